import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

from geo_urbanca.calibration.likelihood import LocationLikelihood, fit_locations
from geo_urbanca.calibration.observed import Observed
from geo_urbanca.engine.reference import Reference
from geo_urbanca.model import Model, evaluate
from geo_urbanca.model.expressions import gradient as stack_module
from geo_urbanca.model.expressions.gradient import BatchGradient, row_parameters
from geo_urbanca.parameters.prior import Prior, usual_choice
from tests.states import random_state

RHO = "processes.build_home.rho"


@pytest.mark.parametrize("t_norm", ["product", "minimum"])
def test_batched_rows_and_derivatives_match_plain_evaluation(t_norm, monkeypatch):
    monkeypatch.setattr(stack_module, "_CHUNK", 70)
    model = Model.load({"logic": {"t_norm": t_norm}, "rules": {"home": {"power": 0.5}}})
    root, states, cells = (
        model.processes["build_home"].rate,
        [random_state(1, 120), random_state(2, 120)],
        np.arange(5, 95),
    )
    names = [*usual_choice(model, row_parameters(root)), "processes.build_home.goods.volume.follow"]
    batch = BatchGradient(root, model.parameters, names)
    for state in states:
        batch.add(state, cells)

    def plain(values):
        return np.concatenate(
            [evaluate([root], state, model.parameters | values)[0][cells] for state in states]
        )

    rng = np.random.default_rng(0)
    values = {name: model.parameters[name] * rng.uniform(0.9, 1.1) for name in names}
    found, slopes = batch.derivatives(values)
    assert found == pytest.approx(plain(values))
    assert (np.abs(slopes).max(axis=0) > 0).sum() > 15
    for name, slope in zip(batch.names, slopes.T, strict=True):
        step = 1e-6 * (abs(values[name]) or 1)
        above, below = (plain(values | {name: values[name] + side * step}) for side in (1, -1))
        assert slope == pytest.approx(
            (above - below) / (2 * step), rel=1e-3, abs=1e-9 * found.max() / step
        ), name


def one_year(size, seed, events):
    """Return a town, the engine's intensities scaled to so many events, and cells drawn from them."""
    model, state = Model.load(), random_state(seed, size)
    rates = Reference(model, state, np.random.default_rng(0)).intensities()["build_home"]
    rates *= events / rates.sum()
    cells = np.flatnonzero(np.random.default_rng(seed).poisson(rates))
    table = {"cell": cells, "use": "res", "year": 2021, "volume": 500.0, "footprint": 90.0, "count": 1.0}
    return model, state, rates, Observed(2020, 2021, pd.DataFrame(table))


def test_the_likelihood_is_that_of_the_engines_intensities():
    model, state, rates, observed = one_year(600, 3, 60)
    locations = LocationLikelihood(model, "build_home", ["res"], state, observed, [RHO])
    hit = np.isin(np.arange(600), observed.buildings["cell"])

    def loss(level):
        return (level * rates[~hit]).sum() - np.log(1 - np.exp(-level * rates[hit])).sum()

    assert locations.loss({}) == pytest.approx(minimize_scalar(loss, bounds=(0.1, 10)).fun, rel=1e-3)
    rho = model.parameters[RHO]
    slope = (locations.loss({RHO: rho + 1e-4}) - locations.loss({RHO: rho - 1e-4})) / 2e-4
    assert locations.expand({})[1][0] == pytest.approx(slope, rel=0.02, abs=0.02)


def test_sampling_the_quiet_cells_leaves_the_likelihood_nearly_as_it_is():
    model, state, _, observed = one_year(2000, 4, 40)
    # A few of this town's cells are many lots each, and a small sample would miss them.
    model = model.updated({"processes": {"build_home": {"potential": "home", "allowed": "allow_res"}}})
    whole, part = (
        LocationLikelihood(model, "build_home", ["res"], state, observed, [RHO], rows)
        for rows in (np.inf, 250)
    )
    assert len(part.cell) < 0.7 * len(whole.cell)
    assert part.events == whole.events
    assert part.loss({}) == pytest.approx(whole.loss({}), rel=0.05)


def test_events_that_only_repeat_one_another_do_not_narrow_the_intervals():
    model, state, _, observed = one_year(1500, 5, 120)
    locations, prior = (
        LocationLikelihood(model, "build_home", ["res"], state, observed, [RHO]),
        Prior(model, [RHO]),
    )
    once, copies = (fit_locations([locations] * n, prior, np.arange(1500), lambda done: None) for n in (1, 6))
    assert once[1] < 1.5
    assert copies[1] > 4
    assert copies[0].covariance[0, 0] > 0.6 * once[0].covariance[0, 0]


def test_long_periods_overlap_and_end_with_the_data():
    years = [2001, 2002, 2004, 2007, 2016, 2018]
    buildings = pd.DataFrame(
        {"cell": range(6), "use": "res", "year": years, "volume": 400.0, "footprint": 90.0, "count": 1.0}
    )
    periods = Observed(2000, 2018, buildings).periods(random_state(0, year=2000), 15)
    assert {then.year: list(built["year"]) for then, built in periods} == {
        2000: [2001, 2002, 2004, 2007],
        2003: [2004, 2007, 2016, 2018],
        2006: [2007, 2016, 2018],
        2015: [2016, 2018],
    }
