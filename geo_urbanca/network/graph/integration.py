"""The integration index (2.3.1, 2.3.2): exact on small graphs and sampled on large ones."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csgraph
from scipy.spatial import cKDTree

from geo_urbanca._utils.arrays import Bools, Floats, Indices, Ints
from geo_urbanca._utils.jit import jit
from geo_urbanca._utils.parallel.chunks import map_chunks
from geo_urbanca.network.graph.arcs import Arcs, least_of_each, pieces, spatial_order

if TYPE_CHECKING:
    import networkx as nx

#: The number of vertices that distances are measured from when integration is sampled.
SOURCES = 1024
#: The number of sources that the exact search follows at once.
LANES = 256
#: The way to an island is unknown, and counts as this many times the straight line.
ISLAND_DETOUR = 2.0


def integration(graph: nx.Graph[Any]) -> pd.Series:
    """Compute the exact integration index of each node of a graph. A low value is central.

    With d the mean number of edges from a node to the N - 1 others (equation 2.3.1 of the paper), the
    index is 2 (d - 1) / (N - 2) (equation 2.3.2). Each connected component is measured separately, so
    values from different components cannot be compared.

    Parameters
    ----------
    graph
        A networkx or osmnx graph. Directions and weights are ignored.

    Returns
    -------
    Series
        The index of each node, from 0 to 1. It is NaN in a component of fewer than 3 nodes.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> import networkx as nx
    >>> ca.integration(nx.path_graph(3)).tolist()
    [1.0, 0.0, 1.0]
    """
    nodes = pd.Index(list(graph), tupleize_cols=False)
    position = {node: i for i, node in enumerate(graph)}
    u, v = np.array([(position[a], position[b]) for a, b in graph.edges()], dtype=np.int64).reshape(-1, 2).T
    arcs = _steps(len(nodes), u, v)
    if len(nodes) == 0:
        return pd.Series(index=nodes, dtype=np.float64, name="integ")
    piece = pieces(len(nodes), u, v)
    order = csgraph.reverse_cuthill_mckee(arcs.matrix(), symmetric_mode=True)
    return pd.Series(_index(_total_depth(arcs, order), np.bincount(piece)[piece]), index=nodes, name="integ")


def integration_in_space(xy: Floats, u: Ints, v: Ints, step: float, exact_up_to: int) -> tuple[Floats, float]:
    """Return the index of vertices at `xy`, and the relative error that 99% of them stay within.

    (2.3.2) is undefined between pieces, and a small piece measured by itself would look central. So
    each island is tied to the rest by a path with a vertex every `step` metres of its detour.
    """
    n = len(xy)
    all_xy, u, v = _tie_islands(xy, u, v, step)
    arcs = _steps(len(all_xy), u, v)
    order = spatial_order(xy)
    if n <= max(exact_up_to, SOURCES):
        return _index(_total_depth(arcs, order)[:n], n), 0.0
    # One source stands for each stretch of a space-filling curve. This is far more precise than a plain
    # random sample, and two such samples show the error by their difference.
    rng = np.random.default_rng(0)
    half = SOURCES // 2
    sources = (order[((np.arange(half) + rng.random(half)) * n / half).astype(np.int64)] for _ in range(2))
    first, second = (_index(_sampled_depth(arcs, some)[:n] * (n / half), n) for some in sources)
    mean = (first + second) / 2
    return mean, float(np.quantile(np.abs(first - second) / 2 / np.maximum(mean, 1e-12), 0.99))


def _index(total_depth: NDArray[Any], n: Any) -> Floats:
    size = np.where(n >= 3, n, np.nan)
    return 2 * (total_depth / (size - 1) - 1) / (size - 2)


def _steps(n: int, u: Ints, v: Ints) -> Arcs:
    return Arcs.both_ways(n, u, v, np.ones(len(u)), np.ones(len(u)))


def _tie_islands(xy: Floats, u: Ints, v: Ints, step: float) -> tuple[Floats, Ints, Ints]:
    """Add paths across the narrowest gaps until the graph is in one piece."""
    piece = pieces(len(xy), u, v)
    ties = np.zeros((2, 0), dtype=np.int64)
    while piece.max() > 0:
        # Two labels differ in some bit, so a search across each bit finds the nearest other piece.
        island = np.flatnonzero(piece != np.bincount(piece).argmax())
        width, shore = np.full(len(island), np.inf), np.zeros(len(island), dtype=np.int64)
        searches = [(np.ones(len(island), dtype=bool), np.setdiff1d(np.arange(len(xy)), island))]
        for bit in range(int(piece.max()).bit_length()):
            side = (piece[island] >> bit) & 1 == 1
            searches += [(side, island[~side]), (~side, island[side])]
        for asking, others in searches:
            if len(others):
                distance, nearest = cKDTree(xy[others], balanced_tree=False).query(xy[island[asking]])
                closer = distance < width[asking]
                at = np.flatnonzero(asking)[closer]
                width[at], shore[at] = distance[closer], others[nearest[closer]]
        best = least_of_each(piece[island], width)
        ties = np.hstack([ties, np.unique(np.sort([island[best], shore[best]], axis=0), axis=1)])
        piece = pieces(piece.max() + 1, piece[island[best]], piece[shore[best]])[piece]
    points, tails, heads, n = [xy], [u], [v], len(xy)
    for a, b in ties.T:
        between = int(ISLAND_DETOUR * np.hypot(*(xy[a] - xy[b])) / step)
        path = np.r_[a, n + np.arange(between), b]
        points.append(np.linspace(xy[a], xy[b], between + 2)[1:-1])
        tails.append(path[:-1])
        heads.append(path[1:])
        n += between
    return np.vstack(points), np.concatenate(tails), np.concatenate(heads)


def _total_depth(arcs: Arcs, sources: NDArray[Any]) -> Ints:
    """Return each vertex's summed distance to all sources; fastest if near sources follow each other."""

    def work(part: slice) -> Ints:
        total, mine = np.zeros(arcs.n, dtype=np.int64), sources[part].astype(np.uint32)
        depth = np.empty((arcs.n, LANES), dtype=np.uint16 if arcs.n < 2**16 - 1 else np.uint32)
        order, stale = np.empty(arcs.n, dtype=np.uint32), np.zeros(arcs.n, dtype=bool)
        for start in range(0, len(mine), LANES):
            depth.fill(arcs.n)
            _search_together(arcs.indptr, arcs.head, mine[start : start + LANES], depth, order, stale, total)
        return total

    return np.sum([*map_chunks(work, len(sources), LANES * (len(sources) // (8 * LANES) + 1))], axis=0)


def _sampled_depth(arcs: Arcs, sources: Ints) -> Ints:
    def work(part: slice) -> Ints:
        total = np.zeros(arcs.n, dtype=np.int64)
        depth, queue = np.empty(arcs.n, dtype=np.int32), np.empty(arcs.n, dtype=np.uint32)
        _search_each(arcs.indptr, arcs.head, sources[part].astype(np.uint32), depth, queue, total)
        return total

    return np.sum([*map_chunks(work, len(sources), 64)], axis=0)


@jit()
def _search_together(
    indptr: Indices,
    head: Indices,
    sources: Indices,
    depth: NDArray[Any],
    order: Indices,
    stale: Bools,
    total: Ints,
) -> None:
    """Add to `total` the distances from many sources, which each vertex holds as one vector.

    Whole vectors are relaxed, in sweeps towards and away from the sources, until none changes. Near
    sources share most of their paths, so a few sweeps do. On streets this beats a bit-parallel search,
    whose waves reach a vertex one depth at a time. `depth` starts at the number of vertices.
    """
    kind, lanes = depth.dtype.type, np.uint64(depth.shape[1])
    done = size = 0
    for lane in range(len(sources)):
        source = sources[lane]
        depth[source, lane] = 0
        if not stale[source]:
            stale[source], order[size] = True, source
            size += 1
        while done < size:
            for arc in range(indptr[order[done]], indptr[order[done] + 1]):
                if not stale[head[arc]]:
                    stale[head[arc]], order[size] = True, head[arc]
                    size += 1
            done += 1
    busy = inward = True
    while busy:
        busy = False
        for i in range(size):
            v = order[size - 1 - i if inward else i]
            if stale[v]:
                stale[v] = False
                for arc in range(indptr[v], indptr[v + 1]):
                    here, there, changed = depth[v], depth[head[arc]], kind(0)
                    for j in range(lanes):
                        least = min(there[j], kind(here[j] + 1))
                        changed = kind(changed | (least ^ there[j]))
                        there[j] = least
                    if changed:
                        stale[head[arc]] = busy = True
        inward = not inward
    for i in range(size):
        here, summed = depth[order[i]], np.int64(0)
        for j in range(lanes):
            summed += np.int64(here[j]) if here[j] < len(stale) else 0
        total[order[i]] += summed


@jit()
def _search_each(
    indptr: Indices,
    head: Indices,
    sources: Indices,
    depth: NDArray[np.int32],
    queue: Indices,
    total: Ints,
) -> None:
    for source in sources:
        for i in range(len(depth)):
            depth[i] = -1
        depth[source], queue[0] = 0, source
        done, size = 0, 1
        while done < size:
            v = queue[done]
            done += 1
            for arc in range(indptr[v], indptr[v + np.uint32(1)]):
                w = head[arc]
                if depth[w] < 0:
                    depth[w], queue[size] = depth[v] + 1, w
                    size += 1
        for i in range(len(depth)):
            total[i] += depth[i]
