"""What was really built after a City's year: from dated buildings, or from a later map."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_urbanca._utils.arrays import Floats
from geo_urbanca._utils.points import inner_points
from geo_urbanca.city import City, Setup, unpack
from geo_urbanca.columns import VOLUMES
from geo_urbanca.ensemble.start import check_years
from geo_urbanca.errors import InputError, Note
from geo_urbanca.model import TownState
from geo_urbanca.model.land import SHED_VOLUME, is_shed, occupy_land
from geo_urbanca.model.state import FADING
from geo_urbanca.prepare.loaded_study import load_town
from geo_urbanca.study import Study, load_study

Later: TypeAlias = City | Study | gpd.GeoDataFrame | str | PathLike[str]

#: The column that holds the volume of each use.
COLUMN_OF = {
    "res": "vol_res",
    "office": "vol_res",
    "shop": "vol_shop",
    "mall": "vol_mall",
    "ind": "vol_ind",
    "farm": "vol_ind",
    "civic": "vol_civic",
}

_PERIODS_PER_HORIZON = 5


@dataclass(frozen=True)
class Observed:
    """What was built in the years after `start`, up to `to`.

    Attributes
    ----------
    buildings
        ``cell`` (a position), ``use``, ``year``, ``volume``, ``footprint`` and ``count``.
    dated
        Whether the years are real. Between two maps every building has the year `to`.
    inputs
        The SHA-256 of each file of a later map, by absolute path.
    """

    start: int
    to: int
    buildings: pd.DataFrame
    dated: bool = True
    notes: list[Note] = field(default_factory=list)
    inputs: dict[str, str] = field(default_factory=dict)

    def volume(self, size: int) -> Floats:
        """Return the volume built in each cell."""
        return np.bincount(self.buildings["cell"], self.buildings["volume"], size).astype(float)

    def replay(self, state: TownState) -> Iterator[tuple[TownState, pd.DataFrame]]:
        """Yield the town at the start of each year in which something was built, and those buildings.

        The plan stays as it was at the start, as it would in a forecast.
        """
        state = replace(state, start=state.start or state)
        if not self.dated:
            yield state, self.buildings
            return
        by_year = {int(year): rows for year, rows in self.buildings.groupby("year")}
        for year in range(self.start + 1, self.to + 1):
            columns = dict(state.columns)
            if year in by_year:
                yield state, by_year[year]
                columns = _with_buildings(columns, by_year[year])
            columns["n_recent"] = columns["n_recent"] * FADING
            state = replace(state, columns=columns, year=year)

    def periods(self, state: TownState, horizon: int) -> Iterator[tuple[TownState, pd.DataFrame]]:
        """Yield the town at several dates, each with what was built in the `horizon` years after it.

        A long forecast depends on what a lot's surroundings say about many years, not about the next one.
        So the periods are as long as a forecast, and overlap. This is landmarking, as in survival analysis.
        """
        due, years = -np.inf, self.buildings["year"]
        for then, _ in self.replay(state):
            if then.year >= due:
                due = then.year + horizon // _PERIODS_PER_HORIZON
                within = years.between(then.year + 1, then.year + horizon) | (not self.dated)
                # A long period stands for a forecast, which starts with it.
                yield replace(then, start=None) if horizon > 1 else then, self.buildings[within]


def _with_buildings(before: dict[str, Floats], built: pd.DataFrame) -> dict[str, Floats]:
    """Return the columns once these buildings stand, occupied as the rest of the town is."""
    size = len(before["area_net"])

    def total(column: str, *uses: str) -> Floats:
        rows = built[built["use"].isin(uses)] if uses else built
        return np.bincount(rows["cell"], rows[column], size).astype(float)

    after = dict(before)
    for use, column in COLUMN_OF.items():
        after[column] = after[column] + total("volume", use)
    homes = before["vol_res"].sum()
    occupied = (before["used_res"] + before["used_off"]).sum() / homes if homes > 0 else 1.0
    for use, column in (("res", "used_res"), ("office", "used_off"), ("shop", "used_shop")):
        after[column] = before[column] + occupied * total("volume", use)
    volume, cover, count = total("volume"), total("footprint"), total("count")
    after["area_cover"] = before["area_cover"] + cover
    after["n_built"], after["n_recent"] = before["n_built"] + count, before["n_recent"] + count

    for_homes = total("volume", "res", "office", "shop") / np.maximum(volume, 1e-9)
    return after | occupy_land(before, volume, cover, count, before, for_homes)


def check_period(start: int, to: int) -> None:
    """Refuse a period that holds no whole year."""
    check_years(start, to)
    if to == start:
        remedy = f"Start earlier (--from, or `year` in City.from_study), or end after {start}."
        raise InputError(f"the period from {start} to {to} contains no years.", remedy, place="to")


def observe(city: City, to: int, later: Later | None = None) -> Observed:
    """Return what was built on a City's cells after its year, up to `to`.

    It is read from the City's own study, unless `later` gives the town as it stood in `to`.
    """
    setup, _, cells = unpack(city)
    start = setup.town.year
    if city.year != start:
        raise InputError(f"this City has been advanced to {city.year:g}.", "Start from a fresh City.")
    check_period(start, to)
    to = int(to)
    inputs: dict[str, str] = {}
    notes: list[Note] = []
    if later is None:
        _check_own_study(setup, to)
        since = setup.town.later_buildings
        buildings = pd.concat([setup.town.buildings, since[since["year"] <= to]])
    else:
        frame, buildings, inputs = _read_later(later, to)
        position = _matching(frame, cells, notes)
        buildings = buildings.assign(cell=position[buildings["cell"]]).query("cell >= 0")
        if buildings["year"].notna().sum() <= len(buildings) / 2:
            return Observed(start, to, _difference(cells, frame, position, to, notes), False, notes, inputs)
    if undated := int(buildings["year"].isna().sum()):
        text = f"{undated:,} of {len(buildings):,} buildings have no year, and count as standing in {start}."
        notes.append(Note("warning" if undated > len(buildings) / 4 else "assumed", text))
    new = buildings[(buildings["year"] > start) & (buildings["year"] <= to)]
    new = new.assign(count=1.0 - is_shed(new["footprint"], new["volume"])).reset_index(drop=True)
    return Observed(start, to, new, True, notes, inputs)


def _check_own_study(setup: Setup, to: int) -> None:
    two_maps = "give the town's later map as a second study (--observed, or observed= in Python)."
    if setup.study is None:
        remedy = f"Pass observed=, a City made from the same frames with year={to}."
        raise InputError(f"this City has no data after {setup.town.year}.", remedy, place="observed")
    if setup.town.year == setup.study.year and setup.town.buildings["year"].isna().all():
        remedy = f"Name the column of years as `year` in [[buildings]], or {two_maps}"
        raise InputError("no building has a year.", remedy, setup.study.path)
    if to > setup.study.year:
        remedy = f"End in {setup.study.year} or earlier, or {two_maps}"
        cause = f"the data describe {setup.study.year}, so what was built up to {to} is not known."
        raise InputError(cause, remedy, setup.study.path, "to")


def _read_later(later: Later, to: int) -> tuple[gpd.GeoDataFrame, pd.DataFrame, dict[str, str]]:
    """Return a later map's cells with their state, its buildings if it has any, and its files."""
    none = pd.DataFrame({"cell": np.zeros(0, np.intp), "year": np.zeros(0)})
    if isinstance(later, gpd.GeoDataFrame):
        if missing := [name for name in (*VOLUMES, "area_cover") if name not in later]:
            remedy = "Give a City or a study of the later year, or the cells of one."
            raise InputError(f"the later map has no column {missing[0]}.", remedy, place="observed")
        return later, none, {}
    if isinstance(later, City):
        setup, _, frame = unpack(later)
        simulated = later.year != setup.town.year
        if later.year < to or (later.year > to and (simulated or setup.town.buildings["year"].isna().all())):
            cause = f"the later map shows {later.year:g}, not {to}."
            raise InputError(cause, f"End in {later.year:g}.", place="observed")
        return frame, none if simulated else setup.town.buildings, setup.inputs
    study = later if isinstance(later, Study) else load_study(later)
    town, _, inputs = load_town(study, to)
    return town.cells, town.buildings, inputs


def _matching(later: gpd.GeoDataFrame, cells: gpd.GeoDataFrame, notes: list[Note]) -> Any:
    """Return the position of the cell in which each cell of the later map lies, or -1."""
    shapes = (later.to_crs(cells.crs) if later.crs and cells.crs else later).geometry.to_numpy()
    own = cells.geometry.to_numpy()
    if len(shapes) == len(own) and (shapely.equals_exact(shapes, own) | shapely.is_missing(own)).all():
        return np.arange(len(own))
    found, inside = shapely.STRtree(own).query(shapely.points(inner_points(shapes)), "intersects")
    # Where cells overlap, the one nearest in size is meant. It comes last, and so is the one kept.
    order = np.argsort(-np.abs(shapely.area(own[inside]) - shapely.area(shapes[found])), kind="stable")
    position = np.full(len(shapes), -1)
    position[found[order]] = inside[order]
    if (position < 0).mean() > 0.9:
        remedy = "Check that both maps show the same town, and that each has the right CRS."
        raise InputError("the later map does not overlap the earlier one.", remedy, place="observed")
    text = "The two maps have different cells, so each later cell counts for the earlier cell at its centre"
    notes.append(Note("assumed", f"{text}; {(position < 0).sum():,} lie outside and are left out."))
    return position


def _difference(
    cells: gpd.GeoDataFrame, later: gpd.GeoDataFrame, position: Any, to: int, notes: list[Note]
) -> pd.DataFrame:
    """Return a building for each cell that has clearly gained volume, of the use that gained most."""
    inside = position >= 0

    def gain(name: str) -> Floats:
        if name not in later:
            return np.zeros(len(cells))
        values = pd.to_numeric(later[name], errors="coerce").to_numpy(float, na_value=np.nan)
        if not np.isfinite(values).all():
            raise InputError(
                "it has missing values or text.", "Give each cell a number.", place=f"observed, column {name}"
            )
        return np.bincount(position[inside], values[inside], len(cells)) - cells[name].to_numpy(float)

    uses = ["res", "shop", "mall", "ind", "civic"]
    gains = np.array([gain(COLUMN_OF[use]) for use in uses])
    volume = gains.sum(axis=0)
    if lost := int((volume <= -SHED_VOLUME).sum()):
        notes.append(Note("assumed", f"{lost:,} cells hold less volume in {to}; they count as unchanged."))
    table = {
        "cell": np.arange(len(cells)),
        "use": np.array(uses)[gains.argmax(axis=0)],
        "year": float(to),
        "volume": volume,
        "footprint": np.maximum(gain("area_cover"), 0),
        "count": np.maximum(gain("n_built"), 1),
    }
    # A smaller gain may be only a new measurement.
    return pd.DataFrame(table)[volume >= SHED_VOLUME].reset_index(drop=True)
