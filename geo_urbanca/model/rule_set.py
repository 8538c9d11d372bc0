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
    elasticity: Share
    years_of_supply: NotNegative
    subdivided: Share
    swings: Annotated[list[NotNegative], Field(min_length=2)]


class Uncertainty(Section):
    """How much the runs of an ensemble differ, beyond the chance of single events."""

    pace: Annotated[Number, Field(ge=0, le=2)]
    zone: Annotated[Number, Field(ge=0, le=2)]
    neighbourhood: Annotated[Number, Field(ge=0, le=2)]
    parameters: bool


class Calibration(Section):
    """How the rule set is fitted."""

    horizon: Annotated[int, Field(ge=1, le=100)]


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

    metric: Literal["walk", "drive", "transit", "straight", "nearest", "similar", "kind"]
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
    shape: Literal["rising", "falling", "peak", "curve"]
    points: list[Number] = Field(default_factory=list)
    knots: list[Number] | None = None
    values: list[Positive] | None = None
    scale: Literal["linear", "log"] = "linear"
    floor: Share = 0.0
    missing: Share = 0.5
    spread: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _flat_unless_given(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("values") is None and isinstance(table.get("knots"), list):
            return table | {"values": [1.0] * len(table["knots"])}
        return table

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.shape == "curve":
            return self._consistent_curve()
        if self.knots or self.values:
            raise ValueError('Only the shape "curve" takes knots and values')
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

    def _consistent_curve(self) -> Self:
        knots = self.knots or []
        if self.points:
            raise ValueError("A curve takes knots and values, not points")
        if len(knots) < 2 or any(a >= b for a, b in pairwise(knots)):
            raise ValueError("A curve needs two knots or more, from the smallest to the largest")
        if len(self.values or []) != len(knots):
            raise ValueError(f"Give {len(knots)} values, one for each knot")
        if self.scale == "log" and knots[0] <= 0:
            raise ValueError("On a log scale the knots should be above 0")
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
    elastic: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        needed = self.form if self.form in ("table", "formula") else "rate"
        if getattr(self, needed) in (None, {}):
            raise ValueError(f'The form "{self.form}" needs a {needed}')
        if self.elastic and self.form == "local":
            raise ValueError('The form "local" follows the land on offer already: remove elastic')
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
    yearly: bool = False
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

    rule_set: str
    demand: TownDemand
    uncertainty: Uncertainty
    calibration: Calibration
    extensions: Extensions
    market: Market
    logic: Logic
    rings: dict[str, RingSet]
    quantities: dict[str, Number | str]
    statements: dict[str, Statement]
    rules: dict[str, Rule]
    processes: dict[str, Process]
