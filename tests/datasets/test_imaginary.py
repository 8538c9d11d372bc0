import subprocess
import sys
import xml.etree.ElementTree as ET
from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import networkx as nx
import pytest
from scipy.stats import mannwhitneyu

from geo_urbanca.columns import VOLUMES
from geo_urbanca.datasets.imaginary import imaginary_region, write_imaginary_region
from geo_urbanca.datasets.imaginary.layout import ZONES
from geo_urbanca.prepare.loaded_study import prepare_town
from geo_urbanca.study import load_study

KEPT = Path(__file__).parents[2] / "data" / "imaginary"


@pytest.fixture(scope="module", params=[1, 2])
def region(request):
    return imaginary_region(request.param)


def ways(region):
    for way in ET.fromstring(region.streets).iter("way"):
        yield (
            [nd.get("ref") for nd in way.iter("nd")],
            {tag.get("k"): tag.get("v") for tag in way.iter("tag")},
        )


def test_lots_do_not_overlap_and_hold_their_buildings(region):
    parcels = region.parcels.set_index("parcel")
    assert 2000 < len(parcels) < 3100
    assert parcels.is_valid.all()
    assert parcels.union_all().area == pytest.approx(parcels.area.sum(), rel=1e-4)
    assert region.buildings.within(parcels.geometry[region.buildings["parcel"]], align=False).all()
    assert parcels.groupby("block")["zone"].nunique().max() == 1


def test_buildings_keep_to_the_plan_and_leave_lots_empty(region):
    built = region.parcels.merge(
        region.buildings.assign(cover=region.buildings.area).drop(columns="geometry"), on="parcel"
    )
    built = built[~built["use"].isin(["farm", "school"])]
    limits = [ZONES[zone] for zone in built["zone"]]
    assert (built["cover"] / built.area <= [zone.max_cover for zone in limits]).all()
    assert (built["cover"] * built["height"] / built.area <= [zone.max_edif for zone in limits]).all()
    assert (built["height"] <= [zone.max_height for zone in limits]).all()
    assert (region.parcels["zone"] == "houses").sum() - (built["zone"] == "houses").sum() > 500


def test_both_periods_have_hundreds_of_buildings_and_location_matters(region):
    years = region.buildings.set_index("parcel")["year"]
    assert (years.min(), years.max()) == (1950, 2020)
    assert years.between(1986, 2005).sum() > 300
    assert years.between(2006, 2020).sum() > 300
    lots = region.parcels.query("zone == 'houses' and place == 'Midford'").set_index("parcel")
    to_centre = lots.distance(region.parcels.query("zone == 'centre'").union_all().centroid)
    year = years.reindex(lots.index)
    assert mannwhitneyu(to_centre[year > 1985], to_centre[year.isna()], alternative="less").pvalue < 1e-6


def test_every_street_can_be_reached_and_only_bridges_cross_the_river(region, tmp_path):
    streets = nx.Graph(edge for nodes, tags in ways(region) if "highway" in tags for edge in pairwise(nodes))
    assert nx.is_connected(streets)
    (tmp_path / "streets.osm").write_bytes(region.streets)
    lines = gpd.read_file(tmp_path / "streets.osm", layer="lines")
    points = gpd.read_file(tmp_path / "streets.osm", layer="points")
    barriers = lines[lines["highway"].isna() | (lines["highway"] == "motorway")].union_all()
    crossing = lines[
        lines["highway"].isin(["primary", "secondary", "residential"]) & lines.intersects(barriers)
    ]
    assert len(crossing) >= 11
    assert crossing["other_tags"].str.contains('"bridge"=>"yes"').all()
    assert (points["highway"] == "motorway_junction").sum() == 3
    assert points["other_tags"].str.contains("station").sum() == 3


def test_the_copy_in_data_is_what_the_first_seed_gives(tmp_path):
    study = write_imaginary_region(tmp_path)
    assert study.read_text(encoding="utf-8") == (KEPT / "study.toml").read_text(encoding="utf-8")
    for name in ("parcels.shp", "buildings.shp"):
        fresh, kept = gpd.read_file(tmp_path / name), gpd.read_file(KEPT / name)
        # Another GEOS may break a tie between two cuts differently, so this compares totals.
        assert list(fresh.columns) == list(kept.columns)
        assert len(fresh) == pytest.approx(len(kept), rel=0.03)
        assert fresh.area.sum() == pytest.approx(kept.area.sum(), rel=0.05)


def test_the_study_gives_the_plan_and_the_volume_that_were_generated():
    cells = prepare_town(load_study(KEPT / "study.toml")).cells
    for name in ("centre", "town", "houses", "industry", "retail", "farmland"):
        limits = cells.loc[cells["zone"] == name, ["max_edif", "max_cover", "max_height"]]
        assert limits.drop_duplicates().to_numpy().tolist() == [list(ZONES[name][1:])]
    buildings = gpd.read_file(KEPT / "buildings.shp").query("use != 'farm'")
    volume = cells.loc[cells["zone"] != "farmland", [*VOLUMES, "vol_civic"]].sum().sum()
    assert volume == pytest.approx((buildings.area * buildings["height"]).sum(), rel=1e-3)


def test_a_seed_fixes_the_region():
    first, again, other = imaginary_region(4), imaginary_region(4), imaginary_region(5)
    assert first.streets == again.streets != other.streets
    assert first.buildings.equals(again.buildings)


def test_the_released_command_still_writes_the_region(tmp_path):
    subprocess.run([sys.executable, "-m", "geo_urbanca.sources.imaginary", tmp_path], check=True)
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in KEPT.iterdir()}
