"""What a fit rests on and what it found, in sentences."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from geo_urbanca.analysis.calibration.places import Places
from geo_urbanca.analysis.calibration.solver import Fit
from geo_urbanca.analysis.observed import Observed
from geo_urbanca.analysis.parameters import Estimate
from geo_urbanca.errors import Note
from geo_urbanca.model import Model

#: With fewer events than this, the penalty weighs more than they do.
FEW_EVENTS = 30


def describe(
    model: Model,
    real: Observed,
    places: Mapping[str, Places],
    best: Fit,
    dispersion: float,
    estimates: Mapping[str, Estimate],
) -> Iterator[Note]:
    """Yield the notes of a fit."""
    for name, each in places.items():
        text = f"{name}: {each.events:,} event{'s' * (each.events != 1)} from {real.start + 1} to {real.to}"
        if each.outside:
            text += f", and {each.outside:,} left out, where the plan or the lot leaves no room"
        if each.events >= FEW_EVENTS:
            yield Note("warning" if each.outside > each.events else "read", f"{text}.")
        elif each.events:
            yield Note("assumed", f"{text}. That is few, so its own parameters stay near their defaults.")
        else:
            yield Note("assumed", f"{text}, so its own parameters keep their defaults.")
    if unseen := [name for name in model.processes if name not in places]:
        yield Note("assumed", f"Buildings say nothing of {', '.join(unseen)}, which are not fitted.")
    if dispersion >= 1.2:
        text = f"Building comes in clusters, so {dispersion:.1f} events count as one independent one."
        yield Note("assumed", text)
    if moved := [best.prior.names[i] for i in np.argsort(-np.abs(best.point))[:4] if abs(best.point[i]) > 1]:
        changes = (
            f"{name} from {estimates[name].default:.3g} to {estimates[name].value:.3g}" for name in moved
        )
        yield Note("read", f"The largest changes: {'; '.join(changes)}.")
    if growth := estimates.get("demand.growth"):
        text = f"At the same pace, homes grow by {growth.value:.2%} a year after {real.to}"
        yield Note("read", f"{text}; later years may bring {growth.low:.2%} to {growth.high:.2%}.")
    if not best.converged:
        yield Note(
            "warning", "The search had not come to rest. Fit fewer parameters (--fit) for a surer result."
        )
