"""From a study's layers to data for all years: lots, buildings, zones, limits and fixed land."""

from __future__ import annotations

import difflib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_urbanca._utils.arrays import Bools, Floats, Shapes
from geo_urbanca._utils.crs import metric_crs
from geo_urbanca._utils.text import as_code, as_key, as_text, zone_code
from geo_urbanca.errors import InputError, Note, examples, suggest
from geo_urbanca.io.geometry import area_under, extents_meet, polygons, require_overlap
from geo_urbanca.io.values import Table
from geo_urbanca.prepare.buildings import assemble, read_records
from geo_urbanca.prepare.lots import Lots, compactness, frontage, measure_lots
from geo_urbanca.prepare.reader import LIKELY_LAYERS, Reader
from geo_urbanca.prepare.stated_limits import GIVEN, column_limits, study_limits, table_limits
from geo_urbanca.prepare.use_codes import decode_uses
from geo_urbanca.prepare.zones import INFERRED_ZONES, zoning_rows
from geo_urbanca.study.schema import (
    FIXED_LAND,
    BuildingsSource,
    CellsSource,
    HindranceSource,
    LandSource,
    Source,
    StudyFile,
)


@dataclass(frozen=True)
class ParcelData:
    """What the files say of each cell, by position, before a year is chosen.

    Attributes
    ----------
    buildings
        Of every year.
    listed
        The rows of tables, with their ``cell``, ``use``, ``zone``, ``year`` and ``volume``.
    zone, use
        The zone and the use that the cells and the zoning give; "" where they give none.
    limits, zone_limits
        Limits from columns, by cell; and from a table and the study, by `zone_code`.
    land
        The area under layers of "fixed", "civic" and "farm" land.
    columns
        ``is_border``, ``lot_front`` and ``lot_shape``.
    """

    lots: Lots
    buildings: pd.DataFrame
    listed: pd.DataFrame
    zone: pd.Series
    use: pd.Series
    limits: pd.DataFrame
    zone_limits: pd.DataFrame
    land: dict[str, Floats]
    columns: dict[str, Floats | Bools]


def read_cells(settings: StudyFile, source: CellsSource, reader: Reader) -> tuple[Table, Lots]:
    """Return the cells and their lots. Cells without a CRS take that of a layer that they overlap."""
    cells = replace(_layer(reader.table(source, LIKELY_LAYERS["cells"])), id_column=source.id)
    if cells.frame.crs is None:
        others: list[tuple[Source | None, str]] = [(each, "buildings") for each in settings.buildings]
        for other, role in [*others, (settings.zoning, "zoning")]:
            frame = reader.table(other, LIKELY_LAYERS[role]).frame if other and other.path else None
            if (
                isinstance(frame, gpd.GeoDataFrame)
                and frame.crs
                and extents_meet(frame.total_bounds, cells.frame.total_bounds)
            ):
                cells = replace(cells, frame=cells.frame.set_crs(frame.crs))
                cells.note("assumed", f"it has no CRS, and fits the other layers in {frame.crs.name}")
                break
        else:
            cells.note("warning", "it has no CRS, so its coordinates are read as metres; if not, set `crs`")
    if source.id:
        ids = as_text(cells.column(source.id))
        text = f"cells with a repeated {source.id} are all kept; a table's rows go to the largest"
        cells.note("warning", text, (ids.duplicated() & ids.ne("")).to_numpy(bool))
    try:
        crs = metric_crs(cells.frame) if np.isfinite(cells.frame.total_bounds).all() else None
    except InputError as error:
        raise error.in_file(cells.name) from None
    return cells, measure_lots(cells, crs)


def read_parcel_data(
    settings: StudyFile,
    source: CellsSource,
    cells: Table,
    lots: Lots,
    reader: Reader,
    closed: Sequence[Shapes] = (),
) -> ParcelData:
    """Read the study's other layers and overlay them on the cells. `closed` land counts as protected."""
    storey = settings.assume.storey_height
    use = decode_uses(cells, source).reset_index(drop=True)
    is_road = use.isin(["road", "water"]).to_numpy()
    sources = [_building_source(each, source, cells, reader) for each in settings.buildings]
    records = read_records(sources, cells, lots, is_road, storey)
    buildings = assemble(records, use, lots.area, settings.assume, reader.notes)
    listed = records[~records["drawn"]]
    for table, each in sources:
        if each.key and each.path and not each.footprint_key and len(sources) == 1 + records["drawn"].any():
            bare = (np.bincount(listed["cell"], minlength=len(use)) == 0) & ~is_road & (lots.area > 0)
            cells.note("unmatched", f"cells with no row in {table.name}", bare)

    zone = (
        as_text(cells.column(source.zone)).to_numpy(object) if source.zone else np.full(len(use), "", object)
    )
    limits, zone_limits = pd.DataFrame(np.nan, use.index, list(GIVEN)), study_limits(settings.zones, storey)
    if settings.zoning:
        zoning = _overlapping(_layer(reader.table(settings.zoning, LIKELY_LAYERS["zoning"])), cells)
        rows = zoning_rows(zoning, lots)
        cells.note("unmatched", f"cells outside {zoning.name}", (rows < 0) & ~is_road & (lots.area > 0))
        own = pd.Series([f"polygon {n + 1}" for n in range(len(zoning.frame))])
        names = as_text(zoning.column(settings.zoning.zone) if settings.zoning.zone else own)
        laid = np.append(names.to_numpy(object), "")[rows]
        zone = np.where(laid == "", zone, laid)
    if settings.limits and settings.limits.path:
        table = replace(reader.table(settings.limits), id_column=settings.limits.zone)
        zone_limits = zone_limits.combine_first(table_limits(table, settings.limits, storey))
    elif settings.limits and settings.zoning:
        limits = column_limits(zoning, settings.limits, storey).reindex(rows).reset_index(drop=True)
    elif settings.limits:
        limits = column_limits(cells, settings.limits, storey)

    land = _land_layers(settings.land, closed, cells, lots, reader)
    border = land.pop("border") > lots.area / 2
    if source.border:
        border |= cells.flags(source.border) > 0
    columns: dict[str, Floats | Bools] = {
        "is_border": border,
        "lot_front": frontage(lots, is_road),
        "lot_shape": compactness(lots.shapes),
    }
    return ParcelData(
        lots, buildings, listed, pd.Series(zone, dtype=str), use, limits, zone_limits, land, columns
    )


def check_zones(settings: StudyFile, present: pd.Series, stated: pd.Index, notes: list[Note]) -> None:
    """Report limits for zones that no cell is in. Refuse them if all are unused, or one looks like a typo."""
    names = pd.Series([name for name in present.unique() if name], dtype=str)
    codes = zone_code(names)
    own = dict(zip(zone_code(pd.Series(list(settings.zones), dtype=str)), settings.zones, strict=True))
    unused = stated.difference(codes)
    if not len(unused):
        return
    bare = [code for code in codes if code not in stated]
    typos = [code for code in unused if code in own and difflib.get_close_matches(code, bare, cutoff=0.8)]
    wrong = [own.get(code, code) for code in typos or unused]
    if typos or (len(unused) == len(stated) and not set(wrong) <= set(INFERRED_ZONES)):
        raise InputError(
            f"no cell is in zone {examples(map(repr, wrong))}.", suggest(wrong[0], names), place="zones"
        )
    notes.append(
        Note("warning", f"No cell is in zone {examples(map(repr, wrong))}, so its limits are unused.")
    )


def _layer(table: Table) -> Table:
    if not isinstance(table.frame, gpd.GeoDataFrame):
        raise InputError("is a table without shapes.", "Give a polygon layer.", table.name)
    return table


def _overlapping(table: Table, cells: Table) -> Table:
    """Return a layer after checking that it overlaps the cells."""
    if table.frame.crs is None and cells.frame.crs is not None:
        require_overlap(table.frame, table.name, cells.frame)
        table.note("assumed", f"it has no CRS, and fits the cells in {cells.frame.crs.name}")
        return replace(table, frame=table.frame.set_crs(cells.frame.crs))
    if np.isfinite(table.frame.total_bounds).all():
        require_overlap(table.frame, table.name, cells.frame, margin=0.001)
    return table


def _building_source(
    source: BuildingsSource, cells_source: CellsSource, cells: Table, reader: Reader
) -> tuple[Table, BuildingsSource]:
    if not source.path:
        shared = {} if source.use else cells_source.model_dump(include={"use", "codes", "code_list"})
        return cells, source.model_copy(update=shared)
    table = replace(reader.table(source, LIKELY_LAYERS["buildings"]), id_column=source.key)
    if source.status:
        unwanted = as_code(pd.Series(source.leave_out, dtype=object))
        gone = as_code(table.column(source.status)).isin(unwanted).to_numpy()
        if gone.all():
            raise InputError("`leave_out` leaves no building.", "Remove a status from its list.", table.name)
        table.note("read", f"rows were left out for their {source.status}", gone)
        table = replace(table, frame=table.frame[~gone])
    located = isinstance(table.frame, gpd.GeoDataFrame) and not source.key
    return _overlapping(table, cells) if located else table, source


def chosen_polygons(
    source: LandSource | HindranceSource, cells: Table, lots: Lots, reader: Reader
) -> tuple[Table, Shapes]:
    """Return a layer, and those of its polygons that `column` and `values` choose, in the lots' CRS."""
    table = _overlapping(_layer(reader.table(source)), cells)
    shapes = polygons(table, lots.crs)
    if source.column:
        values = table.column(source.column)
        shapes = shapes[as_key(values).isin(as_key(pd.Series(source.values, dtype=object))).to_numpy()]
        if not len(shapes):
            remedy = suggest(source.values[0], values.dropna().unique())
            raise InputError("no row has these values.", remedy, table.name, f"column {source.column}")
    return table, shapes


def _land_layers(
    sources: list[LandSource], closed: Sequence[Shapes], cells: Table, lots: Lots, reader: Reader
) -> dict[str, Floats]:
    """Return the area of each cell under each kind of land. Fixed land comes first, then civic, then farm."""
    kinds: dict[str, list[np.ndarray]] = {"fixed": [*closed], "civic": [], "farm": [], "border": []}
    for source in sources:
        table, shapes = chosen_polygons(source, cells, lots, reader)
        table.note("read", f"{shapely.area(shapes).sum() / 1e4:,.1f} ha of {source.use} land")
        kinds["fixed" if source.use in FIXED_LAND else source.use].append(shapes)
    so_far: list[np.ndarray] = []
    areas, before = {}, np.zeros(len(lots.area))
    for kind, layers in kinds.items():
        if kind == "border":
            so_far, before = [], np.zeros(len(lots.area))
        so_far += layers
        under = area_under(lots.shapes, np.concatenate(so_far)) if layers else before
        areas[kind], before = np.maximum(under - before, 0), under
    return areas
