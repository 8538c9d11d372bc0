import numpy as np
import pytest
from numba import njit
from scipy import stats

from geo_urbanca.engine.stochastic.random_streams import beta, seek, stream_key, uniform
from geo_urbanca.engine.stochastic.sampler import draw_cell, rebuild, set_weight, tree_levels


@njit
def draws(key, count, mean, concentration):
    stream, out = np.zeros(1, np.uint64), np.empty((count, 2))
    for number in range(count):
        seek(stream, key, number)
        out[number] = uniform(stream), beta(stream, mean, concentration)
    return out


@pytest.mark.parametrize(("mean", "concentration"), [(0.3, 4.0), (0.5, 0.4), (0.05, 1.0), (0.9, 80.0)])
def test_draws_follow_their_distributions_and_substreams_are_unrelated(mean, concentration):
    first, second = draws(stream_key(1, 0, "build_home"), 20_000, mean, concentration).T
    assert stats.kstest(first, "uniform").pvalue > 1e-3
    assert stats.kstest(second, "beta", (mean * concentration, (1 - mean) * concentration)).pvalue > 1e-3
    assert abs(np.corrcoef(first[1:], first[:-1])[0, 1]) < 0.03


@njit
def cells_drawn(trees, levels, count):
    stream, out = np.zeros(1, np.uint64), np.empty(count, np.int64)
    for number in range(count):
        seek(stream, np.uint64(5), number)
        out[number] = draw_cell(trees, 0, levels, stream)
    return out


@pytest.mark.parametrize("size", [2, 8, 9, 65, 600])
def test_cells_are_drawn_in_proportion_to_their_weights(size):
    weights, levels = np.random.default_rng(size).uniform(1, 5, size), tree_levels(size)
    trees = np.zeros((1, levels[-1] + 1))
    trees[0, :size] = weights
    rebuild(trees, 0, levels)
    before = cells_drawn(trees, levels, 50_000)
    assert stats.chisquare(np.bincount(before), 50_000 * weights / weights.sum()).pvalue > 1e-3
    set_weight(trees, 0, levels, 1, 0.0)
    after = cells_drawn(trees, levels, 50_000)
    assert 1 not in after
    # Closing one cell moves few of the other draws, which is what lets scenarios share their noise.
    assert np.mean(before != after) < 12 / size
