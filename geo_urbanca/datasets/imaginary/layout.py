"""The map of the imaginary region, in metres from its south-west corner: lines, blocks, zones and lots."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from geo_urbanca._utils.arrays import Shapes
from geo_urbanca.prepare.subdivision import polygons_of, subdivide


class Place(NamedTuple):
    """A settlement, with the radius of its building zones."""

    name: str
    x: float
    y: float
    radius: float


class Zone(NamedTuple):
    """A zone of the plan: its usual lot (m²), its limits (2.2.1) and the height allowed (m)."""

    lot: float
    max_edif: float
    max_cover: float
    max_height: float


REGION = shapely.box(0, 0, 4800, 3300)
PLACES = (
    Place("Midford", 2250, 1650, 790),
    Place("Westbrook", 580, 2050, 330),
    Place("Easton", 4130, 2150, 370),
    Place("Highfield", 3080, 2900, 240),
)
ZONES = {
    "centre": Zone(650, 8.0, 0.6, 18),
    "town": Zone(750, 3.0, 0.4, 12),
    "houses": Zone(880, 1.2, 0.25, 9),
    "industry": Zone(2600, 4.0, 0.5, 12),
    "retail": Zone(5500, 3.5, 0.45, 10),
    "public": Zone(9000, 0.0, 0.0, 15),
    "farmland": Zone(42000, 0.0, 0.0, 9),
    "woods": Zone(130000, 0.0, 0.0, 9),
}

_RIVER = [(-200, 1300), (500, 1480), (1150, 1180), (1800, 1380), (2400, 1370), (3000, 1130), (3650, 1500),
          (4300, 1380), (5000, 1550)]  # fmt: skip
_RAILWAY = [(-200, 2330), (580, 2220), (1400, 2020), (2250, 1960), (3200, 2080), (4130, 2320), (5000, 2560)]
_MOTORWAY = [(-200, 560), (1000, 420), (2300, 480), (3600, 640), (5000, 520)]
_ROADS = {
    ("Valley Road", "primary"): [(-200, 2050), (580, 2050), (1350, 1720), (2250, 1650), (3200, 1760),
                                 (4130, 2150), (5000, 2200)],
    ("Bridge Street", "primary"): [(2480, -200), (2400, 700), (2250, 1650), (2330, 2400), (3080, 2900),
                                   (3500, 3500)],
    ("Ferry Road", "secondary"): [(1500, 3500), (1820, 2400), (1850, 1650), (1930, 1080), (2390, 800),
                                  (3200, 850), (4090, 950)],
    ("Mill Road", "secondary"): [(800, -200), (760, 900), (580, 2050), (700, 2800), (560, 3500)],
    ("East Road", "secondary"): [(3900, -200), (4020, 950), (4130, 2150), (3850, 2720), (3080, 2900),
                                 (1900, 2850), (620, 2720)],
}  # fmt: skip
#: Estates for work lie beyond the homes, by a motorway exit or the railway: zone, x, y, radius.
_ESTATES = (("industry", 2150, 780, 270), ("retail", 2600, 720, 170), ("industry", 4330, 2520, 170))
_WOODS = ((1300, 3150, 750), (150, 3100, 450), (4600, 3250, 520), (1450, 150, 420), (4650, 950, 330))


@dataclass(frozen=True)
class Layout:
    """The region before anything is built. ``lots`` has ``block``, ``place`` and ``zone``."""

    lots: gpd.GeoDataFrame
    river: shapely.LineString
    railway: shapely.LineString
    motorway: shapely.LineString
    roads: dict[tuple[str, str], shapely.LineString]
    blocks: Shapes
    stations: dict[str, shapely.Point]


def lay_out(rng: np.random.Generator) -> Layout:
    """Draw the lines, cut the settlements into blocks and lots, and the rest into fields and woods."""
    river, railway, motorway = (_curve(points, rng) for points in (_RIVER, _RAILWAY, _MOTORWAY))
    roads = {key: _curve(points, rng) for key, points in _ROADS.items()}
    barriers = shapely.union_all([river.buffer(32), railway.buffer(14), motorway.buffer(28)])
    blocks, places, zones = _blocks(REGION.difference(barriers), list(roads.values()), rng)

    verges = shapely.union_all([road.buffer(7) for road in roads.values()])
    settled = shapely.union_all(shapely.buffer(blocks, 4.5, join_style="mitre"))
    country = polygons_of(REGION.difference(shapely.union_all([barriers, verges, settled])), 2000)[0]
    tracts, _ = subdivide(country, ZONES["woods"].lot, rng=rng)
    middles = shapely.get_coordinates(shapely.centroid(tracts))
    wooded = np.any([np.hypot(*(middles - (x, y)).T) < radius for x, y, radius in _WOODS], axis=0)

    inside = shapely.difference(shapely.buffer(blocks, -4.5, join_style="mitre"), verges)
    zones = np.concatenate([zones, np.where(wooded, "woods", "farmland")])
    places = np.concatenate([places, np.full(len(tracts), "Countryside")])
    sizes = np.array([ZONES[zone].lot for zone in zones]) * rng.lognormal(0, 0.15, len(zones))
    sizes[zones == "woods"] = np.inf
    shapes, block = subdivide(np.concatenate([inside, tracts]), sizes, rng=rng)
    lots = gpd.GeoDataFrame(
        {"block": block + 1, "place": places[block], "zone": zones[block]},
        geometry=shapely.set_precision(shapes, 0.01),
    )
    lots = lots[(lots.area > 150) & (lots.geom_type == "Polygon")].reset_index(drop=True)
    stations = {
        place.name: railway.interpolate(railway.project(shapely.Point(place.x + 40, place.y)))
        for place in PLACES[:3]
    }
    return Layout(lots, river, railway, motorway, roads, blocks, stations)


def _curve(points: list[tuple[int, int]], rng: np.random.Generator) -> shapely.LineString:
    """Return a smooth line that passes near the points, clipped to the region."""
    knots = points + rng.uniform(-15, 15, (len(points), 2))
    along = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(knots, axis=0).T))])
    line = shapely.LineString(make_interp_spline(along, knots)(np.linspace(0, along[-1], 200)))
    return line.simplify(3).intersection(REGION)


def _blocks(
    land: shapely.Geometry, roads: list[shapely.LineString], rng: np.random.Generator
) -> tuple[Shapes, NDArray[np.str_], NDArray[np.str_]]:
    """Return the street blocks, out to the middle of their streets, with each one's place and zone."""
    discs = [shapely.Point(each[1:3]).buffer(each[3] * 1.35, quad_segs=3) for each in (*PLACES, *_ESTATES)]
    land = land.intersection(shapely.union_all(discs)).intersection(REGION.buffer(-20))
    quarters = polygons_of(shapely.polygonize([shapely.union_all([land.boundary, *roads])]))[0]
    quarters = quarters[shapely.contains(land, shapely.point_on_surface(quarters))]
    blocks, _ = subdivide(quarters, 10_000, elongation=1.6, rng=rng)
    blocks = blocks[shapely.area(shapely.buffer(blocks, -14)) > 300]

    middles = shapely.get_coordinates(shapely.centroid(blocks))
    offsets = middles[:, None] - np.array([place[1:3] for place in PLACES])
    bearing = np.arctan2(offsets[..., 1], offsets[..., 0])
    lobes = 1 + 0.1 * np.cos(2 * bearing) + 0.1 * np.cos(3 * bearing + rng.uniform(0, 7, len(PLACES)))
    reach = np.hypot(offsets[..., 0], offsets[..., 1]) / (lobes * [place.radius for place in PLACES])
    place, out = reach.argmin(axis=1), reach.min(axis=1)
    city = place == 0
    zones = np.select(
        [city & (out < 0.24), out < np.where(city, 0.48, 0.33), out < 1], ["centre", "town", "houses"], ""
    ).astype("U8")
    for zone, x, y, radius in _ESTATES:
        zones[np.hypot(*(middles - (x, y)).T) < radius] = zone
    for index in range(len(PLACES)):
        sites = np.flatnonzero((place == index) & (out < 0.7) & np.isin(zones, ["town", "houses"]))
        zones[rng.permutation(sites)[: 1 if index else 6]] = "public"
    keep = zones != ""
    return blocks[keep], np.array([each.name for each in PLACES])[place[keep]], zones[keep]
