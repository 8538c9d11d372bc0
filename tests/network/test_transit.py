import numpy as np
import pytest

from geo_urbanca.network import RingSpec
from tests.network.helpers import access_of, line, minutes, ring_of_pairs, said, streets_of

ROAD = line((0, 0), (12_000, 0))
RAIL = line((0, 40), (12_000, 40), railway="rail")
STATIONS = [(x, 40) for x in range(0, 12_001, 3000)]


def test_a_trip_is_a_walk_a_wait_a_ride_and_a_walk():
    streets = streets_of(ROAD, RAIL, station=STATIONS)
    assert minutes(streets, (400, 0), (9200, 0), "transit", margin=20_000) == 5.5 + 5 + 9 + 3
    assert minutes(streets, (0, 0), (3000, 0), "transit", transit_wait=1, transit_speeds={"train": 30}) == 8


def test_walking_alone_is_no_transit_trip():
    assert minutes(streets_of(ROAD, RAIL, station=STATIONS), (1400, 0), (1600, 0), "transit") == np.inf


def test_changing_lines_costs_another_wait():
    stops = [(0, 0), (1000, 0), (2000, 0)]
    first = line((0, 0), (1000, 0), route="bus", name="1")
    for name, expected in [("1", 11), ("2", 16)]:
        streets = streets_of(ROAD, first, line((1000, 0), (2000, 0), route="bus", name=name), stop=stops)
        assert minutes(streets, (0, 0), (2000, 0), "transit") == expected


def test_trains_pass_bus_stops_and_sidings_carry_nobody():
    siding = {**RAIL, "service": "siding"}
    for streets in (streets_of(ROAD, RAIL, stop=STATIONS), streets_of(ROAD, siding, station=STATIONS)):
        assert minutes(streets, (0, 0), (3000, 0), "transit") == np.inf


def test_integration_counts_stops_not_metres():
    uneven = [(x, 40) for x in (0, 500, 1000, 1500, 12_000)]
    second_track = line((0, 45), (12_000, 45), railway="rail")
    other_platform = (1000, 60)
    columns = access_of(
        uneven, streets_of(ROAD, RAIL, second_track, station=[*uneven, other_platform])
    ).columns
    assert columns["integ_tr"].tolist() == pytest.approx([1, 1 / 2, 1 / 3, 1 / 2, 1])
    assert columns["tr_rank"].iloc[2] == 1


def test_without_transit_a_ring_holds_only_the_own_group():
    access = access_of([(0, 5), (5, 5), (900, 5)], streets_of(ROAD), {"t": RingSpec("transit", (15, 30))})
    assert ring_of_pairs(access.rings["t"]).tolist() == [[1, 1, 0], [1, 1, 0], [0, 0, 1]]


def test_a_line_without_stops_is_reported():
    access = access_of([(0, 5)], streets_of(ROAD, line((0, 0), (900, 0), route="tram", name="T4")))
    assert "carry nobody (T4)" in said(access)
