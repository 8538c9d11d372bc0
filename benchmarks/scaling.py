"""Time the way from files to a result for generated towns of growing size.

    python benchmarks/scaling.py [NUMBER OF PARCELS]...

Lots lie along a connected grid of streets, with motorways and railways. The model is the default, with
walking and driving rings, and demand is in proportion to the town. Each size has a process of its own.
"""

from __future__ import annotations

import os
import sys
import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from common import in_new_process, peak_memory
from network_jobs import grid_town

import geo_urbanca as ca

STUDY = """format = 1
year = 2020
cells = { path = "cells.gpkg", zone = "zone" }
buildings = [{ path = "buildings.gpkg", use = "use", year = "year", floors = "floors" }]
streets = { path = "streets.gpkg" }
demand = { growth = 0.007 }
"""


def generate(count: int, folder: Path) -> None:
    """Write lots, a building on 80% of them, the streets and the study."""
    rng = np.random.default_rng(1)
    lots, streets = grid_town(count)
    west, south = lots.bounds.minx.to_numpy(), lots.bounds.miny.to_numpy()
    houses = shapely.box(west + 5, south + 5, west + 16, south + 16)[rng.random(count) < 0.8]
    buildings = {
        "use": rng.choice(["homes", "shops", "offices", "industry"], len(houses), p=[0.94, 0.02, 0.02, 0.02]),
        "year": rng.integers(1900, 2021, len(houses)),
        "floors": rng.integers(1, 4, len(houses)),
    }
    tags = {"station": ("railway", "station"), "exit": ("highway", "motorway_junction")}
    stops = [
        each.drop(columns="kind").assign(**dict([tags[kind]]))
        for kind, each in streets.points.groupby("kind")
    ]
    layers = {
        "cells": gpd.GeoDataFrame({"zone": (south // 1000 % 7).astype(int).astype(str)}, geometry=lots),
        "buildings": gpd.GeoDataFrame(buildings, geometry=houses),
        "streets": pd.concat([streets.lines, *stops], ignore_index=True),
    }
    for name, layer in layers.items():
        placed = layer.set_geometry(layer.translate(4.9e5, 5e6)).set_crs(32631)
        placed.to_file(folder / f"{name}.gpkg", SPATIAL_INDEX="NO")
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")


def measure(folder: Path) -> list[float]:
    """Return the seconds of each stage and of all, the peak memory, the events and the report's size."""
    os.environ["GEO_URBANCA_CACHE"] = "off"
    marks = [time.perf_counter()]
    city = ca.City.from_study(folder / "study.toml", seed=1)
    marks.append(time.perf_counter())
    result = ca.run(city, to=2040)
    marks.append(time.perf_counter())
    ca.export.write(result, folder / "out")
    marks.append(time.perf_counter())
    events, report = sum(result.record["events"].values()), (folder / "out" / "report.html").stat().st_size
    return [*np.diff(marks), marks[-1] - marks[0], peak_memory(), events / 1e3, report / 1e6]


def main() -> None:
    """Print a row for each size, and its ratio to the size before."""
    names = ("Parcels", "Prepare s", "20 years s", "Write s", "All s", "Peak GB", "1000 events", "Report MB")
    print("".join(f"{name:>13}" for name in names))
    before = None
    # The first, small town is not shown: it only compiles the kernels.
    for number, count in enumerate([2000, *map(int, sys.argv[1:] or (10_000, 100_000, 1_000_000))]):
        with tempfile.TemporaryDirectory() as folder:
            in_new_process(generate, count, Path(folder))
            row = np.array(in_new_process(measure, Path(folder)))
        if number:
            print(f"{count:>13,}" + "".join(f"{value:>13,.2f}" for value in row), flush=True)
            if before is not None:
                print(f"{'ratio':>13}" + "".join(f"{value:>13.1f}" for value in row / before))
            before = row


if __name__ == "__main__":
    main()
