"""``calibrate`` and ``validate`` from files, on a corner of the imaginary region."""

import json
import sys
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

from geo_urbanca.calibration import calibrate
from geo_urbanca.city import City
from geo_urbanca.cli import main
from geo_urbanca.forecast import run
from geo_urbanca.parameters.fitted import read_parameters
from geo_urbanca.validation import validate

DATA = Path(__file__).parents[2] / "data" / "imaginary"
STUDY = """year = {year}
cells = {{ path = "parcels.gpkg", zone = "zone" }}
[[buildings]]
path = "buildings.gpkg"
use = "use"
floors = "floors"
{years}
codes = {{ house = "homes", apartments = "homes", office = "offices", shop = "shops", factory = "industry", school = "civic", farm = "farm", "shopping centre" = "malls" }}
"""  # noqa: E501


def write_study(folder, up_to=2020, year=2020, dated=True):
    """No limits are given, and some floors and uses are blank, so that all that is inferred could leak."""
    folder.mkdir()
    parcels, buildings = (gpd.read_file(DATA / f"{name}.shp") for name in ("parcels", "buildings"))
    parcels = parcels[parcels.centroid.x < parcels.centroid.x.quantile(0.3)]
    buildings = buildings[buildings["parcel"].isin(parcels["parcel"])]
    buildings = buildings.assign(
        floors=buildings["floors"].where(buildings.index % 7 > 0),
        use=buildings["use"].where(buildings.index % 11 > 0),
    )
    parcels.to_file(folder / "parcels.gpkg")
    buildings[buildings["year"] <= up_to].to_file(folder / "buildings.gpkg")
    text = STUDY.format(year=year, years='year = "year"' if dated else "")
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study") / "all")


@pytest.fixture
def command(monkeypatch, capsys):
    def call(*words):
        monkeypatch.setattr(sys, "argv", ["geo-urbanca", *map(str, words)])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, "".join(capsys.readouterr())

    return call


def test_deleting_every_later_building_changes_neither_fit_nor_forecast(study, tmp_path):
    studies = [study, write_study(tmp_path / "cut", up_to=2005)]
    fits = [calibrate(City.from_study(each, year=1985), to=2005) for each in studies]
    assert fits[0] == fits[1]
    assert len(fits[0].estimates) > 20
    cities = [City.from_study(each, year=2005, seed=3) for each in studies]
    whole, cut = (run(city, to=2012, runs=3, params=fit) for city, fit in zip(cities, fits, strict=True))
    assert whole.cells["new_vol"].sum() > 0
    pd.testing.assert_frame_equal(whole.cells, cut.cells)
    pd.testing.assert_frame_equal(whole.totals, cut.totals)
    baselines = [validate(city, to=2012, observed=study, runs=1).cells for city in cities]
    pd.testing.assert_frame_equal(*(cells[["p_logit", "p_spline", "p_forest"]] for cells in baselines))


def test_calibrate_then_validate(study, tmp_path, command):
    params, folder = tmp_path / "params.toml", tmp_path / "check"
    params.write_text("[parameters]  # edited by hand", encoding="utf-8")
    status, text = command("calibrate", study, "--from", 1990, "--to", 2010, "--fit", "*.rho", "-o", params)
    assert status == 0, text
    assert all(name.endswith(".rho") for name in read_parameters(params).estimates)
    assert "by hand" in (tmp_path / "params.toml.bak").read_text(encoding="utf-8")

    status, text = command(
        "validate", study, "--params", params, "--from", 2005, "--to", 2020, "--runs", 4, "-o", folder
    )
    assert status == 0, text
    assert all(words in text for words in ("figure_of_merit", "no change", "overlap", "today's lot lines"))
    record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    assert record["kind"] == "validate"
    assert str(params.resolve()) in record["inputs"]
    assert "hit" in set(gpd.read_file(folder / "result.gpkg", layer="cells")["outcome"])


def test_two_studies_without_years(tmp_path, command):
    earlier, later = (write_study(tmp_path / str(year), year, year, dated=False) for year in (2005, 2020))
    params = tmp_path / "params.toml"
    for name, study in (("calibrate", later), ("calibrate", earlier), ("validate", later)):
        status, text = command(name, study, "--from", 2005, "--to", 2020, "-o", params)
        assert status == 2
        assert "no building has a year" in text
        assert "--observed" in text
    period = ("--from", 2005, "--to", 2020, "--observed", later)
    assert command("calibrate", earlier, *period, "--fit", "*home.rho", "-o", params)[0] == 0
    assert read_parameters(params).method == "distance"
    status, text = command("validate", earlier, *period, "--runs", 2, "-o", tmp_path / "check")
    assert status == 0, text
    assert "fitted to which cells were built on" in text


def test_bad_input_ends_with_status_2_and_writes_nothing(study, tmp_path, command):
    foreign, before = tmp_path / "foreign.toml", study.read_bytes()
    foreign.write_text('rule_set = "0123"\n[parameters]\n', encoding="utf-8")
    out = tmp_path / "out"
    for words, expected in [
        (("calibrate", study, "--from", 1990, "--to", 2005, "-o", study), "not a parameter file"),
        (("calibrate", study, "--from", 1990, "--to", 2005, "-o", tmp_path), "not a parameter file"),
        (("calibrate", study, "--from", 2005, "--to", 1990, "-o", out), "after the end year"),
        (("calibrate", study, "--from", 2005, "--to", 2030, "-o", out), "End in 2020"),
        (("calibrate", study, "--from", 1950, "--to", 1951, "-o", out), "longer period"),
        (
            ("validate", study, "--params", foreign, "--from", 2005, "--to", 2020, "-o", out),
            "another rule set",
        ),
    ]:
        status, text = command(*words)
        assert status == 2
        assert expected in text
    assert study.read_bytes() == before
    assert not out.exists()
