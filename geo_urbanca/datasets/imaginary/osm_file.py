"""The imaginary region's streets, motorway, railway and river, as an OpenStreetMap file."""

from __future__ import annotations

import xml.etree.ElementTree as ET
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
import shapely
from shapely.ops import substring

from geo_urbanca.datasets.imaginary.layout import Layout

Tags = dict[str, str]
Way = tuple[shapely.LineString, Tags]


def osm_xml(layout: Layout, to_degrees: Callable[[float, float], tuple[float, float]]) -> bytes:
    """Return the network as OSM XML. Ways that meet share a node; a bridge meets nothing below."""
    motorway, ramps, exits = _interchanges(layout)
    ways = [
        *_streets(layout, ramps),
        (motorway, {"highway": "motorway", "oneway": "no", "maxspeed": "120", "ref": "M1"}),
        (
            _through(layout.railway, list(layout.stations.values())),
            {"railway": "rail", "name": "Valley Line"},
        ),
        (layout.river, {"waterway": "river", "name": "River Mid"}),
    ]
    marks = {_key(*each.coords[0]): {"highway": "motorway_junction"} for each in exits}
    marks |= {
        _key(*at.coords[0]): {"railway": "station", "name": name} for name, at in layout.stations.items()
    }
    nodes: dict[tuple[float, float], str] = {}
    paths = [[nodes.setdefault(_key(*xy), str(len(nodes) + 1)) for xy in line.coords] for line, _ in ways]

    root = ET.Element("osm", version="0.6", generator="geo-urbanca", upload="never")
    for xy, node in nodes.items():
        lon, lat = to_degrees(*xy)
        _tag(ET.SubElement(root, "node", id=node, lat=f"{lat:.7f}", lon=f"{lon:.7f}"), marks.get(xy, {}))
    for number, (path, (_, tags)) in enumerate(zip(paths, ways, strict=True), start=1):
        way = ET.SubElement(root, "way", id=str(number))
        for node in path:
            ET.SubElement(way, "nd", ref=node)
        _tag(way, tags)
    for element in root:
        element.tail = "\n"
    return ET.tostring(root, encoding="utf-8", xml_declaration=True) + b"\n"


def _key(x: float, y: float) -> tuple[float, float]:
    return round(x, 1), round(y, 1)


def _tag(element: ET.Element, tags: Tags) -> None:
    for key, value in tags.items():
        ET.SubElement(element, "tag", k=key, v=value)


def _through(line: shapely.LineString, points: list[shapely.Point]) -> shapely.LineString:
    """Return the line with the points among its vertices."""
    vertices = np.concatenate([shapely.points(line.coords), points])
    return shapely.LineString(vertices[np.argsort(shapely.line_locate_point(line, vertices))])


def _interchanges(layout: Layout) -> tuple[shapely.LineString, list[shapely.LineString], list[shapely.Point]]:
    """Return the motorway, and a ramp and an exit for each road that crosses it."""
    ramps, exits = [], []
    for road in layout.roads.values():
        for crossing in shapely.get_parts(road.intersection(layout.motorway)):
            if not crossing.is_empty:
                point = layout.motorway.interpolate(layout.motorway.project(crossing) - 110)
                exits.append(shapely.Point(_key(point.x, point.y)))
                ramps.append(shapely.LineString([exits[-1], road.interpolate(road.project(crossing) - 27)]))
    return _through(layout.motorway, exits), ramps, exits


def _streets(layout: Layout, ramps: list[shapely.LineString]) -> Iterator[Way]:
    """Yield the roads, ramps and residential streets from junction to junction, with bridges apart."""
    lines = [*layout.roads.values(), *ramps, *shapely.boundary(layout.blocks)]
    # Rounding to a grid makes one street of the two block edges along it, and nodes every T-junction.
    edges = shapely.get_parts(shapely.line_merge(shapely.union_all(lines, grid_size=0.1)))
    kinds = [(road, {"highway": kind, "name": name}) for (name, kind), road in layout.roads.items()]
    kinds += [(ramp, {"highway": "motorway_link", "oneway": "no"}) for ramp in ramps]
    spanned = shapely.union_all([layout.river, layout.railway, layout.motorway])
    for edge in edges:
        middle = edge.interpolate(0.5, normalized=True)
        tags = next((tags for line, tags in kinds if line.dwithin(middle, 0.2)), {"highway": "residential"})
        crossings = shapely.get_coordinates(edge.intersection(spanned)) if "name" in tags else []
        along = sorted(edge.project(shapely.Point(xy)) for xy in crossings)
        cuts = np.clip([0, *(at + side for at in along for side in (-22, 22)), edge.length], 0, edge.length)
        for index, (start, end) in enumerate(pairwise(cuts)):
            if end > start:
                yield (
                    substring(edge, start, end),
                    tags | ({"bridge": "yes", "layer": "1"} if index % 2 else {}),
                )
