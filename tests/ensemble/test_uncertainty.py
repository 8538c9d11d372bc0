import numpy as np
import pytest

import geo_urbanca as ca
from geo_urbanca.ensemble.uncertainty import Uncertainty
from geo_urbanca.model import Model
from tests.hamlet import hamlet, write_hamlet

CERTAIN = {"pace": 0, "zone": 0, "neighbourhood": 0, "parameters": False}


def draws(count, **spreads):
    model = Model.load({"uncertainty": CERTAIN | spreads})
    places = Uncertainty(None, np.array([[0.0, 0], [1, 0], [5000, 0]]), np.array([0, 0, 0]))
    return [places.draw(model, np.random.default_rng(seed)) for seed in range(count)]


def test_the_pace_of_fifteen_years_has_the_stated_spread_and_a_mean_of_one():
    means = [np.trapezoid(model.spec.demand.swings[:4]) / 3 for model, _ in draws(300, pace=0.4)]
    assert np.std(np.log(means)) == pytest.approx(0.4, abs=0.05)
    assert np.mean(means) == pytest.approx(1, abs=0.07)


def test_neighbours_share_a_shock_and_distant_cells_do_not():
    shocks = np.array([each for _, each in draws(1000, neighbourhood=0.5)])
    assert np.corrcoef(np.log(shocks).T)[0, 1:] == pytest.approx([1, 0], abs=0.1)
    assert (shocks.mean(), np.log(shocks).std()) == pytest.approx((1, 0.5), abs=0.04)


def test_a_rare_probability_matches_its_closed_form_though_no_run_builds(tmp_path):
    rules = {"build_home": {"potential": "true", "demand": {"form": "local", "rate": 1e-4}, "kappa": 0}}
    city = hamlet(write_hamlet(tmp_path), processes=rules, uncertainty=CERTAIN)
    rates = city.intensities()["build_home"]
    cells = ca.run(city, to=2025, runs=3).cells
    assert cells.new_vol.sum() == 0 < rates.sum()
    assert cells.p_built.to_numpy() == pytest.approx(-np.expm1(-5 * rates), rel=0.01)
