"""The labels that readers see for columns and models."""

from __future__ import annotations

from geo_urbanca import columns

#: A label, with its unit, for every column that an outcome's tables can have.
LABELS = {
    "d_vol": "Change in new volume (m³)",
    "d_vol_lo": "Change in new volume, low end of the 95% interval (m³)",
    "d_vol_hi": "Change in new volume, high end of the 95% interval (m³)",
    "d_p_built": "Change in the probability of a new building (-1 to 1)",
    "noise": "Change may be noise",
    "obs_vol": "Volume really built (m³)",
    "obs_built": "Really built on",
    "p_logit": "Probability of a new building, by logistic regression (0 to 1)",
    "p_spline": "Probability of a new building, by spline logit (0 to 1)",
    "p_forest": "Probability of a new building, by random forest (0 to 1)",
    "square": "Square in which the cell is scored",
    "outcome": "Forecast against what was built",
    **columns.LABELS,
}

#: The columns of ``totals`` that cells do not have.
TOTALS = {"population": "Population", "vacancy": "Vacant homes (share)", "rent": "Rent (per m³ per year)"}

#: In the order in which they are shown.
MODELS = {
    "model": "This model",
    "spline logit": "Spline logit",
    "forest": "Random forest",
    "logit": "Logistic regression",
    "random": "Random choice",
    "no change": "No change",
}
