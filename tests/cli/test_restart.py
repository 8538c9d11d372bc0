"""A result, edited as a planner would in QGIS, starts the next run."""

import json

import geopandas as gpd
import numpy as np
import pytest
from typer.testing import CliRunner

from geo_urbanca import columns
from geo_urbanca.cli import app
from tests.hamlet import study_fixture  # noqa: F401


def command(*arguments):
    assert CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).exit_code == 0


@pytest.fixture(scope="module")
def first(study, tmp_path_factory):
    out = tmp_path_factory.mktemp("first")
    formats = ["--format", "shapefile", "--format", "geoparquet"]
    command("run", study, "--to", 2025, "--seed", 1, "--dt", 30, *formats, "-o", out)
    return out


@pytest.mark.parametrize("name", ["result.gpkg", "result_cells.shp", "result_cells.parquet"])
def test_a_run_goes_on_from_a_result_and_honours_its_edited_limits(first, tmp_path, name):
    path, layer = first / name, {"layer": "cells"} if name == "result.gpkg" else {}
    before = gpd.read_parquet(path) if path.suffix == ".parquet" else gpd.read_file(path, **layer)
    closed = before["zone"] == "east"
    assert before["new_vol"].sum() > 0
    assert before["vol_left"][closed].sum() > 0
    before.loc[closed, "max_edif"] = 0
    if path.suffix == ".parquet":
        before.to_parquet(path)
    else:
        before.to_file(path, **layer)

    command("init", "--cells", path, "-o", tmp_path / "next.toml")
    command("run", tmp_path / "next.toml", "--to", 2035, "--seed", 1, "--dt", 30, "-o", tmp_path / "out")
    after = gpd.read_file(tmp_path / "out" / "result.gpkg", layer="cells")
    record = json.loads((tmp_path / "out" / "run.json").read_text(encoding="utf-8"))
    assert (record["from"], record["parameters"]["demand"]["growth"]) == (2025, 0.02)
    assert list(after.columns.sort_values()) == list(before.columns.sort_values())
    assert after.crs == before.crs
    assert np.allclose(after["integ"], before["integ"], atol=1e-4)
    assert after["new_vol"][closed].sum() == 0 < after["new_vol"].sum()
    volumes = list(columns.VOLUMES)
    assert np.allclose((after[volumes] - before[volumes]).sum(axis=1), after["new_vol"], atol=0.02)
