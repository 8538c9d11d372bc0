"""The land of each cell, with overlaps removed, and its measurements."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS

from geo_urbanca._utils.arrays import Bools, Floats, Ints, Shapes
from geo_urbanca._utils.parallel.chunks import map_chunks
from geo_urbanca._utils.points import inner_points
from geo_urbanca.io.geometry import EMPTY, first_twin, largest_of, polygons
from geo_urbanca.io.values import Table

#: Overlaps smaller than this, in m², are digitising errors.
_LEAST_OVERLAP = 1.0
#: A cell that has more than this share of its area in common with one other cell is stacked on it.
_STACKED = 0.95
#: Lots are adjacent across a gap narrower than this, in metres.
_GAP = 1.0
_PROBE_SPACING = 8.0


@dataclass(frozen=True)
class Lots:
    """The cells' shapes in metres, by position.

    Attributes
    ----------
    shapes, area
        Valid polygons that do not overlap, and their areas.
    host
        The cell that holds each cell's land and buildings: itself, unless it is stacked on another.
    xy
        A point inside each, NaN for those without land.
    """

    shapes: Shapes
    area: Floats
    host: Ints
    xy: Floats
    crs: CRS | None


def measure_lots(cells: Table, crs: CRS | None) -> Lots:
    """Return the cells' land. Where cells overlap, it belongs to the smaller cell."""
    shapes = polygons(cells, crs)
    cells.note("warning", "cells without a shape are kept, with no land", shapely.is_empty(shapes))
    own = np.arange(len(shapes))
    host = first_twin(shapes)
    shapes[host != own] = EMPTY
    before = shapely.area(shapes)
    loser, winner, common = _overlaps(shapes, before)
    cut = shapes.copy()
    losers, starts = np.unique(loser, return_index=True)
    for row, winners in zip(losers, np.split(winner, starts[1:]), strict=False):
        cut[row] = shapely.difference(shapes[row], shapely.union_all(shapes[winners]))
    main = largest_of(loser, common)
    gone = (common[main] > _STACKED * before[losers]) | (shapely.area(cut[losers]) < _LEAST_OVERLAP)
    host[losers[gone]] = winner[main][gone]
    cut[losers[gone]] = EMPTY
    while (host != host[host]).any():
        host = host[host]
    area = shapely.area(cut)
    cells.note(
        "repaired", "the land and floors of stacked cells were assigned to the cell beneath", host != own
    )
    trimmed = (area < before) & (host == own)
    lost = (before - area)[trimmed].sum()
    cells.note("repaired", f"{lost:,.0f} m² where cells overlap count for the smaller cell only", trimmed)
    return Lots(cut, area, host, inner_points(cut), crs)


def _overlaps(shapes: Shapes, area: Floats) -> tuple[Ints, Ints, Floats]:
    """Return the larger and the smaller cell of each overlap, sorted by the larger, and its area."""
    tree, bounds = shapely.STRtree(shapes), shapely.bounds(shapes)
    rank = np.argsort(np.argsort(area, kind="stable"))

    def find(rows: slice) -> tuple[Ints, Ints, Floats]:
        large, small = tree.query(shapes[rows])
        large += rows.start
        box = np.minimum(bounds[large, 2:], bounds[small, 2:]) - np.maximum(
            bounds[large, :2], bounds[small, :2]
        )
        keep = (rank[large] > rank[small]) & (box.prod(axis=1) > _LEAST_OVERLAP)
        large, small = large[keep], small[keep]
        # A road's polygon has thousands of vertices and of neighbours, so it is indexed once.
        intricate = shapes[rows][shapely.get_num_coordinates(shapes[rows]) > 40]
        shapely.prepare(intricate)
        keep = shapely.relate_pattern(shapes[large], shapes[small], "2********")
        shapely.destroy_prepared(intricate)
        large, small = large[keep], small[keep]
        common = shapely.area(shapely.intersection(shapes[large], shapes[small]))
        keep = common > _LEAST_OVERLAP
        return large[keep], small[keep], common[keep]

    large, small, common = map(np.concatenate, zip(*map_chunks(find, len(shapes)), strict=True))
    return large, small, common


def compactness(shapes: Shapes) -> Floats:
    """Return 4π area / perimeter², which is 1 for a circle and 0 without land."""
    return 4 * np.pi * shapely.area(shapes) / np.maximum(shapely.length(shapes), 1e-9) ** 2


def frontage(lots: Lots, is_road: Bools) -> Floats:
    """Return the length of each lot's boundary that has no other lot beyond it; a road is not a lot.

    Edges that two lots have in common are shared. Along the rest, points just outside are tested.
    """
    # Lots taken in strips have most of their neighbours in the same chunk.
    order = np.flatnonzero(~is_road & (lots.area > 0))
    order = order[np.argsort(lots.xy[order, 1], kind="stable")]
    shapes = lots.shapes[order]
    tree = shapely.STRtree(shapes)

    def measure(rows: slice) -> Floats:
        lot, start, step = _unpaired_edges(shapes[rows])
        length = np.hypot(*step.T)
        count = np.clip(np.ceil(length / _PROBE_SPACING), 1, 16).astype(np.intp)
        edge = np.repeat(np.arange(len(lot)), count)
        along = (np.arange(len(edge)) - (np.cumsum(count) - count)[edge] + 0.5) / count[edge]
        outward = step[:, ::-1] * [_GAP, -_GAP] / length[:, None]
        probes = shapely.points(start[edge] + along[:, None] * step[edge] + outward[edge])
        free = np.ones(len(edge), dtype=bool)
        free[shapely.STRtree(probes).query(shapes[np.unique(tree.query(probes)[1])], "intersects")[1]] = False
        return np.bincount(lot[edge], free * (length / count)[edge], len(shapes[rows])).astype(float)

    front = np.zeros(len(lots.area))
    front[order] = np.concatenate([*map_chunks(measure, len(order))])
    return front


def _unpaired_edges(shapes: Shapes) -> tuple[Ints, Floats, Floats]:
    """Return the lot, start and vector of each edge that occurs once. The lot lies to its left."""
    parts, lot = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    step = np.diff(points, axis=0)
    edges = np.flatnonzero((np.diff(ring) == 0) & step.any(axis=1))
    middle = np.round((points[edges] + points[edges + 1]) * 50).astype(np.int64)
    _, same, count = np.unique((middle[:, 0] << 32) + middle[:, 1], return_inverse=True, return_counts=True)
    edges = edges[count[same] == 1]
    return lot[part[ring[edges]]], points[edges], step[edges]
