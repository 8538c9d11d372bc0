"""Statistics that take one run at a time. Fed in the same order, they give the same bits.

Each keeps its whole state in a dictionary of arrays that it is given, which is what a checkpoint saves.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from geo_urbanca._utils.arrays import Floats, Ints

Store = dict[str, Any]


class Mean:
    """The mean of arrays. It is exact for one run, and wherever all runs agree."""

    def __init__(self, store: Store, name: str) -> None:
        self._store, self._keys = store, (f"{name}.first", f"{name}.sum", f"{name}.count")

    def add(self, values: Floats) -> None:
        """Take one run."""
        store, (first, total, count) = self._store, self._keys
        if first not in store:
            store |= {first: np.array(values, dtype=float), total: np.zeros(np.shape(values)), count: 0}
        store[total] += values - store[first]
        store[count] = store[count] + 1

    def value(self) -> Floats:
        """Return the mean so far."""
        first, total, count = (self._store[key] for key in self._keys)
        return first + total / count


class Moments:
    """Count, mean and sum of squared deviations of each entry (Welford, 1962). NaN is left out."""

    def __init__(self, store: Store, name: str) -> None:
        self._store, self._name = store, name

    def add(self, values: Floats) -> None:
        """Take one run."""
        if self._name not in self._store:
            self._store[self._name] = np.zeros((3, *np.shape(values)))
        count, mean, squares = self._store[self._name]
        known = ~np.isnan(values)
        values = np.where(known, values, mean)
        count += known
        step = values - mean
        mean += step / np.maximum(count, 1)
        squares += step * (values - mean)

    def value(self) -> tuple[Floats, Floats, Floats]:
        """Return the count, the mean and the sum of squared deviations."""
        count, mean, squares = self._store[self._name]
        return count, np.where(count > 0, mean, np.nan), squares


class PerRun:
    """A small array from each run, all of them kept."""

    def __init__(self, store: Store, name: str, runs: int) -> None:
        self._store, self._name, self._runs = store, name, runs

    def add(self, number: int, values: Floats) -> None:
        """Take the numbered run."""
        table = self._store.get(self._name, np.zeros((0, *values.shape)))
        if len(table) < self._runs:
            table = np.concatenate([table, np.zeros((self._runs - len(table), *values.shape))])
        table[number] = values
        self._store[self._name] = table

    def value(self) -> Floats:
        """Return a row for each run."""
        return self._store[self._name][: self._runs]


class Tally:
    """Sums under whole-number keys. Only the keys that occur take memory."""

    def __init__(self, store: Store, name: str) -> None:
        self._store, self._keys = store, (f"{name}.keys", f"{name}.sums")

    def add(self, keys: Ints, amounts: Floats) -> None:
        """Add a row of `amounts` under each key. The keys must differ."""
        order = np.argsort(keys)
        keys, amounts = keys[order], amounts[order]
        known, sums = self.value() if self._keys[0] in self._store else (keys[:0], amounts[:0])
        at = np.searchsorted(known, keys)
        old = at < len(known)
        old[old] = known[at[old]] == keys[old]
        sums[at[old]] += amounts[old]
        self._store[self._keys[0]] = np.insert(known, at[~old], keys[~old])
        self._store[self._keys[1]] = np.insert(sums, at[~old], amounts[~old], axis=0)

    def value(self) -> tuple[Ints, Floats]:
        """Return the keys in rising order, and their sums."""
        return self._store[self._keys[0]], self._store[self._keys[1]]


def running_totals(groups: Ints, amounts: Floats) -> Floats:
    """Return the cumulative sum of `amounts` within each stretch of equal `groups`."""
    return pd.Series(amounts, dtype=float).groupby(groups).cumsum().to_numpy()


class Quantiles:
    """Quantiles of amounts that are often 0, for each cell, to within 4%.

    Amounts are counted in classes of equal ratio, and each class stands for the mean of what fell in it.
    So an amount that is alone in its class, as it is with few runs, comes back exactly.
    """

    RATIO, CLASSES = 1.04, 1024

    def __init__(self, store: Store, name: str) -> None:
        self._tally = Tally(store, name)

    def add(self, values: Floats) -> None:
        """Take one run."""
        cells = np.flatnonzero(values > 0)
        classes = np.log(values[cells] * 1e3) / np.log(self.RATIO)
        keys = cells * self.CLASSES + np.clip(classes, 0, self.CLASSES - 1).astype(np.int64)
        self._tally.add(keys, np.column_stack([np.ones(len(cells)), values[cells]]))

    def value(self, share: float, runs: int, size: int) -> Floats:
        """Return the least amount that `share` of the runs do not exceed, in each of `size` cells."""
        keys, sums = self._tally.value()
        cells, counts = keys // self.CLASSES, sums[:, 0]
        zeros = runs - np.bincount(cells, counts, size)
        reached, wanted = zeros[cells] + running_totals(cells, counts), share * runs - 1e-9
        here = (reached >= wanted) & (reached - counts < wanted)
        found = np.zeros(size)
        found[cells[here]] = sums[here, 1] / counts[here]
        return found
