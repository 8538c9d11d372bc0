"""Rings around cells (4.2.6), stored between groups of cells instead of between cells."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geo_urbanca._utils.arrays import Floats, Ints
from geo_urbanca.errors import InputError
from geo_urbanca.network.rings.run_length import Pairs, Runs, running_totals, to_pairs, to_runs, weighted_sums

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
    indptr, first, length, band
        A sparse table by rows, as `Runs`. Row g lists the groups reached from g, and the ring (1 to K)
        that each lies in. It always lists g itself, in ring 1.
    limits
        The outer edge of each ring, in minutes, or in metres for straight lines.
    error
        The most by which macro-cells can alter a distance, in the unit of `limits`. 0 if exact.
    """

    group: NDArray[np.int32]
    indptr: Ints
    first: NDArray[np.int32]
    length: NDArray[np.uint8]
    band: NDArray[np.uint8]
    limits: tuple[float, ...]
    error: float = 0.0

    @classmethod
    def from_pairs(cls, group: NDArray[np.int32], pairs: Pairs, limits: tuple[float, ...]) -> Rings:
        """Return exact rings from a table that lists each pair of groups."""
        return cls(group, *to_runs(pairs, len(pairs.indptr) - 1), limits)

    @property
    def n_pairs(self) -> int:
        """The number of pairs of groups."""
        return int(self.length.sum(dtype=np.int64))

    @property
    def n_groups(self) -> int:
        """The number of groups."""
        return len(self.indptr) - 1

    def sums(self, values: ArrayLike) -> Floats:
        """Return the sum of `values` over each ring of each cell, with shape (K + 1, cells)."""
        own = np.asarray(values, dtype=np.float64)
        sums = self._by_group(own, np.eye(len(self.limits) + 1))[:, self.group]
        sums[0] = own
        sums[1] -= own
        return sums

    def weighted_sum(self, values: ArrayLike, weights: ArrayLike) -> Floats:
        """Return the sum in (4.2.4) for each cell, given one weight for each of the rings 0 to K."""
        own = np.asarray(values, dtype=np.float64)
        z = np.array(weights, dtype=np.float64)
        if z.shape != (len(self.limits) + 1,):
            raise ValueError(f"{len(self.limits) + 1} weights are needed, the first for the cell itself.")
        return self._by_group(own, z[None])[0, self.group] + (z[0] - z[1]) * own

    def pairs(self) -> Pairs:
        """Return the table with an entry for each pair of groups."""
        return to_pairs(Runs(self.indptr, self.first, self.length, self.band))

    def reverse(self) -> Pairs:
        """Return the table whose row h lists the groups that reach h."""
        table = self._table().tocsc()
        return Pairs(table.indptr.astype(np.int64), table.indices.astype(np.int32, copy=False), table.data)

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
        pairs = member @ (self._table() == ring).astype(np.int8) @ member.T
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

    def _by_group(self, values: Floats, weights: Floats) -> Floats:
        """Return each group's weighted sum, for each row of weights."""
        running = running_totals(
            np.bincount(self.group, values, self.n_groups).astype(np.float64, copy=False)
        )
        sums = np.empty((len(weights), self.n_groups))
        for row, out in zip(weights, sums, strict=True):
            weighted_sums(Runs(self.indptr, self.first, self.length, self.band), running, row, out)
        return sums

    def _table(self) -> Any:
        from scipy import sparse

        indptr, indices, band = self.pairs()
        # With a 64-bit indptr SciPy would widen the indices too, which doubles their memory.
        starts = indptr.astype(np.int32) if len(band) < 2**31 else indptr
        return sparse.csr_array((band, indices, starts), shape=(self.n_groups, self.n_groups))
