import bz2
import gzip
import xml.etree.ElementTree as ET
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Transformer

from geo_urbanca.errors import InputError
from geo_urbanca.guess.new_study import init_study
from geo_urbanca.io.files import SizeLimits
from geo_urbanca.prepare.from_osm import build as osm_town
from geo_urbanca.prepare.from_osm.build import read_osm_town
from geo_urbanca.prepare.from_osm.lot_cutting import cut_lots
from geo_urbanca.prepare.loaded_study import prepare_town

LOCAL = "+proj=tmerc +lat_0=50 +lon_0=8 +datum=WGS84"
TO_DEGREES = Transformer.from_crs(LOCAL, 4326, always_xy=True).transform


class Map:
    """A small OpenStreetMap file, drawn in metres."""

    def __init__(self):
        self.nodes, self.ways, self.relations = [], [], []

    def add(self, elements, kind, tags, **attributes):
        element = ET.Element(kind, attributes, id=str(len(elements) + 1))
        element.extend(ET.Element("tag", k=key.replace("__", ":"), v=value) for key, value in tags.items())
        elements.append(element)
        return element

    def node(self, x, y, **tags):
        lon, lat = TO_DEGREES(x, y)
        return self.add(self.nodes, "node", tags, lat=f"{lat:.7f}", lon=f"{lon:.7f}").get("id")

    def way(self, points, closed=False, **tags):
        refs = [self.node(*point) for point in points]
        way = self.add(self.ways, "way", tags)
        way.extend(ET.Element("nd", ref=ref) for ref in refs + refs[:1] * closed)
        return way

    def box(self, west, south, east, north, **tags):
        return self.way([(west, south), (east, south), (east, north), (west, north)], closed=True, **tags)

    def xml(self, elements=None, encoding="utf-8"):
        root = ET.Element("osm", version="0.6")
        root.extend(elements or self.nodes + self.ways + self.relations)
        return ET.tostring(root, encoding=encoding, xml_declaration=True)

    def read(self, folder):
        (folder / "town.osm").write_bytes(self.xml())
        return read_osm_town(folder / "town.osm")


def village():
    """Four rows of 20 lots of 25 m by 30 m, with three lots empty; a wood with a lake, a field and a park."""
    town = Map()
    for y in (0, 67):
        town.way([(-300, y), (800, y)], highway="residential", name="Grüner Weg")
    for x in (-300, 800):
        town.way([(x, -300), (x, 400)], highway="track")
    town.box(0, -34, 500, 101, landuse="residential")
    for row, y in enumerate((-20, 12, 45, 79)):
        for column in range(20):
            if not (row == 1 and column in (8, 9, 10)):
                town.box(25 * column + 7, y, 25 * column + 19, y + 10, building="house")
    wood = town.add(town.relations, "relation", {"type": "multipolygon", "landuse": "forest"})
    for role, way in (
        ("outer", town.box(0, 130, 500, 350)),
        ("inner", town.box(200, 200, 300, 300, natural="water")),
    ):
        wood.append(ET.Element("member", type="way", ref=way.get("id"), role=role))
    town.box(0, -290, 500, -70, landuse="farmland")
    town.box(510, 5, 600, 62, leisure="park")
    return town


def at(frame, x, y):
    return frame[frame.to_crs(LOCAL).contains(shapely.Point(x, y))]


def test_each_house_gets_a_lot_and_the_gap_becomes_empty_lots(tmp_path):
    town = village().read(tmp_path)
    house, cell = town.cells.sindex.query(town.buildings.geometry, predicate="within")
    assert len(town.buildings) == len(house) == len(set(cell)) == 77
    assert town.buildings.area.to_numpy() == pytest.approx(120, rel=0.005)
    assert np.median(town.cells.area[cell]) == pytest.approx(750, rel=0.2)
    gap = at(town.cells, 238, 15)
    assert gap["zone"].item() == "residential"
    assert gap.index.item() not in cell
    assert 500 < gap.area.item() < 1200


def test_the_lots_that_init_cut_serve_the_first_run_until_the_file_changes(tmp_path, monkeypatch):
    town, path = village(), tmp_path / "town.osm"
    path.write_bytes(town.xml())
    cuts = []
    monkeypatch.setattr(osm_town, "cut_lots", lambda *given: cuts.append(1) or cut_lots(*given))
    study, notes = init_study(tmp_path / "study.toml", osm=path, year=2020)
    first = prepare_town(study)
    assert (len(cuts), len(first.buildings)) == (1, 77)
    assert {note for note in notes if "OpenStreetMap gave" in note.text} & set(first.notes)
    town.box(232, 12, 244, 22, building="house")
    path.write_bytes(town.xml())
    assert len(prepare_town(study).buildings) == 78


def test_land_keeps_its_mapped_use_and_streets_and_water_are_no_cells(tmp_path):
    cells = village().read(tmp_path).cells
    places = {(103, 247): "protected", (243, -203): "farm", (553, 31): "civic", (-20, 15): ""}
    assert {place: at(cells, *place)["land"].item() for place in places} == places
    assert at(cells, -20, 15)["fringe"].item()
    assert at(cells, -200, 15)["zone"].item() == "open land"
    assert at(cells, -200, 250)["zone"].item() == "remote"
    assert at(cells, 250, 250).empty
    assert at(cells, 250, 0).empty


def test_a_farmhouse_gets_a_yard_so_that_no_field_counts_as_built_on(tmp_path):
    town = village()
    town.box(240, -210, 252, -200, building="farm")
    read = town.read(tmp_path)
    yard = at(read.cells, 245, -205)
    assert yard["zone"].item() == "scattered"
    assert yard.area.item() == pytest.approx(30 * 28, rel=0.02)
    assert read.cells.query("zone in ['farmland', 'open land']").sjoin(read.buildings).empty


def test_the_sea_is_on_the_right_of_a_coastline_that_encloses_nothing(tmp_path):
    town = village()
    town.way([(650, -100), (650, 200)], natural="coastline")
    cells = town.read(tmp_path).cells
    assert at(cells, 700, 30).empty
    assert len(at(cells, 630, 30)) == 1


def test_a_street_in_a_tunnel_takes_no_land(tmp_path):
    town = village()
    town.way([(0, -200), (500, -200)], highway="motorway", tunnel="yes")
    assert len(at(town.read(tmp_path).cells, 251, -200)) == 1


def test_uses_floors_and_years_come_from_tags_points_and_land(tmp_path):
    town = village()
    town.box(0, -700, 300, -600, landuse="industrial")
    cases = [
        ({"building": "apartments", "building__levels": "5;6", "start_date": "1987-05"}, "res", 5, 1987),
        ({"building": "Apartments ", "building__levels": "many"}, "res", 4, None),
        ({"building": "yes", "amenity": "school", "start_date": "~1920s"}, "civic", 2, 1920),
        ({"building": "office", "height": "60 ft", "start_date": "C19"}, "office", 6, None),
        ({"building": "commercial", "shop": "bakery"}, "shop", 1, None),
        ({"building": "barn"}, "farm", 1, None),
        ({"building": "yes"}, "shop", 1, None),
    ]
    for index, (tags, *_) in enumerate(cases):
        town.box(100 * index, -500, 100 * index + 30, -480, **tags)
    town.node(610, -490, shop="florist")
    town.box(10, -690, 50, -650, building="yes")
    town.box(400, -700, 460, -650, building="retail")
    town.box(10, 25, 16, 31, building="yes")
    town.box(35, 24, 45, 32, building="garage")
    town.box(700, -500, 730, -480, building="no")
    read = town.read(tmp_path)
    for index, (_, *expected) in enumerate(cases):
        row = at(read.buildings, 100 * index + 5, -490).iloc[0]
        assert [row["use"], row["floors"], None if pd.isna(row["year"]) else row["year"]] == expected
    assert at(read.buildings, 305, -490)["height"].item() == pytest.approx(18.288)
    assert at(read.buildings, 20, -660)["use"].item() == "ind"
    assert at(read.buildings, 420, -660)["use"].item() == "mall"
    assert len(read.buildings) == 77 + len(cases) + 2
    assert any(note.text.startswith("2 garages") for note in read.notes)


def as_josm(town):
    town.box(225, 12, 237, 22, building="house").set("action", "delete")
    return town.xml().replace(b' id="', b' id="-').replace(b' ref="', b' ref="-')


def with_inline_coordinates(town):
    nodes, ways = ({each.get("id"): each for each in group} for group in (town.nodes, town.ways))
    for nd in (nd for way in town.ways for nd in way.iter("nd")):
        nd.attrib.update(lat=nodes[nd.get("ref")].get("lat"), lon=nodes[nd.get("ref")].get("lon"))
    for member in town.relations[0].findall("member"):
        for nd in ways[member.get("ref")].iter("nd"):
            ET.SubElement(member, "nd", lat=nd.get("lat"), lon=nd.get("lon"))
    return town.xml([way for way in town.ways if way.find("tag") is not None] + town.relations)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("año 1.osm.bz2", lambda town: bz2.compress(town.xml())),
        ("town.osm.gz", lambda town: gzip.compress(town.xml())),
        ("utf16.OSM", lambda town: town.xml(encoding="utf-16")),
        ("notepad.osm", lambda town: town.xml().decode().encode("utf-16")),
        ("overpass.xml", lambda town: town.xml(town.relations + town.ways * 2 + town.nodes[::-1])),
        ("josm.osm", as_josm),
        ("out geom.osm", with_inline_coordinates),
    ],
)
def test_files_as_tools_save_them_give_the_same_town(tmp_path, name, save):
    (tmp_path / name).write_bytes(save(village()))
    town, clean = read_osm_town(tmp_path / name), village().read(tmp_path)
    assert len(town.buildings) == len(clean.buildings)
    pd.testing.assert_series_equal(
        *(each.cells.area.groupby(each.cells["zone"]).sum() for each in (town, clean))
    )


def test_one_building_and_nothing_else_is_still_a_town(tmp_path):
    town = Map()
    town.box(0, 0, 12, 10, building="yes")
    read = town.read(tmp_path)
    assert read.cells.contains(read.buildings.geometry[0]).sum() == 1
    assert [note.kind for note in read.notes].count("warning") == 1


def test_a_file_of_streets_alone_says_what_to_do(tmp_path):
    town = Map()
    town.way([(0, 0), (100, 0)], highway="residential")
    with pytest.raises(InputError, match=r"(?s)town\.osm: .*no buildings.*--streets"):
        town.read(tmp_path)
    for row in range(1, 30):
        town.way([(0, 50 * row), (100, 50 * row)], highway="residential")
    town.box(10, 10, 22, 20, building="yes")
    with pytest.raises(InputError, match="30 local streets but only 1 buildings"):
        town.read(tmp_path)
    town.box(40, 10, 52, 20, building="yes")
    assert any("will look empty" in note.text for note in town.read(tmp_path).notes)


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"<html></html>",
        village().xml()[:3000],
        bz2.compress(village().xml())[:500],
        b"\0\0\0\r\n\tOSMHeader\x18",
    ],
    ids=["empty", "html", "cut xml", "cut bz2", "cut pbf"],
)
def test_a_broken_file_is_named(tmp_path, content):
    (tmp_path / "town.osm").write_bytes(content)
    with pytest.raises(InputError, match=r"town\.osm: cannot be read as OpenStreetMap"):
        read_osm_town(tmp_path / "town.osm")


def test_a_pbf_file_cut_short_is_not_read_as_a_smaller_town(tmp_path, suburb_file):
    (tmp_path / "cut.osm.pbf").write_bytes(suburb_file.read_bytes()[:-3000])
    with pytest.raises(InputError, match="cut short"):
        read_osm_town(tmp_path / "cut.osm.pbf")


def test_a_file_past_the_size_limit_names_the_setting(suburb_file):
    with pytest.raises(InputError, match="max_unzipped_mb"):
        read_osm_town(suburb_file, limits=SizeLimits(max_unzipped_mb=1))


@pytest.fixture(scope="module")
def suburb_file():
    import pyrosm

    return Path(pyrosm.get_data("test_pbf"))


def test_the_real_suburb_agrees_with_pyrosm(suburb_file):
    import pyrosm

    town = read_osm_town(suburb_file)
    cells, osm = town.cells, pyrosm.OSM(str(suburb_file))
    theirs = osm.get_buildings().to_crs(cells.crs)
    assert town.buildings.area.sum() == pytest.approx(theirs.area[theirs.area >= 45].sum(), rel=0.03)
    assert cells.is_valid.all()
    assert shapely.union_all(cells.geometry, grid_size=0.001).area == pytest.approx(
        cells.area.sum(), rel=1e-5
    )
    pieces = gpd.overlay(town.buildings.reset_index(), cells)
    assert (pieces.area.groupby(pieces["index"]).max() > 0.95 * town.buildings.area).mean() > 0.95
    streets = osm.get_network("driving").to_crs(cells.crs).query("highway == 'residential'")
    assert streets.intersection(cells.union_all()).length.sum() < 0.01 * streets.length.sum()
