"""The one reader of vector files."""

from __future__ import annotations

import re
import shutil
import struct
import tempfile
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from geo_urbanca._utils.crs import parse_crs
from geo_urbanca.errors import InputError, Note, examples, suggest
from geo_urbanca.io.encodings import dbase_encoding, decode, known_encoding
from geo_urbanca.io.files import SizeLimits, companion, require_file, split_layer, unzipped

_JSON = (".geojson", ".json", ".topojson")
_PARQUET = (".parquet", ".geoparquet")
_SUFFIXES = (".shp", ".gpkg", ".gml", ".gdb", ".fgb", ".tab", *_JSON, *_PARQUET)
_FORMATS = "Give a Shapefile, GeoPackage, GeoJSON, TopoJSON, GML, File Geodatabase or GeoParquet file."


def read_layer(
    path: str | PathLike[str],
    *,
    layer: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    prefer: Sequence[str] = (),
    limits: SizeLimits | None = None,
) -> tuple[gpd.GeoDataFrame, list[Note]]:
    """Read a layer with all its rows, in its own CRS, and say what was assumed.

    Parameters
    ----------
    path
        A vector file, a zip archive of one, or QGIS's ``file.gpkg|layername=x``.
    layer
        The layer, where there are several. Its name is left in ``attrs["layer"]``.
    crs
        The CRS that the coordinates are in, in place of what the file says. Where neither is known
        and the coordinates are not degrees, the layer comes back without a CRS.
    encoding
        The encoding of the text, in place of a guess.
    prefer
        Parts of names. Among several layers, one is chosen if no other has such a name.
    limits
        The largest sizes accepted.
    """
    file, named = split_layer(path)
    require_file(file)
    limits = limits or SizeLimits()
    notes: list[Note] = []
    with ExitStack() as stack, warnings.catch_warnings():
        # GDAL warns of measures, ring order and the like, which are dealt with or do no harm here.
        warnings.simplefilter("ignore")
        root = stack.enter_context(unzipped(file, limits)) if file.suffix.lower() == ".zip" else file
        try:
            found: dict[str, tuple[Path, str | None]] = {}
            for each in _data_sets(root):
                readable = _readable(each, encoding, stack, notes)
                for name in _layer_names(readable):
                    label = name or each.stem
                    found[f"{each.parent.name}/{each.name}/{label}" if label in found else label] = (
                        readable,
                        name,
                    )
            chosen = _choose(list(found), layer or named, prefer)
            frame = _read(*found[chosen], encoding, limits, notes)
            frame = _with_crs(frame, crs, file.name, notes)
        except InputError as error:
            raise InputError(error.cause, error.remedy, file, error.place) from None
        except (DataSourceError, DataLayerError, OSError, ValueError, shapely.errors.GEOSException) as error:
            reason = str(error).split(";")[0].rstrip(". ")
            raise InputError(f"cannot be read as a layer ({reason}).", _FORMATS, file) from None
    frame.attrs = {"layer": chosen} if len(found) > 1 else {}
    return frame, notes


def _data_sets(root: Path) -> list[Path]:
    if root.suffix.lower() in (".shx", ".prj", ".cpg", ".dbf"):
        return [companion(root, ".shp") or root]
    if not root.is_dir() or root.suffix.lower() == ".gdb":
        return [root]
    inside = (each for each in root.rglob("*") if not each.name.startswith("."))
    return sorted(each for each in inside if each.suffix.lower() in _SUFFIXES)


def _readable(file: Path, encoding: str | None, stack: ExitStack, notes: list[Note]) -> Path:
    """Return the file, or a repaired copy if GDAL could not read it. The user's folder is left alone."""

    def scratch() -> Path:
        return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="geo-urbanca-")))

    if file.suffix.lower() == ".shp" and not companion(file, ".shx"):
        copy = scratch() / f"{file.stem}.shp"
        for suffix in (".shp", ".dbf", ".prj", ".cpg"):
            if part := companion(file, suffix):
                shutil.copyfile(part, copy.with_suffix(suffix))
        copy.with_suffix(".shx").write_bytes(_shape_index(copy.read_bytes()))
        notes.append(Note("repaired", f"{file.name} has no .shx file, so its index was rebuilt."))
        return copy
    if file.suffix.lower() in _JSON:
        raw = file.read_bytes()
        text, remarks = decode(raw, file, encoding)
        notes += remarks
        if (clean := text.lstrip().encode()) != raw:
            copy = scratch() / file.name
            copy.write_bytes(clean)
            return copy
    return file


def _shape_index(shapes: bytes) -> bytes:
    """Return the .shx of a .shp: its header, then each record's offset and length in 16-bit words."""
    entries, at = [], 100
    while at + 8 <= len(shapes):
        (words,) = struct.unpack_from(">I", shapes, at + 4)
        entries.append(struct.pack(">II", at // 2, words))
        at += 8 + 2 * words
    return shapes[:24] + struct.pack(">I", 50 + 4 * len(entries)) + shapes[28:100] + b"".join(entries)


def _layer_names(file: Path) -> list[str | None]:
    # Listing the layers of these formats would parse the whole file once more.
    if file.suffix.lower() in (*_PARQUET, ".shp", ".geojson"):
        return [None]
    if file.suffix.lower() == ".gml":
        return _gml_layers(file)
    return [name for name, kind in pyogrio.list_layers(file) if kind]


def _gml_layers(file: Path) -> list[str | None]:
    """List a GML file's layers one by one, as `list_layers` would write a .gfs file and fetch schemas."""
    names: list[str | None] = []
    while True:
        try:
            info = pyogrio.read_info(file, layer=len(names), **_options(file))
        except DataLayerError:
            return names
        names.append(info["layer_name"])


def _options(file: Path) -> dict[str, str]:
    return {"WRITE_GFS": "NO", "DOWNLOAD_SCHEMA": "NO"} if file.suffix.lower() == ".gml" else {}


def _choose(names: list[str], wanted: str | None, prefer: Sequence[str]) -> str:
    if not names:
        raise InputError("holds no layer with shapes.", _FORMATS)
    if wanted is not None:
        same = [name for name in names if name == wanted] or [
            name for name in names if name.casefold() == wanted.strip().casefold().removesuffix(".shp")
        ]
        if not same:
            raise InputError(f"has no layer {wanted!r}.", suggest(wanted, names))
        return same[0]
    likely = [name for name in names if any(part in name.casefold() for part in prefer)]
    exact = [name for name in likely if name.casefold().removesuffix("s") in prefer]
    for options in (names, exact, likely):
        if len(options) == 1:
            return options[0]
    raise InputError(
        f"has {len(names)} layers: {examples(names, 20)}.",
        'Choose one: write "FILE|layername=NAME" on the command line, or set `layer` in the study.',
    )


def _read(
    file: Path, layer: str | None, encoding: str | None, limits: SizeLimits, notes: list[Note]
) -> gpd.GeoDataFrame:
    if file.suffix.lower() in _PARQUET:
        import pyarrow.parquet

        limits.check("max_features", pyarrow.parquet.read_metadata(file).num_rows, "features", file)
        frame = gpd.read_parquet(file)
    else:
        options: dict[str, Any] = dict(_options(file))
        if file.suffix.lower() == ".shp":
            options["encoding"] = _shapefile_encoding(file, encoding, notes)
        if file.suffix.lower() not in _JSON:
            limits.check(
                "max_features", pyogrio.read_info(file, layer, **options)["features"], "features", file
            )
        frame = _read_features(file, layer, options, notes)
    if not isinstance(frame, gpd.GeoDataFrame):
        raise InputError("is a table without shapes.", _FORMATS)
    if file.suffix.lower() == ".geojson":
        # GDAL silently skips a feature whose type is misspelt.
        written = len(re.findall(rb'"geometry"\s*:\s*[{n]', file.read_bytes()))
        if written > len(frame):
            text = f"{file.name} has {written:,} shapes, but only {len(frame):,} are in a valid Feature."
            notes.append(Note("warning", text))
    limits.check("max_features", len(frame), "features", file)
    limits.check("max_vertices", shapely.get_num_coordinates(frame.geometry.array).sum(), "vertices", file)
    return frame


def _read_features(file: Path, layer: str | None, options: dict[str, Any], notes: list[Note]) -> Any:
    try:
        return pyogrio.read_dataframe(file, layer, on_invalid="fix", **options)
    except UnicodeDecodeError:
        # Latin-1 keeps every byte, so the text can be decoded leniently afterwards.
        frame = pyogrio.read_dataframe(file, layer, on_invalid="fix", **options | {"encoding": "latin-1"})

    def redecode(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return value.encode("latin-1", "replace").decode(options.get("encoding", "utf-8"), "ignore")

    for name in frame.select_dtypes(include=["object", "string"]):
        frame[name] = frame[name].map(redecode)
    notes.append(Note("repaired", f"{file.name} has broken characters in its text, which were left out."))
    return frame.rename(columns=redecode)


def _shapefile_encoding(file: Path, encoding: str | None, notes: list[Note]) -> str:
    """Return the encoding under a name that GDAL knows too, after checking that the files belong together."""
    table, index = companion(file, ".dbf"), companion(file, ".shx")
    with file.open("rb") as stream:
        if 2 * int.from_bytes(stream.read(28)[24:], "big") > file.stat().st_size:
            raise InputError("is damaged or cut short.", "Copy or download it again.")
    if not table:
        notes.append(Note("warning", f"{file.name} has no .dbf file, so it has shapes but no columns."))
        return "utf-8"
    with table.open("rb") as stream:
        rows, start, width = struct.unpack("<4xIHH", stream.read(12).ljust(12, b"\xff"))
    if start + rows * width > table.stat().st_size:
        raise InputError("its .dbf file is damaged or cut short.", "Copy or download it again.")
    if index and rows != (shapes := (index.stat().st_size - 100) // 8):
        raise InputError(
            f"it has {shapes:,} shapes, but its .dbf file has {rows:,} rows.",
            "Export the layer again; a .dbf edited in a spreadsheet no longer matches its shapes.",
        )
    if encoding:
        encoding = known_encoding(encoding, file)
    else:
        encoding, remarks = dbase_encoding(table)
        notes += remarks
    return re.sub("^iso8859", "iso-8859", encoding).replace("mac-roman", "macintosh").upper()


def _with_crs(frame: gpd.GeoDataFrame, crs: Any, name: str, notes: list[Note]) -> gpd.GeoDataFrame:
    if crs is not None:
        return frame.set_crs(parse_crs(crs), allow_override=True)
    west, south, east, north = bounds = frame.total_bounds
    if not np.isfinite(bounds).all():
        return frame
    degrees = max(abs(west), abs(east)) <= 360 and max(abs(south), abs(north)) <= 90
    if frame.crs is not None and frame.crs.is_geographic and not degrees:
        # GeoJSON is lon/lat by definition, yet is often saved in a national grid without saying so.
        notes.append(Note("warning", f"{name} claims to be in degrees, but its coordinates are not."))
    elif frame.crs is not None and not frame.crs.is_engineering:
        return frame
    elif degrees and max(east - west, north - south) < 3:
        notes.append(Note("assumed", f"{name} has no CRS; it looks like longitude and latitude (WGS 84)."))
        return frame.set_crs(4326, allow_override=True)
    return frame.set_crs(None, allow_override=True)
