"""The areas, lines and points of an OpenStreetMap file, with the tags that a town is made from."""

from __future__ import annotations

import bz2
import codecs
import gzip
import itertools
import shutil
import tempfile
import warnings
import xml.etree.ElementTree as ET
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import geopandas as gpd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError, FeatureError

from geo_urbanca.errors import InputError
from geo_urbanca.io.files import SizeLimits, require_file

_USE_TAGS = ["amenity", "office", "shop"]
_TAGS = {
    "multipolygons": [
        *_USE_TAGS,
        *("building", "building:levels", "height", "start_date", "location", "addr:housenumber"),
        *("landuse", "natural", "leisure", "boundary", "aeroway", "tourism", "highway", "place"),
    ],
    "lines": ["highway", "railway", "waterway", "natural", "tunnel", "service"],
    "points": _USE_TAGS,
}
_AREAS = "aeroway,amenity,boundary,building,landuse,leisure,natural,office,place,shop,tourism"
#: A .pbf file is about this many times smaller than the same data as XML.
_PBF_RATIO = 20


class Features(NamedTuple):
    """Shapes in longitude and latitude, with a column for each tag, which is "" where it is absent."""

    areas: gpd.GeoDataFrame
    lines: gpd.GeoDataFrame
    points: gpd.GeoDataFrame


def read_features(path: Path, limits: SizeLimits) -> Features:
    """Read what a town is made from, with the tags' values trimmed and in lower case."""
    frames = []
    for layer, frame in read_layers(path, limits, _TAGS).items():
        tags = {tag: frame[tag].fillna("").astype(str).str.strip().str.lower() for tag in _TAGS[layer]}
        frames.append(gpd.GeoDataFrame(tags, geometry=frame.geometry))
    return Features(*frames)


def read_layers(
    path: Path,
    limits: SizeLimits,
    tags: Mapping[str, Sequence[str]],
    *,
    areas: str = _AREAS,
    where: Mapping[str, str] | None = None,
) -> dict[str, gpd.GeoDataFrame]:
    """Read a .osm, .osm.bz2, .osm.gz or .osm.pbf file. A shape that cannot be put together is None.

    Parameters
    ----------
    path, limits
        The file, and the largest size accepted.
    tags
        The tags to make columns of, for each of GDAL's layers that is wanted: "points", "lines",
        "multilinestrings" and "multipolygons".
    areas
        The keys that make a closed way an area, separated by commas.
    where
        A filter in SQL, by layer.
    """
    require_file(path)
    with tempfile.TemporaryDirectory(prefix="geo-urbanca-") as name:
        folder = Path(name)
        config = folder / "osmconf.ini"
        config.write_text(_config(tags, areas), encoding="utf-8")
        try:
            with path.open("rb") as file:
                start = file.read(32)
            if b"OSMHeader" in start:
                limits.check("max_unzipped_mb", path.stat().st_size * _PBF_RATIO / 1e6, "MB unpacked", path)
                source = path
            else:
                opener: Any = {b"BZ": bz2.open, b"\x1f\x8b": gzip.open}.get(start[:2], open)
                with opener(path, "rb") as file:
                    source = _in_order(_elements(file, path, limits), folder)
            return {layer: _read_layer(source, layer, config, (where or {}).get(layer)) for layer in tags}
        except (
            ET.ParseError,
            OSError,
            EOFError,
            UnicodeError,
            zlib.error,
            DataSourceError,
            DataLayerError,
            FeatureError,
        ) as e:
            raise InputError(
                f"cannot be read as OpenStreetMap data ({e}).",
                "Give a complete .osm, .osm.bz2 or .osm.pbf file. If it was cut short, download it again; "
                "if it was edited, save it as UTF-8.",
                path,
            ) from None


def _config(tags: Mapping[str, Sequence[str]], areas: str) -> str:
    """Return the settings of GDAL's OSM driver that make a column of each tag."""
    layers = "".join(
        f"[{layer}]\nosm_id=no\nother_tags=no\nattributes={','.join(keys)}\n" for layer, keys in tags.items()
    )
    return f"closed_ways_are_polygons={areas}\nattribute_name_laundering=no\n{layers}"


def _read_layer(source: Path, layer: str, config: Path, where: str | None) -> gpd.GeoDataFrame:
    with warnings.catch_warnings():
        # Every extract has rings that its edge cuts open. They are counted later, not listed here.
        warnings.simplefilter("ignore", RuntimeWarning)
        return pyogrio.read_dataframe(
            source,
            layer=layer,
            where=where,
            on_invalid="ignore",
            CONFIG_FILE=str(config),
            USE_CUSTOM_INDEXING="NO",
        )


def _elements(file: IO[bytes], path: Path, limits: SizeLimits) -> Iterator[ET.Element]:
    """Yield the nodes, ways and relations of OSM XML, without those that an editor marked as deleted."""
    # An editor that saves as UTF-16 leaves the declaration saying UTF-8; the byte-order mark is right.
    wide = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    file.seek(0)
    events = ET.iterparse(codecs.getreader("utf-16")(file) if wide else file, ("start", "end"))
    _, root = next(events)
    if root.tag != "osm":
        raise ET.ParseError(f"it starts with <{root.tag}>, not <osm>")
    for count, (event, element) in enumerate(events):
        if count % 10_000 == 0:
            limits.check("max_unzipped_mb", file.tell() / 1e6, "MB or more unpacked", path)
        if event == "end" and element.tag in ("node", "way", "relation"):
            if element.get("action") != "delete" and element.get("visible") != "false":
                yield element
            root.clear()


def _in_order(elements: Iterator[ET.Element], folder: Path) -> Path:
    """Write XML as GDAL needs it: nodes, then ways, then relations, each once and with a positive id.

    Overpass writes ways before their nodes, or the same element twice, or coordinates inside ways; JOSM
    gives new elements negative ids. GDAL would lose those shapes silently.
    """
    numbers: dict[tuple[str | None, str | None], str] = {}
    counter = itertools.count(1)
    written: set[str] = set()

    def number(kind: str | None, name: str | None) -> str:
        return numbers.get((kind, name)) or numbers.setdefault((kind, name), str(next(counter)))

    with (
        (folder / "town.osm").open("w", encoding="utf-8") as nodes,
        (folder / "ways").open("w+", encoding="utf-8") as ways,
        (folder / "relations").open("w+", encoding="utf-8") as relations,
    ):
        files = {"node": nodes, "way": ways, "relation": relations}

        def write(element: ET.Element) -> None:
            if (own := element.attrib["id"]) not in written:
                written.add(own)
                files[element.tag].write(ET.tostring(element, encoding="unicode"))

        nodes.write('<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n')
        for element in elements:
            element.set("id", number(element.tag, element.get("id")))
            for nd in element.iter("nd"):
                place: dict[str, str] = {
                    key: nd.attrib.pop(key) for key in ("lat", "lon") if key in nd.attrib
                }
                nd.set("ref", number("node", str(place) if place else nd.get("ref")))
                if place:
                    write(ET.Element("node", place, id=nd.attrib["ref"]))
            for member in element.findall("member"):
                member.set("ref", number(member.get("type"), member.get("ref")))
                if len(member):
                    # A way of its own, since the file may also hold the member with its tags.
                    way = ET.Element("way", id=str(next(counter)))
                    way.extend(member)
                    del member[:]
                    member.set("ref", way.attrib["id"])
                    write(way)
            write(element)
        for file in (ways, relations):
            file.seek(0)
            shutil.copyfileobj(file, nodes)
        nodes.write("</osm>\n")
    return folder / "town.osm"
