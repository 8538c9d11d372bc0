import csv
import dataclasses
import json
import sqlite3
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geo_urbanca.errors import InputError
from geo_urbanca.export import read_result, write
from geo_urbanca.export.gis_layers import read_layer, to_layer, write_layer
from tests import outcomes
from tests.outcomes import HOSTILE

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def assert_same(read, written):
    assert type(read) is type(written)
    if isinstance(written, pd.DataFrame):
        pd.testing.assert_frame_equal(pd.DataFrame(read), pd.DataFrame(written), check_exact=True)
        if isinstance(written, gpd.GeoDataFrame):
            assert (read.crs, read.geometry.name) == (written.crs, written.geometry.name)
            assert list(read.geometry.to_wkb()) == list(written.geometry.to_wkb())
    elif dataclasses.is_dataclass(written):
        assert_same(vars(read), vars(written))
    elif isinstance(written, dict):
        assert list(read) == list(written)
        for key in written:
            assert_same(read[key], written[key])
    else:
        assert read == written


@pytest.fixture
def folder(tmp_path):
    write(outcomes.forecast(outcomes.grid(4), end=outcomes.START), tmp_path)
    return tmp_path


@pytest.mark.parametrize("make", [outcomes.forecast, outcomes.comparison, outcomes.validation])
def test_what_is_read_equals_what_was_written(tmp_path, make):
    outcome = make(outcomes.awkward_cells(), share=1)
    write(outcome, tmp_path / "l'été à Sant Martí #1; 100%!")
    assert_same(read_result(tmp_path / "l'été à Sant Martí #1; 100%!"), outcome)
    assert_same(outcome, make(outcomes.awkward_cells(), share=1))


def test_a_run_of_no_years_without_streets_is_written(tmp_path):
    result = dataclasses.replace(outcomes.forecast(runs=1, end=outcomes.START), streets=None)
    write(result, tmp_path, formats=["geoparquet", "shapefile"])
    assert_same(read_result(tmp_path), result)


BOX, LINE = shapely.box(0, 0, 1, 1), shapely.LineString([(0, 0), (1, 1)])


@pytest.mark.parametrize(
    "frame",
    [
        gpd.GeoDataFrame(geometry=[BOX, LINE, shapely.GeometryCollection([BOX, LINE])], crs=4326),
        gpd.GeoDataFrame(geometry=[LINE, shapely.MultiLineString([LINE, LINE]), shapely.LineString()]),
        gpd.GeoDataFrame(geometry=[shapely.force_3d(BOX, 5), BOX], crs="+proj=tmerc +lon_0=2 +units=ft"),
        gpd.GeoDataFrame(geometry=[None, None], index=[5, 3], crs=2249),
        gpd.GeoDataFrame({"index": [1, 2]}, geometry=[BOX, BOX], index=[1, 0]),
        gpd.GeoDataFrame({"id": ["a", "b"]}, geometry=[BOX, BOX]).set_index("id", drop=False),
        gpd.GeoDataFrame({"kind": "way", "id": [4, 2]}, geometry=[BOX, BOX]).set_index(["kind", "id"]),
        pd.DataFrame([[1, 2.5, "x"]], columns=["a", "a", ""]),
        pd.DataFrame(
            {"size": pd.Categorical([1, 5]), "month": pd.period_range("2020-01", periods=2, freq="M")}
        ),
        pd.DataFrame({"cell": pd.Series(dtype="int64"), "name": pd.Series(dtype=object)}),
    ],
)
def test_other_shapes_and_indexes_survive(tmp_path, frame):
    write_layer(to_layer("cells", frame), tmp_path / "a.gpkg", "GPKG")
    assert_same(read_layer(tmp_path / "a.gpkg", "cells")[0], frame)


def test_other_tools_find_the_users_columns_and_ours_under_their_names(tmp_path):
    cells = outcomes.validation(outcomes.awkward_cells()).cells
    write(outcomes.validation(outcomes.awkward_cells()), tmp_path)
    read = gpd.read_file(tmp_path / "result.gpkg", layer=0)
    names = {"geom": "geom", "OGC_FID": "OGC_FID", "FID_2": "FID", "Owner": "Owner", "OWNER_2": "OWNER"}
    for field, column in (names | {"outcome": "outcome", "Outcome_2": "Outcome"}).items():
        assert list(read[field]) == list(cells[column])
    assert list(read["owner_3"]) == list(cells.index)
    assert set(read.geom_type.dropna()) == {"MultiPolygon"}


def test_csv_files_hold_the_tables_and_no_formula(tmp_path):
    comparison = outcomes.comparison()
    write(comparison, tmp_path)
    totals = pd.read_csv(tmp_path / "totals.csv")
    pd.testing.assert_frame_equal(totals.drop(columns="scenario"), comparison.totals.drop(columns="scenario"))
    with (tmp_path / "zones.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["zone"] for row in rows} == {"007", "NA", f"'{HOSTILE}"}
    assert {row["difference"] for row in rows} == {"120.0", "-12.0"}
    assert (tmp_path / "demand.csv").read_bytes().startswith(b"\xef\xbb\xbfprocess,unit,")


def test_the_record_is_strict_json_at_the_top_level(tmp_path):
    result = outcomes.forecast(outcomes.grid(4), end=outcomes.START)
    result.record["parameters"] = {"weights": np.array([1.0, np.inf]), "count": np.int64(3), "gap": np.nan}
    write(result, tmp_path)
    record = json.loads((tmp_path / "run.json").read_text(), parse_constant=pytest.fail)
    assert (record["format"], record["seed"], record["refused"]) == (1, 1, {"build_homes": 0})
    assert record["parameters"] == {"weights": [1.0, "inf"], "count": 3, "gap": None}
    assert (tmp_path / "totals.csv").read_bytes().startswith(b"run,year,vol_res,")


def edit(folder, script):
    with closing(sqlite3.connect(folder / "result.gpkg")) as database:
        for name in ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY"):
            database.create_function(name, 1, lambda _: 0)
        database.executescript(script)


def test_edits_made_in_a_gis_are_read(folder):
    edit(
        folder,
        "UPDATE cells SET max_edif = 9, allow_res = NULL WHERE fid = 2; ALTER TABLE cells ADD remark TEXT",
    )
    cells = read_result(folder).cells
    assert (cells.max_edif[1], cells.allow_res[1], cells.columns[-1]) == (9, None, "remark")


def test_deleted_cells_are_refused_because_growth_counts_by_position(folder):
    edit(folder, "DELETE FROM cells WHERE fid = 2")
    with pytest.raises(InputError, match="layer cells: it has 15 rows, and 16 were written"):
        read_result(folder)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("run.json", '{"format": 2}', "has format 2.*\nUpgrade geo-urbanca"),
        ("run.json", '{"format": 1, "kind": "sweep"}', "does not describe a forecast"),
        ("run.json", '{"format": 1, ', "is not valid JSON"),
        ("run.json", "[]", "is not the record of a run"),
        ("run.json", None, r"run\.json: cannot be read"),
        ("result.gpkg", "damaged", r"result\.gpkg, layer cells: cannot be read"),
        ("result.gpkg", None, r"result\.gpkg, layer cells: cannot be read"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_newer_or_damaged_result_gets_a_clear_error(folder, name, text, message):
    (folder / name).unlink() if text is None else (folder / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_result(folder)


def test_an_unknown_format_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'geoparquet'"):
        write(outcomes.forecast(), tmp_path / "out", formats=["parquet"])
    assert not (tmp_path / "out").exists()


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder, comparison = tmp_path_factory.mktemp("formats"), outcomes.comparison(outcomes.awkward_cells())
    write(comparison, folder, formats=["shapefile", "geoparquet"])
    return folder, comparison


def test_a_shapefile_keeps_every_column_under_a_name_of_its_own(exported):
    folder, comparison = exported
    read, cells = gpd.read_file(folder / "result_cells.shp"), comparison.cells
    key = pd.read_csv(folder / "result_fields.csv").query("file == 'result_cells.shp'").set_index("column")
    assert len({name.casefold() for name in read}) == cells.shape[1] + 1
    for name in ("assessed_value_2019", "superfície_m²_àéíóú", "FID", "vol_res", "q_industry", "allow_res"):
        np.testing.assert_allclose(read[key.field[name]], cells[name].astype(float), atol=1e-12)
    assert list(key.field[["vol_res", "q_industry"]]) == ["vol_res", "q_industry"]
    assert list(read[HOSTILE[:10]][:2]) == [HOSTILE, "é" * 127]
    assert key.remark[f"'{HOSTILE}"] == "text is cut at 254 bytes"
    assert list(read.area[:3]) == [800, 1200, 900]


def test_geoparquet_keeps_names_index_and_types(exported):
    folder, comparison = exported
    read, cells = gpd.read_parquet(folder / "result_cells.parquet"), comparison.cells
    assert list(read) == [str(name) for name in cells]
    kept = ["fid", "FID", "huge", "gaps", "grade", "seen_here", "vol_res", "outline"]
    assert_same(read[kept], cells.rename(columns=str)[kept])
    assert read["lists"].iloc[0] == "[1, 2]"
    change = gpd.read_parquet(folder / "result_diff_new_road.parquet")
    assert_same(change.drop(columns="geometry"), comparison.differences["New road"])


def test_a_shapefile_takes_the_polygons_of_mixed_shapes(tmp_path):
    cells = gpd.GeoDataFrame(geometry=[shapely.Point(0, 0), shapely.GeometryCollection([LINE, BOX]), BOX])
    write(outcomes.forecast(cells, end=outcomes.START), tmp_path, formats="shapefile")
    assert list(gpd.read_file(tmp_path / "result_cells.shp").area.fillna(0)) == [0, 1, 1]
