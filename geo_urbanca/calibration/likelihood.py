"""The likelihood of where a process's events happened.

By (4.1.5) a cell's events come at the rate Λ^G P / (ξ̄ Σ P). All that is the same for every cell is one
free number a period, so the demand drops out. A lot is gone after its first event, and dates are whole years,
so what counts is whether a cell had any event in a period, which has the probability 1 − exp(−rate).
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from geo_urbanca._utils.arrays import Floats, Ints
from geo_urbanca.calibration.events import events_of, open_cells
from geo_urbanca.calibration.observed import Observed
from geo_urbanca.calibration.optimiser import Fit, evidence, selector, solve
from geo_urbanca.model import Model, TownState
from geo_urbanca.model.expressions.gradient import BatchGradient, row_parameters
from geo_urbanca.parameters.prior import Prior, kind_of

#: Beyond this many rows, cells without an event are sampled and weighted.
MOST_ROWS = 80_000
#: This share of events falls anywhere, so that one where the potential is zero does not decide the fit.
_BACKGROUND = 1e-4


class LocationLikelihood:
    """The cells that were open to one process in each period of `horizon` years, and those that had an event.

    Attributes
    ----------
    cell, period, hit, weight
        For each row: its cell, its period's number, whether something was built, and the rows it stands for.
    events, outside
        The number of events that the fit can use; and of those in cells where the plan allows none.
    """

    def __init__(
        self,
        model: Model,
        process: str,
        uses: list[str],
        state: TownState,
        observed: Observed,
        vary: Collection[str],
        most_rows: float = MOST_ROWS,
        horizon: int = 1,
    ) -> None:
        rate = model.processes[process].rate
        self._batch = BatchGradient(rate, model.parameters, row_parameters(rate).intersection(vary))
        self.names, rng = self._batch.names, np.random.default_rng(0)
        periods = list(observed.periods(state, horizon))
        quota = most_rows / max(len(periods), 1)
        cells, hits, weights = [np.zeros(0, np.intp)], [np.zeros(0, bool)], [np.zeros(0)]
        # Periods overlap, so an event is known by its cell and year.
        usable: set[tuple[int, float]] = set()
        every: set[tuple[int, float]] = set()
        for then, buildings in periods:
            built = np.zeros(state.size, dtype=bool)
            built[events_of(buildings, uses).index] = True
            if not built.any():
                continue
            is_open = open_cells(model, process, then)
            first = (
                buildings[buildings["use"].isin(uses) & built[buildings["cell"]]]
                .groupby("cell")["year"]
                .min()
            )
            every.update(first.items())
            usable.update(first[is_open[first.index]].items())
            if (built & is_open).any():
                share = min(1.0, quota / max((is_open & ~built).sum(), 1))
                rows = np.flatnonzero(is_open & (built | (rng.random(state.size) < share)))
                self._batch.add(then, rows)
                cells.append(rows)
                hits.append(built[rows])
                weights.append(np.where(built[rows], 1.0, 1 / share))
        self.cell, self.hit, self.weight = (
            np.concatenate(cells),
            np.concatenate(hits),
            np.concatenate(weights),
        )
        self.events, self.outside = len(usable), len(every - usable)
        self._lengths = np.array([len(each) for each in cells[1:]], dtype=np.intp)
        self.period = np.repeat(np.arange(len(self._lengths)), self._lengths)
        self._starts = np.cumsum(self._lengths) - self._lengths

    def hold(self, values: Mapping[str, float]) -> None:
        """Use these values from now on, for parameters that a call leaves out."""
        self._batch.parameters = {**self._batch.parameters, **values}

    def chances(self, values: Mapping[str, float]) -> Floats:
        """Return the probability of an event in each row."""
        return -np.expm1(-self._rates(self._batch(values))[0])

    def loss(self, values: Mapping[str, float]) -> float:
        """Return minus the log-likelihood."""
        return self._loss(self._rates(self._batch(values))[0])

    def expand(self, values: Mapping[str, float]) -> tuple[float, Floats, Floats]:
        """Return the loss, its gradient and the information."""
        rates, slopes, score, information = self._scores(values)
        return self._loss(rates), -score @ slopes, (slopes * information[:, None]).T @ slopes

    def scores_by(self, group: Ints, values: Mapping[str, float]) -> Floats:
        """Return the gradient of the log-likelihood of each group of cells."""
        _, slopes, score, _ = self._scores(values)
        sums = np.zeros((group.max() + 1, len(self.names)))
        np.add.at(sums, group[self.cell], slopes * score[:, None])
        return sums

    def _by_period(self, values: Floats) -> Floats:
        """Return for each row the sum over its period."""
        return np.repeat(np.add.reduceat(values, self._starts), self._lengths, axis=0)

    def _rates(self, relative: Floats) -> tuple[Floats, Floats]:
        """Return the rates under each period's most likely demand, and the relative rates with background."""
        mean = self._by_period(relative * self.weight) / self._by_period(self.weight)
        relative = relative + _BACKGROUND * mean + 1e-300
        unbuilt = np.add.reduceat(relative * self.weight * ~self.hit, self._starts)
        counts = np.add.reduceat(self.hit.astype(np.intp), self._starts)
        own, firsts = relative[self.hit], np.cumsum(counts) - counts
        level = counts / (unbuilt + np.add.reduceat(own, firsts))
        # Each pass is a step of expectation-maximisation, on the unseen number of events in each hit.
        for _ in range(40):
            rates = own * np.repeat(level, counts)
            level = np.add.reduceat(rates / -np.expm1(-rates), firsts) / (
                unbuilt + np.add.reduceat(own, firsts)
            )
        return relative * np.repeat(level, self._lengths), relative

    def _loss(self, rates: Floats) -> float:
        return float((rates * self.weight)[~self.hit].sum() - np.log(-np.expm1(-rates[self.hit])).sum())

    def _scores(self, values: Mapping[str, float]) -> tuple[Floats, Floats, Floats, Floats]:
        """Return by row: the rate, its logarithm's derivatives, and the score and information for that."""
        relative, slopes = self._batch.derivatives(values)
        rates, relative = self._rates(relative)
        if_hit = rates / np.expm1(np.minimum(rates, 100))
        information = self.weight * rates * if_hit
        slopes /= relative[:, None]
        # What a parameter does to all cells of a period alike is taken up by that period's demand.
        slopes -= self._by_period(slopes * information[:, None]) / self._by_period(information)[:, None]
        return rates, slopes, np.where(self.hit, if_hit, -rates * self.weight), information


#: A parameter on which the events have less information than this share of the prior's is left alone.
_LEAST_INFORMATION = 0.02


def informed(terms: Sequence[LocationLikelihood], model: Model, names: Sequence[str]) -> dict[str, float]:
    """Return the parameters that the events inform, with their information in prior units."""
    information = np.diag(evidence(terms, Prior(model, names), np.zeros(len(names)))[2])
    found = dict(zip(names, information, strict=True))
    # A curve is fitted whole, so that a knot without data follows its neighbours.
    units = {name: name.rpartition(".")[0] if kind_of(name) == "values" else name for name in names}
    kept = {units[name] for name, each in found.items() if each >= _LEAST_INFORMATION}
    return {name: each for name, each in found.items() if units[name] in kept}


def fit_locations(
    terms: Sequence[LocationLikelihood], prior: Prior, district: Ints, progress: Callable[[float], None]
) -> tuple[Fit, float]:
    """Return the fit, and how many events count as one independent event.

    Houses are built a street at a time, so events are not independent. The variance of the score between
    districts says by how much. The likelihood is divided by that, which also weights the penalty correctly.
    """
    overlap = sum(term.hit.sum() for term in terms) / sum(term.events for term in terms)
    fit = solve(terms, prior, dispersion=overlap, tolerance=0.1, progress=lambda done: progress(0.7 * done))
    dispersion = max(_dispersion(terms, fit, district), overlap)
    fit = solve(
        terms, prior, start=fit.point, dispersion=dispersion, progress=lambda done: progress(0.7 + 0.3 * done)
    )
    return fit, dispersion / overlap


def _dispersion(terms: Sequence[LocationLikelihood], fit: Fit, district: Ints) -> float:
    scores = np.sum(
        [term.scores_by(district, fit.values) @ selector(term, fit.prior, fit.point) for term in terms],
        axis=0,
    )
    expected = np.trace(fit.covariance @ evidence(terms, fit.prior, fit.point)[2])
    return max(1.0, np.trace(fit.covariance @ scores.T @ scores) / expected) if expected > 0 else 1.0
