"""Which cell each building is in: by its footprint, by its point, or by a key."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely

from geo_urbanca._utils.arrays import Bools, Floats, Ints, Shapes
from geo_urbanca._utils.text import as_bare_key, as_key, as_text
from geo_urbanca.errors import InputError, examples
from geo_urbanca.io.geometry import EMPTY, largest_of, overlay, pairs
from geo_urbanca.io.values import Table
from geo_urbanca.prepare.lots import Lots

#: A piece of a footprint under both this share and this area (m²) is a sliver from misaligned layers.
_SLIVER_SHARE, _SLIVER_AREA = 0.1, 15.0
#: A footprint with less than this share inside the cells stands outside the study area.
_LEAST_INSIDE = 0.25
#: An address point this many metres out in the street still belongs to the lot.
_POINT_REACH = 10.0


def split_footprints(shapes: Shapes, lots: Lots, is_road: Bools) -> tuple[Ints, Ints, Floats]:
    """Return the footprint, cell and share of each piece. The shares of a footprint add up to 1."""
    row, cell, area = overlay(shapes, lots.shapes)
    whole = shapely.area(shapes)
    inside = np.bincount(row, area, len(shapes)) >= _LEAST_INSIDE * whole
    keep = ((area >= _SLIVER_SHARE * whole[row]) | (area >= _SLIVER_AREA)) & ~is_road[cell]
    keep[largest_of(row, np.where(keep, area + whole[row], area))] = True
    keep &= inside[row]
    order = np.lexsort((cell[keep], row[keep]))
    row, cell, area = row[keep][order], cell[keep][order], area[keep][order]
    return row, cell, area / np.bincount(row, area, len(shapes))[row]


def locate_points(shapes: Shapes, lots: Lots, is_road: Bools) -> Ints:
    """Return the cell of each point, or -1."""
    points, land = shapely.centroid(shapes), np.where(is_road, EMPTY, lots.shapes)
    found = np.full(len(points), -1)
    cell, row = pairs(land, points, "intersects")
    found[row] = cell
    if len(rest := np.flatnonzero(found < 0)):
        row, cell = shapely.STRtree(land).query_nearest(points[rest], _POINT_REACH, all_matches=False)
        found[rest[row]] = cell
    return found


def join(table: Table, key: str, target: Table, target_key: str, size: Floats) -> Ints:
    """Return the row of `target` that each row of `table` names, or -1.

    A key is matched as it is written, and failing that without letter case, spaces and leading zeros.
    If most rows are still left, punctuation is ignored too, where that makes no two ids the same.
    Of several rows with one key, the largest by `size` is taken.
    """
    order = np.argsort(-size, kind="stable")
    ours, theirs = table.column(key), target.column(target_key).iloc[order]
    found = np.full(len(ours), -1)
    for form in (as_text, as_key, as_bare_key):
        rest = np.flatnonzero(found < 0)
        if len(rest) <= (len(found) / 2 if form is as_bare_key else 0):
            break
        known = form(theirs)
        if form is as_bare_key:
            known = known.where(as_key(theirs).groupby(known.to_numpy()).transform("nunique").eq(1), "")
        first = (~known.duplicated() & known.ne("")).to_numpy(bool)
        found[rest] = np.append(order[first], -1)[pd.Index(known[first]).get_indexer(form(ours.iloc[rest]))]
    if len(found) and (found < 0).all():
        raise InputError(
            f"no value of {key} ({examples(as_text(ours.head(3)))}) is in column {target_key} of "
            f"{target.name} ({examples(as_text(theirs.head(3)))}).",
            "Name the two columns that hold the same ids.",
            table.name,
        )
    return found
