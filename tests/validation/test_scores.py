import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from geo_urbanca.validation import scores


def test_auc_is_the_mann_whitney_statistic_with_ties():
    rng = np.random.default_rng(0)
    chance = rng.integers(0, 6, 300) / 5
    built = rng.random(300) < 0.2 + 0.5 * chance
    pairs = built.sum() * (~built).sum()
    assert scores.auc(chance, built) == pytest.approx(mannwhitneyu(chance[built], chance[~built])[0] / pairs)
    assert scores.auc(np.zeros(300), built) == 0.5


def test_a_small_case_worked_by_hand():
    chance, built = np.array([0.9, 0.8, 0.8, 0.3, 0.0]), np.array([1, 0, 1, 0, 1], dtype=bool)
    assert np.array(scores.toc(chance, built)).tolist() == [[0, 1, 3, 4, 5], [0, 1, 2, 2, 3]]
    found = scores.agreement(scores.pick(chance, 3, np.random.default_rng(0)), built)
    assert found == {"figure_of_merit": 0.5, "hits": 2, "misses": 1, "false_alarms": 1}
    classes = scores.reliability(chance, built).to_numpy()
    assert classes == pytest.approx(np.array([[0, 1, 1], [0.3, 0, 1], [0.8, 0.5, 2], [0.9, 1, 1]]))


def test_ties_are_not_broken_by_the_order_of_the_file():
    assert 30 < scores.pick(np.zeros(200), 100, np.random.default_rng(0))[:100].sum() < 70


def test_near_misses_count_in_part_and_cancel_in_coarse_squares():
    xy = np.array([[0, 0], [200, 0], [5000, 0], [5010, 0]], dtype=float)
    forecast, built = np.array([1, 0, 1, 1], dtype=bool), np.array([0, 1, 1, 0], dtype=bool)
    assert scores.fuzzy_similarity(built, built, xy) == 1
    assert scores.fuzzy_similarity(forecast, built, xy) == pytest.approx((0.25 + 1) / 2)
    table = scores.errors_by_scale(forecast * 1.0, built, xy).set_index("scale_m")
    assert set(table["quantity"]) == {0.25}
    assert table["allocation"][[0, 100, 250]].tolist() == [0.5, 0.5, 0]


def test_bands_hold_their_ends():
    assert scores.held(np.zeros(4), np.full(4, 5.0), np.array([0, 5, 5.1, 9])) == {"count": 4, "share": 0.5}


def test_skill_count_and_zeros_worked_by_hand():
    chance, volume = np.array([0.5, 0.0, 0.5, 0.5]), np.array([300.0, 100, 0, 0])
    row = scores.score_forecast(chance, np.array([40.0, 30, 10, 20]), volume > 0, volume, np.zeros((4, 2)))
    assert row["brier"] == pytest.approx(1.75 / 4)
    assert (row["skill"], row["count_ratio"], row["zero_share"]) == pytest.approx((-0.75, 0.75, 0.5))
    assert row["volume_rank"] == pytest.approx(0.9**0.5)
    assert np.isnan(scores.auc(chance, np.ones(4, dtype=bool)))


def test_a_square_is_built_on_if_any_of_its_cells_is():
    assert scores.any_built(np.array([0.5, 1, 0.5, 0]), np.array([0, 2, 0, 1])) == pytest.approx([0.75, 0, 1])
