import numpy as np
import pandas as pd
import pytest

from geo_urbanca.calibration import calibrate, residuals
from geo_urbanca.city import City, unpack
from geo_urbanca.errors import InputError
from tests import histories
from tests.histories import END, START, TRUTH

RHO = "processes.build_home.rho"


@pytest.fixture(scope="module")
def city():
    return histories.town()


@pytest.fixture(scope="module")
def later(city):
    return histories.later_town(city, seed=0)


@pytest.fixture(scope="module")
def fitted(city, later):
    return calibrate(city, to=END, observed=later)


def test_known_parameters_are_recovered_within_their_intervals(city):
    fits = [
        calibrate(city, to=END, observed=histories.later_town(city, seed), fit=TRUTH) for seed in range(5)
    ]
    table = pd.concat([each.to_frame() for each in fits])
    truth = table.index.map(TRUTH)
    assert len(table) == 5 * len(TRUTH)
    assert ((table["low"] <= truth) & (truth <= table["high"])).mean() >= 0.8
    # Wide intervals around the defaults would hold the truth too, so the fit must also have moved.
    assert ((table["default"] < table["low"]) | (table["high"] < table["default"])).mean() >= 0.4
    errors = {key: np.log(table[key] / truth).abs().mean() for key in ("value", "default")}
    assert errors["value"] < 0.45 * errors["default"]


def test_the_usual_fit_covers_curves_floors_exponents_goods_and_demand(city, later, fitted):
    for part in (".values.", ".floor", ".rho", ".kappa", ".scale", ".concentration"):
        assert any(part in name for name in fitted.estimates), part
    stock, before = later.cells["vol_res"].sum(), city.cells["vol_res"].sum()
    again = stock * (1 + fitted.values["demand.growth"]) ** (END - START) - stock
    assert again == pytest.approx(stock - before, rel=1e-3)
    assert fitted.years == (START, END)
    assert fitted.events["build_home"] == (later.cells["vol_res"] > city.cells["vol_res"] + 1).sum()


def test_the_fit_foretells_another_history_better_than_the_defaults(city, later):
    fitted = calibrate(city, to=END, observed=later, fit=TRUTH)
    other = histories.later_town(city, seed=9)
    before, after = (residuals(city, to=END, observed=other, params=each) for each in (None, fitted))
    assert after["expected"].sum() == pytest.approx(after["observed"].sum(), rel=0.03)
    built = after["observed"] > 0
    assert np.log(after["expected"][built]).mean() > np.log(before["expected"][built]).mean() + 0.02


def test_every_draw_from_a_fit_is_a_valid_model(city, fitted):
    rng, model = np.random.default_rng(0), unpack(city)[0].model
    drawn = np.array([fitted.draw(model, rng).parameters[RHO] for _ in range(60)])
    assert 0.75 < np.mean((fitted.estimates[RHO].low < drawn) & (drawn < fitted.estimates[RHO].high)) < 1


def test_a_process_with_few_events_stays_near_its_defaults_and_says_so(city, later, fitted):
    brief = calibrate(city, to=START + 1, observed=later, fit=[RHO])
    few, many = brief.estimates[RHO], fitted.estimates[RHO]
    assert 10 <= brief.events["build_home"] < 30
    assert few.low < TRUTH[RHO] < few.high
    assert few.high / few.low > many.high / many.low
    assert "That is few" in repr(brief)
    assert "build_industry: 0 events from 2001 to 2015, so its own parameters keep" in repr(fitted)
    assert not any("build_industry" in name for name in fitted.estimates)


@pytest.mark.parametrize("method", ["likelihood", "distance"])
def test_the_trend_can_be_fitted_alone(city, later, fitted, method):
    alone = calibrate(city, to=END, observed=later, fit="demand.*", method=method)
    assert alone.estimates == {"demand.growth": fitted.estimates["demand.growth"]}


def test_the_city_is_left_as_it_was(city, fitted):
    pd.testing.assert_frame_equal(city.cells, histories.town().cells)


@pytest.mark.parametrize("simulator", ["stochastic", "ode"])
def test_two_maps_without_years_are_fitted_by_distance(simulator):
    name, city = "statements.fronts_street.floor", histories.town(side=24)
    later = histories.later_town(city, seed=1, truth={name: 0.08}, dated=False)
    params = calibrate(city, to=END, observed=later, fit=[name], simulator=simulator, workers=1)
    found = params.estimates[name]
    assert params.method == "distance"
    assert found.low < 0.08 * 1.3
    assert found.high > 0.08
    assert found.value < 0.7 * found.default
    with pytest.raises(InputError, match="needs buildings with years"):
        calibrate(city, to=END, observed=later, method="likelihood")


def test_too_few_events_name_the_way_forward(city):
    cells = histories.lots()
    empty = np.flatnonzero(city.cells["n_built"].eq(0) & (cells.area > 500))[:3]
    three = histories.houses(cells, empty, 2004, 500.0, 100.0)
    later = City(cells, buildings=pd.concat([histories.old_houses(cells), three]), year=END)
    with pytest.raises(InputError, match=r"(?s)only 3 lots.*longer period"):
        calibrate(city, to=END, observed=later)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"to": START}, "contains no years"),
        ({"to": START - 5}, "after the end year"),
        ({"to": END + 5}, "shows 2015"),
        ({"observed": None}, "Pass observed="),
        ({"method": "likelyhood"}, "Did you mean 'likelihood'"),
        ({"fit": ["processes.build_home.roh"]}, "Did you mean 'processes.build_home.rho'"),
    ],
)
def test_bad_options(city, later, options, words):
    with pytest.raises(InputError, match=words):
        calibrate(city, **{"to": END, "observed": later} | options)
