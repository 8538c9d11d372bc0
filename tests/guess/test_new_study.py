"""What `init` guesses and writes, and what `check` makes of it."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from geo_urbanca.cli import app
from geo_urbanca.diagnostics import integration_note
from geo_urbanca.errors import InputError
from geo_urbanca.guess.new_study import init_study
from geo_urbanca.prepare.loaded_study import prepare_town
from geo_urbanca.study import load_study
from tests import village
from tests.village import cells, houses, register, save


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


@pytest.mark.parametrize(
    ("use", "year", "floor_area", "codes"),
    [
        ("NUTZUNG", "Baujahr", "Geschossfläche", ["Einfamilienhaus", "Gewerbe"]),
        ("usage", "année", "surf_planch", ["Résidentiel", "Industriel"]),
        ("DESTINAZIO", "anno", "SLP", ["Abitazione", "Capannone"]),
        ("uso", "AÑO", "sup_const", ["Vivienda", "Almacén"]),
        ("gebruiksdo", "bouwjaar", "BVO", ["woonfunctie", "industriefunctie"]),
        ("currentUse", "YearBuilt", " gfa_m2 ", ["1_residential", "3_industrial"]),
        ("col_a", "col_b", "floor area", ["Single family", "Warehouse"]),
    ],
)
def test_columns_and_codes_in_six_languages(tmp_path, use, year, floor_area, codes):
    frame = (
        houses().assign(use=codes * 6).rename(columns={"use": use, "year": year, "floor_area": floor_area})
    )
    town = village.town(tmp_path, buildings=frame.assign(**{floor_area: 250}))
    assert list(town.buildings["use"]) == ["res", "ind"] * 6
    assert list(town.buildings["year"]) == list(range(1990, 2014, 2))
    assert list(town.buildings["volume"]) == [750] * 12


def test_columns_that_only_look_like_buildings_are_left_alone(tmp_path):
    parcels = cells().assign(
        SALE_YEAR=range(1990, 2011), year=2020, LAND_AREA=600, Shape_Area=600, street="Mill Road"
    )
    assert load_study(village.study(tmp_path, cells=parcels, buildings=())).settings.buildings == []


def test_a_users_vocabulary_and_doubts(tmp_path):
    frame = (
        houses().assign(use=["asuin", "tehdas"] * 6).rename(columns={"floor_area": "kerrosala", "year": "x1"})
    )
    path = village.study(tmp_path, buildings=frame)
    assert '# asuin = "homes"  # DOUBTFUL' in path.read_text(encoding="utf-8")
    assert 'year = "x1"  # DOUBTFUL' in path.read_text(encoding="utf-8")
    assert village.said(prepare_town(path), "'asuin', 'tehdas'", "unmatched")
    (tmp_path / "fi.toml").write_text('columns.floor_area = ["kerrosala"]\nuses.industry = ["tehdas"]')
    source = load_study(
        village.study(tmp_path, buildings=frame, vocabulary=tmp_path / "fi.toml")
    ).settings.buildings[0]
    assert (source.floor_area, source.codes) == (["kerrosala"], {"tehdas": "industry"})


def test_chosen_fields_and_layers_outrank_guesses(tmp_path):
    cells().assign(plan="P").to_file(tmp_path / "town.gpkg", layer="a")
    houses()[["geometry"]].to_file(tmp_path / "town.gpkg", layer="b")
    table = save(tmp_path, "table.csv", register().assign(size=1000))
    arguments = ["--cells", tmp_path / "town.gpkg", "--cells-layer", "a", "--buildings", table]
    arguments += ["--buildings", f"{tmp_path / 'town.gpkg'}|layername=b", "-o", tmp_path / "s.toml"]
    output = run("init", *arguments, "--zone-field", "PLAN", "--floor-area-field", "size", "--units", "feet")
    town = prepare_town(tmp_path / "s.toml")
    assert "key = parcel" in output
    assert (town.year, set(town.cells["plan_zone"])) == (2012, {"P"})
    assert list(town.cells.loc[0, ["vol_res", "area_cover"]]) == pytest.approx([278.70912, 100])
    with pytest.raises(InputError, match="Did you mean 'size'"):
        run("init", *arguments, "--floors-field", "sise")


def test_a_study_moves_with_its_folder_and_odd_names_stay_text(tmp_path):
    (tmp_path / "a" / "les données").mkdir(parents=True)
    odd = 'R"1\n[cells]\n<b>=x\\'
    parcels = save(tmp_path / "a" / "les données", "cells.gpkg", cells().assign(zone=odd))
    init_study(tmp_path / "a" / "studies" / "s.toml", cells=parcels, name='The "Old" Town')
    shutil.move(tmp_path / "a", tmp_path / "b")
    assert set(prepare_town(tmp_path / "b" / "studies" / "s.toml").cells["plan_zone"]) == {odd}


def test_every_commented_setting_works_once_the_mark_is_removed(tmp_path):
    path = village.study(tmp_path)
    text, count = re.subn(r"(?m)^# (?!path|population)(\w+ = )", r"\1", path.read_text(encoding="utf-8"))
    path.write_text(text, encoding="utf-8")
    assert count > 15
    assert "Zone Village (20 cells), given: 1 m³/m²" in run("check", path)
    assert (tmp_path / "study-check.png").read_bytes().startswith(b"\x89PNG")


def test_no_input_and_no_edited_study_is_lost(tmp_path):
    parcels = save(tmp_path, "cells.shp", cells())
    (tmp_path / "notes.txt").write_text("mine")
    for name in "cells.dbf", "notes.txt":
        before = (tmp_path / name).read_bytes()
        with pytest.raises(InputError, match=name):
            init_study(tmp_path / name, cells=parcels)
        assert (tmp_path / name).read_bytes() == before
    for edit in "first", "second":
        (tmp_path / "s.toml").write_text(edit)
        init_study(tmp_path / "s.toml", cells=parcels)
    init_study(tmp_path / "s.toml", cells=parcels)
    assert {file.name: file.read_text() for file in tmp_path.glob("*.bak")} == {
        "s.toml.bak": "first",
        "s.toml.2.bak": "second",
    }


def test_check_refuses_a_typo_in_the_rules_and_a_picture_over_the_study(tmp_path):
    path = village.study(tmp_path, "[demand]\ngrowht = 0.01")
    with pytest.raises(InputError, match="Did you mean 'growth'"):
        run("check", path)
    with pytest.raises(InputError, match=r"\.png"):
        run("check", path, "-o", path)


@pytest.mark.parametrize(
    ("slope", "kind", "verdict"), [(1, "read", "is densest"), (-1, "warning", "does not follow")]
)
def test_the_integration_assumption_is_tested_by_rank_correlation(slope, kind, verdict):
    from scipy.stats import spearmanr

    rng = np.random.default_rng(1)
    rank = rng.random(80)
    squares = pd.DataFrame({"integ_rank": rank, "density": np.exp(3 * slope * rank + rng.normal(size=80))})
    note = integration_note(squares)
    assert note.kind == kind
    assert verdict in note.text
    assert f"correlation {spearmanr(rank, squares['density']).statistic:.2f} " in note.text
