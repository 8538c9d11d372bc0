"""Earlier years, prepared states, and what is kept of the user's layer."""

import json

import numpy as np
import pandas as pd
import pytest

from geo_urbanca.errors import InputError
from geo_urbanca.guess.from_frames import town_from_frames
from geo_urbanca.guess.new_study import init_study
from geo_urbanca.prepare.loaded_study import prepare_town, read_study_layers
from geo_urbanca.study import load_study
from tests import village
from tests.village import assert_same, cells, houses, register, said


def test_nothing_later_leaks_into_an_earlier_year(tmp_path):
    table = register().assign(zone=["A"] * 6 + ["B"] * 6)
    table.loc[6:, ["use", "floor_area"]] = "factory", 500
    park = pd.DataFrame({"parcel": ["0015"], "use": ["park"], "zone": ["C"]})
    path = village.study(tmp_path, cells=cells().drop(columns="zone"), buildings=pd.concat([table, park]))
    assert prepare_town(path).cells["area_net"][14] == 0
    whole = prepare_town(path, 2000)
    village.save(tmp_path, "buildings.csv", table[:6])
    cut = prepare_town(path, 2000)
    assert_same(whole, cut)
    pd.testing.assert_frame_equal(whole.buildings, cut.buildings)
    assert whole.demand == cut.demand == {"growth": pytest.approx(5 / 10 / 6)}


def test_the_plan_may_be_that_of_another_year(tmp_path):
    loaded = read_study_layers(
        village.study(tmp_path, buildings=houses().assign(floor_area=[100] * 6 + [300] * 6))
    )
    early, late, mixed = loaded.town(2000), loaded.town(2020), loaded.town(2020, plan_year=2000)
    assert [each.cells["max_edif"][19] for each in (early, late, mixed)] == pytest.approx([0.75, 1.5, 0.75])
    assert mixed.cells["vol_res"].equals(late.cells["vol_res"])


def test_years_that_cannot_be_had(tmp_path):
    path = village.study(tmp_path, buildings=houses().drop(columns="year"))
    with pytest.raises(InputError, match="no building has a year"):
        prepare_town(path, 2000)
    with pytest.raises(InputError, match="after 2020"):
        prepare_town(path, 2021)


def test_the_users_frame_is_kept_and_left_alone():
    parcels = (
        cells()
        .to_crs(4326)
        .assign(fid="x", VOL_RES="mine", vol_res_1=7, max_edif=-5)
        .sample(frac=1, random_state=1)
    )
    parcels = parcels.set_index(parcels["zone"].rename("place")).rename_geometry("shape")
    before = parcels.copy()
    town = town_from_frames(parcels, buildings=houses())
    pd.testing.assert_frame_equal(parcels, before)
    kept = before.rename(columns={"VOL_RES": "VOL_RES_2", "max_edif": "max_edif_1"})
    pd.testing.assert_frame_equal(town.cells[kept.columns], kept)
    assert town.cells.crs == before.crs
    assert list(town.cells["vol_res"] > 0) == list(parcels["parcel"] <= "0012")
    assert said(town, "VOL_RES as VOL_RES_2")


def test_cells_without_a_crs_take_that_of_their_buildings():
    town = town_from_frames(cells().set_crs(None, allow_override=True), buildings=houses())
    assert town.cells.crs == village.CRS


@pytest.fixture
def result():
    state = town_from_frames(cells(), buildings=houses()).cells
    return state.assign(new_vol=5.0, p_built=1.0, integ=0.1, main_use="homes", due_res=40.0)


@pytest.mark.parametrize("name", ["result.gpkg", "cells.shp"])
def test_a_result_with_edited_limits_starts_the_next_run(tmp_path, result, name):
    result.loc[20, ["max_edif", "max_cover", "allow_ind"]] = 0.7, 0.2, True
    (tmp_path / "run.json").write_text(json.dumps({"to": 2040, "credits": ["The village"]}))
    town = prepare_town(init_study(tmp_path / "next.toml", cells=village.save(tmp_path, name, result))[0])
    assert (town.year, town.credits) == (2040, ["The village"])
    assert_same(town, town_from_frames(result))
    assert list(town.cells.loc[20, ["max_edif", "allow_ind", "due_res"]]) == [0.7, True, 40]
    assert set(result) - set(town.cells) == {"new_vol", "p_built", "integ", "main_use"}
    assert set(town.cells) <= set(result)
    assert not said(town, "means of several runs")


def test_a_bare_state_is_completed_and_means_are_flagged(result):
    town = town_from_frames(result[[*village.OURS[:14], "geometry"]].assign(p_built=0.4))
    village.assert_sound(town.cells)
    assert town.cells["allow_ind"].all()
    assert np.allclose(town.cells["lot_front"], result["lot_front"])
    assert said(town, "means of several runs", "warning")


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("max_edif", -1, "negative"),
        ("max_cover", 40, "above 1"),
        ("vol_res", None, "blank"),
        ("used_res", 900, "more than vol_res"),
    ],
)
def test_faults_in_a_prepared_state(result, name, value, message):
    result.loc[3, name] = value
    with pytest.raises(InputError, match=f"{message}.*0004"):
        town_from_frames(result)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_by_notepad(tmp_path, encoding):
    path = village.study(tmp_path, '[zones."Hügel"]\nmax_edif = 0.5')
    text = path.read_text(encoding="utf-8").replace('"cells.gpkg"', "'.\\cells.gpkg'")
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert prepare_town(path).cells["max_edif"][20] == 0.5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[demand]", "[demands]", "Did you mean 'demand'"),
        ("floor_area =", "floorarea =", r"(?s)buildings\.1\.floorarea.*'floor_area'"),
        ('= "floor_area"', '= "floor_aera"', r"(?s)buildings\.gpkg.*'floor_area'"),
        ("cells.gpkg", "cell.gpkg", "Did you mean 'cells.gpkg'"),
        ("cells.gpkg", "data\\tcells.gpkg", "forward slashes"),
        ("format = 1", "format = 2", "Upgrade"),
        ("# vacancy = 0.05", "vacancy = 5", "demand.vacancy"),
        ('= "homes"', '= "houses"', "'homes'"),
    ],
)
def test_faults_in_a_study(tmp_path, old, new, message):
    path = village.study(tmp_path)
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        prepare_town(path)


def test_the_rules_file_lies_under_the_study_and_is_no_part_of_preparation(tmp_path):
    path = village.study(
        tmp_path, "[demand]\ngrowth = 0.02", cells=village.save(tmp_path, "lots.shp", cells())
    )
    key = load_study(path).preparation_key()
    (tmp_path / "rules.toml").write_text("[demand]\ngrowth = 0.5\nturnover = 0.2")
    path.write_text('rules_file = "rules.toml"\n' + path.read_text(encoding="utf-8"), encoding="utf-8")
    study = load_study(path)
    assert study.model == {"demand": {"growth": 0.02, "turnover": 0.2}}
    assert study.preparation_key() == key
    assert {"study.toml", "rules.toml", "lots.dbf", "lots.prj"} <= {file.name for file in study.input_files()}
    (tmp_path / "rules.toml").write_text("[demand]\nvacancy = 0.5")
    assert load_study(path).preparation_key() != key
    assert prepare_town(path).cells["used_res"][0] == 300


def test_a_run_goes_on_from_its_result_with_its_streets_and_demand(tmp_path):
    from geo_urbanca.city import City
    from geo_urbanca.export import write
    from geo_urbanca.forecast import run

    street = village.layer([village.box(-5, -5, 205, 65).boundary], name=["Ring"])
    path = village.study(tmp_path, "[demand]\ngrowth = 0.04", streets=street)
    first = run(City.from_study(path), to=2030, seed=1)
    write(first, tmp_path / "out")
    study, _ = init_study(tmp_path / "next" / "study.toml", cells=tmp_path / "out" / "result.gpkg")
    town = prepare_town(study)
    assert first.cells["new_vol"].sum() > 0
    assert_same(town, first)
    assert (town.year, study.model["demand"]["growth"], len(town.streets.lines)) == (2030, 0.04, 1)
