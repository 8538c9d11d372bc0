"""Small towns drawn in metres, without a CRS."""

import geopandas as gpd
import numpy as np
import shapely

from geo_urbanca.io.streets.transport_network import Streets
from geo_urbanca.network import NetworkSettings, RingSpec, build_access


def line(*points, **tags):
    return {**tags, "geometry": shapely.LineString(points)}


def frame(*rows, crs=None):
    return gpd.GeoDataFrame(list(rows), crs=crs)


def places(crs=None, **kinds):
    rows = [(kind, shapely.Point(xy)) for kind, points in kinds.items() for xy in points]
    return gpd.GeoDataFrame({"kind": [kind for kind, _ in rows]}, geometry=[xy for _, xy in rows], crs=crs)


def streets_of(*lines, **kinds):
    return Streets(frame(*lines), places(**kinds))


def lots(points, crs=None):
    x, y = np.array(points, dtype=float).T
    return gpd.GeoSeries(shapely.box(x - 2, y - 2, x + 2, y + 2), crs=crs)


def access_of(points, streets, rings=None, **settings):
    return build_access(lots(points), streets, rings or {}, NetworkSettings(**settings))


def ring_of_pairs(rings):
    """Return the ring of cell j around cell i as a dense table; 0 where it is in none."""
    table = np.zeros((rings.n_groups, rings.n_groups), dtype=int)
    indptr, indices, band = rings.pairs()
    table[np.repeat(np.arange(rings.n_groups), np.diff(indptr)), indices] = band
    return table[np.ix_(rings.group, rings.group)]


def minutes(streets, start, end, metric="walk", crs=None, **settings):
    """Return the travel time, rounded down to a tenth of a minute, as the rings see it; inf past 25."""
    rings = {"r": RingSpec(metric, tuple(np.arange(1, 251) / 10))}
    found = build_access(
        lots([start, end], crs), streets, rings, NetworkSettings(exact_rings=True, **settings)
    )
    ring = ring_of_pairs(found.rings["r"])[0, 1]
    return (ring - 1) / 10 if ring else np.inf


def said(result):
    return " ".join(note.text for note in result.notes)
