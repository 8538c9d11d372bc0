"""The one reader of tables: CSV, XLSX, DBF, and layers without shapes."""

from __future__ import annotations

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections import Counter
from os import PathLike
from pathlib import Path

import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from geo_urbanca.errors import InputError, Note, suggest
from geo_urbanca.io.encodings import dbase_encoding, decode, known_encoding
from geo_urbanca.io.files import SizeLimits, check_archive, require_file, split_layer

_TEXT = (".csv", ".tsv", ".txt", ".tab")
_WORKBOOKS = (".xlsx", ".xlsm")
_SAMPLE_ROWS = 200


def is_table(path: str | PathLike[str], layer: str | None = None) -> bool:
    """Say whether a file, or the chosen layer of it, is a table without shapes."""
    file, named = split_layer(path)
    suffix = file.suffix.lower()
    try:
        if suffix == ".parquet":
            import pyarrow.parquet

            return b"geo" not in (pyarrow.parquet.read_schema(file).metadata or {})
        if suffix in (".gpkg", ".gdb") and file.exists():
            kinds = {name.casefold(): kind for name, kind in pyogrio.list_layers(file)}
            wanted = layer or named
            return not (kinds.get(wanted.casefold(), True) if wanted else any(kinds.values()))
    except (DataSourceError, OSError, ValueError):
        return False
    return suffix in (".csv", ".tsv", ".txt", ".dbf", ".xls", ".ods", *_WORKBOOKS)


def read_table(
    path: str | PathLike[str],
    *,
    layer: str | None = None,
    encoding: str | None = None,
    limits: SizeLimits | None = None,
) -> tuple[pd.DataFrame, list[Note]]:
    """Read a table, skipping titles and empty rows. Text stays text, so keys keep their leading zeros.

    The index of a text file or workbook is the row number that a spreadsheet shows. `layer` chooses a
    sheet or a table.
    """
    file, named = split_layer(path)
    layer, limits, suffix = layer or named, limits or SizeLimits(), file.suffix.lower()
    require_file(file)
    notes: list[Note] = []
    try:
        if suffix in _TEXT:
            text, notes = decode(file.read_bytes(), file, encoding)
            limits.check("max_features", text.count("\n") - 1, "rows", file)
            frame = _with_header(_split_text(text, file), file, notes)
        elif suffix in _WORKBOOKS:
            check_archive(file, limits)
            frame = _with_header(_sheet(file, layer, notes), file, notes)
        elif suffix in (".xls", ".ods"):
            raise InputError("this kind of workbook is not read.", "Save it as .xlsx or .csv.", file)
        elif suffix == ".parquet":
            frame = pd.read_parquet(file)
        else:
            if suffix == ".dbf":
                encoding, notes = (known_encoding(encoding, file), []) if encoding else dbase_encoding(file)
            frame = pyogrio.read_dataframe(file, layer, encoding=encoding, read_geometry=False)
    except InputError:
        raise
    except (
        DataSourceError,
        DataLayerError,
        OSError,
        ValueError,
        KeyError,
        zipfile.BadZipFile,
        csv.Error,
    ) as e:
        raise InputError(
            f"cannot be read as a table ({e}).", "Save it again as .csv or .xlsx.", file
        ) from None
    limits.check("max_features", len(frame), "rows", file)
    if frame.empty:
        raise InputError("has no rows.", "Give a table with a header and at least one row.", file)
    return frame, notes


def _split_text(text: str, file: Path) -> pd.DataFrame:
    """Return a delimited file's fields, titles and header included."""
    text = re.sub(r"\r+\n?", "\n", text).rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("is not a text file.", "Save it again as .csv or .xlsx.", file)
    sample = text[:200_000]

    def widths(delimiter: str) -> list[int]:
        rows = csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True)
        return [len(row) for row in itertools.islice(rows, _SAMPLE_ROWS)]

    def agreement(delimiter: str) -> int:
        return max(Counter(width for width in widths(delimiter) if width > 1).values(), default=0)

    if declared := re.match(r'"?sep=(.)"?\n', text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        # On a tie the comma comes last, as it may be a decimal comma.
        delimiter = max("\t;|,", key=agreement)
    try:
        return pd.read_csv(
            io.StringIO(text),
            sep=delimiter,
            header=None,
            names=range(max(widths(delimiter), default=1)),
            dtype=str,
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        cause = f"its rows do not line up ({str(error).rpartition('error: ')[2].strip()})."
        raise InputError(cause, f"Put quotes around values that hold {delimiter!r}.", file) from None


def _sheet(file: Path, name: str | None, notes: list[Note]) -> pd.DataFrame:
    with warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it leaves out.
        warnings.simplefilter("ignore")
        with pd.ExcelFile(file, engine="openpyxl") as book:
            if name is not None and name not in book.sheet_names:
                raise InputError(f"has no sheet {name!r}.", suggest(name, book.sheet_names), file)
            sheets = book.parse([name] if name else None, header=None, dtype=object, keep_default_na=False)
    chosen = max(sheets, key=lambda each: sheets[each].size)
    if len(sheets) > 1:
        notes.append(
            Note("assumed", f"{file.name}: read the largest sheet, {chosen!r}; `layer` picks another.")
        )
    return sheets[chosen].map(_cell_text).astype(str)


def _cell_text(value: object) -> str:
    """Return a workbook's value as text. The number 1.234 gains a zero, so that it is not read as 1,234."""
    return f"{value}0" if isinstance(value, float) and str(value)[-4:-3] == "." else str(value)


def _with_header(fields: pd.DataFrame, file: Path, notes: list[Note]) -> pd.DataFrame:
    """Take the first row that is nearly as full as any as the header."""
    fields = fields.fillna("").apply(lambda column: column.str.strip()).set_axis(fields.index + 1)
    filled = fields.ne("")
    fields, counts = fields.loc[filled.any(axis=1), filled.any()], filled.sum(axis=1)
    if fields.empty:
        return fields
    counts = counts[fields.index[:_SAMPLE_ROWS]]
    top = int((counts >= 0.7 * counts.max()).to_numpy().argmax())
    if top:
        notes.append(Note("repaired", f"{file.name}: skipped {top} title rows above the header."))
    header, body = fields.iloc[top], fields.iloc[top + 1 :]
    if header.iloc[-1] == "" and (spilt := body.iloc[:, -1].ne("")).mean() < 0.5:
        raise InputError(
            "this row has more values than the header has names.",
            "Put quotes around values that hold the separator, or name the last column.",
            file,
            f"row {spilt.idxmax()}",
        )
    names: list[str] = []
    for number, name in enumerate(header, start=1):
        names.append(f"{name or 'column'}_{number}" if not name or name in names else name)
    body = body[body.ne(header).any(axis=1)].set_axis(names, axis=1)
    return body.where(body.ne(""))
