"""Seventy years of building in the imaginary region.

The history is a logit choice of lots, and shares nothing with the automaton. So calibrating on it is a
fair test: the model is not fitted to its own output.
"""

from __future__ import annotations

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

from geo_urbanca._utils.arrays import Floats, Ints, Shapes
from geo_urbanca.datasets.imaginary.layout import PLACES, ZONES, Layout
from geo_urbanca.prepare.subdivision import rectangles

FIRST_YEAR, LAST_YEAR = 1950, 2020


class Kind(NamedTuple):
    """A kind of building: the height of a floor (m), its fewest and most floors, its largest footprint."""

    storey: float
    floors: tuple[int, int]
    footprint: float


KINDS = {
    "house": Kind(3.0, (2, 2), 150),
    "apartments": Kind(3.0, (3, 5), 450),
    "office": Kind(3.0, (3, 5), 450),
    "shop": Kind(3.0, (1, 2), 250),
    "shopping centre": Kind(7.0, (1, 1), 3000),
    "factory": Kind(7.0, (1, 1), 1600),
    "school": Kind(3.5, (2, 3), 1200),
    "farm": Kind(5.0, (1, 1), 350),
}
#: By zone: the share of lots built by 1950 and by 2020, and how often each kind is chosen.
_GROWTH: dict[str, tuple[float, float, dict[str, float]]] = {
    "centre": (0.60, 0.93, {"apartments": 0.55, "office": 0.2, "shop": 0.25}),
    "town": (0.28, 0.85, {"apartments": 0.42, "house": 0.45, "office": 0.04, "shop": 0.09}),
    "houses": (0.05, 0.64, {"house": 1.0}),
    "industry": (0.06, 0.62, {"factory": 1.0}),
    "retail": (0.0, 0.5, {"shopping centre": 1.0}),
    "public": (0.35, 0.7, {"school": 1.0}),
    "farmland": (0.09, 0.09, {"farm": 1.0}),
}


def build_history(layout: Layout, rng: np.random.Generator) -> gpd.GeoDataFrame:
    """Return the buildings, with ``lot`` (a position), ``use``, ``year``, ``floors`` and ``height``."""
    lots = layout.lots
    years = _years(layout, rng)
    built = np.flatnonzero(years)
    zones = lots["zone"].to_numpy()[built]
    uses = [rng.choice(list(_GROWTH[zone][2]), p=list(_GROWTH[zone][2].values())) for zone in zones]
    kinds, limits = [KINDS[use] for use in uses], np.array([ZONES[zone] for zone in zones])
    storey = np.array([kind.storey for kind in kinds])
    floors = np.array([rng.integers(*kind.floors, endpoint=True) for kind in kinds])
    floors = np.minimum(floors, limits[:, 3] // storey).astype(int)

    shapes = lots.geometry.to_numpy()[built]
    allowed = np.minimum(limits[:, 2], limits[:, 1] / (floors * storey)) * shapely.area(shapes)
    largest = np.array([kind.footprint for kind in kinds])
    # Farms and schools stand where the plan lets nobody else build.
    wanted = np.where(allowed > 0, np.minimum(allowed, largest), largest) * rng.uniform(
        0.65, 0.98, len(built)
    )
    columns = {"lot": built, "use": uses, "year": years[built], "floors": floors, "height": floors * storey}
    buildings = gpd.GeoDataFrame(columns, geometry=_footprints(shapes, wanted))
    return buildings[(buildings.geom_type == "Polygon") & (buildings.area >= 40)].reset_index(drop=True)


def _years(layout: Layout, rng: np.random.Generator) -> Ints:
    """Return the year in which each lot was built on, or 0."""
    lots = layout.lots
    middles = lots.centroid
    xy = shapely.get_coordinates(middles)
    out = np.min([np.hypot(*(xy - (place.x, place.y)).T) / place.radius for place in PLACES], axis=0)
    to_road = middles.distance(shapely.union_all(list(layout.roads.values())))
    to_station = middles.distance(shapely.MultiPoint(list(layout.stations.values())))
    site = np.asarray(
        -2.5 * out
        + 1.6 * np.exp(-to_station / 450)
        + 0.8 * np.exp(-to_road / 100)
        + 0.8 * np.exp(-middles.distance(layout.river) / 150)
        - 2.0 * np.exp(-middles.distance(layout.railway) / 50)
        - 2.0 * np.exp(-middles.distance(layout.motorway) / 200)
    )
    site = np.where(lots["zone"] == "farmland", -to_road / 40, site)
    site[shapely.area(shapely.buffer(lots.geometry.to_numpy(), -3)) < 80] = -np.inf
    neighbours = KDTree(xy).query(xy, k=13)[1][:, 1:]

    span = np.arange(FIRST_YEAR, LAST_YEAR + 1)
    pace = (1 + 0.008 * (span - FIRST_YEAR)) * (1 + 0.2 * np.sin((span - 1962) / 18 * 2 * np.pi))
    pace[0] = 0
    progress = np.cumsum(pace) / pace.sum()
    in_zone = {zone: (lots["zone"] == zone).to_numpy() for zone in _GROWTH}
    years = np.zeros(len(lots), dtype=np.int64)
    for year, share in zip(span, progress, strict=True):
        around = years[neighbours]
        recent = around > max(year - 6, FIRST_YEAR)
        appeal = site * (2 if year == FIRST_YEAR else 1) + (around > 0).mean(axis=1) + 2 * recent.mean(axis=1)
        # Taking the best after adding Gumbel noise is a logit choice without replacement.
        appeal += rng.gumbel(size=len(lots))
        for zone, (first, last, _) in _GROWTH.items():
            due = int((first + (last - first) * share) * in_zone[zone].sum() + rng.random())
            free = np.flatnonzero(in_zone[zone] & (years == 0))
            count = max(due - np.count_nonzero(years[in_zone[zone]]), 0)
            years[free[np.argsort(-appeal[free])[:count]]] = year
    return years


def _footprints(lots: Shapes, areas: Floats) -> Shapes:
    """Return a rectangle of each area in the middle of each lot, square to it and trimmed to fit."""
    _, long, short = rectangles(lots)
    length, width = np.hypot(*long.T), np.hypot(*short.T)
    ratio = np.minimum(length / width, 1.7)
    along = long * (np.sqrt(areas * ratio) / length / 2)[:, None]
    across = short * (np.sqrt(areas / ratio) / width / 2)[:, None]
    middle = shapely.get_coordinates(shapely.centroid(lots))
    corners = [middle + i * along + j * across for i, j in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
    inner = shapely.buffer(lots, -1.5, join_style="mitre")
    return shapely.intersection(shapely.polygons(np.stack(corners, axis=1)), inner, grid_size=0.01)
