"""Comparing names, ids and codes, however they were typed or stored."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import pandas as pd

from geo_urbanca._utils.arrays import Bools

#: Texts that stand for a missing value.
BLANKS = ("", "-", "--", "–", "—", "?", ".", "n/a", "#n/a", "n.a.", "nan", "nat", "null", "<null>", "<na>")


def fold(text: object) -> str:
    """Return text without letter case, accents or stray spaces."""
    letters = unicodedata.normalize("NFKD", str(text).casefold())
    return " ".join("".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf")).split())


def per_value(values: pd.Series, convert: Callable[[pd.Series], Any]) -> pd.Series:
    """Convert each distinct value once, which is what makes a million rows cheap."""
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return pd.Series(convert(pd.Series(distinct))).take(codes).set_axis(values.index)


def as_text(values: pd.Series) -> pd.Series:
    """Return values as trimmed text: "" where blank, and 12 for 12.0."""
    text = values.astype(object).where(values.notna(), "").astype(str)
    text = text.str.replace("[\u00a0\u202f\t]", " ", regex=True).str.strip(" \r\n\u200b\ufeff'")
    text = text.str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    return text.where(~text.str.lower().isin(BLANKS), "")


def as_key(values: pd.Series) -> pd.Series:
    """Return values in a form that survives a spreadsheet: no letter case, spaces or leading zeros."""
    text = as_text(values).str.lower().str.replace(" ", "", regex=False)
    return text.str.replace(r"^0+(\d)", r"\1", regex=True)


def as_bare_key(values: pd.Series) -> pd.Series:
    """Return long ids without their punctuation, so that 12-003-00 is 1200300; "" for short ones."""
    text = as_text(values).str.replace(r"[-./_: ]", "", regex=True)
    return as_key(text).where(text.str.len() >= 6, "")


def as_code(values: pd.Series) -> pd.Series:
    """Return zone names or use codes in a form in which their spellings agree."""
    return per_value(as_text(values), lambda distinct: distinct.map(fold).astype(str))


def zone_code(names: pd.Series) -> pd.Series:
    """Return zone names in the form in which files are matched: no case, accents or leading zeros."""
    return as_code(names).str.replace(r"^0+(\d)", r"\1", regex=True)


def equals_text(values: pd.Series, text: str) -> Bools:
    """Mark the values for which ``column == "text"`` holds, in a rule or in a scenario's filter.

    Letter case, accents and stray spaces do not count. A column of numbers is compared as numbers, so
    101.0 equals "101". The empty text matches the missing values.
    """
    if not fold(text):
        return as_text(values).eq("").to_numpy(bool)

    def plain(each: object) -> str:
        return re.sub(r"^(\d+)\.0$", r"\1", fold(each))

    same = per_value(values.astype("string").fillna(""), lambda distinct: distinct.map(plain)).eq(plain(text))
    if pd.api.types.is_numeric_dtype(values):
        same |= values.eq(pd.to_numeric(text.strip(), errors="coerce")).fillna(False)
    return same.to_numpy(bool)
