"""The ways, routes and stops of an OpenStreetMap file, as one table of features."""

from __future__ import annotations

from pathlib import Path

import geopandas as gpd
import pandas as pd

from geo_urbanca.network import tags
from geo_urbanca.sources.files import SizeLimits
from geo_urbanca.sources.osm_features import _elements, _in_order

#: The tags that say whether a point is a station, a stop or an exit.
POINT_TAGS = ("highway", "railway", "public_transport", "station", "amenity")

_TAGS = {
    "lines": [*tags.TAGS, "public_transport"],
    "points": list(POINT_TAGS),
    "multilinestrings": ["route", "name", "ref"],
    # Squares that people cross, and stations drawn as buildings.
    "multipolygons": [*POINT_TAGS, "access", "foot", "layer"],
}
_WHERE = {
    "lines": "highway IS NOT NULL OR railway IS NOT NULL OR waterway IS NOT NULL OR route IS NOT NULL",
    "points": "highway IS NOT NULL OR railway IS NOT NULL OR public_transport IS NOT NULL OR amenity IS NOT NULL",
    "multilinestrings": "route IS NOT NULL",
    "multipolygons": "highway IS NOT NULL OR railway IS NOT NULL",
}


def osm_features(path: Path, limits: SizeLimits) -> gpd.GeoDataFrame:
    """Read what may belong to the transport network, with a column for each tag."""
    layers = read_layers(path, limits, _TAGS, areas="building", where=_WHERE)
    routes = layers["multilinestrings"]
    layers["multilinestrings"] = routes[routes["route"].isin(list(tags.ROUTES))]
    features = pd.concat([layer for layer in layers.values() if len(layer)] or [routes], ignore_index=True)
    features.attrs = {"openstreetmap": True}
    return features


def read_layers(path, limits, tags, *, areas, where):
    import bz2, gzip, tempfile, pyogrio, warnings

    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        config = Path(name) / "osmconf.ini"
        config.write_text(
            f"closed_ways_are_polygons={areas}\n"
            + "".join(
                f"[{k}]\nosm_id=no\nother_tags=no\nattributes={','.join(v)}\n" for k, v in tags.items()
            ),
            encoding="utf-8",
        )
        with path.open("rb") as file:
            start = file.read(32)
        if b"OSMHeader" not in start:
            with {b"BZ": bz2.open, b"\x1f\x8b": gzip.open}.get(start[:2], open)(path, "rb") as file:
                path = _in_order(_elements(file, path, limits), Path(name))
        return {
            k: pyogrio.read_dataframe(
                path,
                layer=k,
                where=where.get(k),
                on_invalid="ignore",
                CONFIG_FILE=str(config),
                USE_CUSTOM_INDEXING="NO",
            )
            for k in tags
        }
