"""The baselines that any model should beat: a logistic regression (logit), a spline logit and a forest.

They use no rule, ring or inferred limit of the model. They learn from the years before the start which lots
were built on, and so know nothing that the model could not know.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geo_urbanca._utils.arrays import Bools, Floats
from geo_urbanca._utils.parallel.threads import count_cores
from geo_urbanca.errors import Note
from geo_urbanca.validation.measures import LotHistory

#: The column of the cells that holds each baseline's probability.
COLUMNS = {"logit": "p_logit", "spline logit": "p_spline", "forest": "p_forest"}
_LEAST_CASES = 10
_TREES, _LOTS_PER_LEAF = 300, 20
#: Each tree learns from at most this many lots, which bounds the time that a large town takes.
_LOTS_PER_TREE = 5000
#: New volume is averaged in at most this many classes of lot size, each with at least this many cases.
_SIZE_CLASSES, _CASES_PER_CLASS = 5, 30


class Period(NamedTuple):
    """The years that the baselines learn from: the lots at the end of `since`, and the volume they gained."""

    lots: LotHistory
    since: int
    gained: Floats


class Baselines(NamedTuple):
    """Each lot's probability of being built on by baseline, the volume to expect if it is, and a note."""

    probability: dict[str, Floats]
    volume: Floats
    note: Note


def forecast_baselines(
    past: Period, lots: LotHistory, *, start: int, to: int, only_empty: bool, seed: int
) -> Baselines:
    """Return the baselines' forecasts for `lots` from `start` to `to`, fitted to the period up to `start`."""
    cases = ~past.lots.is_border & ((past.lots.volume(past.since) == 0) | (not only_empty))
    count = int((past.gained[cases] > 0).sum())
    if dated := count >= _LEAST_CASES:
        text = f"The baselines were fitted to {count:,} cells built on from {past.since + 1} to {start}."
        note, stretch = Note("assumed", text), (to - start) / (start - past.since)
    else:
        text = (
            f"Only {count} of the cells have a new building dated from {past.since + 1} to {start}, so the "
            f"baselines were fitted to which cells were built on by {start}. They are weak, and only their "
            "ranking has a meaning. For a fair test, give building years, or start in a later year."
        )
        note, stretch = Note("warning", text), 1.0
        past, cases = Period(lots, start, lots.volume(start)), ~lots.is_border

    def measures(town: LotHistory, year: int) -> list[pd.DataFrame]:
        tables = [town.plain(year, dated=dated), town.rich(year, dated=dated)]
        if dated and not only_empty:
            return [table.assign(cover=np.log1p(town.cover(year))) for table in tables]
        return tables

    plain, rich = zip(measures(past.lots, past.since), measures(lots, start), strict=True)
    built, probability = past.gained[cases] > 0, {}
    for name, classifier in _classifiers(len(built), seed).items():
        before, now = plain if name == "logit" else rich
        chance = _fit_and_predict(classifier, before[cases], built, now)
        # The probability over the fitted years is converted to the forecast's length at a constant rate.
        probability[name] = 1 - (1 - chance) ** stretch
    volume = _volume_by_size(past.lots.area[cases][built], past.gained[cases][built], lots.area)
    return Baselines(probability, volume, note)


def _classifiers(cases: int, seed: int) -> dict[str, Any]:
    # scikit-learn takes a second to import, which only a validation should pay.
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import SplineTransformer, StandardScaler

    splines = SplineTransformer(n_knots=4, degree=2, extrapolation="constant")
    return {
        "logit": make_pipeline(StandardScaler(), LogisticRegression(max_iter=2000)),
        "spline logit": make_pipeline(splines, LogisticRegression(C=0.1, max_iter=2000)),
        "forest": RandomForestClassifier(
            _TREES,
            min_samples_leaf=int(np.clip(cases // 50, 1, _LOTS_PER_LEAF)),
            max_samples=_LOTS_PER_TREE if cases > _LOTS_PER_TREE else None,
            random_state=seed % 2**32,
            n_jobs=count_cores(),
        ),
    }


def _fit_and_predict(classifier: Any, before: pd.DataFrame, built: Bools, now: pd.DataFrame) -> Floats:
    """Return the probabilities for `now`. Where there is nothing to learn, all get the share built on."""
    varying = before.columns[before.max() - before.min() > 1e-6]
    if built.all() or not built.any() or varying.empty:
        return np.full(len(now), built.mean() if len(built) else 0.0)
    classifier.fit(before[varying].to_numpy(), built)
    if hasattr(classifier, "n_jobs"):
        # Threads would add up the trees in any order, and so change the last digits.
        classifier.n_jobs = 1
    return classifier.predict_proba(now.reindex(columns=varying, fill_value=0.0).to_numpy())[:, 1]


def _volume_by_size(area: Floats, volume: Floats, new_area: Floats) -> Floats:
    """Return for each new area the mean volume that was built on lots of about that size."""
    if not len(area):
        return np.zeros(len(new_area))
    classes = np.array_split(np.argsort(area), np.clip(len(area) // _CASES_PER_CLASS, 1, _SIZE_CLASSES))
    middles, means = np.array([(np.median(area[rows]), volume[rows].mean()) for rows in classes]).T
    return np.interp(np.log(new_area), np.log(middles), means)
