from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geo_urbanca as ca
from geo_urbanca.validation.blind import Blinder
from geo_urbanca.validation.empty_land import cut_by_grid, merge_land, streets_outside

STUDY = """
format = 1
year = 2020
[cells]
path = "cells.gpkg"
zone = "zone"
[[buildings]]
path = "buildings.gpkg"
year = "year"
volume = "volume"
[streets]
path = "streets.gpkg"
[zones.town]
max_edif = 1.25
[demand]
growth = 0.02
turnover = 0.0
"""
ORIGIN = (400_000, 4_600_000)
FORECASTS = ["p_built", "new_vol", "p_logit", "p_spline", "p_forest"]


def boxes(west, south, east, north, across, up):
    x, y = np.linspace(west, east, across + 1), np.linspace(south, north, up + 1)
    return list(shapely.box(x[:-1, None], y[:-1], x[1:, None], y[1:]).ravel())


def write_study(folder, divided, crs=25831):
    """Old lots in the west. East of a street at x = 406 lie two fields, or an estate and its streets."""
    rng = np.random.default_rng(0)
    old = np.array([lot for y in range(0, 600, 75) for lot in boxes(0, y, 400, y + 63, 16, 2)])
    lines = [[(406, 0), (406, 588)], *([(0, y), (406, y)] for y in range(69, 588, 75))]
    if divided:
        new = [lot for y in range(0, 600, 100) for lot in boxes(412, y, 1000, y + 88, 21, 2)]
        lines += [[(406, y), (1000, y)] for y in range(94, 588, 100)]
    else:
        new = boxes(412, 0, 1000, 588, 1, 2)
    years = rng.choice([1950, 1995, 2005, 9999], len(old), p=[0.5, 0.25, 0.1, 0.15])
    years[shapely.bounds(old)[:, 2] == 400] = 1950
    points = [*shapely.centroid(old[years < 9999]), shapely.Point(710, 220), shapely.Point(738, 220)]
    layers = {
        "cells": {"geometry": [*old, *new], "zone": "town", "lot_area": shapely.area([*old, *new])},
        "buildings": {
            "geometry": shapely.buffer(points, 5, cap_style="square"),
            "year": [*years[years < 9999], 2005, 2005],
            "volume": 500.0,
        },
        "streets": {"geometry": shapely.linestrings(lines), "highway": "residential"},
    }
    for name, columns in layers.items():
        frame = gpd.GeoDataFrame(columns, crs=25831)
        frame.assign(geometry=frame.translate(*ORIGIN)).to_crs(crs).to_file(folder / f"{name}.gpkg")
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    return folder / "study.toml"


@pytest.fixture(scope="module")
def cities(tmp_path_factory):
    studies = [write_study(tmp_path_factory.mktemp("town"), divided) for divided in (True, False)]
    return [ca.City.from_study(study, year=2000, seed=1) for study in studies]


@pytest.fixture(scope="module")
def checks(cities):
    return [ca.validate(city, to=2010, blind=True, runs=4) for city in cities]


def test_towns_that_differ_only_in_how_their_empty_land_is_divided_get_the_same_forecast(cities, checks):
    assert len(cities[0].cells) > len(cities[1].cells) + 200
    one, other = (check.cells.drop(columns=["obs_vol", "obs_built", "outcome"]) for check in checks)
    assert (one[FORECASTS].std() > 0).all()
    assert one.geom_equals_exact(other, 1e-6).all()
    pd.testing.assert_frame_equal(one.drop(columns="geometry"), other.drop(columns="geometry"))
    assert any("fitted to" in note.text and note.kind == "assumed" for note in checks[0].notes)


def test_the_blind_town_keeps_buildings_limits_and_old_streets(cities, checks):
    city, blind = cities[0], Blinder(cities[0]).town(2000).town
    for name in ("vol_res", "n_built", "area_cover"):
        assert blind.cells[name].sum() == pytest.approx(city.cells[name].sum())
    assert set(blind.cells["max_edif"]) == {1.25}
    assert blind.later_buildings.empty
    east = blind.cells.cx[ORIGIN[0] + 410 :, :]
    assert (len(east), east.area.sum()) == (9, pytest.approx(588**2, rel=0.002))
    assert blind.streets.lines.length.sum() == pytest.approx(588 + 7 * 406)


def test_squares_are_scored_by_what_was_built_in_them(cities, checks, tmp_path):
    check = checks[0]
    houses = gpd.read_file(cities[0]._setup.study.path.with_name("buildings.gpkg")).query("year == 2005")
    assert check.cells["obs_vol"].sum() == pytest.approx(500 * len(houses))
    assert check.cells.cx[400_700:400_701, 4_600_300:4_600_301]["obs_vol"].tolist() == [pytest.approx(1000)]
    squares = check.cells.query("square >= 0").groupby("square")
    assert squares.ngroups == check.record["validation"]["scored"] == 15
    built = squares["obs_built"].any()
    chance = squares["p_spline"].agg(lambda each: 1 - np.prod(1 - each))
    assert check.scores.loc["spline logit", "brier"] == pytest.approx(((chance - built) ** 2).mean())
    assert (squares["outcome"].first() == "hit").sum() == check.scores.loc["model", "hits"]
    assert "it is a lower bound" in check.summary[-1]

    ca.export.write(check, tmp_path)
    pd.testing.assert_frame_equal(ca.export.read_result(tmp_path).scores, check.scores)
    assert "Blind test on the past" in (tmp_path / "report.html").read_text("utf-8")


def test_degrees_and_a_column_that_the_rules_read_are_carried_over(tmp_path):
    rules = {"quantities": {"own": "lot_area"}, "processes": {"build_home": {"allowed": "own > 0"}}}
    city = ca.City.from_study(write_study(tmp_path, True, crs=4326), year=2000, rules=rules)
    blinder = Blinder(city)
    cells = blinder.city(blinder.town(2000)).cells
    assert cells.crs == city.cells.crs
    assert cells.loc[cells["area_net"].idxmax(), "lot_area"] == pytest.approx(28 * 44)


def test_a_street_keeps_a_short_link_between_built_lots_and_every_main_road(cities):
    streets = cities[0]._setup.town.streets
    lines = streets.lines.iloc[:3].assign(
        highway=["residential", "residential", "primary"],
        geometry=shapely.linestrings([[(0, y), (1000, y)] for y in (10, 110, 120)]),
    )
    land = shapely.box([400, 400], [0, 100], [500, 800], [50, 150])
    left = streets_outside(replace(streets, lines=lines), land, lines.crs).lines
    assert left.length.tolist() == [1000, 400, 200, 1000]


def test_slanted_land_is_cut_without_loss_or_trace():
    def pieces(lots):
        turned = gpd.GeoSeries(lots).rotate(27, origin=(0, 0)).to_numpy()
        return cut_by_grid(merge_land(turned, turned[:0], turned[:0]))

    whole = pieces(boxes(0, 0, 900, 500, 1, 1))
    lots, circle = (
        boxes(0, 0, 900, 240, 31, 7) + boxes(0, 255, 900, 500, 17, 3),
        shapely.Point(450, 247).buffer(30),
    )
    divided = pieces(shapely.difference(lots, circle))
    assert shapely.area(whole).sum() == pytest.approx(900 * 500, rel=1e-4)
    assert shapely.area(whole).max() == pytest.approx(200**2)
    assert shapely.equals_exact(whole, divided, 0.02).all()


def test_a_city_without_a_study_or_with_a_prepared_state_is_refused(cities, tmp_path):
    frames = ca.City(cities[0].cells.copy(), year=2000)
    later = ca.City.from_study(cities[0]._setup.study.path, year=2010).cells
    with pytest.raises(ca.InputError, match=r"(?s)needs a study file.*from_study"):
        ca.validate(frames, to=2010, observed=later, blind=True)
    frames.cells.to_file(tmp_path / "state.gpkg")
    (tmp_path / "study.toml").write_text('format = 1\nyear = 2000\n[cells]\npath = "state.gpkg"', "utf-8")
    with pytest.raises(ca.InputError, match=r"(?s)prepared state.*leave out --blind"):
        ca.validate(ca.City.from_study(tmp_path / "study.toml"), to=2010, observed=later, blind=True)
