"""Land that hinders building: what it closes, and how much of it each cell has."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from geo_urbanca._utils.arrays import Floats, Shapes
from geo_urbanca._utils.crs import parse_crs
from geo_urbanca._utils.text import as_text, fold
from geo_urbanca.errors import InputError, Note
from geo_urbanca.io.geometry import area_under
from geo_urbanca.io.rasters import is_raster, read_raster
from geo_urbanca.io.values import Table
from geo_urbanca.prepare.lots import Lots
from geo_urbanca.prepare.parcel_data import chosen_polygons
from geo_urbanca.prepare.reader import Reader
from geo_urbanca.study.loading import locate
from geo_urbanca.study.schema import METRES_PER, STEEP, HindranceSource

#: FEMA's columns, and their values in the Special Flood Hazard Area. The first is that of the National Flood
#: Hazard Layer and the second that of the older Q3 data; the zones serve where both were dropped.
_FEMA = {
    "SFHA_TF": r"T|TRUE",
    "SFHA": r"IN|T|TRUE",
    "FLD_ZONE": r"[AV](E|H|O|R(/.*)?|\d+)?",
}


class Hindered(NamedTuple):
    """The polygons of each layer that closes land, and by name the column of each that lowers building."""

    closed: list[Shapes]
    columns: dict[str, Floats]


def floodplain(table: Table) -> tuple[str, list[str]] | None:
    """Return the column and the values that mark the floodplain, if the layer is one of FEMA's."""
    names = {fold(name): str(name) for name in table.frame.columns}
    for column, pattern in _FEMA.items():
        if name := names.get(fold(column)):
            values = as_text(table.column(name)).drop_duplicates()
            return name, sorted(values[values.str.upper().str.fullmatch(pattern)])
    return None


def read_hindrances(
    sources: dict[str, HindranceSource], cells: Table, lots: Lots, reader: Reader
) -> Hindered:
    """Lay each hindrance over the cells."""
    hindered = Hindered([], {})
    for name, source in sources.items():
        file = locate(source.path or "", reader.folder)
        lay = _lay_raster if is_raster(file) or source.measure == "slope" else _lay_polygons
        values, shapes = lay(source, cells, lots, reader)
        if source.effect == "close":
            hindered.closed.append(shapes)
            outcome = "that land is closed to building"
        else:
            hindered.columns[name] = values[lots.host]
            outcome = f"building is less likely there (column {name})"
        known = np.isfinite(values)
        area, whole = np.nansum(values * lots.area), lots.area.sum()
        if source.measure == "slope" and source.effect == "lower":
            mean = area / lots.area[known].sum()
            text = f"the mean slope is {mean:.1f}%; building is less likely on steep land (column {name})"
            doubt = "most of the town is very steep" * bool(lots.area[values > 2 * STEEP].sum() > whole / 2)
        else:
            text = f"it hinders {area / 1e4:,.1f} ha, {area / whole:.0%} of the cells' area; {outcome}"
            doubt = "it covers most of the town" if area > whole / 2 else "" if area else "it covers no cell"
        reader.notes.append(Note("read", f"{file.name}: {text}."))
        if doubt:
            reader.notes.append(Note("warning", f"{file.name}: {doubt}. {_advice(source, is_raster(file))}"))
    return hindered


def _advice(source: HindranceSource, raster: bool) -> str:
    if source.measure == "slope":
        return "Check that it holds heights, and check `units` and `above` in [[hindrances]]."
    if raster:
        return "Check `values` or `above` in [[hindrances]]. For a file of heights, use --elevation."
    return (
        "Check which polygons hinder building, and choose them with `column` and `values` in [[hindrances]]."
    )


def _lay_polygons(source: HindranceSource, cells: Table, lots: Lots, reader: Reader) -> tuple[Floats, Shapes]:
    """Return the share of each cell that is covered, and the polygons."""
    table, shapes = chosen_polygons(source, cells, lots, reader)
    if not source.column and (found := floodplain(table)):
        column, values = found
        if not as_text(table.column(column)).isin(values).all():
            remedy = f"to use only the floodplain, set column = {column!r} and values = {values}"
            table.note("warning", f"it is a FEMA flood map, and its dry land is counted too; {remedy}")
    # The layer may cover a whole state.
    shapes = shapes[shapely.intersects(shapes, shapely.box(*shapely.total_bounds(lots.shapes)))]
    share = area_under(lots.shapes, shapes) / np.where(lots.area > 0, lots.area, np.nan)
    return np.minimum(share, 1), shapes


def _lay_raster(source: HindranceSource, cells: Table, lots: Lots, reader: Reader) -> tuple[Floats, Shapes]:
    """Return each cell's mean slope or the share of it that is hindered, and the polygons to close."""
    file, is_slope = locate(source.path or "", reader.folder), source.measure == "slope"
    raster, notes = read_raster(
        file,
        gpd.GeoSeries(lots.shapes, crs=lots.crs),
        crs=parse_crs(source.crs) if source.crs else None,
        usual_crs=cells.frame.crs,
        heights=is_slope,
    )
    reader.notes += notes
    if is_slope:
        units = source.units or ("feet" if raster.in_feet else "metres")
        if not source.units:
            mapped_in_feet = raster.crs and "foot" in raster.crs.axis_info[0].unit_name.lower()
            text = f"{file.name}: heights are read as {units}; if not, set `units` in [[hindrances]]."
            reader.notes.append(
                Note("warning" if mapped_in_feet and raster.in_feet is None else "assumed", text)
            )
        slopes = replace(raster, values=raster.values * METRES_PER[units]).slopes()
        marked = slopes > (STEEP if source.above is None else source.above)
        pixels = slopes if source.effect == "lower" else np.where(np.isnan(slopes), np.nan, marked)
    else:
        classes = [float(value) for value in source.values]
        marked = np.isin(raster.values, classes) if classes else raster.values > (source.above or 0)
        # A map of floods or wetlands usually has no data where the land is dry.
        pixels = marked.astype(float)
    values = raster.means(pixels, lots.shapes)
    missing = np.isnan(values) & (lots.area > 0)
    if np.isnan(values).all():
        remedy = "Check that it covers the town, and that its value for no data is right."
        raise InputError("has no data under any cell.", remedy, file)
    cells.note("unmatched", f"cells that {file.name} has no data for are not hindered by it", missing)
    return values, raster.outlines(marked) if source.effect == "close" else np.array([], dtype=object)
