"""Joining street lines into a network: crossings, near misses, gaps and motorway exits."""

from __future__ import annotations

from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_urbanca._utils.arrays import Bools, Floats, Ints
from geo_urbanca._utils.formatting import counted
from geo_urbanca.errors import Note, examples
from geo_urbanca.io.streets import tags
from geo_urbanca.network.graph.arcs import least_of_each, pieces
from geo_urbanca.network.graph.segments import Segments
from geo_urbanca.network.options import NetworkSettings

#: A drawn line that ends within this many metres of another was meant to touch it.
SNAP = 1.0
#: An exit within this many metres of a motorway gets slip roads to it.
EXIT_REACH = 500.0
#: The two carriageways of a motorway are at most this many metres apart.
CARRIAGEWAYS = 60.0
#: The lines that the repairs add. They are the last rows of Ways, and are named from the end.
_ADDED = pd.DataFrame({"highway": ["footway", "service", "motorway_link"]})
_FOOT_LINK, _ROAD_LINK, _SLIP_ROAD = -3, -2, -1


class Ways(NamedTuple):
    """What each line allows. Speeds are a car's in km/h, and 0 where it may not go."""

    walk: Bools
    along: Floats
    against: Floats
    motorway: Bools
    slip_road: Bools
    tunnel: Bools
    level: Ints
    noded: Bools

    @classmethod
    def from_tags(cls, lines: pd.DataFrame, settings: NetworkSettings) -> Ways:
        """Read the tags of street lines."""
        highway = tags.tag(lines, "highway")
        return cls(
            tags.walkable(lines),
            *tags.drive_speeds(lines, settings.drive_speeds),
            motorway=highway.isin(tags.MOTORWAYS).to_numpy(),
            slip_road=(highway == "motorway_link").to_numpy(),
            tunnel=tags.in_tunnel(lines),
            level=tags.crossing_level(lines),
            noded=tags.flag(lines, "noded"),
        )

    def take(self, rows: Ints) -> Ways:
        """Return some of the rows."""
        columns: list[Any] = [column[rows] for column in self]
        return Ways(*columns)

    @property
    def drive(self) -> Bools:
        """Mark the lines open to cars."""
        return (self.along > 0) | (self.against > 0)


def join_streets(
    lines: gpd.GeoDataFrame, exits: Floats, settings: NetworkSettings, notes: list[Note]
) -> tuple[Segments, Ways, Floats]:
    """Join street lines in metres, and add to `notes` what was repaired.

    Returns the segments that someone may use, what their lines allow, and the points of `exits` that
    have no slip roads in the data. Such a point is linked to the motorway beside it, if there is one.
    """
    ways = Ways.from_tags(pd.concat([pd.DataFrame(lines), _ADDED], ignore_index=True), settings)
    shapes = lines.geometry.to_numpy()
    segments = Segments.from_lines(shapes, np.where(ways.noded, 0, ways.level))
    if not ways.noded[segments.line].all():
        segments, crossings = _join_crossings(segments, ways)
        segments, misses = _join_near_misses(segments, ways)
        if crossings or misses:
            text = f"Street lines were joined at {counted(crossings + misses, 'place')} where they meet."
            notes.append(Note("repaired", text))

    cut = [shapely.get_point(shapes[tags.flag(lines, name)], at) for name, at in tags.CUT_ENDS.items()]
    closures = shapely.STRtree(np.concatenate(cut))
    bridged: list[tuple[float, int]] = []
    for usable, link in ((ways.drive, _ROAD_LINK), (ways.walk, _FOOT_LINK)):
        segments, widths, source = _bridge_gaps(segments, ways, usable, link, settings.gap, closures)
        bridged += zip(widths, source, strict=True)
    if bridged:
        named = [line for _, line in sorted(bridged, reverse=True) if line >= 0]
        names = lines["name"].iloc[named].dropna().unique() if "name" in lines else []
        where = f" (at {examples(names, 3)})" if len(names) else ""
        text = f"Bridged {counted(len(bridged), 'gap')} of up to {max(bridged)[0]:.0f} m"
        notes.append(Note("repaired", f"{text} between pieces of the streets{where}; see network.gap."))

    if shut := int((~(ways.walk | ways.drive)).sum()):
        notes.append(Note("read", f"Left out {counted(shut, 'street line')} closed to the public."))
    segments, exits = _link_exits(segments[(ways.walk | ways.drive)[segments.line]], ways, exits)
    return segments, ways, exits


def _join_crossings(segments: Segments, ways: Ways) -> tuple[Segments, int]:
    drawn = ~ways.noded[segments.line]
    shapes = segments.shapes()
    i, j = shapely.STRtree(shapes).query(shapes[drawn])
    i = np.flatnonzero(drawn)[i]
    u, v, level = segments.u, segments.v, ways.level[segments.line]
    unlinked = (u[i] != u[j]) & (u[i] != v[j]) & (v[i] != u[j]) & (v[i] != v[j])
    keep = ((i < j) | ~drawn[j]) & (level[i] == level[j]) & unlinked
    i, j = i[keep], j[keep]

    start, run = segments.xy[u], segments.xy[v] - segments.xy[u]
    with np.errstate(divide="ignore", invalid="ignore"):  # parallel segments give no finite share
        s = _cross(start[j] - start[i], run[j]) / _cross(run[i], run[j])
        t = _cross(start[j] - start[i], run[i]) / _cross(run[i], run[j])
    meet = (np.abs(s - 0.5) <= 0.5 + 1e-6) & (np.abs(t - 0.5) <= 0.5 + 1e-6)
    segments, node = segments.split(np.r_[i[meet], j[meet]], np.r_[s[meet], t[meet]])
    keep, drop = node.reshape(2, -1)
    places = len(np.unique(pieces(len(segments.xy), keep, drop)[keep]))
    return segments.merged(keep, drop), places


def _cross(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


def _join_near_misses(segments: Segments, ways: Ways) -> tuple[Segments, int]:
    """Move each loose end on to a line within SNAP. This is also how a bridge meets the ground."""
    end, own = segments.loose_ends()
    which, other = segments.within(segments.xy[end], SNAP)
    mine, theirs = segments.line[own[which]], segments.line[other]
    keep = (mine != theirs) & ~(ways.noded[mine] & ways.noded[theirs])
    end, other, mine, theirs = end[which[keep]], other[keep], mine[keep], theirs[keep]
    share, distance = segments.project(segments.xy[end], other)
    best = least_of_each(end, distance + SNAP * (ways.level[mine] != ways.level[theirs]))
    segments, node = segments.split(other[best], share[best])
    places = len(np.unique(pieces(len(segments.xy), node, end[best])[node]))
    return segments.merged(node, end[best]), places


def _bridge_gaps(
    segments: Segments, ways: Ways, usable: Bools, link: int, gap: float, closures: shapely.STRtree
) -> tuple[Segments, Floats, Ints]:
    """Link each loose end to the nearest other piece within `gap`; return the links' widths and lines.

    Within one piece nothing is linked, because a dead end beside another street is usually just that.
    """
    open_ = usable[segments.line]
    local = open_ & ~ways.motorway[segments.line]
    piece = pieces(len(segments.xy), segments.u[open_], segments.v[open_])
    end, own = segments.loose_ends()
    free = local[own]
    free[closures.query(shapely.points(segments.xy[end]), "dwithin", SNAP)[0]] = False
    end, own = end[free], own[free]

    which, other = segments[local].within(segments.xy[end], gap)
    end, own, other = end[which], own[which], np.flatnonzero(local)[other]
    level = ways.level[segments.line]
    keep = (piece[end] != piece[segments.u[other]]) & ((level[other] == 0) | (level[other] == level[own]))
    end, own, other = end[keep], own[keep], other[keep]
    share, width = segments.project(segments.xy[end], other)
    best = least_of_each(end, width)
    end, source, width = end[best], segments.line[own[best]], width[best]
    segments, node = segments.split(other[best], share[best])
    # Two ends that face each other find the same link.
    once = least_of_each(np.minimum(end, node) * len(segments.xy) + np.maximum(end, node), width)
    return segments.extended(end[once], node[once], link), width[once], source[once]


def _link_exits(segments: Segments, ways: Ways, exits: Floats) -> tuple[Segments, Floats]:
    if len(exits) == 0:
        return segments, exits
    has_slip_road = segments[ways.slip_road[segments.line]].within(exits, SNAP)[0]
    exits = np.delete(exits, has_slip_road, axis=0)
    fast = np.flatnonzero((ways.motorway & ~ways.slip_road)[segments.line])
    local = np.flatnonzero((ways.drive & ~ways.motorway)[segments.line])
    if not (len(exits) and len(fast) and len(local)):
        return segments, exits
    distance = segments[fast].nearest(exits)[1]
    beside = exits[distance <= EXIT_REACH]
    which, lane = segments[fast].within(beside, distance[distance <= EXIT_REACH] + CARRIAGEWAYS)
    lane = fast[lane]
    share, distance = segments.project(beside[which], lane)
    best = least_of_each(which * len(ways.walk) + segments.line[lane], distance)
    street = local[segments[local].nearest(beside)[0]][which[best]]
    shares = np.r_[share[best], segments.project(beside[which[best]], street)[0]]
    segments, node = segments.split(np.r_[lane[best], street], shares)
    on_motorway, on_street = node.reshape(2, -1)
    apart = on_motorway != on_street
    return segments.extended(on_motorway[apart], on_street[apart], _SLIP_ROAD), exits
