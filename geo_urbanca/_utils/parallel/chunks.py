"""Array work split into chunks of rows, on the threads of this machine."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from geo_urbanca._utils.parallel.pool import map_in_order
from geo_urbanca._utils.parallel.threads import Threads, count_cores

T = TypeVar("T")

#: More threads than this wait for memory, not for cores.
_MOST_THREADS = 8


def map_chunks(work: Callable[[slice], T], count: int, size: int | None = None) -> Iterator[T]:
    """Yield ``work(rows)`` in order for the slices of ``range(count)``, each `size` rows long.

    shapely and the compiled kernels release the GIL, so the threads use every core. The default size
    suits shapely. It does not depend on the number of cores, so neither does the result.
    """
    size = size or min(20_000, max(count // 2 + 1, 500))
    chunks = [slice(start, min(start + size, count)) for start in range(0, max(count, 1), size)]
    workers = min(count_cores(), _MOST_THREADS, len(chunks))
    if workers == 1:
        yield from map(work, chunks)
        return
    with closing(Threads(work, workers, join=True)) as threads:
        yield from map_in_order(threads, lambda function, rows: function(rows), chunks)


def map_rows(function: Callable[..., Any], *arrays: NDArray[Any]) -> NDArray[Any]:
    """Apply a vectorised shapely function to arrays, chunk by chunk."""
    return np.concatenate([*map_chunks(lambda rows: function(*(a[rows] for a in arrays)), len(arrays[0]))])
