"""From a table of features, with any column names, to OpenStreetMap's tags and then to Streets."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_urbanca._utils.formatting import counted
from geo_urbanca._utils.text import fold
from geo_urbanca.errors import InputError, Note, examples, suggest
from geo_urbanca.io.streets import tags
from geo_urbanca.io.streets.tags import DRIVE_SPEEDS, POINT_TAGS
from geo_urbanca.io.streets.transport_network import KINDS, Streets

OSM_CREDIT = "© OpenStreetMap contributors, ODbL"
#: A row with one of these comes from OpenStreetMap, where lines join only at shared points.
_OSM_IDS = ("@id", "osm_id", "osmid")
_POINT, _LINE, _POLYGON = 0, 1, 3

KEYS = tuple(dict.fromkeys((*tags.TAGS, *POINT_TAGS, "kind", "maxspeed_mph")))

#: Other names of a tag's column, without spaces or underscores.
_NAMES = {
    "name": "streetname stname fullname street strasse strassenname nom nome nombre naam straatnaam",
    "oneway": "einbahn einbahnstrasse sensunique sensounico sentidounico eenrichting",
    "bridge": "bruecke brucke pont ponte puente brug",
    "tunnel": "tunel galleria",
    "maxspeed": "speedkph speedkmh",
    "maxspeed_mph": "speedmph",
}
#: Words for kinds of line, besides OpenStreetMap's own.
_WORDS = {
    ("highway", "motorway"): "freeway interstate autobahn autoroute autostrada autopista autovia autosnelweg",
    ("highway", "motorway_link"): "ramp sliproad",
    ("highway", "residential"): "local street",
    ("highway", "secondary"): "arterial",
    ("highway", "tertiary"): "collector",
    ("highway", "track"): "trackgrade1 trackgrade2 trackgrade3 trackgrade4 trackgrade5",
    ("highway", "footway"): "footpath sidewalk trail walkway fussweg sentier sentiero sendero voetpad",
    ("railway", "rail"): "railway railroad eisenbahn voieferree ferrovia ferrocarril spoorweg",
    ("waterway", "river"): "fluss riviere fiume rio rivier",
}
_CLASS_COLUMNS = (
    "fclass",
    "class",
    "roadclass",
    "roadtype",
    "type",
    "kind",
    "category",
    "typ",
    "tipo",
    "nature",
)
_YES = (*tags.FORWARD, "t", "ja", "j", "oui", "si")
_TWO_WAY = (*tags.NO, "b", "both", "reversible", "alternating")


def streets_from_features(features: gpd.GeoDataFrame, columns: Mapping[str, str]) -> Streets:
    """Sort features into lines and points. `columns` names the column for a tag that is not guessed."""
    notes: list[Note] = []
    whole_osm = bool(features.attrs.get("openstreetmap"))
    table = pd.DataFrame(features.drop(columns=features.geometry.name)).reset_index(drop=True)
    table = table.loc[:, ~table.columns.duplicated()]
    shapes = shapely.force_2d(features.geometry.to_numpy())
    if (lost := np.flatnonzero(~np.isfinite(shapely.bounds(shapes)).all(axis=1))).size:
        rows = "" if whole_osm else f" (row {examples(lost + 1)})"
        notes.append(Note("unmatched", f"Left out {counted(len(lost), 'feature')} without a shape{rows}."))
        shapes[lost] = None
    text = read_tags(table, columns, pd.Series(shapely.get_dimensions(shapes) == 1), notes)
    from_osm = _from_osm(table) | whole_osm
    text["noded"] = from_osm | tags.flag(table, "noded")

    parts, row = shapely.get_parts(shapes, return_index=True)
    parts, inner = shapely.get_parts(parts, return_index=True)  # a collection may hold multi-part shapes
    text, from_osm = text.iloc[row[inner]].reset_index(drop=True), from_osm[row[inner]]
    shape_type = np.where(shapely.is_empty(parts), -1, shapely.get_type_id(parts))

    kind = _kind_of_point(text)
    is_point = (kind != "") & ((shape_type == _POINT) | (kind == "station")) & (shape_type >= 0)
    square = (shape_type == _POLYGON) & tags.tag(text, "highway").isin(["pedestrian", "footway"]).to_numpy()
    is_line = ((shape_type == _LINE) | square) & ~is_point
    points = gpd.GeoDataFrame(
        {"kind": kind[is_point]}, geometry=shapely.centroid(parts[is_point]), crs=features.crs
    )
    parts[square] = [shapely.LineString(each.exterior) for each in parts[square]]

    untagged = text[["highway", "railway", "waterway", "route"]].isna().all(axis=1).to_numpy()
    text.loc[untagged & ~from_osm, "highway"] = "road"
    groups = {
        "street line": tags.is_street(text) & ~(untagged & from_osm),
        "railway line": tags.tag(text, "railway").isin(list(tags.RAILWAYS)).to_numpy(),
        "transit route section": text["route"].notna().to_numpy(),
        "river line": tags.tag(text, "waterway").isin(tags.RIVERS).to_numpy(),
    }
    used = is_line & np.any(list(groups.values()), axis=0)
    if not used.any():
        raise InputError(
            f"there is no street, railway or river among {len(features):,} features.",
            "Give a layer of street centre lines, or an OpenStreetMap file with its ways and nodes.",
        )
    lines = gpd.GeoDataFrame(text.loc[used, [*tags.TAGS, "noded"]], geometry=parts[used], crs=features.crs)

    counts = {name: (rows & used).sum() for name, rows in groups.items()}
    counts |= {name: (points["kind"] == name).sum() for name in KINDS}
    found = ", ".join(counted(count, name) for name, count in counts.items() if count)
    other = (~used & ~is_point).sum()
    rest = f" It leaves out {counted(other, 'other feature')}." if other else ""
    notes.insert(0, Note("read", f"The network has {found}.{rest}"))
    return Streets(lines.reset_index(drop=True), points, notes, [OSM_CREDIT] if from_osm.any() else [])


def _from_osm(table: pd.DataFrame) -> np.ndarray:
    ids = [name for name in table.columns if str(name).strip().casefold() in _OSM_IDS]
    found = table[ids].notna().any(axis=1).to_numpy(dtype=bool)
    if "id" in table:
        return found | table["id"].astype(str).str.match(r"(way|node|relation)/\d").to_numpy(dtype=bool)
    return found


def _kind_of_point(text: pd.DataFrame) -> np.ndarray:
    highway, railway, own = (tags.tag(text, key) for key in ("highway", "railway", "kind"))
    halt = tags.tag(text, "public_transport").isin(["stop_position", "platform", "station"])
    terminal = tags.tag(text, "amenity").isin(["bus_station", "ferry_terminal"])
    rules = [
        (own.isin(KINDS), own.to_numpy()),
        (tags.tag(text, "station").isin(["miniature", "disused", "abandoned"]), ""),
        (railway.isin(["station", "halt", "stop"]), "station"),
        ((highway == "bus_stop") | (railway == "tram_stop") | halt | terminal, "stop"),
        (highway == "motorway_junction", "exit"),
    ]
    return np.select([rows.to_numpy() for rows, _ in rules], [kind for _, kind in rules], "")


def _key(text: object) -> str:
    return re.sub(r"[^a-z0-9]", "", fold(text))


def _classes() -> dict[str, tuple[str, str]]:
    own = {
        "highway": [*DRIVE_SPEEDS, *tags.PATHS, *tags.NOT_STREETS],
        "railway": list(tags.RAILWAYS),
        "waterway": list(tags.RIVERS),
    }
    words = {word: meaning for meaning, text in _WORDS.items() for word in text.split()}
    return words | {
        _key(value): (key, value) for key, values in own.items() for value in values if value != "no"
    }


def read_tags(
    table: pd.DataFrame, columns: Mapping[str, str], is_line: pd.Series, notes: list[Note]
) -> pd.DataFrame:
    """Return a text column for each of KEYS, None where absent, and add the guesses to `notes`."""
    found = _find_columns(table, columns, is_line)
    text = pd.DataFrame(dict.fromkeys(KEYS), index=table.index, dtype=object)
    for key, name in found.items():
        text[key] = _one_value_each(key, table[name])
    if "other_tags" in table:  # as GDAL and QGIS import OpenStreetMap
        for key in set(KEYS) - set(found):
            text[key] = (
                table["other_tags"].astype("string").str.extract(f'"{key}"=>"([^"]*)"')[0].astype(object)
            )
    if guessed := [f"{key} from {name!r}" for key, name in found.items() if _key(name) != _key(key)]:
        notes.append(Note("read", f"The streets take {', '.join(guessed)}."))

    miles = tags.tag(text, "maxspeed_mph")
    text["maxspeed"] = text["maxspeed"].mask(miles != "", miles.str.removesuffix("mph").str.strip() + " mph")
    speed = tags.tag(text, "maxspeed")
    _note_unknown(
        speed[~speed.isin(["", "0", "0 mph"]) & speed.map(tags.parse_maxspeed).isna()],
        "maxspeed",
        "the usual speed of the class",
        notes,
    )
    # Elsewhere "route" is a road number, and "layer" a drawing layer.
    text["route"] = text["route"].where(tags.tag(text, "route").isin(list(tags.ROUTES)))
    text["layer"] = text["layer"].where(pd.to_numeric(tags.tag(text, "layer"), errors="coerce").abs() <= 5)

    oneway = tags.tag(text, "oneway")
    if _key(found.get("highway", "")) == "fclass" or (oneway == "b").any():  # Geofabrik's B, F and T
        oneway = oneway.replace({"f": "yes", "t": "-1"})
    _note_unknown(oneway[~oneway.isin([*_YES, *_TWO_WAY, *tags.BACKWARD])], "oneway", "two-way", notes)
    spelt = dict.fromkeys(_YES, "yes") | dict.fromkeys(tags.BACKWARD, "-1") | {"": None}
    text["oneway"] = pd.Series(
        tags.each_value(oneway, lambda value: spelt.get(value, "no"), None), text.index, object
    )
    _classify(text, is_line, notes)
    return text.astype(object).where(text.notna(), None)


def one_value(key: str, value: Any) -> str | None:
    """Return one value for an edge that osmnx merged from several ways: all of it must be passable."""
    if isinstance(value, str) and value.startswith("[") and value.endswith("]"):  # a list saved as text
        value = ["".join(each) for each in re.findall(r"""'([^']*)'|"([^"]*)"|([\w.-]+)""", value)]
    if not isinstance(value, list | tuple | set | np.ndarray):
        return tags.as_text(value)
    texts = sorted(filter(None, map(tags.as_text, value)))
    if key == "highway":
        return min(
            texts, key=lambda name: (name not in tags.MOTORWAYS, DRIVE_SPEEDS.get(name, 0)), default=None
        )
    if key in ("name", "ref", "maxspeed"):
        return ";".join(texts) or None
    strictest = ("yes", "True") if key == "oneway" else ("no", "private")
    return min(texts, key=lambda text: text not in strictest, default=None)


def _one_value_each(key: str, column: pd.Series) -> pd.Series:
    try:
        values = tags.each_value(column, lambda value: one_value(key, value), None)
    except TypeError:  # lists cannot be grouped
        values = np.array([one_value(key, value) for value in column.where(column.notna())], dtype=object)
    return pd.Series(values, index=column.index, dtype=object)


def _find_columns(table: pd.DataFrame, columns: Mapping[str, str], is_line: pd.Series) -> dict[str, str]:
    names = {_key(name): name for name in reversed(table.columns)}
    found = {}
    for key in KEYS:
        # A shapefile cuts names to ten characters.
        options = [_key(key), _key(key[:10]), *_NAMES.get(key, "").split()]
        if match := key if key in table else next((names[each] for each in options if each in names), None):
            found[key] = match
    if "highway" not in found:
        classes = _classes()
        for name in (names[each] for each in _CLASS_COLUMNS if each in names):
            values = _one_value_each("highway", table.loc[is_line, name]).dropna()
            if (
                len(values)
                and tags.each_value(values, lambda value: _key(value) in classes, False).mean() > 0.2
            ):
                found["highway"] = name
                break
    for key, name in columns.items():
        if key not in KEYS:
            raise InputError(f"{key!r} is not a tag that is read.", suggest(key, KEYS), place="columns")
        if name not in table and _key(name) not in names:
            raise InputError(
                f"there is no column {name!r}.", suggest(name, table.columns), place=f"columns.{key}"
            )
        found[key] = name if name in table else names[_key(name)]
    return found


def _classify(text: pd.DataFrame, is_line: pd.Series, notes: list[Note]) -> None:
    """Turn the words in ``highway`` into OpenStreetMap's, and move railways and rivers to their columns."""
    classes = _classes()
    given = tags.tag(text, "highway").where(is_line, "")
    unknown = []
    for value in sorted(set(given.unique()) - {""}):
        key, meaning = classes.get(_key(value), ("highway", "road"))
        rows = given == value
        text.loc[rows, "highway"] = None
        text.loc[rows, key] = meaning
        if _key(value) not in classes:
            unknown.append(value)
    _note_unknown(given[given.isin(unknown)], "class", "an ordinary street", notes)


def _note_unknown(values: pd.Series, what: str, outcome: str, notes: list[Note]) -> None:
    if len(values):
        text = f"The {what} of {counted(len(values), 'line')} is not understood ({examples(values.unique())})"
        notes.append(Note("assumed", f"{text}, and is taken as {outcome}."))
