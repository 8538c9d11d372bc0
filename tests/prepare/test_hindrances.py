"""Hindrances, against rectangles and tilted planes."""

import sys

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from pyproj import Transformer
from typer.testing import CliRunner

import geo_urbanca as ca
from geo_urbanca.city import unpack
from geo_urbanca.cli import app
from geo_urbanca.model import evaluate
from geo_urbanca.prepare.loaded_study import prepare_town
from geo_urbanca.validation.blind import Blinder
from tests import histories

X, Y, CRS = 400_000, 4_600_000, 25831


def strips(*spans, **columns):
    shapes = [shapely.box(X + west, Y - 10, X + east, Y + 50) for west, east in spans]
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=CRS)


@pytest.fixture(autouse=True)
def _town(tmp_path, monkeypatch):
    """Ten lots of 20 by 40 m in a row, with houses on the last three."""
    monkeypatch.chdir(tmp_path)
    west = X + 20 * np.arange(10)
    lots = gpd.GeoDataFrame({"zone": ["a"] * 10}, geometry=shapely.box(west, Y, west + 20, Y + 40), crs=CRS)
    lots.to_file("lots.gpkg")
    histories.houses(lots, [7, 8, 9], [1980, 1990, 2015], 600, 120).to_file("houses.gpkg")
    strips((0, 30), (10, 45)).to_crs(4326).to_file("wet.gpkg")


def init(**keys):
    return ca.init_study("study.toml", cells="lots.gpkg", buildings="houses.gpkg", year=2020, **keys)


def cells(**keys):
    return prepare_town(init(**keys)[0]).cells


def edited(study, old="", new="", end=""):
    study.path.write_text(study.path.read_text().replace(old, new, 1) + end)
    return study.path


def said(notes, text, kind="warning"):
    return any(text in note.text and note.kind == kind for note in notes)


def raster(value, crs=CRS, pixel=10.0, east=300, nodata=None, unit=None, stated=True):
    """Write value(x, y), of metres from the town's corner, on a grid in `crs`."""
    forth = Transformer.from_crs(CRS, crs, always_xy=True)
    left, bottom, right, top = forth.transform_bounds(X - 100, Y - 100, X + east, Y + 140)
    x, y = np.meshgrid(np.arange(left + pixel / 2, right, pixel), np.arange(top - pixel / 2, bottom, -pixel))
    x, y = forth.transform(x, y, direction="INVERSE")
    grid = {"height": x.shape[0], "width": x.shape[1], "count": 1, "dtype": "float64", "nodata": nodata}
    transform = rasterio.Affine(pixel, 0, left, 0, -pixel, top)
    with rasterio.open(
        "r.tif", "w", crs=f"EPSG:{crs}" if stated else None, transform=transform, **grid
    ) as out:
        out.write(value(x - X, y - Y) * 1.0, 1)
        if unit:
            out.units = [unit]
    return "r.tif"


def plane(x, y):
    return 100 + 0.12 * x + 0.05 * y  # 13%


SHARES = np.array([1, 1, 0.25, 0, 0, 0, 0, 0, 0, 0])


def test_overlapping_polygons_count_once():
    found = cells(wetlands="wet.gpkg")
    assert found["in_wetland"].to_numpy() == pytest.approx(SHARES, abs=1e-4)
    assert found["area_net"].to_numpy() == pytest.approx(800)


def test_the_command_closes_land_as_protected_land_is():
    words = (
        "init -o study.toml --cells lots.gpkg --buildings houses.gpkg --wetlands wet.gpkg --close wetlands"
    )
    assert CliRunner().invoke(app, [*words.split(), "--year", "2020"]).exit_code == 0
    closed = prepare_town("study.toml").cells
    assert closed["area_net"].to_numpy() == pytest.approx(800 * (1 - SHARES), abs=0.1)
    assert closed.equals(cells(land={"protected": "wet.gpkg"}))


@pytest.mark.parametrize(
    "columns",
    [{"SFHA": ["IN", "OUT"]}, {"sfha_tf": ["T", "F"]}, {"FLD_ZONE": ["AE", "AREA NOT INCLUDED"]}],
)
def test_only_femas_floodplain_counts(columns):
    strips((0, 45), (45, 200), **columns).to_file("fema.gpkg")
    study, notes = init(flood_zones="fema.gpkg")
    assert prepare_town(study).cells["in_flood"].to_numpy() == pytest.approx(SHARES)
    assert not said(notes, "most of the town")
    edited(study, "\nvalues =", "\n# values =")
    notes = prepare_town(edited(study, "\ncolumn =", "\n# column =")).notes
    assert said(notes, "most of the town")
    assert said(notes, "dry land")


@pytest.mark.parametrize(
    ("crs", "pixel"), [(CRS, 10), (CRS, 1), (CRS, 90), (4326, 0.0002), (3857, 15), (3035, 10)]
)
def test_the_slope_of_a_plane(crs, pixel):
    found = cells(elevation=raster(plane, crs, pixel))
    assert found["slope_pct"].to_numpy() == pytest.approx(13, rel=1e-3)


@pytest.mark.parametrize(("unit", "keys"), [("ft", {}), (None, {"elevation_units": "feet"})])
def test_heights_in_feet(unit, keys):
    file = raster(lambda x, y: plane(x, y) / 0.3048, unit=unit)
    assert cells(elevation=file, **keys)["slope_pct"].to_numpy() == pytest.approx(13)


@pytest.mark.parametrize("nodata", [-9999, None])
def test_cells_without_heights_are_reported_and_not_hindered(nodata):
    file = raster(lambda x, y: np.where(x < 30, -9999, plane(x, y)), east=150, nodata=nodata)
    city = ca.City.from_study(init(elevation=file)[0])
    assert city.cells["slope_pct"].to_numpy() == pytest.approx(
        [np.nan, *[13] * 7, np.nan, np.nan], nan_ok=True
    )
    assert said(city.notes, "no data for are not hindered by it (3:", "unmatched")


def test_a_lot_between_the_samples_takes_its_pixel():
    lots = gpd.read_file("lots.gpkg")
    lots.loc[0, "geometry"] = shapely.box(X, Y, X + 0.1, Y + 40)
    lots.to_file("lots.gpkg")
    assert cells(elevation=raster(plane))["slope_pct"].iloc[0] == pytest.approx(13)


def test_steep_land_is_closed():
    # The pixel west of the bend has a slope of 40%, and the one east of it has none.
    file = raster(lambda x, y: 0.8 * np.maximum(45 - x, 0))
    net = cells(elevation=file, close="elevation")["area_net"]
    assert net.to_numpy() == pytest.approx([0, 0, 400, *[800] * 7])
    assert cells(elevation=raster(plane), close="elevation")["area_net"].to_numpy() == pytest.approx(800)


def test_a_raster_of_depths_without_a_crs():
    file = raster(lambda x, y: np.where(x < 45, 2, -1), pixel=5, nodata=-1, stated=False)
    found = cells(hindrances=[file, "wet.gpkg"])
    assert found["hindered"].to_numpy() == pytest.approx(SHARES)
    assert found["hindered_2"].to_numpy() == pytest.approx(SHARES, abs=1e-4)
    assert cells(wetlands=file, close="wetlands")["area_net"].to_numpy() == pytest.approx(800 * (1 - SHARES))


def test_a_column_of_the_user_keeps_its_name():
    gpd.read_file("lots.gpkg").assign(IN_WETLAND=7).to_file("lots.gpkg")
    found = cells(wetlands="wet.gpkg")
    assert (found["IN_WETLAND"] == 7).all()
    assert found["in_wetla_2"].iloc[0] == pytest.approx(1)


def test_a_changed_file_is_read_again():
    study = init(elevation=raster(plane))[0]
    for _ in range(2):
        assert "low_slope_pct" in unpack(ca.City.from_study(study))[0].model.spec.statements
    raster(lambda x, y: 0.2 * x)
    assert ca.City.from_study(study).cells["slope_pct"].to_numpy() == pytest.approx(20)
    study.path.with_name("r.tif.aux.xml").write_text("<PAMDataset/>")
    assert "r.tif.aux.xml" in [file.name for file in study.input_files()]


@pytest.mark.parametrize(("end", "floor"), [("", 0.2), ("\n[statements.low_in_wetland]\nfloor = 0.5\n", 0.5)])
def test_the_potential_falls_to_the_floor(end, floor):
    def potential(study):
        setup, state, _ = unpack(ca.City.from_study(study))
        assert not said(setup.notes, "no effect")
        return evaluate([setup.model.processes["build_home"].potential], state, setup.model.parameters)[0]

    plain = potential(init()[0])
    lowered = potential(edited(init(wetlands="wet.gpkg")[0], end=end))
    assert lowered[[0, 1, 4]] / plain[[0, 1, 4]] == pytest.approx([floor, floor, 1])


def test_rules_that_ignore_a_hindrance_are_reported():
    path = edited(init(wetlands="wet.gpkg")[0], "format = 1", 'format = 1\nrule_set = "release-1"')
    assert said(ca.City.from_study(path).notes, "in_wetland has no effect. ")
    path = edited(init(wetlands="wet.gpkg")[0], end='\n[processes.build_home]\npotential = "home"\n')
    assert said(ca.City.from_study(path).notes, "no effect on build_home. ")


def test_blind_and_merged_towns_keep_their_hindrances():
    city = ca.City.from_study(init(wetlands="wet.gpkg", elevation=raster(plane))[0], year=2000)
    blinder = Blinder(city)
    blind = blinder.city(blinder.town(2000))
    assert (blind.cells["in_wetland"] * blind.cells.area).sum() == pytest.approx(45 * 40, rel=0.01)
    assert blind.cells["slope_pct"].to_numpy() == pytest.approx(13)
    for each in (blind, ca.merge_cells(city)):
        assert "low_in_wetland" in unpack(each)[0].model.spec.statements


def test_a_prepared_state_is_measured_again():
    cells(wetlands="wet.gpkg").assign(in_wetland=0.5).to_file("state.gpkg")
    study, notes = ca.init_study(
        "next.toml",
        cells="state.gpkg",
        year=2020,
        wetlands="wet.gpkg",
        hindrances="wet.gpkg",
        close="hindrances",
    )
    found = prepare_town(edited(study, "in_wetla_2", "in_wetland")).cells
    assert found["in_wetland"].to_numpy() == pytest.approx(SHARES, abs=1e-4)
    assert said(notes, "close no land")


def test_bad_files_are_named(tmp_path, monkeypatch):
    (tmp_path / "text.tif").write_text("no raster")
    strips((9000, 9100)).to_file("far.gpkg")
    for keys, message in [
        ({"elevation": "text.tif"}, "text.tif.*cannot be read as a raster"),
        ({"elevation": "wet.gpkg"}, "wet.gpkg.*is not a raster"),
        ({"wetlands": "far.gpkg"}, "far.gpkg.*does not overlap"),
        ({"close": "wetlands"}, "no file for wetlands"),
        ({"close": "swamp"}, "not a kind of hindrance"),
    ]:
        with pytest.raises(ca.InputError, match=message):
            init(**keys)
    with pytest.raises(ca.InputError, match=r"r\.tif.*does not overlap"):
        init(elevation=raster(plane, east=-20))
    with pytest.raises(ca.InputError, match=r"r\.tif.*no data under any cell"):
        init(elevation=raster(lambda x, y: 0 * x, nodata=0))
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(ca.InputError, match=r"geo-urbanca\[raster\]"):
        init(elevation="r.tif")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('name = "area_net"', "is taken"),
        ('name = "free_land"', "name of a quantity"),
        ('name = "much_too_long"', "at most ten"),
        ("above = 3", "does not apply to polygons"),
        ('column = "kind"', "go together"),
    ],
)
def test_bad_keys_are_refused(line, message):
    with pytest.raises(ca.InputError, match=message):
        ca.City.from_study(edited(init(wetlands="wet.gpkg")[0], 'name = "in_wetland"', line))
