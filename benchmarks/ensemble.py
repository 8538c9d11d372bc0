"""Ensembles: the gain from more workers, memory against the number of runs, and common random numbers.

    python benchmarks/ensemble.py [workers] [memory] [noise] [stop] [--runs N]

The first two use Vallirana; the others use the imaginary region.
"""

from __future__ import annotations

import argparse
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from common import ROOT, command, run_command, timed, write_study

from geo_urbanca.city import City
from geo_urbanca.forecast import run

IMAGINARY = ROOT / "data" / "imaginary" / "study.toml"
SCENARIOS = {
    "new road": ROOT / "data" / "scenarios" / "imaginary-new-road.toml",
    "upzoning": {"change": [{"kind": "plan", "zone": "town", "max_edif": 4.5}]},
    "closed village": {"change": [{"kind": "protect", "where": "place == 'Westbrook'"}]},
}


def workers(folder: Path, runs: int) -> None:
    """Time the same ensemble on one worker and on two, in turn."""
    city = City.from_study(write_study("vallirana", folder), seed=1)
    run(city, to=2020)
    times: dict[int, list[float]] = {1: [], 2: []}
    for _ in range(3):
        for count, taken in times.items():
            taken.append(timed(run, city, to=2039, runs=runs, workers=count)[1].wall)
    one, two = min(times[1]), min(times[2])
    print(f"Vallirana, 20 years, {runs} runs, best of 3: one worker {one:.1f} s, two {two:.1f} s")
    print(f"Two workers are {one / two:.2f}× as fast")


def memory(folder: Path, runs: int) -> None:
    """Measure the whole command's peak memory for 10 runs and for 1,000."""
    study, peaks = write_study("vallirana", folder), []
    # The first call fills the caches, whose making takes memory of its own.
    for count in (1, 10, 1000):
        cost = run_command("run", study, "--to", 2039, "--runs", count, "--seed", 1, "-o", folder / "out")
        peaks.append(cost.peak)
        print(f"Vallirana, 20 years, {count:,} runs: {cost}")
    print(f"1,000 runs take {peaks[2] / peaks[1]:.2f}× the memory of 10")


def noise(folder: Path, runs: int) -> None:
    """Compare the variance of paired differences with what independent runs would have: the sum of both."""
    city = City.from_study(IMAGINARY, seed=1)
    places = city.cells["place"].factorize()[0]

    def volumes(scenario: object) -> list[np.ndarray]:
        rows: list[np.ndarray] = []
        run(
            city,
            to=2040,
            runs=runs,
            scenario=scenario,
            on_run=lambda made: rows.append(made.columns["new_vol"]),
        )
        cells = np.array(rows)
        return [cells.sum(axis=1), np.array([np.bincount(places, row) for row in cells]), cells]

    baseline = volumes(None)
    print(
        f"Imaginary region, 20 years, {runs} runs. Variance of the difference in new volume that is removed:"
    )
    for name, scenario in SCENARIOS.items():
        removed = [
            1 - np.var(new - old, axis=0).sum() / (np.var(new, axis=0) + np.var(old, axis=0)).sum()
            for old, new in zip(baseline, volumes(scenario), strict=True)
        ]
        print("  {:<16}whole region {:.1%}, by place {:.1%}, by cell {:.1%}".format(name, *removed))


def stop(folder: Path, runs: int) -> None:
    """Time how long the command lives after Ctrl-C, in the middle of an ensemble."""
    # A background job ignores Ctrl-C, and would hand that on to the command.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(
        command("run", IMAGINARY, "--to", 2040, "--runs", 10_000, "-o", folder / "stopped"),
        stderr=subprocess.PIPE,
    ) as child:
        while child.poll() is None and not (folder / "stopped" / ".resume").exists():
            time.sleep(0.1)
        began = time.perf_counter()
        child.send_signal(signal.SIGINT)
        child.communicate()
    print(f"Ctrl-C ends an ensemble in {time.perf_counter() - began:.2f} s, with status {child.returncode}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (workers, memory, noise, stop)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--runs", type=int, default=40)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.parts or parts:
            parts[name](Path(scratch), arguments.runs)
