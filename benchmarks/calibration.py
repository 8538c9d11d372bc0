"""Time the calibration of a real town, and count how often intervals hold known parameters.

    python benchmarks/calibration.py [TOWN | recovery]...

A town is calibrated on 1985-2000 by the command itself, from its raw files and with the cache switched off.
`recovery` fits histories that the automaton simulated under known parameters.
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

import pandas as pd
from common import ROOT, run_command, write_study

import geo_urbanca as ca

HISTORIES = 10


def time_town(name: str) -> None:
    """Print the wall time, the CPU time and the peak memory of `calibrate`."""
    with tempfile.TemporaryDirectory() as folder:
        study, output = write_study(name, Path(folder)), Path(folder) / "params.toml"
        cost = run_command(
            "calibrate", study, "--from", 1985, "--to", 2000, "-o", output, GEO_URBANCA_CACHE="off"
        )
        print(f"{name}: {len(ca.read_parameters(output).estimates)} parameters in {cost}")


def recovery() -> None:
    """Print each parameter's truth, its mean estimate, and the share of 90% intervals that hold the truth."""
    sys.path.insert(0, str(ROOT))
    from tests.histories import END, TRUTH, later_town, town

    city = town()
    fits = [
        ca.calibrate(city, to=END, observed=later_town(city, seed), fit=TRUTH) for seed in range(HISTORIES)
    ]
    table = pd.concat([each.to_frame() for each in fits])
    table["truth"] = table.index.map(TRUTH)
    table["held"] = table["truth"].between(table["low"], table["high"])
    print(table.groupby(level=0)[["default", "truth", "value", "held"]].mean().round(2).to_string())
    events = sum(each.events["build_home"] for each in fits) / HISTORIES
    print(
        f"{table['held'].mean():.0%} of {len(table)} intervals hold the truth; {events:.0f} events a history"
    )


if __name__ == "__main__":
    for each in sys.argv[1:] or ("vallirana", "bellingham", "recovery"):
        recovery() if each == "recovery" else time_town(each)
