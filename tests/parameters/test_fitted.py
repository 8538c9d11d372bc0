from dataclasses import replace

import numpy as np
import pytest

from geo_urbanca.city import City, unpack
from geo_urbanca.errors import InputError, Note
from geo_urbanca.model import Model
from geo_urbanca.parameters.fitted import Estimate, Parameters, read_parameters
from geo_urbanca.parameters.for_town import parameters_for
from tests import histories

RHO, FLOOR, WEIGHT = "processes.build_home.rho", "statements.settled.floor", "rules.home.mean.not many_vacant"
MODEL = Model.load()
PARAMS = Parameters(
    {
        RHO: Estimate(2.0, 1.0, 4.0, 1.5),
        FLOOR: Estimate(0.5, 0.1, 0.9),
        WEIGHT: Estimate(3.0, 3.0, 3.0),
        "demand.growth": Estimate(0.02, 0.01, 0.04),
    },
    {(RHO, FLOOR): -0.8},
    MODEL.fingerprint(),
    (1985, 2000),
    "likelihood",
    {"build_home": 120},
)


def test_a_saved_file_reads_back_and_notes_stay_comments(tmp_path):
    path = tmp_path / "new" / "params.toml"
    replace(PARAMS, notes=[Note("read", "Zone A\nformat = 9\r\x00")]).save(path)
    assert read_parameters(path) == replace(PARAMS, file=path)
    assert [each.name for each in path.parent.iterdir()] == ["params.toml"]


def test_draws_have_the_stated_intervals_and_correlation():
    rng = np.random.default_rng(0)
    models = [PARAMS.draw(MODEL, rng).parameters for _ in range(400)]
    rho, floor, weight = (np.array([each[name] for each in models]) for name in (RHO, FLOOR, WEIGHT))
    assert np.quantile(rho, [0.05, 0.5, 0.95]) == pytest.approx([1, 2, 4], rel=0.15)
    assert np.quantile(floor, [0.05, 0.95]) == pytest.approx([0.1, 0.9], abs=0.05)
    assert np.corrcoef(np.log(rho), np.log(floor / (1 - floor)))[0, 1] == pytest.approx(-0.8, abs=0.06)
    assert set(weight) == {3}


def test_drawn_points_of_a_membership_stay_in_order():
    wide = Parameters({f"statements.green.points.{i}": Estimate(0.2 + i / 10, -1, 1.5) for i in (0, 1)})
    rng = np.random.default_rng(0)
    assert all(np.diff(wide.draw(MODEL, rng).spec.statements["green"].points) > 0 for _ in range(20))


def test_names_may_be_written_with_or_without_quotes(tmp_path):
    path = tmp_path / "p.toml"
    path.write_text(f'[parameters]\n{RHO} = 3\n"{FLOOR}" = 0.3\nrings.near.weights = [2, 1, 0]\n', "utf-16")
    model = read_parameters(path).apply(MODEL)
    assert (model.parameters[RHO], model.parameters[FLOOR]) == (3, 0.3)
    assert model.spec.rings["near"].weights == [2, 1, 0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[cells]\npath = "a.shp"', "not a parameter file"),
        ("format = 99\n[parameters]", "Upgrade"),
        ('rule_set = "0123"\n[parameters]', r"(?s)another rule set.*calibrate"),
        ('[parameters]\n"processes.build_home.roh" = 2', "Did you mean"),
        (f'[parameters]\n"{RHO}" = "2,5"', "not allowed"),
        (f'[parameters]\n"{RHO}" = nan', "not allowed"),
        (f'[parameters]\n"{FLOOR}" = 1.5', "less than or equal to 1"),
        (f'[parameters]\n"{RHO}" = {{ value = 5, low = 1, high = 2 }}', "between low and high"),
        (f'[parameters]\n"{RHO}" = {{ value = 5, hihg = 6 }}', "Did you mean 'high'"),
        (f'[parameters]\n"{RHO}" = 2\n{RHO} = 3', "twice"),
    ],
)
def test_faults_name_the_file(tmp_path, text, words):
    path = tmp_path / "p.toml"
    path.write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=words) as fault:
        read_parameters(path).apply(MODEL)
    assert fault.value.file == path


def test_other_numbers_are_the_same_rule_set_and_other_rules_are_not():
    assert PARAMS.apply(Model.load({"market": {"building_cost": 900}})).parameters[RHO] == 2
    with pytest.raises(InputError, match="another rule set"):
        PARAMS.apply(Model.load({"rules": {"good_lot": "lot_is_empty"}}))


@pytest.mark.parametrize(
    ("year", "demand", "growth"),
    [(2000, {}, 0.02), (2000, {"growth": 0.003}, 0.003), (2004, {}, "trend")],
)
def test_the_fitted_trend_gives_way_to_a_stated_or_newer_one(year, demand, growth):
    cells = histories.lots(12)
    setup = unpack(City(cells, buildings=histories.old_houses(cells), year=year, rules={"demand": demand}))[0]
    params, notes = parameters_for(PARAMS, setup)
    expected = setup.town.demand["growth"] if growth == "trend" else growth
    assert params.apply(setup.model).spec.demand.growth == pytest.approx(expected)
    assert "demand.growth" in notes[-1].text
