"""Workers on this machine.

They are threads. The kernels release the GIL, so threads use every core; and unlike processes they
start at once, share the town's memory, and need no ``if __name__ == "__main__"`` in a user's script.
"""

from __future__ import annotations

import os
import queue
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from contextvars import ContextVar
from typing import Any


class Ticket:
    """One job: how far it is, and in the end its result."""

    def __init__(self, work: Callable[[], Any]) -> None:
        self.work, self.share, self.unwanted = work, 0.0, False
        self.future: Future[Any] = Future()

    def wait(self, seconds: float) -> bool:
        """Wait a while, and say whether the job has ended."""
        return bool(wait([self.future], seconds).done)

    def result(self) -> Any:
        """Return what the job returned, or raise what it raised."""
        return self.future.result()

    def cancel(self) -> None:
        """Have the job stop at its next `heartbeat`."""
        self.unwanted = True


_current: ContextVar[Ticket | None] = ContextVar("ticket", default=None)


def heartbeat(share: float | None = None) -> None:
    """Report the share of this job that is done, and end the job if it is no longer wanted.

    A long task should call this every second or so. Outside a local worker it does nothing.
    """
    ticket = _current.get()
    if ticket is not None:
        if ticket.unwanted:
            raise CancelledError
        if share is not None:
            ticket.share = share


class Threads:
    """Runs jobs on up to `size` threads.

    The standard library's executor makes Python wait at exit for running jobs, which Ctrl-C must not.
    With `join`, which suits short jobs, `close` waits for the threads, so the process can safely be forked.
    """

    def __init__(self, payload: Any, size: int, *, join: bool = False) -> None:
        self._payload, self._size, self._join = payload, size, join
        self._threads: list[threading.Thread] = []
        self._waiting: queue.SimpleQueue[Ticket | None] = queue.SimpleQueue()

    def size(self) -> int:
        """Return how many jobs can run at once."""
        return self._size

    def submit(self, task: Callable[[Any, Any], Any], job: Any) -> Ticket:
        """Queue one job."""
        ticket = Ticket(lambda: task(self._payload, job))
        self._waiting.put(ticket)
        if len(self._threads) < self._size:
            self._threads.append(threading.Thread(target=self._serve, name="geo-urbanca worker", daemon=True))
            self._threads[-1].start()
        return ticket

    def close(self) -> None:
        """Let the threads end."""
        threads, self._threads = self._threads, []
        for _ in threads:
            self._waiting.put(None)
        for thread in threads if self._join else ():
            thread.join()

    def _serve(self) -> None:
        while ticket := self._waiting.get():
            _current.set(ticket)
            try:
                heartbeat()
                ticket.future.set_result(ticket.work())
            except BaseException as error:  # noqa: BLE001 - raised again in the thread that asked
                ticket.future.set_exception(error)


def count_cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
