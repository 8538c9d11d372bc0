"""Writing a study file from a town's data files."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from geo_urbanca._utils.atomic.single_file import write_file
from geo_urbanca._utils.crs import parse_crs
from geo_urbanca._utils.settings import parse
from geo_urbanca._utils.text import fold
from geo_urbanca.errors import InputError, Note, suggest
from geo_urbanca.guess.guesser import FIELDS, Guesser
from geo_urbanca.guess.hindrances import closed_options, draft_hindrance
from geo_urbanca.guess.template import study_text
from geo_urbanca.guess.vocabulary import Vocabulary
from geo_urbanca.io.files import files_of, require_file, split_layer
from geo_urbanca.prepare.loaded_study import LoadedStudy, read_layers_of
from geo_urbanca.prepare.parcel_data import ParcelData
from geo_urbanca.prepare.prepared_state import is_prepared
from geo_urbanca.prepare.reader import Reader
from geo_urbanca.prepare.stated_limits import study_limits
from geo_urbanca.study.loading import Study, load_study, locate
from geo_urbanca.study.schema import METRES_PER, VACANCY, StudyFile, Zone

File = str | PathLike[str]
Files = File | Sequence[File]

#: A zone whose name says "park" or "farm" is still building land if more of its lots are built on.
_MOST_BUILT = 0.25

_DEMAND = ("growth", "growth_industry", "turnover", "volume_per_person")


def init_study(
    output: File,
    *,
    cells: File | None = None,
    buildings: Files = (),
    zoning: File | None = None,
    limits: File | None = None,
    land: Mapping[str, Files] | None = None,
    streets: File | None = None,
    download_streets: bool = False,
    osm: File | None = None,
    year: int | None = None,
    name: str | None = None,
    crs: str | None = None,
    units: str | None = None,
    fields: Mapping[str, str] | None = None,
    vocabulary: File | None = None,
    flood_zones: Files = (),
    wetlands: Files = (),
    hindrances: Files = (),
    elevation: File | None = None,
    elevation_units: str | None = None,
    close: str | Sequence[str] = (),
) -> tuple[Study, list[Note]]:
    """Inspect a town's files, and write a commented study file that is ready to run.

    To choose a layer in any file, write `file.gpkg|layername=x`. Give at least one of `cells`, `zoning`
    and `osm`.

    Parameters
    ----------
    output
        The study file to write. If a different study is there, it is kept with the ending `.bak`.
    cells
        A file of parcels, blocks or zoning polygons; or the result of a run, to continue from it.
    buildings
        One or more files: footprints, points or a table; or footprints and a table.
    zoning
        A file of zoning polygons.
    limits
        A table of the plan's limits by zone.
    land
        Polygon layers by their kind: "protected", "farm", "civic", "road", "water" or "border".
    streets
        A street file.
    download_streets
        Whether to use streets from OpenStreetMap instead. They are downloaded when the study is first read.
    osm
        An OpenStreetMap file. It supplies the cells, buildings and streets that are not given.
    year
        The year that the data describe. The default is inferred from the data.
    name
        The name of the town. The default is taken from the name of the folder or the OpenStreetMap file.
    crs
        The CRS of files that do not state one, such as "EPSG:25831".
    units
        "metres" or "feet", for the buildings and the limits.
    fields
        Column names to use instead of guesses, under the keys "id", "zone", "use", "year", "floor_area",
        "floors", "height" or "volume".
    vocabulary
        A file of additional words for column names and use codes.
    flood_zones
        Polygons or a raster of land that floods. Of a FEMA flood map, only the floodplain is used.
    wetlands
        Polygons or a raster of wetlands.
    hindrances
        One or more files of other land that hinders building: polygons, or rasters with values above 0.
    elevation
        A raster of heights, from which steep land is found.
    elevation_units
        "metres" or "feet", for those heights. The default is the unit that the file states, or else metres.
    close
        Which of "flood_zones", "wetlands", "hindrances" and "elevation" close their land to building. The
        others only make building less likely.

    Returns
    -------
    study : Study
        The study, to pass to `City.from_study`.
    notes : list of Note
        A note for each guess, and for what was read, repaired, unmatched or assumed.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> study, notes = ca.init_study(
    ...     "midford.toml",
    ...     cells="data/imaginary/parcels.shp",
    ...     buildings="data/imaginary/buildings.shp",
    ...     name="Midford",
    ...     year=2020,
    ... )
    >>> ca.City.from_study(study)
    <City Midford: 2,920 cells in 2020>
    """
    target = Path(output).resolve()
    if not (cells or zoning or osm):
        raise InputError("there is no file to make the cells from.", "Give --cells, or --osm.")
    if streets and download_streets:
        raise InputError("streets are both given and to be downloaded.", "Choose one.")
    if units not in (None, *METRES_PER):
        raise InputError(f"{units!r} is not a unit.", suggest(units, METRES_PER), place="units")
    if elevation_units not in (None, *METRES_PER):
        remedy = suggest(elevation_units, METRES_PER)
        raise InputError(f"{elevation_units!r} is not a unit.", remedy, place="elevation_units")
    given = {
        "flood-zones": flood_zones,
        "wetlands": wetlands,
        "hindrance": hindrances,
        "elevation": elevation,
    }
    hindering = {option: _several(files or ()) for option, files in given.items()}
    closed = closed_options([close] if isinstance(close, str) else close, hindering)
    for key in (fields or {}).keys() - set(FIELDS):
        raise InputError(f"{key!r} is not a field.", suggest(key, FIELDS), place="fields")
    if crs:
        parse_crs(crs)
    if not (cells or osm):
        cells, zoning = zoning, None

    def written(source: File) -> str:
        return _relative(source, target)

    guesser = Guesser(Reader(target.parent), Vocabulary.load(vocabulary), fields or {}, crs, units)
    if vocabulary:
        written(vocabulary)
    data: dict[str, Any] = {}
    if osm:
        data["osm"] = {"path": written(osm)}
    if streets or download_streets:
        data["streets"] = {"path": written(streets)} if streets else {"download": True}
    own, plan, table = (written(each) if each else None for each in (cells, zoning, limits))
    guesser.guess(own, [written(each) for each in _several(buildings)], plan, table)
    for use, sources in (land or {}).items():
        for source in _several(sources):
            guesser.open("land", written(source), use=use)
    for option, files in hindering.items():
        for source in files:
            draft_hindrance(guesser, option, written(source), close=option in closed, units=elevation_units)
    if cells and is_prepared(guesser.tables["cells"][0].table.frame):
        earlier = earlier_run(split_layer(cells)[0], guesser.reader.notes)
        if osm:
            earlier.pop("streets", None)
        if "path" in earlier.get("streets", {}):
            earlier["streets"]["path"] = written(earlier["streets"]["path"])
        data = earlier | data
    data["name"] = name or data.get("name") or _town_name(cells or osm or "")
    data["year"] = year if year is not None else data.get("year") or guesser.latest_year()
    settings = parse(StudyFile, data | guesser.data())
    # A download waits for the first run, so that a study can be written offline.
    later = settings.streets and settings.streets.download
    offline = settings.model_copy(update={"streets": None} if later else {})
    loaded = read_guessed_study(offline, guesser, VACANCY)
    town = loaded.town()
    settings = settings.model_copy(update={"zones": loaded.settings.zones})
    notes = list(town.notes)
    if not town.streets and not later:
        notes.append(Note("assumed", "There are no streets, so neighbourhoods are straight-line rings."))
    _write(target, study_text(settings, guesser.tables, town, loaded.zones()), notes)
    return load_study(target), notes


def read_guessed_study(settings: StudyFile, guesser: Guesser, vacancy: float) -> LoadedStudy:
    """Read the guessed study, and take zones named as parks, farmland and the like for what they say."""
    loaded = read_layers_of(settings, vacancy, guesser.reader)
    if not isinstance(loaded.parcels, ParcelData):
        return loaded
    zones, notes = dict(loaded.settings.zones), list(loaded.notes)
    for name, meaning in guesser.zone_meanings().items():
        inside = loaded.parcels.zone.map(fold).eq(fold(name))
        homes = loaded.buildings["cell"][loaded.buildings["use"].eq("res")].unique()
        if inside.any() and inside.iloc[homes].sum() <= _MOST_BUILT * inside.sum():
            zones[name] = Zone.model_validate(meaning)
            said = meaning.get("land") or " and ".join(meaning["uses"])
            notes.append(
                Note("warning", f"Zone {name} is taken as {said} land (doubtful: guessed from its name).")
            )
    limits = study_limits(zones, settings.assume.storey_height)
    parcels = replace(loaded.parcels, zone_limits=loaded.parcels.zone_limits.combine_first(limits))
    return replace(
        loaded, settings=loaded.settings.model_copy(update={"zones": zones}), parcels=parcels, notes=notes
    )


def _several(files: Files) -> list[File]:
    return [files] if isinstance(files, str | PathLike) else list(files)


def _relative(source: File, study: Path) -> str:
    """Return an input's path from the study's folder, once it is seen to exist and not to be the study."""
    file, layer = split_layer(source)
    require_file(file)
    if study.exists() and any(study.samefile(part) for part in files_of(file)):
        raise InputError("this is one of the inputs.", "Give -o another name, such as study.toml.", study)
    try:
        path = Path(os.path.relpath(file.parent.resolve() / file.name, study.parent)).as_posix()
    except ValueError:  # It is on another drive.
        path = file.resolve().as_posix()
    return f"{path}|layername={layer}" if layer else path


def _town_name(source: File) -> str:
    file = split_layer(source)[0].resolve()
    name = file.name.split(".")[0] if ".osm" in file.name.lower() else file.parent.name or file.stem
    return name[:1].upper() + name[1:].replace("_", " ")


def _write(target: Path, text: str, notes: list[Note]) -> None:
    """Write the study whole, and keep a copy of a different one that is there."""
    if target.is_dir() or (target.exists() and target.suffix.lower() != ".toml"):
        raise InputError("this exists and is not a study.", "Give -o a name that ends in .toml.", target)
    if backup := write_file(target, text.encode(), backup=True):
        notes.append(Note("warning", f"The study that was at {target.name} is kept as {backup.name}."))


def earlier_run(result: Path, notes: list[Note]) -> dict[str, Any]:
    """Return the name, year, credits, demand and streets of the run.json beside a result, as study keys.

    The streets are those of the run's study, with an absolute path, if that is still in its place.
    """
    try:
        record = json.loads(result.with_name("run.json").read_text(encoding="utf-8-sig"))
        demand = record.get("parameters", {}).get("demand", {})
        keys = {"year": int(record["to"]), "name": record.get("name"), "credits": record.get("credits", [])}
        keys["demand"] = {key: float(demand[key]) for key in _DEMAND if key in demand}
        study = _study([Path(path) for path in record.get("inputs", ())])
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}
    notes.append(
        Note("read", f"run.json: the result is the state of {keys['year']}; its rates of demand continue.")
    )
    if not study:
        return keys
    streets = study.settings.streets or study.settings.osm
    if streets:
        keys["streets"] = streets.model_dump(exclude_defaults=True)
        if streets.path:
            layer = streets.path.partition("|")[1:]
            keys["streets"]["path"] = f"{locate(streets.path, study.path.parent)}{''.join(layer)}"
    left = [name for name, table in study.model.items() if table and name != "demand"]
    left += ["population"] * bool(demand.get("population")) + ["network"] * bool(
        study.network.model_fields_set
    )
    left += ["hindrances"] * bool(study.settings.hindrance_measures())
    if left:
        text = (
            f"The run's study, {study.path.name}, also set {', '.join(left)}; copy what should still apply."
        )
        notes.append(Note("warning", text))
    return keys


def _study(inputs: list[Path]) -> Study | None:
    for path in inputs:
        if path.suffix.lower() == ".toml":
            try:
                return load_study(path)
            except InputError:
                continue
    return None
