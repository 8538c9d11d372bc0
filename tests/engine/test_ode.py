import numpy as np
import pytest

from geo_urbanca.columns import DUE, VOLUMES
from geo_urbanca.engine import Simulation
from geo_urbanca.engine.ode.drift import Drift
from geo_urbanca.engine.ode.jacobian import Linearisation
from geo_urbanca.engine.ode.mean_field import MeanField
from geo_urbanca.engine.reference import Reference
from geo_urbanca.errors import InputError
from geo_urbanca.model import DYNAMIC, Model
from geo_urbanca.model.expressions.subexpressions import PartialFunction
from geo_urbanca.model.invariants import INVARIANTS, PLAN_CAPS
from geo_urbanca.model.state import FADING
from tests.states import PROCESSES, edited, only, random_state, steady


def roomy(size=6, **columns):
    """Large cells with much room for everything."""
    plenty = {"area_net": 1e6, "max_edif": 4, "max_cover": 0.5, "max_height": 20, "is_border": 0}
    vector = dict.fromkeys(DYNAMIC, 0) | {"vol_res": 1e5, "used_res": 2e4, "area_cover": 2e4, "n_built": 100}
    land = {"land_res": 1e5, "land_used": 1e5, "allow_res": 1, "allow_shop": 0}
    return edited(random_state(0, size), **plenty | vector | land | columns)


def in_and_out(entry, leave, *changes):
    off = {name: {"enabled": False} for name in PROCESSES}
    return Model.load({"processes": off | {"move_in_home": entry, "move_out_home": leave}}, *changes)


def local(rate, **more):
    return {"potential": "true", "demand": {"form": "local", "rate": rate}, **more}


def after(model, state, years):
    path = MeanField(model, state)
    path.advance(years)
    return path


def test_growth_in_proportion_to_size_is_exponential():
    model = only("move_in_home", **local(0.07, resource="used_res"))
    path = after(model, roomy(), 12.5)
    assert path.year == 2032.5
    assert path.column("used_res") == pytest.approx(2e4 * np.exp(0.07 * 12.5), rel=1e-5)


def test_an_exponential_demand_is_met_in_full():
    path = after(only("build_home", demand=steady(5000) | {"growth": 0.04}), roomy(), 10)
    expected = 5000 * np.expm1(0.4) / 0.04
    assert path.column("new_vol").sum() == pytest.approx(expected, rel=1e-5)
    assert [path.ledger["build_home"][key] for key in ("asked", "made")] == pytest.approx([expected] * 2)
    assert path.ledger["build_home"]["events"] == pytest.approx(path.column("n_built").sum() - 600)


@pytest.mark.parametrize(("volume", "entry"), [(1e5, 0.3), (200.0, 0.3), (1e5, 12.0)])
def test_moving_in_and_out_tends_to_its_balance_at_any_size_and_pace(volume, entry):
    path = after(in_and_out(local(entry), local(0.1)), roomy(vol_res=volume, used_res=volume / 5), 4)
    balance = entry / (entry + 0.1)
    expected = balance + (0.2 - balance) * np.exp(-(entry + 0.1) * 4)
    assert path.column("used_res") / volume == pytest.approx(expected, rel=1e-4)


def test_intensities_are_the_reference_engines_where_events_fit():
    state, model = roomy(20, vol_ind=5e3, area_farm=1e4, land_used=2e5, used_off=5e3), Model.load()
    flows = Drift(model, state)(state.columns, state.year)
    expected = Reference(model, state, np.random.default_rng(0)).intensities()
    assert sum(each.any() for each in expected.values()) >= 7
    for name, intensity in expected.items():
        assert flows.events[name] == pytest.approx(intensity, rel=1e-9), name


def test_leaving_out_the_cells_without_room_changes_nothing(monkeypatch):
    state, model = random_state(2, 150), Model.load({"extensions": {"redevelopment": True}})
    now = {"n_recent": state.columns["n_recent"] + 0.5, "used_res": state.columns["used_res"] * 0.99}
    expected = Drift(model, state)(now, 2023.0).change
    monkeypatch.setattr("geo_urbanca.engine.ode.drift._MANY_CELLS", 0)
    drift = Drift(model, state)
    assert isinstance(drift._function, PartialFunction)
    assert drift(now, 2023.0).change == pytest.approx(expected, rel=1e-12)


def test_the_mean_of_runs_approaches_the_ode_as_events_get_smaller():
    state, gaps = edited(roomy(8), vol_res=4000, used_res=np.linspace(800, 2400, 8)), []
    crowded = {"measure": "used_res", "shape": "rising", "points": [500, 3000], "floor": 0.05}
    for size in (800, 200, 25):
        goods = {"volume": {"minimum": size, "like": str(size), "stretch": 1, "whole": False}}
        entry = local(0.6, goods=goods, rho=2) | {"potential": "crowded"}
        model = in_and_out(entry, local(0.2, goods=goods), {"statements": {"crowded": crowded}})
        first, ends = Simulation(model, state, seed=1, dt_days=4), []
        for run in range(200):
            simulation = first.fork(seed=1, run=run)
            simulation.advance(6)
            ends.append(simulation.column("used_res"))
        ode = after(model, state, 6).column("used_res")
        gaps.append(np.abs(np.mean(ends, axis=0) - ode).sum() / ode.sum())
    assert gaps[0] > 1.5 * gaps[1] > 3 * gaps[2]
    assert gaps[2] < 0.05


@pytest.mark.parametrize("extensions", [{}, {"redevelopment": True, "delay": 1.3}])
def test_a_town_that_fills_up_keeps_its_invariants_and_its_plan(extensions):
    state = random_state(3)
    rush = {name: {"demand": steady(2e5)} for name in ("build_home", "build_industry")}
    path = MeanField(Model.load({"processes": rush, "extensions": extensions}), state)
    for _ in range(4):
        path.advance(1)
        now = path.state.columns
        assert min(now[name].min() for name in DYNAMIC) >= 0
        assert min(each.left(now).min() for each in INVARIANTS) > -1e-6
        for cap in PLAN_CAPS:
            assert (cap.left(now) > np.minimum(cap.left(state.columns), 0) - 1e-6).all()
    homes = path.ledger["build_home"]
    assert min(homes["no_room"], homes["made"]) > 1e4
    border = state.columns["is_border"] > 0
    assert all((now[name] == state.columns[name])[border].all() for name in ("vol_res", "used_res"))
    # Little may be lost in trimming what a step overshoots.
    net = path.ledger["move_in_shop"]["made"] - path.ledger["move_out_shop"]["made"]
    assert now["used_shop"].sum() - state.columns["used_shop"].sum() == pytest.approx(net, rel=0.02)


def test_nothing_is_built_on_a_sliver_and_the_demand_is_reported():
    path = after(only("build_home", demand=steady(100)), roomy(land_used=1e6 - 10), 3)
    assert not path.column("new_vol").any()
    assert path.ledger["build_home"]["no_room"] == pytest.approx(300)


def test_room_without_appeal_is_told_from_no_room():
    path = after(only("build_home", demand=steady(100), potential="not true"), roomy(), 3)
    assert [path.ledger["build_home"][key] for key in ("unattractive", "no_room")] == pytest.approx([300, 0])


def test_processes_that_share_a_demand_split_it():
    off = {name: {"enabled": False} for name in PROCESSES} | {"build_home": {"demand": steady(4000)}}
    model = Model.load({"processes": off, "extensions": {"redevelopment": True}})
    path = after(model, roomy(), 5)
    made = [path.ledger[name]["made"] for name in ("build_home", "redevelop")]
    assert min(made) > 0
    assert sum(made) == pytest.approx(20_000)


@pytest.mark.parametrize("delay", [0.1, 1.3])
def test_a_delay_shifts_what_is_finished(delay):
    path = MeanField(only("build_home", {"extensions": {"delay": delay}}, demand=steady(1000)), roomy())
    for year in range(1, 4):
        path.advance(1)
        path.change(path.state)
        assert path.column("new_vol").sum() == pytest.approx(1000 * max(year - delay, 0), abs=1e-3)
        assert sum(path.column(name).sum() for name in DUE) == pytest.approx(1000 * min(year, delay))
        assert path.column("p_built").any() == (year > delay)
    assert sum(path.column(name).sum() for name in VOLUMES) == pytest.approx(6e5 + 1000 * (3 - delay))


def test_recent_buildings_fade_at_each_years_end():
    path = after(only("move_out_home"), roomy(n_recent=2), 2.9)
    assert path.column("n_recent") == pytest.approx(2 * FADING**2)


def test_a_change_of_plan_counts_from_then_on():
    path = after(only("build_home", demand=steady(1000)), roomy(), 2)
    before = path.column("new_vol")
    path.change(edited(path.state, allow_res=[0, 1, 1, 1, 1, 1]))
    path.advance(2)
    assert path.column("new_vol")[0] == before[0] > 0
    assert path.ledger["build_home"]["made"] == pytest.approx(4000)


def test_the_chance_of_building_is_poissons_on_tracts_and_the_count_on_lots():
    model = only("build_home", demand=steady(1000))
    tracts = after(model, roomy(), 5)
    count = tracts.column("n_built") - 100
    assert tracts.column("p_built") == pytest.approx(-np.expm1(-count), rel=0.01)
    assert not tracts.warnings()
    lots = after(model, roomy(60, land_used=1e6 - 700, zone_lot=700), 5)
    assert lots.column("p_built") == pytest.approx(lots.column("n_built") - 100)
    assert "100% of the new volume" in lots.warnings()[0].text


def test_a_runaway_demand_is_refused():
    model = only("move_in_home", demand={"form": "formula", "formula": "exp(400 * t)"})
    with pytest.raises(InputError, match="without bound"):
        after(model, roomy(), 3)


def test_the_jacobian_is_the_derivative_of_the_drift():
    model, state = (
        Model.load(),
        roomy(30, vol_ind=5e3, area_farm=1e4, land_used=2e5, used_off=5e3, n_recent=1),
    )
    state = after(model, state, 0.5).state
    drift = Drift(model, state)
    vector = drift.vector(state)
    direction = vector * np.random.default_rng(0).normal(size=vector.shape)
    ahead, behind = (
        drift(dict(zip(drift.columns, vector + step * direction, strict=True)), state.year).change
        for step in (1e-6, -1e-6)
    )
    found = Linearisation(drift).at(dict(zip(drift.columns, vector, strict=True)), {}).dot(direction)
    for row, expected in zip(found, (ahead - behind) / 2e-6, strict=True):
        assert row == pytest.approx(expected, abs=1e-3 * np.abs(expected).max())
