import numpy as np
import pytest
from scipy import stats

from geo_urbanca.ensemble.statistics import Mean, Moments, Quantiles
from geo_urbanca.scenarios import intervals


def fed(kind, rows, store=None):
    statistic = kind({} if store is None else store, "x")
    for row in rows:
        statistic.add(row)
    return statistic


def lots(rng, runs, cells, chance, spread=0.5):
    return (rng.random((runs, cells)) < chance) * rng.lognormal(6, spread, (runs, cells))


def test_a_mean_is_exact_where_all_runs_agree():
    rows = np.column_stack([np.full(7, 0.1), np.arange(7.0)])
    assert fed(Mean, rows).value().tolist() == [0.1, 3.0]


def test_moments_match_numpy_and_leave_missing_values_out():
    rows = np.random.default_rng(0).normal(1e9, 1, (40, 3))
    rows[::3, 1] = np.nan
    count, mean, squares = fed(Moments, rows).value()
    assert count.tolist() == [40, 26, 40]
    assert mean == pytest.approx(np.nanmean(rows, axis=0), abs=1e-5)
    assert squares / count == pytest.approx(np.nanvar(rows, axis=0), rel=1e-5)


@pytest.mark.parametrize("runs", [1, 20, 300])
@pytest.mark.parametrize("share", [0.05, 0.95])
def test_quantiles_match_numpy(runs, share):
    rows = lots(np.random.default_rng(runs), runs, 60, np.linspace(0, 1.1, 60))
    exact = np.quantile(rows, share, axis=0, method="inverted_cdf")
    assert fed(Quantiles, rows).value(share, runs, 60) == pytest.approx(exact, rel=0.04 if runs > 1 else 0)


def test_quantiles_take_no_more_memory_for_more_runs():
    def size(runs):
        store = {}
        fed(Quantiles, np.random.default_rng(1).uniform(200, 900, (runs, 10)), store)
        return sum(array.nbytes for array in store.values())

    assert size(2000) < 1.1 * size(500)


def test_a_single_interval_is_students():
    rows = np.random.default_rng(2).normal([0, 1], 1, (12, 2))
    found, expected = intervals.t_intervals(*fed(Moments, rows).value()), stats.ttest_1samp(rows, 0)
    assert np.allclose([found.low, found.high], expected.confidence_interval())
    assert found.noise.tolist() == [True, False]


@pytest.mark.parametrize("runs", [3, 10, 50])
def test_chance_marks_no_cell_among_thousands(runs):
    rng = np.random.default_rng(runs)
    moments = fed(Moments, lots(rng, runs, 5000, 0.5, 0.02) - lots(rng, runs, 5000, 0.5, 0.02)).value()
    assert (~intervals.t_intervals(*moments).noise).sum() > 100
    assert intervals.fdr_intervals(*moments).noise.all()


def test_real_differences_are_marked_and_their_intervals_leave_out_zero():
    rng = np.random.default_rng(4)
    real = np.arange(3000) < 200
    rows = lots(rng, 60, 3000, np.where(real, 0.8, 0.2)) - lots(rng, 60, 3000, 0.2)
    found = intervals.fdr_intervals(*fed(Moments, rows).value())
    assert (~found.noise[real]).mean() > 0.9
    assert (~found.noise[~real]).sum() < 0.1 * (~found.noise).sum()
    assert (found.noise == ((found.low <= 0) & (found.high >= 0))).all()
