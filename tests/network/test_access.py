import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geo_urbanca._utils.settings import parse
from geo_urbanca.columns import ACCESS
from geo_urbanca.errors import InputError
from geo_urbanca.io.streets.read import read_streets
from geo_urbanca.io.streets.transport_network import Streets
from geo_urbanca.network import NetworkSettings, RingSpec, build_access
from tests.network.helpers import access_of, frame, line, lots, minutes, places, said, streets_of

MAIN = line((0, 0), (2000, 0))
RINGS = {"walk": RingSpec("walk", (3, 10)), "near": RingSpec("straight", (200,))}


def test_distances_to_lines_above_ground():
    streets = streets_of(
        MAIN,
        line((0, 300), (2000, 300), railway="rail"),
        line((0, 50), (2000, 50), railway="subway", tunnel="yes"),
        line((0, -500), (2000, -500), highway="motorway"),
        line((1400, -900), (1400, 900), waterway="river"),
    )
    row = access_of([(1000, 20)], streets).columns.iloc[0]
    assert list(row.index) == list(ACCESS)
    assert row[["dist_net", "dist_rail", "dist_mway", "dist_river"]].tolist() == pytest.approx(
        [20, 280, 520, 400]
    )
    assert row[["time_stat", "time_stop", "time_exit", "integ_tr"]].isna().all()


def test_times_to_stations_and_stops_go_along_streets_from_door_to_door():
    streets = streets_of(MAIN, line((2000, 0), (2000, 1000)), station=[(2040, 1000)], stop=[(400, 0)])
    columns = access_of([(0, 20), (2000, 900)], streets).columns
    assert columns["time_stat"].tolist() == pytest.approx([3060 / 80, 140 / 80])
    assert columns["time_stop"].tolist() == pytest.approx([420 / 80, 140 / 80])


def test_an_island_reaches_a_station_across_country():
    streets = streets_of(MAIN, line((0, 400), (600, 400)), station=[(0, 0)])
    assert access_of([(0, 400)], streets).columns["time_stat"].iloc[0] == pytest.approx(2 * 400 / 80)


def test_a_cell_is_never_attached_to_a_motorway_and_drives_to_its_exit():
    motorway = line((0, 300), (2000, 300), (3000, 300), highway="motorway")
    streets = streets_of(
        MAIN, motorway, line((2000, 0), (2000, 300), highway="motorway_link"), exit=[(2000, 300)]
    )
    row = access_of([(500, 290)], streets).columns.iloc[0]
    assert row[["dist_net", "dist_mway", "time_exit"]].tolist() == pytest.approx(
        [290, 10, (290 + 1500) / 500]
    )


def test_a_fragment_of_path_does_not_take_cells_from_the_street():
    streets = streets_of(MAIN, line((1000, 60), (1030, 60), highway="footway"))
    assert minutes(streets, (1000, 55), (1400, 5)) == 5


def test_the_crs_of_cells_and_streets_does_not_matter():
    origin = np.array([410_000, 4_580_000])
    lines = frame(
        line(origin, origin + np.array([2010, 0])),
        line(origin + 510, origin + np.array([510, -420])),
        crs=25831,
    )
    stations = places(25831, station=[origin])
    cells = lots(origin + np.random.default_rng(1).uniform(-300, 1500, (40, 2)), 25831)
    expected = build_access(cells, Streets(lines, stations), RINGS, NetworkSettings())
    for crs, other in [(4326, 3857), (3857, 25831), ("+proj=utm +zone=31 +datum=WGS84 +units=ft", 4326)]:
        found = build_access(
            cells.to_crs(crs), Streets(lines.to_crs(other), stations), RINGS, NetworkSettings()
        )
        pd.testing.assert_frame_equal(found.columns, expected.columns, rtol=0.002, atol=0.3)
        assert found.streets.crs == crs
        assert np.array_equal(found.rings["walk"].sums(np.ones(40)), expected.rings["walk"].sums(np.ones(40)))
    bare = Streets(lines.to_crs(4326).set_crs(None, allow_override=True), places())
    assert "longitude and latitude" in said(build_access(cells, bare, {}, NetworkSettings()))


def test_odd_cells_keep_their_rows():
    bow_tie = shapely.Polygon([(0, 10), (20, 30), (20, 10), (0, 30)])
    horseshoe = shapely.box(90, 10, 150, 70) - shapely.box(100, 20, 140, 80)
    cells = gpd.GeoSeries([bow_tie, None, shapely.force_3d(horseshoe), shapely.Polygon()], index=list("dcba"))
    access = build_access(cells, streets_of(MAIN), RINGS, NetworkSettings())
    assert access.columns["integ"].notna().tolist() == [True, False, True, False]
    for rings in access.rings.values():
        assert rings.sums([1, 2, 4, 8])[1:].sum(axis=0).tolist() == [4, 0, 1, 0]
    assert "without a shape (2)" in said(access)
    assert (
        build_access(cells.iloc[[1]], streets_of(MAIN), RINGS, NetworkSettings()).rings["walk"].n_groups == 1
    )


def test_streets_of_another_place_are_refused_with_both_extents():
    with pytest.raises(InputError, match=r"streets span x 0 to 2000.*cells span x 49998 to 50002"):
        access_of([(50_000, 0)], streets_of(MAIN))


def test_streets_in_degrees_cannot_serve_cells_without_a_crs():
    with pytest.raises(InputError, match="cells have no CRS"):
        access_of([(0, 0)], Streets(frame(line((0, 0), (0.1, 0)), crs=4326), places()))


def test_far_streets_of_a_large_extract_do_not_shift_integration():
    far = [line((30_000, y), (40_000, y)) for y in range(0, 500, 100)]
    access = access_of([(0, 5), (1000, 5), (2000, 5)], streets_of(MAIN, *far))
    assert access.columns["integ_rank"].tolist() == [0.25, 1, 0.25]
    assert "5 street lines over 5,000 m" in said(access)


def test_a_railway_alone_still_gives_distances_and_times():
    access = access_of([(0, 80)], streets_of(line((0, 0), (900, 0), railway="rail"), station=[(0, 0)]), RINGS)
    assert access.columns.iloc[0].dropna().to_dict() == pytest.approx(
        {"dist_rail": 80, "time_stat": 1.3, "time_stop": 1.3}
    )
    assert access.streets is None


def test_too_many_vertices_are_refused():
    with pytest.raises(InputError, match=r"(?s)2,000 vertices.*network\.spacing.*max_vertices"):
        access_of([(0, 5)], streets_of(MAIN), spacing=1, max_vertices=1000)


def test_speeds_can_be_changed_but_not_misspelt():
    assert minutes(streets_of(MAIN), (0, 0), (2000, 0), "drive", drive_speeds={"road": 60}) == 2
    with pytest.raises(InputError, match=r"(?s)drive_speeds\.residental.*residential"):
        parse(NetworkSettings, {"drive_speeds": {"residental": 20}})


def test_every_parcel_of_vallirana_is_attached(towns):
    parcels = gpd.read_file(towns / "vallirana" / "parcels.shp")
    streets = read_streets(towns / "vallirana" / "streets.osm")
    access = build_access(parcels.geometry, streets, RINGS, NetworkSettings())
    assert len(access.columns) == 6466
    assert access.columns[["integ", "integ_rank", "dist_net", "time_stop"]].notna().all(axis=None)
    assert access.streets.length.sum() == pytest.approx(153_000, rel=0.01)
    assert access.columns["dist_net"][parcels["zone"] == "urban"].median() < 30
    assert "Bridged" in said(access)
    reach = {}
    for gap in (0, NetworkSettings().gap):
        whole = {"all": RingSpec("walk", (600,))}
        reach[gap] = build_access(parcels.geometry, streets, whole, NetworkSettings(gap=gap)).rings["all"]
    before, after = (rings.sums(np.ones(6466)).sum(axis=0).max() / 6466 for rings in reach.values())
    assert before < 0.5
    assert after > 0.85
