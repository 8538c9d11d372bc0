"""Intervals for mean differences between paired runs, and which of them are only noise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from geo_urbanca._utils.arrays import Bools, Floats

#: The significance level; among many differences, the false discovery rate.
ALPHA = 0.05


class Interval(NamedTuple):
    """Mean differences, each with its interval. One is noise exactly where its interval contains zero."""

    mean: Floats
    low: Floats
    high: Floats
    noise: Bools


def t_intervals(count: Floats, mean: Floats, squares: Floats) -> Interval:
    """Return Student's 95% interval for each mean, given its runs' count and sum of squared deviations."""
    return _interval(count, mean, squares, ALPHA, np.ones(np.shape(mean), dtype=bool))


def fdr_intervals(count: Floats, mean: Floats, squares: Floats) -> Interval:
    """Return intervals for many places at once, of which chance alone should mark none.

    At 95% each, one unaffected cell in twenty would be marked. So places are marked by the rule of
    Benjamini and Hochberg (1995), and intervals are widened to match (Benjamini and Yekutieli, 2005).
    A lot is built on or it is not, and a few equal differences mislead Student's test; so each must also be
    unlikely when the runs' signs are drawn at random, which is judged by the normal approximation.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        raw = squares + count * mean**2
        tested = (raw > 0) & (count > 1)
        student = 2 * special.stdtr(count - 1, -np.abs(mean) / np.sqrt(squares / (count * (count - 1))))
        signs = 2 * special.ndtr(-np.abs(mean) * count / np.sqrt(raw))
    p_value = np.where(tested, np.maximum(student, signs), 1.0)
    ranked = np.sort(p_value[tested])
    passing = np.flatnonzero(ranked <= ALPHA * np.arange(1, len(ranked) + 1) / max(len(ranked), 1))
    level = ALPHA * (passing[-1] + 1 if len(passing) else 1) / max(len(ranked), 1)
    return _interval(count, mean, squares, level, p_value <= level)


def _interval(count: Floats, mean: Floats, squares: Floats, level: float, credible: Bools) -> Interval:
    with np.errstate(divide="ignore", invalid="ignore"):
        counts, which = np.unique(count, return_inverse=True)
        factor = special.stdtrit(counts - 1, 1 - level / 2)[which].reshape(np.shape(count))
        half = factor * np.sqrt(squares / (count * (count - 1)))
    # One run tells nothing of the spread, unless the two agree exactly.
    half = np.where(count > 1, half, np.where(mean == 0, 0.0, np.nan))
    low, high = mean - half, mean + half
    noise = ~(credible & ((low > 0) | (high < 0)))
    return Interval(
        mean, np.where(noise, np.minimum(low, 0), low), np.where(noise, np.maximum(high, 0), high), noise
    )
