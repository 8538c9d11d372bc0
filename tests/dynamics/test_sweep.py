import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geo_urbanca as ca
from geo_urbanca.city import unpack
from geo_urbanca.dynamics.sweeps.order_parameters import order_parameters
from geo_urbanca.engine.ode.mean_field import MeanField
from geo_urbanca.model import Model
from tests.dynamics.towns import RATE, ROOM, lone_centre, only, squares, street, twins
from tests.states import edited, random_state, rings_between, steady

RHO = "processes.move_in_shop.rho"
CRITICAL = 2 * ROOM / (ROOM - 40_000)


@pytest.fixture(scope="module")
def pitchfork():
    return ca.sweep(twins(), RHO, 1, 6, steps=2)


def test_the_pitchfork_of_two_cells_is_where_paper_puts_it(pitchfork):
    branches = pitchfork.branches
    special = branches[branches.bifurcation != ""]
    assert list(special.bifurcation) == ["branch point"]
    assert special.value.item() == pytest.approx(CRITICAL, rel=1e-3)
    even = branches[branches.branch == 1]
    assert even.real.to_numpy() == pytest.approx(RATE * np.maximum((even.value - CRITICAL) / 2, -1), abs=1e-5)
    assert branches.total.to_numpy() == pytest.approx(80_000)
    assert sorted(pitchfork.cells.lead_mode) == pytest.approx([-1, 1])


def test_its_two_sides_are_stable_mirror_images(pitchfork):
    sides = pitchfork.branches[pitchfork.branches.branch > 1]
    assert sorted(set(sides.branch)) == [2, 3]
    assert sides.stable.all()
    u = pitchfork.cells.b2_last.to_numpy()
    assert pitchfork.cells.b3_last.to_numpy() == pytest.approx(u[::-1])
    potential = (0.5 + 0.5 * (3 - 2 * u / 8e4) * (u / 8e4) ** 2) ** 6 * (ROOM - u)
    assert u == pytest.approx(8e4 * potential / potential.sum())


def test_the_runs_confirm_it_without_hysteresis(pitchfork):
    runs = pitchfork.runs.set_index(["value", "direction"])
    ode = pitchfork.branches.query("branch == 2").concentration.iloc[-1]
    assert runs.concentration[1.0].to_numpy() == pytest.approx(0.5, abs=0.02)
    assert runs.concentration[6.0].to_numpy() == pytest.approx(ode, abs=0.03)
    assert ode > 0.8
    assert "no significant hysteresis" in pitchfork.summary[-1]


def test_the_folds_of_a_lone_centre_and_its_hysteresis():
    u = np.linspace(1000, 90_000, 200_001)
    x = np.clip((u - 20_000) / 40_000, 0, 1)
    rate = RATE * u / ((0.05 + 0.95 * x * x * (3 - 2 * x)) * (ROOM - u))
    turns = rate[1:-1][np.diff(np.sign(np.diff(rate))) != 0]
    found = ca.sweep(lone_centre(), "processes.move_in_shop.demand.rate", 0.05, 1.85, steps=4)
    folds = found.branches.query("bifurcation != ''")
    assert list(folds.bifurcation) == ["fold", "fold"]
    assert folds.value.to_numpy() == pytest.approx(turns, rel=1e-3)
    assert list(found.runs.differs) == [False, True, False, False] * 2
    assert "There is hysteresis at 0.65" in found.summary[-1]


def test_runs_that_only_lag_are_not_called_hysteresis():
    found = ca.sweep(
        lone_centre(), "processes.move_in_shop.demand.rate", 0.01, 0.2, steps=3, years=2, runs=12
    )
    assert not found.branches.bifurcation.any()
    assert "No fold" in found.summary[1]
    assert "may only lag" in found.summary[-1]


def test_a_plan_limit_that_a_rule_names_has_equilibria():
    entry = {
        "potential": "true",
        "resource": "vacant_shop * max_cover",
        "demand": {"form": "local", "rate": 1},
    }
    rules = only(
        move_in_shop=entry, move_out_shop={"potential": "true", "demand": {"form": "local", "rate": RATE}}
    )
    city = ca.City(squares(3, 100, vol_shop=ROOM), year=2020, rules={"processes": rules})
    branches = ca.sweep(city, "max_cover", 0.1, 0.9, runs=0).branches
    assert branches.total.to_numpy() == pytest.approx(3 * ROOM * branches.value / (branches.value + RATE))


def test_a_plan_limit_that_only_builders_feel_is_swept_by_growth(tmp_path):
    city = street(4, plan_zone=["a", "a", "b", "b"])
    before = city.cells.copy()
    found = ca.sweep(city, "max_edif", 0, 2, zone=" A", steps=2, runs=8, years=5)
    assert found.record["followed"] == "growth"
    assert found.cells.b1_first.to_numpy()[:2].sum() == 0 < found.cells.b1_last.to_numpy()[:2].sum()
    assert found.branches.total.to_numpy() == pytest.approx(1e5)
    assert found.runs.total.to_numpy() == pytest.approx(1e5, rel=0.1)
    assert found.runs.concentration.to_numpy() == pytest.approx(found.branches.concentration, abs=0.04)
    pd.testing.assert_frame_equal(city.cells, before)
    ca.export.write(found, tmp_path)
    assert {path.name for path in tmp_path.glob("*.png")} == {"diagram.png", "branch_1.png"}


def test_a_cluster_makes_the_same_runs():
    distributed = pytest.importorskip("distributed")
    options = {"runs": 2, "steps": 2, "years": 4, "branches": 1}
    local = {"n_workers": 1, "processes": False, "protocol": "tcp", "host": "127.0.0.1"}
    with (
        distributed.Client(**local, dashboard_address="127.0.0.1:0") as client,
        distributed.get_task_stream(client) as tasks,
    ):
        remote = ca.sweep(twins(), RHO, 1, 2, scheduler=client, **options)
    assert tasks.data
    pd.testing.assert_frame_equal(remote.runs, ca.sweep(twins(), RHO, 1, 2, **options).runs)


def test_a_folder_holds_the_tables_and_a_map_of_each_branch(pitchfork, tmp_path):
    ca.export.write(pitchfork, tmp_path)
    assert len(list(tmp_path.glob("branch_*.png"))) == 3
    assert pd.read_csv(tmp_path / "branches.csv").value.to_numpy() == pytest.approx(pitchfork.branches.value)
    assert list(gpd.read_file(tmp_path / "result.gpkg", layer="cells").b3_last) == list(
        pitchfork.cells.b3_last
    )
    pd.testing.assert_frame_equal(ca.export.read_result(tmp_path).runs, pitchfork.runs)
    ca.export.write(ca.sweep(twins(), RHO, 1, 2, runs=0), tmp_path, formats=["shapefile"])
    record = json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))
    assert sorted(path.name for path in tmp_path.iterdir()) == record["files"]
    assert (record["range"], "branch_2.png" in record["files"]) == ([1, 2], False)


def test_the_diagram_dashes_exactly_the_unstable_stretch(pitchfork):
    from matplotlib.figure import Figure

    lines = ca.export.plot_sweep(pitchfork, figure=Figure(layout="constrained")).axes[0].lines
    (dashed,) = [line.get_xdata() for line in lines if line.get_linestyle() == "--"]
    assert (min(dashed), max(dashed)) == pytest.approx((CRITICAL, 6), rel=1e-3)


def test_a_demand_without_equilibrium_is_reported_and_no_point_is_invented(tmp_path):
    rules = only(move_in_shop={"demand": steady(2000)}, move_out_shop={"demand": steady(2000)})
    city = ca.City(squares(2, 5000, vol_shop=ROOM, used_shop=4e4), year=2020, rules={"processes": rules})
    found = ca.sweep(city, "processes.move_in_shop.demand.rate", 1000, 3000, runs=0, branches=1)
    # Unequal flows can only balance in a town that is empty or full, or at the one rate where they are equal.
    branches = found.branches
    assert ((branches.total < 500) | (branches.total > 1.99e5) | np.isclose(branches.value, 2000)).all()
    assert len(branches) or [note for note in found.notes if "reached no equilibrium" in note.text]
    ca.export.write(found, tmp_path)


@pytest.mark.parametrize(
    ("name", "span", "options", "message"),
    [
        ("rho", (1, 2), {}, "processes.move_in_home.rho"),
        ("processes.move_in_shp.rho", (1, 2), {}, f"Did you mean '{RHO}'"),
        (RHO, (2, 1), {}, "not a valid range"),
        (RHO, (1, float("nan")), {}, "not a valid range"),
        (RHO, (-1, 2), {}, RHO),
        ("max_cover", (0, 2), {}, "from 0 to 1"),
        ("max_edif", (0, 2), {"zone": "moon"}, "no zone called"),
        (RHO, (1, 2), {"zone": "a"}, "whole town"),
        ("processes.build_mall.rho", (1, 2), {}, "nothing in this study depends"),
        (RHO, (1, 2), {"processes": ["move_in_shop"]}, "one way only"),
        (RHO, (1, 2), {"processes": ["move_out_shp"]}, "move_out_shop"),
        (RHO, (1, 2), {"column": "used_shp"}, "Did you mean 'used_shop'"),
        (RHO, (1, 2), {"runs": 1}, "2 or more"),
        (RHO, (1, 2), {"years": 0}, "not possible"),
        (RHO, (1, 2), {"merge": "block"}, "Did you mean 'blocks'"),
    ],
)
def test_bad_input_is_explained(name, span, options, message):
    with pytest.raises(ca.InputError, match=message):
        ca.sweep(twins(), name, *span, **options)


def test_an_equilibrium_has_the_eigenvalue_worked_out_on_paper():
    found = ca.equilibrium(twins((50_000.0, 30_000.0), rho=2, total="total(used_shop)"))
    assert found.cells.used_shop.to_numpy() == pytest.approx(40_000)
    assert list(found.table.real) == pytest.approx([RATE * (2 - CRITICAL) / 2], abs=1e-5)


def test_the_default_rules_converge_where_a_long_integration_ends_and_as_fast():
    rng = np.random.default_rng(1)
    volume = rng.uniform(5e3, 4e4, 40)
    stock = {"vol_res": volume, "used_res": 0.8 * volume, "used_off": 0.1 * volume, "vol_shop": volume / 5}
    city = ca.City(squares(40, 100, used_shop=rng.uniform(0.1, 0.2, 40) * volume, **stock), year=2020)
    found = ca.equilibrium(city)
    movers = {name: {} for name in Model.load().processes if name.startswith("move_")}
    path = MeanField(Model.load({"demand": {"growth": 0}, "processes": only(**movers)}), unpack(city)[1])
    gaps = []
    for _ in range(2):
        path.advance(30)
        gaps.append(
            max(np.abs(path.column(k) - found.cells[k]).sum() for k in ("used_res", "used_off", "used_shop"))
        )
    assert gaps[1] < 1e-3 * volume.sum()
    assert np.log(gaps[1] / gaps[0]) / 30 == pytest.approx(found.table.real[0], rel=0.35)


def test_what_each_cell_conserves_is_no_mode():
    free = {
        "potential": "true",
        "allowed": "1",
        "resource": "area_farm",
        "demand": {"form": "local", "rate": 0.1},
    }
    rules = only(
        release_farmland=free, start_farming={"potential": "true", "demand": {"form": "local", "rate": 0.3}}
    )
    cells = squares(3, 300, 300, area_farm=1e4, land_used=[1e4, 3e4, 5e4], allow_farm=True)
    found = ca.equilibrium(
        ca.City(cells, year=2020, rules={"processes": rules}), processes=["start_farming", "release_farmland"]
    )
    assert found.cells.area_farm.to_numpy() == pytest.approx(0.75 * np.array([9e4, 7e4, 5e4]))
    assert list(found.table.real) == pytest.approx([-0.4] * 3, abs=1e-5)


def test_a_formula_that_follows_the_clock_has_no_equilibrium():
    rules = only(move_in_shop={"demand": {"formula": "100 * t"}}, move_out_shop={})
    city = ca.City(squares(2, 100, vol_shop=ROOM, used_shop=4e4), year=2020, rules={"processes": rules})
    with pytest.raises(ca.InputError, match="uses t or year"):
        ca.equilibrium(city)


def test_order_parameters_match_their_definitions():
    rng = np.random.default_rng(0)
    points, area, amounts = rng.uniform(0, 600, (30, 2)), rng.uniform(100, 900, 30), rng.uniform(0, 50, 30)
    state = edited(random_state(0, 30), area_net=area, is_border=0)
    state.rings["near"] = rings_between(points, (75, 200))
    near = np.hypot(*(points[:, None] - points).T) < 200
    weights, z = near * 1.0 - np.eye(30), amounts / area - (amounts / area).mean()
    share = amounts / amounts.sum()
    expected = amounts.sum(), share @ near @ share, 30 / weights.sum() * (z @ weights @ z) / (z @ z)
    assert order_parameters(state, amounts) == pytest.approx(expected)
