"""Tables as CSV files that are safe to open in a spreadsheet."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table, with its index if that has a name or is not a row number.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. A file that is not plain
    ASCII gets a byte-order mark, without which Excel does not read UTF-8.
    """
    if any(table.index.names) or not pd.api.types.is_integer_dtype(table.index):
        table = table.reset_index(allow_duplicates=True)
    columns = [
        values if pd.api.types.is_numeric_dtype(values) else values.astype(object).map(_as_text)
        for _, values in table.items()
    ]
    safe = pd.DataFrame({position: values.array for position, values in enumerate(columns)}, copy=False)
    header = [_as_text(str(name)) for name in table.columns]
    texts = [header, *(values.unique() for values in columns if not pd.api.types.is_numeric_dtype(values))]
    encoding = "utf-8" if all(str(text).isascii() for each in texts for text in each) else "utf-8-sig"
    safe.to_csv(path, index=False, header=header, encoding=encoding, errors="replace", lineterminator="\r\n")


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS) else value
