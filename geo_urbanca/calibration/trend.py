"""Demand from the trend, with an uncertainty from how much the town's past growth varied."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geo_urbanca.calibration.observed import Observed
from geo_urbanca.model import Model, TownState
from geo_urbanca.parameters.fitted import TREND, Estimate
from geo_urbanca.parameters.transforms import Z90, transform_of

#: For each of TREND, the uses that it drives and the column of their stock.
DRIVES = dict(zip(TREND, [(["res", "office"], "vol_res"), (["ind"], "vol_ind")], strict=True))
#: Assumed: the logarithm of the volume built changes by this much from one decade to the next. It counts
#: for as much as two of the town's own changes.
_USUAL_CHANGE, _USUAL_WEIGHT = 0.5, 2
_DECADES = 4


def fit_trend(
    model: Model, state: TownState, standing: pd.DataFrame, observed: Observed
) -> dict[str, Estimate]:
    """Return the growth that would build the period's volume again, in as many years after it.

    Growth compounds, so the period's plain yearly share would have building speed up, which it need not.
    The interval is for the pace of the years to come, unless the rule set has that as ``uncertainty.pace``.
    """
    found = {}
    for name, (uses, column) in DRIVES.items():
        new = observed.buildings[observed.buildings["use"].isin(uses)]
        volume = new["volume"].sum()
        if volume <= 0:
            continue
        stock = state.columns[column].sum() + volume
        value = min((1 + volume / stock) ** (1 / (observed.to - observed.start)) - 1, 0.19)
        history = pd.concat([standing[standing["use"].isin(uses)], new]) if observed.dated else new[:0]
        # A few large buildings make a less certain trend than many small ones.
        later = 0.0 if model.spec.uncertainty.pace else _decade_variance(history, observed.to)
        spread = np.sqrt(later + (new["volume"] ** 2).sum() / volume**2)
        axis = transform_of(model, name)
        low, high = (axis.back(axis.to(value) + side * Z90 * spread) for side in (-1, 1))
        found[name] = Estimate(value, low, high)
    return found


def _decade_variance(buildings: pd.DataFrame, year: int) -> float:
    """Return the mean square change in the logarithm of the volume built, from decade to decade."""
    decade = (year - buildings["year"]) // 10
    volumes = buildings["volume"].groupby(decade).sum().reindex(range(_DECADES))
    changes = np.log(volumes.where(volumes > 0).astype(float)).diff().dropna().clip(-1, 1)
    return ((changes**2).sum() + _USUAL_WEIGHT * _USUAL_CHANGE**2) / (len(changes) + _USUAL_WEIGHT)
