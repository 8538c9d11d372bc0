import numpy as np
import pytest

from geo_urbanca.io.streets.tags import parse_maxspeed
from tests.network.helpers import access_of, line, minutes, said, streets_of

WEST, EAST, NORTH, SOUTH = (-800, 0), (800, 0), (0, 800), (0, -800)


@pytest.mark.parametrize(
    ("tags", "joined"),
    [
        ({}, True),
        ({"bridge": "no", "layer": "0"}, True),
        ({"bridge": "yes"}, False),
        ({"bridge": "viaduct"}, False),
        ({"layer": "1"}, False),
        ({"highway": "motorway", "oneway": "no"}, False),
    ],
)
@pytest.mark.parametrize("middle", [[], [(0, 0)]])
def test_crossing_lines_join_only_on_one_level(tags, joined, middle):
    beyond = line(NORTH, (0, 1400))
    streets = streets_of(line(WEST, *middle, EAST), line(SOUTH, *middle, NORTH, **tags), beyond)
    assert np.isfinite(minutes(streets, WEST, (0, 1400), "drive")) == joined


def test_a_tunnel_joins_at_its_ends_only_and_serves_no_cell():
    tunnel = line(SOUTH, NORTH, tunnel="yes")
    streets = streets_of(line(WEST, EAST), tunnel, line(NORTH, (0, 1400)), line(SOUTH, (0, -1400)))
    assert minutes(streets, (0, 1400), (0, -1400), "drive") == 5.6
    assert minutes(streets, (0, 1400), WEST, "drive") == np.inf
    assert access_of([(5, 300)], streets).columns["dist_net"].iloc[0] == pytest.approx(300)


def test_a_bridge_cut_in_two_above_a_road_does_not_join_it():
    halves = [line(SOUTH, (0, 0), bridge="yes"), line((0, 0), NORTH, bridge="yes")]
    streets = streets_of(line(WEST, (0, 0)), line((0, 0), EAST), *halves)
    assert (minutes(streets, SOUTH, NORTH), minutes(streets, WEST, NORTH)) == (20, np.inf)


def test_noded_lines_join_only_where_they_share_a_point():
    crossing = [line(WEST, EAST, noded=True), line(SOUTH, NORTH, noded=True)]
    sharing = [line(WEST, (0, 0), EAST, noded=True), line(SOUTH, (0, 0), NORTH, noded=True, layer="1")]
    assert [minutes(streets_of(*each), WEST, NORTH) for each in (crossing, sharing)] == [np.inf, 20]


def test_a_line_that_just_misses_is_joined_even_with_no_gap_allowed():
    assert minutes(streets_of(line(WEST, EAST), line((0, 0.6), NORTH)), WEST, NORTH, gap=0) == 20


def test_gaps_between_pieces_are_bridged_and_reported():
    streets = streets_of(line(WEST, EAST), line((0, 11), NORTH, name="Mill Lane"))
    assert (minutes(streets, WEST, NORTH), minutes(streets, WEST, NORTH, gap=10)) == (20, np.inf)
    assert np.isfinite(minutes(streets, NORTH, WEST, "drive"))
    assert "1 gap of up to 11 m" in said(access_of([WEST], streets))
    assert "Mill Lane" in said(access_of([WEST], streets))


def test_a_dead_end_beside_its_own_network_stays_one():
    streets = streets_of(line((0, 0), (400, 0)), line((400, 0), (400, 200), (100, 200), (100, 8)))
    assert minutes(streets, (0, 0), (100, 20), spacing=5) > 13


def test_lines_drawn_twice_count_once():
    once = line((0, 0), (130, 0), (470, 0), (1000, 0))
    twice = streets_of(once, line((1000, 0), (470, 0), (130, 0), (0, 0)))
    assert len(access_of([(0, 5)], twice).streets) == 20


@pytest.mark.parametrize(
    ("tags", "there", "back", "on_foot"),
    [
        ({}, 2.4, 2.4, 15),
        ({"oneway": "yes"}, 2.4, np.inf, 15),
        ({"oneway": "-1"}, np.inf, 2.4, 15),
        ({"junction": "roundabout"}, 2.4, np.inf, 15),
        ({"maxspeed": "10"}, 4.8, 4.8, 15),
        ({"highway": "motorway", "maxspeed": "60"}, 1.8, np.inf, np.inf),
        ({"highway": "footway", "maxspeed": "120"}, np.inf, np.inf, 15),
        ({"highway": "path", "motor_vehicle": "yes"}, 4.8, 4.8, 15),
        ({"highway": "construction"}, np.inf, np.inf, np.inf),
        ({"access": "private"}, np.inf, np.inf, np.inf),
        ({"access": "no", "foot": "yes"}, np.inf, np.inf, 15),
        ({"access": "no", "motorcar": "destination"}, 2.4, 2.4, np.inf),
        ({"motor_vehicle": "agricultural;forestry"}, np.inf, np.inf, 15),
        ({"foot": " No "}, 2.4, 2.4, np.inf),
    ],
)
def test_tags_decide_who_passes_and_how_fast(tags, there, back, on_foot):
    start, end = (300, 0), (1500, 0)
    streets = streets_of(
        line((0, 0), (600, 0)), line((600, 0), (1200, 0), **tags), line((1200, 0), (1800, 0))
    )
    assert minutes(streets, start, end, "drive") == there
    assert minutes(streets, end, start, "drive") == back
    assert minutes(streets, end, start) == on_foot


@pytest.mark.parametrize(
    ("text", "speed"),
    [
        *[("50", 50), ("30 mph", 48.28), ("30MPH", 48.28), ("CH:urban", 50), ("none", 130), ("50;80", 65)],
        *[("DE:zone:30", 30), ("DE:zone30", 30), ("GB:zone20", 32.19), ("7,5", 7.5), ("50 km/h", 50)],
        *[("signals", np.nan), ("0", np.nan), ("", np.nan), ("9999", np.nan), ("-1", np.nan)],
    ],
)
def test_maxspeed(text, speed):
    assert parse_maxspeed(text) == pytest.approx(speed, abs=0.01, nan_ok=True)
