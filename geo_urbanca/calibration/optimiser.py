"""Penalised Fisher scoring, and the uncertainty that its curvature gives."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Protocol

import numpy as np

from geo_urbanca._utils.arrays import Floats
from geo_urbanca.parameters.fitted import Estimate
from geo_urbanca.parameters.prior import Prior
from geo_urbanca.parameters.transforms import Z90

#: The search ends when a step gains less log-likelihood than this.
_TOLERANCE = 0.01
#: No step moves a parameter by more standard deviations of its prior than this.
_LONGEST_STEP = 1.0
#: A search that stops has converged if a full step promises no more than this. That is one standard error.
_MOST_GAIN_LEFT = 0.5
_WEAKEST_CORRELATION = 0.05


class Term(Protocol):
    """One part of the evidence, which depends on the parameters `names`."""

    names: list[str]

    def loss(self, values: Mapping[str, float]) -> float:
        """Return minus the log-likelihood."""

    def expand(self, values: Mapping[str, float]) -> tuple[float, Floats, Floats]:
        """Return the loss, its gradient and its expected curvature (the information)."""


@dataclass(frozen=True)
class Fit:
    """The best point in the units of the prior, its covariance, and whether the fit converged."""

    prior: Prior
    point: Floats
    covariance: Floats
    converged: bool

    @property
    def values(self) -> dict[str, float]:
        """The best values."""
        return self.prior.values(self.point)

    def estimates(self) -> dict[str, Estimate]:
        """Return each value with its 90% interval."""
        reach = Z90 * np.sqrt(np.diag(self.covariance))
        low, high = self.prior.values(self.point - reach), self.prior.values(self.point + reach)
        default = self.prior.model.parameters
        return {name: Estimate(v, low[name], high[name], default[name]) for name, v in self.values.items()}

    def correlations(self) -> dict[tuple[str, str], float]:
        """Return the correlations that are strong enough to matter."""
        spread = np.sqrt(np.diag(self.covariance))
        matrix, names = self.covariance / np.outer(spread, spread), self.prior.names
        return {
            (names[i], names[j]): round(float(matrix[i, j]), 3)
            for i, j in combinations(range(len(names)), 2)
            if abs(matrix[i, j]) >= _WEAKEST_CORRELATION
        }


def selector(term: Term, prior: Prior, x: Floats) -> Floats:
    """Return the derivative of each of a term's parameters by each part of the point x."""
    same = [[own == name for name in prior.names] for own in term.names]
    return np.reshape(same, (len(term.names), len(prior.names))) * prior.slopes(x)


def evidence(terms: Sequence[Term], prior: Prior, x: Floats) -> tuple[float, Floats, Floats]:
    """Return the loss of all terms at a point, with its gradient and information there."""
    total, gradient, information = 0.0, np.zeros(len(x)), np.zeros((len(x), len(x)))
    for term in terms:
        loss, slope, curvature = term.expand(prior.values(x))
        chain = selector(term, prior, x)
        total += loss
        gradient += slope @ chain
        information += chain.T @ curvature @ chain
    return total, gradient, information


def solve(
    terms: Sequence[Term],
    prior: Prior,
    *,
    start: Floats | None = None,
    dispersion: float = 1.0,
    steps: int = 60,
    tolerance: float = _TOLERANCE,
    progress: Callable[[float], None] = lambda done: None,
) -> Fit:
    """Minimise loss / dispersion + penalty, by Fisher scoring with Levenberg's damping.

    The fit has not converged if it runs out of `steps`, if no step downhill is found though the gradient
    promises one, or if the loss is not a number. In the last case it keeps the prior's uncertainty.
    """
    x = np.zeros(len(prior.names)) if start is None else start
    damping, converged = 0.1, False

    def objective(x: Floats) -> float:
        penalty = prior.penalty(x)[0]
        if not np.isfinite(penalty):
            return np.inf
        return penalty + sum(term.loss(prior.values(x)) for term in terms) / dispersion

    for number in range(steps):
        parts = zip(evidence(terms, prior, x), prior.penalty(x), strict=True)
        now, gradient, curvature = (np.asarray(data) / dispersion + penalty for data, penalty in parts)
        if not all(np.isfinite(each).all() for each in (now, gradient, curvature)):
            return Fit(prior, x, np.eye(len(x)), converged=False)
        gain = 0.0
        while len(x) and damping < 1e5:
            step = np.linalg.solve(curvature + damping * np.eye(len(x)), -gradient)
            if -gradient @ step / 2 < tolerance:
                break
            step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
            if (gain := float(now - objective(x + step))) > 0:
                x, damping = x + step, damping / 3
                break
            damping = max(5 * damping, 1.0)
        progress(1 - 0.85 ** (number + 1))
        if not gain >= tolerance:
            promised = gradient @ np.linalg.solve(curvature, gradient) / 2
            converged = bool(promised - (gain if gain > 0 else 0) <= tolerance + _MOST_GAIN_LEFT)
            break
    return Fit(prior, x, np.linalg.inv(curvature), converged)
