"""Downloading the network around the cells from OpenStreetMap, once."""

from __future__ import annotations

import hashlib
import math
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

import geopandas as gpd
import shapely

from geo_urbanca._utils.atomic.single_file import (
    atomic_write,
)
from geo_urbanca._utils.cache import file_hash
from geo_urbanca.errors import InputError, Note
from geo_urbanca.io.streets import tags
from geo_urbanca.io.streets.from_features import streets_from_features
from geo_urbanca.io.streets.tags import POINT_TAGS
from geo_urbanca.io.streets.transport_network import Streets

#: Public Overpass servers are not meant for more than this; a larger region needs an extract.
MAX_AREA_KM2 = 2500.0
_WANTED: dict[str, Any] = {"highway": True, "railway": True, "waterway": list(tags.RIVERS)}
_INSTEAD = (
    "Save an OpenStreetMap extract of the town (.osm or .osm.pbf, from openstreetmap.org/export or "
    "download.geofabrik.de) and name it as the study's streets. A study also runs without streets, "
    "using straight-line distances."
)
_KM_PER_DEGREE = 111.2

Box = tuple[float, float, float, float]


def download_streets(
    cells: gpd.GeoSeries,
    cache_folder: str | PathLike[str] | None,
    *,
    url: str | None = None,
    margin: float = 1500.0,
) -> Streets:
    """Return the network around the cells, from the cache or else through osmnx.

    Parameters
    ----------
    cells
        Shapes with a CRS. Only their extent is sent to the server.
    cache_folder
        Where the download is kept. Delete its file there to get newer streets.
    url
        An Overpass server, up to ``/api``. The default is osmnx's.
    margin
        Metres to take beyond the cells' extent.
    """
    box = _box_around(cells, margin)
    name = f"streets-{hashlib.sha256(repr((box, _WANTED)).encode()).hexdigest()[:16]}.parquet"
    file = None if cache_folder is None else Path(cache_folder) / name
    features = _cached(file)
    if features is None:
        features = _download(box, url)
        note = Note("read", "The streets were downloaded from OpenStreetMap.")
        if file is not None and not _keep(features, file):
            note = Note("warning", f"The streets were downloaded, but could not be saved in {file.parent}.")
    else:
        note = Note(
            "read", f"The streets are those downloaded on {features['day'].iloc[0]} and kept in {file}."
        )
    features.attrs = {"openstreetmap": True}
    streets = streets_from_features(features, {})
    kept = {str(file): file_hash(file)} if file and file.is_file() else {}
    return replace(streets, notes=[note, *streets.notes], downloads=kept)


def _box_around(cells: gpd.GeoSeries, margin: float) -> Box:
    if cells.crs is None or cells.crs.is_engineering or not all(map(math.isfinite, cells.total_bounds)):
        raise InputError(
            "streets cannot be downloaded for cells that have no CRS.", "Give the cells their CRS."
        )
    extent = shapely.multipoints(shapely.get_coordinates(shapely.box(*cells.total_bounds)))
    west, south, east, north = gpd.GeoSeries([extent], crs=cells.crs).to_crs(4326).total_bounds.tolist()
    narrowing = math.cos(math.radians((south + north) / 2)) if math.isfinite(south + north) else 1.0
    area = (east - west) * narrowing * (north - south) * _KM_PER_DEGREE**2
    if not area <= MAX_AREA_KM2:
        cause = f"the cells span {area:,.0f} km², and streets are downloaded for at most {MAX_AREA_KM2:,.0f}."
        raise InputError(cause, _INSTEAD)
    up = margin / 1000 / _KM_PER_DEGREE
    across = up / narrowing
    # Rounded outwards, so that a small edit of the cells finds the same download.
    low = [math.floor(200 * value) / 200 for value in (west - across, south - up)]
    high = [math.ceil(200 * value) / 200 for value in (east + across, north + up)]
    return low[0], low[1], high[0], high[1]


def _cached(file: Path | None) -> gpd.GeoDataFrame | None:
    with suppress(OSError, ValueError):  # a missing or damaged file is downloaded again
        features = gpd.read_parquet(file) if file is not None else None
        if features is not None and len(features) and "day" in features:
            return features
    return None


def _keep(features: gpd.GeoDataFrame, file: Path) -> bool:
    try:
        with atomic_write(file) as partial:
            features.to_parquet(partial)
    except OSError:
        return False
    return True


def _download(box: Box, url: str | None) -> gpd.GeoDataFrame:
    import osmnx

    server = url or osmnx.settings.overpass_url

    def refuse_if_incomplete(response: Any, **_: Any) -> None:
        # osmnx would retry a busy server for ever, and accept a truncated answer as complete.
        if response.status_code >= 400:
            raise OSError(f"it answered {response.status_code} {response.reason}")
        if b'"remark"' in (end := response.content[-500:]) and b"runtime error" in end:
            raise OSError("it stopped before the answer was complete")

    changes = {
        "overpass_url": server,
        "use_cache": False,
        # Offline, osmnx would wait a minute for the server's status, and ask a public name server.
        "overpass_rate_limit": False,
        "doh_url_template": None,
        "max_query_area_size": 1e11,
        "requests_kwargs": osmnx.settings.requests_kwargs | {"hooks": {"response": refuse_if_incomplete}},
    }
    try:
        with _settings(osmnx.settings, changes):
            found = osmnx.features_from_bbox(box, _WANTED)
    except OSError as error:  # the errors of requests are of this kind too
        reason = str(error) if type(error) is OSError else "there is no connection to it"
        raise InputError(
            f"the streets cannot be downloaded from {server}: {reason}.", f"Try again later. {_INSTEAD}"
        ) from None
    except (ValueError, KeyError, UnicodeError):
        cause = f"{server} sent no streets for longitude {box[0]} to {box[2]}, latitude {box[1]} to {box[3]}."
        raise InputError(cause, f"Check the cells' CRS and the server's address. {_INSTEAD}") from None
    kept = [name for name in dict.fromkeys((*tags.TAGS, *POINT_TAGS, "geometry")) if name in found]
    return found[kept].reset_index(drop=True).assign(day=date.today().isoformat())


@contextmanager
def _settings(settings: Any, changes: dict[str, Any]) -> Iterator[None]:
    """Change osmnx's global settings for one call, and undo its patch of the name lookup afterwards."""
    before, lookup = {name: getattr(settings, name) for name in changes}, socket.getaddrinfo
    vars(settings).update(changes)
    try:
        yield
    finally:
        vars(settings).update(before)
        socket.getaddrinfo = lookup
