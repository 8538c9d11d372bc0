"""The point that stands for each cell, and grids of squares over those points."""

from __future__ import annotations

from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geo_urbanca._utils.arrays import Bools, Floats
from geo_urbanca._utils.crs import in_metres, metric_crs


class CellPoints(NamedTuple):
    """A point in metres inside each cell that has a shape, and which cells these are."""

    xy: Floats
    located: Bools
    crs: CRS | None


def cell_points(cells: gpd.GeoSeries) -> CellPoints:
    """Stand each cell at its centroid, or at another point inside it if the centroid is outside."""
    shapes = cells.to_numpy()
    points = shapely.centroid(shapes)
    located = ~(shapely.is_missing(points) | shapely.is_empty(points))
    located[located] = np.isfinite(shapely.get_coordinates(points[located])).all(axis=1)
    shapes, points = shapes[located], points[located]
    outside = ~shapely.intersects_xy(shapes, shapely.get_coordinates(points))
    points[outside] = shapely.point_on_surface(shapely.make_valid(shapes[outside]))
    inner = gpd.GeoSeries(points, crs=cells.crs)
    crs = metric_crs(cells[located]) if located.any() else None
    return CellPoints(shapely.get_coordinates(inner if crs is None else inner.to_crs(crs)), located, crs)


def middles(cells: gpd.GeoDataFrame) -> Floats:
    """Return the middle of each cell, in metres. A cell without a shape gets the town's."""
    bounds = shapely.bounds(in_metres(cells).to_numpy())
    xy = (bounds[:, :2] + bounds[:, 2:]) / 2
    return np.where(np.isnan(xy), np.nanmean(xy, axis=0), xy)


def squares(xy: Floats, side: float) -> Any:
    """Return the number, from 0, of the square of a grid in which each point lies."""
    column, row = np.floor((xy - xy.min(axis=0)) / side).astype(np.int64).T
    return np.unique(column * (row.max() + 1) + row, return_inverse=True)[1]
