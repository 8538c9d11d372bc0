"""Empty lots merged with the streets between them, and cut again along a grid."""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geo_urbanca._utils.arrays import Floats, Shapes
from geo_urbanca._utils.points import inner_points
from geo_urbanca.io.geometry import EMPTY, pairs, projected
from geo_urbanca.io.streets import tags
from geo_urbanca.io.streets.transport_network import Streets
from geo_urbanca.prepare.subdivision import halve, polygons_of

#: The side of the grid's squares, in metres. Its lines are at multiples of this.
SQUARE = 200.0
#: Land of less than this many m² is not cut, so that a gap between houses stays one lot.
_LEAST_CUT = 10_000.0
#: A gap between empty lots is a street if it is at most this wide, in metres.
_WIDEST_STREET = 40.0
#: So is a hole of less than this many m², such as a turning circle.
_LARGEST_CIRCLE = 5000.0
#: Street land within this many metres of a built lot was there at the start.
_OLD_STREET = 10.0
#: What is left of a removed street is removed too, if it is shorter than this, in metres.
_STUB = 25.0
#: A street that leaves the built lots for at most this many metres, and comes back, is kept whole.
_LONGEST_LINK = 150.0
#: Shapes are rounded to this many metres, and a piece has at least this many m².
_PRECISION, _LEAST_PIECE = 0.01, 1.0
_MAIN_ROADS = ("motorway", "trunk", "primary", "secondary", "tertiary")


def merge_land(empty: Shapes, built: Shapes, water: Shapes) -> Shapes:
    """Return the `empty` lots and the streets between them as polygons with no trace of the lot lines."""
    lots, reach = shapely.union_all(empty), _WIDEST_STREET / 2
    closed = lots.buffer(reach, join_style="mitre").buffer(-reach, join_style="mitre").union(lots)
    rings = shapely.polygons(shapely.get_rings(polygons_of([closed])[0]))
    closed = shapely.union_all([closed, *rings[shapely.area(rings) < _LARGEST_CIRCLE]])
    gaps = polygons_of([closed.difference(lots)], _LEAST_PIECE)[0]
    beside = built[np.unique(shapely.STRtree(built).query(gaps, "dwithin", _OLD_STREET)[1])]
    served = shapely.union_all(shapely.buffer(beside, _OLD_STREET, join_style="mitre", mitre_limit=1.5))
    taken = shapely.union_all([served.difference(lots), *water])
    land = polygons_of([shapely.set_precision(closed.difference(taken), _PRECISION)], _LEAST_PIECE)[0]
    inside = shapely.points(inner_points(polygons_of(empty)[0]))
    # Street land that joins no empty lot stays a street.
    land = land[np.unique(pairs(land, inside, "intersects")[0])]
    return shapely.simplify(shapely.normalize(land), 2 * _PRECISION)


def cut_by_grid(land: Shapes) -> Shapes:
    """Return the land in pieces that each lie in one square, or are small, sorted from west to east."""
    small = shapely.area(land) < _LEAST_CUT
    done, pieces = [land[small]], shapely.make_valid(land[~small], method="structure")
    while len(pieces):
        bounds = shapely.bounds(pieces) / SQUARE
        low, high = np.floor(bounds[:, :2] + 1e-6), np.ceil(bounds[:, 2:] - 1e-6)
        whole = (high - low).max(axis=1) <= 1
        done.append(pieces[whole])
        low, span = low[~whole], np.maximum(high - low, 1)[~whole]
        axis = np.eye(2)[span.argmax(axis=1)]
        foot, along, across = low + axis * (span // 2), axis * span, (1 - axis) * span
        pieces = halve(pieces[~whole], SQUARE * foot, SQUARE * along, SQUARE * across)[0]
    pieces = shapely.normalize(polygons_of(np.concatenate(done), _LEAST_PIECE)[0])
    return pieces[np.lexsort(inner_points(pieces).round(1).T[::-1])]


def square_centres(xy: Floats) -> Floats:
    """Return the centre of the square in which each point lies."""
    return (np.floor(xy / SQUARE) + 0.5) * SQUARE


def streets_outside(streets: Streets, land: Shapes, crs: CRS | None) -> Streets:
    """Return the network without the local streets and the bus stops on the `land`, which is in `crs`."""
    lines, points = streets.lines.reset_index(drop=True), streets.points
    shapes = projected(lines, crs)
    local = tags.is_street(lines) & ~tags.tag(lines, "highway").str.startswith(_MAIN_ROADS).to_numpy(bool)
    piece, line = pairs(land, np.where(local, shapes, np.array(EMPTY)), "intersects")
    crossed = pd.Series(piece).groupby(line).agg(list)
    rest = [_outside(shapes[row], shapely.union_all(land[under])) for row, under in crossed.items()]
    parts, source = shapely.get_parts(np.array(rest, dtype=object), return_index=True)
    outside = gpd.GeoSeries(parts, crs=crs or lines.crs)
    outside = outside.to_crs(lines.crs) if crs and lines.crs else outside
    shortened = lines.loc[crossed.index[source]].assign(geometry=outside.array)
    lines = pd.concat([lines.drop(index=crossed.index), shortened]).sort_index(kind="stable")
    on_land = np.isin(np.arange(len(points)), pairs(land, projected(points, crs), "intersects")[1])
    points = points[~(on_land & points["kind"].eq("stop").to_numpy(bool))]
    return replace(streets, lines=lines.reset_index(drop=True), points=points.reset_index(drop=True))


def _outside(line: shapely.Geometry, land: shapely.Geometry) -> shapely.Geometry:
    """Return the parts of a street that are not on the land, and the short links between them."""
    outer, inner = (
        shapely.get_parts(shapely.line_merge(each, directed=True))
        for each in (line.difference(land), line.intersection(land))
    )
    outer = outer[shapely.length(outer) >= _STUB]
    rest = shapely.multilinestrings(outer) if len(outer) else shapely.MultiLineString()
    joined = [shapely.dwithin(shapely.get_point(inner, end), rest, _PRECISION) for end in (0, -1)]
    links = inner[joined[0] & joined[1] & (shapely.length(inner) <= _LONGEST_LINK)]
    return shapely.line_merge(shapely.MultiLineString([*outer, *links]), directed=True)
