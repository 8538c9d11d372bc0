import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

import geo_urbanca as ca
from geo_urbanca.city import describe, unpack
from geo_urbanca.columns import LIMITS, STATE

GROWING = {"demand": {"growth": 0.04}}


def lots(side=12):
    """A prepared grid of 30 m lots, half of them built, with shuffled text ids."""
    x, y = np.divmod(np.arange(side**2), side)
    rng = np.random.default_rng(0)
    built = rng.random(side**2) < 0.5
    columns = dict.fromkeys(STATE, 0) | {
        "vol_res": 700 * built,
        "used_res": 665 * built,
        "area_cover": 120 * built,
        "land_res": 900 * built,
        "land_used": 900 * built,
        "area_net": 900,
        "max_edif": 1.5,
        "max_cover": 0.4,
        "zone": np.where(x < side / 2, "urban", "rural"),
        "slope": y * 3.0,
    }
    shapes = shapely.box(5e5 + 30 * x, 5e6 + 30 * y, 5e5 + 30 * x + 30, 5e6 + 30 * y + 30)
    cells = gpd.GeoDataFrame(columns, geometry=shapes, crs=32632, index=[f"lot {i}" for i in range(side**2)])
    return cells.sample(frac=1, random_state=1)


def city(cells=None, rules=GROWING, **options):
    return ca.City(lots() if cells is None else cells, rules=rules, year=2020, seed=1, **options)


def test_advance_changes_the_callers_frame_and_keeps_what_is_theirs():
    cells = lots()
    before = cells.copy()
    town = city(cells)
    town.advance(years=10)
    assert town.cells is cells
    assert town.year == 2030
    pd.testing.assert_frame_equal(cells[["zone", "slope", "geometry"]], before[["zone", "slope", "geometry"]])
    gain = cells.vol_res + cells.vol_shop - before.vol_res
    np.testing.assert_allclose(gain, cells.new_vol, atol=1e-6)
    assert (gain[before.vol_res > 0] == 0).all()
    assert cells.p_built.sum() == town.events.loc["build_home", "events"] > 10


@pytest.mark.parametrize("sort", [False, True])
def test_edits_between_calls_are_honoured(sort):
    town = city()
    cells = town.cells
    town.advance(years=3)
    if sort:
        cells = town.cells = cells.sort_index()
    cells.loc[cells.zone == "rural", "max_edif"] = 0
    before = cells.new_vol.copy()
    assert (town.intensities().build_home[cells.zone == "rural"] == 0).all()
    town.advance(years=7)
    gain = (cells.new_vol - before).groupby(cells.zone).sum()
    assert gain["rural"] == 0 < gain["urban"]


def test_a_seed_fixes_the_result_in_one_call_or_many():
    whole, parts = city(), city()
    whole.advance(6)
    for _ in range(3):
        parts.advance(2)
    pd.testing.assert_frame_equal(whole.cells, parts.cells)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda c: c.assign(max_edif=-1), "column max_edif: it is negative in 144"),
        (lambda c: c.assign(max_cover=np.nan), "no finite value"),
        (lambda c: c.assign(max_edif="high"), "holds text"),
        (lambda c: c.assign(used_res=9e9), "used_res . used_off is more than vol_res"),
        (lambda c: c.drop(columns="vol_ind"), "vol_ind"),
        (lambda c: c.drop("lot 3"), "rows were added"),
        (lambda c: c.to_crs(4326), "shapes, order or CRS"),
    ],
)
def test_an_impossible_edit_is_refused_before_anything_changes(edit, message):
    town = city()
    town.cells = edit(town.cells)
    with pytest.raises(ca.InputError, match=message):
        town.advance(1)
    assert town.year == 2020


def test_a_stray_column_with_our_name_is_kept_under_another():
    cells = lots()[["zone", "geometry"]].assign(
        vol_res="theirs", floor_area=lambda c: np.arange(len(c)) % 2 * 200
    )
    with pytest.warns(UserWarning, match="vol_res"):
        city(cells)
    assert (cells.drop(columns="geometry") == "theirs").all().sum() == 1
    assert cells.vol_res.sum() == pytest.approx(72 * 200 * 3)
    assert set(LIMITS) < set(cells.columns)


def test_a_users_own_columns_steer_growth():
    rules = GROWING | {
        "statements": {
            "flat": {"measure": "slope", "shape": "falling", "points": [10, 20]},
            "in_town": {"measure": 'zone == "Urban "', "shape": "rising", "points": [0, 1]},
        },
        "processes": {"build_home": {"potential": "home and flat and in_town"}},
    }
    town = city(rules=rules)
    town.advance(10)
    built = town.cells[town.cells.new_vol > 0]
    assert len(built) > 5
    assert built.slope.max() < 20
    assert set(built.zone) == {"urban"}
    with pytest.raises(ca.InputError, match=r"(?s)statements\.flat: 'slope' is neither.*'slopes'"):
        city(lots().rename(columns={"slope": "slopes"}), rules)


def test_explain_gives_the_statements_behind_a_score():
    town = city(rules={"rules": {"home": "quiet and not densely_covered"}})
    why = town.explain("lot 5", "home")
    assert why.truth["home"] * 10 == pytest.approx(town.cells.q_home["lot 5"])
    assert why.truth["home"] == pytest.approx(why.truth["quiet"] * (1 - why.truth["densely_covered"]))
    assert why.part_of["beside_railway"] == "quiet"
    assert np.isnan(why.measure["beside_railway"])
    assert 0.04 < why.measure["densely_covered"] < 0.1
    assert set(why.index) < set(town.explain("lot 5").index)
    with pytest.raises(ca.InputError, match="0 cells have the label"):
        town.explain("lot x")


def test_a_ring_is_a_libpysal_graph_on_the_callers_index():
    town = city()
    centres = town.cells.centroid
    distance = centres.distance(centres["lot 70"])
    found = town.ring("near", 2).neighbors["lot 70"]
    assert set(found) == set(distance.index[(distance >= 75) & (distance < 200)])


def test_streets_can_be_a_networkx_graph():
    streets = nx.grid_2d_graph(7, 7)
    streets.graph["crs"] = "EPSG:32632"
    for i, j in streets:
        streets.nodes[i, j].update(x=5e5 + 60 * i, y=5e6 + 60 * j)
    cells = city(streets=streets).cells
    assert cells.dist_net.max() < 45
    assert cells.integ["lot 78"] < cells.integ["lot 0"]


@pytest.mark.parametrize("added_later", [False, True])
def test_a_building_under_way_is_finished_once_though_the_model_has_no_delay(added_later):
    permits = 500.0 * (lots().vol_res == 0)
    town = city(lots() if added_later else lots().assign(due_res=permits), {"demand": {"growth": 0}})
    if added_later:
        town.advance(1)
        town.cells["due_res"] = permits
    for _ in range(3):
        town.advance(1)
    np.testing.assert_allclose(town.cells.new_vol, permits)
    assert not town.cells.due_res.any()
    if not added_later:
        setup, state, _ = unpack(town)
        assert not describe(setup.model, state)["due_res"].any()


def test_without_streets_a_prepared_state_keeps_its_network_columns():
    town = city(lots().assign(dist_rail=lambda c: np.where(c.zone == "urban", 5.0, 900.0)))
    assert set(town.cells.dist_rail) == {5, 900}
    assert town.explain("lot 5").truth["beside_railway"] == 1
    assert town.explain("lot 140").truth["beside_railway"] == 0


def test_an_empty_town_is_told_how_to_grow_and_then_does():
    def run(rules):
        town = city(lots().assign(**dict.fromkeys(STATE, 0)), rules)
        town.advance(30)
        return town.cells.used_res.sum(), any("Nobody lives" in note.text for note in town.notes)

    assert run({"demand": {"population": {2025: 100}}}) == (0, True)
    assert run(None)[0] > 0
    own = {"demand": {"form": "exponential", "rate": 4000}}
    homes, warned = run({"processes": {"build_home": own, "move_in_home": own}})
    assert homes > 5000
    assert not warned


def test_the_vacancy_in_rules_sets_the_start_as_the_studys_own_would(tmp_path):
    lots()[["zone", "geometry"]].assign(floor_area=200.0).to_file(tmp_path / "lots.gpkg", index=False)
    ca.init_study(cells=tmp_path / "lots.gpkg", year=2020, output=tmp_path / "study.toml")
    for rules, share in [(None, 0.95), ({"demand": {"vacancy": 0.2}}, 0.8)]:
        cells = ca.City.from_study(tmp_path / "study.toml", rules=rules).cells
        assert cells.used_res.sum() == pytest.approx(share * cells.vol_res.sum())


def test_a_studys_demand_replaces_that_of_its_rules_file(tmp_path):
    lots().to_file(tmp_path / "lots.gpkg", index=False)
    demand = "[processes.build_mall.demand]\nform = 'table'\ntable = "
    under = f"format = 1\n[demand]\npopulation = {{ 2030 = 900 }}\n{demand}{{ 2025 = 7 }}"
    (tmp_path / "rules.toml").write_text(under, encoding="utf-8")
    head = "format = 1\nyear = 2020\nrules_file = 'rules.toml'\n[cells]\npath = 'lots.gpkg'\n"
    (tmp_path / "study.toml").write_text(
        f"{head}[demand]\ngrowth = 0.0\n{demand}{{ 2040 = 1 }}", encoding="utf-8"
    )
    spec = unpack(ca.City.from_study(tmp_path / "study.toml"))[0].model.spec
    assert (spec.demand.growth, spec.demand.population) == (0, {})
    assert spec.processes["build_mall"].demand.table == {2040: 1}
