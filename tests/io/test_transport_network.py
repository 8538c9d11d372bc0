import numpy as np
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

from geo_urbanca.errors import InputError
from geo_urbanca.io.streets.transport_network import Streets
from tests.network.helpers import access_of, frame, line, minutes, places, streets_of

A, B = (0, 0), (0, 400)


@pytest.fixture
def horseshoe():
    """A and B are 400 m apart, but 1,600 m by street."""
    return streets_of(
        line(A, (600, 0), name="South Road", noded=True),
        line((600, 0), (600, 400), name="Link", ref="B 12", noded=True),
        line((600, 400), B, name="North Road", noded=True),
    )


def test_a_new_street_is_joined_where_it_crosses_and_the_old_network_is_untouched(horseshoe):
    before = horseshoe.lines.copy()
    assert minutes(horseshoe.with_lines(frame(line((200, -90), (200, 490)))), A, B) == 10
    assert minutes(horseshoe, A, B) == 20
    assert_geodataframe_equal(horseshoe.lines, before)


def test_a_roughly_drawn_street_is_drawn_on_to_the_network(horseshoe):
    assert minutes(horseshoe.with_lines(frame(line((200, 20), (200, 382)))), A, B) == 10


def test_a_new_street_keeps_its_tags_and_direction(horseshoe):
    streets = horseshoe.with_lines(frame(line((200, 0), (200, 400), OneWay=True, maxspeed=60.0)))
    assert (minutes(streets, A, B, "drive"), minutes(streets, B, A, "drive")) == (1.2, 3.2)


def test_a_new_street_may_come_in_another_crs():
    x, y = 410_000, 4_580_000
    old = frame(line((x, y), (x + 600, y), (x + 600, y + 400), (x, y + 400), noded=True), crs=25831)
    new = frame(line((x + 210, y + 9), (x + 210, y + 395)), crs=25831).to_crs(3857)
    streets = Streets(old.to_crs(4326), places()).with_lines(new)
    assert minutes(streets, (x, y), (x, y + 400), crs=25831) == 10.2


def test_a_new_street_must_meet_the_network_even_through_another(horseshoe):
    spur, beyond = line((200, 0), (200, -300)), line((200, -300), (500, -300), name="Far")
    assert minutes(horseshoe.with_lines(frame(beyond, spur)), A, (500, -300)) == 10
    for lines in ([beyond], [line((200, -90), (200, 490), name="Far", bridge="yes")]):
        with pytest.raises(InputError, match="Far meets no other street"):
            horseshoe.with_lines(frame(*lines))


def test_closing_by_name_or_number(horseshoe):
    for names in ([" link "], "b\xa012"):
        assert minutes(horseshoe.without_lines(names), A, B) == np.inf
    with pytest.raises(InputError, match="Did you mean 'North Road'"):
        horseshoe.without_lines(["Link", "Nort Road"])


def test_a_short_closure_is_not_bridged_again_but_old_gaps_still_are(horseshoe):
    loose = Streets(frame(*horseshoe.lines.to_dict("records"), line((-10, 0), (-800, 0))), horseshoe.points)
    closed = loose.without_lines(shapely.box(300, -5, 304, 5)).without_lines(shapely.box(590, 200, 610, 203))
    assert minutes(closed, A, (550, 0)) == minutes(closed, (550, 0), B) == np.inf
    assert minutes(closed, A, (-800, 0)) == 10


def test_a_closure_spares_rivers_and_must_close_something():
    streets = streets_of(line(A, (600, 0)), line((0, 90), (600, 90), waterway="river"))
    assert streets.without_lines(shapely.box(100, -9, 200, 99)).lines.length.sum() == 1100
    with pytest.raises(InputError, match="no street or transit line lies in"):
        streets.without_lines(shapely.box(100, 50, 200, 99))


def test_a_transit_line_opens_and_closes(horseshoe):
    tram = horseshoe.with_lines(frame(line(A, B, route="tram", name="T1"))).with_points(places(stop=[A, B]))
    assert (minutes(tram, A, B, "transit"), minutes(tram, A, B)) == (6.2, 20)
    assert minutes(tram.without_lines(["T1"]), A, B, "transit") == np.inf


def test_a_new_station_shortens_the_walk(horseshoe):
    assert access_of([A], horseshoe.with_points(places(station=[(400, 0)]))).columns["time_stat"][
        0
    ] == pytest.approx(5)


def test_a_new_exit_opens_the_motorway_to_the_street_beside_it():
    streets = streets_of(line(A, (6000, 0)), line((-500, 100), (6500, 100), highway="motorway"))
    opened = streets.with_points(places(exit=[(500, 90), (5500, 90)]))
    assert minutes(streets, A, (6000, 0), "drive") == 12
    assert minutes(opened, A, (6000, 0), "drive") == 5.2
    assert access_of([A], opened).columns["time_exit"][0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("edit", "layer", "message"),
    [
        ("with_points", places(staton=[A]), "Did you mean 'station'"),
        ("with_points", places(stop=[(90_000, 0)]), "from every line"),
        ("with_points", frame(line(A, B)), "points are needed"),
        ("with_lines", places(stop=[A]), "lines are needed"),
        ("with_lines", frame(line(A, B, highway="primry")), "Did you mean 'primary'"),
        ("with_lines", frame(line((9e4, 0), (9e4, 900), route="bus")), "from every line"),
        ("without_lines", frame(line(A, B)), "polygons are needed"),
        ("without_lines", [], "nothing is named"),
    ],
)
def test_senseless_edits_are_refused(horseshoe, edit, layer, message):
    with pytest.raises(InputError, match=message):
        getattr(horseshoe, edit)(layer)
