"""The fast engine against closed forms and against the synchronous reference."""

import numpy as np
import pytest
from scipy import stats

from geo_urbanca.engine import Simulation
from geo_urbanca.engine.reference import Reference
from geo_urbanca.errors import InputError
from geo_urbanca.model import Model
from tests.states import PROCESSES, edited, only, random_state, steady

SIZE = 12
TRUTH = np.linspace(0.2, 1, SIZE)
EVENT = np.tile([20.0, 100.0, 45.0], SIZE // 3)


def counting(demand, statement=None, **process):
    """A process that leaves its own intensity alone and counts its events in n_built."""
    truth = {"measure": "chosen", "shape": "rising", "points": [0, 1]} | (statement or {})
    tally = {
        "potential": "wanted",
        "rho": 2,
        "resource": "size",
        "kappa": 0.5,
        "produces": "volume",
        # Without `like`, the mean is the middle of the interval: the column `size`.
        "goods": {"volume": {"minimum": 10, "at_most": ["2 * size - 10"]}},
        "jump": {"n_built": "1", "vol_ind": "volume"},
        "demand": demand,
    }
    return only("tally", {"statements": {"wanted": truth}}, **(tally | process))


@pytest.fixture(scope="module")
def plain():
    state = random_state(0, SIZE)
    return edited(
        state, chosen=TRUTH, size=EVENT, n_built=0, vol_ind=0, is_border=0, area_net=1e9, max_edif=9
    )


def potential():
    return (3 * TRUTH**2 - 2 * TRUTH**3) ** 2 * EVENT**0.5


def counts(model, state, runs, years=1.0):
    first = Simulation(model, state, seed=1, dt_days=30)
    found = []
    for run in range(runs):
        simulation = first.fork(seed=1, run=run)
        simulation.advance(years)
        found.append(simulation.column("n_built"))
    return np.array(found)


def assert_poisson(observed, means):
    runs = len(observed)
    assert stats.chi2.sf((((observed.sum(0) - runs * means) ** 2) / (runs * means)).sum(), len(means)) > 1e-3
    # The variance of each cell's count, and of the total, equals its mean.
    for sample in (observed[:, -1], observed[:, -2], observed.sum(1)):
        dispersion = stats.chi2.cdf((runs - 1) * sample.var(ddof=1) / sample.mean(), runs - 1)
        assert 5e-4 < dispersion < 1 - 5e-4


def test_counts_are_poisson_with_the_intensity_of_4_1_5(plain):
    observed = counts(counting(steady(2000)), plain, 600)
    assert_poisson(observed, 2000 * potential() / potential().sum() / EVENT)
    with pytest.raises(AssertionError):
        assert_poisson(observed, 2000 * potential() / (potential() * EVENT).sum())


def test_local_demand_is_nu_times_the_potential(plain):
    # The ring makes the bound 1, so that rejection has work to do.
    model = counting({"form": "local", "rate": 60}, {"measure": "chosen + 1e-30 * near(n_built)"})
    assert_poisson(counts(model, plain, 600), 60 * potential() / EVENT)


@pytest.mark.parametrize("dimmed", [1, 1e-2, 1e-6])
def test_potentials_far_below_their_bounds_keep_the_distribution(plain, dimmed):
    truth = {"measure": "chosen + 1e-30 * near(n_built)"}
    model = counting(steady(2000), truth).updated(
        {
            "statements": {
                "dim": {"measure": "-near(n_built)", "shape": "rising", "points": [0, 1], "floor": dimmed}
            },
            "processes": {"tally": {"potential": "wanted and dim"}},
        }
    )
    assert_poisson(counts(model, plain, 300), 2000 * potential() / potential().sum() / EVENT)


def test_with_no_potential_nothing_happens_and_the_cause_is_known(plain):
    for state, statement, cause in [
        (edited(plain, size=1), None, "no_room"),
        (plain, {"measure": "-near(n_built)"}, "unattractive"),
    ]:
        simulation = Simulation(counting(steady(50_000), statement), state, seed=1, dt_days=10)
        simulation.advance(1)
        ledger = simulation.ledger["tally"]
        assert ledger["events"] == 0
        assert ledger["asked"] == pytest.approx(50_000)
        assert ledger[cause] == pytest.approx(50_000, rel=0.05)


@pytest.mark.parametrize(
    ("demand", "integral"),
    [
        ({"form": "exponential", "rate": 2e4, "growth": 0.3}, 2e4 * np.expm1(1.5) / 0.3),
        # Nothing is asked for at first, so an engine that skipped ahead at a stale rate would never start.
        ({"form": "table", "table": {2022: 0, 2024: 1e5}}, 2e5),
        ({"form": "formula", "formula": "3e5 - total(vol_ind)"}, 3e5 * -np.expm1(-5)),
    ],
)
def test_production_follows_the_global_rate(plain, demand, integral):
    simulation = Simulation(counting(demand), plain, seed=2)
    simulation.advance(5)
    assert simulation.column("vol_ind").sum() == pytest.approx(integral, abs=4 * (integral * 120) ** 0.5)


@pytest.mark.parametrize(
    ("name", "rate"),
    [("build_home", 6e4), ("build_mall", 2e5), ("build_industry", 2e5), ("start_farming", 2e5)],
)
def test_mean_production_is_the_global_rate_times_t_while_land_lasts(name, rate):
    state = random_state(3, 400)
    state = edited(state, area_net=state.columns["area_net"] * 3)
    first, made = Simulation(only(name, demand=steady(rate)), state, seed=3, dt_days=2), []
    for run in range(300):
        simulation = first.fork(seed=3, run=run)
        simulation.advance(1)
        made.append(simulation.ledger[name]["made"] + simulation.ledger[name]["refused_amount"])
    assert stats.sem(made) < 0.02 * rate
    assert np.mean(made) == pytest.approx(rate, abs=3.5 * stats.sem(made))


@pytest.mark.parametrize("name", [*PROCESSES, "redevelop"])
def test_the_fast_and_reference_engines_agree_in_distribution(name):
    # Two long steps on a small town: the state feeds back, and requests compete for the same resource.
    state = edited(random_state(5, 40), n_recent=0, vol_ind=0, vol_mall=0, allow_mall=1)
    if name == "start_farming":
        state = edited(state, area_cover=0)
    rates = {
        "build_mall": 4e4,
        "build_industry": 3e4,
        "start_farming": 3e4,
        "release_farmland": 2e4,
        "subdivide": 40,
    }
    demand = steady(rates.get(name, 8e3))
    own = {"potential": "favoured_lot and active_area"} if name == "subdivide" else {}
    model = only(name, {"extensions": {"redevelopment": name == "redevelop"}}, demand=demand, **own)
    columns = [column for column in model.processes[name].jump if column != "n_recent"]
    weights = np.random.default_rng(0).normal(size=state.size)

    def summary(after, events, refused):
        changes = [after.columns[column] - state.columns[column] for column in columns]
        sums = [value for change in changes for value in (change.sum(), change @ weights, change @ change)]
        return np.round([events, refused, *sums], 2)

    first, plain = (
        Simulation(model, state, seed=4, dt_days=180),
        Reference(model, state, np.random.default_rng(4), 2),
    )
    fast, slow, start = [], [], plain.state
    for run in range(200):
        simulation = first.fork(seed=4, run=run)
        simulation.advance(1)
        fast.append(
            summary(simulation.state, *(simulation.ledger[name][key] for key in ("events", "refused")))
        )
        plain.state = start
        plain.events.clear()
        plain.refused.clear()
        plain.step()
        plain.step()
        slow.append(summary(plain.state, plain.events[name], plain.refused[name]))
    fast, slow = np.array(fast), np.array(slow)
    assert fast[:, 0].mean() > 1.5
    assert stats.ks_2samp(fast, slow, method="asymp").pvalue.min() > 1e-4
    error = np.hypot(stats.sem(fast), stats.sem(slow))
    assert (np.abs(fast.mean(0) - slow.mean(0)) <= 4 * error).all()


def test_the_whole_model_agrees_with_the_reference():
    model = Model.load({"demand": {"growth": 0.08, "turnover": 0.3}, "extensions": {"redevelopment": True}})
    state = random_state(6, 150)
    plain = Reference(model, state, np.random.default_rng(5), 2)
    first, start, fast, slow = Simulation(model, state, seed=5, dt_days=180), plain.state, [], []
    for run in range(30):
        simulation = first.fork(seed=5, run=run)
        simulation.advance(2)
        fast.append([row["events"] for row in simulation.ledger.values()])
        plain.state = start
        plain.events.clear()
        for _ in range(4):
            plain.step()
        slow.append([plain.events[name] for name in model.processes])
    error = np.hypot(stats.sem(fast), stats.sem(slow))
    assert (np.abs(np.mean(fast, 0) - np.mean(slow, 0)) <= 4 * error).all()


def test_a_runaway_demand_is_refused_by_name(plain):
    simulation = Simulation(counting({"form": "formula", "formula": "exp(9000 * t)"}), plain, seed=1)
    with pytest.raises(InputError, match=r"processes\.tally\.demand"):
        simulation.advance(1)
