"""The street graph of section 2.3: a vertex at every junction, and every l metres between them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import csgraph

from geo_urbanca._utils.arrays import Bools, Floats, Ints
from geo_urbanca._utils.jit import jit
from geo_urbanca.errors import InputError
from geo_urbanca.network.graph.arcs import Arcs, spatial_order, starts_of_runs
from geo_urbanca.network.graph.joining import Ways
from geo_urbanca.network.graph.segments import Segments
from geo_urbanca.network.options import NetworkSettings

Mode = Literal["walk", "drive"]

#: A component with fewer metres of street is a fragment. It serves a place only if no other street is near.
FRAGMENT_LENGTH = 500.0
#: How many metres further a place looks for a street that is not a fragment.
FRAGMENT_DETOUR = 100.0


@dataclass(frozen=True)
class StreetGraph:
    """Vertices in spatial order, the edges between them, and the minutes that each edge takes.

    Attributes
    ----------
    xy
        The vertices, in metres.
    u, v
        The ends of each edge.
    arcs
        The directed graph of each mode of travel.
    on_motorway
        Marks the vertices that touch a motorway or its slip roads.
    segments, edge
        The shape of the edges, and the edge that each segment is part of.
    serves
        For each mode, marks the segments from which a place beside them can be reached.
    """

    xy: Floats
    u: Ints
    v: Ints
    arcs: dict[Mode, Arcs]
    on_motorway: Bools
    segments: Segments
    edge: Ints
    serves: dict[Mode, Bools]

    def attach(self, points: Floats, mode: Mode) -> tuple[Ints, Floats]:
        """Return each point's access vertex, and its distance to the street that this vertex is on."""
        piece = csgraph.connected_components(self.arcs[mode].matrix(), connection="strong")[1]
        usable = np.flatnonzero(self.serves[mode])
        start, end = piece[self.u[self.edge[usable]]], piece[self.v[self.edge[usable]]]
        size = np.bincount(start, self.segments.length[usable] * (start == end), len(self.xy))
        fragment = np.minimum(size[start], size[end]) < min(FRAGMENT_LENGTH, size.max())
        if fragment.all():
            fragment[:] = False
        nearest, distance = self.segments[usable[~fragment]].nearest(points)
        segment = usable[~fragment][nearest]
        remote = np.flatnonzero(distance > FRAGMENT_DETOUR)
        if fragment.any() and len(remote):
            nearest, to_fragment = self.segments[usable[fragment]].nearest(points[remote])
            better = to_fragment + FRAGMENT_DETOUR < distance[remote]
            segment[remote[better]], distance[remote[better]] = (
                usable[fragment][nearest[better]],
                to_fragment[better],
            )
        ends = [self.u[self.edge[segment]], self.v[self.edge[segment]]]
        to_u, to_v = (np.hypot(*(self.xy[end] - points).T) + 1e9 * self.on_motorway[end] for end in ends)
        return np.where(to_u <= to_v, ends[0], ends[1]), distance

    def interchanges(self) -> Ints:
        """Return the vertices at which a car passes between a motorway and the other streets."""
        edges = self.edge[self.serves["drive"]]
        ends = np.unique(np.r_[self.u[edges], self.v[edges]])
        return ends[self.on_motorway[ends]]

    def shapes(self) -> Any:
        """Return each edge as a LineString."""
        after = np.flatnonzero(np.r_[starts_of_runs(self.edge)[1:], True])
        nodes = np.insert(self.segments.u, after + 1, self.segments.v[after])
        return shapely.linestrings(
            self.segments.xy[nodes], indices=np.insert(self.edge, after + 1, self.edge[after])
        )


def build_graph(segments: Segments, ways: Ways, settings: NetworkSettings) -> StreetGraph:
    """Place the vertices. Where lines merely continue each other there is no junction."""
    segments, ways = _without_duplicates(segments, ways)
    segments, ways, first = _in_chains(segments, ways)
    if settings.spacing_seconds is None:
        steps = segments.length / settings.spacing
    else:
        speed = np.where(ways.drive, np.maximum(ways.along, ways.against), settings.walk_speed)
        steps = segments.length / (speed / 3.6 * settings.spacing_seconds)
    junctions = np.r_[segments.u[first], segments.v[np.r_[first[1:], True]]]
    segments, between = segments.split(*_cuts(steps, first, settings))

    nodes = np.unique(np.r_[junctions, between])
    nodes = nodes[spatial_order(segments.xy[nodes])]
    vertex = np.full(len(segments.xy), -1)
    vertex[nodes] = np.arange(len(nodes))
    starts = vertex[segments.u] >= 0
    edge = np.cumsum(starts) - 1
    u, v = vertex[segments.u[starts]], vertex[segments.v[np.r_[starts[1:], True]]]

    def minutes(speed: NDArray[Any]) -> NDArray[Any]:
        with np.errstate(divide="ignore"):
            return np.bincount(edge, np.maximum(segments.length, 1e-6) * 0.06 / speed[segments.line])

    on_foot = minutes(ways.walk * settings.walk_speed)
    arcs: dict[Mode, Arcs] = {
        "walk": Arcs.both_ways(len(nodes), u, v, on_foot, on_foot),
        "drive": Arcs.both_ways(len(nodes), u, v, minutes(ways.along), minutes(ways.against)),
    }
    fast = ways.motorway[segments.line[starts]]
    on_motorway = np.isin(np.arange(len(nodes)), np.r_[u[fast], v[fast]])
    local = ~(ways.motorway | ways.tunnel)[segments.line] & ~(on_motorway[u] & on_motorway[v])[edge]
    serves: dict[Mode, Bools] = {
        "walk": local & ways.walk[segments.line],
        "drive": local & ways.drive[segments.line],
    }
    return StreetGraph(segments.xy[nodes], u, v, arcs, on_motorway, segments, edge, serves)


def _without_duplicates(segments: Segments, ways: Ways) -> tuple[Segments, Ways]:
    """Make one segment of those that lie on each other. Each then has its own row of Ways."""
    segments, ways = _turned(segments, ways, segments.u > segments.v)
    _, once, which = np.unique(segments.u * len(segments.xy) + segments.v, True, True)
    merged = ways.take(once)
    for name in ("walk", "along", "against"):
        np.maximum.at(getattr(merged, name), which, getattr(ways, name))
    return Segments(segments.xy, segments.u[once], segments.v[once], np.arange(len(once))), merged


def _turned(segments: Segments, ways: Ways, turn: Bools) -> tuple[Segments, Ways]:
    own = ways.take(segments.line)
    along, against = np.where(turn, [own.against, own.along], [own.along, own.against])
    u, v = np.where(turn, [segments.v, segments.u], [segments.u, segments.v])
    return Segments(segments.xy, u, v, np.arange(len(u))), own._replace(along=along, against=against)


def _in_chains(segments: Segments, ways: Ways) -> tuple[Segments, Ways, Bools]:
    """Put segments end to end from junction to junction, and mark the first of each such chain."""
    # Step 2i goes along segment i and step 2i + 1 against it, so step ^ 1 is the way back.
    origin = np.column_stack([segments.u, segments.v]).ravel()
    drive = np.column_stack([ways.along, ways.against]).ravel() > 0
    rules = np.repeat(ways.walk + 2 * ways.motorway, 2) + 4 * drive + 8 * drive[np.arange(len(drive)) ^ 1]
    passing = np.flatnonzero(np.bincount(origin)[origin] == 2)
    a, b = passing[np.argsort(origin[passing], kind="stable")].reshape(-1, 2).T
    alike = rules[a ^ 1] == rules[b]
    following = np.full(len(origin), -1)
    following[a[alike] ^ 1], following[b[alike] ^ 1] = b[alike], a[alike]
    steps, first = np.empty(len(segments), dtype=np.int64), np.zeros(len(segments), dtype=bool)
    _follow(following, np.zeros(len(segments), dtype=bool), steps, first)
    return *_turned(segments[steps // 2], ways, steps % 2 == 1), first


@jit()
def _follow(following: Ints, seen: Bools, steps: Ints, first: Bools) -> None:
    count = 0
    for loops in range(2):  # what no junction leads into is a closed loop
        for start in range(len(following)):
            if not seen[start // 2] and (loops or following[start ^ 1] < 0):
                first[count] = True
                step = start
                while step >= 0 and not seen[step // 2]:
                    seen[step // 2] = True
                    steps[count] = step
                    count += 1
                    step = following[step]


def _cuts(steps: Floats, first: Bools, settings: NetworkSettings) -> tuple[Ints, Floats]:
    """Return the places (segment, share) that cut each chain into equal parts of about one step."""
    reached = np.r_[0, np.cumsum(steps)]
    start = reached[:-1][first]
    total = np.diff(np.r_[start, reached[-1]])
    parts = np.maximum(np.floor(total + 0.5 + 1e-6), 1)
    if parts.sum() > settings.max_vertices:
        key = "spacing" if settings.spacing_seconds is None else "spacing_seconds"
        raise InputError(
            f"the streets need {parts.sum():,.0f} vertices; the limit is {settings.max_vertices:,}.",
            f"Raise network.{key}, or network.max_vertices if memory allows.",
        )
    chain = np.repeat(np.arange(len(parts)), parts.astype(np.int64) - 1)
    number = np.arange(len(chain)) - np.searchsorted(chain, chain) + 1
    at = start[chain] + total[chain] * number / parts[chain]
    segment = np.searchsorted(reached, at, side="right") - 1
    return segment, (at - reached[segment]) / steps[segment]
