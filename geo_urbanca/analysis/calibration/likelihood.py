"""Penalised maximum likelihood for where things were built, for all processes together."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from geo_urbanca.analysis.calibration.places import Places
from geo_urbanca.analysis.calibration.prior import Prior
from geo_urbanca.analysis.calibration.solver import Fit, evidence, selector, solve
from geo_urbanca.model import Model

#: A parameter on which the events have less information than this share of the prior's is left alone.
_LEAST_INFORMATION = 0.02


def informed(terms: Sequence[Places], model: Model, names: Sequence[str]) -> dict[str, float]:
    """Return the parameters on which the events have a bearing, with their information in prior units."""
    information = np.diag(evidence(terms, Prior(model, names), np.zeros(len(names)))[2])
    return {name: each for name, each in zip(names, information, strict=True) if each >= _LEAST_INFORMATION}


def fit_places(
    terms: Sequence[Places], prior: Prior, district: NDArray[np.intp], progress: Callable[[float], None]
) -> tuple[Fit, float]:
    """Return the fit, and how many events count as one independent one.

    Houses go up by the street, so events are not independent. The scatter of the score between districts
    says by how much; the likelihood is divided by that, which also gives the penalty its due weight.
    """
    fit = solve(terms, prior, tolerance=0.1, progress=lambda done: progress(0.7 * done))
    dispersion = _dispersion(terms, fit, district)
    fit = solve(
        terms, prior, start=fit.point, dispersion=dispersion, progress=lambda done: progress(0.7 + 0.3 * done)
    )
    return fit, dispersion


def _dispersion(terms: Sequence[Places], fit: Fit, district: NDArray[np.intp]) -> float:
    scores = np.sum(
        [term.scores_by(district, fit.values) @ selector(term, fit.prior, fit.point) for term in terms],
        axis=0,
    )
    expected = np.trace(fit.covariance @ evidence(terms, fit.prior, fit.point)[2])
    return max(1.0, np.trace(fit.covariance @ scores.T @ scores) / expected) if expected > 0 else 1.0
