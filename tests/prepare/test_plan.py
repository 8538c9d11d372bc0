"""Zones, limits and land: given, and inferred."""

import numpy as np
import pandas as pd
import pytest

from geo_urbanca.errors import InputError
from geo_urbanca.guess.from_frames import town_from_frames
from tests import village
from tests.village import box, cells, houses, layer, room

LIMITS = ["max_edif", "max_cover", "max_height", "min_lot"]
ZONINGS = {
    "named": lambda c: c,
    "absent": lambda c: c.drop(columns="zone"),
    "half blank": lambda c: c.assign(zone=["village ", None, "VILLAGE", ""] * 5 + [None]),
}


@pytest.mark.parametrize("zoning", ZONINGS)
def test_empty_lots_take_a_house_and_the_hills_next_to_nothing(zoning):
    hut = layer([box(100, 200, 110, 210)], use=["residential"], year=[1900], floor_area=[200])
    parcels = ZONINGS[zoning](cells())
    parcels = pd.concat([parcels, parcels[20:].set_geometry([box(400, 100, 800, 400)])], ignore_index=True)
    state = town_from_frames(parcels, buildings=pd.concat([houses(), hut])).cells
    assert list(room(state)[:20]) == pytest.approx([0] * 12 + [900] * 8)
    assert state["allow_res"][:20].all()
    assert not state["allow_ind"].any()
    assert room(state)[20:].sum() <= 1800
    assert state["plan_zone"][:20].nunique() == 1


def test_a_house_on_a_tract_takes_one_lot():
    buildings = pd.concat([houses(), layer([box(100, 200, 110, 210)], use=["house"], floor_area=[200])])
    parcels = cells().assign(zone="all", floor_area_ratio=1 / 3)
    assert town_from_frames(parcels, buildings=buildings).cells["land_used"][20] == pytest.approx(600)
    parcels["floor_area_ratio"] = 0.1
    assert town_from_frames(parcels, buildings=buildings).cells["land_used"][20] == pytest.approx(2000)


def test_a_new_estate_with_no_house_yet_gets_the_towns_limits():
    state = town_from_frames(
        cells().assign(zone=["old"] * 12 + ["new"] * 8 + ["wood"]), buildings=houses()
    ).cells
    assert list(room(state)[12:]) == pytest.approx([900] * 9)


def test_limits_from_the_study(tmp_path):
    zones = """
[zones.village]
units = "feet"
max_height = 35
open_space = 0.4
min_lot = 5000
uses = ["homes", "industry"]
[zones."HÜGEL"]
floor_area_ratio = 2
max_cover = 0.25
border = true
"""
    state = village.town(tmp_path, zones).cells
    assert list(state.loc[0, LIMITS]) == pytest.approx([0.6 * 10.668, 0.6, 10.668, 464.5152])
    assert list(state.loc[20, LIMITS[:3]]) == pytest.approx([6, 0.25, 24])
    assert list(state.loc[0, ["allow_res", "allow_shop", "allow_ind"]]) == [True, False, True]
    assert list(state["is_border"]) == [False] * 20 + [True]


def test_limits_from_a_table_and_from_zoning_columns_agree(tmp_path):
    limits = pd.DataFrame(
        {"Zone": ["W2", "W3"], "GFZ": ["0,5", "0,8"], "coverage": [30, 40], "max_floors": [2, 3]}
    )
    zoning = layer([box(0, 0, 105, 60), box(105, 0, 200, 60)], Zone=["w2", "W3"])
    parcels = cells().drop(columns="zone")
    state = village.town(tmp_path, cells=parcels, zoning=zoning, limits=limits).cells
    expected = [[1.5, 0.3, 6]] * 10 + [[2.4, 0.4, 9]] * 10
    np.testing.assert_allclose(state[LIMITS[:3]][:20], expected)
    state = town_from_frames(
        parcels, zoning=limits.join(zoning.geometry).set_geometry("geometry").to_crs(4326)
    ).cells
    np.testing.assert_allclose(state[LIMITS[:3]][:20], expected)


@pytest.mark.parametrize(
    ("zones", "message"),
    [
        ("[zones.Village]\nmax_edif = -1", "zones.Village.max_edif"),
        ("[zones.Village]\nmax_cover = 40", "zones.Village.max_cover"),
        ("[zones.Village]\nmax_hight = 9", "Did you mean 'max_height'"),
        ("[zones.Vilage]\nmax_edif = 1\n[zones.Hugel]\nmax_edif = 0", "Did you mean 'Village'"),
    ],
)
def test_faults_in_zones(tmp_path, zones, message):
    with pytest.raises(InputError, match=message):
        village.town(tmp_path, zones)


def test_a_negative_index_in_a_column():
    with pytest.raises(InputError, match=r"column far.*-1.*0021"):
        town_from_frames(cells().assign(far=[0.5] * 20 + [-1]))


def test_land_layers_count_once_and_fixed_land_comes_first(tmp_path):
    land = {
        "protected": layer([box(0, 100, 100, 400), box(50, 100, 150, 400)]),
        "farm": layer([box(100, 100, 300, 400)]),
        "civic": layer([box(180, 0, 200, 15)]),
        "border": layer([box(-5, -5, 25, 65)]),
    }
    state = village.town(
        tmp_path, land={use: village.save(tmp_path, f"{use}.gpkg", each) for use, each in land.items()}
    ).cells
    assert list(state.loc[20, ["area_net", "area_farm", "land_used"]]) == pytest.approx(
        [75_000, 45_000, 45_000]
    )
    assert list(state.loc[18, ["area_civic", "land_used"]]) == pytest.approx([300, 300])
    assert list(state.index[state["is_border"]]) == [0, 1]


def test_a_farmhouse_leaves_its_fields_farmland():
    parcels = cells().assign(land_use=["residential"] * 20 + ["agriculture"])
    buildings = pd.concat([houses(), layer([box(100, 200, 110, 210)], use=["house"], floor_area=[200])])
    farm = town_from_frames(parcels, buildings=buildings).cells.loc[20]
    assert 100 <= farm["land_res"] <= 2000
    assert farm["area_farm"] == pytest.approx(120_000 - farm["land_res"])


def test_zones_that_are_named_for_what_they_are():
    zones = ["Park Hill"] * 12 + ["Gewerbezone"] * 8 + ["Naturschutz"]
    state = town_from_frames(cells().assign(zone=zones), buildings=houses()).cells
    assert list(state["area_net"] > 0) == [True] * 20 + [False]
    assert list(state["allow_ind"][:20]) == list(~state["allow_res"][:20]) == [False] * 12 + [True] * 8


@pytest.mark.parametrize("seed", range(12))
def test_invariants_and_volume_hold_on_random_untidy_towns(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 40))
    shapes = [box(x, y, x + w, y + h) for x, y, w, h in rng.uniform(0.5, [300, 300, 90, 90], (count, 4))]
    uses = ["house", "office", "retail", "factory", "farm", "school", "road", "park", "vacant", "mixed", None]
    parcels = layer(
        [*shapes, None], parcel=[f"p{n}" for n in range(count + 1)], use=rng.choice(uses, count + 1)
    )
    parcels["zone"] = rng.choice(["a", "b", None], count + 1)
    table = pd.DataFrame(
        {
            "parcel": rng.choice(parcels["parcel"], 30),
            "use": rng.choice(uses, 30),
            "floor_area": 2 + rng.lognormal(4, 2, 30),
        }
    )
    state = town_from_frames(parcels, buildings=table, vacancy=seed % 2 / 10).cells
    village.assert_sound(state)
    assert village.volume(state).sum() == pytest.approx(3 * table["floor_area"].sum())


def test_remote_fields_do_not_get_a_house_each():
    fields = [
        box(100 * (n % 20), 1000 + 100 * (n // 20), 100 * (n % 20) + 100, 1100 + 100 * (n // 20))
        for n in range(200)
    ]
    parcels = pd.concat(
        [cells()[:20], layer([box(0, 70, 100, 170), *fields], zone=["fields"] * 201)], ignore_index=True
    )
    assert list(room(town_from_frames(parcels, buildings=houses()).cells)[20:]) == pytest.approx(
        [900] + [0] * 200
    )
