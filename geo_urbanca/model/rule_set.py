"""The tables of a rule set. ``defaults.toml`` explains every key."""

from __future__ import annotations

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from geo_urbanca._utils.settings import Section


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("It should be a number")
    return value


Number = Annotated[float, BeforeValidator(_no_truth_value)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Growth = Annotated[Number, Field(ge=-0.2, le=0.2)]
Formula = Annotated[str, BeforeValidator(lambda v: repr(v) if type(v) in (int, float) else v)]


class TownDemand(Section):
    """The growth of the town over time, and how often people move."""

    growth: Growth
    growth_industry: Growth | None = None
    population: dict[int, Positive] = Field(default_factory=dict)
    turnover: Share
    vacancy: Annotated[Number, Field(ge=0, lt=1)]
    volume_per_person: Positive


class Extensions(Section):
    """What the paper's model leaves out."""

    redevelopment: bool
    delay: Annotated[Number, Field(ge=0, le=50)]


class Market(Section):
    """The terms of the rent (4.2.2)."""

    building_cost: Positive
    rent_yield: Positive
    top_class: Annotated[Number, Field(gt=10)]


class Logic(Section):
    """How ``and``, ``or``, ``very`` and ``somewhat`` are computed."""

    t_norm: Literal["product", "minimum", "lukasiewicz"]
    very: Positive
    somewhat: Positive


class RingSet(Section):
    """Rings (4.2.6) and their weights (4.2.4)."""

    metric: Literal["walk", "drive", "transit", "straight"]
    limits: Annotated[list[Positive], Field(min_length=1, max_length=20)]
    weights: list[NotNegative]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(a >= b for a, b in pairwise(self.limits)):
            raise ValueError("The limits should increase")
        if len(self.weights) != len(self.limits) + 1:
            raise ValueError(
                f"Give {len(self.limits) + 1} weights: one for the cell itself, then one for each limit"
            )
        return self


class Statement(Section):
    """A measure and the membership function that turns it into a truth value."""

    text: str = ""
    measure: Formula
    shape: Literal["rising", "falling", "peak"]
    points: list[Number]
    scale: Literal["linear", "log"] = "linear"
    floor: Share = 0.0
    missing: Share = 0.5

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count = 4 if self.shape == "peak" else 2
        points = self.points
        if (
            len(points) != count
            or points != sorted(points)
            or points[0] == points[1]
            or points[-2] == points[-1]
        ):
            raise ValueError(f"A {self.shape} shape needs {count} points, from the smallest to the largest")
        if self.scale == "log" and points[0] <= 0:
            raise ValueError("On a log scale the points should be above 0")
        return self


class Rule(Section):
    """A condition on statements and other rules, or a generalised weighted mean of them."""

    text: str = ""
    condition: str | None = None
    mean: dict[str, NotNegative] | None = None
    power: Annotated[Number, Field(ge=-20, le=20)] = 1.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.condition is None) == (self.mean is None):
            raise ValueError("Give either a condition or a mean")
        if self.mean is not None and not any(self.mean.values()):
            raise ValueError("At least one weight of the mean should be above 0")
        return self


class Good(Section):
    """One good of a process: its interval (3.4.5) and its beta distribution (3.4.7)."""

    minimum: NotNegative = 0.0
    at_least: list[Formula] = Field(default_factory=list)
    at_most: Annotated[list[Formula], Field(min_length=1)]
    like: Formula | None = None
    follow: Share = 1.0
    scale: Positive = 1.0
    stretch: Annotated[Number, Field(ge=1)] = 2.0
    concentration: Positive = 4.0
    whole: bool = False


class Demand(Section):
    """The global rate Λ^G of a process (section 4.1), in its unit a year."""

    form: Literal["local", "exponential", "table", "formula"]
    rate: NotNegative | None = None
    growth: Number = 0.0
    table: dict[int, NotNegative] | None = None
    formula: Formula | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        needed = self.form if self.form in ("table", "formula") else "rate"
        if getattr(self, needed) in (None, {}):
            raise ValueError(f'The form "{self.form}" needs a {needed}')
        used = {"form", needed, *(["growth"] if self.form == "exponential" else [])}
        for key in ("rate", "growth", "table", "formula"):
            if key not in used and getattr(self, key):
                raise ValueError(f'The form "{self.form}" takes no {key}: remove it, or change the form')
        return self


class Process(Section):
    """One kind of event."""

    text: str = ""
    enabled: bool = True
    unit: str = "m³"
    potential: str
    rho: Annotated[Number, Field(gt=0, le=100)] | None = None
    resource: Formula = "1"
    kappa: Annotated[Number, Field(ge=0, le=3)] | None = None
    weight: NotNegative = 1.0
    allowed: Formula = "1"
    goods: Annotated[dict[str, Good], Field(min_length=1, max_length=6)]
    produces: str
    builds: bool = False
    clears: dict[str, Formula] = Field(default_factory=dict)
    jump: dict[str, Formula]
    demand: Demand | None = None
    shares: str | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.demand is None) == (self.shares is None):
            raise ValueError("Give either a demand, or the process whose demand it shares")
        if self.produces not in self.goods:
            raise ValueError(f"It should produce one of its goods: {', '.join(self.goods)}")
        if self.goods[self.produces].minimum <= 0:
            raise ValueError(f"The good it produces, {self.produces}, needs a minimum above 0")
        if any(good.whole for good in list(self.goods.values())[1:]):
            raise ValueError("Only the first good can be taken whole")
        return self


class RuleSet(Section):
    """Everything that defines the model."""

    demand: TownDemand
    extensions: Extensions
    market: Market
    logic: Logic
    rings: dict[str, RingSet]
    quantities: dict[str, Number | str]
    statements: dict[str, Statement]
    rules: dict[str, Rule]
    processes: dict[str, Process]
