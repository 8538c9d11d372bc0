"""QGIS styles (QML), written without QGIS."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping
from itertools import pairwise
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from geo_urbanca.export.gis_layers import Layer, scenario_layers
from geo_urbanca.plotting.labels import LABELS
from geo_urbanca.plotting.themes import (
    Theme,
    cell_themes,
    difference_theme,
    drawn_change,
    growth_columns,
    theme_for,
)
from geo_urbanca.results import Comparison, Outcome

#: The oldest QGIS that is supported. Newer ones read its files.
QGIS_VERSION = "3.22.0"
GROWTH_FIELDS = {
    "cell": "Row of the cell, from 0",
    "year": "Year of the change",
    "new_vol": "New volume so far (m³)",
    "p_built": "Probability of a new building so far (0 to 1)",
    "date_from": "Valid from",
    "date_to": "Valid until",
    "latest": "Valid at the end of the run",
}
#: QGIS sorts features in memory at every redraw, which is too slow for more cells than this.
_MOST_SORTED = 50_000
_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


@dataclasses.dataclass(frozen=True)
class Style:
    """One way to draw a layer of the GeoPackage."""

    layer: str
    theme: Theme
    aliases: Mapping[str, str]
    #: Draw large cells first, so that none hides a small one that it overlaps.
    by_size: bool = False

    @property
    def lines(self) -> bool:
        """Whether it draws lines rather than polygons."""
        return self.layer == "streets"


def styles_of(outcome: Outcome, layers: Mapping[str, Layer]) -> list[Style]:
    """Return every style of an outcome. The first for a layer is that layer's default."""
    aliases = {name: aliases_of(layer) for name, layer in layers.items()}
    styles = [Style("cells", theme, aliases["cells"]) for theme in cell_themes(outcome)]
    if outcome.streets is not None and "integ_rank" in outcome.streets:
        theme = dataclasses.replace(theme_for(outcome.streets["integ_rank"]), title="Streets by integration")
        styles.append(Style("streets", theme, aliases["streets"]))
    if isinstance(outcome, Comparison):
        theme = difference_theme(map(drawn_change, outcome.differences.values()))
        styles += [Style(name, theme, aliases[name]) for name in scenario_layers(outcome).values()]
    growth = getattr(outcome, "growth", None)
    for column in growth_columns(outcome) if growth is not None else ():
        theme = theme_for(outcome.cells[column])
        # With the time slider off QGIS passes every row, and only a cell's last one is to be drawn.
        shown = f'CASE WHEN @map_start_time IS NOT NULL OR "latest" THEN "{column}" END'
        theme = Theme(column, theme.title, theme.labels[1:], theme.colours[1:], theme.edges[1:], (), shown)
        styles.append(Style("growth", theme, GROWTH_FIELDS))
    return [dataclasses.replace(each, by_size=len(outcome.cells) <= _MOST_SORTED) for each in styles]


def aliases_of(layer: Layer) -> dict[str, str]:
    """Return the label of each of our fields, and the first name of each field that had to be renamed."""
    entries = [*layer.layout["index"], *layer.layout["columns"]]
    names = {entry["field"]: str(entry["name"]) for entry in entries if entry["name"] is not None}
    return {field: LABELS.get(name, name) for field, name in names.items() if name in LABELS or name != field}


def qml(style: Style) -> str:
    """Return a style as the text of a .qml file."""
    root = Element("qgis", version=QGIS_VERSION, styleCategories="Symbology|Fields|Temporal")
    add_style(root, style)
    SubElement(root, "layerGeometryType").text = "1" if style.lines else "2"
    return to_xml(root)


def to_xml(root: Element) -> str:
    """Return a QGIS document as text."""
    ElementTree.indent(root)
    text = _NOT_IN_XML.sub("\ufffd", ElementTree.tostring(root, encoding="unicode"))
    # QGIS runs what stands between [% and %] in a legend as an expression.
    return f"<!DOCTYPE qgis>\n{text.replace('[%', '[ %')}\n"


def add_style(parent: Element, style: Style) -> None:
    """Add the elements that a .qml file and a project's layer have in common."""
    _add_renderer(parent, style)
    aliases = SubElement(parent, "aliases")
    for field, alias in style.aliases.items():
        SubElement(aliases, "alias", field=field, name=alias)
    if style.layer == "growth":
        fields = {"startField": "date_from", "endField": "date_to"}
        SubElement(parent, "temporal", fields, enabled="1", mode="2", durationUnit="y", accumulate="0")


def _add_renderer(parent: Element, style: Style) -> None:
    theme = style.theme
    kind = "graduatedSymbol" if theme.edges else "categorizedSymbol" if theme.values else "singleSymbol"
    renderer = SubElement(parent, "renderer-v2", type=kind, attr=theme.expression or theme.column)
    classes = [{"symbol": str(at), "label": text, "render": "true"} for at, text in enumerate(theme.labels)]
    if theme.edges:
        ranges = SubElement(renderer, "ranges")
        for common, (lower, upper) in zip(classes, pairwise(theme.edges), strict=True):
            SubElement(ranges, "range", common, lower=repr(float(lower)), upper=repr(float(upper)))
    elif theme.values:
        categories = SubElement(renderer, "categories")
        # To QGIS an empty value stands for all the others.
        for common, value in zip(classes, [*theme.values, ""], strict=False):
            SubElement(categories, "category", common, value=str(value))
    if style.by_size and not style.lines:
        renderer.set("enableorderby", "1")
        SubElement(SubElement(renderer, "orderby"), "orderByClause", asc="0").text = "area($geometry)"
    symbols = SubElement(renderer, "symbols")
    for position, colour in enumerate(theme.colours):
        if style.lines:
            options = {"line_color": _rgba(colour), "line_width": f"{0.2 + 0.15 * position:.2f}"}
            options |= {"line_width_unit": "MM", "capstyle": "round", "joinstyle": "round"}
        else:
            # The outline is a width on the ground, so it fades when zoomed out and leaves the colours clear.
            options = {"color": _rgba(colour), "outline_color": "70,70,70,90", "outline_width": "0.5"}
            options |= {"outline_width_unit": "RenderMetersInMapUnits"}
            options |= {"outline_width_map_unit_scale": "3x:0,0,1,0.01,1,0.25"}
        symbol = SubElement(symbols, "symbol", name=str(position), type="line" if style.lines else "fill")
        layer = SubElement(symbol, "layer", {"class": "SimpleLine" if style.lines else "SimpleFill"})
        table = SubElement(layer, "Option", type="Map")
        for name, value in options.items():
            SubElement(table, "Option", name=name, value=value, type="QString")


def _rgba(colour: str) -> str:
    return ",".join(str(part) for part in (*bytes.fromhex(colour[1:]), 255))
