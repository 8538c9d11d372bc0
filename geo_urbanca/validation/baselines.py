"""The baseline that any model should beat: a logistic regression (logit) on the lot and its neighbours.

It shares nothing with the model: no rule, no ring and no inferred limit. It learns from the years before the
start which lots were built on, and so knows nothing that the model could not know.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.special import expit

from geo_urbanca._utils.arrays import Bools, Floats
from geo_urbanca.errors import Note

_NEIGHBOURS = (8, 32)
_RECENT_YEARS = 10
_LEAST_CASES = 10
_MOST_ZONES = 12


class Baseline(NamedTuple):
    """Each cell's probability of being built on, the volume to expect if it is, and a note on the fit."""

    probability: Floats
    volume: float
    note: Note


def fit_logistic(x: Floats, y: Bools) -> Floats:
    """Return the coefficients, the intercept first, with a unit ridge penalty on the others."""
    design, ridge = np.column_stack([np.ones(len(x)), x]), np.r_[0.0, np.ones(x.shape[1])]

    def loss(beta: Floats) -> tuple[float, Floats]:
        z = design @ beta
        return (np.logaddexp(0, z) - y * z).sum() + ridge @ beta**2 / 2, (
            expit(z) - y
        ) @ design + ridge * beta

    return minimize(loss, np.zeros(len(ridge)), jac=True, method="L-BFGS-B").x


def logit_baseline(
    cells: pd.DataFrame,
    xy: Floats,
    buildings: pd.DataFrame,
    *,
    land: Bools,
    only_empty: bool,
    years: tuple[int, int],
    since: int,
) -> Baseline:
    """Return the logit's forecast for `years`, fitted to the `buildings` dated after `since`."""
    start, to = years
    size, area = len(cells), cells["area_net"].to_numpy(float)
    lots = np.flatnonzero(area > 0)
    nearest = lots[KDTree(xy[lots]).query(xy, list(range(1, min(_NEIGHBOURS[-1] + 1, len(lots)) + 1)))[1]]
    zones = cells["plan_zone"].astype(str)
    own = [
        np.log1p(area),
        cells["lot_shape"].to_numpy(float),
        np.log1p(cells["lot_front"].to_numpy(float)),
        *((zones == name).to_numpy(float) for name in zones.value_counts().index[1:_MOST_ZONES]),
    ]

    def sums(column: str, after: float, up_to: float) -> Floats:
        rows = buildings[(buildings["year"] > after) & (buildings["year"] <= up_to)]
        return np.bincount(rows["cell"], rows[column], size).astype(float)

    def measures(year: int) -> Floats:
        cover = np.maximum(cells["area_cover"].to_numpy(float) - sums("footprint", year, start), 0)
        recent = sums("volume", year - _RECENT_YEARS, year) > 0
        groups = [nearest[:, 1 : count + 1] for count in _NEIGHBOURS]
        density = [cover[group].sum(axis=1) / np.maximum(area[group].sum(axis=1), 1) for group in groups]
        activity = [recent[group].sum(axis=1) / max(group.shape[1], 1) for group in groups]
        return np.column_stack([*own, *density, *activity, *([] if only_empty else [np.log1p(cover)])])

    standing = cells[["vol_res", "vol_shop", "vol_mall", "vol_ind", "vol_civic"]].sum(axis=1).to_numpy(float)
    gained = sums("volume", since, start)
    cases = land & ((standing - gained < 1e-3) | (not only_empty))
    if dated := (gained[cases] > 0).sum() >= _LEAST_CASES:
        before, now = measures(since), measures(start)
        text = f"The logit was fitted to the lots built on from {since + 1} to {start}."
    else:
        cases, gained = land, standing
        before = now = measures(start)[:, : len(own) + len(_NEIGHBOURS)]
        text = (
            f"Too few buildings are dated before {start}, so the logit was fitted to the lots built by then."
        )
    outcome = gained[cases] > 0
    middle, spread = before[cases].mean(axis=0), before[cases].std(axis=0)
    spread = np.where(spread > 1e-9, spread, np.inf)
    beta = fit_logistic((before[cases] - middle) / spread, outcome)
    # The probability over the fitted years is converted to the forecast's length at a constant rate.
    stretch = (to - start) / (start - since) if dated else 1.0
    probability = -np.expm1(-np.logaddexp(0, beta[0] + (now - middle) / spread @ beta[1:]) * stretch)
    return Baseline(
        probability, float(gained[cases][outcome].mean()) if outcome.any() else 0.0, Note("assumed", text)
    )
