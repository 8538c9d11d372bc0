"""Other file formats: Shapefiles and GeoParquet with .qml styles, and CSV that is safe in a spreadsheet."""

from __future__ import annotations

import dataclasses
import struct
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from geo_urbanca.export.fields import unique_names
from geo_urbanca.export.gis_layers import Layer, write_layer
from geo_urbanca.export.qgis.styles import Style, aliases_of, qml
from geo_urbanca.plotting.labels import LABELS

_NAME_BYTES, _TEXT_BYTES = 10, 254

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_shapefiles(folder: Path, layers: Mapping[str, Layer], styles: Sequence[Style]) -> None:
    """Write each layer as a Shapefile, and a table of what its short field names stand for."""
    rows = []
    for layer in layers.values():
        path = folder / f"{_stem(layer)}.shp"
        short = dict(zip(layer.fields, unique_names(list(layer.fields), limit=_NAME_BYTES), strict=True))
        entries = [*layer.layout["index"], *layer.layout["columns"]]
        fields, aliases, labels = {}, {}, aliases_of(layer)
        for entry in entries:
            field, name = entry["field"], short[entry["field"]]
            fields[name], remark = _for_dbase(layer.fields[field])
            if field in labels or name != field:
                aliases[name] = labels.get(field, field)
            rows.append((path.name, name, entry["name"], LABELS.get(field, ""), remark))
        shapefile = _of_one_type(dataclasses.replace(layer, fields=fields))
        write_layer(shapefile, path, "ESRI Shapefile", layer_options={"ENCODING": "UTF-8"})
        _check_whole(path, len(layer.frame))
        _write_style(path, layer, styles, aliases)
    key = pd.DataFrame(rows, columns=["file", "field", "column", "label", "remark"])
    write_csv(key, folder / "result_fields.csv")


def write_geoparquet(folder: Path, layers: Mapping[str, Layer], styles: Sequence[Style]) -> None:
    """Write each layer as GeoParquet. A column that it has no type for is stored as in the GeoPackage."""
    for layer in layers.values():
        frame = layer.frame
        if not isinstance(frame, gpd.GeoDataFrame):
            frame = gpd.GeoDataFrame(frame, geometry=layers["cells"].frame.geometry.array)
        geometry = frame.geometry.name
        own = [values for name, values in frame.items() if name != geometry]
        names = [str(values.name) for values in own]
        stored = [entry["field"] for entry in layer.layout["columns"]]
        columns = {
            name: values.array if _fits_parquet(values) else layer.fields[field].to_pandas().array
            for name, values, field in zip(
                names if len(set(names)) == len(own) else stored, own, stored, strict=True
            )
        }
        table = pd.DataFrame(columns, index=pd.RangeIndex(len(frame)), copy=False)
        table.insert(list(frame.columns).index(geometry), str(geometry), frame.geometry.array)
        levels = range(frame.index.nlevels)
        fits = all(_fits_parquet(frame.index.get_level_values(level)) for level in levels)
        table.index = frame.index if fits else frame.index.map(str)
        path = folder / f"{_stem(layer)}.parquet"
        gpd.GeoDataFrame(table, geometry=str(geometry)).to_parquet(path)
        if not path.with_suffix(".qml").exists():
            _write_style(path, layer, styles, aliases_of(layer))


#: In the order of writing: a Shapefile's style serves GeoParquet too, but not the other way round.
FORMATS: dict[str, Callable[[Path, Mapping[str, Layer], Sequence[Style]], None]] = {
    "shapefile": write_shapefiles,
    "geoparquet": write_geoparquet,
}


def _stem(layer: Layer) -> str:
    # A GIS takes result.qml for the style of any result.*, so the GeoPackage's name cannot be shared.
    return f"result_{layer.name}"


def _write_style(path: Path, layer: Layer, styles: Sequence[Style], aliases: Mapping[str, str]) -> None:
    style = next((style for style in styles if style.layer == layer.name), None)
    if style:
        text = qml(dataclasses.replace(style, aliases=aliases))
        path.with_suffix(".qml").write_text(text, encoding="utf-8")


def _fits_parquet(values: pd.Series | pd.Index) -> bool:
    try:
        if not isinstance(values.dtype, gpd.array.GeometryDtype):
            return "struct<>" not in str(pa.array(values, from_pandas=True).type)
    except (pa.ArrowException, OverflowError, UnicodeError, TypeError):
        return False
    return True


def _for_dbase(array: pa.Array) -> tuple[pa.Array, str]:
    """Return a field in a type that a .dbf file has, and what was lost."""
    if pa.types.is_boolean(array.type):
        # Older readers take dBase's logical fields for text.
        return array.cast(pa.int32()), "1 is true, 0 is false"
    if pa.types.is_floating(array.type):
        numbers = array.to_numpy(zero_copy_only=False)
        if (abs(numbers) >= 1e22).any():
            return pa.array(numbers, mask=~(abs(numbers) < 1e22)), "infinite and huge numbers are left empty"
    if pa.types.is_timestamp(array.type):
        return array.cast(pa.string()), "date and time as text"
    remark = ""
    if pa.types.is_binary(array.type):
        array = pa.array([(each and each.hex()) or None for each in array.to_pylist()], pa.string())
        remark = "bytes as hexadecimal text"
    if pa.types.is_string(array.type):
        texts = array.to_pylist()
        cut = [text and text.encode()[:_TEXT_BYTES].decode(errors="ignore") for text in texts]
        if cut != texts:
            return pa.array(cut, pa.string()), f"text is cut at {_TEXT_BYTES} bytes"
    return array, remark


def _of_one_type(layer: Layer) -> Layer:
    """Keep of each shape only its polygons, or a street's lines: a Shapefile holds one type."""
    if layer.kind != "Unknown" or layer.shapes is None:
        return layer
    lines = layer.name == "streets"
    members, owner = shapely.get_parts(layer.shapes, return_index=True)
    parts, member = shapely.get_parts(members, return_index=True)
    keep = shapely.get_dimensions(parts) == (1 if lines else 2)
    shapes = np.full(len(layer.shapes), None, dtype=object)
    if keep.any():
        join = shapely.multilinestrings if lines else shapely.multipolygons
        join(parts[keep], indices=owner[member[keep]], out=shapes)
    return dataclasses.replace(layer, shapes=shapes, kind="MultiLineString" if lines else "MultiPolygon")


def _check_whole(path: Path, rows: int) -> None:
    """Check the files' sizes against their headers, because GDAL reports no failure while it closes them."""
    for part in map(path.with_suffix, (".shp", ".shx", ".dbf")):
        with part.open("rb") as file:
            head = file.read(100).ljust(100, b"\0")
        if part.suffix == ".dbf":
            count, start, width = struct.unpack_from("<IHH", head, 4)
            whole = count == rows and start > 0 and part.stat().st_size >= start + rows * width
        else:
            whole = part.stat().st_size == 2 * struct.unpack_from(">I", head, 24)[0] >= 100 + 8 * rows
        if not whole:
            raise OSError(f"{part.name} was not written completely")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table, with its index if that has a name or is not a row number.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. A file that is not plain
    ASCII gets a byte-order mark, without which Excel does not read UTF-8.
    """
    if any(table.index.names) or not pd.api.types.is_integer_dtype(table.index):
        table = table.reset_index(allow_duplicates=True)
    columns = [
        values if pd.api.types.is_numeric_dtype(values) else values.astype(object).map(_as_text)
        for _, values in table.items()
    ]
    safe = pd.DataFrame({position: values.array for position, values in enumerate(columns)}, copy=False)
    header = [_as_text(str(name)) for name in table.columns]
    texts = [header, *(values.unique() for values in columns if not pd.api.types.is_numeric_dtype(values))]
    encoding = "utf-8" if all(str(text).isascii() for each in texts for text in each) else "utf-8-sig"
    safe.to_csv(path, index=False, header=header, encoding=encoding, errors="replace", lineterminator="\r\n")


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS) else value
