import json
import zipfile

import numpy as np
import pytest
import shapely

from geo_urbanca.errors import InputError
from geo_urbanca.io.files import SizeLimits, files_of
from geo_urbanca.io.layers import read_layer
from tests import village


def assert_is_village(frame):
    assert list(frame["zone"]) == ["Village"] * 20 + ["Hügel"]
    assert frame.crs.to_epsg() == village.CRS
    np.testing.assert_allclose(frame.area, [600] * 20 + [120_000])
    np.testing.assert_allclose(frame.total_bounds[:2], [village.X, village.Y])


@pytest.fixture
def shapefile(tmp_path):
    folder = tmp_path / "año 2020"
    folder.mkdir()
    return village.save(folder, "parcel·les.shp", village.cells())


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "gml", "gdb", "parquet"])
def test_every_format_gives_the_same_layer_and_leaves_no_file_behind(tmp_path, suffix):
    path = tmp_path / f"cells.{suffix}"
    if suffix == "parquet":
        village.cells().to_parquet(path)
    else:
        village.cells().to_file(path, driver="OpenFileGDB" if suffix == "gdb" else None)
    (tmp_path / "cells.xsd").unlink(missing_ok=True)
    before = set(tmp_path.rglob("*"))
    assert_is_village(read_layer(path)[0])
    assert set(tmp_path.rglob("*")) == before


def test_topojson_is_taken_as_longitude_and_latitude(tmp_path):
    lots = {
        "type": "GeometryCollection",
        "geometries": [{"type": "Polygon", "arcs": [[0]], "properties": {"a": 1}}],
    }
    arcs = [[[2, 41], [2.001, 41], [2.001, 41.001], [2, 41]]]
    path = tmp_path / "lots.topojson"
    path.write_text(json.dumps({"type": "Topology", "objects": {"lots": lots}, "arcs": arcs}))
    frame, _ = read_layer(path)
    assert frame.crs.to_epsg() == 4326
    assert frame.geometry[0].equals(shapely.Polygon(arcs[0]))


def test_a_zip_with_folders_and_finder_files(shapefile, tmp_path):
    with zipfile.ZipFile(tmp_path / "cells.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for part in files_of(shapefile):
            archive.write(part, f"export/{part.name}")
            archive.writestr(f"__MACOSX/export/._{part.name}", "junk")
        archive.writestr("export/readme.txt", " " * 2_000_000)
    assert_is_village(read_layer(tmp_path / "cells.zip")[0])
    with pytest.raises(InputError, match="max_unzipped_mb"):
        read_layer(tmp_path / "cells.zip", limits=SizeLimits(max_unzipped_mb=1))


@pytest.mark.parametrize("written", ["utf-8", "cp1252", "cp850"])
@pytest.mark.parametrize("declared", [None, "UTF-8", "", "right"])
def test_text_survives_a_missing_or_wrong_cpg(shapefile, written, declared):
    village.cells().to_file(shapefile, encoding=written)
    cpg = shapefile.with_suffix(".cpg")
    cpg.unlink(missing_ok=True)
    if declared is not None:
        cpg.write_text(written.removeprefix("cp") if declared == "right" else declared)
    assert_is_village(read_layer(shapefile)[0])


def test_utf8_under_a_cpg_that_says_otherwise(shapefile):
    shapefile.with_suffix(".cpg").write_text("1252")
    frame, notes = read_layer(shapefile)
    assert_is_village(frame)
    assert notes[0].kind == "repaired"


def test_a_missing_shx_is_rebuilt_elsewhere(shapefile):
    shapefile.with_suffix(".shx").unlink()
    assert_is_village(read_layer(shapefile)[0])
    assert not shapefile.with_suffix(".shx").exists()


def test_a_missing_prj_is_not_guessed_but_can_be_given(shapefile):
    shapefile.with_suffix(".prj").unlink()
    assert read_layer(shapefile)[0].crs is None
    assert_is_village(read_layer(shapefile, crs="EPSG:32631")[0])


def test_geojson_in_utf16_and_in_a_grid_that_it_does_not_name(tmp_path):
    path = tmp_path / "cells.geojson"
    path.write_text(json.dumps(village.cells().__geo_interface__, ensure_ascii=False), encoding="utf-16")
    frame, _ = read_layer(path)
    assert frame.crs is None
    assert_is_village(frame.set_crs(village.CRS))


def test_choice_of_layer(tmp_path):
    path = tmp_path / "town.gpkg"
    village.houses().to_file(path, layer="houses")
    village.cells().to_file(path, layer="Parcels 2020")
    with pytest.raises(InputError, match="2 layers: houses, Parcels 2020"):
        read_layer(path)
    with pytest.raises(InputError, match="Did you mean 'houses'"):
        read_layer(path, layer="house")
    assert_is_village(read_layer(f"{path}|layername=parcels 2020")[0])
    assert_is_village(read_layer(path, prefer=["parcel"])[0])


@pytest.mark.parametrize("key", ["max_features", "max_vertices"])
def test_a_layer_past_a_limit_names_the_setting(shapefile, key):
    with pytest.raises(InputError, match=key):
        read_layer(shapefile, limits=SizeLimits(**{key: 20}))


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "zip", "parquet", "gml"])
@pytest.mark.parametrize("content", [b"", b"<html>Not found</html>"])
def test_a_file_that_is_no_layer(tmp_path, suffix, content):
    path = tmp_path / f"cells.{suffix}"
    path.write_bytes(content)
    with pytest.raises(InputError, match=f"cells.{suffix}"):
        read_layer(path)


@pytest.mark.parametrize("suffix", [".shp", ".dbf"])
def test_a_shapefile_cut_short_loses_no_rows_in_silence(shapefile, suffix):
    part = shapefile.with_suffix(suffix)
    part.write_bytes(part.read_bytes()[:-500])
    with pytest.raises(InputError, match="cut short"):
        read_layer(shapefile)


def test_a_dbf_from_another_export(shapefile, tmp_path):
    other = village.save(tmp_path, "other.shp", village.cells()[:5])
    shapefile.with_suffix(".dbf").write_bytes(other.with_suffix(".dbf").read_bytes())
    with pytest.raises(InputError, match=r"21 shapes, but its \.dbf file has 5 rows"):
        read_layer(shapefile)


def test_a_geojson_feature_that_gdal_skips_is_reported(tmp_path):
    path = tmp_path / "cells.geojson"
    path.write_text(village.cells().to_crs(4326).to_json().replace('"Feature"', '"feature"', 1))
    assert "21 shapes, but only 20" in read_layer(path)[1][0].text
