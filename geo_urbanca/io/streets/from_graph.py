"""osmnx and networkx graphs, and GraphML files, as a table of features."""

from __future__ import annotations

import math
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import shapely

from geo_urbanca._utils.crs import parse_crs
from geo_urbanca.errors import InputError, examples
from geo_urbanca.io.files import SizeLimits
from geo_urbanca.io.streets import tags
from geo_urbanca.io.streets.from_features import one_value

if TYPE_CHECKING:
    import networkx as nx

#: networkx holds a GraphML file in about this many times its size.
_MEMORY_PER_BYTE = 10


def read_graphml(path: Path, limits: SizeLimits) -> nx.Graph[Any]:
    """Read a GraphML file, such as osmnx writes."""
    import networkx as nx

    limits.check("max_unzipped_mb", path.stat().st_size * _MEMORY_PER_BYTE / 1e6, "MB once read", path)
    try:
        return nx.read_graphml(path, force_multigraph=True)
    except (ET.ParseError, nx.NetworkXError, OSError, ValueError, LookupError) as error:
        raise InputError(f"cannot be read as GraphML ({error}).", "Save the graph again.", path) from None


def graph_features(graph: nx.Graph[Any]) -> gpd.GeoDataFrame:
    """Return a graph's edges as lines and its tagged nodes as points.

    In a directed graph an edge without its reverse is one-way, unless its ``oneway`` says otherwise.
    """
    places = {node: _place(node, data) for node, data in graph.nodes(data=True)}
    if lost := [node for node, place in places.items() if place is None]:
        raise InputError(
            f"{len(lost):,} nodes of the graph have no coordinates: {examples(lost)}.",
            "Give each node the attributes x and y, and the graph the attribute crs.",
        )
    rows: dict[tuple[Any, ...], dict[str, Any]] = {}
    directed = graph.is_directed()
    for a, b, data in graph.edges(data=True):
        if not directed and str(data.get("from")) == str(b):  # osmnx keeps the direction like this
            a, b = b, a
        path = _path(
            places[a], places[b], data.get("geometry"), either_way=not directed and "from" not in data
        )
        row = {str(key): one_value(str(key), value) for key, value in data.items() if key != "geometry"}
        kind = row.get("highway"), row.get("railway"), row.get("route")
        if directed and (reverse := rows.get((path[::-1], kind))):
            reverse["oneway"] = "no"
            continue
        if directed:
            row["oneway"] = "no" if (row.get("oneway") or "yes").casefold() in tags.NO else "yes"
        rows[path, kind] = row | {"noded": True}
    shapes = [shapely.linestrings(path) for path, _ in rows]
    records = list(rows.values())
    for node, data in graph.nodes(data=True):
        if found := {
            key: data[key] for key in ("highway", "railway", "public_transport", "kind") if key in data
        }:
            records.append(found)
            shapes.append(shapely.Point(places[node]))
    crs = graph.graph.get("crs")
    return gpd.GeoDataFrame(records, geometry=shapes, crs=parse_crs(crs) if crs else None)


def _place(node: Any, data: dict[str, Any]) -> tuple[float, float] | None:
    options = [(data.get(x), data.get(y)) for x, y in (("x", "y"), ("X", "Y"), ("lon", "lat"))]
    for option in (*options, data.get("pos"), node):
        if isinstance(option, tuple | list | np.ndarray) and len(option) >= 2:
            try:
                x, y = float(option[0]), float(option[1])
            except (TypeError, ValueError):
                continue
            return (x, y) if np.isfinite(x + y) else None
    return None


def _path(start: Any, end: Any, shape: Any, *, either_way: bool) -> tuple[tuple[float, float], ...]:
    """Return an edge's points from `start` to `end`, or as its shape runs if `either_way`."""
    if isinstance(shape, str):
        shape = shapely.from_wkt(shape, on_invalid="ignore")
    if not isinstance(shape, shapely.LineString) or shape.is_empty:
        return start, end
    points = [(x, y) for x, y in shapely.get_coordinates(shape).tolist()]
    backward = math.dist(points[0], end) + math.dist(points[-1], start)
    if backward < math.dist(points[0], start) + math.dist(points[-1], end):
        return (end, *points[1:-1], start) if either_way else (start, *points[-2:0:-1], end)
    return start, *points[1:-1], end
