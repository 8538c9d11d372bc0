"""Time whole commands as a user meets them: help, a first and a second run, and the very first demo.

    python benchmarks/commands.py

It needs Linux or macOS, for the peak memory. The town is read from $GEO_URBANCA_TOWNS or ../shared/data.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from prepare import write_study


def measure(*arguments: object, **variables: object) -> tuple[float, float]:
    """Run the command, and return its seconds and its peak memory in GB."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "geo_urbanca", *map(str, arguments)],
        env=os.environ | {name: str(value) for name, value in variables.items()},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"geo-urbanca {arguments} failed")
    return time.perf_counter() - began, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def main() -> None:
    """Print a row for each command."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        # Empty folders for both caches make this a machine that has never run the program.
        caches = {"GEO_URBANCA_CACHE": folder / "towns", "NUMBA_CACHE_DIR": folder / "kernels"}
        rows = {"demo, with compilation": measure("demo", "-o", folder / "demo", **caches)}
        rows["--help, best of 5"] = min(measure("--help") for _ in range(5))
        for town, to in (("vallirana", 2039), ("northampton", 2043), ("liechtenstein", 2044)):
            run = ("run", write_study(town, folder), "--to", to, "--seed", 1, "-o", folder / town)
            rows[f"run {town}, first"] = measure(*run, **caches)
            rows[f"run {town}, second"] = measure(*run, **caches)
    for name, (seconds, memory) in rows.items():
        print(f"{name:<30}{seconds:>8.2f} s{memory:>8.2f} GB")


if __name__ == "__main__":
    main()
