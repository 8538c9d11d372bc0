"""Numbers, counts and names as text for readers."""

from __future__ import annotations

import math

import numpy as np


def number(value: float, digits: int = 3, *, signed: bool = False) -> str:
    """Return a number with thousands separators, rounded to `digits` significant digits."""
    if not math.isfinite(value):
        return "–"
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0:
        return "0"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(rounded))))
    text = f"{abs(rounded):,.{decimals}f}"
    sign = "−" if rounded < 0 else "+" if signed else ""
    return sign + (text.rstrip("0").rstrip(".") if decimals else text)


def percent(share: float, digits: int = 2, *, signed: bool = False) -> str:
    """Return a share as a percentage."""
    return f"{number(100 * share, digits, signed=signed)}%" if math.isfinite(share) else "–"


def plain(name: object) -> str:
    """Return one of the model's own identifiers as words."""
    text = str(name).replace("_", " ")
    return text[:1].upper() + text[1:]


def counted(count: int, noun: str) -> str:
    """Return "1 gap" or "1,200 gaps"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def rounded(value: float, *, sign: bool = False) -> str:
    """Return `number` with a plain minus sign, which every console can show."""
    return number(value, signed=sign).replace("−", "-")


def cell_count(count: int | np.integer) -> str:
    """Return a number of cells in words."""
    return counted(int(count), "cell")
