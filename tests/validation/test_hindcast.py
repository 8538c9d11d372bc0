from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import mannwhitneyu

import geo_urbanca as ca
from geo_urbanca.errors import InputError
from geo_urbanca.validation import validate
from geo_urbanca.validation.summary import summarise
from tests import histories
from tests.histories import END, TRUTH


@pytest.fixture(scope="module")
def towns_then_and_now():
    city = histories.town(side=24)
    city.cells["outcome"] = "the user's own"
    return city, histories.later_town(city, seed=77)


@pytest.fixture(scope="module")
def check(towns_then_and_now):
    city, later = towns_then_and_now
    params = replace(histories.known(TRUTH), years=(1985, 2000))
    return validate(city, to=END, observed=later, params=params, runs=60, seed=1)


def test_scores_follow_from_the_map_that_is_returned(towns_then_and_now, check):
    city, later = towns_then_and_now
    empty, built = city.cells["n_built"] == 0, later.cells["n_built"] > city.cells["n_built"]
    cells, model = check.cells, check.scores.loc["model"]
    assert (cells["outcome"] == "not scored").equals(~empty)
    for name, column in (
        ("model", "p_built"),
        ("logit", "p_logit"),
        ("spline logit", "p_spline"),
        ("forest", "p_forest"),
    ):
        wins = mannwhitneyu(cells[column][empty & built], cells[column][empty & ~built])[0]
        assert check.scores["auc"][name] == pytest.approx(
            wins / (empty & built).sum() / (empty & ~built).sum()
        )
    counts = cells["outcome"].value_counts()
    assert (model.hits, model.misses, model.false_alarms) == (
        counts["hit"],
        counts["miss"],
        counts["false alarm"],
    )
    assert model.hits + model.misses == (empty & built).sum() == model.hits + model.false_alarms
    assert model.brier == pytest.approx(((cells["p_built"] - built)[empty] ** 2).mean())
    assert model.volume_error == pytest.approx(
        cells["new_vol"][empty].sum() / cells["obs_vol"][empty].sum() - 1
    )
    assert set(cells["outcome_1"]) == {"the user's own"}


def test_the_true_model_beats_the_baselines_and_its_bands_hold(check):
    table = check.scores
    assert list(table.index) == ["model", "logit", "random", "no change", "spline logit", "forest"]
    for name in ("auc", "figure_of_merit"):
        assert table[name]["model"] > table[name][["logit", "random", "no change"]].max()
    assert table["brier"].idxmin() == "model"
    assert table.loc["no change", ["hits", "volume_error"]].tolist() == [0, -1]
    assert check.coverage.set_index("level")["share"]["cells"] > 0.88
    classes = check.reliability.query("model == 'model'")
    assert np.average((classes["forecast"] - classes["observed"]).abs(), weights=classes["count"]) < 0.1
    assert not [note for note in check.notes if "too good" in note.text]
    assert "makes every score too good" in check.summary[-1]


def test_the_summary_names_the_baseline_that_is_best_in_each_score(check):
    table = check.scores.assign(auc=[0.7, 0.6, 0.5, 0.5, 0.65, 0.8], skill=[0.1, 0, 0, -1, 0.3, 0.2])
    text = " ".join(summarise(table, check.coverage, check.record))
    assert "AUC of 0.700, against 0.800 for the best baseline (random forest)" in text
    assert "skill of 0.10, against 0.30 for the best baseline (spline logit)" in text
    legend = ca.export.plot_toc(replace(check, scores=table), ax=Figure().subplots()).get_legend()
    assert [each.get_text() for each in legend.get_texts()][1:3] == [
        "Best baseline: random forest",
        "Random choice",
    ]


def test_years_that_overlap_the_fit_are_flagged_and_a_wrong_demand_shows(towns_then_and_now):
    city, later = towns_then_and_now
    params = replace(histories.known({"processes.build_home.weight": 0}), years=(1990, 2005))
    check = validate(city, to=END, observed=later, params=params, runs=2, score="all")
    assert any(note.kind == "warning" and "overlap" in note.text for note in check.notes)
    assert check.coverage.set_index("level")["share"][["zones", "years"]].tolist() == [0, 0]
    assert check.record["validation"]["scored"] == len(city.cells)


def test_a_period_in_which_nothing_was_built_is_refused(towns_then_and_now):
    city = towns_then_and_now[0]
    with pytest.raises(InputError, match=r"(?s)none of the .* were built on.*other years"):
        validate(city, to=END, observed=city.cells)


def test_a_resumed_validation_has_the_coverage_of_one_that_was_never_stopped(towns_then_and_now, tmp_path):
    city, later = towns_then_and_now
    options = {"to": END, "observed": later, "seed": 1}
    # A plain forecast's checkpoint lacks the zones, so it must not be taken.
    ca.run(city, to=END, seed=1, runs=3, resume=tmp_path)
    validate(city, runs=6, resume=tmp_path, **options)
    resumed, whole = validate(city, runs=8, resume=tmp_path, **options), validate(city, runs=8, **options)
    assert any("Resumed after 6" in note.text for note in resumed.notes)
    assert "zones" in set(resumed.coverage["level"])
    assert resumed.coverage.equals(whole.coverage)
