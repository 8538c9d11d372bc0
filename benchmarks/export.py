"""Time the writing of all outputs, for Vallirana and for copies of it laid side by side.

    python benchmarks/export.py [CELLS ...]

Vallirana is grown for 20 years, 20 times, and its totals are repeated to 1,000 runs. Each size (by default
Vallirana's own, 100,000 and 1,000,000 cells) is written by a new process, so the time includes importing
matplotlib. It needs Linux or macOS, for the peak memory.
"""

from __future__ import annotations

import dataclasses
import math
import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import pandas as pd
from common import in_new_process, peak_memory, run_command, timed, write_study

from geo_urbanca.export import read_result, write
from geo_urbanca.results import Result


def forecast(work: Path) -> Path:
    """Grow Vallirana with the command, and return the result's folder."""
    run_command(
        "run", write_study("vallirana", work), "--to=2039", "--runs=20", "--seed=1", "-o", work / "town"
    )
    return work / "town"


def enlarged(result: Result, cells: int) -> Result:
    """Return a result with at least so many cells, and with the totals of 1,000 runs."""
    size, runs = len(result.cells), result.record["runs"]
    copies = max(1, math.ceil(cells / size))
    across = math.ceil(math.sqrt(copies))
    west, south, east, north = result.cells.total_bounds

    def tiled(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        moves = [(at % across * (east - west), at // across * (north - south)) for at in range(copies)]
        return pd.concat([layer.set_geometry(layer.translate(*move)) for move in moves], ignore_index=True)

    growth = [result.growth.assign(cell=result.growth.cell + at * size) for at in range(copies)]
    totals = [result.totals.assign(run=result.totals.run + first) for first in range(0, 1000, runs)]
    return dataclasses.replace(
        result,
        cells=tiled(result.cells),
        streets=tiled(result.streets),
        growth=pd.concat(growth, ignore_index=True),
        totals=pd.concat(totals, ignore_index=True),
    )


def measure(source: Path, cells: int) -> None:
    """Write one size, and print its row."""
    result = enlarged(read_result(source), cells)
    with tempfile.TemporaryDirectory() as folder:
        held = peak_memory()
        _, cost = timed(write, result, folder)
        package, report = (Path(folder, name).stat().st_size / 1e6 for name in ("result.gpkg", "report.html"))
    print(
        f"{len(result.cells):>9,} cells: {cost} "
        f"({held:.2f} before writing), result.gpkg {package:,.0f} MB, report.html {report:.1f} MB"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        town = forecast(Path(scratch))
        for count in sys.argv[1:] or (0, 100_000, 1_000_000):
            in_new_process(measure, town, int(count))
