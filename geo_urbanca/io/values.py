"""A user's table, with its columns read as numbers, years or flags, however they were typed."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from geo_urbanca._utils.arrays import Bools, Floats
from geo_urbanca._utils.text import BLANKS, as_code, as_key, as_text, fold, per_value
from geo_urbanca.errors import InputError, Note, examples, suggest

_NO_NUMBER = (*BLANKS, "na", "none", "unknown", "n.d.", "nd", "k.a.", "unbekannt", "inconnu", "onbekend")
_UNIT = r"(?<=\d)(m[23]?|sq\.?(ft|m)\.?|sf|ft[23]?|%)$"
_YES = ("1", "true", "t", "yes", "y", "x", "ja", "oui", "si", "wahr", "vrai")
_NO = ("0", "false", "f", "no", "n", "nein", "non", "nee", "falsch", "faux")


@dataclass(frozen=True)
class Table:
    """A user's rows, with what is needed to read their columns and to report errors in them.

    Parameters
    ----------
    frame
        The rows.
    name
        The file, for messages.
    decimal
        The decimal mark of numbers kept as text, or None to detect it.
    notes
        Where notes are collected.
    id_column
        The column by which rows are named in messages.
    """

    frame: pd.DataFrame
    name: str
    decimal: str | None = None
    notes: list[Note] = field(default_factory=list)
    id_column: str | None = None

    def note(self, kind: Any, text: str, rows: Bools | None = None) -> None:
        """Record a note. With `rows`, it is made only if there are any, with a count and examples."""
        if rows is not None:
            if not rows.any():
                return
            text = f"{text} ({rows.sum():,}: {self.ids(rows)})"
        self.notes.append(Note(kind, f"{self.name}: {text}."))

    def ids(self, rows: Bools) -> str:
        """Return the names of the first few marked rows."""
        first = np.flatnonzero(rows)[:3]
        ids = as_text(self.column(self.id_column).iloc[first]) if self.id_column else [""] * len(first)
        names = [name or f"row {label}" for name, label in zip(ids, self.frame.index[first], strict=True)]
        return ", ".join(names) + (", …" if rows.sum() > 3 else "")

    def column(self, name: str) -> pd.Series:
        """Return a column, whatever the letter case and spaces of its name. "A + B" makes one id of two."""
        names = list(self.frame.columns)
        same = [at for at, each in enumerate(names) if each == name]
        same = same or [at for at, each in enumerate(names) if fold(each) == fold(name)]
        if not same and " + " in name:
            first, *rest = (as_key(self.column(part.strip())) for part in name.split(" + "))
            joined = first.str.cat([part.to_numpy() for part in rest], sep="/")
            return joined.where(joined.str.strip("/").ne(""), "").rename(name)
        if not same:
            raise InputError(f"there is no column {name!r}.", suggest(name, names), self.name)
        return self.frame.iloc[:, same[0]]

    def numbers(self, name: str, *, large: bool = False) -> Floats:
        """Return a column as numbers, NaN where blank. `large` says that "1,234" may be over a thousand."""
        column = self.column(name)
        if pd.api.types.is_numeric_dtype(column):
            values = column.to_numpy(float, na_value=np.nan)
            return np.where(np.isfinite(values), values, np.nan)
        text = (
            as_text(column)
            .str.normalize("NFKC")
            .str.lower()
            .str.replace("[ '’]", "", regex=True)
            .str.replace("−", "-")
        )
        text = text.where(~text.isin(_NO_NUMBER), "")
        percent = text.str.endswith("%").to_numpy(bool)
        if text.str.contains(r"[^\d.,]").any():
            text = per_value(text, lambda distinct: distinct.map(lambda each: re.sub(_UNIT, "", each)))
        decimal = self.decimal or self._decimal_mark(text, name, large)
        grouping = "," if decimal == "." else "."
        # A mark that is not followed by three digits is not a thousands separator, and is kept.
        grouped = text.str.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{grouping}]\d{{3}})+([{decimal}]\d*)?")
        text = text.where(~grouped, text.str.replace(grouping, "", regex=False)).str.replace(",", ".")
        values = pd.to_numeric(text, errors="coerce").to_numpy(float, na_value=np.nan)
        self._report_unread(name, column, text.ne("").to_numpy(bool), np.isfinite(values), "numbers")
        return np.where(np.isfinite(values), np.where(percent, values / 100, values), np.nan)

    def _decimal_mark(self, text: pd.Series, name: str, large: bool) -> str:
        marked = text[text.str.contains("[.,]")]
        if marked.empty:
            return "."
        doubtful = marked.str.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
        if len(clear := marked[~doubtful]):
            comma = clear.str.contains(r"^[^,]*,[^,.]*$|\.\d{3}\.\d{3}$")
            return "," if comma.mean() > 0.5 else "."
        mark, other = (",", ".") if marked.str.contains(",").mean() > 0.5 else (".", ",")
        plain = pd.to_numeric(text[text.str.fullmatch(r"[1-9]\d*")])
        if not large or (plain >= 1000).any():
            return mark
        # Grouped numbers are the large ones of their column; read as decimals, they would be the smallest.
        thousands = pd.to_numeric(marked.str.replace(",", ".")).median() < (
            plain.median() if len(plain) else 20
        )
        reading = marked.iloc[0].replace(mark, "" if thousands else ".")
        self.note("warning", f"in {name}, {marked.iloc[0]} was read as {reading}; if wrong, set `decimal`")
        return other if thousands else mark

    def years(self, name: str) -> Floats:
        """Return a column of years or dates as years, NaN where unknown (blank, 0, 9999)."""
        column = self.column(name)
        text = as_text(column).str.lower()
        found = per_value(text, lambda distinct: distinct.map(_year).astype(float)).to_numpy(float)
        unknown = text.isin(_NO_NUMBER) | text.str.fullmatch(r"-\d+|[0.,/-]+|9{3,}.*|.*9999|1899-12-30.*")
        self._report_unread(name, column, ~unknown.to_numpy(bool), np.isfinite(found), "years")
        return np.where(unknown, np.nan, found)

    def flags(self, name: str) -> Floats:
        """Return a column of yes and no as 1 and 0, NaN where blank."""
        text = as_code(self.column(name))
        number = pd.to_numeric(text, errors="coerce").to_numpy(float, na_value=np.nan)
        values = np.select(
            [text.isin(_YES) | (number >= 0.5), text.isin(_NO) | (number >= 0)], [1, 0], np.nan
        )
        if (odd := np.isnan(values) & text.ne("").to_numpy(bool)).any():
            cause = f"{text[odd].iloc[0]!r} is neither yes nor no ({self.ids(odd)})."
            raise InputError(cause, "Write 1 or 0.", self.name, f"column {name}")
        return values

    def _report_unread(self, name: str, column: pd.Series, given: Bools, read: Bools, what: str) -> None:
        unread = given & ~read
        if not unread.any():
            return
        odd = examples((repr(str(value)) for value in column[unread].unique()), 3)
        if unread.sum() > given.sum() / 2:
            remedy = "Name another column, or correct its values" + (
                " (four digits)." if what == "years" else "."
            )
            raise InputError(f"it holds {odd}, which are not {what}.", remedy, self.name, f"column {name}")
        self.note("warning", f"values of {name} such as {odd} are not {what}, and count as unknown", unread)


def _year(text: str) -> float:
    if re.fullmatch(r"\d{5}", text) and 10_000 < int(text) < 60_000:
        return 1900 + (int(text) - 1.25) // 365.25  # A spreadsheet's count of days.
    patterns = (
        r"^([12])[., '’]?(\d{3})(?:[.,]0+)?$",
        r"^([12])(\d{3})[01]\d[0-3]\d$",
        r"^[0-3]?\d[01]\d([12])(\d{3})$",
        r"(?<!\d)([12])(\d{3})(?!\d)",
    )
    for pattern in patterns:
        if (match := re.search(pattern, text)) and (year := int(match[1] + match[2])) <= 2200:
            return year
    return np.nan
