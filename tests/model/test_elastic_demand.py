"""Building that responds to the land on offer, against its closed form and between the three engines."""

from dataclasses import replace

import numpy as np
import pytest

import geo_urbanca as ca
from geo_urbanca.engine import Simulation
from geo_urbanca.engine.ode.drift import Drift
from geo_urbanca.engine.reference import Reference
from geo_urbanca.model import Model
from tests.hamlet import hamlet, write_hamlet
from tests.states import edited, only, random_state

DEMAND = 6000.0


def alike(open_lots, size=100):
    """Empty lots that differ in nothing, of which only the first are open."""
    state = random_state(0, size)
    plan = {"area_net": 600, "max_edif": 1, "max_cover": 0.3, "max_height": 9, "min_lot": 0, "zone_lot": 600}
    state = edited(state, **dict.fromkeys(state.columns, 0) | plan)
    return replace(state, columns={**state.columns, "allow_res": (np.arange(size) < open_lots) * 1.0})


def elastic(elasticity, years=0.0):
    demand = {"form": "exponential", "rate": DEMAND, "elastic": True}
    town = {"demand": {"elasticity": elasticity, "years_of_supply": years}}
    return only("build_home", town, potential="true", demand=demand)


def production(model, state):
    """The volume a year by each engine."""
    flows = Drift(model, state)({}, state.year)
    size = flows.production["build_home"].sum() / flows.events["build_home"].sum()
    return (
        flows.production["build_home"].sum(),
        size * Reference(model, state, np.random.default_rng(0)).intensities()["build_home"].sum(),
        size * Simulation(model, state, seed=0).building_intensity().sum(),
    )


@pytest.mark.parametrize(("elasticity", "ratio"), [(0, 0.5), (0.7, 0.5), (0.7, 1), (0.7, 2), (1, 2)])
def test_building_follows_the_land_on_offer(elasticity, ratio):
    state = replace(alike(40 * ratio), start=alike(40))
    expected = DEMAND * ratio / ((1 - elasticity) * ratio + elasticity)
    assert production(elastic(elasticity), state) == pytest.approx([expected] * 3)


def test_a_few_lots_do_not_take_all_the_demand():
    model, state = elastic(1, years=20), alike(10)
    rates = Reference(model, state, np.random.default_rng(0)).intensities()["build_home"]
    assert rates[:10] == pytest.approx(1 / 20)


def test_demand_that_leaves_is_counted():
    simulation = Simulation(elastic(0.7), replace(alike(20), start=alike(40)), seed=0)
    simulation.advance(1 / 365)
    row = simulation.ledger["build_home"]
    assert row["diverted"] / row["asked"] == pytest.approx(1 - 0.5 / 0.85)


def test_a_formula_that_the_user_writes_is_met_in_full():
    own = {"processes": {"build_home": {"demand": {"formula": "5000"}}}}
    assert Model.load().spec.processes["build_home"].demand.elastic
    assert not Model.load(own).spec.processes["build_home"].demand.elastic


def test_closing_a_zone_moves_only_part_of_its_building(tmp_path):
    city = hamlet(write_hamlet(tmp_path), demand={"growth": 0.01})
    closed = {"change": [{"kind": "protect", "zone": "east"}]}
    before, after = (ca.run(city, to=2030, method="ode", scenario=each) for each in (None, closed))
    old, new = (each.cells.groupby("zone").new_vol.sum() for each in (before, after))
    assert 0.1 < (new["west"] - old["west"]) / old["east"] < 0.7
    assert after.demand.unmet["build_home"] > before.demand.unmet["build_home"]
    assert "leaves the town" in " ".join(after.summary)
    assert after.totals.population.iloc[-1] < before.totals.population.iloc[-1]
