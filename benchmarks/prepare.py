"""Time the way from files to a prepared town: real towns, then generated ones of growing size.

    python benchmarks/prepare.py [TOWN or NUMBER OF PARCELS]...

Each town is prepared in a process of its own, so that its peak memory is its own. The network's rings are
not part of this.
"""

from __future__ import annotations

import multiprocessing
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from geo_urbanca.prepare.loaded_study import prepare_town

ROOT = Path(__file__).resolve().parents[1]
TOWNS = Path(os.environ.get("GEO_URBANCA_TOWNS", ROOT.parent / "shared" / "data")).resolve()
DEFAULT = ("vallirana", "bellingham", "northampton", "liechtenstein", "10000", "100000")
GENERATED = """year = 2020
cells = { path = "cells.gpkg", zone = "zone" }
buildings = { path = "buildings.gpkg", year = "year", floors = "floors" }
"""


def write_study(name: str, folder: Path) -> Path:
    """Write a study of a real town, or generate a town of that many parcels."""
    if name.isdigit():
        generate(int(name), folder)
        text = GENERATED
    elif name == "liechtenstein":
        text = f'year = 2024\nosm.path = "{(TOWNS / name).as_posix()}/liechtenstein.osm.pbf"\n'
    else:
        text = (ROOT / "data" / f"{name}.toml").read_text(encoding="utf-8")
        text = text.replace('path = "', f'path = "{(TOWNS / name).as_posix()}/')
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


def generate(count: int, folder: Path) -> None:
    """Write blocks of back-to-back lots, askew to the axes, with a house on four in five."""
    rng = np.random.default_rng(1)
    row, column = np.divmod(np.arange(count), round(count**0.5))
    x, y = 20.0 * column + 10 * (column // 8), 30.0 * row + 10 * (row // 2)
    built = rng.random(count) < 0.8
    # One house in twenty reaches over its lot's line.
    left = (x + rng.uniform(-0.4, 8, count))[built]
    lots, houses = (
        shapely.box(x, y, x + 20, y + 30),
        shapely.box(left, y[built] + 6, left + 11, y[built] + 17),
    )
    years, floors = rng.integers(1900, 2021, len(houses)), rng.integers(1, 4, len(houses))
    for name, shapes, columns in (
        ("cells", lots, {"zone": (row // 50 % 7).astype(str)}),
        ("buildings", houses, {"year": years, "floors": floors}),
    ):
        turned = shapely.transform(shapes, lambda xy: xy @ [[0.8, 0.6], [-0.6, 0.8]] + np.array([5e5, 5e6]))
        gpd.GeoDataFrame(columns, geometry=turned, crs=32631).to_file(
            folder / f"{name}.gpkg", SPATIAL_INDEX="NO"
        )


def measure(study: Path) -> str:
    """Prepare a town and return its row of figures."""
    wall, cpu = time.perf_counter(), time.process_time()
    town = prepare_town(study)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    return f"{len(town.cells):>11,}{wall:>10.1f}{cpu:>10.1f}{peak_memory():>12}"


def peak_memory() -> str:
    """Return this process's peak memory in GB, where the system tells it."""
    if sys.platform == "win32":
        return "unknown"
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return f"{peak / (1e9 if sys.platform == 'darwin' else 1e6):.2f}"


def main() -> None:
    """Print a row for each town."""
    print(f"{'Town':<14}{'Cells':>11}{'Wall (s)':>10}{'CPU (s)':>10}{'Peak (GB)':>12}")
    context = multiprocessing.get_context("spawn")
    for name in sys.argv[1:] or DEFAULT:
        with (
            tempfile.TemporaryDirectory() as folder,
            ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
        ):
            study = pool.submit(write_study, name, Path(folder)).result()
            print(f"{name:<14}{pool.submit(measure, study).result()}", flush=True)


if __name__ == "__main__":
    main()
