"""Time the network's parts beside their baselines, and measure the error of its approximations.

    python benchmarks/network.py [exact] [sampled] [rings] [error] [scale]

With no argument it runs them all.
pandana is only a peer: install it in an environment of its own, and name that environment's Python in
$GEO_URBANCA_PANDANA. Peak memory is read from the operating system, which must be Linux or macOS.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
from common import timed, town_path
from scipy.sparse import csgraph

from geo_urbanca._utils.crs import metric_crs
from geo_urbanca.io.streets import tags
from geo_urbanca.io.streets.read import read_streets
from geo_urbanca.network import NetworkSettings, RingSpec, build_access
from geo_urbanca.network.graph.arcs import Arcs, pieces, spatial_order
from geo_urbanca.network.graph.integration import integration_in_space
from geo_urbanca.network.graph.joining import join_streets
from geo_urbanca.network.graph.street_graph import StreetGraph, build_graph

RINGS = {
    "near": RingSpec("straight", (75, 200)),
    "walk": RingSpec("walk", (3, 6, 10)),
    "drive": RingSpec("drive", (3, 6, 10)),
    "transit": RingSpec("transit", (15, 30)),
}


def street_graph(file: str) -> StreetGraph:
    """Return a town's street graph at the default settings."""
    lines = read_streets(town_path(file)).lines
    lines = lines[tags.is_street(lines)].to_crs(metric_crs(lines))
    return build_graph(*join_streets(lines, np.zeros((0, 2)), NetworkSettings(), [])[:2], NetworkSettings())


def largest_piece(xy: np.ndarray, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the piece on which SciPy's distances are all finite."""
    piece = pieces(len(xy), u, v)
    keep = piece == np.bincount(piece).argmax()
    number = np.cumsum(keep) - 1
    return xy[keep], number[u[keep[u]]], number[v[keep[u]]]


def scipy_integration(n: int, u: np.ndarray, v: np.ndarray, sources: np.ndarray | None = None) -> np.ndarray:
    """Return (2.3.2) by a search from each source."""
    graph = Arcs.both_ways(n, u, v, np.ones(len(u)), np.ones(len(u))).matrix()
    depth = csgraph.shortest_path(graph, "D", unweighted=True, indices=sources).sum(axis=1)
    return 2 * (depth / (n - 1) - 1) / (n - 2)


def exact() -> None:
    """Time exact integration of Vallirana against SciPy's all-pairs search."""
    graph = street_graph("vallirana/streets.osm")
    xy, u, v = largest_piece(graph.xy, graph.u, graph.v)
    (ours, _), cost = timed(integration_in_space, xy, u, v, 50, len(xy), repeats=20)
    theirs, plain = timed(scipy_integration, len(xy), u, v, repeats=3)
    print(f"Exact integration, Vallirana, {len(xy):,} vertices; differs by {abs(ours - theirs).max():.0e}")
    print(f"  ours {cost.wall:.4f} s, SciPy {plain.wall:.3f} s")
    print(f"  {plain.wall / cost.wall:.0f} times as fast ({plain.cpu / cost.cpu:.0f} by CPU time)")


def sampled() -> None:
    """Time sampled integration of Porto against SciPy from every vertex, timed on 1,000 of them."""
    graph = street_graph("porto/streets.osm.pbf")
    xy, u, v = largest_piece(graph.xy, graph.u, graph.v)
    (ours, stated), cost = timed(integration_in_space, xy, u, v, 50, 0, repeats=2)
    some = np.random.default_rng(1).choice(len(xy), 1000, replace=False)
    parts, plain = timed(lambda: [scipy_integration(len(xy), u, v, part) for part in np.split(some, 5)])
    wall, cpu = plain.wall * len(xy) / len(some), plain.cpu * len(xy) / len(some)
    wrong = abs(ours[some] / np.concatenate(parts) - 1)
    print(f"Sampled integration, Porto, {len(xy):,} vertices")
    print(f"  ours, a sample: {cost.wall:.2f} s. SciPy, exact: about {wall:,.0f} s")
    print(f"  {wall / cost.wall:,.0f} times as fast ({cpu / cost.cpu:,.0f} by CPU time)")
    print(
        f"  {(wrong < 0.01).mean():.1%} within 1%; "
        f"99% within {np.quantile(wrong, 0.99):.2%} (stated: {stated:.2%})"
    )


def in_own_process(python: str, *arguments: object) -> dict[str, float]:
    """Run one job of network_jobs.py, so that its peak memory is its own."""
    command = [python, str(Path(__file__).with_name("network_jobs.py")), *map(str, arguments)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.splitlines()[-1])


def rings() -> None:
    """Time rings of 800 m on Porto's walking network, and a sum, against pandana on the same graph."""
    graph = street_graph("porto/streets.osm.pbf")
    walk, shape = graph.arcs["walk"], graph.segments[graph.serves["walk"]]
    once = walk.tail < walk.head
    graphs = {
        "a vertex every 50 m": (graph.xy, walk.tail[once], walk.head[once], walk.cost[once] * 80),
        "every point of every way": (shape.xy, shape.u, shape.v, shape.length),
    }
    peer = os.environ.get("GEO_URBANCA_PANDANA")
    for name, (xy, u, v, metres) in graphs.items():
        used = np.unique(np.r_[u, v])
        used = used[spatial_order(xy[used])]
        number = np.zeros(len(xy), dtype=np.int64)
        number[used] = np.arange(len(used))
        with tempfile.TemporaryDirectory() as folder:
            # pandana rounds lengths, so both get whole metres.
            edges = {"u": number[u], "v": number[v], "metres": np.maximum(metres.round(), 1)}
            values = np.random.default_rng(1).integers(0, 100, len(used)).astype(float)
            np.savez(Path(folder) / "graph.npz", xy=xy[used], values=values, **edges)
            ours = in_own_process(sys.executable, "rings", folder)
            print(f"Rings of 800 m, Porto, {name}: {len(used):,} origins, {ours['pairs']:,.0f} pairs")
            print(f"  ours    {describe(ours)}")
            if not peer:
                print("  pandana was not run: $GEO_URBANCA_PANDANA is not set")
                continue
            theirs = in_own_process(peer, "pandana", folder)
            equal = np.load(Path(folder) / "rings.npy") == np.load(Path(folder) / "pandana.npy")
        print(f"  pandana {describe(theirs)}")
        clock, cpu, peak, added = (theirs[key] / ours[key] for key in ("clock", "cpu", "peak", "added"))
        print(f"  {clock:.1f} times as fast ({cpu:.1f} by CPU time)")
        print(f"  {equal.mean():.2%} of the sums are equal")
        print(f"  {1 / peak:.2f} of the peak memory ({1 / added:.2f} without imports)")


def describe(job: dict[str, float]) -> str:
    """Return a job's time and memory as text."""
    return "{clock:.1f} s ({cpu:.1f} s CPU), peak {peak:,.0f} MB, of which the job added {added:,.0f}".format(
        **job
    )


def error() -> None:
    """Measure the error that macro-cells bring to sums of footprint area, against the exact mode."""
    towns = {
        "Vallirana": ("vallirana/buildings.shp", "vallirana/streets.osm"),
        "Northampton": ("northampton/footprints.shp", "northampton/roads.geojson"),
        "Liechtenstein": ("liechtenstein/liechtenstein.osm.pbf",) * 2,
    }
    print("Error of macro-cells in the sum up to each ring's outer edge, over cells: median, 95th percentile")
    for town, (buildings, file) in towns.items():
        only = {"layer": "multipolygons", "where": "building IS NOT NULL"} if buildings == file else {}
        cells = gpd.read_file(town_path(buildings), on_invalid="ignore", **only).geometry.dropna()
        cells, streets = cells.to_crs(metric_crs(cells)), read_streets(town_path(file))
        coarse = build_access(cells, streets, RINGS, NetworkSettings()).rings
        wanted = {
            name: RINGS[name] for name, each in coarse.items() if each.error and each.n_pairs > each.n_groups
        }
        for name, true in build_access(
            cells, streets, wanted, NetworkSettings(exact_rings=True)
        ).rings.items():
            ours, theirs = (each.sums(cells.area).cumsum(axis=0)[1:] for each in (coarse[name], true))
            median, high = np.quantile(abs(ours / theirs - 1), [0.5, 0.95], axis=1)
            by_ring = "; ".join(
                f"{r:g}: {a:.1%}, {b:.1%}" for r, a, b in zip(true.limits, median, high, strict=True)
            )
            fewer = true.n_pairs / coarse[name].n_pairs
            print(
                f"  {town}, {name} (bound {coarse[name].error:.1f}, {fewer:.0f} times fewer pairs): {by_ring}"
            )


def scale() -> None:
    """Time build_access with the default rings, on generated towns of 10,000 to 1,000,000 parcels."""
    for parcels in (10_000, 100_000, 1_000_000):
        job = in_own_process(sys.executable, "access", parcels)
        sizes = ", ".join(f"{name} {job[name]:.0f}" for name in RINGS)
        print(f"build_access, {parcels:,} parcels: {describe(job)}")
        print(f"  {job['pairs']:,.0f} pairs; neighbouring groups of a cell: {sizes}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (exact, sampled, rings, error, scale)}
    for wanted in sys.argv[1:] or parts:
        parts[wanted]()
