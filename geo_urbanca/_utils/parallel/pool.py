"""Hands jobs to workers, and their results back in order."""

from __future__ import annotations

import importlib.util
from collections import deque
from collections.abc import Callable, Generator, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

from geo_urbanca._utils.parallel.threads import Threads, count_cores
from geo_urbanca.errors import InputError

if TYPE_CHECKING:
    from geo_urbanca._utils.parallel.cluster import Cluster

P = TypeVar("P")
J = TypeVar("J")
T = TypeVar("T")

#: Takes the share of the work that is done, from 0 to 1.
Progress = Callable[[float], None]

#: Jobs handed out for each worker. Finished ones wait their turn, so this bounds the memory they take.
_AHEAD = 3


class Pool(Generic[P]):
    """Workers that all hold one payload. Use it in a ``with`` block.

    Parameters
    ----------
    payload
        What every job needs. Local workers share it, so tasks must not change it.
    workers
        How many cores of this machine to use. The default is all.
    scheduler
        The address of a Dask scheduler, or a ``dask.distributed.Client``, to use in their place.
    """

    def __init__(self, payload: P, *, workers: int | None = None, scheduler: Any = None) -> None:
        if workers is not None and scheduler is not None:
            remedy = "Give workers for this machine, or a scheduler for a cluster."
            raise InputError("workers and a scheduler cannot both be given.", remedy)
        if workers is not None and (not isinstance(workers, Integral) or workers < 1):
            raise InputError(f"there cannot be {workers!r} workers.", "Give 1 or more.", place="workers")
        self._workers: Threads | Cluster
        if scheduler is None:
            self._workers = Threads(payload, workers or count_cores())
        elif importlib.util.find_spec("distributed"):
            from geo_urbanca._utils.parallel import cluster

            self._workers = cluster.Cluster(payload, scheduler)
        else:
            remedy = 'Install it with: pip install "dask[distributed]"'
            raise InputError("Dask is not installed.", remedy, place="scheduler")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._workers.close()

    def map(
        self, task: Callable[[P, J], T], jobs: Sequence[J], progress: Progress | None = None
    ) -> Generator[T, None, None]:
        """Yield ``task(payload, job)`` for each job, in the order of `jobs`."""
        return map_in_order(self._workers, task, jobs, progress)


def map_in_order(
    workers: Threads | Cluster,
    task: Callable[[Any, J], T],
    jobs: Sequence[J],
    progress: Progress | None = None,
) -> Generator[T, None, None]:
    """Yield the result of each job in order, with only a few jobs submitted ahead."""
    tickets: deque[Any] = deque()
    try:
        for done in range(len(jobs)):
            while True:
                while done + len(tickets) < len(jobs) and len(tickets) < _AHEAD * workers.size():
                    tickets.append(workers.submit(task, jobs[done + len(tickets)]))
                # Short waits, because on Windows a long one ignores Ctrl-C.
                if tickets[0].wait(0.2):
                    break
                if progress:
                    progress((done + sum(ticket.share for ticket in tickets)) / len(jobs))
            yield tickets.popleft().result()
            if progress:
                progress((done + 1 + sum(ticket.share for ticket in tickets)) / len(jobs))
    finally:
        for ticket in tickets:
            ticket.cancel()


def map_jobs(
    task: Callable[[P, J], T],
    payload: P,
    jobs: Sequence[J],
    *,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Generator[T, None, None]:
    """Yield ``task(payload, job)`` for each job, in order, from a `Pool` made for the purpose."""
    with Pool(payload, workers=workers, scheduler=scheduler) as pool:
        yield from pool.map(task, jobs, progress)
