"""Loading a study file: its format version, its paths and its rules."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from geo_urbanca._utils.settings import check_format, parse, read_toml
from geo_urbanca.errors import InputError
from geo_urbanca.io.files import files_of, require_file, split_layer
from geo_urbanca.io.rasters import raster_sidecars
from geo_urbanca.model.overrides import merge
from geo_urbanca.network import NetworkSettings
from geo_urbanca.study.schema import (
    FORMAT,
    VACANCY,
    ModelTables,
    StudyFile,
)


@dataclass(frozen=True, repr=False)
class Study:
    """A study file, checked.

    Attributes
    ----------
    path
        The file. The paths in it are relative to its folder.
    settings
        Its content.
    model
        The model's tables, which override those of ``rules_file``. ``Model.load`` checks them.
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
        """The share of homes, offices and shops that are vacant at the start."""
        demand = self.model.get("demand")
        return checked_vacancy(
            demand.get("vacancy", VACANCY) if isinstance(demand, dict) else VACANCY, self.path
        )

    def preparation_key(self) -> dict[str, Any]:
        """Return, as JSON data, every setting on which the prepared town depends."""
        others = {*ModelTables.model_fields, "name", "network", "rules_file"}
        return self.settings.model_dump(mode="json", exclude=others) | {"vacancy": self.vacancy}

    def input_files(self) -> list[Path]:
        """Return the study file and every file that it names, with their sidecar files."""
        named = (locate(path, self.path.parent) for path in self.settings.paths())
        files = (file for path in named for file in (*files_of(path), *raster_sidecars(path)))
        return list(dict.fromkeys([self.path, *files]))


def checked_vacancy(value: Any, file: Path | None = None) -> float:
    """Return a vacancy rate, or refuse an invalid one."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1:
        raise InputError(
            f"{value!r} is not a share from 0 to 1.", "Write 0.05 for 5%.", file, "demand.vacancy"
        )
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
            remedy = f"{error.remedy} Paths are relative to the study's folder, {file.parent}."
            raise InputError(f"there is no file {named}.", remedy, path) from None
    model = settings.model_tables()
    if settings.rules_file:
        rules_file = locate(settings.rules_file, file.parent)
        rules = read_toml(rules_file)
        check_format(rules, FORMAT, rules_file)
        model = merge(parse(ModelTables, rules, rules_file).model_tables(), model)
    return Study(file, settings, model)
