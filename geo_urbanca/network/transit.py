"""Rail and transit lines with their stops: the rides between stops, and door-to-door trips."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.sparse import csgraph
from scipy.spatial import cKDTree

from geo_urbanca._utils.arrays import Bools, Floats, Ints
from geo_urbanca.errors import Note, examples
from geo_urbanca.io.streets import tags
from geo_urbanca.network.graph.arcs import Arcs, least_of_each, pieces
from geo_urbanca.network.graph.integration import integration_in_space
from geo_urbanca.network.graph.segments import Segments
from geo_urbanca.network.options import TRANSIT_SPEEDS, NetworkSettings

#: A line serves the stops and the stations within these many metres of it.
STOP_REACH, STATION_REACH = 40.0, 150.0
#: Stops this close, such as the two sides of a street, are one vertex for integration.
SAME_PLACE = 60.0
#: Metres that count as one stop on the way between lines that share none.
STOP_SPACING = 400.0
#: These stop only at stations, not at the bus stops beside their tracks.
_STATIONS_ONLY = ("train", "subway")


@dataclass(frozen=True)
class Transit:
    """The stops that some line serves, and the rides between them.

    A platform is one stop of one system. A system is a named route, or all the tracks of one kind.
    """

    xy: Floats
    stop_of: Ints
    rides: Arcs

    def integration(self) -> Floats:
        """Return each stop's integration index (2.3.2), where distance is the number of stops."""
        place = pieces(len(self.xy), *cKDTree(self.xy).query_pairs(SAME_PLACE, output_type="ndarray").T)
        xy = self.xy[np.unique(place, return_index=True)[1]]
        u, v = place[self.stop_of[self.rides.tail]], place[self.stop_of[self.rides.head]]
        return integration_in_space(xy, u, v, STOP_SPACING, len(xy))[0][place]

    def trips(self, walk: Arcs, vertex: Ints, to_stop: Floats, wait: float) -> Arcs:
        """Return a graph whose paths from vertex a to vertex n + b walk, ride at least once and walk.

        `vertex` is each stop's access vertex in `walk`, and `to_stop` the minutes between the two.
        """
        n, platforms = walk.n, np.arange(len(self.stop_of))
        street, steps = vertex[self.stop_of], to_stop[self.stop_of]
        waiting, riding = 2 * n + platforms, 2 * n + len(platforms) + platforms
        parts = [
            (walk.tail, walk.head, walk.cost),
            (street, waiting, steps + wait),
            (waiting[self.rides.tail], riding[self.rides.head], self.rides.cost),
            (riding[self.rides.tail], riding[self.rides.head], self.rides.cost),
            (riding, n + street, steps),
            (n + street, waiting, steps + wait),
            (n + walk.tail, n + walk.head, walk.cost),
        ]
        tail, head, cost = map(np.concatenate, zip(*parts, strict=True))
        return Arcs.from_pairs(2 * n + 2 * len(platforms), tail, head, cost)


def build_transit(
    lines: gpd.GeoDataFrame, stops: Floats, is_station: Bools, settings: NetworkSettings, notes: list[Note]
) -> Transit | None:
    """Find the rides along the transit lines among `lines`; None if no line joins two stops."""
    mode = tags.transit_mode(lines)
    lines, mode = lines[mode != ""], mode[mode != ""]
    if lines.empty:
        return None
    label = tags.tag(lines, "name").where(tags.tag(lines, "name") != "", tags.tag(lines, "ref"))
    is_route = (tags.tag(lines, "route") != "").to_numpy()
    system = pd.factorize(mode + " " + label.where(is_route, ""))[0]
    track = Segments.from_lines(lines.geometry.to_numpy(), system)

    stop, segment = track.within(stops, np.where(is_station, STATION_REACH, STOP_REACH))
    halts = is_station[stop] | ~mode.isin(_STATIONS_ONLY).to_numpy()[track.line[segment]]
    # A route drawn by hand stops at whatever was drawn along it.
    halts |= (is_route & ~tags.flag(lines, "noded"))[track.line[segment]]
    stop, segment = stop[halts], segment[halts]
    share, distance = track.project(stops[stop], segment)
    # A stop meets every track that passes it, so that a station of several tracks serves them all.
    best = least_of_each(stop * len(lines) + track.line[segment], distance)
    keys, platform = np.unique(
        stop[best] * len(lines) + system[track.line[segment[best]]], return_inverse=True
    )
    track, node = track.split(segment[best], share[best])
    speed = mode.map(TRANSIT_SPEEDS | settings.transit_speeds).to_numpy(np.float64)
    u, v, minutes = _rides(track, track.length * 0.06 / speed[track.line], platform, node)

    idle = is_route & ~np.isin(system, keys[u] % len(lines)) & ~tags.flag(lines, "noded")
    if idle.any():
        names = lines["name"][idle].dropna().unique() if "name" in lines else []
        text = f"Transit lines that pass fewer than two stops carry nobody ({examples(names) or 'unnamed'})."
        notes.append(Note("warning", f"{text} Add stops within {STOP_REACH:.0f} m of them."))
    if len(u) == 0:
        return None
    used, ends = np.unique(np.r_[u, v], return_inverse=True)
    served, stop_of = np.unique(keys[used] // len(lines), return_inverse=True)
    notes.append(Note("read", f"Rail and transit lines serve {len(served):,} stops and stations."))
    return Transit(
        stops[served], stop_of, Arcs.both_ways(len(used), ends[: len(u)], ends[len(u) :], minutes, minutes)
    )


def _rides(track: Segments, minutes: Floats, platform: Ints, node: Ints) -> tuple[Ints, Ints, Floats]:
    """Return the pairs of platforms that follow each other, and the minutes between them.

    Each bit of track belongs to the platform nearest along it. Two follow each other where their shares meet.
    """
    if len(platform) == 0:
        return platform, platform, np.zeros(0)
    n = len(track.xy)
    u, v = np.r_[track.u, n + platform], np.r_[track.v, node]
    cost = np.r_[minutes, np.full(len(node), 1e-9)]
    graph = Arcs.both_ways(n + platform.max() + 1, u, v, cost, cost).matrix()
    time, _, owner = csgraph.dijkstra(
        graph, indices=n + np.unique(platform), min_only=True, return_predecessors=True
    )
    meet = owner[u] != owner[v]
    u, v = u[meet], v[meet]
    return owner[u].astype(np.int64) - n, owner[v].astype(np.int64) - n, time[u] + cost[meet] + time[v]
