"""Every table and key of the study file."""

from __future__ import annotations

import itertools
import keyword
import re
from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, FiniteFloat, NonNegativeFloat, PositiveFloat, model_validator

from geo_urbanca._utils.settings import Section
from geo_urbanca._utils.text import fold
from geo_urbanca.columns import LABELS
from geo_urbanca.errors import InputError
from geo_urbanca.io.files import SizeLimits, split_layer
from geo_urbanca.io.rasters import is_raster
from geo_urbanca.network import NetworkSettings

#: What a use code can mean. The first eight are kinds of building; the rest are kinds of land.
Use = Literal[
    "homes", "offices", "shops", "malls", "industry", "mixed", "farm", "civic",
    "empty", "protected", "road", "water",
]  # fmt: skip
Land = Literal["farm", "civic", "protected", "road", "water"]
Allowed = Literal["homes", "shops", "malls", "industry", "farm"]
Units = Literal["metres", "feet"]

#: Land that is left out of the net area.
FIXED_LAND = ("protected", "road", "water")
#: The plan's column for each use that a zone may allow.
ALLOW_COLUMNS = {
    "homes": "allow_res",
    "shops": "allow_shop",
    "malls": "allow_mall",
    "industry": "allow_ind",
    "farm": "allow_farm",
}
METRES_PER = {"metres": 1.0, "feet": 0.3048}
SQUARE_METRES_PER = {"metres": 1.0, "feet": 0.3048**2, "acres": 4046.8564224, "hectares": 10_000.0}
LIMIT_KEYS = (
    "max_edif",
    "floor_area_ratio",
    "max_cover",
    "open_space",
    "max_height",
    "max_floors",
    "min_lot",
)
#: The slope, in per cent, from which land is closed, or fully hindered.
STEEP = 25.0
#: The column of a hindrance that has no name, by its measure.
HINDRANCE_NAMES = {"cover": "hindered", "slope": "slope_pct"}


def free_name(name: str, taken: Collection[str]) -> str:
    """Return `name`, or if that is taken a numbered one of at most ten characters."""
    numbered = (f"{name[: 9 - len(str(n))]}_{n}" for n in itertools.count(2))
    return next(each for each in itertools.chain([name], numbered) if each not in taken)


def listed(value: Any) -> Any:
    """Accept one item where a list is expected."""
    return [value] if isinstance(value, str | dict) else value


Share = Annotated[float, Field(ge=0, le=1)]


class Source(Section):
    """A file and how to read it."""

    path: str | None = None
    layer: str | None = None
    crs: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None


class CodedSource(Source):
    """A file with a column of use codes. `codes` overrides `code_list`; a final * matches any ending."""

    use: str | None = None
    codes: dict[str, Use] = Field(default_factory=dict)
    code_list: Literal["massgis"] | None = None
    zone: str | None = None


class CellsSource(CodedSource):
    """The study's ``[cells]`` table."""

    id: str | None = None
    border: str | None = None


class BuildingsSource(CodedSource):
    """One ``[[buildings]]`` table. Without a path, it names columns of the cells."""

    key: str | None = None
    cell_key: str | None = None
    footprint_key: str | None = None
    x: str | None = None
    y: str | None = None
    year: str | None = None
    volume: str | None = None
    floor_area: Annotated[list[str], BeforeValidator(listed)] = Field(default_factory=list)
    footprint: str | None = None
    floors: str | None = None
    height: str | None = None
    units: Units = "metres"
    height_units: Units | None = None
    status: str | None = None
    leave_out: Annotated[list[str | int], BeforeValidator(listed)] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check_pairs(self) -> Self:
        if bool(self.x) != bool(self.y):
            raise InputError("x and y go together.", "Name both columns, or neither.")
        if bool(self.status) != bool(self.leave_out) or (self.status and not self.path):
            raise InputError("status and leave_out go together, and need a path.", "Give all, or neither.")
        if (self.cell_key or self.footprint_key) and not self.key:
            raise InputError("the table's own column for the join is not named.", "Add `key`.")
        return self


class ZoningSource(Source):
    """The study's ``[zoning]`` table: polygons laid over the cells."""

    zone: str | None = None


class LandSource(Source):
    """One ``[[land]]`` table: polygons of one kind of land, or those with certain values in a column."""

    use: Land | Literal["border"]
    column: str | None = None
    values: Annotated[list[str | int], BeforeValidator(listed)] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check_filter(self) -> Self:
        if bool(self.column) != bool(self.values):
            raise InputError("column and values go together.", "Give both, or neither.")
        return self


class HindranceSource(Source):
    """One ``[[hindrances]]`` table: polygons or a raster of land on which building is unlikely or closed."""

    name: str | None = None
    effect: Literal["lower", "close"] = "lower"
    measure: Literal["cover", "slope"] = "cover"
    column: str | None = None
    values: Annotated[list[str | int], BeforeValidator(listed)] = Field(default_factory=list)
    above: FiniteFloat | None = None
    units: Units | None = None

    @model_validator(mode="after")
    def _check_name(self) -> Self:
        if self.name is None:
            return self
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,9}", self.name):
            remedy = "Use at most ten letters, digits and underscores, and start with a letter."
            raise InputError(f"{self.name!r} cannot be the name of a column.", remedy)
        if fold(self.name) in {*map(fold, LABELS), "geometry", "fid"} or keyword.iskeyword(self.name):
            raise InputError(f"the name {self.name!r} is taken.", "Choose another.")
        return self

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if not self.path:
            return self
        if self.measure == "slope":
            kind, unused = "heights", ["column", "values", "layer"]
            if self.effect == "lower" and self.above is not None:
                remedy = 'Set effect = "close", or change the points of the statement instead.'
                raise InputError("`above` is the slope from which land is closed.", remedy)
        elif is_raster(split_layer(self.path)[0]):
            kind, unused = 'a raster without measure = "slope"', ["column", "units", "layer"]
            if self.values and self.above is not None:
                raise InputError("values and above both choose the pixels.", "Give only one.")
            if any(isinstance(value, str) for value in self.values):
                raise InputError("the values of a raster are numbers.", "Write them as in values = [1, 2].")
        else:
            kind, unused = "polygons", ["above", "units"]
            if bool(self.column) != bool(self.values):
                raise InputError("column and values go together.", "Give both, or neither.")
        for key in unused:
            if getattr(self, key) not in (None, []):
                raise InputError(f"`{key}` does not apply to {kind}.", "Remove it.")
        return self


class LimitsSource(Source):
    """The study's ``[limits]`` table: columns of a table by zone, or else of the zoning or the cells."""

    zone: str | None = None
    max_edif: str | None = None
    floor_area_ratio: str | None = None
    max_cover: str | None = None
    open_space: str | None = None
    max_height: str | None = None
    max_floors: str | None = None
    min_lot: str | None = None
    units: Units = "metres"
    lot_units: Units | Literal["acres", "hectares"] | None = None


class Zone(Section):
    """One ``[zones.NAME]`` table. What it leaves out is inferred."""

    max_edif: NonNegativeFloat | None = None
    floor_area_ratio: NonNegativeFloat | None = None
    max_cover: Share | None = None
    open_space: Share | None = None
    max_height: NonNegativeFloat | None = None
    max_floors: NonNegativeFloat | None = None
    min_lot: NonNegativeFloat | None = None
    units: Units = "metres"
    lot_units: Units | Literal["acres", "hectares"] | None = None
    uses: Annotated[list[Allowed], BeforeValidator(listed)] | None = None
    land: Land | None = None
    border: bool = False


class Assumptions(Section):
    """The study's ``[assume]`` table: default values for data that the files lack."""

    storey_height: PositiveFloat = 3.0
    floors: PositiveFloat = 2.0
    floor_area: PositiveFloat = 150.0
    mall_floor_area: PositiveFloat = 2_000.0
    mixed_shop_share: Share = 0.3


FORMAT = 1
VACANCY = 0.05


class StreetsSource(Section):
    """The study's ``[streets]`` table. `columns` gives the user's column for an OpenStreetMap tag."""

    path: str | None = None
    layer: str | None = None
    crs: str | None = None
    encoding: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    download: bool = False
    url: str | None = None

    @model_validator(mode="after")
    def _check_origin(self) -> Self:
        if bool(self.path) == self.download:
            raise InputError("streets come from a file or a download.", "Give `path`, or download = true.")
        return self


class OsmSource(Section):
    """The study's ``[osm]`` table: the source of cells, buildings and streets that no other table gives."""

    path: str


class ModelTables(Section):
    """The tables that the model checks for itself, in a study or in a file of rules."""

    format: int = FORMAT
    rule_set: Any = None
    demand: Any = None
    uncertainty: Any = None
    calibration: Any = None
    extensions: Any = None
    market: Any = None
    logic: Any = None
    rings: Any = None
    quantities: Any = None
    statements: Any = None
    rules: Any = None
    processes: Any = None

    def model_tables(self) -> dict[str, Any]:
        """Return the model's tables that were given."""
        return self.model_dump(include=set(ModelTables.model_fields) - {"format"}, exclude_none=True)


class StudyFile(ModelTables):
    """Every key of a study file."""

    name: str | None = None
    year: Annotated[int, Field(ge=1000, le=3000)]
    credits: Annotated[list[str], BeforeValidator(listed)] = Field(default_factory=list)
    rules_file: str | None = None
    osm: OsmSource | None = None
    cells: CellsSource | None = None
    buildings: Annotated[list[BuildingsSource], BeforeValidator(listed)] = Field(default_factory=list)
    zoning: ZoningSource | None = None
    limits: LimitsSource | None = None
    zones: dict[str, Zone] = Field(default_factory=dict)
    land: Annotated[list[LandSource], BeforeValidator(listed)] = Field(default_factory=list)
    hindrances: Annotated[list[HindranceSource], BeforeValidator(listed)] = Field(default_factory=list)
    streets: StreetsSource | None = None
    assume: Assumptions = Assumptions()
    network: NetworkSettings = NetworkSettings.model_validate({})
    size: SizeLimits = SizeLimits()

    @model_validator(mode="after")
    def _check_files(self) -> Self:
        if not self.cells and not self.osm:
            raise InputError("it names no cells.", "Add a [cells] or an [osm] table, with a `path`.")
        needed: list[tuple[str, Source | None]] = [("cells", self.cells), ("zoning", self.zoning)]
        needed += [("hindrances", each) for each in self.hindrances]
        for place, source in [*needed, *(("land", each) for each in self.land)]:
            if source and not source.path:
                raise InputError("this key is missing.", "Add it.", place=f"{place}.path")
        names = [fold(each.name) for each in self.hindrances if each.name]
        if repeated := [name for name in names if names.count(name) > 1]:
            cause = f"two hindrances have the name {repeated[0]!r}."
            raise InputError(cause, "Give each its own.", place="hindrances.name")
        return self

    def named_hindrances(self) -> dict[str, HindranceSource]:
        """Return the hindrances by the names of their columns."""
        stated = {fold(each.name) for each in self.hindrances if each.name}
        named: dict[str, HindranceSource] = {}
        for each in self.hindrances:
            named[each.name or free_name(HINDRANCE_NAMES[each.measure], {*stated, *named})] = each
        return named

    def hindrance_measures(self) -> dict[str, str]:
        """Return the measure of each hindrance that makes building less likely, by its column."""
        return {
            name: each.measure for name, each in self.named_hindrances().items() if each.effect == "lower"
        }

    def paths(self) -> list[str]:
        """Return the paths that the study names, as they are written."""
        sources = [self.osm, self.cells, *self.buildings, self.zoning, self.limits, *self.land, self.streets]
        paths = [*(getattr(source, "path", None) for source in [*sources, *self.hindrances]), self.rules_file]
        return list(dict.fromkeys(filter(None, paths)))
