"""Compiled shortest-path searches that stop at a limit, so their cost follows what they reach."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geo_urbanca._utils.arrays import Floats, Indices, Ints
from geo_urbanca._utils.jit import jit
from geo_urbanca.network.graph.arcs import Arcs

Vertices = Indices

#: A search sorts vertices into this many buckets by cost, instead of keeping a heap.
BUCKETS = 64


class Scratch(NamedTuple):
    """The memory of one search, reused by the next."""

    cost: Floats
    reached: Vertices
    bucket: NDArray[np.uint8]
    after: Vertices
    before: Vertices

    @classmethod
    def empty(cls, n: int) -> Scratch:
        """Return memory for a graph of n vertices."""
        # Each bucket is a circular list through `after` and `before`. Entry n + b is the handle of bucket b.
        ring = np.arange(n + BUCKETS + 1, dtype=np.uint32)
        return cls(np.full(n, np.inf), np.empty(n, np.uint32), np.zeros(n, np.uint8), ring, ring.copy())


@jit()
def _search(arcs: Arcs, source: int, limit: float, scratch: Scratch) -> int:
    """Set the cost of each vertex reached for less than `limit`, list them, and return their number.

    A bucket is emptied first in, first out, and a vertex whose cost falls is queued again, so the
    costs are exact whatever the buckets' width. The caller sets them back to infinity.
    """
    indptr, head, weight = arcs
    cost, reached, bucket, after, before = scratch
    n = len(cost)
    scale = BUCKETS / limit
    cost[source] = 0.0
    reached[0] = source
    count = 1
    after[n] = before[n] = source
    after[source] = before[source] = n
    for b in range(BUCKETS + 1):
        handle = np.uint32(n + b)
        while after[handle] != handle:
            v = after[handle]
            after[handle] = after[v]
            before[after[v]] = handle
            bucket[v] = 0
            here = cost[v]
            for arc in range(indptr[v], indptr[v + np.uint32(1)]):
                w = head[arc]
                there = here + weight[arc]
                if there < cost[w] and there < limit:
                    if cost[w] == np.inf:
                        reached[count] = w
                        count += 1
                    cost[w] = there
                    k = np.uint32(there * scale)
                    if bucket[w] != k + 1:
                        if bucket[w]:
                            after[before[w]] = after[w]
                            before[after[w]] = before[w]
                        bucket[w] = k + 1
                        queue = np.uint32(n + k)
                        last = before[queue]
                        after[last] = before[queue] = w
                        before[w] = last
                        after[w] = queue
    return count


@jit()
def fill_rows(
    arcs: Arcs,
    sources: Vertices,
    own: NDArray[np.int32],
    group_at: NDArray[np.int32],
    limits: Floats,
    scratch: Scratch,
    sizes: Ints,
    indices: NDArray[np.int32],
    band: NDArray[np.uint8],
    room: int,
) -> int:
    """Write the groups that each source reaches, and their rings, while `room` entries are free.

    `own` is each source's group and `group_at` the group found at each vertex, or -1. Returns the
    number of sources done.
    """
    cost, reached = scratch.cost, scratch.reached
    used = 0
    for row in range(len(sources)):
        if len(indices) - used < room:
            return row
        start = used
        indices[used], band[used] = own[row], 1
        used += 1
        for i in range(_search(arcs, sources[row], limits[-1], scratch)):
            v = reached[i]
            if group_at[v] >= 0 and group_at[v] != own[row]:
                ring = 1
                for limit in limits:
                    ring += cost[v] >= limit
                indices[used], band[used] = group_at[v], ring
                used += 1
            cost[v] = np.inf
        sizes[row] = used - start
    return len(sources)


@jit()
def cover(
    arcs: Arcs,
    back: Arcs,
    sites: Vertices,
    radius: float,
    out: Scratch,
    home: Scratch,
    centre: Vertices,
    gap: Floats,
) -> None:
    """Give every site a centre less than `radius` away, both there and back.

    Each site in turn becomes a centre unless it has one. `gap` starts infinite, and ends as the
    greater of the two costs between a vertex and its `centre`, which is the nearest.
    """
    for site in sites:
        if gap[site] == np.inf:
            n_out, n_home = _search(arcs, site, radius, out), _search(back, site, radius, home)
            for i in range(n_out):
                v = out.reached[i]
                both = max(out.cost[v], home.cost[v])
                if both < gap[v]:
                    gap[v], centre[v] = both, site
                out.cost[v] = np.inf
            for i in range(n_home):
                home.cost[home.reached[i]] = np.inf
