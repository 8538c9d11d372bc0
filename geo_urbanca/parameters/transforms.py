"""Unbounded coordinates for parameters, on which errors are taken to be normal."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

from geo_urbanca.model import Model

#: 90% of a normal distribution lies within this many standard deviations of its mean.
Z90 = 1.6448536269514722

_NEAREST = 1e-9


class Transform(NamedTuple):
    """A map from a parameter's range, `low` to `high`, onto all real numbers."""

    kind: Literal["linear", "log", "logit"]
    low: float = 0.0
    high: float = math.inf

    def to(self, value: float) -> float:
        """Return the coordinate of a value."""
        if self.kind == "linear":
            return value
        above = math.log(max(value - self.low, _NEAREST))
        return above if self.kind == "log" else above - math.log(max(self.high - value, _NEAREST))

    def back(self, x: float) -> float:
        """Return the value at a coordinate."""
        if self.kind == "linear":
            return float(x)
        odds = math.exp(min(max(x, -40.0), 40.0))
        if self.kind == "log":
            return min(self.low + odds, self.high)
        return self.low + (self.high - self.low) * odds / (1 + odds)


def transform_of(model: Model, name: str) -> Transform:
    """Return the coordinate on which a parameter is fitted and drawn."""
    match name.split("."):
        case ["statements", statement, "points", _]:
            return Transform("log" if model.spec.statements[statement].scale == "log" else "linear")
        case (
            ["statements", _, "floor"]
            | [_, _, "goods", _, "follow"]
            | ["demand", "turnover" | "vacancy" | "elasticity" | "subdivided"]
        ):
            return Transform("logit", 0, 1)
        case ["processes", _, "kappa"]:
            return Transform("logit", 0, 3)
        case ["processes", _, "rho"]:
            return Transform("log", 0, 100)
        case [_, _, "goods", _, "stretch"]:
            return Transform("log", 1)
        case ["demand", "growth" | "growth_industry"] if model.parameters.get(name, 0) >= 0:
            return Transform("log", 0, 0.2)
        case (
            ["quantities", _]
            | ["processes", _, "demand", "growth"]
            | ["demand", "growth" | "growth_industry"]
        ):
            return Transform("linear")
    return Transform("log")


def in_order(model: Model, values: Mapping[str, float]) -> dict[str, float]:
    """Return the values with the points of each membership function rising, as they must."""
    ordered = dict(values)
    for statement in {
        name.split(".")[1] for name in values if name.split(".")[::2] == ["statements", "points"]
    }:
        count = len(model.spec.statements[statement].points)
        names = [f"statements.{statement}.points.{number}" for number in range(count)]
        points = [values.get(name, model.parameters[name]) for name in names]
        if points != sorted(points):
            ordered.update(zip(names, sorted(points), strict=True))
    return ordered
