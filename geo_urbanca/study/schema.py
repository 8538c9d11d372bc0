"""The study file: its tables, and how it is loaded."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from geo_urbanca.errors import InputError
from geo_urbanca.model.overrides import merge
from geo_urbanca.network import NetworkSettings
from geo_urbanca.settings import Section, check_format, parse, read_toml
from geo_urbanca.sources.files import SizeLimits, files_of, require_file, split_layer
from geo_urbanca.sources.specs import (
    Assumptions,
    BuildingsSource,
    CellsSource,
    LandSource,
    LimitsSource,
    Source,
    Zone,
    ZoningSource,
    listed,
)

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
    demand: Any = None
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
    streets: StreetsSource | None = None
    assume: Assumptions = Assumptions()
    network: NetworkSettings = NetworkSettings.model_validate({})
    size: SizeLimits = SizeLimits()

    @model_validator(mode="after")
    def _check_files(self) -> Self:
        if not self.cells and not self.osm:
            raise InputError("it names no cells.", "Add a [cells] or an [osm] table, with a `path`.")
        needed: list[tuple[str, Source | None]] = [("cells", self.cells), ("zoning", self.zoning)]
        for place, source in [*needed, *(("land", each) for each in self.land)]:
            if source and not source.path:
                raise InputError("this key is missing.", "Add it.", place=f"{place}.path")
        return self

    def paths(self) -> list[str]:
        """Return the paths that the study names, as they are written."""
        sources = [self.osm, self.cells, *self.buildings, self.zoning, self.limits, *self.land, self.streets]
        paths = [*(getattr(source, "path", None) for source in sources), self.rules_file]
        return list(dict.fromkeys(filter(None, paths)))


@dataclass(frozen=True, repr=False)
class Study:
    """A study file, checked.

    Attributes
    ----------
    path
        The file. The paths in it start from its folder.
    settings
        Its content.
    model
        The model's tables, laid over those of ``rules_file``. ``Model.load`` checks them.
    """

    path: Path
    settings: StudyFile
    model: dict[str, Any]

    def __repr__(self) -> str:
        return f"<Study {self.name!r}, {self.year}>"

    @property
    def name(self) -> str:
        """The town's name, or else the file's."""
        return self.settings.name or self.path.stem

    @property
    def year(self) -> int:
        """The year that the data describe."""
        return self.settings.year

    @property
    def network(self) -> NetworkSettings:
        """The ``[network]`` table."""
        return self.settings.network

    @property
    def vacancy(self) -> float:
        """The share of homes, offices and shops that stand empty at the start."""
        demand = self.model.get("demand")
        return checked_vacancy(
            demand.get("vacancy", VACANCY) if isinstance(demand, dict) else VACANCY, self.path
        )

    def preparation_key(self) -> dict[str, Any]:
        """Return, as JSON data, every setting on which the prepared town depends."""
        others = {*ModelTables.model_fields, "name", "network", "rules_file"}
        return self.settings.model_dump(mode="json", exclude=others) | {"vacancy": self.vacancy}

    def input_files(self) -> list[Path]:
        """Return the study file and every file that it names, with their companions."""
        named = (locate(path, self.path.parent) for path in self.settings.paths())
        return list(dict.fromkeys([self.path, *(file for path in named for file in files_of(path))]))


def checked_vacancy(value: Any, file: Path | None = None) -> float:
    """Return a vacancy rate, or refuse what is none."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1:
        raise InputError(f"{value!r} is not a share.", "Write 0.05 for 5%.", file, "demand.vacancy")
    return float(value)


def locate(path: str, folder: Path) -> Path:
    """Return the file at a path written in a study, with either kind of slash."""
    return (folder / split_layer(path.strip().replace("\\", "/"))[0].expanduser()).resolve()


def load_study(path: str | PathLike[str]) -> Study:
    """Read and check a study file. The files that it names must exist, but are not read yet."""
    require_file(Path(path))
    data = read_toml(path)
    check_format(data, FORMAT, path)
    settings, file = parse(StudyFile, data, path), Path(path).resolve()
    for named in settings.paths():
        if any(character < " " for character in named):
            cause = f"the path {named!r} has a backslash that TOML reads as a control character."
            raise InputError(cause, "Write paths with forward slashes.", path)
        try:
            require_file(locate(named, file.parent))
        except InputError as error:
            remedy = f"{error.remedy} Paths start from the study's folder, {file.parent}."
            raise InputError(f"there is no file {named}.", remedy, path) from None
    model = settings.model_tables()
    if settings.rules_file:
        rules_file = locate(settings.rules_file, file.parent)
        rules = read_toml(rules_file)
        check_format(rules, FORMAT, rules_file)
        model = merge(parse(ModelTables, rules, rules_file).model_tables(), model)
    return Study(file, settings, model)
