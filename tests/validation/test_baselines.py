import numpy as np
import pandas as pd
import pytest

from geo_urbanca.validation.baselines import Period, forecast_baselines
from geo_urbanca.validation.measures import LotHistory
from geo_urbanca.validation.scores import auc
from tests import histories

CELLS = histories.lots(36)
#: The chance of being built on in ten years. It is highest at a middle size, which no straight line can fit.
CHANCE = 0.03 + 0.6 * np.exp(-((np.log(CELLS.area.to_numpy() / 650) / 0.25) ** 2))


@pytest.fixture(scope="module")
def years():
    rng = np.random.default_rng(0)
    old, new = rng.random((2, len(CELLS)))
    return np.select([old < 0.2, new < CHANCE], [1950, rng.integers(1991, 2001, len(CELLS))], 9999)


def history(years, year=2000):
    built = np.flatnonzero(years <= year)
    city = histories.town(histories.houses(CELLS, built, years[built], 500.0, 100.0), year=year, side=36)
    return LotHistory(city.cells, city._setup.town.buildings)


def forecast(lots, to=2010, seed=1):
    past = Period(lots, 1990, lots.gained(1990))
    return forecast_baselines(past, lots, start=2000, to=to, only_empty=True, seed=seed)


@pytest.fixture(scope="module")
def lots(years):
    return history(years)


@pytest.fixture(scope="module")
def found(lots):
    return forecast(lots)


def test_splines_and_forest_learn_a_curve_that_the_logit_cannot(years, found):
    empty = years > 2000
    error = {name: np.abs(each - CHANCE)[empty].mean() for name, each in found.probability.items()}
    assert max(error["spline logit"], error["forest"]) < 0.12 < 0.15 < error["logit"]
    assert found.volume == pytest.approx(500)
    assert found.note.kind == "assumed"


def test_the_seed_repeats_and_twice_the_years_are_two_tries(lots, found):
    for name, chance in forecast(lots, to=2020).probability.items():
        assert chance == pytest.approx(1 - (1 - found.probability[name]) ** 2, abs=1e-12)


def test_the_measures_of_a_year_are_those_of_a_town_that_ends_in_it(years, lots):
    then = history(years, 1995)
    pd.testing.assert_frame_equal(lots.rich(1995), then.rich(1995))
    pd.testing.assert_frame_equal(lots.plain(1995), then.plain(1995))


def test_without_dated_buildings_they_warn_and_do_not_read_the_answer_off_the_lot():
    built = np.random.default_rng(1).random(len(CELLS)) < 0.4
    lots = history(np.where(built, 1950, 9999))
    found = forecast(lots)
    assert found.note.kind == "warning"
    assert "only their ranking" in found.note.text
    assert auc(found.probability["spline logit"], built) < 0.75


def test_a_town_without_buildings_gets_no_chance():
    city = histories.City(histories.lots(3), year=2000)
    found = forecast(LotHistory(city.cells, city._setup.town.buildings))
    assert not np.any(list(found.probability.values()))
