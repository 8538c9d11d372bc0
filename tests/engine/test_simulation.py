import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geo_urbanca.columns import DUE, STATE, VOLUMES
from geo_urbanca.engine import Simulation
from geo_urbanca.engine.stochastic import memory as t
from geo_urbanca.engine.stochastic.interpreter import run
from geo_urbanca.model import DYNAMIC, Model, evaluate
from tests.states import edited, only, random_state, steady

BUSY = {"demand": {"growth": 0.1, "turnover": 0.4, "vacancy": 0.3}}


def vector(simulation):
    return np.array([simulation.column(name) for name in DYNAMIC])


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 10**6),
    size=st.integers(1, 90),
    dt=st.sampled_from([7, 90, 365]),
    t_norm=st.sampled_from(["product", "minimum", "lukasiewicz"]),
    redevelopment=st.booleans(),
    delay=st.sampled_from([0, 1.5]),
)
def test_invariants_hold_at_every_step_of_random_towns(seed, size, dt, t_norm, redevelopment, delay):
    extensions = {"redevelopment": redevelopment, "delay": delay}
    model = Model.load(BUSY, {"logic": {"t_norm": t_norm}, "extensions": extensions})
    state = random_state(seed, size)
    simulation, was, fixed = Simulation(model, state, seed=seed, dt_days=dt), state.columns, state.columns
    for _ in range(30):
        simulation.advance(1 / round(365.25 / dt))
        c = dict(zip(DYNAMIC, vector(simulation), strict=True))
        assert all((values >= 0).all() for values in c.values())
        assert (c["used_res"] + c["used_off"] <= c["vol_res"] + 1e-4).all()
        assert (c["used_shop"] <= c["vol_shop"] + 1e-4).all()
        assert (c["land_res"] + c["area_farm"] <= c["land_used"] + 1e-4).all()
        assert (c["land_used"] <= fixed["area_net"] + 1e-4).all()
        volume, before = (sum(each[name] for name in (*VOLUMES, *DUE)) for each in (c, was))
        assert (volume <= np.maximum(before, fixed["max_edif"] * fixed["area_net"]) + 1e-4).all()
        assert (
            c["area_cover"] <= np.maximum(was["area_cover"], fixed["max_cover"] * fixed["area_net"]) + 1e-4
        ).all()
        border = fixed["is_border"] > 0
        assert all((c[name] == fixed[name])[border].all() for name in STATE)
        was = c


def test_nothing_is_built_where_the_plan_forbids_it():
    state = random_state(2, 300)
    simulation = Simulation(Model.load(BUSY), state, seed=1)
    simulation.advance(20)
    for use in ("res", "shop", "mall", "ind"):
        gain = simulation.column(f"vol_{use}") - state.columns[f"vol_{use}"]
        assert gain.sum() > 0
        assert gain[state.columns[f"allow_{use}"] == 0].max() < 1e-6


def test_a_seed_fixes_the_result_however_the_time_is_cut():
    model, state = Model.load(BUSY), random_state(1)
    whole, parts, other = (Simulation(model, state, seed=seed, run=3) for seed in (7, 7, 8))
    forked = other.fork(seed=7, run=3)
    for simulation in (whole, other, forked):
        simulation.advance(5)
    for years in (1, 0.2, 2.8, 1):
        parts.advance(years)
    assert parts.year == whole.year == 2025
    assert np.array_equal(vector(whole), vector(parts))
    assert np.array_equal(vector(whole), vector(forked))
    assert not np.array_equal(vector(whole), vector(other))


@pytest.mark.parametrize(("parts", "dt"), [(2, 1), (12, 1), (4, 365), (52, 30)])
def test_parts_of_a_year_that_are_no_whole_steps_add_up_to_it(parts, dt):
    whole, cut = (Simulation(Model.load(BUSY), random_state(1), seed=7, dt_days=dt) for _ in range(2))
    whole.advance(2)
    for _ in range(2 * parts):
        cut.advance(1 / parts)
    assert cut.year == 2022
    assert np.array_equal(vector(whole), vector(cut))


def test_a_change_that_changes_nothing_keeps_the_run():
    model, state = Model.load(BUSY, {"extensions": {"delay": 2}}), random_state(1)
    whole, changed = (Simulation(model, state, seed=7) for _ in range(2))
    whole.advance(6)
    changed.advance(3)
    changed.change(changed.state)
    changed.advance(3)
    np.testing.assert_allclose(vector(whole), vector(changed), atol=1e-4)
    assert changed.ledger["build_home"] == pytest.approx(whole.ledger["build_home"])


@pytest.mark.parametrize("t_norm", ["product", "minimum", "lukasiewicz"])
def test_running_sums_and_bounds_match_a_fresh_evaluation(t_norm):
    rings = {"near": {"weights": [0.2, 1, 0.4]}, "walk": {"weights": [3, 1, 0, 0.5]}}
    model = Model.load(
        BUSY, {"rings": rings, "logic": {"t_norm": t_norm}, "extensions": {"redevelopment": True}}
    )
    simulation = Simulation(model, random_state(4, 80), seed=1)
    simulation.advance(4)  # yearly values are fresh only as a year begins
    k, m = simulation._tables, simulation._memory
    for process, compiled in enumerate(model.processes.values()):
        expected, bounds = evaluate([compiled.potential, compiled.bound], simulation.state, model.parameters)
        found = []
        for cell in simulation._rank:
            run(k.code, *k.spans[process, t.POTENTIAL], m.reg, m.cells, k.groups, m.sums, cell)
            found.append(m.reg[k.outputs[process, t.OUT_POTENTIAL]])
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-9)
        np.testing.assert_allclose(m.trees[process, simulation._rank], bounds, rtol=1e-8, atol=1e-9)
        assert m.trees[process, -1] == pytest.approx(bounds.sum())
        assert (expected <= bounds * (1 + 1e-12)).all()


def test_an_ordinary_lot_takes_one_building_whole_and_a_sliver_none():
    areas = np.tile([10.0, 800, 1500, 30_000], 5)
    state = edited(random_state(1, 20), **dict.fromkeys(DYNAMIC, 0))
    state = edited(state, max_edif=1.5, max_cover=0.4, max_height=9, min_lot=0, zone_lot=700)
    state = edited(state, area_net=areas, allow_res=1, is_border=0)
    simulation = Simulation(only("build_home", demand=steady(1e5)), state, seed=1)
    simulation.advance(10)
    buildings = simulation.column("n_built").reshape(5, 4)
    assert (buildings[:, :3] == [0, 1, 1]).all()
    assert (buildings[:, 3] > 25).all()
    np.testing.assert_allclose(simulation.column("land_used"), areas * (areas > 50))
    assert simulation.ledger["build_home"]["no_room"] > 0


def test_a_delay_reserves_the_land_at_once_and_finishes_the_building_later():
    state = random_state(2, 200)
    model = only("build_industry", {"extensions": {"delay": 2}}, demand=steady(5e4))
    simulation = Simulation(model, state, seed=1)
    simulation.advance(2)
    permitted = simulation.column("due_ind")
    assert permitted.sum() == pytest.approx(simulation.ledger["build_industry"]["made"])
    assert np.array_equal(simulation.column("land_used") > state.columns["land_used"], permitted > 0)
    assert np.array_equal(simulation.column("vol_ind"), state.columns["vol_ind"])
    restarted = Simulation(only("move_in_home", {"extensions": {"delay": 2}}), simulation.state, seed=2)
    for each in (simulation, restarted):
        each.advance(2)
        np.testing.assert_allclose(each.column("new_vol"), permitted)
        np.testing.assert_allclose(each.column("vol_ind"), state.columns["vol_ind"] + permitted)
    assert permitted.any()


def test_only_redevelopment_changes_a_built_out_town():
    state = random_state(3, 200)
    full = edited(state, area_net=state.columns["land_res"], land_used=state.columns["land_res"], max_edif=4)
    full = edited(full, area_farm=0, vol_ind=0, vol_mall=0, area_cover=0.25 * state.columns["land_res"])
    built = []
    for switch in (False, True):
        simulation = Simulation(Model.load({"extensions": {"redevelopment": switch}}), full, seed=1)
        simulation.advance(10)
        built.append(simulation.column("new_vol").sum())
    gain = (simulation.column("vol_res") - full.columns["vol_res"]).sum()
    assert built[0] == 0
    assert built[1] > gain > 0
    assert gain == pytest.approx(simulation.ledger["redevelop"]["made"])


@pytest.mark.parametrize("growth", [0.02, -0.01])
def test_the_population_follows_its_path(growth):
    state = random_state(8, 1500)
    simulation = Simulation(
        Model.load({"demand": {"growth": growth, "elasticity": 0}}), state, seed=1, dt_days=7
    )
    simulation.advance(15)
    inside = state.columns["is_border"] == 0
    ratio = simulation.column("used_res")[inside].sum() / state.columns["used_res"][inside].sum()
    assert ratio == pytest.approx((1 + growth) ** 15, rel=0.03)
