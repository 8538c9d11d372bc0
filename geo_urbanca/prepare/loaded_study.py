"""A study's files, read once, and the town that they give for any year."""

from __future__ import annotations

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from geo_urbanca import columns
from geo_urbanca._utils import cache
from geo_urbanca._utils.arrays import Floats
from geo_urbanca._utils.clashes import rename_clashes
from geo_urbanca._utils.text import fold, zone_code
from geo_urbanca.errors import InputError, Note
from geo_urbanca.io.geometry import largest_of
from geo_urbanca.io.streets.transport_network import Streets
from geo_urbanca.io.values import Table
from geo_urbanca.prepare.hindrances import read_hindrances
from geo_urbanca.prepare.lots import Lots
from geo_urbanca.prepare.parcel_data import ParcelData, check_zones, read_cells, read_parcel_data
from geo_urbanca.prepare.past_subdivisions import subdivided_share
from geo_urbanca.prepare.plan_inference import complete_plan, sample_lots, summarise_zones, zone_notes
from geo_urbanca.prepare.prepared_state import is_prepared, nearly_prepared, prepared_columns
from geo_urbanca.prepare.reader import Reader
from geo_urbanca.prepare.stated_limits import study_limits
from geo_urbanca.prepare.stock import Stock, are_blocks, recent_growth, starting_state, take_stock
from geo_urbanca.prepare.town import Town
from geo_urbanca.prepare.zones import fill_zones, one_spelling
from geo_urbanca.study import Study, load_study
from geo_urbanca.study.schema import FIXED_LAND, StudyFile

_BUILDING_COLUMNS = {"cell": np.intp, "use": str, "year": float, "volume": float, "footprint": float}
_OUR_COLUMNS = (*columns.STATE, *columns.LIMITS, *columns.PLAN, *columns.LOT, *columns.DUE)
#: A cell with less than this share of its area outside protected land is all protected.
_LEAST_NET = 0.02


@dataclass(frozen=True, repr=False)
class LoadedStudy:
    """The content of a study's files. `parcels` is a table of columns if the cells hold a prepared state."""

    settings: StudyFile
    vacancy: float
    cells: gpd.GeoDataFrame
    parcels: ParcelData | pd.DataFrame
    streets: Streets | None
    notes: list[Note]
    credits: list[str]
    hindrances: dict[str, Floats] = field(default_factory=dict)

    @property
    def buildings(self) -> pd.DataFrame:
        """The buildings up to the study's year, with the columns of `Town.buildings`."""
        if not isinstance(self.parcels, ParcelData):
            return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in _BUILDING_COLUMNS.items()})
        return _up_to(self.parcels.buildings, self.settings.year)[list(_BUILDING_COLUMNS)]

    def town(self, year: int | None = None, plan_year: int | None = None) -> Town:
        """Return the town at the end of `year`; missing limits follow what stood in `plan_year`."""
        year = self.settings.year if year is None else year
        self._check_year(year)
        notes, parcels = list(self.notes), self.parcels
        measures = self.settings.hindrance_measures()
        if not isinstance(parcels, ParcelData):
            none = self.buildings
            cells = self._joined(parcels)
            return Town(cells, year, self.streets, none, none, {}, notes, self.credits, hindrances=measures)
        standing = _up_to(parcels.buildings, year)
        stock, zones = self._stock(parcels, year)
        then = self._stock(parcels, plan_year) if plan_year not in (None, year) else (stock, zones)
        plan, summary = self._plan(parcels, *then, notes)
        state = starting_state(stock, plan, self.vacancy)
        table = plan.assign(**state, **parcels.columns)
        bordering = self._zone_setting(plan["plan_zone"], "border")
        table["is_border"] |= bordering.eq(True).to_numpy()
        table["is_estate"] = are_blocks(then[0])
        demand = recent_growth(standing, year)
        notes += [*self._stock_notes(parcels, table, standing, year), *zone_notes(summary)]
        buildings = standing[list(_BUILDING_COLUMNS)]
        later = self.buildings.loc[lambda rows: rows["year"] > year].reset_index(drop=True)
        subdivided = subdivided_share(standing, parcels.lots.shapes, year)
        cells = self._joined(table)
        return Town(
            cells, year, self.streets, buildings, later, demand, notes, self.credits, subdivided, measures
        )

    def zones(self) -> pd.DataFrame:
        """Return a row for each zone in the study's year, with its limits and which of them are inferred."""
        if not isinstance(self.parcels, ParcelData):
            return pd.DataFrame()
        return self._plan(self.parcels, *self._stock(self.parcels, self.settings.year), [])[1]

    def _check_year(self, year: int) -> None:
        latest = self.settings.year
        if year > latest:
            remedy = f"Start in {latest} or earlier, or change `year` in the study if the data are newer."
            raise InputError(f"the start year {year} is after {latest}, which the data describe.", remedy)
        if year < latest and not (
            isinstance(self.parcels, ParcelData) and self.parcels.buildings["year"].notna().any()
        ):
            raise InputError(
                f"no building has a year, so the town of {year} cannot be reconstructed.",
                f"Start in {latest}, or name the column of building years as `year` in [[buildings]]. "
                "With two dated maps, calibrate or validate the earlier study with --observed LATER.toml.",
            )

    def _stock(self, parcels: ParcelData, year: int | None) -> tuple[Stock, pd.Series]:
        """Return what stood in `year`, and the zones that were known, with blanks."""
        year = self.settings.year if year is None else year
        standing, listed = _up_to(parcels.buildings, year), _up_to(parcels.listed, year)
        use, area = parcels.use.to_numpy(object, copy=True), parcels.lots.area
        is_road = parcels.use.isin(["road", "water"]).to_numpy()
        if year < self.settings.year:
            # Today's codes would reveal which empty lots stayed empty, so only those of built lots are used.
            built = np.bincount(standing["cell"], minlength=len(use)) > 0
            use[~built & ~is_road] = ""
            listed = listed[built[listed["cell"]] | listed["use"].isin(["road", "water"])]
        coded = listed[listed["use"].ne("") & ~listed["point"]]
        main = _main_rows(coded)
        use[main["cell"]] = np.where(is_road[main["cell"]], use[main["cell"]], main["use"])
        use[coded["cell"][coded["use"].eq("farm") & ~is_road[coded["cell"]]]] = "farm"
        zones = parcels.zone.to_numpy(object, copy=True)
        main = _main_rows(listed[listed["zone"].ne("") & (zones[listed["cell"]] == "")])
        zones[main["cell"]] = main["zone"]
        names = one_spelling(pd.Series(zones, dtype=str))
        zoned = self._zone_setting(names, "land")
        uses = pd.Series(np.where(zoned.notna() & ~is_road, zoned, use), dtype=str)
        net = np.where(uses.isin(FIXED_LAND), 0, area - parcels.land["fixed"])
        net = np.where(net < _LEAST_NET * area, 0, net)
        civic, farm = (
            np.where(uses.eq(kind), net, np.minimum(parcels.land[kind], net)) for kind in ("civic", "farm")
        )
        return take_stock(standing, year, net, civic, farm), names

    def _zone_setting(self, zones: pd.Series, key: str) -> pd.Series:
        """Return for each cell what its zone's table says under `key`, NaN where it says nothing."""
        said = {name: value for name, zone in self.settings.zones.items() if (value := getattr(zone, key))}
        if not said:
            return pd.Series(None, index=zones.index, dtype=object)
        return zone_code(zones).map(dict(zip(zone_code(pd.Series(list(said))), said.values(), strict=True)))

    def _plan(
        self, parcels: ParcelData, stock: Stock, known: pd.Series, notes: list[Note]
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        zones = fill_zones(known, parcels.lots, stock, sample_lots(stock, parcels.lots), notes)
        check_zones(
            self.settings, pd.concat([zones, parcels.listed["zone"]]), parcels.zone_limits.index, notes
        )
        given = parcels.zone_limits.reindex(zone_code(zones)).reset_index(drop=True).fillna(parcels.limits)
        plan = complete_plan(zones, given, stock, parcels.lots)
        return plan, summarise_zones(plan, given, stock)

    def _stock_notes(
        self, parcels: ParcelData, table: pd.DataFrame, standing: pd.DataFrame, year: int
    ) -> list[Note]:
        notes = []
        if later := len(parcels.buildings) - len(standing):
            notes.append(Note("read", f"{later:,} buildings dated after {year} were left out."))
        if year < self.settings.year:
            text = f"The town of {year} has today's lots, streets and zones; empty lots are treated alike."
            notes.append(Note("assumed", text))
        if standing.empty:
            text = "There are no buildings to infer limits from, so missing ones are a typical suburb's."
            return [*notes, Note("warning", text)]
        volume, storey = standing["volume"].sum(), self.settings.assume.storey_height
        built = f"buildings stand in {(table['area_cover'] > 0).sum():,} cells"
        civic = f", {table['vol_civic'].sum():,.0f} m³ of it civic" if table["vol_civic"].any() else ""
        floor = f"{volume / storey:,.0f} m² of floor at {storey:g} m a storey"
        notes.append(Note("read", f"In {year}, {built}: {floor} make {volume:,.0f} m³{civic}."))
        notes.append(
            Note("assumed", f"{100 * self.vacancy:g}% of homes, offices and shops are vacant at the start.")
        )
        return notes

    def _joined(self, table: pd.DataFrame) -> gpd.GeoDataFrame:
        ours = table[[name for name in _OUR_COLUMNS if name in table]].assign(**self.hindrances)
        joined = pd.concat([self.cells.reset_index(drop=True), ours], axis=1)
        return joined.set_axis(self.cells.index)


def _up_to(rows: pd.DataFrame, year: int) -> pd.DataFrame:
    return rows[~(rows["year"] > year)].reset_index(drop=True)


def _main_rows(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.iloc[largest_of(rows["cell"].to_numpy(), rows["volume"].fillna(0).to_numpy())]


def read_layers_of(settings: StudyFile, vacancy: float, reader: Reader) -> LoadedStudy:
    """Read every layer of a study through `reader`."""
    settings = reader.with_osm(settings)
    if not settings.cells:
        raise InputError("it names no cells.", "Add a [cells] table.")
    cells, lots = read_cells(settings, settings.cells, reader)
    frame = cells.frame.set_axis(cells.frame.attrs.get("index", cells.frame.index))
    frame.attrs = {}
    parcels: ParcelData | pd.DataFrame
    hindrances = settings.named_hindrances()
    if is_prepared(frame):
        hindrances = {name: hindrances[name] for name in settings.hindrance_measures()}
    hindered = read_hindrances(hindrances, cells, lots, reader)
    if is_prepared(frame):
        parcels = _prepared(settings, cells, lots, reader.notes)
        ours = {*columns.LABELS, *map(fold, hindered.columns)}
        frame = frame.drop(columns=[name for name in frame if fold(name) in ours])
    else:
        parcels = read_parcel_data(settings, settings.cells, cells, lots, reader, hindered.closed)
        warning = nearly_prepared(frame)
        frame, renamed = rename_clashes(frame, [*columns.LABELS, *hindered.columns])
        reader.notes += [*renamed, *warning]
    streets = reader.streets(settings.streets, frame) if settings.streets else None
    notes = [*reader.notes, *(streets.notes if streets else [])]
    credits = [*settings.credits, *reader.credits, *(streets.credits if streets else [])]  # noqa: A001
    notes, sources = [*dict.fromkeys(notes)], [*dict.fromkeys(credits)]
    return LoadedStudy(settings, vacancy, frame, parcels, streets, notes, sources, hindered.columns)


def _prepared(settings: StudyFile, cells: Table, lots: Lots, notes: list[Note]) -> pd.DataFrame:
    """Return a prepared state's columns, with the limits of the study's ``[zones]`` applied to them."""
    if unused := [name for name in ("buildings", "zoning", "limits", "land") if getattr(settings, name)]:
        cells.note(
            "warning", f"it holds a prepared state, so the study's {' and '.join(unused)} are not used"
        )
    if any(each.effect == "close" for each in settings.hindrances):
        remedy = 'use effect = "lower", or protect the land in a scenario'
        cells.note("warning", f"it holds a prepared state, so hindrances close no land in it; {remedy}")
    table = prepared_columns(cells, lots)
    if any(fold(name) == "p_built" for name in cells.frame):
        chance = cells.numbers("p_built")
        if ((chance > 0) & (chance < 1)).any():
            text = "it holds the means of several runs, with fractions of buildings that no run had"
            cells.note("warning", f"{text}; start from a single run instead")
    given = study_limits(settings.zones, settings.assume.storey_height)
    check_zones(settings, table["plan_zone"], given.index, notes)
    for name, values in given.reindex(zone_code(table["plan_zone"])).reset_index(drop=True).items():
        table[name] = values.fillna(table[name].astype(float)).astype(table[name].dtype)
    if settings.cells and settings.cells.border:
        table["is_border"] |= cells.flags(settings.cells.border) > 0
    return table


def read_study_layers(study: Study | str | PathLike[str]) -> LoadedStudy:
    """Read a study's files, so that the town of any year is quick to build."""
    study = study if isinstance(study, Study) else load_study(study)
    try:
        return read_layers_of(study.settings, study.vacancy, Reader(study.path.parent, study.settings.size))
    except InputError as error:
        raise error.in_file(study.path) from None


def prepare_town(study: Study | str | PathLike[str], year: int | None = None) -> Town:
    """Return the town of a study at the end of `year`, by default the year that its data describe.

    For an earlier year, nothing dated later affects the state, the inferred limits or the demand.
    """
    study = study if isinstance(study, Study) else load_study(study)
    try:
        return read_study_layers(study).town(year)
    except InputError as error:
        raise error.in_file(study.path) from None


class CachedTown(NamedTuple):
    """A town, the key for cache entries derived from it, and the SHA-256 of each input by absolute path."""

    town: Town
    key: str
    inputs: dict[str, str]


def load_town(study: Study, year: int | None) -> CachedTown:
    """Return the town at the end of `year`, as `prepare_town` does."""
    inputs = {str(path.resolve()): cache.file_hash(path) for path in study.input_files()}
    contents = [value for path, value in inputs.items() if path != str(study.path.resolve())]
    key = cache.key("town", contents, study.preparation_key(), year or study.year)
    town = cache.cached(key, lambda: prepare_town(study, year), (Town, Streets, Note), _has_its_downloads)
    return CachedTown(town, cache.key(key, town.streets.downloads if town.streets else {}), inputs)


def _has_its_downloads(town: Town) -> bool:
    """Say whether downloaded streets are still in their file. Deleting that is how users get newer ones."""
    files = town.streets.downloads if town.streets else {}
    return all(
        Path(path).is_file() and cache.file_hash(Path(path)) == hashed for path, hashed in files.items()
    )
