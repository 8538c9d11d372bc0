"""Rings around cells (4.2.6), stored between groups of cells instead of between cells."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from geo_urbanca.errors import InputError

if TYPE_CHECKING:
    from libpysal.graph import Graph

#: libpysal needs about 100 bytes a link while it builds a Graph.
MAX_GRAPH_LINKS = 50_000_000


@dataclass(frozen=True)
class Rings:
    """One set of K rings around every cell.

    Cells that share an access vertex or a macro-cell form a group and have the same neighbours.
    Ring 0 is the cell itself. Ring k holds the other cells whose distance d from it has
    ``limits[k - 2] <= d < limits[k - 1]``; ring 1 starts at zero.

    Attributes
    ----------
    group
        The group of each cell. Groups are numbered from 0 without gaps, in spatial order.
    indptr, indices, band
        A sparse table by rows. Row g lists the groups reached from g, and the ring (1 to K) that
        each lies in. It always lists g itself, in ring 1.
    limits
        The outer edge of each ring, in minutes, or in metres for straight lines.
    error
        The most by which macro-cells can alter a distance, in the unit of `limits`. 0 if exact.
    """

    group: NDArray[np.int32]
    indptr: NDArray[np.int64]
    indices: NDArray[np.int32]
    band: NDArray[np.uint8]
    limits: tuple[float, ...]
    error: float = 0.0

    @property
    def n_groups(self) -> int:
        """The number of groups."""
        return len(self.indptr) - 1

    def sums(self, values: ArrayLike) -> NDArray[np.float64]:
        """Return the sum of `values` over each ring of each cell, with shape (K + 1, cells)."""
        own = np.asarray(values, dtype=np.float64)
        by_group = _sum_bands(self.indptr, self.indices, self.band, self._totals(own), len(self.limits))
        sums = by_group[:, self.group]
        sums[0] = own
        sums[1] -= own
        return sums

    def weighted_sum(self, values: ArrayLike, weights: ArrayLike) -> NDArray[np.float64]:
        """Return the sum in (4.2.4) for each cell, given one weight for each of the rings 0 to K."""
        own = np.asarray(values, dtype=np.float64)
        z = np.array(weights, dtype=np.float64)
        if z.shape != (len(self.limits) + 1,):
            raise ValueError(f"{len(self.limits) + 1} weights are needed, the first for the cell itself.")
        by_group = _sum_weighted(self.indptr, self.indices, self.band, self._totals(own), z)
        return by_group[self.group] + (z[0] - z[1]) * own

    def reverse(self) -> tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.uint8]]:
        """Return (indptr, indices, band) of the table whose row h lists the groups that reach h."""
        table = self._table(self.band).tocsc()
        return table.indptr.astype(np.int64), table.indices.astype(np.int32, copy=False), table.data

    def to_graph(self, ring: int, index: Any = None) -> Graph:
        """Return one ring as a libpysal Graph with weights of 1, its cells named by `index`."""
        import pandas as pd
        from libpysal.graph import Graph
        from scipy import sparse

        n = len(self.group)
        ids = pd.RangeIndex(n) if index is None else pd.Index(index, tupleize_cols=False).to_flat_index()
        if ring not in range(1, len(self.limits) + 1):
            raise InputError(f"there is no ring {ring!r}.", f"Choose a ring from 1 to {len(self.limits)}.")
        if len(ids) != n or not ids.is_unique:
            raise InputError(f"a Graph needs {n:,} different cell names.", "Give the cells a unique index.")
        links = self.sums(np.ones(n))[ring].sum()
        if links > MAX_GRAPH_LINKS:
            raise InputError(
                f"ring {ring} has {links:,.0f} links, and a Graph is built for at most {MAX_GRAPH_LINKS:,}.",
                "Take a nearer ring, or sum over this one with Rings.sums, which needs no Graph.",
            )
        member = sparse.csr_array((np.ones(n, np.int8), (np.arange(n), self.group)), (n, self.n_groups))
        pairs = member @ self._table((self.band == ring).astype(np.int8)) @ member.T
        if ring == 1:
            pairs = pairs - sparse.eye_array(n, dtype=np.int8, format="csr")
        pairs.eliminate_zeros()
        pairs.sort_indices()
        # libpysal marks a cell without neighbours by a link to itself of weight 0.
        alone = np.flatnonzero(np.diff(pairs.indptr) == 0)
        at = pairs.indptr[alone]
        focal = np.insert(np.repeat(np.arange(n), np.diff(pairs.indptr)), at, alone)
        # libpysal takes the order of cells from the levels, so these must not be sorted.
        codes = [focal, np.insert(pairs.indices, at, alone)]
        names = pd.MultiIndex(levels=[ids, ids], codes=codes, names=["focal", "neighbor"])
        weight = pd.Series(np.insert(np.ones(pairs.nnz), at, 0.0), index=names, name="weight")
        return Graph(weight, is_sorted=True)

    def _totals(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.bincount(self.group, values, self.n_groups).astype(np.float64, copy=False)

    def _table(self, data: NDArray[Any]) -> Any:
        from scipy import sparse

        # With a 64-bit indptr SciPy would widen the indices too, which doubles their memory.
        indptr = self.indptr.astype(np.int32) if len(data) < 2**31 else self.indptr
        return sparse.csr_array((data, self.indices, indptr), shape=(self.n_groups, self.n_groups))


@numba.njit(cache=True, nogil=True)
def _sum_bands(
    indptr: NDArray[np.int64],
    indices: NDArray[np.int32],
    band: NDArray[np.uint8],
    totals: NDArray[np.float64],
    n_rings: int,
) -> NDArray[np.float64]:
    sums = np.zeros((n_rings + 1, len(totals)))
    for g in range(len(totals)):
        for i in range(indptr[g], indptr[g + 1]):
            sums[band[i], g] += totals[indices[i]]
    return sums


@numba.njit(cache=True, nogil=True, fastmath={"reassoc"})
def _sum_weighted(
    indptr: NDArray[np.int64],
    indices: NDArray[np.int32],
    band: NDArray[np.uint8],
    totals: NDArray[np.float64],
    weights: NDArray[np.float64],
) -> NDArray[np.float64]:
    sums = np.empty(len(totals))
    for g in range(len(totals)):
        total = 0.0
        # Unsigned positions spare numba its check for negative indices.
        for i in range(np.uint64(indptr[g]), np.uint64(indptr[g + 1])):
            total += weights[band[i]] * totals[np.uint32(indices[i])]
        sums[g] = total
    return sums
