import gc
import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from geo_urbanca.errors import InputError
from geo_urbanca.model import Function, Model, evaluate
from geo_urbanca.model.overrides import merge
from tests.states import edited, random_state

TOWN = edited(random_state(0, 20), is_border=0)


def quantity(formula, *tables, state=TOWN, year=None):
    model = Model.load({"quantities": {"q": formula}}, *tables)
    return Function([model.formulas.names["q"]], state, model.parameters)(year=year)[0]


def rate(name, now, year=2020, **demand):
    model = Model.load({"demand": demand})
    return Function([model.demands[name].rate], TOWN, model.parameters, now)(now, year=year)[0]


def test_the_default_model_has_the_papers_eleven_processes_and_subdivision():
    assert len(Model.load().processes) == 12
    assert len(Model.load({"extensions": {"redevelopment": True}}).processes) == 13


def test_formulas_follow_arithmetic():
    area = TOWN.columns["area_net"]
    found = quantity("max(area_net, 2000, 1) ** 0.5 - abs(-2) * (area_net > 3000) + exp(log(4)) / 8 + 1 / 0")
    np.testing.assert_allclose(found, np.maximum(area, 2000) ** 0.5 - 2 * (area > 3000) + 0.5)


def test_totals_leave_border_cells_out():
    border = np.arange(20) < 5
    found = quantity("total(area_net)", state=edited(TOWN, is_border=border))
    assert found == pytest.approx(TOWN.columns["area_net"][5:].sum())


def test_a_population_path_that_covers_the_start_sets_todays_population():
    path = {"demand": {"population": {2020: 1000, 2030: 1500}}}
    assert quantity("J1", path) == pytest.approx(1000)
    assert quantity("town_size", path, year=2024) == pytest.approx(1.2)
    assert quantity("town_pace", path, year=2024) == pytest.approx(0.05)
    assert quantity("town_pace", path, year=2031) == 0


def test_a_later_population_path_starts_from_the_estimate():
    today = TOWN.columns["used_res"].sum() / 200
    assert quantity("town_size", {"demand": {"population": {2030: 2 * today}}}, year=2025) == pytest.approx(
        1.5
    )


def test_vacancy_discourages_building_and_people_call_for_shops():
    homes, offices = TOWN.columns["vol_res"], TOWN.columns["used_off"]
    rates = [rate("build_home", {"used_res": homes * (1 - vacancy) - offices}) for vacancy in (0, 0.05, 0.11)]
    usual = np.log(1.01) * (homes + TOWN.columns["vol_shop"]).sum()
    np.testing.assert_allclose(rates, [2 * usual, usual, 0])
    people = TOWN.columns["used_res"]
    assert rate("build_mall", {"used_res": 1.05 * people}) == pytest.approx(
        np.exp(0.5) * rate("build_mall", {})
    )


STATEMENT = {"measure": "1", "shape": "rising", "points": [0, 1]}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"demand": {"grwth": 0.1}}, r"(?s)demand\.grwth: unknown key.*'growth'"),
        ({"demand": {"growth": 2}}, r"demand\.growth: 2 is not allowed"),
        ({"demand": {"growth": True}}, "should be a number"),
        ({"statements": {"green": {"flor": 1}}}, r"(?s)statements\.green\.flor.*'floor'"),
        ({"statements": {"green": {"points": [2, 1]}}}, "smallest to the largest"),
        ({"statements": {"home": STATEMENT}}, "name is taken"),
        ({"rules": {"home": "quiet and gren"}}, r"(?s)rules\.home: 'gren' is neither.*'green'"),
        ({"rules": {"home": "quiet and home"}}, "refers to itself"),
        ({"rules": {"quiet": "not homes_expensive"}}, "refers to itself"),
        ({"rules": {"home": "(quiet and green"}}, "not closed"),
        ({"rules": {"home": "quiet green"}}, "out of place"),
        ({"rules": {"home": "quiet and"}}, "the text ends"),
        ({"rules": {"home": "not " * 200 + "quiet"}}, "nested more than"),
        ({"rules": {f"r{i}": f"r{i + 1}" for i in range(500)}}, "nested more than"),
        ({"quantities": {f"q{i}": f"q{i + 1}" for i in range(500)}}, "nested more than"),
        ({"quantities": {"q": "q + 1"}}, "refers to itself"),
        ({"quantities": {"q": "print('a')"}}, "neither a function nor a ring set"),
        ({"quantities": {"q": "area_net[0]"}}, "no meaning"),
        ({"quantities": {"q": "near(q_home)"}}, "after a run"),
        ({"quantities": {"q": "main_use == 'homes'"}}, "after a run"),
        ({"quantities": {"q": "1 +"}}, "not a formula"),
        ({"quantities": {"q": "near(walk(vol_res))"}}, "own values"),
        ({"quantities": {"q": "demand.growht"}}, "demand.growth"),
        ({"rings": {"walk": {"limits": [5]}}}, "Give 2 weights"),
        ({"processes": {"build_home": {"jump": {"vol_rez": "1"}}}}, "vol_res"),
        ({"processes": {"build_home": {"resource": "near(free_land)"}}}, "own columns"),
        ({"processes": {"build_home": {"demand": {"formula": "vol_res"}}}}, "one number for the town"),
        ({"processes": {"build_home": {"demand": {"rate": 5}}}}, "takes no rate"),
        ({"processes": {"build_home": {"shares": "build_mal"}}}, "build_mall"),
    ],
)
def test_faults_name_their_place_and_remedy(tables, message):
    with pytest.raises(InputError, match=message):
        Model.load(tables)


def test_parameters_can_be_changed_by_name():
    model = Model.load()
    other = model.with_parameters({"statements.green.points.1": 0.9, "rules.home.mean.central": 7})
    again = pickle.loads(pickle.dumps(other))
    values = [
        evaluate([each.fuzzy.truths["home"].value], TOWN, each.parameters)[0]
        for each in (model, other, again)
    ]
    assert not np.allclose(values[0], values[1])
    np.testing.assert_allclose(values[1], values[2])
    assert (
        other.fingerprint()
        == model.fingerprint()
        != model.updated({"rules": {"home": "green"}}).fingerprint()
    )
    with pytest.raises(InputError, match=r"processes\.build_home\.rho"):
        model.with_parameters({"processes.build_home.roh": 2})
    with pytest.raises(InputError, match="floor"):
        model.with_parameters({"statements.green.floor": 2})


def test_a_rule_given_as_text_outlasts_a_later_change_to_its_wording():
    both = merge({"rules": {"home": "quiet"}}, {"rules": {"home": {"text": "It is calm"}}})
    assert Model.load(both).spec.rules["home"].condition == "quiet"


def test_a_users_name_may_be_one_of_the_keys_that_are_no_parameters():
    rings = {"population": {"metric": "straight", "limits": [75, 200], "weights": [0, 1, 1]}}
    state = replace(TOWN, rings={**TOWN.rings, "population": TOWN.rings["near"]})
    found = quantity("population(area_net)", {"rings": rings}, state=state)
    np.testing.assert_allclose(found, TOWN.rings["near"].sums(TOWN.columns["area_net"])[1:].sum(axis=0))


def test_formulas_can_be_read_by_several_threads_at_once():
    def let_another_thread_in(phase, info):
        time.sleep(1e-3)

    def read(formulas, thread, depth):
        if depth:
            return read(formulas, thread, depth - 1)
        # Long formulas make the collector run in the middle of a parse.
        return [formulas.read(f"max({', '.join([f'{thread} + {n}'] * 200)})") for n in range(20)][-1]

    readers = [Model.load().formulas for _ in range(3)]
    thresholds = gc.get_threshold()
    gc.set_threshold(200)
    gc.callbacks.append(let_another_thread_in)
    try:
        with ThreadPoolExecutor(3) as pool:
            last = list(pool.map(read, readers, range(3), (0, 5, 10)))
    finally:
        gc.callbacks.remove(let_another_thread_in)
        gc.set_threshold(*thresholds)
    assert [evaluate([each], TOWN, {})[0] for each in last] == [19, 20, 21]
