"""Workers of a Dask cluster.

The payload travels as a worker plugin. The scheduler hands it to each worker once, also to one that joins
or restarts later, and no job depends on data that a dying worker could take with it.
"""

from __future__ import annotations

import contextlib
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from typing import Any

import cloudpickle
import distributed

from geo_urbanca._version import __version__
from geo_urbanca.errors import InputError

#: Seconds to wait for a scheduler to answer, and for it to have a worker.
ANSWER_WITHIN, WORKER_WITHIN = 10, 60

_SAME_VERSION = f"Install geo-urbanca {__version__} wherever the scheduler and its workers run."


class _Payload(distributed.WorkerPlugin):
    """Holds the payload on a worker. It stays packed on its way through the scheduler."""

    def __init__(self, payload: Any) -> None:
        self.version, self.packed = __version__, cloudpickle.dumps(payload)

    def setup(self, worker: Any) -> None:
        self.lock = threading.Lock()

    def open(self) -> Any:
        if self.version != __version__:
            cause = f"a worker has geo-urbanca {__version__}, and this machine has {self.version}."
            raise InputError(cause, "Install the same version everywhere.", place="scheduler")
        with self.lock:
            if self.packed:
                self.payload, self.packed = pickle.loads(self.packed), b""
        return self.payload


def _work(name: str, task: Callable[[Any, Any], Any], job: Any) -> Any:
    holder: Any = distributed.get_worker().plugins[name]
    return task(holder.open(), job)


class Cluster:
    """Runs jobs through a scheduler, given by its address or as a Client, which is then left open."""

    def __init__(self, payload: Any, scheduler: Any) -> None:
        self._name = f"geo-urbanca-{uuid.uuid4().hex}"
        self._owned = not isinstance(scheduler, distributed.Client)
        self._client = _connect(scheduler) if self._owned else scheduler
        self._size, self._counted, self._had_workers = 0, -float("inf"), time.monotonic()
        if self._client.status != "running":
            raise InputError("the Client is closed.", "Make a new one.", place="scheduler")
        try:
            with self.explained():
                self._client.register_plugin(_Payload(payload), name=self._name)
        except BaseException:
            self.close()
            raise

    def size(self) -> int:
        """Return how many jobs can run at once, as counted in the last second."""
        now = time.monotonic()
        if now - self._counted > 1:
            with self.explained():
                self._size, self._counted = sum(self._client.nthreads().values()), now
        if self._size:
            self._had_workers = now
        # A caller's own Client may stand for a cluster that starts its workers on demand.
        elif self._owned and now - self._had_workers > WORKER_WITHIN:
            cause = f"it has had no worker for {WORKER_WITHIN} seconds."
            raise InputError(cause, "Start one with `dask worker ADDRESS`.", place="scheduler")
        return max(self._size, 1)

    def submit(self, task: Callable[[Any, Any], Any], job: Any) -> Ticket:
        """Queue one job."""
        key = f"geo-urbanca-{uuid.uuid4().hex}"
        with self.explained():
            return Ticket(self, self._client.submit(_work, self._name, task, job, key=key))

    def close(self) -> None:
        """Take the payload off the cluster. One that no longer answers is not waited for."""

        def tidy() -> None:
            with contextlib.suppress(Exception):
                self._client.unregister_worker_plugin(self._name)
            if self._owned:
                with contextlib.suppress(Exception):
                    self._client.close(timeout=1)

        thread = threading.Thread(target=tidy, daemon=True)
        thread.start()
        thread.join(1)

    @contextlib.contextmanager
    def explained(self) -> Iterator[None]:
        """Turn a cluster failure into a message."""
        try:
            yield
        except ModuleNotFoundError as error:
            cause = f"the cluster cannot import {error.name or error}."
            raise InputError(cause, _SAME_VERSION, place="scheduler") from error
        except distributed.KilledWorker as error:
            remedy = "Give the workers more memory, or fewer threads each."
            raise InputError("one job has killed several workers.", remedy, place="scheduler") from error
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, CancelledError | OSError):
                raise
            remedy = "Start it again and repeat the command."
            raise InputError("the connection to it was lost.", remedy, place="scheduler") from error


class Ticket:
    """One job on the cluster."""

    share = 0.0

    def __init__(self, cluster: Cluster, future: Any) -> None:
        self._cluster, self._future = cluster, future

    def wait(self, seconds: float) -> bool:
        """Wait a while, and say whether the job has ended."""
        self._cluster.size()
        with self._cluster.explained(), contextlib.suppress(TimeoutError):
            self._future.exception(timeout=seconds)
        return self._future.done()

    def result(self) -> Any:
        """Return what the job returned, or raise what it raised."""
        with self._cluster.explained():
            return self._future.result()

    def cancel(self) -> None:
        """Tell the scheduler that the job is no longer wanted."""
        self._future.release()


def _connect(address: Any) -> Any:
    remedy = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"{address!r} is neither an address nor a Client.", remedy, place="scheduler")
    answer: Future[Any] = Future()

    def call() -> None:
        try:
            answer.set_result(
                distributed.Client(address.strip(), timeout=ANSWER_WITHIN, set_as_default=False)
            )
        except Exception as error:  # noqa: BLE001 - whatever went wrong, the remedy is the same
            answer.set_exception(error)

    # Dask's own timeout does not cover a port that accepts the call and then stays silent.
    threading.Thread(target=call, daemon=True).start()
    if not wait([answer], ANSWER_WITHIN + 2).done or answer.exception():
        cause = answer.exception() if answer.done() else None
        raise InputError(f"no Dask scheduler answers at {address}.", remedy, place="scheduler") from cause
    return answer.result()
