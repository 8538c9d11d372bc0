import numpy as np
import pandas as pd
import pytest
import shapely

from geo_urbanca.engine import Simulation
from geo_urbanca.model import Model
from geo_urbanca.prepare.past_subdivisions import subdivided_share
from tests.states import edited, random_state


def village_with_a_tract():
    state = random_state(0, 100)
    lots = {
        "area_net": 600,
        "max_edif": 1.2,
        "max_cover": 0.3,
        "max_height": 9,
        "zone_lot": 600,
        "allow_res": 1,
    }
    homes = {
        "vol_res": 500,
        "used_res": 475,
        "area_cover": 100,
        "land_res": 600,
        "land_used": 600,
        "n_built": 1,
    }
    state = edited(state, **dict.fromkeys(state.columns, 0) | lots | homes)
    for name in homes:
        state.columns[name][0] = 0
    state.columns["area_net"][0] = 12_000
    return state


def run(*rules):
    model = Model.load({"demand": {"growth": 0.03, "subdivided": 1.0, "elasticity": 0}}, *rules)
    simulation = Simulation(model, village_with_a_tract(), seed=1)
    simulation.advance(30)
    return simulation


def test_a_tract_yields_the_lots_that_fit_beside_its_streets_and_they_fill():
    simulation = run()
    assert simulation.ledger["subdivide"]["made"] == pytest.approx(0.85 * 12_000 / 600)
    assert simulation.column("n_built")[0] >= 13
    streets = simulation.column("land_used")[0] - simulation.column("land_res")[0]
    assert streets == pytest.approx(0.15 * 12_000)


def test_no_tract_is_opened_where_the_users_rule_builds_no_homes():
    assert run({"processes": {"build_home": {"potential": "not true"}}}).ledger["subdivide"]["events"] == 0


def test_past_groups_are_touching_lots_built_at_about_one_time():
    x = 20.0 * np.arange(40)
    # Ten lots in a row follow each other by a year; the others' neighbours are ten years apart.
    years = np.r_[2001 + np.arange(10), np.tile([2020, 2000], 15)]
    homes = pd.DataFrame({"cell": np.arange(40), "use": "res", "year": years, "count": 1, "volume": 500.0})
    assert subdivided_share(homes, shapely.box(x, 0, x + 20, 30), 2020) == pytest.approx(10 / 40)
    assert subdivided_share(homes, shapely.box(x, 0, x + 15, 30), 2020) == 0
    assert subdivided_share(homes[:10], shapely.box(x, 0, x + 20, 30), 2020) is None
