import json

import geopandas as gpd
import pytest
from typer.testing import CliRunner

from geo_urbanca.cli import app, demo
from geo_urbanca.errors import InputError


@pytest.fixture(autouse=True)
def _few_runs(monkeypatch):
    monkeypatch.setattr(demo, "RUNS", 3)


def run_demo(folder, *options):
    done = CliRunner().invoke(app, ["demo", "-o", str(folder), *options], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return gpd.read_file(folder / "result.gpkg", layer="cells")


def test_the_suburb_grows_on_its_lots_and_not_in_fields_or_woods(tmp_path):
    cells = run_demo(tmp_path / "la démo")
    record = json.loads((tmp_path / "la démo" / "run.json").read_text(encoding="utf-8"))
    assert (record["to"] - record["from"], record["runs"]) == (20, 3)
    assert any("OpenStreetMap" in credit for credit in record["credits"])
    volume = cells.groupby("zone")["new_vol"].sum()
    assert volume["residential"] > 0.8 * volume.sum() > 100_000
    assert volume[["nature", "civic"]].sum() == 0
    assert volume[["farmland", "open land"]].sum() < 0.02 * volume.sum()


def test_an_edited_study_is_kept_and_used(tmp_path):
    before = run_demo(tmp_path, "--town", "imaginary").groupby("zone")["new_vol"].sum()
    study = tmp_path / "imaginary" / "study.toml"
    study.write_text(study.read_text("utf-8").replace("max_edif = 1.2", "max_edif = 0.0"), "utf-8")
    after = run_demo(tmp_path, "--town", "imaginary").groupby("zone")["new_vol"].sum()
    assert before["houses"] > after["houses"] == 0


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "imaginary").mkdir()
    (tmp_path / "imaginary" / "parcels.shp").write_bytes(b"mine")
    with pytest.raises(InputError, match="other files"):
        run_demo(tmp_path, "--town", "imaginary")
    assert (tmp_path / "imaginary" / "parcels.shp").read_bytes() == b"mine"
