"""Measures of how well the forecast probabilities predict which lots were built on."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geo_urbanca._utils.arrays import Bools, Floats, Ints
from geo_urbanca._utils.points import squares

#: In the fuzzy comparison, a miss by this many metres counts as half a hit.
HALVING_DISTANCE = 100.0
#: The sides of the squares, in metres, within which errors cancel. 0 stands for the cells themselves.
SCALES = (0, 100, 250, 500, 1000, 2500)
_CLASSES = 10


def toc(probability: Floats, built: Bools) -> tuple[Floats, Floats]:
    """Return the lots picked and the hits among them at each threshold (Pontius and Si, 2014)."""
    level = np.unique(-probability, return_inverse=True)[1]
    return np.r_[0, np.bincount(level).cumsum()], np.r_[0, np.bincount(level, built).cumsum()]


def auc(probability: Floats, built: Bools) -> float:
    """Return how often a lot that was built on ranks above one that was not. A tie counts a half."""
    from sklearn.metrics import roc_auc_score

    return float(roc_auc_score(built, probability)) if 0 < built.sum() < len(built) else math.nan


def score_forecast(
    probability: Floats, expected: Floats, picked: Bools, volume: Floats, xy: Floats
) -> dict[str, float]:
    """Return a row of `Validation.scores`, for the `expected` volume and the `volume` really built."""
    from sklearn.metrics import brier_score_loss, mean_absolute_error

    built = volume > 0
    brier = brier_score_loss(built, probability)
    varies = np.ptp(expected) > 0
    return {
        "auc": auc(probability, built),
        **agreement(picked, built),
        "brier": brier,
        "fuzzy_similarity": fuzzy_similarity(picked, built, xy),
        "volume_error": expected.sum() / volume.sum() - 1,
        "volume_mae": mean_absolute_error(volume, expected),
        "skill": 1 - brier / built.var(),
        "count_ratio": probability.sum() / built.sum(),
        "zero_share": (probability[built] == 0).mean(),
        "volume_rank": pd.Series(expected).corr(pd.Series(volume), "spearman") if varies else 0.0,
    }


def any_built(probability: Floats, group: Ints) -> Floats:
    """Return the probability that some cell of each group is built on, taking the cells as independent."""
    with np.errstate(divide="ignore"):
        return 0.0 - np.expm1(np.bincount(group, np.log1p(-np.minimum(probability, 1))).astype(float))


def pick(probability: Floats, count: int, rng: np.random.Generator) -> Bools:
    """Mark the `count` most likely lots. Ties are broken at random, never by the order of the file."""
    picked = np.zeros(len(probability), dtype=bool)
    picked[np.lexsort((rng.random(len(probability)), -probability))[:count]] = True
    return picked


def agreement(picked: Bools, built: Bools) -> dict[str, float]:
    """Return the hits, misses and false alarms, and the figure of merit: hits over the sum of all three."""
    hits, misses, alarms = (int(each.sum()) for each in (picked & built, ~picked & built, picked & ~built))
    merit = hits / (hits + misses + alarms) if hits + misses + alarms else math.nan
    return {"figure_of_merit": merit, "hits": hits, "misses": misses, "false_alarms": alarms}


def fuzzy_similarity(picked: Bools, built: Bools, xy: Floats) -> float:
    """Return how near each map's changes lie to the other's, from 0 to 1, whichever way is worse.

    This is the two-way similarity with exponential decay of Hagen (2003), on the changes alone.
    """
    if not (picked.any() and built.any()):
        return 0.0
    distances = (KDTree(xy[one]).query(xy[other])[0] for one, other in ((picked, built), (built, picked)))
    return min(float(np.mean(0.5 ** (each / HALVING_DISTANCE))) for each in distances)


def reliability(probability: Floats, built: Bools) -> pd.DataFrame:
    """Return the mean ``forecast``, the share ``observed`` and the ``count`` in each class of probability."""
    table = pd.DataFrame({"forecast": probability, "observed": built * 1.0})
    classes = table.groupby(np.minimum(np.floor(probability * _CLASSES + 1e-9), _CLASSES - 1))
    return classes.mean().assign(count=classes.size()).reset_index(drop=True)


def errors_by_scale(probability: Floats, built: Bools, xy: Floats, finest: float = 0) -> pd.DataFrame:
    """Return the quantity and allocation error (Pontius and Millones, 2011), as shares of the lots.

    The quantity is wrong by the gap between the totals. The allocation is wrong by what is left of the gaps
    within squares of each size, from twice the size of the `finest` unit.
    """
    gap, sides = probability - built, [side for side in SCALES if side == 0 or side >= 2 * finest]
    quantity = abs(gap.mean())
    totals = [np.abs(np.bincount(squares(xy, side), gap) if side else gap).sum() / len(gap) for side in sides]
    allocation = np.maximum(np.array(totals) - quantity, 0)
    return pd.DataFrame({"scale_m": np.array(sides, float), "quantity": quantity, "allocation": allocation})


def held(low: Floats, high: Floats, truth: Floats) -> dict[str, float]:
    """Return the ``count`` of bands, and the ``share`` of them that contain the observed value."""
    inside = (low - 1e-6 <= truth) & (truth <= high + 1e-6)
    return {"count": len(truth), "share": float(inside.mean()) if len(truth) else math.nan}
