"""The access columns: integration, distances to lines and travel times to points (sections 2.3, 4.2)."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
from scipy.sparse import csgraph
from scipy.spatial import cKDTree

from geo_urbanca._utils.arrays import Floats, Ints
from geo_urbanca.io.streets import tags
from geo_urbanca.network.graph.arcs import Arcs
from geo_urbanca.network.graph.integration import ISLAND_DETOUR
from geo_urbanca.network.graph.segments import Segments

#: A route along streets is typically this many times as long as the straight line.
DETOUR = 1.3


def distances_to_lines(lines: gpd.GeoDataFrame, xy: Floats) -> dict[str, Floats]:
    """Return the metres from each point to a railway, a motorway and a river above ground."""
    kinds = {
        "dist_rail": tags.tag(lines, "railway").map(tags.RAILWAYS).isin(["train", "subway"]),
        "dist_mway": tags.tag(lines, "highway").isin(tags.MOTORWAYS),
        "dist_river": tags.tag(lines, "waterway").isin(tags.RIVERS),
    }
    above = ~tags.in_tunnel(lines)
    found = {
        name: Segments.from_lines(lines.geometry[kind & above].to_numpy()) for name, kind in kinds.items()
    }
    return {name: segments.nearest(xy)[1] for name, segments in found.items() if len(segments)}


def minutes_to_nearest(arcs: Arcs, xy: Floats, targets: Ints, last_leg: Floats, pace: float) -> Floats:
    """Return the minutes from each vertex to the nearest target, whose `last_leg` is added.

    A vertex with no route goes in a straight line, at `pace` minutes per metre, to one that has a route.
    """
    tail, head = np.r_[arcs.head, np.full(len(targets), arcs.n)], np.r_[arcs.tail, targets]
    back = Arcs.from_pairs(arcs.n + 1, tail, head, np.r_[arcs.cost, last_leg + 1e-12])
    minutes = csgraph.dijkstra(back.matrix(), indices=arcs.n)[:-1]
    lost = np.isinf(minutes)
    if lost.any():
        distance, nearest = cKDTree(xy[~lost], balanced_tree=False).query(xy[lost])
        minutes[lost] = minutes[~lost][nearest] + ISLAND_DETOUR * distance * pace
    return minutes


def rank(values: Floats, among: Floats) -> Floats:
    """Return the share of `among` that is less integrated than each value: 0 is worst and 1 best."""
    ordered = np.sort(among)
    place = (np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right") - 1) / 2
    share = place / (len(among) - 1) if len(among) > 1 else place + 0.5
    return np.where(np.isnan(values), np.nan, 1 - share.clip(0, 1))
