import errno

import numpy as np
import pytest

from geo_urbanca._utils.cache import file_hash
from geo_urbanca.columns import STATE
from geo_urbanca.errors import InputError
from geo_urbanca.forecast import run
from geo_urbanca.parameters.fitted import Estimate, Parameters
from tests.hamlet import assert_same, city_fixture, hamlet, study_fixture, write_hamlet  # noqa: F401
from tests.states import PROCESSES, steady


def test_one_run_is_what_advance_gives(city, study):
    before, grown = city.cells.copy(), hamlet(study)
    grown.advance(10)
    result = run(city, to=2030)
    assert result.cells["new_vol"].sum() > 0
    assert result.cells[grown.cells.columns].equals(grown.cells)
    assert result.record["events"] == grown.events["events"].to_dict()
    assert list(result.record["refused"]) == PROCESSES
    assert city.cells.equals(before)


def test_an_ensemble_sums_up_its_runs(city):
    made = []
    result = run(city, to=2028, runs=12, on_run=made.append)
    cells, volumes = result.cells, np.array([each.columns["new_vol"] for each in made])
    assert len({each.tobytes() for each in volumes}) == 12
    assert np.allclose(cells["used_res"], np.mean([each.columns["used_res"] for each in made], axis=0))
    assert cells["p_built"].sum() == pytest.approx((volumes > 0).mean(axis=0).sum(), rel=0.2)
    assert np.allclose(cells["new_vol_hi"], volumes.max(axis=0), rtol=0.04)
    assert result.record["events"]["build_home"] == sum(each.columns["n_built"].sum() for each in made) - (
        12 * city.cells["n_built"].sum()
    )
    for cell in np.flatnonzero(volumes.any(axis=0)):
        years = [each.year[each.cell == cell].min() for each in made if cell in each.cell]
        assert cells["new_year"].iloc[cell] == np.quantile(years, 0.5, method="inverted_cdf")
    assert cells["new_year"].isna().equals(cells["new_vol"] == 0)

    reached = result.growth.groupby("cell").last()
    assert np.allclose(reached[["new_vol", "p_built"]], cells.iloc[reached.index][["new_vol", "p_built"]])
    last = result.totals[result.totals["year"] == 2028]
    assert len(result.totals) == 12 * 9
    assert np.allclose(last[list(STATE)].mean(), cells[list(STATE)].sum())
    assert np.allclose(last["population"], last["used_res"] / 200)
    paid = np.average(made[3].columns["rent_home"], weights=made[3].columns["used_res"])
    assert last["rent"].iloc[3] == pytest.approx(paid)


def test_workers_do_not_alter_the_result_but_the_seed_does(city):
    one = run(city, to=2025, runs=9, workers=1)
    assert_same(run(city, to=2025, runs=9, workers=4), one)
    assert not run(city, to=2025, runs=9, seed=2).totals.equals(one.totals)


def test_the_start_year_gives_the_prepared_state(city):
    result = run(city, to=2020)
    assert result.cells[city.cells.columns].equals(city.cells)
    assert result.totals["year"].tolist() == [2020]
    assert result.growth.empty
    assert result.record["events"] == dict.fromkeys(PROCESSES, 0)


def test_new_volume_counts_from_this_run_and_totals_leave_the_border_out(study):
    town = hamlet(study)
    town.advance(2.5)
    town.cells["is_border"] = town.cells["zone"] == "west"
    result = run(town, to=2030)
    assert np.allclose(result.cells["new_vol"], result.cells["vol_res"] - town.cells["vol_res"])
    assert result.totals["year"].tolist() == [town.year, *range(2023, 2031)]
    assert result.totals["vol_res"].iloc[-1] == pytest.approx(
        result.cells.query("zone != 'west'")["vol_res"].sum()
    )


def test_the_mean_field_meets_a_steady_demand(study):
    town = hamlet(study, processes={"build_home": {"demand": steady(500.0)}})
    solved = run(town, to=2024, method="ode", runs=5)
    assert solved.record["runs"] == 1
    assert solved.cells["new_vol"].sum() == pytest.approx(2000, rel=0.01)
    assert 0 < solved.cells["p_built"].max() < 1


def test_each_run_draws_its_parameters(city, tmp_path):
    name, path = "processes.build_home.goods.volume.scale", tmp_path / "params.toml"
    Parameters({name: Estimate(0.6, 0.3, 1.2)}).save(path)

    def spread(params):
        sizes = []
        result = run(
            city, to=2035, runs=8, params=params, on_run=lambda made: sizes.append(made.volume.mean())
        )
        return np.std(sizes), result

    wide, result = spread(path)
    assert wide > 2 * spread(Parameters({name: Estimate(0.6, 0.6, 0.6)}))[0]
    assert result.record["inputs"][str(path.resolve())] == file_hash(path)
    assert result.record["parameters"]["processes"]["build_home"]["goods"]["volume"]["scale"] == 0.6


def interrupt(city, folder, **options):
    def press_ctrl_c(share):
        if share >= 0.5 and seen:
            raise KeyboardInterrupt

    seen = []
    with pytest.raises(KeyboardInterrupt):
        run(city, resume=folder, progress=press_ctrl_c, on_run=seen.append, workers=1, **options)
    return len(seen)


def test_an_interrupted_ensemble_resumes_to_the_same_answer(city, tmp_path):
    done, rest = interrupt(city, tmp_path, to=2025, runs=12), []
    resumed = run(city, to=2025, runs=12, resume=tmp_path, on_run=lambda made: rest.append(made.number))
    assert rest == list(range(done, 12))
    assert_same(resumed, run(city, to=2025, runs=12))
    assert_same(run(city, to=2025, runs=15, resume=tmp_path), run(city, to=2025, runs=15))


@pytest.mark.parametrize("change", ["seed", "end", "cells", "rules", "scenario", "fewer runs", "damage"])
def test_a_checkpoint_of_something_else_is_not_used(city, study, tmp_path, change):
    run(city, to=2022, runs=3, resume=tmp_path)
    town = hamlet(study, demand={"turnover": 0.2}) if change == "rules" else city
    if change == "cells":
        town = hamlet(study)
        town.cells.loc[0, "max_edif"] = 2
    if change == "damage":
        (file,) = tmp_path.iterdir()
        file.write_bytes(file.read_bytes()[:-200])
    options = {"to": 2022, "runs": 3} | {
        "seed": {"seed": 5},
        "end": {"to": 2023},
        "scenario": {"scenario": {"change": [{"kind": "protect", "zone": "east"}]}},
        "fewer runs": {"runs": 2},
    }.get(change, {})
    made = []
    run(town, resume=tmp_path, on_run=made.append, **options)
    assert len(made) == options["runs"]


def test_a_full_disk_keeps_the_last_checkpoint_and_the_run_goes_on(city, tmp_path, monkeypatch):
    run(city, to=2022, runs=2, resume=tmp_path)
    saved = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def fill(file, **arrays):
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "savez", fill)
    result = run(city, to=2022, runs=4, resume=tmp_path)
    assert any("No space left" in note.text for note in result.notes)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == saved


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"to": 2019}, "start year, 2020, is after the end year, 2019"),
        ({"to": 2030.5}, "not a year"),
        ({"to": 20300}, "Check the year"),
        ({"to": 2030, "runs": 0}, "1 or more"),
        ({"to": 2030, "runs": 10**9}, "table of totals"),
        ({"to": 2030, "seed": -1}, "cannot be a seed"),
        ({"to": 2030, "method": "odes"}, "Did you mean 'ode'"),
        ({"to": 2030, "params": "absent.toml"}, "absent.toml"),
    ],
)
def test_bad_options(city, options, message):
    with pytest.raises(InputError, match=message):
        run(city, **options)


@pytest.mark.parametrize(
    ("rules", "edits", "advice"),
    [
        ({"demand": {"growth": 0}}, {}, "Raise demand.growth"),
        ({"extensions": {"delay": 20}}, {}, "shorten extensions.delay"),
        ({"processes": {"build_home": {"potential": "near_river"}}}, {}, "processes.build_home.potential"),
        ({"processes": {"build_home": {"enabled": False}}}, {}, "enabled = true"),
        ({}, {"allow_res": False}, "no cell allows it (allow_res)"),
        ({}, {"min_lot": 20_000.0}, "Lowering min_lot"),
        ({}, {"max_edif": 0.0}, "Raising max_edif"),
        ({}, {"used_res": 0.0}, "of homes stand empty"),
    ],
)
def test_a_run_that_builds_almost_nothing_names_the_setting(study, rules, edits, advice):
    town = hamlet(study, **rules)
    for name, value in edits.items():
        town.cells[name] = value
    summary = " ".join(run(town, to=2025).summary)
    assert "Almost nothing is built" in summary
    assert advice in summary


def test_a_built_out_town_is_pointed_to_redevelopment(city, tmp_path):
    assert "Almost nothing" not in " ".join(run(city, to=2030).summary)
    result = run(hamlet(write_hamlet(tmp_path, built=1)), to=2030)
    assert "extensions.redevelopment = true" in result.summary[-1]
    homes = result.demand.loc["build_home"]
    assert homes["unmet"] == pytest.approx(homes["asked"])
    assert homes["made"] == 0
