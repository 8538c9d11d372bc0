"""The plugin's zip, installed in real QGIS, with every algorithm run through it."""

import json
import os
import shutil
import subprocess
import sysconfig
import tomllib
from pathlib import Path

import geopandas as gpd
import pytest
import shapely

from geo_urbanca.export import read_result
from geo_urbanca.export.qgis.plugin_zip import write_plugin
from geo_urbanca.prepare.loaded_study import prepare_town
from geo_urbanca.study import load_study
from tests.conftest import require

pytestmark = pytest.mark.slow

QGIS_PYTHON = os.environ.get("GEO_URBANCA_QGIS_PYTHON", "/usr/bin/python3")
IMAGINARY = Path(__file__).parents[2] / "data" / "imaginary"
NO_GROWTH = 'name = "No growth"\n[[change]]\nkind = "protect"\nzone = "houses"\n'


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return Path(shutil.copytree(IMAGINARY, tmp_path_factory.mktemp("qgis") / "données de la ville"))


@pytest.fixture(scope="module")
def seen(town):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    environment |= {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(town.parent / "config")}
    probe = [QGIS_PYTHON, "-c", "import qgis.core"]
    found = shutil.which(QGIS_PYTHON) and subprocess.run(probe, env=environment).returncode == 0
    require(found, "QGIS is not installed")
    write_plugin(town.parent / "extensión.zip")
    (town / "no growth.toml").write_text(NO_GROWTH, encoding="utf-8")
    buildings = gpd.read_file(town / "buildings.shp")
    register = buildings[["parcel", "use", "year"]].assign(floor_area=buildings.area * buildings["floors"])
    register.to_csv(town / "registre.csv", index=False)
    command = shutil.which("geo-urbanca", path=sysconfig.get_path("scripts"))
    script = [QGIS_PYTHON, Path(__file__).with_name("in_qgis.py"), town.parent, command]
    done = subprocess.run(script, env=environment, capture_output=True, text=True, timeout=1800)
    assert done.returncode == 0, done.stderr
    return json.loads((town.parent / "seen.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", ["init", "check", "run", "compare", "calibrate", "validate"])
def test_every_algorithm_is_installed_and_succeeds(seen, name):
    assert name in seen["algorithms"]
    assert (seen[name]["ok"], seen[name]["error"]) == (True, "")
    assert Path(seen[name]["outputs"]["OUTPUT"]).exists()


def test_a_validation_is_blind_only_if_that_is_ticked(seen):
    assert "it is a lower bound" in seen["blind"]["log"]
    assert "this is an upper bound" in seen["validate"]["log"]


def test_the_plugin_loads_nothing_heavy_into_qgis_and_unloads(seen):
    assert seen["imported"] == []
    assert seen["unloaded"]


def test_plain_layers_are_named_and_filtered_or_unsaved_ones_are_copied(seen, town):
    study = tomllib.loads((town / "l'étude.toml").read_text(encoding="utf-8"))
    assert (study["buildings"][0]["path"], study["streets"]["path"]) == ("buildings.shp", "streets.osm")
    assert study["name"] == "Parcel·les"
    cells = read_result(town / "prévision").cells
    expected = gpd.read_file(IMAGINARY / "parcels.shp").query("place != 'Westbrook'")
    assert cells["parcel"].tolist() == expected["parcel"].tolist()
    protected = cells[cells.contains(shapely.Point(503_380, 102_720))]
    assert protected["area_net"].item() < 0.9 * protected.area.item()


def test_a_table_of_buildings_is_read_whole_or_as_filtered(seen, town):
    assert (seen["table"]["error"], seen["filtered table"]["error"]) == ("", "")
    assert "--buildings=" + str(town / "registre.csv") in seen["table"]["log"]
    lots = gpd.read_file(IMAGINARY / "parcels.shp").query("place != 'Westbrook'")["parcel"]
    old = gpd.read_file(IMAGINARY / "buildings.shp").query("year <= 1960")["parcel"].isin(lots).sum()
    read = prepare_town(load_study(town / "old.toml"))
    assert len(read.buildings) == old
    assert set(read.streets.lines["highway"]) == {"primary"}


def test_check_writes_a_page_with_the_findings_and_the_picture(seen, town):
    page = (town / "contrôle.html").read_text(encoding="utf-8")
    assert "data:image/png;base64,iVBOR" in page
    assert "buildings.shp" in page


def test_options_reach_the_command_and_progress_comes_back(seen, town):
    record = read_result(town / "prévision").record
    assert (record["to"], record["runs"], record["seed"]) == (2025, 4, 7)
    assert any(Path(name).name == "paramètres.toml" for name in record["inputs"])
    assert seen["run"]["progress"] == sorted(seen["run"]["progress"])
    assert seen["run"]["progress"][-1] == 100
    assert "progress " not in seen["run"]["log"]


@pytest.mark.parametrize(("name", "title"), [("run", "Probability"), ("compare", "Pré"), ("validate", "")])
def test_results_are_loaded_styled(seen, name, title):
    layers = seen[name]["layers"]
    assert all(layer["features"] for layer in layers)
    assert all(layer["source"].startswith(seen[name]["outputs"]["OUTPUT"]) for layer in layers)
    assert {"graduatedSymbol", "categorizedSymbol"} <= {layer["renderer"] for layer in layers}
    assert any(layer["timed"] for layer in layers)
    assert any(layer["name"].startswith(title) for layer in layers)


def test_a_result_that_is_open_is_not_replaced(seen, town):
    assert seen["again"]["outputs"]["OUTPUT"] == str(town / "prévision-2")
    assert seen["again"]["layers"] == []
    assert read_result(town / "prévision").record["to"] == 2025


def test_a_drawn_and_selected_polygon_opens_its_fields_to_building(seen, town):
    comparison = read_result(town / "comparaison")
    assert list(comparison.differences) == ['Pré "du" <lac>', "No growth"]
    fields = comparison.cells.query("zone == 'farmland'")
    change = comparison.differences['Pré "du" <lac>'].loc[fields.index, "d_vol"]
    drawn = fields.intersects(shapely.box(503_150, 101_500, 503_700, 102_000))
    assert change[drawn].sum() > 2000
    assert change[~drawn].sum() < 0.1 * change[drawn].sum()
    assert len(gpd.read_file(town / "comparaison" / "scenarios" / "area.gpkg")) == 1


def test_faults_are_reported_in_our_own_words(seen):
    assert not seen["fault"]["ok"]
    assert "1990" in seen["fault"]["error"]
    assert "Vide has no features" in seen["nothing drawn"]["error"]
    assert "Traceback" not in seen["fault"]["error"] + seen["nothing drawn"]["error"]


def test_cancelling_stops_the_command(seen, town):
    assert (seen["cancel"]["ok"], seen["cancel"]["error"]) == (False, "Cancelled.")
    assert not (town.parent / "cancel" / "result.gpkg").exists()


def test_a_missing_command_is_explained_and_asked_for_once(seen):
    assert "pipx install" in seen["missing"]["error"]
    assert "is not the command" in seen["other file"]["error"]
    assert seen["chosen"]["error"] == seen["remembered"]["error"] == seen["fault"]["error"]
    assert [seen[step]["first"] for step in ("missing", "chosen", "remembered")] == ["COMMAND"] * 2 + [
        "STUDY"
    ]
