"""An outcome as the layers and tables of a GIS, and back."""

from __future__ import annotations

import dataclasses
import json
import os
import re
import tempfile
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely
from pyproj import CRS

from geo_urbanca.export.fields import Layout, flatten, jsonable, restore, unique_names
from geo_urbanca.results import Comparison, Outcome

_LAYOUT_KEY = "GEO_URBANCA_LAYOUT"
_BATCH = 20_000
#: Shapely's numbers for geometry types. A type's multiple form is three further on.
_LINE, _POLYGON, _MULTI = 1, 3, 3
_JOIN = {_LINE: shapely.multilinestrings, _POLYGON: shapely.multipolygons}
_TYPE_NAMES = {1: "LineString", 3: "Polygon", 5: "MultiLineString", 6: "MultiPolygon"}


@dataclasses.dataclass(frozen=True)
class Layer:
    """A table in the form that GDAL writes.

    Attributes
    ----------
    frame
        The table that it was made from.
    fields, layout
        As `flatten` returns them.
    shapes, kind, crs
        The geometry, and GDAL's name for its type. A plain table has none.
    """

    name: str
    frame: pd.DataFrame
    fields: dict[str, pa.Array]
    layout: Layout
    shapes: np.ndarray | None = None
    kind: str | None = None
    crs: CRS | None = None

    @property
    def fid(self) -> str:
        """A name for the feature number that no field has."""
        return unique_names(["fid"], taken=self.fields)[0]

    @property
    def geom(self) -> str:
        """A name for the geometry that no field has."""
        return unique_names(["geom"], taken=self.fields)[0]


def tables_of(outcome: Outcome) -> dict[str, pd.DataFrame]:
    """Return an outcome's tables that have no geometry."""
    values = {field.name: getattr(outcome, field.name) for field in dataclasses.fields(outcome)}
    return {
        name: value
        for name, value in values.items()
        if isinstance(value, pd.DataFrame) and name not in ("cells", "streets")
    }


def table_layer(name: str) -> str:
    """Return the name of a table's layer. "growth" is left to the map that is drawn from that table."""
    return "changes" if name == "growth" else name


def scenario_layers(outcome: Outcome) -> dict[str, str]:
    """Return the name of each scenario's layer, which is safe as a file name too."""
    scenarios = list(outcome.differences) if isinstance(outcome, Comparison) else []
    plain = [unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode() for name in scenarios]
    slugs = ["_".join(["diff", *re.findall("[a-z0-9]+", name.lower())]) for name in plain]
    return dict(zip(scenarios, unique_names(slugs, limit=50), strict=True))


def map_layers(outcome: Outcome) -> dict[str, Layer]:
    """Return an outcome's layers that have geometry, with the cells first."""
    layers = [to_layer("cells", outcome.cells)]
    if outcome.streets is not None:
        layers.append(to_layer("streets", outcome.streets))
    if isinstance(outcome, Comparison):
        for scenario, name in scenario_layers(outcome).items():
            frame = outcome.differences[scenario]
            fields, layout = flatten(frame)
            layers.append(
                dataclasses.replace(layers[0], name=name, frame=frame, fields=fields, layout=layout)
            )
    return {layer.name: layer for layer in layers}


def to_layer(name: str, frame: pd.DataFrame) -> Layer:
    """Return a table, with or without geometry, as a layer."""
    if not isinstance(frame, gpd.GeoDataFrame):
        return Layer(name, frame, *flatten(frame))
    column = frame.geometry.name
    fields, layout = flatten(frame, column)
    shapes = frame.geometry.to_numpy()
    ids = shapely.get_type_id(shapes)
    found = set(np.unique(ids[ids >= 0]).tolist()) or {_POLYGON}
    layout["geometry"] = {
        "name": column,
        "position": list(frame.columns).index(column),
        "crs": frame.crs and frame.crs.to_wkt(),
    }
    single = min(found)
    if single in _JOIN and found == {single, single + _MULTI}:
        # A GIS wants one type in a layer. The few shapes that were multiple with one part are listed.
        layout["geometry"]["multi"] = np.flatnonzero(_is_lone(shapes)).tolist()
        found = {single + _MULTI}
    kind = _TYPE_NAMES.get(found.pop(), "Unknown") if len(found) == 1 else "Unknown"
    if kind != "Unknown" and shapely.has_z(shapes).any():
        kind += " Z"
    return Layer(name, frame, fields, layout, shapes, kind, frame.crs)


def write_layer(layer: Layer, path: Path, driver: str, **options: Any) -> None:
    """Write a layer with GDAL. A GeoPackage also gets the layout that `read_layer` needs."""
    columns = dict(layer.fields)
    if layer.shapes is not None:
        columns[layer.geom] = _to_wkb(layer.shapes, multiple=str(layer.kind).startswith("Multi"))
        options |= {"geometry_name": layer.geom, "geometry_type": layer.kind}
        options["crs"] = layer.crs and _crs_text(layer.crs)
    if driver == "GPKG":
        options["layer_metadata"] = {_LAYOUT_KEY: json.dumps(layer.layout, default=jsonable)}
    with _for_gdal(path) as file:
        table = pa.table(columns).to_reader(max_chunksize=_BATCH)
        pyogrio.write_arrow(table, file, layer=layer.name, driver=driver, **options)


def read_layer(path: Path, name: str) -> tuple[pd.DataFrame, Layout]:
    """Return the table that a GeoPackage layer was made from, without geometry unless it had its own."""
    with _for_gdal(path) as file:
        layout = json.loads(pyogrio.read_info(file, layer=name)["layer_metadata"][_LAYOUT_KEY])
        geometry = layout.get("geometry")
        about, table = pyogrio.read_arrow(file, layer=name, read_geometry=geometry is not None)
    if geometry is None:
        return restore(table, layout), layout
    shapes = shapely.from_wkb(table[about["geometry_name"]].to_numpy())
    if "multi" in geometry and len(shapes) == layout["rows"]:
        lone = _is_lone(shapes)
        lone[geometry["multi"]] = False
        parts = shapely.get_geometry(shapes[lone], 0)
        empty = np.where(shapely.get_dimensions(shapes[lone]) == 1, shapely.LineString(), shapely.Polygon())
        shapes[lone] = np.where(shapely.is_missing(parts), empty, parts)
    frame = restore(table.drop_columns(about["geometry_name"]), layout)
    position = min(geometry["position"], frame.shape[1])
    frame.insert(position, geometry["name"], gpd.array.from_shapely(shapes, geometry["crs"]))
    return gpd.GeoDataFrame(frame, geometry=geometry["name"]), layout


def _to_wkb(shapes: np.ndarray, *, multiple: bool) -> pa.ChunkedArray:
    """Encode shapes a batch at a time, so that a large town is not held three times over."""
    chunks = []
    for first in range(0, len(shapes), _BATCH):
        batch = shapes[first : first + _BATCH].copy()
        for single, join in _JOIN.items() if multiple else ():
            chosen = shapely.get_type_id(batch) == single
            if chosen.any():
                batch[chosen] = join(batch[chosen, None])
        chunks.append(pa.array(shapely.to_wkb(batch, flavor="iso"), pa.binary()))
    return pa.chunked_array(chunks, pa.binary())


def _is_lone(shapes: np.ndarray) -> np.ndarray:
    multiple = np.isin(shapely.get_type_id(shapes), [single + _MULTI for single in _JOIN])
    return multiple & (shapely.get_num_geometries(shapes) <= 1)


def _crs_text(crs: CRS) -> str:
    code = crs.to_epsg(min_confidence=100)
    return f"EPSG:{code}" if code else crs.to_wkt()


@contextmanager
def _for_gdal(path: Path) -> Iterator[Path]:
    """Yield a name for a file that pyogrio takes as it is, and turn its failures into OSError."""
    path = path.absolute()
    with warnings.catch_warnings(), ExitStack() as stack:
        warnings.filterwarnings("ignore", "'crs' was not provided")
        # Older GDAL warns when a large number in a Shapefile loses some of its 15 decimals.
        warnings.filterwarnings("ignore", "Value .* too larger number")
        if os.name != "nt" and re.search("[!;]", str(path)):
            # pyogrio would split the path there, as if it were the address of an archive.
            link = Path(stack.enter_context(tempfile.TemporaryDirectory()), "folder")
            link.symlink_to(path.parent)
            path = link / path.name
        try:
            yield path
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise OSError(str(error)[-200:]) from error
