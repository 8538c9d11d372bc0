"""Rows of neighbours stored as runs of consecutive groups.

Groups are numbered in spatial order, so a ring is a few long runs. That takes a fraction of the memory
of a list of pairs, and the sum over a run is one subtraction of running totals.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geo_urbanca._utils.arrays import Floats, Ints
from geo_urbanca._utils.jit import jit

#: A run stays within a block of this many groups, where its running totals start again from 0. So its
#: length fits a byte, and the subtraction loses no more digits in a metropolis than in a village.
BLOCK = 128


class Pairs(NamedTuple):
    """A sparse table by rows: the groups in each row, and the ring that each lies in."""

    indptr: Ints
    indices: NDArray[np.int32]
    band: NDArray[np.uint8]


class Runs(NamedTuple):
    """The same table, in which an entry stands for `length` groups from `first` on."""

    indptr: Ints
    first: NDArray[np.int32]
    length: NDArray[np.uint8]
    band: NDArray[np.uint8]


def to_runs(pairs: Pairs, n_groups: int) -> Runs:
    """Return the runs of some rows, whose entries may be in any order."""
    runs = Runs(*map(np.empty_like, (pairs.indptr, pairs.indices, pairs.band, pairs.band)))
    _find_runs(pairs, np.zeros(n_groups + 1, dtype=np.uint8), runs)
    used = slice(runs.indptr[-1])
    return Runs(runs.indptr, runs.first[used].copy(), runs.length[used].copy(), runs.band[used].copy())


def to_pairs(runs: Runs) -> Pairs:
    """Return every entry of the table."""
    count = int(runs.length.sum(dtype=np.int64))
    pairs = Pairs(np.zeros_like(runs.indptr), np.empty(count, np.int32), np.empty(count, np.uint8))
    _expand(runs, pairs)
    return pairs


def running_totals(totals: Floats) -> Floats:
    """Return, for each block, 0 and then the running totals of its groups."""
    padded = np.zeros(-(-len(totals) // BLOCK) * BLOCK)
    padded[: len(totals)] = totals
    running = np.zeros((len(padded) // BLOCK, BLOCK + 1))
    np.cumsum(padded.reshape(-1, BLOCK), axis=1, out=running[:, 1:])
    return running.ravel()


@jit()
def _find_runs(pairs: Pairs, ring_of: NDArray[np.uint8], runs: Runs) -> None:
    indptr, indices, band = pairs
    count = runs.indptr[0] = 0
    for row in range(len(indptr) - 1):
        for i in range(indptr[row], indptr[row + 1]):
            ring_of[indices[i]] = band[i]
        for i in range(indptr[row], indptr[row + 1]):
            first = np.int64(indices[i])
            if first % BLOCK == 0 or ring_of[first - 1] != band[i]:
                stop = first + 1
                while stop % BLOCK and ring_of[stop] == band[i]:
                    stop += 1
                runs.first[count], runs.length[count], runs.band[count] = first, stop - first, band[i]
                count += 1
        for i in range(indptr[row], indptr[row + 1]):
            ring_of[indices[i]] = 0
        runs.indptr[row + 1] = count


@jit()
def _expand(runs: Runs, pairs: Pairs) -> None:
    count = 0
    for row in range(len(runs.indptr) - 1):
        for i in range(runs.indptr[row], runs.indptr[row + 1]):
            for offset in range(runs.length[i]):
                pairs.indices[count], pairs.band[count] = runs.first[i] + offset, runs.band[i]
                count += 1
        pairs.indptr[row + 1] = count


@jit(fastmath={"reassoc"})
def weighted_sums(runs: Runs, running: Floats, weights: Floats, sums: Floats) -> None:
    """Fill `sums` with each row's total, in which each ring has its weight."""
    indptr, first, length, band = runs
    for row in range(len(sums)):
        total = 0.0
        # Unsigned positions spare numba its check for negative indices.
        for i in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            at = np.uint64(first[i]) + np.uint64(first[i]) // np.uint64(BLOCK)
            total += weights[band[i]] * (running[at + length[i]] - running[at])
        sums[row] = total
