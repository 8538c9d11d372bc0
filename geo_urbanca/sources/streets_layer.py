"""From a table of features of every kind to Streets, with an account of what was left out."""

from __future__ import annotations

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_urbanca.errors import InputError, Note, examples
from geo_urbanca.network import Streets, tags
from geo_urbanca.network.streets import KINDS
from geo_urbanca.network.wording import counted
from geo_urbanca.sources.streets_columns import read_tags

OSM_CREDIT = "© OpenStreetMap contributors, ODbL"
#: A row with one of these comes from OpenStreetMap, where lines join only at shared points.
_OSM_IDS = ("@id", "osm_id", "osmid")
_POINT, _LINE, _POLYGON = 0, 1, 3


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
