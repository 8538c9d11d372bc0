"""Reading streets, railways, rivers and stops from whatever a user has."""

from __future__ import annotations

import zipfile
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from geo_urbanca._utils.crs import parse_crs
from geo_urbanca.errors import InputError, Note
from geo_urbanca.io.files import SizeLimits, require_file, split_layer, unzipped
from geo_urbanca.io.layers import read_layer
from geo_urbanca.io.osm import read_layers
from geo_urbanca.io.streets import tags
from geo_urbanca.io.streets.from_features import streets_from_features
from geo_urbanca.io.streets.from_graph import graph_features, read_graphml
from geo_urbanca.io.streets.tags import POINT_TAGS
from geo_urbanca.io.streets.transport_network import Streets

if TYPE_CHECKING:
    import networkx as nx

_OSM = (".osm", ".pbf", ".bz2", ".gz")
_LIKELY_LAYERS = ("street", "road", "edge", "line", "strasse", "rue", "route", "strad", "calle", "weg")

#: The tags to read from each layer of an OpenStreetMap file, and those of which a feature needs one.
_TAGS = {
    "lines": [*tags.TAGS, "public_transport"],
    "points": list(POINT_TAGS),
    "multilinestrings": ["route", "name", "ref"],
    # Squares that people cross, and stations drawn as buildings.
    "multipolygons": [*POINT_TAGS, "access", "foot", "layer"],
}
_ONE_OF = {
    "lines": ("highway", "railway", "waterway", "route"),
    "points": ("highway", "railway", "public_transport", "amenity"),
    "multilinestrings": ("route",),
    "multipolygons": ("highway", "railway"),
}


def read_streets(
    source: str | PathLike[str] | nx.Graph[Any] | gpd.GeoDataFrame | gpd.GeoSeries | Streets,
    *,
    layer: str | None = None,
    crs: Any = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    limits: SizeLimits | None = None,
) -> Streets:
    """Read a transport network. The source is left unchanged.

    Parameters
    ----------
    source
        An OpenStreetMap file (.osm, .osm.bz2, .osm.gz, .osm.pbf), a GraphML file, any layer of lines,
        a GeoDataFrame, or an osmnx or networkx graph whose nodes have ``x`` and ``y``.
    layer
        The layer, in a file that has several.
    crs
        The CRS of the coordinates, in place of what a layer or a graph says.
    columns
        The source's column for each tag, such as ``{"highway": "CLASS", "maxspeed_mph": "LIMIT"}``.
    encoding
        The encoding of a layer's text, in place of a guess.
    limits
        The largest sizes accepted.
    """
    if isinstance(source, Streets):
        return source
    file = None
    notes: list[Note] = []
    try:
        if isinstance(source, str | PathLike):
            file = split_layer(source)[0]
            features, notes = _read_file(source, layer, crs, encoding, limits or SizeLimits())
        elif isinstance(source, gpd.GeoDataFrame | gpd.GeoSeries):
            features = _with_crs(source if source.ndim == 2 else gpd.GeoDataFrame(geometry=source), crs)
        elif hasattr(source, "is_directed"):
            features = _with_crs(graph_features(source), crs)
        else:
            cause = f"streets cannot be read from a {type(source).__name__}."
            raise InputError(cause, "Give a path, a GeoDataFrame of lines or a networkx graph.")
        streets = streets_from_features(features, columns or {})
    except InputError as error:
        raise error.in_file(file) from None
    return replace(streets, notes=notes + streets.notes)


def _read_file(
    source: str | PathLike[str], layer: str | None, crs: Any, encoding: str | None, limits: SizeLimits
) -> tuple[gpd.GeoDataFrame, list[Note]]:
    file = split_layer(source)[0]
    require_file(file)
    suffix = file.suffix.lower()
    if suffix == ".zip" and (inner := _zipped_network(file)):
        with unzipped(file, limits) as folder:
            try:
                return _read_file(folder / inner, layer, crs, encoding, limits)
            except InputError as error:
                raise InputError(error.cause, error.remedy, file, inner) from None
    start = _start_of(file)
    if suffix == ".graphml" or b"<graphml" in start:
        return _with_crs(graph_features(read_graphml(file, limits)), crs), []
    if suffix in _OSM or b"<osm" in start:
        return osm_features(file, limits), []
    return read_layer(source, layer=layer, crs=crs, encoding=encoding, prefer=_LIKELY_LAYERS, limits=limits)


def _start_of(file: Path) -> bytes:
    """Return the start of an XML file, since exports are often named "map" or "export.xml"."""
    try:
        with file.open("rb") as stream:
            start = stream.read(1024).replace(b"\0", b"")
    except OSError:  # a folder, or an error that the reader will report
        return b""
    return start if start.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<") else b""


def _zipped_network(file: Path) -> str | None:
    """Return the OpenStreetMap or GraphML file in an archive, if it holds just one."""
    try:
        with zipfile.ZipFile(file) as archive:
            names = [name for name in archive.namelist() if "__MACOSX" not in name and ".." not in name]
    except (zipfile.BadZipFile, OSError):
        return None
    names = [name.lstrip("/") for name in names if name.lower().endswith((*_OSM, ".graphml"))]
    return names[0] if len(names) == 1 else None


def _with_crs(features: gpd.GeoDataFrame, crs: Any) -> gpd.GeoDataFrame:
    return features if crs is None else features.set_crs(parse_crs(crs), allow_override=True)


def osm_features(path: Path, limits: SizeLimits) -> gpd.GeoDataFrame:
    """Read what may belong to the transport network, with a column for each tag."""
    where = {layer: " OR ".join(f"{key} IS NOT NULL" for key in keys) for layer, keys in _ONE_OF.items()}
    layers = read_layers(path, limits, _TAGS, areas="building", where=where)
    routes = layers["multilinestrings"]
    layers["multilinestrings"] = routes[routes["route"].isin(list(tags.ROUTES))]
    features = pd.concat([layer for layer in layers.values() if len(layer)] or [routes], ignore_index=True)
    features.attrs = {"openstreetmap": True}
    return features
