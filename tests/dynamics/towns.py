"""Towns small enough to work out on paper, made of the product's own rules."""

import geopandas as gpd
import numpy as np
import shapely

from geo_urbanca.city import City
from geo_urbanca.columns import STATE
from tests.states import PROCESSES

ROOM, RATE = 100_000.0, 0.2


def squares(count, apart, side=100.0, **columns):
    """A row of prepared cells."""
    x = 500_000 + apart * np.arange(count)
    given = dict.fromkeys(STATE, 0.0) | {"area_net": side**2, "max_edif": 20.0, "max_cover": 0.5} | columns
    shapes = shapely.box(x, 4_500_000, x + side, 4_500_000 + side)
    return gpd.GeoDataFrame(
        {k: np.broadcast_to(v, count) for k, v in given.items()}, geometry=shapes, crs=32631
    )


def only(**processes):
    return {name: {"enabled": False} for name in PROCESSES} | processes


def shop_rules(entry, points, floor):
    leave = {"potential": "true", "demand": {"form": "local", "rate": RATE}}
    busy = {"measure": "near(used_shop)", "shape": "rising", "points": points, "floor": floor}
    processes = only(move_in_shop={"potential": "busy", "rho": 1, **entry}, move_out_shop=leave)
    return {"statements": {"busy": busy}, "processes": processes}


def twins(used=(40_000.0, 40_000.0), rho=1, total="start(total(used_shop))"):
    """Two distant cells that share a fixed volume U of shops, which like company.

    With P = μ(u)^ρ (K − u), du₁/dt = ν U P₁ / (P₁ + P₂) − ν u₁. At u = U / 2 the ramp gives μ = 3/4 and
    μ' = 3 / (4 U), so a difference grows at ν (u P' / P − 1) = ν (ρ / 2 − K / (K − u)).
    """
    entry = {"rho": rho, "demand": {"form": "formula", "formula": f"{RATE} * {total}"}}
    cells = squares(2, 5000, vol_shop=ROOM, used_shop=used)
    return City(cells, year=2020, rules=shop_rules(entry, [0, sum(used)], 0.5), seed=1)


def lone_centre():
    """One cell, with du/dt = w μ(u) (K − u) − ν u: empty or thriving, and for some w either."""
    entry = {"demand": {"form": "local", "rate": 0.5}}
    cells = squares(1, 0, vol_shop=ROOM, used_shop=5000.0)
    return City(cells, year=2020, rules=shop_rules(entry, [20_000, 60_000], 0.05), seed=1)


def street(count=12, side=300.0, rules=None, index=None, **columns):
    """Tracts in a row, in which homes are built at a steady rate, and like to stand near others."""
    built = {"vol_res": 2e4, "used_res": 1.9e4, "area_cover": 3e3, "land_res": 1e4, "land_used": 1e4}
    built = {name: value * (side / 300) ** 2 for name, value in built.items()}
    cells = squares(count, side, side, **built | {"max_edif": 2.0, "zone_lot": 500.0} | columns)
    cells.index = index or cells.index
    homes = {"potential": "people_nearby", "demand": {"form": "exponential", "rate": 20_000}}
    return City(cells, year=2020, rules={"processes": only(build_home=homes | (rules or {}))}, seed=1, dt=5)
