"""The point that stands for each cell, and grids of squares over those points."""

from __future__ import annotations

from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geo_urbanca._utils.arrays import Bools, Floats, Shapes
from geo_urbanca._utils.crs import metric_crs
from geo_urbanca._utils.parallel.chunks import map_rows


class CellPoints(NamedTuple):
    """The point of each cell that has a shape, in metres; which cells these are; and the points' CRS."""

    xy: Floats
    located: Bools
    crs: CRS | None


def inner_points(shapes: Shapes) -> Floats:
    """Return each shape's centroid, or a point inside it if that is outside, as x and y. No shape is NaN."""

    def find(chunk: Shapes) -> Floats:
        xy = shapely.bounds(shapely.centroid(chunk))[:, :2]
        xy[~np.isfinite(xy).all(axis=1)] = np.nan
        outside = ~np.isnan(xy[:, 0]) & ~shapely.intersects_xy(chunk, xy)
        xy[outside] = shapely.bounds(shapely.point_on_surface(shapely.make_valid(chunk[outside])))[:, :2]
        return xy

    return map_rows(find, shapes)


def cell_points(cells: gpd.GeoSeries) -> CellPoints:
    """Return the cells' `inner_points` in true metres."""
    xy = inner_points(cells.to_numpy())
    located = ~np.isnan(xy[:, 0])
    crs = metric_crs(cells[located]) if located.any() else None
    points = gpd.GeoSeries.from_xy(*xy[located].T, crs=cells.crs)
    return CellPoints(shapely.get_coordinates(points if crs is None else points.to_crs(crs)), located, crs)


def cell_xy(cells: gpd.GeoDataFrame, missing: float | None = None) -> Floats:
    """Return `cell_points` with a row for every cell. One without a shape gets `missing`, or the mean."""
    points = cell_points(cells.geometry)
    xy = np.full((len(cells), 2), points.xy.mean(axis=0) if missing is None else missing)
    xy[points.located] = points.xy
    return xy


def squares(xy: Floats, side: float, shift: Floats | float = 0.0) -> Any:
    """Return the number, from 0, of the square of a grid in which each point lies."""
    column, row = np.floor((xy - xy.min(axis=0) + shift) / side).astype(np.int64).T
    return np.unique(column * (row.max() + 1) + row, return_inverse=True)[1]
