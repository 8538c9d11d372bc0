"""What OpenStreetMap-style tags say about who may use a line, which way and how fast."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geo_urbanca._utils.arrays import Bools, Floats, Ints

#: Driving speed in km/h by OpenStreetMap class, where a street has no readable ``maxspeed``.
DRIVE_SPEEDS = {
    "motorway": 100.0,
    "motorway_link": 50.0,
    "trunk": 70.0,
    "trunk_link": 45.0,
    "primary": 50.0,
    "primary_link": 40.0,
    "secondary": 50.0,
    "secondary_link": 40.0,
    "tertiary": 40.0,
    "tertiary_link": 35.0,
    "unclassified": 35.0,
    "residential": 30.0,
    "road": 30.0,
    "service": 15.0,
    "track": 15.0,
    "living_street": 10.0,
}


#: The tags that say whether a point is a station, a stop or an exit.
POINT_TAGS = ("highway", "railway", "public_transport", "station", "amenity")


#: The text columns of ``Streets.lines``.
TAGS = (
    *("highway", "railway", "waterway", "route", "name", "ref", "oneway", "junction", "maxspeed"),
    *("access", "foot", "vehicle", "motor_vehicle", "motorcar", "motorroad", "service"),
    *("bridge", "tunnel", "layer"),
)
#: The columns that mark an end left by a closure, and the place of that end in its line.
CUT_ENDS = {"cut_start": 0, "cut_end": -1}
MOTORWAYS = ("motorway", "motorway_link")
PATHS = ("footway", "path", "pedestrian", "steps", "cycleway", "bridleway", "corridor", "elevator", "busway")
#: Values of ``highway`` that nobody travels along.
NOT_STREETS = (
    *("abandoned", "bus_guideway", "bus_stop", "construction", "disused", "emergency_bay", "escape", "no"),
    *("planned", "platform", "proposed", "raceway", "razed", "rest_area", "services", "via_ferrata"),
)
RIVERS = ("river", "canal")
#: The kind of transit that runs on each kind of track, and on each kind of route.
RAILWAYS = {
    **dict.fromkeys(("rail", "narrow_gauge"), "train"),
    **dict.fromkeys(("subway", "light_rail", "monorail"), "subway"),
    "tram": "tram",
    "funicular": "funicular",
}
ROUTES = RAILWAYS | {"train": "train", "bus": "bus", "trolleybus": "bus", "ferry": "ferry"}

NO = ("", "no", "false", "f", "n", "0", "nein", "non", "nee", "none")
FORWARD = ("yes", "true", "1", "y", "ft")
BACKWARD = ("-1", "reverse", "tf")
_BARRED = ("no", "private", "agricultural", "forestry", "military", "emergency", "use_sidepath", "psv", "bus")
_ALLOWED = ("yes", "designated", "permissive", "destination")

_UNITS = {"mph": 1.609344, "knots": 1.852}
#: km/h for the words that stand for a national default, such as "CH:urban". Countries differ by little.
_IMPLICIT = {
    "none": 130.0,
    "motorway": 120.0,
    "nsl_dual": 112.0,
    **dict.fromkeys(("trunk", "expressway", "motorroad"), 100.0),
    "nsl_single": 96.0,
    "rural": 80.0,
    "urban": 50.0,
    "nsl_restricted": 48.0,
    "bicycle_road": 30.0,
    "living_street": 10.0,
    "walk": 7.0,
}


def parse_maxspeed(text: str) -> float:
    """Return a ``maxspeed`` in km/h: the mean if it lists several, and NaN if it gives none.

    >>> [round(parse_maxspeed(text)) for text in ("30 mph", "CH:urban", "none", "50;80")]
    [48, 50, 130, 65]
    """
    speeds = []
    for part in re.split(r"[;|]", text.casefold()):
        word = part.strip().rpartition(":")[2]
        number = re.fullmatch(r"(?:zone)?(\d+(?:[.,]\d+)?)\s*(mph|knots|km/h|kmh|kph)?", word)
        if number:
            miles = part.strip().startswith(("gb:", "uk:", "us:"))
            speeds.append(float(number[1].replace(",", ".")) * _UNITS.get(number[2] or "mph" * miles, 1.0))
        elif word in _IMPLICIT:
            speeds.append(_IMPLICIT[word])
    speeds = [speed for speed in speeds if 0 < speed <= 200]
    return sum(speeds) / len(speeds) if speeds else float("nan")


def tag(lines: pd.DataFrame, name: str) -> pd.Series:
    """Return a tag in lower case without stray spaces, and "" where it is absent."""
    if name not in lines:
        return pd.Series("", index=lines.index, dtype=object)
    clean = each_value(lines[name], plain, "")
    return pd.Series(clean, index=lines.index, dtype=object)


def as_text(value: Any) -> str | None:
    """Return a value as OpenStreetMap would spell it: True is "yes" and 50.0 is "50"."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return f"{value:.15g}" if np.isfinite(value) else None
    return None if value is None else str(value).strip() or None


def plain(value: Any) -> str:
    """Return a value as text that letter case, stray spaces and Unicode's spellings do not change."""
    return " ".join(unicodedata.normalize("NFKC", as_text(value) or "").casefold().split())


def flag(lines: pd.DataFrame, name: str) -> Bools:
    """Return an optional column of True and False."""
    return lines[name].isin([True]).to_numpy() if name in lines else np.zeros(len(lines), dtype=bool)


def each_value(column: pd.Series, convert: Callable[[Any], Any], absent: Any) -> NDArray[Any]:
    """Convert a column through its few distinct values."""
    codes, values = pd.factorize(column)
    return np.array([*map(convert, values), absent], dtype=object)[codes]


def is_street(lines: pd.DataFrame) -> Bools:
    """Mark the streets and paths. A line with no type counts as a street."""
    highway = tag(lines, "highway")
    other = (tag(lines, "railway") != "") | (tag(lines, "waterway") != "") | (tag(lines, "route") != "")
    return (~highway.isin(NOT_STREETS) & ((highway != "") | ~other)).to_numpy()


def transit_mode(lines: pd.DataFrame) -> pd.Series:
    """Return the kind of transit that runs along each line, or "". Sidings and yards carry none."""
    track = tag(lines, "railway").map(RAILWAYS).where(tag(lines, "service").isin(["", "crossover"]))
    route = tag(lines, "route").map(ROUTES)
    return route.astype(object).where(route.notna(), track.astype(object).where(track.notna(), ""))


def level(lines: pd.DataFrame) -> Ints:
    """Return each line's ``layer``; without one, 1 for a bridge, -1 for a tunnel and else 0."""
    layer = pd.to_numeric(tag(lines, "layer"), errors="coerce").fillna(0).clip(-9, 9).to_numpy(np.int64)
    bridge = ~tag(lines, "bridge").isin(NO).to_numpy()
    return np.where(layer != 0, layer, bridge.astype(np.int64) - in_tunnel(lines))


def crossing_level(lines: pd.DataFrame) -> Ints:
    """Return a number that two lines must share to join where they cross. Motorways are separate."""
    return 2 * level(lines) + (tag(lines, "highway") == "motorway").to_numpy()


def in_tunnel(lines: pd.DataFrame) -> Bools:
    """Mark the lines that run underground."""
    return ~tag(lines, "tunnel").isin([*NO, "building_passage"]).to_numpy()


def walkable(lines: pd.DataFrame) -> Bools:
    """Mark the streets open to people on foot."""
    foot = tag(lines, "foot")
    fast = tag(lines, "highway").isin(MOTORWAYS)
    # Farm and forest traffic only: such a sign stops cars, not walkers.
    shut = tag(lines, "access").isin(["no", "private", "military"]) | (tag(lines, "motorroad") == "yes")
    return (~fast & ~foot.isin(["no", "private"]) & (~shut | foot.isin(_ALLOWED))).to_numpy()


def drive_speeds(lines: pd.DataFrame, changes: Mapping[str, float]) -> tuple[Floats, Floats]:
    """Return the speed of a car in km/h along and against each street; 0 where it may not go."""
    highway = tag(lines, "highway")
    for_cars = pd.Series("", index=lines.index, dtype=object)
    for name in ("vehicle", "motor_vehicle", "motorcar"):  # the most specific tag wins
        for_cars = for_cars.where(tag(lines, name) == "", tag(lines, name))
    rule = for_cars.where(for_cars != "", tag(lines, "access"))
    barred = each_value(rule, lambda text: all(each.strip() in _BARRED for each in text.split(";")), False)
    is_open = ~barred.astype(bool) & (~highway.isin(PATHS) | for_cars.isin(_ALLOWED)).to_numpy()

    usual = DRIVE_SPEEDS | dict.fromkeys(PATHS, DRIVE_SPEEDS["living_street"]) | dict(changes)
    by_class = each_value(highway, lambda name: usual.get(name, usual["road"]), 0).astype(np.float64)
    signed = each_value(tag(lines, "maxspeed"), parse_maxspeed, np.nan).astype(np.float64)
    speed = np.where(np.isnan(signed), by_class, signed) * is_open

    oneway = tag(lines, "oneway")
    implied = (highway == "motorway") | tag(lines, "junction").isin(["roundabout", "circular"])
    forward_only = oneway.isin(FORWARD) | (implied & (oneway == ""))
    return speed * ~oneway.isin(BACKWARD).to_numpy(), speed * ~forward_only.to_numpy()
