"""result.gpkg: every table of an outcome, the growth layer for the time slider, and the styles."""

from __future__ import annotations

import dataclasses
import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow as pa

from geo_urbanca.export.gis_layers import Layer, table_layer, tables_of, to_layer, write_layer
from geo_urbanca.export.qgis.styles import GROWTH_FIELDS, Style, qml
from geo_urbanca.results import Outcome

#: The table in which QGIS looks for styles.
_STYLES = """
CREATE TABLE layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256), f_table_schema TEXT(256),
    f_table_name TEXT(256), f_geometry_column TEXT(256), styleName TEXT, styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT(30), ui TEXT(30),
    update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now'))
);
INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id)
    VALUES ('layer_styles', 'attributes', 'layer_styles', 0);
"""

#: The changes joined to the cells' shapes by a view, so that no shape is stored twice.
_GROWTH = """
CREATE VIEW growth AS SELECT changes.fid AS fid, cells.{geom} AS geom, {fields}
    FROM changes JOIN cells ON cells.{fid} = changes.cell + 1;
INSERT INTO gpkg_contents (table_name, data_type, identifier, min_x, min_y, max_x, max_y, srs_id)
    SELECT 'growth', 'features', 'growth', min_x, min_y, max_x, max_y, srs_id
    FROM gpkg_contents WHERE table_name = 'cells';
INSERT INTO gpkg_geometry_columns
    SELECT 'growth', 'geom', geometry_type_name, srs_id, z, m
    FROM gpkg_geometry_columns WHERE table_name = 'cells';
"""

_DAY = np.timedelta64(1, "D")


def write_geopackage(
    path: Path, outcome: Outcome, layers: Mapping[str, Layer], styles: Sequence[Style]
) -> None:
    """Write the layers, an outcome's other tables, and the styles."""
    tables = {name: to_layer(table_layer(name), frame) for name, frame in tables_of(outcome).items()}
    if "growth" in tables:
        tables["growth"] = _with_dates(tables["growth"], outcome.record.get("to", 1))
    written = [*layers.values(), *tables.values()]
    for layer in written:
        options = {"FID": layer.fid, "GEOMETRY_NAME": layer.geom}
        # QGIS 3.22 warns at version 1.4, which is GDAL's default.
        write_layer(layer, path, "GPKG", dataset_options={"VERSION": "1.2"}, layer_options=options)
    with closing(sqlite3.connect(path)) as database, database:
        for layer in written:
            _check_whole(database, layer)
        cells, fields = layers["cells"], ", ".join(f"changes.{name} AS {name}" for name in GROWTH_FIELDS)
        view = _GROWTH.format(geom=cells.geom, fid=cells.fid, fields=fields) if "growth" in tables else ""
        database.executescript(f"BEGIN; {view} {_STYLES}")
        seen = set()
        for style in styles:
            geometry = layers[style.layer].geom if style.layer in layers else "geom"
            database.execute(
                "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column,"
                " styleName, styleQML, styleSLD, useAsDefault, description, owner)"
                " VALUES ('', '', ?1, ?2, ?3, ?4, '', ?5, ?3, '')",
                (style.layer, geometry, style.theme.title, qml(style), style.layer not in seen),
            )
            seen.add(style.layer)


def _with_dates(changes: Layer, end: int) -> Layer:
    """Add the days from and to which each row holds: until its cell's next change, or the end of the run."""
    growth = changes.frame.reset_index(drop=True)
    following = growth.sort_values("year").groupby("cell")["year"].shift(-1).sort_index().to_numpy(float)
    latest = np.isnan(following)
    first = growth["year"].to_numpy(float)
    dates = {
        # QGIS compares dates with times as text, so 1 January would count to the year before as well.
        "date_from": pa.array(_new_year(first) + _DAY),
        "date_to": pa.array(_new_year(np.where(latest, np.maximum(first, end) + 1, following)) - _DAY),
        "latest": pa.array(latest),
    }
    layout = changes.layout | {"derived": list(dates)}
    return dataclasses.replace(changes, fields=changes.fields | dates, layout=layout)


def _new_year(years: np.ndarray) -> np.ndarray:
    return (years.astype(np.int64) - 1970).astype("datetime64[Y]").astype("datetime64[D]")


def _check_whole(database: sqlite3.Connection, layer: Layer) -> None:
    """GDAL does its last writing as it closes a file, when a full disk no longer raises an error."""
    tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
    (rows,) = database.execute(f"SELECT count(*) FROM {layer.name}").fetchone()
    (layouts,) = database.execute(
        "SELECT count(*) FROM gpkg_metadata_reference WHERE table_name = ?", (layer.name,)
    ).fetchone()
    indexed = layer.shapes is None or f"rtree_{layer.name}_{layer.geom}_insert" in tables
    if rows != len(layer.frame) or not layouts or not indexed:
        raise OSError(f"the layer {layer.name} was not written completely")
