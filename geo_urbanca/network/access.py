"""What the network gives each cell: integration, distances, travel times and rings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import get_args, get_type_hints

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from geo_urbanca._utils.arrays import Bools, Floats, Ints
from geo_urbanca._utils.formatting import counted
from geo_urbanca._utils.points import CellPoints, cell_points
from geo_urbanca.columns import ACCESS
from geo_urbanca.errors import InputError, Note, suggest
from geo_urbanca.io.streets import tags
from geo_urbanca.io.streets.tags import DRIVE_SPEEDS
from geo_urbanca.io.streets.transport_network import Streets
from geo_urbanca.network.graph.arcs import pieces
from geo_urbanca.network.graph.integration import integration_in_space
from geo_urbanca.network.graph.joining import join_streets
from geo_urbanca.network.graph.street_graph import Mode, StreetGraph, build_graph
from geo_urbanca.network.measures import DETOUR, distances_to_lines, minutes_to_nearest, rank
from geo_urbanca.network.options import NetworkSettings, RingSpec
from geo_urbanca.network.projection import project_streets
from geo_urbanca.network.rings.lot_rings import LOT_METRICS, lot_rings
from geo_urbanca.network.rings.neighbours import lone_rings, network_rings, straight_rings
from geo_urbanca.network.rings.ring_set import Rings
from geo_urbanca.network.transit import Transit, build_transit

#: Cells further than this many metres from every street are reported.
FAR = 1000.0
#: Transit rings always go between macro-cells of at least this share of their outer limit, so that a new
#: line seldom changes the macro-cells too.
TRANSIT_RADIUS = 1 / 16


@dataclass(frozen=True)
class Access:
    """The cells' place in the network.

    Attributes
    ----------
    columns
        The columns of ``columns.ACCESS``, a row for each cell by position. A value is NaN where the
        town has no such feature, or the cell no shape.
    rings
        Each set of rings, by name.
    streets
        The edges of the street graph with ``integ`` and ``integ_rank``, in the cells' CRS.
    notes
        What was repaired and assumed.
    """

    columns: pd.DataFrame
    rings: dict[str, Rings]
    streets: gpd.GeoDataFrame | None
    notes: list[Note]


def build_access(
    cells: gpd.GeoSeries | gpd.GeoDataFrame,
    streets: Streets | None,
    rings: Mapping[str, RingSpec],
    settings: NetworkSettings,
) -> Access:
    """Attach cells to the streets, measure their access, and build their rings.

    Without streets, walking and driving rings are straight lines at the usual speed and detour.
    Rings of comparable lots need a frame with ``area_net`` and ``plan_zone``.
    """
    for name, spec in rings.items():
        _check(name, spec)
    places = cell_points(cells.geometry)
    town = _Town(places.xy, settings)
    if missing := int((~places.located).sum()):
        town.notes.append(
            Note("warning", f"Cells without a shape ({missing:,}) have no street and no neighbours.")
        )
    edges = None
    if streets is not None and len(places.xy):
        edges = town.measure(*project_streets(streets, cells.geometry, places, settings.margin, town.notes))
    if any(
        spec.metric in ("walk", "drive", "transit") and _mode(spec) not in town.vertex
        for spec in rings.values()
    ):
        lacking = "streets open to cars" if "walk" in town.vertex else "streets"
        text = f"There are no {lacking}, so travel times use the straight-line distance times {DETOUR}."
        town.notes.append(Note("assumed", text))

    def make(spec: RingSpec) -> Rings:
        if spec.metric not in LOT_METRICS or not len(places.xy):
            return town.rings(spec)
        lots = cells[["area_net", "plan_zone"]][places.located]
        return lot_rings(places.xy, lots["area_net"].to_numpy(float), lots["plan_zone"], spec)

    built: dict[RingSpec, Rings] = {}
    by_name = {}
    for name, (metric, limits) in rings.items():
        spec = RingSpec(metric, tuple(map(float, limits)))
        try:
            by_name[name] = built[spec] = built.get(spec) or _for_all_cells(make(spec), places.located)
        except InputError as error:
            raise InputError(error.cause, error.remedy, place=f"rings.{name}") from None
        town.report(name, spec, by_name[name])

    columns = pd.DataFrame(np.nan, index=pd.RangeIndex(len(cells)), columns=list(ACCESS))
    for name, values in town.columns.items():
        columns.loc[places.located, name] = values
    return Access(columns, by_name, _in_crs_of(cells.geometry, edges, places), town.notes)


@dataclass
class _Town:
    """The located cells, and what has been found out about them so far."""

    xy: Floats
    settings: NetworkSettings
    notes: list[Note] = field(default_factory=list)
    columns: dict[str, Floats] = field(default_factory=dict)
    vertex: dict[Mode, Ints] = field(default_factory=dict)
    graph: StreetGraph | None = None
    transit: Transit | None = None

    def pace(self, mode: Mode) -> float:
        """Return the minutes that a metre takes where no street gives the speed."""
        driving = (DRIVE_SPEEDS | self.settings.drive_speeds)["road"]
        return 0.06 / (self.settings.walk_speed if mode == "walk" else driving)

    def measure(
        self, lines: gpd.GeoDataFrame, near: Bools, points: dict[str, Floats]
    ) -> gpd.GeoDataFrame | None:
        """Fill the columns, and return the street graph's edges if there are streets."""
        self.columns |= distances_to_lines(lines, self.xy)
        street = tags.is_street(lines)
        if beyond := int((street & ~near).sum()):
            text = (
                f"Left out {counted(beyond, 'street line')} over {self.settings.margin:,.0f} m from the cells"
            )
            self.notes.append(Note("read", f"{text} (network.margin)."))
        exits, edges = points["exit"], None
        if (street & near).any():
            segments, ways, exits = join_streets(lines[street & near], exits, self.settings, self.notes)
            if len(segments):
                self.graph = build_graph(segments, ways, self.settings)
                edges = self._attach(self.graph)

        stops = np.vstack([points["station"], points["stop"]])
        self._time("time_stat", "walk", points["station"])
        self._time("time_stop", "walk", stops)
        self._time("time_exit", "drive", exits, self.graph.interchanges() if self.graph else None)
        is_station = np.arange(len(stops)) < len(points["station"])
        self.transit = build_transit(lines[near], stops, is_station, self.settings, self.notes)
        if self.transit is not None:
            integ = self.transit.integration()[cKDTree(self.transit.xy).query(self.xy)[1]]
            self.columns |= {"integ_tr": integ, "tr_rank": rank(integ, integ)}
        return edges

    def _attach(self, graph: StreetGraph) -> gpd.GeoDataFrame | None:
        distance = {}
        for mode, serves in graph.serves.items():
            if serves.any():
                self.vertex[mode], distance[mode] = graph.attach(self.xy, mode)
        if not distance:
            return None
        # Walking comes first: it has the most streets.
        vertex, metres = next(iter(self.vertex.values())), next(iter(distance.values()))
        length = np.bincount(graph.edge, graph.segments.length)
        integ, error = integration_in_space(
            graph.xy, graph.u, graph.v, length.mean(), self.settings.exact_vertices
        )
        self.columns |= {
            "integ": integ[vertex],
            "integ_rank": rank(integ[vertex], integ[vertex]),
            "dist_net": metres,
        }

        how = (
            f"sampled, with an error of about {error:.2%} (estimated from two samples)" if error else "exact"
        )
        text = f"The street graph has {len(graph.xy):,} vertices on {length.sum() / 1000:,.1f} km"
        self.notes.append(Note("read", f"{text}. Integration is {how}."))
        served = np.bincount(pieces(len(graph.xy), graph.u, graph.v)[vertex])
        if cut_off := len(vertex) - served.max():
            islands = counted(int(np.count_nonzero(served)) - 1, "island")
            text = f"The streets have {islands}, with {counted(cut_off, 'cell')}."
            advice = "Rings cannot leave an island. Add the missing streets, or raise network.gap."
            self.notes.append(
                Note("warning" if cut_off > 0.1 * len(vertex) else "unmatched", f"{text} {advice}")
            )
        if far := int((metres > FAR).sum()):
            text = (
                f"No street is within {FAR:,.0f} m of {counted(far, 'cell')}. Do the streets cover the town?"
            )
            self.notes.append(Note("warning" if far > 0.1 * len(vertex) else "unmatched", text))
        along = (integ[graph.u] + integ[graph.v]) / 2
        return gpd.GeoDataFrame(
            {"integ": along, "integ_rank": rank(along, integ[vertex])}, geometry=graph.shapes()
        )

    def _time(self, column: str, mode: Mode, points: Floats, vertices: Ints | None = None) -> None:
        """Fill a column with the minutes to the nearest of some points and vertices, door to door."""
        pace = self.pace(mode)
        if self.graph is None or mode not in self.vertex:
            if len(points):
                self.columns[column] = cKDTree(points).query(self.xy)[0] * DETOUR * pace
            return
        graph, targets = self.graph, np.zeros(0, dtype=np.int64) if vertices is None else vertices
        last_leg = np.zeros(len(targets))
        if len(points):
            at = graph.attach(points, mode)[0]
            targets, last_leg = (
                np.r_[targets, at],
                np.r_[last_leg, np.hypot(*(points - graph.xy[at]).T) * pace],
            )
        if len(targets):
            minutes = minutes_to_nearest(graph.arcs[mode], graph.xy, targets, last_leg, pace)
            own = self.vertex[mode]
            self.columns[column] = minutes[own] + np.hypot(*(self.xy - graph.xy[own]).T) * pace

    def rings(self, spec: RingSpec) -> Rings:
        """Return one set of rings around the located cells."""
        mode, graph = _mode(spec), self.graph
        if len(self.xy) == 0 or (spec.metric == "transit" and mode not in self.vertex):
            return lone_rings(len(self.xy), spec.limits)
        if spec.metric == "straight":
            return straight_rings(self.xy, spec.limits, self.settings)
        if graph is None or mode not in self.vertex:
            minutes = DETOUR * self.pace(mode)
            rings = straight_rings(self.xy, tuple(limit / minutes for limit in spec.limits), self.settings)
            return replace(rings, limits=spec.limits, error=rings.error * minutes)
        arcs, trips, least = graph.arcs[mode], None, 0.0
        if spec.metric == "transit":
            least = TRANSIT_RADIUS * spec.limits[-1]
            trips = arcs.from_pairs(2 * arcs.n, arcs.head[:0], arcs.head[:0], arcs.cost[:0])
            if self.transit is not None:
                at = graph.attach(self.transit.xy, mode)[0]
                to_stop = np.hypot(*(self.transit.xy - graph.xy[at]).T) * self.pace(mode)
                trips = self.transit.trips(arcs, at, to_stop, self.settings.transit_wait)
        return network_rings(
            arcs, graph.xy, self.vertex[mode], spec.limits, self.settings, trips=trips, least_radius=least
        )

    def report(self, name: str, spec: RingSpec, rings: Rings) -> None:
        """Note the error that macro-cells cause in a set of rings."""
        if rings.error == 0 or (spec.metric == "transit" and self.transit is None):
            return
        error = (
            f"a distance by at most {rings.error:.0f} m"
            if spec.metric == "straight"
            else f"a time by at most {rings.error:.1f} min"
        )
        text = (
            f"The rings {name!r} use {rings.n_groups:,} macro-cells (groups of cells), which alter {error}."
        )
        if rings.error > 2 * spec.limits[0]:
            advice = (
                "The first ring is too small for that: give it its own set, or raise network.ring_neighbours."
            )
            self.notes.append(Note("warning", f"{text} {advice}"))
        else:
            self.notes.append(Note("assumed", text))


def _mode(spec: RingSpec) -> Mode:
    return "drive" if spec.metric == "drive" else "walk"


def _check(name: str, spec: RingSpec) -> None:
    metrics = get_args(get_type_hints(RingSpec)["metric"])
    if spec.metric not in metrics:
        raise InputError(
            f"{spec.metric!r} is not a metric.", suggest(spec.metric, metrics), place=f"rings.{name}"
        )
    if not 0 < len(spec.limits) < 255 or not all(a < b for a, b in pairwise((0, *spec.limits, np.inf))):
        cause = f"{list(spec.limits)} are not the outer edges of rings."
        raise InputError(
            cause, "Give positive numbers that increase, such as [3, 6, 10].", place=f"rings.{name}"
        )


def _for_all_cells(rings: Rings, located: Bools) -> Rings:
    """Give each cell without a shape a group of its own."""
    if located.all():
        return rings
    extra = rings.n_groups + np.arange((~located).sum(), dtype=np.int32)
    group = np.empty(len(located), dtype=np.int32)
    group[located], group[~located] = rings.group, extra
    indptr = np.r_[rings.indptr, rings.indptr[-1] + 1 + np.arange(len(extra))]
    length, band = (np.r_[each, np.ones(len(extra), np.uint8)] for each in (rings.length, rings.band))
    return Rings(group, indptr, np.r_[rings.first, extra], length, band, rings.limits, rings.error)


def _in_crs_of(
    cells: gpd.GeoSeries, edges: gpd.GeoDataFrame | None, places: CellPoints
) -> gpd.GeoDataFrame | None:
    if edges is None:
        return None
    return edges.set_crs(cells.crs) if places.crs is None else edges.set_crs(places.crs).to_crs(cells.crs)
