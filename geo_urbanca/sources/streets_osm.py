"""The ways, routes and stops of an OpenStreetMap file, as one table of features."""

from __future__ import annotations

from pathlib import Path

import geopandas as gpd
import pandas as pd

from geo_urbanca.network import tags
from geo_urbanca.sources.files import SizeLimits
from geo_urbanca.sources.osm_features import read_layers

#: The tags that say whether a point is a station, a stop or an exit.
POINT_TAGS = ("highway", "railway", "public_transport", "station", "amenity")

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


def osm_features(path: Path, limits: SizeLimits) -> gpd.GeoDataFrame:
    """Read what may belong to the transport network, with a column for each tag."""
    where = {layer: " OR ".join(f"{key} IS NOT NULL" for key in keys) for layer, keys in _ONE_OF.items()}
    layers = read_layers(path, limits, _TAGS, areas="building", where=where)
    routes = layers["multilinestrings"]
    layers["multilinestrings"] = routes[routes["route"].isin(list(tags.ROUTES))]
    features = pd.concat([layer for layer in layers.values() if len(layer)] or [routes], ignore_index=True)
    features.attrs = {"openstreetmap": True}
    return features
