"""result.gpkg: every table of an outcome, the growth layer for the time slider, and the styles."""

from __future__ import annotations

from pathlib import Path

from geo_urbanca.export.layers import Layer, table_layer, tables_of, to_layer, write_layer
from geo_urbanca.results import Outcome


def write_geopackage(path: Path, outcome: Outcome, layers: dict[str, Layer]) -> None:
    """Write the layers and an outcome's other tables."""
    tables = [to_layer(table_layer(name), frame) for name, frame in tables_of(outcome).items()]
    for layer in (*layers.values(), *tables):
        options = {"FID": layer.fid, "GEOMETRY_NAME": layer.geom}
        # QGIS 3.22 warns at version 1.4, which is GDAL's default.
        write_layer(layer, path, "GPKG", dataset_options={"VERSION": "1.2"}, layer_options=options)
