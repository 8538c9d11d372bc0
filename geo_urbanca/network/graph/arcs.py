"""A directed graph as a sparse table, and the array tools of the network's algorithms."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from geo_urbanca._utils.arrays import Bools, Floats, Indices, Ints


class Arcs(NamedTuple):
    """A directed graph as a sparse table: the arcs out of vertex v are ``indptr[v]:indptr[v + 1]``."""

    indptr: Indices
    head: Indices
    cost: Floats

    @classmethod
    def from_pairs(cls, n: int, tail: NDArray[Any], head: NDArray[Any], cost: Floats) -> Arcs:
        """Keep the cheapest arc of each pair, and none that is a loop or has no finite cost."""
        keep = np.flatnonzero(np.isfinite(cost) & (tail != head))
        key = tail[keep].astype(np.int64) * n + head[keep]
        keep = keep[least_of_each(key, cost[keep])]
        indptr = np.concatenate([[0], np.cumsum(np.bincount(tail[keep], minlength=n))])
        return cls(indptr.astype(np.uint32), head[keep].astype(np.uint32), cost[keep].astype(np.float64))

    @classmethod
    def both_ways(cls, n: int, u: NDArray[Any], v: NDArray[Any], along: Floats, against: Floats) -> Arcs:
        """Make arcs from edges that have a cost in each direction."""
        return cls.from_pairs(n, np.r_[u, v], np.r_[v, u], np.r_[along, against])

    @property
    def n(self) -> int:
        """The number of vertices."""
        return len(self.indptr) - 1

    @property
    def tail(self) -> Ints:
        """The vertex that each arc leaves."""
        return np.repeat(np.arange(self.n), np.diff(self.indptr))

    def reversed(self) -> Arcs:
        """Return the graph with every arc turned round."""
        return Arcs.from_pairs(self.n, self.head, self.tail, self.cost)

    def matrix(self) -> sparse.csr_array:
        """Return the graph as SciPy takes it."""
        parts = (self.cost, self.head.astype(np.int32), self.indptr.astype(np.int32))
        return sparse.csr_array(parts, shape=(self.n, self.n))


def least_of_each(key: NDArray[Any], value: NDArray[Any]) -> Ints:
    """Return the position of the least value for each key, in the order of the keys."""
    order = np.lexsort((value, key))
    return order[starts_of_runs(key[order])]


def starts_of_runs(key: NDArray[Any]) -> Bools:
    """Mark the entries that differ from the one before."""
    first = np.ones(len(key), dtype=bool)
    first[1:] = key[1:] != key[:-1]
    return first


def pieces(n: int, u: NDArray[Any], v: NDArray[Any]) -> Ints:
    """Label the connected components of an undirected graph."""
    links = sparse.coo_array((np.ones(len(u), dtype=bool), (u, v)), shape=(n, n))
    return csgraph.connected_components(links, directed=False)[1].astype(np.int64)


def spatial_order(xy: Floats) -> Ints:
    """Return the order of points along a Hilbert curve, which keeps near points near in memory."""
    if len(xy) == 0:
        return np.zeros(0, dtype=np.int64)
    side = 1 << 16
    x, y = ((xy - xy.min(0)) * ((side - 1) / max(np.ptp(xy, axis=0).max(), 1e-9))).astype(np.int32).T
    key = np.zeros(len(xy), dtype=np.int64)
    for bit in range(15, -1, -1):
        right, up = (x >> bit) & 1, (y >> bit) & 1
        key = key * 4 + ((3 * right) ^ up)
        mirror = (right & (1 - up)) * (side - 1)
        x, y = np.where(up, x, y ^ mirror), np.where(up, y, x ^ mirror)
    return np.argsort(key, kind="stable")
