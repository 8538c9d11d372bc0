"""Any pandas table as plain GIS fields, and back.

GIS formats have few types, no index, and names that ignore case. What they cannot say is kept in a
layout, which is plain JSON.
"""

from __future__ import annotations

import datetime as dt
import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from geo_urbanca.plotting.labels import LABELS

Layout = dict[str, Any]

_NATIVE_OBJECTS = ("string", "integer", "floating", "boolean", "date", "bytes")
_PARSERS: dict[str, Any] = {
    "bytes": bytes,
    "decimal": Decimal,
    "time": dt.time.fromisoformat,
    "datetime": pd.Timestamp,
    "datetime64": pd.Timestamp,
    "timedelta": pd.Timedelta,
    "timedelta64": pd.Timedelta,
    "complex": complex,
}


def unique_names(wanted: Sequence[str], *, taken: Iterable[str] = (), limit: int = 200) -> list[str]:
    """Return names of at most `limit` bytes that differ by more than case.

    Our own columns keep their names first, then the others that fit; the rest are cut and numbered.
    """
    used = {name.casefold() for name in taken}
    names: dict[int, str] = {}
    for position in sorted(range(len(wanted)), key=lambda each: wanted[each] not in LABELS):
        name = wanted[position]
        if name == _cut(name, limit) and name.casefold() not in used:
            names[position] = name
            used.add(name.casefold())
    for position, full in enumerate(wanted):
        if position not in names:
            name, number = _cut(full, limit), 1
            while name.casefold() in used:
                number += 1
                name = f"{_cut(full, limit - len(str(number)) - 1)}_{number}"
            names[position] = name
            used.add(name.casefold())
    return [names[position] for position in range(len(wanted))]


def _cut(name: str, limit: int) -> str:
    return name.replace("\0", "").encode(errors="replace")[:limit].decode(errors="ignore") or "field"


def flatten(frame: pd.DataFrame, geometry: object = None) -> tuple[dict[str, pa.Array], Layout]:
    """Return a table's index and columns, without the one called `geometry`, as fields and their layout."""
    index = frame.index
    counted = index.names == [None] and index.dtype == np.int64 and index.equals(pd.RangeIndex(len(index)))
    levels = [] if counted else [index.get_level_values(level) for level in range(index.nlevels)]
    columns = [series for name, series in frame.items() if geometry is None or name != geometry]
    wanted = [str(each.name) for each in columns]
    wanted += ["index" if level.name is None else str(level.name) for level in levels]
    names = unique_names(wanted)
    fields: dict[str, pa.Array] = {}
    layout: Layout = {"rows": len(frame), "index": [], "columns": []}
    for part, values, labels in (("index", levels, names[len(columns) :]), ("columns", columns, names)):
        for each, field in zip(values, labels, strict=False):
            fields[field], entry = _encode(pd.Series(each.array, dtype=each.dtype, copy=False))
            layout[part].append({"field": field, "name": each.name, **entry})
    return fields, layout


def restore(table: pa.Table, layout: Layout) -> pd.DataFrame:
    """Undo `flatten`. Fields that were added since are kept, and those that were removed are left out."""
    present = set(table.column_names)
    levels = [entry for entry in layout["index"] if entry["field"] in present]
    entries = [entry for entry in layout["columns"] if entry["field"] in present]
    added = present - {entry["field"] for entry in (*levels, *entries)} - set(layout.get("derived", ()))
    entries += [{"field": name, "name": name} for name in table.column_names if name in added]
    values = {position: _decode(table[entry["field"]], entry) for position, entry in enumerate(entries)}
    frame = pd.DataFrame(values, index=pd.RangeIndex(table.num_rows), copy=False)
    frame.columns = pd.Index([_label(entry["name"]) for entry in entries], tupleize_cols=False)
    arrays = [_decode(table[entry["field"]], entry) for entry in levels]
    names = [_label(entry["name"]) for entry in levels]
    if len(levels) > 1:
        frame.index = pd.MultiIndex.from_arrays(arrays, names=names)
    elif levels:
        frame.index = pd.Index(arrays[0], dtype=arrays[0].dtype).set_names(names)
    return frame


def _label(name: object) -> object:
    return tuple(name) if isinstance(name, list) else name


def _encode(values: pd.Series) -> tuple[pa.Array, Layout]:
    dtype = values.dtype
    entry: Layout = {"dtype": str(dtype)}
    if isinstance(dtype, pd.CategoricalDtype):
        categories, inner = _encode(pd.Series(dtype.categories))
        codes = values.cat.codes.to_numpy()
        entry |= {"categories": categories.to_pylist(), "ordered": dtype.ordered, "of": inner}
        return categories.take(pa.array(codes, mask=codes < 0)), entry
    if isinstance(dtype, gpd.array.GeometryDtype):
        shapes = gpd.GeoSeries(values)
        entry |= {"as": "wkt", "crs": shapes.crs and shapes.crs.to_wkt()}
        return pa.array(shapes.to_wkt(rounding_precision=-1), pa.string(), from_pandas=True), entry
    kind = types.infer_dtype(values, skipna=True)
    with suppress(pa.ArrowException, OverflowError, UnicodeError, TypeError):
        if not types.is_object_dtype(dtype) or kind in _NATIVE_OBJECTS:
            return _native(values), entry
    entry["as"] = kind if kind in _PARSERS else "json"
    write = str if kind in _PARSERS else _to_json
    texts = [None if gone else write(value) for value, gone in zip(values, values.isna(), strict=True)]
    return pa.array(texts, pa.string()), entry


def _native(values: pd.Series) -> pa.Array:
    """Return values in a type that GDAL stores without loss, or raise."""
    array = pa.array(values, from_pandas=True)
    kind = array.type
    if pa.types.is_unsigned_integer(kind):
        return array.cast(pa.int64())
    if pa.types.is_float16(kind):
        return array.cast(pa.float32())
    if pa.types.is_timestamp(kind):
        return array.cast(pa.timestamp("ms", "UTC" if kind.tz else None))
    if pa.types.is_null(kind) or pa.types.is_large_string(kind):
        return array.cast(pa.string())
    plain = (pa.string(), pa.bool_(), pa.date32(), pa.binary())
    if kind in plain or pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return array
    raise TypeError(kind)


def jsonable(value: object) -> object:
    """Return what JSON can hold of a value that it does not know."""
    if isinstance(value, np.ndarray | np.number | np.bool_):
        return value.tolist()
    return sorted(value, key=str) if isinstance(value, set | frozenset) else str(value)


def _to_json(value: object) -> str:
    """Write JSON, but leave text bare where it cannot be mistaken for JSON."""
    if isinstance(value, str) and value.isprintable() and _from_json(value) is value:
        return value
    try:
        text = json.dumps(value, ensure_ascii=False, default=jsonable)
    except (TypeError, ValueError):
        text = json.dumps(str(value), ensure_ascii=False)
    return text.encode(errors="backslashreplace").decode()


def _from_json(text: str) -> object:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def _decode(array: pa.Array | pa.ChunkedArray, entry: Layout) -> pd.Series:
    dtype, stored = entry.get("dtype"), entry.get("as")
    if "categories" in entry:
        values = _decode(array, entry["of"])
        known = _decode(pa.array(entry["categories"]).cast(array.type), entry["of"])
        categories = pd.concat([known, values.dropna()]).drop_duplicates().astype(known.dtype)
        return pd.Series(pd.Categorical(values, categories, entry["ordered"]))
    if stored == "wkt":
        return gpd.GeoSeries.from_wkt(array.to_pylist(), crs=entry["crs"])
    if stored:
        read = _PARSERS.get(stored, _from_json)
        values = pd.Series([None if text is None else read(text) for text in array.to_pylist()], dtype=object)
    elif dtype == "object" or (pa.types.is_integer(array.type) and array.null_count and dtype):
        values = pd.Series(array.to_pylist(), dtype=object)
    else:
        values = array.to_pandas()
    if isinstance(values.dtype, pd.DatetimeTZDtype) and dtype and "," not in dtype:
        values = values.dt.tz_localize(None)
    # An edit in a GIS may have left values that the first type cannot hold; pandas 2 has no "str" type.
    with suppress(TypeError, ValueError, NotImplementedError):
        if dtype == "str":
            return values.astype(dtype).where(values.notna())
        if dtype and not (dtype == "bool" and array.null_count):
            return values.astype(dtype)
    return values
