"""Building rings (4.2.6) along a network or by straight lines, between macro-cells where they are far."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import cKDTree

from geo_urbanca._utils.arrays import Floats, Ints
from geo_urbanca._utils.parallel.chunks import map_chunks
from geo_urbanca.errors import InputError
from geo_urbanca.network.graph.arcs import Arcs, spatial_order
from geo_urbanca.network.options import NetworkSettings
from geo_urbanca.network.rings import shortest_paths
from geo_urbanca.network.rings.ring_set import Rings
from geo_urbanca.network.rings.run_length import Pairs, Runs, to_runs

#: Macro-cells also grow until a set of rings has about this many pairs for each of `ring_neighbours`.
PAIRS_PER_NEIGHBOUR = 100_000
#: The radii of macro-cells to try, as shares of the outer limit. Fixed steps keep a small change in a
#: town from changing its macro-cells.
RADII = 2.0 ** (np.arange(-20, -7) / 4)
#: Rounding must not decide the ring of a cell that lies exactly on an edge, as in a regular grid.
_JUST_UNDER = 1 - 1e-9
_SAMPLE = 128

Rows = tuple[Ints, NDArray[np.int32], NDArray[np.uint8]]


class _Grouping(NamedTuple):
    """The cells' groups, the bound on the error, and a function that finds the rows of some groups."""

    group: Ints
    error: float
    rows: Callable[[Ints], Rows]


def network_rings(
    arcs: Arcs,
    xy: Floats,
    access: Ints,
    limits: tuple[float, ...],
    settings: NetworkSettings,
    *,
    trips: Arcs | None = None,
    least_radius: float = 0.0,
) -> Rings:
    """Return rings by the least cost along `arcs` between the cells' `access` vertices.

    If `trips` is given, it is searched instead, and `arcs` only shape the macro-cells. It has the
    same n vertices to start from, and trips end at their copies n to 2n - 1.
    """
    sites = np.unique(access)
    # A scattered order that depends only on place: a new street then alters macro-cells only near it.
    x, y = np.round(xy[sites]).astype(np.int64).astype(np.uint64).T
    mixed = (x * np.uint64(0x9E3779B97F4A7C15)) ^ (y * np.uint64(0xC2B2AE3D27D4EB4F))
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    scattered = sites[np.argsort(mixed, kind="stable")].astype(np.uint32)
    back = arcs.reversed()

    def grouping(radius: float) -> _Grouping:
        centre, gap = np.arange(arcs.n, dtype=np.uint32), np.full(arcs.n, np.inf if radius else 0.0)
        if radius:
            out, home = shortest_paths.Scratch.empty(arcs.n), shortest_paths.Scratch.empty(arcs.n)
            shortest_paths.cover(arcs, back, scattered, radius, out, home, centre, gap)
        centres, group = np.unique(centre[access], return_inverse=True)
        searched, ends = (arcs, centres) if trips is None else (trips, centres + arcs.n)
        return _Grouping(group, 2 * float(gap[sites].max()), _network_rows(searched, centres, ends, limits))

    return _build(grouping, limits, settings, least_radius)


def straight_rings(xy: Floats, limits: tuple[float, ...], settings: NetworkSettings) -> Rings:
    """Return rings by the straight distance between points. Macro-cells are the squares of a grid."""

    def grouping(radius: float) -> _Grouping:
        group = np.arange(len(xy))
        if radius:
            column, row = np.floor(xy / (radius * np.sqrt(2))).astype(np.int64).T
            group = np.unique((column << 32) + row, return_inverse=True)[1]
        centres = np.column_stack([np.bincount(group, each) for each in xy.T]) / np.bincount(group)[:, None]
        error = 2 * float(np.hypot(*(xy - centres[group]).T).max())
        order = spatial_order(centres)
        return _Grouping(np.argsort(order)[group], error, _straight_rows(centres[order], limits))

    return _build(grouping, limits, settings, 0.0)


def lone_rings(n: int, limits: tuple[float, ...]) -> Rings:
    """Return rings in which no cell has a neighbour."""
    each = np.arange(n, dtype=np.int32)
    return Rings.from_pairs(each, Pairs(np.arange(n + 1, dtype=np.int64), each, np.ones(n, np.uint8)), limits)


def _build(
    grouping: Callable[[float], _Grouping], limits: tuple[float, ...], settings: NetworkSettings, least: float
) -> Rings:
    """Take the smallest macro-cells that keep the table small, judged on a sample, and fill the table."""
    radii = [0.0] if settings.exact_rings else [r for r in (0.0, *RADII * limits[-1]) if r >= least]
    for radius in radii:
        group, error, rows = grouping(radius)
        n = int(group.max()) + 1
        spread = (np.arange(_SAMPLE) + 0.5) / _SAMPLE
        # Events follow cells, so a crowded group counts for more in the first measure.
        per_cell = _mean_size(rows, np.sort(group)[(spread * len(group)).astype(np.int64)])
        if per_cell > settings.ring_neighbours and radius != radii[-1]:
            continue
        pairs = n * _mean_size(rows, (spread * n).astype(np.int64))
        if pairs <= settings.ring_neighbours * PAIRS_PER_NEIGHBOUR:
            break
    _check_pairs(pairs / 1.2, settings)  # allow for the sample's error: the real count is checked below

    def runs_of(part: slice) -> Runs:
        sizes, indices, band = rows(np.arange(part.start, part.stop))
        return to_runs(Pairs(np.r_[0, np.cumsum(sizes)], indices, band), n)

    indptr, done, found = np.zeros(n + 1, dtype=np.int64), 0, 0
    # Growing the arrays in place spares a second copy of the table.
    table: list[Any] = [np.empty(0, dtype) for dtype in (np.int32, np.uint8, np.uint8)]
    for some in map_chunks(runs_of, n, int(np.clip(min(250_000 * n / pairs, n / 8), 16, 4096))):
        found += int(some.length.sum(dtype=np.int64))
        _check_pairs(found, settings)
        start, stop = indptr[done], indptr[done] + some.indptr[-1]
        for array, values in zip(table, some[1:], strict=True):
            if stop > len(array):
                array.resize(int(1.1 * stop), refcheck=False)
            array[start:stop] = values
        indptr[done : done + len(some.indptr)] = start + some.indptr
        done += len(some.indptr) - 1
    for array in table:
        array.resize(indptr[-1], refcheck=False)
    first, length, band = table
    return Rings(group.astype(np.int32), indptr, first, length, band, limits, error)


def _mean_size(rows: Callable[[Ints], Rows], groups: Ints) -> float:
    # A few at a time, because rings that are far too large must be refused, not held.
    return sum(float(rows(some)[0].sum()) for some in np.array_split(groups, 16)) / len(groups)


def _check_pairs(pairs: float, settings: NetworkSettings) -> None:
    if pairs > settings.max_ring_pairs:
        remedy = (
            "Set network.exact_rings = false" if settings.exact_rings else "Lower network.ring_neighbours"
        )
        raise InputError(
            f"these rings would hold {pairs:,.0f} pairs or more; the limit is {settings.max_ring_pairs:,}.",
            f"{remedy}, make the rings smaller, or raise network.max_ring_pairs (a pair takes 10 bytes).",
        )


def _network_rows(
    arcs: Arcs, starts: shortest_paths.Vertices, ends: shortest_paths.Vertices, limits: tuple[float, ...]
) -> Callable[[Ints], Rows]:
    group_at = np.full(arcs.n, -1, dtype=np.int32)
    group_at[ends] = np.arange(len(ends))
    edges = np.array(limits, dtype=np.float64) * _JUST_UNDER
    memory = threading.local()

    def batches(groups: Ints) -> Iterator[Rows]:
        if not hasattr(memory, "scratch"):
            memory.scratch = shortest_paths.Scratch.empty(arcs.n)
        while len(groups):
            sizes = np.empty(len(groups), dtype=np.int64)
            indices = np.empty(len(ends) + 500_000, dtype=np.int32)
            band = np.empty(len(indices), dtype=np.uint8)
            own = groups.astype(np.int32)
            done = shortest_paths.fill_rows(
                arcs, starts[groups], own, group_at, edges, memory.scratch, sizes, indices, band, len(ends)
            )
            used = sizes[:done].sum()
            yield sizes[:done], indices[:used], band[:used]
            groups = groups[done:]

    def rows(groups: Ints) -> Rows:
        sizes, indices, band = map(np.concatenate, zip(*batches(groups), strict=True))
        return sizes, indices, band

    return rows


def _straight_rows(centres: Floats, limits: tuple[float, ...]) -> Callable[[Ints], Rows]:
    tree = cKDTree(centres, balanced_tree=False)
    edges = np.array(limits, dtype=np.float64) * _JUST_UNDER

    def rows(groups: Ints) -> Rows:
        pairs = cKDTree(centres[groups]).sparse_distance_matrix(tree, edges[-1], output_type="ndarray")
        ring = 1 + np.searchsorted(edges[:-1], pairs["v"], side="right").astype(np.uint8)
        table = sparse.csr_array((ring, (pairs["i"], pairs["j"])), shape=(len(groups), len(centres)))
        return np.diff(table.indptr).astype(np.int64), table.indices.astype(np.int32), table.data

    return rows
