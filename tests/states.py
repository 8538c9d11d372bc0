"""Small towns as arrays, with rings worked out by brute force."""

import numpy as np
import pandas as pd

from geo_urbanca.city.setup import ring_specs
from geo_urbanca.columns import ACCESS
from geo_urbanca.model import DYNAMIC, Model, TownState
from geo_urbanca.network import Rings
from geo_urbanca.network.rings.lot_rings import lot_rings
from geo_urbanca.network.rings.run_length import Pairs

PROCESSES = list(Model.load().processes)


def rings_between(points, limits, group=None):
    """Straight-line rings between groups of cells, each group standing at one of the points."""
    distance = np.hypot(*(points[:, None] - points[None]).T)
    rows, columns = np.nonzero(distance < limits[-1])
    band = np.searchsorted(limits, distance[rows, columns], side="right") + 1
    return Rings.from_pairs(
        (np.arange(len(points)) if group is None else group).astype(np.int32),
        Pairs(
            np.searchsorted(rows, np.arange(len(points) + 1)).astype(np.int64),
            columns.astype(np.int32),
            band.astype(np.uint8),
        ),
        tuple(limits),
    )


def random_state(seed, size=60, year=2020):
    """A town with every use, slivers, tracts, border cells and buildings above the plan."""
    rng = np.random.default_rng(seed)
    area = np.exp(rng.normal(8, 1.5, size)) * (rng.random(size) > 0.03)
    c = {name: np.zeros(size) for name in (*DYNAMIC, "area_civic", "vol_civic", "guess_lot")}
    c |= {
        "area_net": area,
        "max_edif": rng.choice([0, 0.3, 1.5, 4], size, p=[0.1, 0.1, 0.4, 0.4]),
        "max_cover": rng.choice([0.2, 0.5], size),
        "max_height": rng.choice([4.0, 9, 20], size),
        "min_lot": rng.choice([0.0, 400], size),
        "zone_lot": rng.choice([500.0, 900], size),
        "is_border": (rng.random(size) < 0.1) * 1.0,
        "is_estate": (np.arange(size) % 7 == 3) * 1.0,
        "lot_front": rng.uniform(0, 40, size),
        "lot_shape": rng.uniform(0.1, 0.8, size),
    }
    c |= {f"allow_{use}": (rng.random(size) < 0.8) * 1.0 for use in ("res", "shop", "mall", "ind", "farm")}
    c |= {
        name: rng.uniform(0, 1 if "rank" in name else 30 if "time" in name else 300, size) for name in ACCESS
    }
    c["dist_river"][:] = np.nan
    homes, works, farm, _ = rng.dirichlet([1, 0.4, 0.5, 1], size).T * area * (rng.random(size) < 0.8)
    c["land_res"], c["area_farm"], c["land_used"] = homes, farm, homes + works + farm
    c["area_cover"] = 0.25 * (homes + works)
    c["vol_res"], c["vol_shop"] = homes * rng.uniform(0.3, 2, size), homes * rng.uniform(0, 0.5, size)
    c["vol_ind"], c["vol_mall"] = works * 0.8, works * 0.5
    c["used_res"], c["used_off"] = c["vol_res"] * 0.75, c["vol_res"] * 0.19
    c["used_shop"] = c["vol_shop"] * 0.9
    c["n_built"] = np.ceil((homes + works) / 900)
    c["n_recent"] = c["n_built"] * (rng.random(size) < 0.2) * 0.3
    points = rng.uniform(0, 80 * size**0.5, (size, 2))
    groups = max(1, size // 3)
    shared = rng.permutation(np.arange(size) % groups)
    rings = {
        "near": rings_between(points, (75, 200)),
        "around": rings_between(points, (75, 200)),
        "walk": rings_between(points[:groups], (150, 300, 450), shared),
        "drive": rings_between(points[:groups], (300, 500, 900), shared),
        "transit": rings_between(points[:groups], (100, 400), shared),
    }
    for name, spec in ring_specs(Model.load()).items():
        if name not in rings:
            rings[name] = lot_rings(points, area, pd.Series(c["zone_lot"]), spec)
    return TownState(c, rings, year)


def edited(state, **columns):
    changed = {name: np.full(state.size, value, dtype=float) for name, value in columns.items()}
    return TownState({**state.columns, **changed}, state.rings, state.year, state.start)


def only(name, *changes, **process):
    """The default model with one process left on, and changes to it."""
    others = {"processes": {other: {"enabled": False} for other in PROCESSES if other != name}}
    return Model.load(others, {"processes": {name: process}} if process else {}, *changes)


def steady(rate):
    return {"form": "exponential", "rate": rate}
