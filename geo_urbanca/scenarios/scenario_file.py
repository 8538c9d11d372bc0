"""The scenario file: a name, and a list of dated changes."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from geo_urbanca._utils.settings import Section, check_format, parse, read_toml
from geo_urbanca.errors import InputError, suggest
from geo_urbanca.model.rule_set import Growth, NotNegative, Positive, Share
from geo_urbanca.study.schema import ALLOW_COLUMNS, LIMIT_KEYS, Allowed, Units, listed

#: A scenario is given as the path of its file, or as that file's tables.
ScenarioSource = Mapping[str, Any] | str | PathLike[str]


def _names(value: Any) -> Any:
    items = value if isinstance(value, list | tuple) else [value]
    return [str(item) if type(item) is int else item for item in items]


Names = Annotated[list[str], BeforeValidator(_names), Field(min_length=1)]
Text = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]


class Change(Section):
    """What every change has. It happens at the end of `year`, or else at the start."""

    kind: str
    year: Annotated[int, Field(ge=1000, le=9999)] | None = None


class Placed(Change):
    """A change with shapes. Each is WKT, a file, or from Python a shapely shape or a frame."""

    crs: Any = None


class Selection(Placed):
    """A change to the cells that meet all of the given conditions."""

    zone: Names | None = None
    where: str | None = None
    area: Any = None

    @model_validator(mode="after")
    def _selects(self) -> Self:
        if self.zone is None and self.where is None and self.area is None:
            raise InputError(
                "it does not say which cells to change.",
                'Add zone, where or area. For the whole town, write where = "true".',
            )
        return self


class Plan(Selection):
    """New limits or uses, with the keys of a study's zone, or with the plan's columns."""

    like_zone: Text | None = None
    max_edif: NotNegative | None = None
    floor_area_ratio: NotNegative | None = None
    max_cover: Share | None = None
    open_space: Share | None = None
    max_height: NotNegative | None = None
    max_floors: NotNegative | None = None
    min_lot: NotNegative | None = None
    zone_lot: Positive | None = None
    units: Units = "metres"
    lot_units: Literal["metres", "feet", "acres", "hectares"] | None = None
    uses: Annotated[list[Allowed], BeforeValidator(listed)] | None = None
    allow_res: bool | None = None
    allow_shop: bool | None = None
    allow_mall: bool | None = None
    allow_ind: bool | None = None
    allow_farm: bool | None = None
    follow: StrictBool = True

    @model_validator(mode="after")
    def _changes(self) -> Self:
        keys = ("like_zone", *LIMIT_KEYS, "zone_lot", "uses", *ALLOW_COLUMNS.values())
        if all(getattr(self, key) is None for key in keys):
            raise InputError("it changes nothing in the plan.", f"Give one of: {', '.join(keys)}.")
        return self


class Protect(Selection):
    """No more building."""


class Project(Selection):
    """Buildings that are placed, whatever the plan and the demand say."""

    use: Literal["homes", "offices", "shops", "malls", "industry", "civic"]
    volume: Positive | None = None
    floor_area: Positive | None = None
    height: Positive | None = None

    @model_validator(mode="after")
    def _sized(self) -> Self:
        if (self.volume is None) == (self.floor_area is None):
            raise InputError("it needs one size.", "Give either volume (m³) or floor_area (m²).")
        return self


class Street(Placed):
    """New streets. The tags are OpenStreetMap's, and override those in a file."""

    line: Any
    name: Text | None = None
    highway: str | None = None
    maxspeed: Positive | None = None
    oneway: bool | None = None
    bridge: bool | None = None
    tunnel: bool | None = None


class Transit(Placed):
    """A new transit line, perhaps with new stops."""

    line: Any
    name: Text | None = None
    route: str = "bus"
    stops: Any = None


class Point(Placed):
    """New stations, stops or motorway exits."""

    at: Any


class Close(Placed):
    """Streets or transit lines that are closed."""

    names: Names | None = None
    area: Any = None

    @model_validator(mode="after")
    def _selects(self) -> Self:
        if (self.names is None) == (self.area is None):
            raise InputError("it must say what to close, in one way.", "Give either names or area.")
        return self


class Demand(Change):
    """Another path for the town's size, with the keys of the study's ``[demand]``."""

    growth: Growth | None = None
    growth_industry: Growth | None = None
    population: Annotated[dict[int, Positive], Field(min_length=1)] | None = None
    turnover: Share | None = None

    @model_validator(mode="after")
    def _changes(self) -> Self:
        if self.growth is not None and self.population is not None:
            raise InputError("it gives two paths.", "Give either growth or population.")
        if not self.model_dump(exclude={"kind", "year"}, exclude_none=True):
            raise InputError("it changes nothing.", "Give growth, population, growth_industry or turnover.")
        return self


class Rules(Change):
    """Changes to the rule set, with the tables of a study."""

    extensions: dict[str, Any] | None = None
    market: dict[str, Any] | None = None
    logic: dict[str, Any] | None = None
    quantities: dict[str, Any] | None = None
    statements: dict[str, Any] | None = None
    rules: dict[str, Any] | None = None
    processes: dict[str, Any] | None = None


KINDS: dict[str, type[Change]] = {
    "plan": Plan,
    "protect": Protect,
    "project": Project,
    "street": Street,
    "transit": Transit,
    "close": Close,
    "station": Point,
    "stop": Point,
    "exit": Point,
    "demand": Demand,
    "rules": Rules,
}


class _File(Section):
    format: int = 1
    name: Text | None = None
    description: str = ""
    change: Annotated[list[dict[str, Any]], BeforeValidator(listed)] = Field(default_factory=list)


@dataclass(frozen=True)
class Scenario:
    """A scenario that has been read, but not yet checked against a town."""

    name: str
    description: str
    changes: list[Change]
    path: Path | None


def read_scenario(source: ScenarioSource, unnamed: str = "scenario") -> Scenario:
    """Read and check a scenario file, or its tables. Without a name it takes the file's, or `unnamed`."""
    if not isinstance(source, Mapping | str | PathLike):
        raise InputError(f"{source!r} is not a scenario.", "Give the path of a file, or a dictionary.")
    path = None if isinstance(source, Mapping) else Path(source)
    tables = source if isinstance(source, Mapping) else read_toml(source)
    check_format(tables, 1, path)
    if "cells" in tables or "osm" in tables:
        raise InputError("is a study, not a scenario.", "Give the study first, then the scenarios.", path)
    file, changes = parse(_File, tables, path), []
    for number, table in enumerate(file.change, 1):
        place, kind = f"change.{number}", table.get("kind")
        if not isinstance(kind, str) or kind.strip().casefold() not in KINDS:
            cause = "this key is missing." if kind is None else f"{kind!r} is not a kind of change."
            raise InputError(cause, suggest(kind or "", KINDS), path, f"{place}.kind")
        kind = kind.strip().casefold()
        changes.append(parse(KINDS[kind], {**table, "kind": kind}, path, place))
    name = re.sub(r"\s+", " ", file.name or "").strip() or (path.stem if path else unnamed)
    return Scenario(name, file.description, changes, path)
