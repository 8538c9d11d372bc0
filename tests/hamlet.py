"""A town small enough to run hundreds of times: rows of lots in two zones, and fields beyond them."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from geo_urbanca.city import City

X, Y, CRS, YEAR = 500_000, 100_000, "EPSG:32631", 2020

STUDY = """
format = 1
year = 2020
cells = { path = "cells.gpkg", zone = "zone" }
buildings = [{ path = "buildings.gpkg", height = "height", year = "year" }]
streets = { path = "streets.gpkg" }
zones.west = { max_edif = 1.0, max_cover = 0.25, max_height = 8, min_lot = 300, uses = ["homes"] }
zones.east = { max_edif = 1.0, max_cover = 0.25, max_height = 8, min_lot = 300, uses = ["homes"] }
zones.fields = { land = "farm", max_edif = 0, max_cover = 0, max_height = 4, min_lot = 5000, uses = ["farm"] }
demand = { growth = 0.02 }
"""


def wkt(kind, *points):
    """A shape in metres from the town's south-west corner."""
    return shapely.transform(getattr(shapely, kind)(*points), lambda xy: xy + np.array([X, Y])).wkt


def write_hamlet(folder, built=0.6):
    """Write 160 lots of 20 × 30 m and four fields. The street round them has a gap in the north."""
    column, row = np.divmod(np.arange(160), 8)
    x, y = X + 20.0 * column, Y + 35.0 * row
    fields = [shapely.box(X + 100 * at, Y + 290, X + 100 * at + 100, Y + 390) for at in range(4)]
    cells = {
        "zone": [*np.where(column < 10, "west", "east"), *["fields"] * 4],
        "slope": [*row * 5.0, *[np.nan] * 4],
        "geometry": [*shapely.box(x, y, x + 20, y + 30), *fields],
    }
    rng = np.random.default_rng(0)
    houses = shapely.box(x + 5, y + 8, x + 15, y + 18)[rng.random(160) < built]
    buildings = {"height": 6.0, "year": rng.integers(1970, 2021, len(houses)), "geometry": houses}
    ring_road = [(0, 285), (-5, 285), (-5, -5), (405, -5), (405, 285), (400, 285)]
    streets = {
        "name": ["Ring Road", "North Lane"],
        "highway": "residential",
        "geometry": shapely.from_wkt(
            [wkt("LineString", ring_road), wkt("LineString", [(0, 285), (120, 285)])]
        ),
    }
    for name, table in {"cells": cells, "buildings": buildings, "streets": streets}.items():
        gpd.GeoDataFrame(table, crs=CRS).to_file(folder / f"{name}.gpkg")
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    return folder / "study.toml"


def hamlet(study, **rules):
    return City.from_study(study, rules=rules, seed=1)


def scenario(*changes, name="trial"):
    return {"name": name, "change": list(changes)}


def assert_same(first, second):
    """Two outcomes agree in every bit of every table."""
    for name in ("cells", "totals", "growth", "demand", "indicators", "zones"):
        if hasattr(first, name):
            assert getattr(first, name).equals(getattr(second, name)), name
    for name, table in getattr(first, "differences", {}).items():
        assert table.equals(second.differences[name])
    assert first.record == second.record


@pytest.fixture(scope="session", name="study")
def study_fixture(tmp_path_factory):
    return write_hamlet(tmp_path_factory.mktemp("hamlet"))


@pytest.fixture(scope="session", name="city")
def city_fixture(study):
    """Shared among the tests, which must leave it as it is."""
    return hamlet(study)
