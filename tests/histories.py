"""A small town whose past was simulated by the automaton itself, so that its parameters are known."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_urbanca.city import City
from geo_urbanca.forecast import run
from geo_urbanca.parameters.fitted import Estimate, Parameters

START, END = 2000, 2015
TRUTH = {
    "processes.build_home.rho": 1.9,
    "processes.build_home.kappa": 0.45,
    "statements.fronts_street.floor": 0.15,
    "statements.building_nearby.floor": 0.15,
    "statements.lot_is_compact.points.1": 0.8,
    "rings.near.weights.2": 0.18,
    "processes.build_home.goods.footprint.scale": 0.75,
    "processes.build_home.goods.volume.concentration": 6.0,
}
#: People's moves leave no trace in buildings, and would only slow the tests.
#: Only the yearly likelihood recovers the weight of building nearby, which changes within a longer period.
RULES = {
    "demand": {"growth": 0.035, "turnover": 0.0},
    "calibration": {"horizon": 1},
    "statements": {"fronts_street": {"floor": 0.3}, "building_nearby": {"floor": 0.35}},
}


def lots(side=40):
    """Rows of lots of many widths and depths. Every third row has no street."""
    rng = np.random.default_rng(0)
    width, depth = rng.uniform(9, 34, (side, side)), rng.uniform(22, 50, (side, 1))
    x = 400_000 + width.cumsum(axis=1) - width
    y = 4_600_000 + depth.cumsum(axis=0) - depth + 12 * (np.arange(side)[:, None] // 3)
    shapes = shapely.box(x, y, x + width, y + depth).ravel()
    return gpd.GeoDataFrame({"zone": "town"}, index=range(side**2), geometry=shapes, crs=25831)


def houses(cells, position, year, volume, footprint):
    """Each house has the shape of its lot, shrunk to its footprint."""
    shapes = cells.geometry.to_numpy()[position]
    west, south, east, north = shapely.bounds(shapes).T
    margin = (1 - np.sqrt(footprint / shapely.area(shapes))) / 2
    dx, dy = margin * (east - west), margin * (north - south)
    drawn = shapely.box(west + dx, south + dy, east - dx, north - dy)
    return gpd.GeoDataFrame(geometry=drawn, crs=cells.crs).assign(use="house", year=year, volume=volume)


def old_houses(cells):
    rng = np.random.default_rng(1)
    west = cells.centroid.x.rank(pct=True).to_numpy()
    built = np.flatnonzero((rng.random(len(cells)) < 0.7 - 0.65 * west) & (cells.area > 400))
    footprint = rng.uniform(90, 150, len(built))
    return houses(cells, built, rng.integers(1960, START + 1, len(built)), 5.5 * footprint, footprint)


def town(buildings=None, year=START, side=40, seed=0):
    cells = lots(side)
    buildings = old_houses(cells) if buildings is None else buildings
    return City(cells, buildings=buildings, year=year, rules=RULES, seed=seed)


def known(values):
    return Parameters({name: Estimate(value, value, value) for name, value in values.items()})


def later_town(city, seed, truth=TRUTH, dated=True):
    """Run the city on under the true parameters, and return a City read from the buildings that result."""
    made = []
    run(city, to=END, params=known(truth), seed=seed, on_run=made.append, workers=1)
    cell, cells = made[0].cell, lots(round(len(city.cells) ** 0.5))
    cover = made[0].columns["area_cover"] - city.cells["area_cover"].to_numpy()
    new = houses(cells, cell, made[0].year, made[0].volume, cover[cell] / np.bincount(cell)[cell])
    buildings = pd.concat([old_houses(cells), new], ignore_index=True)
    return City(cells, buildings=buildings if dated else buildings.drop(columns="year"), year=END)
