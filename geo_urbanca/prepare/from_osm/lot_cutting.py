"""Lots where no cadastre gives them: land is halved between its buildings until each piece is one lot."""

from __future__ import annotations

import numpy as np
import shapely
from scipy.spatial import KDTree

from geo_urbanca._utils.arrays import Bools, Floats, Ints, Shapes
from geo_urbanca.prepare.subdivision import halve, rectangles, subdivide

#: An empty lot begins at least this far from a building (m).
SETBACK = 5.0
#: In land larger than this many lots, a cut may cross a building if it cannot go round.
CROWDED = 15
_SHARES = np.linspace(0.1, 0.9, 41)


def typical_lot(houses: Shapes) -> float:
    """Return the area of the town's usual lot (m²), from how far apart its houses stand."""
    if len(houses) < 5:
        return 800.0
    xy = shapely.get_coordinates(shapely.centroid(houses))
    # In a square grid of lots the four nearest houses are one side of a lot away.
    side = KDTree(xy).query(xy, k=5)[0][:, 1:].mean(axis=1)
    return float(np.clip(np.median(side) ** 2, 200, 4000))


def cut_lots(land: Shapes, sizes: Floats, footprints: Shapes, main: Bools) -> tuple[Shapes, Ints]:
    """Cut land into lots that cover it exactly, and return them with the position of the land they are from.

    A building keeps its garden and its outbuildings. Land that is left over becomes empty lots.

    Parameters
    ----------
    land, sizes
        Polygons in metres, and the area of a usual lot in each.
    footprints, main
        The buildings, and which of them are not outbuildings.
    """
    tree = shapely.STRtree(footprints)
    corner, long, short = rectangles(footprints)
    outlines = np.stack([corner, corner + long, corner + short, corner + long + short], axis=1)
    covers = np.where(main, shapely.area(footprints), 0.0)
    source = np.arange(len(land))
    lots, sources = [], []
    while len(land):
        piece, building = tree.query(land, predicate="intersects")
        starts = np.searchsorted(piece, np.arange(len(land) + 1))
        empty = np.diff(starts) == 0
        vacant, parent = subdivide(land[empty], sizes[source[empty]])

        corner, long, short = rectangles(land)
        sides, areas = np.stack([long, short], axis=1), shapely.area(land)
        axis, share = np.zeros(len(land), dtype=int), np.zeros(len(land))
        for at in np.flatnonzero(~empty & (areas > 0.7 * sizes[source])):
            own = building[starts[at] : starts[at + 1]]
            axis[at], share[at] = _best_cut(
                outlines[own] - corner[at], covers[own], sides[at], areas[at], sizes[source[at]]
            )
        done, cut = ~empty & (share == 0), np.flatnonzero(share)
        lots += [vacant, land[done]]
        sources += [source[empty][parent], source[done]]
        along, across = sides[cut, axis[cut]], sides[cut, 1 - axis[cut]]
        land, parent = halve(land[cut], corner[cut] + share[cut, None] * along, along, across)
        source = source[cut][parent]
    return np.concatenate([land, *lots]), np.concatenate([source, *sources])


def _best_cut(outlines: Floats, covers: Floats, sides: Floats, area: float, size: float) -> tuple[int, float]:
    """Return the side of the rectangle to cut across and how far along it, or (0, 0) to leave a whole lot."""
    lengths = np.hypot(*sides.T)
    spans = outlines @ (sides / lengths[:, None]).T
    low, high = spans.min(axis=1), spans.max(axis=1)
    # Arrays below are by share, then by building if they have three axes, then by side.
    at = _SHARES[:, None] * lengths
    gaps = np.maximum(low - at[:, None], at[:, None] - high)
    clearance, crossed = gaps.min(axis=1), (gaps < 0).sum(axis=1)
    before = (low + high) / 2 < at[:, None]
    needs = np.where(covers > 0, np.maximum(size, 2.5 * covers), 0.0)

    allowed = (crossed == 0) | ((area > CROWDED * size) & (np.count_nonzero(covers) > 3))
    cost = 3.0 * crossed - np.clip(clearance, 0, 8) / 8
    for here, share in ((before, _SHARES[:, None]), (~before, 1 - _SHARES[:, None])):
        need = (here * needs[:, None]).sum(axis=1)
        width, rest = share * lengths, needs.sum() - need
        # A side with a shed but no house is a garden, unless it is far too large for one.
        spare = share * area >= np.where(here.any(axis=1), 2.5, 0.8) * size
        roomy = (clearance >= SETBACK) | (area > CROWDED * size)
        vacant = spare & roomy & (width >= 0.55 * size**0.5) & ((1 - share) * area >= 0.75 * rest)
        allowed &= np.where(need > 0, share * area >= 0.3 * size, vacant)
        cost += 0.6 * np.abs(np.log(width / lengths[::-1])) + np.abs(share - 0.5)
    if not allowed.any():
        return 0, 0.0
    best, axis = np.unravel_index(np.argmin(np.where(allowed, cost, np.inf)), cost.shape)
    return int(axis), float(_SHARES[best])
