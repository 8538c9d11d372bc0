"""Time the writing of all outputs, for Vallirana and for copies of it laid side by side.

    python benchmarks/export.py [CELLS ...]

Vallirana is grown for 20 years, 20 times, and its totals are repeated to 1,000 runs. Each size (by default
Vallirana's own, 100,000 and 1,000,000 cells) is written by a new process, so the time includes importing
matplotlib. The towns are read from $GEO_URBANCA_TOWNS or ../shared/data. Peak memory is read from the
operating system, which must be Linux or macOS.
"""

from __future__ import annotations

import dataclasses
import math
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import geopandas as gpd
import pandas as pd

from geo_urbanca.export import read_result, write
from geo_urbanca.results import Result

TOWNS = Path(os.environ.get("GEO_URBANCA_TOWNS", Path(__file__).parents[2] / "shared" / "data"))


def forecast(work: Path) -> Path:
    """Grow Vallirana with the command, and return the result's folder."""
    town, study = TOWNS / "vallirana", work / "study.toml"
    files = {"cells": "parcels.shp", "buildings": "buildings.shp", "streets": "streets.osm"}
    for arguments in (
        ["init", *(f"--{key}={town / name}" for key, name in files.items()), "--year=2019", "-o", study],
        ["run", study, "--to=2039", "--runs=20", "--seed=1", "-o", work / "town"],
    ):
        subprocess.run([sys.executable, "-m", "geo_urbanca", *arguments], check=True, capture_output=True)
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


def peak_gigabytes() -> float:
    """Return the most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e9 / 1024
    )


def measure(source: Path, cells: int) -> None:
    """Write one size, and print its row."""
    result = enlarged(read_result(source), cells)
    with tempfile.TemporaryDirectory() as folder:
        held, wall, cpu = peak_gigabytes(), time.perf_counter(), time.process_time()
        write(result, folder)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        package, report = (Path(folder, name).stat().st_size / 1e6 for name in ("result.gpkg", "report.html"))
    print(
        f"{len(result.cells):>9,} cells: {wall:6.1f} s ({cpu:.1f} s of CPU), peak {peak_gigabytes():.2f} GB "
        f"({held:.2f} before writing), result.gpkg {package:,.0f} MB, report.html {report:.1f} MB"
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(Path(sys.argv[2]), int(sys.argv[3]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            town = forecast(Path(scratch))
            for count in sys.argv[1:] or ("0", "100000", "1000000"):
                subprocess.run([sys.executable, __file__, "--measure", town, count], check=True)
