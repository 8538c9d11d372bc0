"""project.qgz: the styled layers in groups, with growth on the time slider. QGIS is not needed."""

from __future__ import annotations

import dataclasses
import itertools
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from pyproj import CRS

from geo_urbanca._utils.atomic.folder import GEOPACKAGE
from geo_urbanca.export.gis_layers import Layer, scenario_layers
from geo_urbanca.export.qgis.styles import QGIS_VERSION, Style, add_style, aliases_of, to_xml
from geo_urbanca.plotting.map_geometry import town_frame
from geo_urbanca.plotting.themes import Theme, backdrop_theme
from geo_urbanca.results import Outcome

_CHECKED = {True: "Qt::Checked", False: "Qt::Unchecked"}


def write_project(path: Path, outcome: Outcome, layers: Mapping[str, Layer], styles: Sequence[Style]) -> None:
    """Write a project that finds result.gpkg beside it."""
    name = str(outcome.record.get("name") or "geo-urbanca")
    crs = outcome.cells.crs
    root = Element("qgis", version=QGIS_VERSION, projectname=name)
    SubElement(root, "title").text = name
    _add_crs(SubElement(root, "projectCrs"), crs)
    tree, listed = SubElement(root, "layer-tree-group"), SubElement(root, "projectlayers")
    ids = (f"geo_urbanca_layer_{number}" for number in itertools.count(1))
    for title, shown, members in _groups(outcome, layers, styles):
        group = SubElement(
            tree, "layer-tree-group", name=title, checked=_CHECKED[shown], expanded=str(int(shown))
        )
        group.attrib |= {"mutually-exclusive": "1", "mutually-exclusive-child": "0"}
        for position, style in enumerate(members):
            on = shown and position == 0
            layer = layers.get(style.layer, layers["cells"])
            _add_layer(group, listed, next(ids), style, layer, on)
    _add_view(root, outcome)
    properties = SubElement(root, "properties")
    SubElement(SubElement(properties, "Paths"), "Absolute", type="bool").text = "false"
    SubElement(SubElement(properties, "SpatialRefSys"), "ProjectionsEnabled", type="int").text = "1"
    if "from" in outcome.record and "to" in outcome.record:
        _add_time(root, properties, int(outcome.record["from"]), int(outcome.record["to"]))
    metadata = SubElement(root, "projectMetadata")
    SubElement(metadata, "title").text = name
    SubElement(metadata, "abstract").text = "\n".join([*outcome.summary, *outcome.credits])
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"{path.stem}.qgs", to_xml(root))


def _groups(
    outcome: Outcome, layers: Mapping[str, Layer], styles: Sequence[Style]
) -> list[tuple[str, bool, list[Style]]]:
    """Return the groups from the top down: the name, whether it is shown, and its styles."""

    def of(layer: str) -> list[Style]:
        return [style for style in styles if style.layer == layer]

    streets = of("streets")
    if "streets" in layers:
        grey = Theme("", "Streets", ("",), ("#77756f",))
        streets.insert(0, Style("streets", grey, aliases_of(layers["streets"])))
    scenarios = [
        dataclasses.replace(style, theme=dataclasses.replace(style.theme, title=name))
        for name, layer in scenario_layers(outcome).items()
        for style in of(layer)
    ]
    checks = [style for style in of("cells") if style.theme.column in ("outcome", "obs_vol")]
    final = [style for style in of("cells") if style not in checks]
    prefix = "Baseline: " if scenarios else ""
    backdrop = dataclasses.replace(of("cells")[0], theme=backdrop_theme(outcome.cells))
    groups = [
        ("Streets", True, streets),
        ("Change in new volume (m³) by scenario", True, scenarios),
        ("Compared with what was built", True, checks),
        (f"{prefix}End of {outcome.record.get('to', 'the run')}", False, final),
        (f"{prefix}Growth on the time slider", not (scenarios or checks), of("growth")),
        ("Background", True, [backdrop]),
    ]
    return [group for group in groups if group[2]]


def _add_layer(group: Element, listed: Element, key: str, style: Style, layer: Layer, on: bool) -> None:
    source = f"./{GEOPACKAGE}|layername={style.layer}"
    if layer.kind == "Unknown":
        source += f"|geometrytype={'LineString' if style.lines else 'Polygon'}"
    node = {"id": key, "name": style.theme.title, "source": source, "providerKey": "ogr"}
    SubElement(group, "layer-tree-layer", node, checked=_CHECKED[on], expanded=str(int(on)))
    element = SubElement(listed, "maplayer", type="vector", geometry="Line" if style.lines else "Polygon")
    for tag, text in (("id", key), ("datasource", source), ("layername", style.theme.title)):
        SubElement(element, tag).text = text
    _add_crs(SubElement(element, "srs"), layer.crs)
    SubElement(element, "provider", encoding="UTF-8").text = "ogr"
    add_style(element, style)


def _add_view(root: Element, outcome: Outcome) -> None:
    sides = ("xmin", "ymin", "xmax", "ymax")
    box = dict(zip(sides, map(repr, town_frame(outcome.cells)), strict=True))
    canvas = SubElement(root, "mapcanvas", name="theMapCanvas")
    extent = SubElement(canvas, "extent")
    for side, value in box.items():
        SubElement(extent, side).text = value
    _add_crs(SubElement(canvas, "destinationsrs"), outcome.cells.crs)
    _add_crs(SubElement(SubElement(root, "ProjectViewSettings"), "DefaultViewExtent", box), outcome.cells.crs)


def _add_time(root: Element, properties: Element, start: int, end: int) -> None:
    """Give the slider a frame for each calendar year, the start year included."""
    first, last = f"{start:04}-01-01T00:00:00", f"{end:04}-12-31T00:00:00"
    settings = SubElement(root, "ProjectTimeSettings", timeStep="1", timeStepUnit="y", frameRate="2")
    period = SubElement(settings, "TemporalRange")
    widget = SubElement(properties, "TemporalControllerWidget")
    for tag, key, moment in (("start", "StartDateTime", first), ("end", "EndDateTime", last)):
        SubElement(period, tag).text = moment
        SubElement(widget, key, type="QString").text = moment


def _add_crs(parent: Element, crs: CRS | None) -> None:
    element = SubElement(parent, "spatialrefsys")
    if crs is not None:
        code = crs.to_epsg(min_confidence=100)
        SubElement(element, "wkt").text = crs.to_wkt()
        SubElement(element, "authid").text = f"EPSG:{code}" if code else ""
