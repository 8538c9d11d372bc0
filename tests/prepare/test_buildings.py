"""Buildings in every form that a town keeps them."""

import numpy as np
import pandas as pd
import pytest
import shapely

from geo_urbanca.errors import InputError
from geo_urbanca.guess.from_frames import town_from_frames
from tests import village
from tests.village import assert_same, box, cells, houses, layer, register, said, volume

FOOT = 0.3048
VOLUMES = [600] * 12 + [0] * 9


def test_the_state_of_the_village(tmp_path):
    town = village.town(tmp_path)
    state = town.cells
    village.assert_sound(state)
    assert list(state.columns[:3]) == ["parcel", "zone", "geometry"]
    assert list(state["vol_res"]) == VOLUMES
    assert list(state["used_res"]) == pytest.approx([570] * 12 + [0] * 9)
    assert list(state["area_cover"]) == pytest.approx([100] * 12 + [0] * 9)
    assert list(state["land_res"]) == list(state["land_used"]) == pytest.approx([600] * 12 + [0] * 9)
    assert state["n_recent"][11] == pytest.approx(np.exp(-9 / 5))
    assert town.demand == {"growth": pytest.approx(1 / 10 / 12)}


def without_size():
    return houses().drop(columns="floor_area")


FORMS = {
    "floors": lambda: without_size().assign(Geschosse=2),
    "height": lambda: without_size().assign(hauteur=6.0),
    "height in feet": lambda: without_size().assign(height_ft=6 / FOOT),
    "volume": lambda: without_size().assign(Volumen=600),
    "square feet": lambda: without_size().assign(BLD_AREA=200 / FOOT**2),
    "no size": without_size,
    "points": lambda: houses().set_geometry(houses().centroid),
    "table": register,
    "table in square feet": lambda: register().assign(floor_area=200 / FOOT**2),
    "keys as numbers": lambda: register().assign(parcel=np.arange(1.0, 13)),
    "key of another name": lambda: register().rename(columns={"parcel": "ref"}),
    "coordinates": lambda: (
        register().drop(columns="parcel").assign(x=houses().centroid.x, y=houses().centroid.y)
    ),
    "footprints and table": lambda: [houses()[["geometry"]], register()],
    "table by footprint": lambda: [
        houses()[["geometry"]].assign(egid=range(901, 913)),
        register().drop(columns="parcel").assign(egid=range(901, 913)),
    ],
    "another CRS": lambda: houses().to_crs(3857),
    "no CRS": lambda: houses().set_crs(None, allow_override=True),
    "dates": lambda: houses().assign(year=pd.to_datetime(houses()["year"].astype(str), format="%Y")),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_town(form):
    expected = town_from_frames(cells(), buildings=houses(), year=2020)
    assert_same(town_from_frames(cells(), buildings=FORMS[form](), year=2020), expected, rtol=1e-6)


def test_buildings_as_columns_of_the_parcels(tmp_path):
    parcels = cells().merge(register(), how="left").fillna({"year": 0, "floor_area": 0, "use": "vacant"})
    assert_same(
        village.town(tmp_path, cells=parcels, buildings=()),
        town_from_frames(cells(), buildings=houses(), year=2020),
    )


@pytest.mark.parametrize("suffix", ["xlsx", "dbf"])
def test_tables_in_other_formats(tmp_path, suffix):
    path = tmp_path / f"register.{suffix}"
    if suffix == "xlsx":
        register().to_excel(path, index=False)
    else:
        import pyogrio

        pyogrio.write_dataframe(register(), path, driver="ESRI Shapefile")
    assert list(village.town(tmp_path, buildings=path).cells["vol_res"]) == VOLUMES


def test_a_footprint_is_split_by_area_but_a_sliver_is_not_split_off():
    footprints = layer(
        [box(14, 10, 22, 20), box(70.5, 10, 80.5, 20), box(900, 0, 910, 10)], floor_area=[200] * 3
    )
    town = town_from_frames(cells(), buildings=footprints)
    assert volume(town.cells)[lambda v: v > 0].to_dict() == pytest.approx({0: 450, 2: 150, 6: 600})
    assert town.cells["area_cover"].sum() == pytest.approx(180)
    assert said(town, "200 m² of floor area, were left out (1: row 2)", "unmatched")


def test_stacked_condominiums_count_their_land_once_and_sum_their_floors():
    stack = [box(0, 0, 20, 30), box(0, 0, 20, 30), shapely.reverse(box(0, 0, 20, 30)), box(0, 0, 20.05, 30)]
    flats = layer(stack, parcel=list("abcd"))
    table = pd.DataFrame({"parcel": list("abcd"), "floor_area": [50, 60, 70, 80]})
    for town in town_from_frames(flats, buildings=table), town_from_frames(flats.merge(table)):
        assert list(town.cells["area_net"]) == pytest.approx([600, 0, 0, 0])
        assert list(town.cells["vol_res"]) == [780, 0, 0, 0]


def test_repeated_ids_neither_drop_cells_nor_double_buildings():
    parcels = cells().assign(parcel=lambda c: c["parcel"].replace("0020", "0001"))
    town = town_from_frames(parcels, buildings=register())
    assert list(town.cells["vol_res"]) == VOLUMES
    assert said(town, "repeated parcel")
    assert town_from_frames(parcels.merge(register(), how="left")).cells["vol_res"].sum() == 7200


def test_uses_go_to_their_variables():
    uses = [
        "Wohnhaus",
        "bureaux",
        "negozio",
        "centro comercial",
        "fabriek",
        "school",
        "mixed use",
        "retail",
        "?x",
    ]
    state = town_from_frames(
        cells(), buildings=houses()[:9].assign(use=uses, floor_area=[200] * 7 + [2500, 200])
    ).cells
    expected = {
        "vol_res": {0: 600, 1: 600, 6: 420, 8: 600},
        "used_off": {1: 570},
        "vol_shop": {2: 600, 6: 180},
        "vol_mall": {3: 600, 7: 7500},
        "vol_ind": {4: 600},
        "vol_civic": {5: 600},
        "area_civic": {5: 600},
    }
    for name, values in expected.items():
        assert state[name][state[name] > 0].to_dict() == pytest.approx(values), name


@pytest.mark.parametrize(
    "codes", [["101", "013", "132", "713", "930", "130"], [1010, 130, 1320, 7130, 9300, 1300]]
)
def test_massgis_codes_even_after_a_spreadsheet(codes):
    parcels = cells().rename(columns={"parcel": "LOC_ID"})
    table = pd.DataFrame(
        {"LOC_ID": parcels["LOC_ID"][:6], "USE_CODE": codes, "RES_AREA": [2000, 0, 0, 0, 0, 0]}
    )
    state = town_from_frames(parcels, buildings=table.assign(BLD_AREA=[9000, 3000, 0, 0, 0, 0])).cells[:6]
    assert list(volume(state)) == pytest.approx(np.array([2000, 3000, 0, 0, 0, 0]) * FOOT**2 * 3)
    assert list(state["vol_shop"] > 0) == [0, 1, 0, 0, 0, 0]
    assert list(state["area_net"] > 0) == [1, 1, 0, 1, 1, 1]
    assert list(state["area_farm"] > 0) == [0, 0, 0, 1, 0, 0]
    assert list(state["land_used"] > 0) == [1, 1, 0, 1, 1, 0]


def test_unknown_years_stand_and_later_ones_are_left_out_and_counted():
    town = town_from_frames(cells(), buildings=houses().assign(year=[0, 9999, *range(2001, 2011)]), year=2005)
    assert list(town.cells["vol_res"]) == [600] * 7 + [0] * 14
    assert said(town, "5 buildings dated after 2005")
    assert said(town, "existing in every year: 2,")


def test_a_layer_from_elsewhere_is_refused_with_both_extents():
    elsewhere = houses().set_geometry(houses().translate(50_000))
    with pytest.raises(InputError, match=r"x 550005 to 550115.*x 500000 to 500400"):
        town_from_frames(cells(), buildings=elsewhere)


def test_a_table_of_other_ids_is_refused():
    with pytest.raises(InputError, match="holds ids that the cells have"):
        town_from_frames(cells(), buildings=register().assign(parcel="x"))
