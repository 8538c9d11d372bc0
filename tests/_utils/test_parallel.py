import socket
import subprocess
import sys
import threading
import time

import pytest

from geo_urbanca._utils.parallel import Pool, chunks, heartbeat, map_jobs
from geo_urbanca.errors import InputError
from geo_urbanca.forecast import run
from geo_urbanca.scenarios.comparison import compare
from tests.hamlet import assert_same, city_fixture, scenario, study_fixture  # noqa: F401


def test_results_come_in_order_though_later_jobs_end_first():
    second_ended = threading.Event()

    def task(payload, job):
        assert second_ended.wait(30) if job == 0 else True
        second_ended.set()
        return payload + job

    shares = []
    assert list(map_jobs(task, 10, range(5), workers=2, progress=shares.append)) == [10, 11, 12, 13, 14]
    assert shares[-1] == 1


def test_workers_run_only_a_few_jobs_ahead():
    begun = []
    with Pool(begun, workers=2) as pool:
        for done, _ in enumerate(pool.map(list.append, range(200))):
            assert len(begun) <= done + 6


def test_a_fault_reaches_the_caller_and_stops_the_other_jobs():
    running, stopped = threading.Event(), threading.Event()

    def task(_, job):
        if job == 0:
            running.wait(30)
            raise InputError("bad")
        running.set()
        try:
            for _ in range(6000):
                heartbeat()
                time.sleep(0.01)
        finally:
            stopped.set()

    with pytest.raises(InputError, match="bad"):
        list(map_jobs(task, None, range(2), workers=2))
    assert stopped.wait(20)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "1 or more"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "cannot both"),
        ({"scheduler": 8786}, "neither an address"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        Pool(None, **options)


@pytest.mark.parametrize("listening", [False, True])
def test_a_scheduler_that_does_not_answer(monkeypatch, listening):
    monkeypatch.setattr("geo_urbanca._utils.parallel.cluster.ANSWER_WITHIN", 1)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match=f"no Dask scheduler answers at {address}"):
            Pool(None, scheduler=address)


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers, each a process that listens on loopback alone."""
    import distributed

    def start(command, *options):
        common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        arguments = [sys.executable, "-m", "dask", command, *common, "--scheduler-file", "scheduler.json"]
        return subprocess.Popen([*arguments, *options], cwd=tmp_path, stderr=subprocess.DEVNULL)

    processes = [start("scheduler", "--port", "0")]
    processes += [start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
    try:
        file = str(tmp_path / "scheduler.json")
        with distributed.Client(scheduler_file=file, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_local_result_though_a_worker_is_killed(city, cluster, tmp_path):
    client, (scheduler, victim, _) = cluster
    local = run(city, to=2026, runs=30, workers=1)

    def kill_a_worker(made):
        if made.number == 8:
            victim.kill()

    assert_same(run(city, to=2026, runs=30, scheduler=client.scheduler.address, on_run=kill_a_worker), local)
    assert victim.poll() is not None
    assert len(client.nthreads()) == 1

    closed = scenario({"kind": "protect", "zone": "east", "year": 2022})
    assert_same(*(compare(city, closed, to=2025, runs=3, scheduler=each) for each in (client, None)))
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert not [name for names in plugins.values() for name in names if "urbanca" in name]

    with pytest.raises(InputError, match="connection to it was lost"):
        run(city, to=2026, runs=30, scheduler=client, resume=tmp_path, on_run=lambda _: scheduler.kill())
    assert_same(run(city, to=2026, runs=30, resume=tmp_path), local)


@pytest.mark.parametrize("cores", [1, 3])
def test_chunks_come_back_in_order_use_the_cores_and_leave_no_thread(monkeypatch, cores):
    monkeypatch.setattr(chunks, "count_cores", lambda: cores)
    together, threads = threading.Barrier(cores, timeout=30), set()

    def work(rows):
        threads.add(threading.current_thread())
        together.wait()
        return list(range(100)[rows])

    assert [row for part in chunks.map_chunks(work, 57, 10) for row in part] == list(range(57))
    assert len(threads) == cores
    assert not any(each.is_alive() for each in threads - {threading.current_thread()})
