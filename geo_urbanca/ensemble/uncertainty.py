"""What differs between the runs of an ensemble besides chance: parameters, pace and neighbourhoods."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geo_urbanca._utils.arrays import Floats, Ints
from geo_urbanca._utils.points import squares
from geo_urbanca.model import Model
from geo_urbanca.parameters.fitted import Parameters
from geo_urbanca.parameters.prior import Prior, kind_of

#: The side of a neighbourhood, in metres.
NEIGHBOURHOOD = 300.0
#: The logarithm of the pace is a random walk. These are the standard deviations of its start and of each
#: step of five years, with which the mean of the first 15 years has a standard deviation of about 1.
_FIRST_SWING, _NEXT_SWING = 0.75, 0.65


@dataclass(frozen=True)
class Uncertainty:
    """Draws each run's model and shocks. Every shock has a mean of 1.

    Attributes
    ----------
    params
        Fitted parameters. Without them, the curves are drawn from their prior.
    xy, zone
        Each cell's point in metres, and the number of its zone.
    """

    params: Parameters | None
    xy: Floats
    zone: Ints

    def describe(self, model: Model) -> str:
        """Say what the bands include."""
        spec = model.spec.uncertainty
        parts = {
            "parameters": self.params or spec.parameters,
            "pace of building": spec.pace,
            "favoured zones and neighbourhoods": spec.zone or spec.neighbourhood,
        }
        text = f"Each run draws its own {', '.join(name for name, drawn in parts.items() if drawn)}."
        return (
            text
            if spec.pace or not is_uncertain(model)
            else f"{text} The demand is taken as certain (uncertainty.pace)."
        )

    def draw(self, model: Model, rng: np.random.Generator) -> tuple[Model, Floats | None]:
        """Return the model for one run, and a factor on each cell's rate of building."""
        # Each part has its own stream, so that switching one off leaves the others as they were.
        for_curves, for_pace, for_places = rng.spawn(3)
        model = self.params.draw(model, rng) if self.params else model
        spec, values = model.spec.uncertainty, dict[str, float]()
        fitted = self.params.estimates if self.params else {}
        if spec.parameters:
            curves = [name for name in model.parameters if kind_of(name) == "values" and name not in fitted]
            values |= Prior(model, curves).draw(for_curves)
        if spec.pace:
            swings = model.spec.demand.swings
            steps = spec.pace * np.r_[_FIRST_SWING, [_NEXT_SWING] * (len(swings) - 1)]
            factors = np.cumprod(_lognormal(steps, for_pace))
            values |= {f"demand.swings.{i}": value for i, value in enumerate(swings * factors)}
        model = model.with_parameters(values) if values else model
        if not (spec.zone or spec.neighbourhood):
            return model, None
        # The grid lies elsewhere in each run, so that its lines leave no trace on the map.
        square = squares(self.xy, NEIGHBOURHOOD, for_places.uniform(0, NEIGHBOURHOOD, 2))
        shocks = np.ones(len(square))
        for group, spread in ((self.zone, spec.zone), (square, spec.neighbourhood)):
            shocks *= _lognormal(np.full(group.max() + 1, spread), for_places)[group]
        return model, shocks


def is_uncertain(model: Model) -> bool:
    """Say whether a model's runs differ by more than chance, even without fitted parameters."""
    return any(model.spec.uncertainty.model_dump().values())


def _lognormal(spread: Floats, rng: np.random.Generator) -> Floats:
    return np.exp(spread * rng.standard_normal(len(spread)) - spread**2 / 2)
