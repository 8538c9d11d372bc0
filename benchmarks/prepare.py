"""Time the way from files to a prepared town: real towns, then generated ones of growing size.

    python benchmarks/prepare.py [TOWN or NUMBER OF PARCELS]...

Each town is prepared in a process of its own, so that its peak memory is its own. The network's rings are
not part of this.
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from common import in_new_process, timed, write_study

from geo_urbanca.prepare.loaded_study import prepare_town

DEFAULT = ("vallirana", "bellingham", "northampton", "liechtenstein", "10000", "100000")
GENERATED = """year = 2020
cells = { path = "cells.gpkg", zone = "zone" }
buildings = { path = "buildings.gpkg", year = "year", floors = "floors" }
"""


def generate(count: int, folder: Path) -> Path:
    """Write blocks of back-to-back lots, askew to the axes, with a house on 80% of them, and their study."""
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
    (folder / "study.toml").write_text(GENERATED, "utf-8")
    return folder / "study.toml"


def measure(study: Path) -> str:
    """Prepare a town and return its row of figures."""
    town, cost = timed(prepare_town, study)
    return f"{len(town.cells):>11,} cells: {cost}"


def main() -> None:
    """Print a row for each town."""
    for name in sys.argv[1:] or DEFAULT:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            study = generate(int(name), folder) if name.isdigit() else write_study(name, folder)
            print(f"{name:<14}{in_new_process(measure, study)}", flush=True)


if __name__ == "__main__":
    main()
