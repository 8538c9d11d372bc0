"""The penalty of a fit: each parameter is drawn towards the value that the rule set gives it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from geo_urbanca._utils.arrays import Floats
from geo_urbanca.model import Model
from geo_urbanca.model.overrides import default_tables
from geo_urbanca.parameters.transforms import transform_of

#: Standard deviations on each parameter's coordinate. That of a point is a share of its statement's span.
SPREADS = {
    "points": 0.3,
    "values": 0.6,
    "floor": 1.0,
    "mean": 0.7,
    "weights": 0.5,
    "rho": 0.4,
    "kappa": 1.0,
    "scale": 0.5,
    "follow": 1.0,
    "other": 0.5,
}
#: The standard deviation of the logarithm of the gap between two points. It keeps them in order.
_GAP_SPREAD = 1.0
#: A curve is kept smooth: the standard deviations of a change in its steps and in its bends, as shares of
#: that of its values.
_STEP_SPREAD, _BEND_SPREAD = 0.5, 0.67


def kind_of(name: str) -> str:
    """Return which of SPREADS applies to a parameter."""
    match name.split("."):
        case ["statements" | "rules" | "rings", _, kind, *_] | ["processes", *_, kind] if kind in SPREADS:
            return kind
    return "other"


def usual_choice(model: Model, names: Iterable[str]) -> list[str]:
    """Return those of `names` that the fit of locations varies, unless it is told otherwise.

    Where curves adapt to the town, the built-in points and weights stay: fitting them too forecasts worse.
    """
    kinds = {name: kind_of(name) for name in names}
    built_in = default_tables() if "values" in kinds.values() else {}

    def is_usual(name: str, kind: str) -> bool:
        table, entry = name.split(".")[:2]
        if kind in ("points", "mean", "weights"):
            # Only the ratios of a ring set's weights matter, so that of the first ring stays.
            return entry not in built_in.get(table, ()) and not name.endswith(".weights.1")
        return kind in ("values", "floor", "rho", "kappa")

    return sorted(name for name, kind in kinds.items() if is_usual(name, kind) and can_move(model, name))


def can_move(model: Model, name: str) -> bool:
    """Say whether a value lies inside its range. A floor or weight of 0 is a decision, and is kept."""
    axis = transform_of(model, name)
    return axis.kind == "linear" or axis.low < model.parameters[name] < axis.high


class Prior:
    """Independent normal distributions on the coordinates of some parameters, centred on the model's values.

    A point x is given in standard deviations from that centre.
    """

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        self.model, self.names = model, list(names)
        self._axes = [transform_of(model, name) for name in names]
        self._centre = np.array([self._position(name) for name in names])
        self._spread = np.array([self._spread_of(name) for name in names])
        rows, gaps = [], []
        for statement in sorted({name.split(".")[1] for name in names if kind_of(name) == "points"}):
            for below, above in pairwise(self._points(statement)):
                row = self._spread * [(name == above) - (name == below) for name in names]
                if row.any():
                    rows.append(row)
                    # The two middle points of a peak may start as one.
                    gaps.append(max(self._position(above) - self._position(below), 1e-3 * np.abs(row).max()))
        self._gap_slopes = np.reshape(rows, (len(rows), len(names))) / np.reshape(gaps, (-1, 1))
        self._roughness = np.vstack([np.zeros((0, len(names))), *self._roughness_rows()])

    def _roughness_rows(self) -> Iterator[Floats]:
        """Yield, for each curve, the rows that turn a point into its steps and bends."""
        for statement in sorted({name.split(".")[1] for name in self.names if kind_of(name) == "values"}):
            knots = range(len(self.model.spec.statements[statement].knots or ()))
            picks = np.array(
                [[name == f"statements.{statement}.values.{k}" for name in self.names] for k in knots]
            )
            yield np.diff(picks * 1.0, axis=0) / _STEP_SPREAD
            yield np.diff(picks * 1.0, 2, axis=0) / _BEND_SPREAD

    def _position(self, name: str) -> float:
        return transform_of(self.model, name).to(self.model.parameters[name])

    def _points(self, statement: str) -> list[str]:
        count = len(self.model.spec.statements[statement].points)
        return [f"statements.{statement}.points.{number}" for number in range(count)]

    def _spread_of(self, name: str) -> float:
        spread = SPREADS[kind_of(name)]
        if name.startswith("statements."):
            spread *= self.model.spec.statements[name.split(".")[1]].spread or 1.0
        if kind_of(name) == "points":
            points = self._points(name.split(".")[1])
            return spread * (self._position(points[-1]) - self._position(points[0])) * 2 / len(points)
        is_linear = transform_of(self.model, name).kind == "linear"
        return spread * (abs(self.model.parameters[name]) or 1.0) if is_linear else spread

    def values(self, x: Floats) -> dict[str, float]:
        """Return the parameters at a point."""
        positions = self._centre + self._spread * x
        return {name: axis.back(at) for name, axis, at in zip(self.names, self._axes, positions, strict=True)}

    def point(self, values: Mapping[str, float]) -> Floats:
        """Return the point at which the parameters have these values."""
        positions = [axis.to(values[name]) for name, axis in zip(self.names, self._axes, strict=True)]
        return (np.array(positions) - self._centre) / self._spread

    def slopes(self, x: Floats) -> Floats:
        """Return how fast each parameter changes with its own part of the point."""
        above, below = (np.array(list(self.values(x + step).values())) for step in (1e-5, -1e-5))
        return (above - below) / 2e-5

    def draw(self, rng: np.random.Generator) -> dict[str, float]:
        """Return random values, from the normal distribution with the penalty's curvature at the centre."""
        root = np.linalg.cholesky(self.penalty(np.zeros(len(self.names)))[2])
        return self.values(np.linalg.solve(root.T, rng.standard_normal(len(self.names))))

    def penalty(self, x: Floats) -> tuple[float, Floats, Floats]:
        """Return minus the log density, its gradient and its curvature. Points must stay in order."""
        gaps = 1 + self._gap_slopes @ x
        if (gaps <= 1e-3).any():
            return np.inf, x, np.eye(len(x))
        misfit = np.concatenate([x, self._roughness @ x, np.log(gaps) / _GAP_SPREAD])
        slopes = np.vstack(
            [np.eye(len(x)), self._roughness, self._gap_slopes / (gaps[:, None] * _GAP_SPREAD)]
        )
        return float(misfit @ misfit / 2), slopes.T @ misfit, slopes.T @ slopes
