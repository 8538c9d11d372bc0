"""Files with the habits of real registers give the village's figures all the same."""

import numpy as np
import pandas as pd
import pytest

import geo_urbanca as ca
from geo_urbanca.guess.from_frames import town_from_frames
from geo_urbanca.guess.registers import register_use
from geo_urbanca.guess.vocabulary import Vocabulary
from geo_urbanca.io.values import Table
from geo_urbanca.prepare.building_cells import join
from tests import village
from tests.village import cells, houses, register, said, volume

VOLUMES = [600] * 12 + [0] * 9


@pytest.mark.parametrize(
    ("code", "use"),
    [
        ("woonfunctie", "homes"),
        ("Religieux", "civic"),
        ("Wohngebäude mit Handel", "mixed"),
        ("Wohn- und Geschäftshaus", "mixed"),
        ("Retail condo", "shops"),
        ("Non-residential", None),
        ("Nichtwohngebäude", None),
        ("non bâti", "empty"),
    ],
)
def test_words(code, use):
    assert next(iter(Vocabulary.load().uses_of(code)), None) == use


def test_a_registers_codes_count_only_under_its_column():
    assert [register_use("Categoria", code) for code in ("A/2", "A10", "C/01")] == [
        "homes",
        "offices",
        "shops",
    ]
    assert (register_use("GKLAS", "1220"), register_use("use", "1220")) == ("offices", None)
    frame = houses().drop(columns="use").assign(gebaeudefunktion=["31001_1010", "31001_2100"] * 6)
    assert list(town_from_frames(cells(), buildings=frame).buildings["use"]) == ["res", "ind"] * 6


def test_demolished_buildings_are_left_out_and_counted(tmp_path):
    town = village.town(tmp_path, buildings=houses().assign(status=["Pand in gebruik", "Pand gesloopt"] * 6))
    assert list(volume(town.cells)) == [600, 0] * 6 + [0] * 9
    assert said(town, "left out for their status (6: row 2")


@pytest.mark.parametrize("per_sheet", [4, 11])
def test_parcel_numbers_that_start_again_on_each_sheet(tmp_path, per_sheet):
    sheet, number = np.divmod(np.arange(21), per_sheet)
    parcels = cells().drop(columns="parcel").assign(FOGLIO=sheet + 1, PARTICELLA=number + 1)
    table = register().drop(columns="parcel").assign(Foglio=sheet[:12] + 1, Particella=number[:12] + 1)
    assert list(volume(village.town(tmp_path, cells=parcels, buildings=table).cells)) == VOLUMES


def test_ids_match_without_punctuation_unless_that_makes_two_the_same():
    parcels = cells().assign(parcel=[f"12-{n:03}-00" for n in range(21)])
    table = register().assign(parcel=[f"12{n:03}00" for n in range(12)])
    assert list(volume(town_from_frames(parcels, buildings=table).cells)) == VOLUMES
    ours, theirs = (
        Table(pd.DataFrame({"id": ids}), "file")
        for ids in (["123456", "999999"], ["12-3456", "123-456", "99-9999"])
    )
    assert list(join(ours, "id", theirs, "id", np.ones(3))) == [-1, 2]


def test_copied_rows_are_flagged():
    town = town_from_frames(cells(), buildings=register().iloc[[*range(12), 3]])
    assert said(town, "remove any duplicates (1: 0004)", "warning")


@pytest.mark.parametrize("stray", [{"roof:height": 2.5}, {"hoehe": 95.0}])
def test_the_height_of_a_roof_or_above_the_sea_is_not_the_buildings(stray):
    frame = houses().drop(columns="floor_area").assign(floors=2, **stray)
    assert list(volume(town_from_frames(cells(), buildings=frame).cells)) == pytest.approx(VOLUMES, rel=0.01)


def test_an_assessors_areas_on_the_parcels():
    parcels = cells().assign(YEARBUILT=[*range(1990, 2002), *[0] * 9])
    feet = np.array(VOLUMES) / 3 / 0.3048**2
    for areas in ({"SQFT": feet}, {"ResArea": feet / 2, "BldgArea": feet}):
        town = town_from_frames(parcels.assign(**areas))
        assert list(volume(town.cells)) == pytest.approx(VOLUMES)
    assert said(town_from_frames(parcels.assign(SQFT=6458)), "no column of floor area", "warning")


def test_zones_as_cells_with_ratios_in_per_cent():
    plan = (
        cells().drop(columns="zone").assign(typ=["Wohnzone"] * 20 + ["Kernzone"], AZ=[40] * 19 + [-999, 80])
    )
    found = town_from_frames(plan, buildings=houses()).cells
    assert list(found["max_edif"][[0, 20]]) == pytest.approx([1.2, 2.4])
    assert list(found["plan_zone"][[0, 20]]) == ["Wohnzone", "Kernzone"]


def test_cells_alone_are_built_on_and_lived_in(tmp_path):
    city = ca.City.from_study(village.study(tmp_path, buildings=()), seed=1, dt=30)
    city.advance(20)
    assert city.cells["vol_res"].sum() >= city.cells["used_res"].sum() > 0
