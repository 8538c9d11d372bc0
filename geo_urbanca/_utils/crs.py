"""Coordinate reference systems: parsing them, and true metres from any of them."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import CRSError

from geo_urbanca.errors import InputError

#: A national grid or UTM zone is this close to true scale, and is used as it is.
SCALE_TOLERANCE = 0.001


def parse_crs(value: Any) -> CRS:
    """Return the CRS that the user named, in any form that pyproj takes."""
    try:
        return CRS.from_user_input(value)
    except CRSError:
        raise InputError(f"{value!r} is not a CRS.", 'Write one such as "EPSG:25831".', place="crs") from None


def metric_crs(layer: gpd.GeoDataFrame | gpd.GeoSeries) -> CRS | None:
    """Return a CRS in which the layer's lengths and areas are true metres.

    It is the layer's own if that is true to scale there, else a transverse Mercator centred on the
    layer. A layer without a CRS gives None: its coordinates are taken as metres.
    """
    crs = layer.crs
    if crs is None or crs.is_engineering:
        return None
    west, south, east, north = layer.total_bounds
    x, y = (west + east) / 2, (south + north) / 2
    step = 1e-3 if crs.is_geographic else 100.0
    lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform([x, x + step, x], [y, y, y + step])
    if not (np.isfinite([lon, lat]).all() and abs(lat[0]) <= 90 and abs(lon[0]) <= 360):
        raise InputError(
            f"coordinates near ({x:,.0f}, {y:,.0f}) are not on Earth in the CRS {crs.name}.",
            "Assign the CRS that the layer was created in.",
        )
    if crs.is_projected:
        lengths = Geod(ellps="WGS84").inv([lon[0]] * 2, [lat[0]] * 2, lon[1:], lat[1:])[2]
        if np.allclose(lengths, step, rtol=SCALE_TOLERANCE, atol=0):
            return crs
    return CRS.from_proj4(f"+proj=tmerc +lat_0={lat[0]:.2f} +lon_0={lon[0]:.2f} +datum=WGS84 +units=m")


def in_metres(layer: gpd.GeoDataFrame | gpd.GeoSeries) -> gpd.GeoSeries:
    """Return the layer's geometry in `metric_crs`."""
    crs = metric_crs(layer)
    return layer.geometry if crs is None or crs == layer.crs else layer.geometry.to_crs(crs)
