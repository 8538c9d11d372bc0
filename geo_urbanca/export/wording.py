"""Names and numbers as readers see them."""

from __future__ import annotations

import math

from geo_urbanca import columns

#: A label, with its unit, for every column that an outcome's tables can have.
LABELS = {
    "d_vol": "Change in new volume (m³)",
    "d_vol_lo": "Change in new volume, low end of the 95% interval (m³)",
    "d_vol_hi": "Change in new volume, high end of the 95% interval (m³)",
    "d_p_built": "Change in the chance of a new building (-1 to 1)",
    "noise": "Change may be only chance",
    "obs_vol": "Volume really built (m³)",
    "obs_built": "Really built on",
    "p_logit": "Chance of a new building by a plain logit (0 to 1)",
    "outcome": "Forecast against what was built",
    **columns.LABELS,
}

#: The columns of ``totals`` that cells do not have.
TOTALS = {"population": "Population", "vacancy": "Vacant homes (share)", "rent": "Rent (per m³ and year)"}

MODELS = {
    "model": "This model",
    "logit": "Plain regression",
    "random": "Random choice",
    "no change": "No change",
}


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
