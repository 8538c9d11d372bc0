"""Made-up outcomes that keep the contract of geo_urbanca.results, on any cells."""

import datetime
from decimal import Decimal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_urbanca import columns
from geo_urbanca.errors import Note
from geo_urbanca.results import Comparison, Result, Validation

START, END = 2020, 2030
#: Text that must stay text in a page, a style, an expression and a spreadsheet.
HOSTILE = "=1+1 </script><img src=x onerror=\"document.title='hacked'\"> ]]> & $a_{$ é"


def grid(side=12, crs=25831):
    x, y = (each.ravel() * 30.0 for each in np.meshgrid(np.arange(side), np.arange(side)))
    shapes = shapely.box(x + 410_000, y + 4_582_000, x + 410_028, y + 4_582_028)
    return gpd.GeoDataFrame({"parcel": [f"{each:05}" for each in range(side**2)]}, geometry=shapes, crs=crs)


def forecast_parts(cells=None, *, runs=20, end=END, share=0.3):
    rng = np.random.default_rng(1)
    cells = grid() if cells is None else cells
    n, years = len(cells), np.arange(START, end + 1)
    built = rng.random(n) < 0.5
    added = {name: rng.random(n) * 900 * built for name in columns.STATE | columns.LIMITS | columns.LOT}
    added |= {name: rng.random(n) for name in columns.PLAN | columns.ACCESS}
    added |= {name: rng.random(n) < 0.5 for name in columns.PLAN if name.startswith(("allow_", "is_"))}
    added |= {
        name: rng.random(n) * 10 for name in ("q_home", "q_shop", "q_office", "q_industry", "rent_home")
    }
    added |= {"dist_rail": np.nan, "plan_zone": rng.choice(["007", "NA", HOSTILE], n)}
    added |= {"vol_left": rng.random(n) * 3000 * ~built}
    added["main_use"] = np.where(built, rng.choice(columns.MAIN_USES[:5], n), "empty")

    growing = np.flatnonzero(rng.random(n) < share)
    cell, year = np.nonzero(rng.random((len(growing), len(years) - 1)) < 0.3)
    growth = pd.DataFrame({"cell": growing[cell], "year": years[1:][year]})
    steps = pd.Series(rng.random(len(growth)) * 0.4)
    growth["new_vol"] = steps.groupby(growth.cell).cumsum() * 1000
    growth["p_built"] = (growth.new_vol / 1000).clip(upper=1) if runs > 1 else 1.0
    last = growth.groupby("cell").last().reindex(range(n), fill_value=0)
    added |= {name: last[name].to_numpy(float) for name in ("new_vol", "p_built")}
    added |= {"new_vol_lo": added["new_vol"] / 2, "new_vol_hi": added["new_vol"] * 2}
    added["new_year"] = growth.groupby("cell").year.min().reindex(range(n)).to_numpy(float)

    totals = pd.MultiIndex.from_product([range(runs), years], names=["run", "year"]).to_frame(index=False)
    rise = pd.Series(rng.random(len(totals)) * (totals.year > START)).groupby(totals.run).cumsum()
    totals = totals.assign(**dict.fromkeys(columns.STATE, 1000000.0 + 10000.0 * rise), new_vol=1e4 * rise)
    totals = totals.assign(population=14_000 + 90 * rise, vacancy=0.05 + rise / 900, rent=20 + rise / 9)
    demand = pd.DataFrame(
        [
            ["m³", 60_000.0, 51_000.0, 1_000.0, 8_000.0, "no land is left in the plan"],
            ["m³", 9_000.0, 9_400.0, 0.0, 0.0, ""],
            ["m²", 0.0, 0.0, 0.0, 0.0, ""],
        ],
        index=pd.Index(["build_homes", "build_shops", "give_up_farmland"], name="process"),
        columns=["unit", "asked", "made", "refused", "unmet", "cause"],
    )
    west, south, east, north = cells.total_bounds
    lines = [shapely.LineString([(west, y), (east, y)]) for y in np.linspace(south, north, 7)]
    rank = np.linspace(0, 1, 7)
    record = {"format": 1, "kind": "run", "name": "Sant Martí", "from": START, "to": end, "runs": runs}
    record |= {"seed": 1, "method": "stochastic", "dt_days": 1.0, "parameters": {"demand": {"growth": 0.01}}}
    record |= {"versions": {"numpy": np.__version__}, "inputs": {}, "events": {"build_homes": 9}}
    return {
        "cells": cells.assign(**added),
        "record": record | {"refused": {"build_homes": 0}},
        "summary": ["About 51,000 m³ of homes are built by 2030.", f"Zone {HOSTILE} fills up."],
        "notes": [
            Note("assumed", "5% of homes are vacant."),
            Note("warning", f"Zone {HOSTILE} has no limits."),
        ],
        "credits": ["© OpenStreetMap contributors, ODbL"],
        "streets": gpd.GeoDataFrame(
            {"integ": 0.2 - rank / 9, "integ_rank": rank}, geometry=lines, crs=cells.crs
        ),
        "totals": totals,
        "growth": growth,
        "demand": demand,
    }


def forecast(cells=None, **options):
    return Result(**forecast_parts(cells, **options))


def comparison(cells=None, **options):
    parts = forecast_parts(cells, **options)
    cells, names = parts["cells"], ["New road", HOSTILE]
    rng = np.random.default_rng(2)
    differences = {}
    for name in names:
        change = rng.normal(0, 200, len(cells)) * (cells.new_vol.to_numpy() > 0)
        table = {"d_vol": change, "d_vol_lo": change - 80, "d_vol_hi": change + 80, "d_p_built": change / 900}
        differences[name] = pd.DataFrame(table | {"noise": abs(change) <= 80}, index=cells.index)
    rows = [
        [name, *indicator, base, base + change, change, change - 30, change + 30, abs(change) <= 30]
        for name in names
        for *indicator, base, change in [
            ("homes", "Homes", "homes", 6100.0, 120.0),
            ("farmland", "Farmland consumed", "m²", 52_000.0, -12.0),
        ]
    ]
    heads = "scenario indicator label unit baseline value difference low high noise"
    indicators = pd.DataFrame(rows, columns=heads.split())
    zones = pd.concat([indicators.assign(zone=zone) for zone in ("007", "NA", HOSTILE)], ignore_index=True)
    totals = [
        parts["totals"].assign(scenario=name, new_vol=parts["totals"].new_vol * (1 + number / 5))
        for number, name in enumerate(["baseline", *names])
    ]
    parts["totals"] = pd.concat(totals, ignore_index=True)
    parts["record"]["kind"] = "compare"
    return Comparison(**parts, differences=differences, indicators=indicators, zones=zones)


def validation(cells=None, **options):
    parts = forecast_parts(cells, **options)
    rng = np.random.default_rng(3)
    n = len(parts["cells"])
    outcome = rng.choice(["hit", "miss", "false alarm", "correct rejection", "not scored"], n)
    really = np.isin(outcome, ["hit", "miss"])
    parts["cells"] = parts["cells"].assign(
        obs_vol=really * rng.random(n) * 900, obs_built=really, p_logit=rng.random(n), outcome=outcome
    )
    parts["record"]["kind"] = "validate"
    models = ["model", "logit", "random", "no change"]
    scores = pd.DataFrame(
        {"auc": [0.71, 0.66, 0.5, 0.5], "figure_of_merit": [0.42, 0.4, 0.26, 0.0], "hits": [30, 28, 20, 0]},
        index=pd.Index(models, name="model"),
    )
    scores = scores.assign(misses=50 - scores.hits, false_alarms=[20, 22, 30, 0], brier=0.2)
    scores = scores.assign(fuzzy_similarity=0.6, volume_error=[0.1, np.nan, np.nan, -1.0])
    x = np.linspace(0, 1, 11)
    curves = {"model": 0.55, "logit": 0.7, "random": 1.0}

    def by_model(**made):
        tables = [
            pd.DataFrame({"model": name} | {key: make(power) for key, make in made.items()})
            for name, power in curves.items()
        ]
        return pd.concat(tables, ignore_index=True)

    return Validation(
        **parts,
        scores=scores,
        toc=by_model(picked=lambda _: 200 * x, hits=lambda power: 50 * x**power),
        reliability=by_model(forecast=lambda _: x, observed=lambda power: x**power, count=lambda _: 20),
        scales=by_model(
            scale_m=lambda _: [0.0, 250, 1000],
            quantity=lambda _: 0.05,
            allocation=lambda p: p / np.r_[2, 4, 9],
        ),
        coverage=pd.DataFrame({"level": ["cells", "zones", "years"], "count": [144, 3, 10], "share": 0.8}),
    )


def awkward_cells():
    """Six cells with all that a user's own table can hold and a GIS format cannot."""
    box = shapely.box
    shapes = [
        box(0, 0, 30, 30).difference(box(10, 10, 20, 20)),
        shapely.MultiPolygon([box(40, 0, 60, 30), box(70, 0, 90, 30)]),
        shapely.MultiPolygon([box(0, 40, 30, 70)]),
        None,
        shapely.Polygon(),
        shapely.Polygon([(40, 40), (70, 70), (70, 40), (40, 70)]),
    ]
    moments = pd.to_datetime(["2020-03-01 10:00:00.250", None] * 3)
    own = {
        "fid": ["a", "a", None, "b", "c", "d"],
        "FID": [7, 7, 5, 4, 3, 2],
        "OGC_FID": [9, 9, 9, 1, 1, 1],
        "rowid": [5, 5, 5, 4, 4, 4],
        "geom": list("uvwxyz"),
        "Owner": list("abcdef"),
        "OWNER": list("ghijkl"),
        "Outcome": list("mnopqr"),
        "assessed_value_2019": np.arange(6) * 1.5e9,
        "assessed_value_2020": [np.inf, -np.inf, np.nan, 1e-12, 0.1, 2],
        "superfície_m²_àéíóú": np.arange(6, dtype="float32"),
        HOSTILE: [HOSTILE, "é" * 300, "", "line\nbreak", "NA", None],
        2019: np.arange(6, dtype="uint8"),
        "lists": [[1, 2], ["é"], [], None, {"a": [1]}, "plain"],
        "mixed": [1, "1", 2.5, True, None, "null"],
        "huge": np.array([2**64 - 1, 0, 1, 2, 3, 4], dtype="uint64"),
        "gaps": pd.array([2**60 + 1, None, 3, 4, 5, 6], dtype="Int64"),
        "maybe": pd.array([True, None, False] * 2, dtype="boolean"),
        "grade": pd.Categorical(["low", "high", None] * 2, ["low", "fair", "high"], ordered=True),
        "seen": moments,
        "seen_here": moments.tz_localize("Europe/Madrid"),
        "day": [datetime.date(1999, 12, 31), None] * 3,
        "wait": pd.to_timedelta([1, 2, 3, 4, 5, None], unit="D"),
        "price": [Decimal("1.10"), None] * 3,
        "scan": [b"\x00\xff", None] * 3,
        "nothing": [None] * 6,
        "door": gpd.points_from_xy(np.arange(6) / 3, np.arange(6)),
    }
    cells = gpd.GeoDataFrame(own | {"outline": shapes}, geometry="outline")
    cells.index = pd.Index(["p9", "p1", "p1", "007", "=p", "p2"], name="owner")
    return cells
