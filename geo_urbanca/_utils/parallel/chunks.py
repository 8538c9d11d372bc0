"""Array work split into chunks of rows, on the threads of this machine."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from geo_urbanca._utils.parallel.threads import count_cores

T = TypeVar("T")

MAX_THREADS = 8


def in_threads(work: Callable[[slice], T], n: int, step: int) -> Iterator[T]:
    """Yield ``work(part)`` in order for the parts of ``range(n)``, computed on all cores.

    Threads, unlike numba's own pool, are gone afterwards, so the process can still be forked.
    """
    parts = [slice(start, min(start + step, n)) for start in range(0, n, step)]
    threads = min(count_cores(), MAX_THREADS, len(parts))
    if threads <= 1:
        yield from map(work, parts)
        return
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[T]] = deque()
        for part in parts:
            running.append(pool.submit(work, part))
            if len(running) > 2 * threads:  # so that finished parts never pile up in memory
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


_CHUNK = 20_000


def in_chunks(work: Callable[[slice], T], count: int) -> list[T]:
    """Run `work` on slices of ``range(count)`` in two threads; shapely releases the interpreter's lock."""
    size = min(_CHUNK, max(count // 2 + 1, 500))
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(work, [slice(at, at + size) for at in range(0, max(count, 1), size)]))


def each(function: Callable[..., Any], *arrays: NDArray[Any]) -> NDArray[Any]:
    """Apply a shapely function row by row, in two threads."""
    return np.concatenate(in_chunks(lambda rows: function(*(a[rows] for a in arrays)), len(arrays[0])))
