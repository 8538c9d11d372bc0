"""Time whole commands as a user meets them: help, a first and a second run, and the very first demo.

    python benchmarks/commands.py

It needs Linux or macOS, for the peak memory.
"""

from __future__ import annotations

import tempfile
from pathlib import Path

from common import run_command, write_study


def main() -> None:
    """Print a row for each command."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        # Empty folders for both caches make this a machine that has never run the program.
        caches = {"GEO_URBANCA_CACHE": folder / "towns", "NUMBA_CACHE_DIR": folder / "kernels"}
        rows = {"demo, with compilation": run_command("demo", "-o", folder / "demo", **caches)}
        rows["--help, best of 5"] = min((run_command("--help") for _ in range(5)), key=lambda cost: cost.wall)
        for town, to in (("vallirana", 2039), ("northampton", 2043), ("liechtenstein", 2044)):
            run = ("run", write_study(town, folder), "--to", to, "--seed", 1, "-o", folder / town)
            rows[f"run {town}, first"] = run_command(*run, **caches)
            rows[f"run {town}, second"] = run_command(*run, **caches)
    for name, cost in rows.items():
        print(f"{name:<30}{cost}")


if __name__ == "__main__":
    main()
