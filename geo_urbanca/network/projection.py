"""Projecting streets into the cells' CRS of true metres."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geo_urbanca._utils.arrays import Bools, Floats
from geo_urbanca._utils.points import CellPoints
from geo_urbanca.errors import InputError, Note
from geo_urbanca.io.geometry import extent_text
from geo_urbanca.io.streets import tags
from geo_urbanca.io.streets.transport_network import KINDS, Streets

#: Streets that all lie further than this many metres from the cells' extent belong to another place.
OVERLAP = 2000.0


def project_streets(
    streets: Streets, cells: gpd.GeoSeries, places: CellPoints, margin: float, notes: list[Note]
) -> tuple[gpd.GeoDataFrame, Bools, dict[str, Floats]]:
    """Return the lines in the cells' metres, which are within `margin` of them, and the points by kind."""
    lines = streets.lines[~(streets.lines.geometry.isna() | streets.lines.is_empty)]
    if (lines.geom_type != "LineString").any():
        lines = lines.explode()
    source = lines.crs or cells.crs
    if places.crs is None and source is not None and source.is_geographic:
        raise InputError(
            "the cells have no CRS, so streets in degrees cannot be aligned with them.",
            "Give the cells their CRS.",
        )
    extent = shapely.box(*places.xy.min(0), *places.xy.max(0))
    placed = _moved(lines, source, places.crs)
    west, south, east, north = lines.total_bounds
    in_degrees = max(abs(west), abs(east)) <= 180 and max(abs(south), abs(north)) <= 90
    if lines.crs is None and in_degrees and not _near(placed, extent, OVERLAP).any():
        source = CRS.from_epsg(4326)
        placed = _moved(lines, source, places.crs)
        notes.append(Note("assumed", "The streets have no CRS, and were taken as longitude and latitude."))
    if len(lines) and not _near(placed, extent, OVERLAP).any():
        raise InputError(
            f"the streets do not overlap the cells. The streets span {extent_text(lines)}; "
            f"the cells span {extent_text(cells)}.",
            "Check that both cover the same town, and that each has the right CRS.",
        )
    placed = placed[np.isfinite(placed.bounds.to_numpy()).all(axis=1)].reset_index(drop=True)
    points = {kind: np.zeros((0, 2)) for kind in KINDS}
    if len(streets.points):
        moved = _moved(streets.points, streets.points.crs or source, places.crs).geometry.to_numpy()
        for kind in KINDS:
            xy = shapely.get_coordinates(moved[(tags.tag(streets.points, "kind") == kind).to_numpy()])
            points[kind] = np.unique(xy[np.isfinite(xy).all(axis=1)], axis=0)
    return placed, _near(placed, extent, margin), points


def _moved(layer: gpd.GeoDataFrame, source: CRS | None, target: CRS | None) -> gpd.GeoDataFrame:
    if source is None or target is None or source.is_engineering:
        return layer
    return layer.set_crs(source, allow_override=True).to_crs(target)


def _near(lines: gpd.GeoDataFrame, extent: shapely.Polygon, metres: float) -> Bools:
    west, south, east, north = extent.bounds
    box = lines.bounds.to_numpy()
    low, high = np.array([west, south]) - metres, np.array([east, north]) + metres
    return (box[:, :2] <= high).all(axis=1) & (box[:, 2:] >= low).all(axis=1)
