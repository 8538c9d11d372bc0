"""Zones from OpenStreetMap: the land between streets, by what it is mapped as and what stands on it."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_urbanca._utils.arrays import Bools, Floats, Shapes
from geo_urbanca.prepare.from_osm.building_attributes import smallest_around
from geo_urbanca.prepare.from_osm.tag_meanings import HALF_WIDTHS, LAND, LOCAL_STREETS
from geo_urbanca.prepare.subdivision import polygons_of

#: Land is studied up to this far from a building (m), and in gaps up to twice the second.
REACH, BETWEEN = 400.0, 1500.0
#: Houses this close (m), and at least this many, make a settlement.
GAP, HAMLET = 80.0, 8
#: Unmapped land and fields are building land this close (m) to a settlement and to a local street.
FRINGE, LOT_DEPTH = 70.0, 42.0
#: Homes keep this far from a motorway (m).
MOTORWAY_SETBACK = 60.0
#: Grass smaller than this (m²) is a lawn or a verge; larger, it is a meadow.
LAWN = 1500.0
#: A building outside the settlements has this much land (m) on every side.
YARD = 9.0
_GRID = 0.05


def land_uses(areas: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return the areas that are land and not buildings, each with its ``kind``."""
    kind = pd.Series(np.nan, index=areas.index, dtype=object)
    for key, kinds in LAND.items():
        kind = kind.where(kind.notna(), areas[key].map(kinds))
    land = gpd.GeoDataFrame({"kind": kind}, geometry=areas.geometry)
    land = land[kind.notna() & areas["building"].isin(["", "no"])]
    land = land.set_geometry(land.simplify(1.0)).reset_index(drop=True)
    # A building site is residential, unless it lies in an industrial, commercial or retail area.
    site = land["kind"] == "site"
    around = smallest_around(
        land.geometry[site], land[land["kind"].isin(["industrial", "commercial", "retail"])], "kind"
    )
    land.loc[site, "kind"] = around.replace("", "residential")
    grass = land["kind"] == "grass"
    in_park = smallest_around(land.geometry[grass], land[land["kind"] == "civic"], "kind") != ""
    land.loc[grass, "kind"] = np.where(in_park | (land.area[grass] < LAWN), "civic", "farmland")
    return land


def zone_land(
    land: gpd.GeoDataFrame, lines: gpd.GeoDataFrame, buildings: gpd.GeoDataFrame
) -> gpd.GeoDataFrame:
    """Return polygons that do not overlap and that no street crosses, with ``zone`` and ``fringe``.

    Streets, railways and water are left out. ``fringe`` marks residential land that is our assumption,
    being neither mapped as such nor built up.
    """
    lines = lines[lines["tunnel"].isin(["", "no"])]
    centres = buildings.centroid.to_numpy()
    extent = _without_sea(_extent(buildings, lines), lines, centres)
    settled = _settlements(centres[buildings["use"].isin(["res", "shop", "office"])])
    masks = {"way": _corridors(lines), "settled": settled, "fringe": _fringe(settled, lines)}
    masks["yard"] = _yards(buildings, settled, land)
    land = land.iloc[np.sort(land.sindex.query(extent, predicate="intersects"))]

    edges = shapely.boundary(polygons_of([extent, *masks.values(), *land.geometry])[0])
    faces = polygons_of(shapely.polygonize([shapely.union_all(edges, grid_size=_GRID)]))[0]
    inner = shapely.point_on_surface(faces)
    water, reserve = (shapely.union_all(land.geometry[land["kind"] == kind]) for kind in ("water", "reserve"))
    keep = _within(inner, extent) & ~_within(inner, masks["way"]) & ~_within(inner, water)
    faces, inner = faces[keep], inner[keep]

    mapped = smallest_around(gpd.GeoSeries(inner), land[land["kind"] != "reserve"], "kind").to_numpy()
    mapped = np.where(mapped == "retail", "commercial", mapped)
    spare = np.isin(mapped, ["", "farmland"])
    built_up, protected = _within(inner, settled), _within(inner, reserve)
    zone = np.select(
        [
            spare & built_up,
            (spare | (mapped == "nature")) & protected,
            spare & _within(inner, masks["fringe"]),
            mapped == "",
        ],
        ["residential", "nature", "fringe", "open land"],
        mapped,
    )
    zone = _absorb_strips(faces, zone)
    rural = np.flatnonzero(np.isin(zone, ["open land", "farmland", "nature"]))
    built_on = np.isin(rural, rural[buildings.sindex.query(faces[rural], predicate="intersects")[0]])
    zone[rural[built_on | _within(inner[rural], masks["yard"])]] = "scattered"
    names = np.unique(zone)
    shapes, name = polygons_of([shapely.coverage_union_all(faces[zone == each]) for each in names] or [None])
    shapes, whole = polygons_of(shapely.make_valid(shapes), 1.0)
    zone = names[name[whole]]
    columns = {"zone": np.where(zone == "fringe", "residential", zone), "fringe": zone == "fringe"}
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=buildings.crs)


def _within(points: Shapes, region: shapely.Geometry) -> Bools:
    shapely.prepare(region)
    return shapely.contains(region, points)


def _grown(shapes: Shapes, distance: float | Floats) -> shapely.Geometry:
    return shapely.union_all(shapely.buffer(shapes, distance, quad_segs=2))


def _extent(buildings: gpd.GeoDataFrame, lines: gpd.GeoDataFrame) -> shapely.Geometry:
    """Return the land near buildings, within the hull of what is mapped: beyond that nothing is known."""
    squares = np.unique(np.round(buildings.get_coordinates().to_numpy() / 100) * 100, axis=0)
    # Growing and shrinking again fills the land between villages, and leaves out the wilderness beyond them.
    near = _grown(shapely.points(squares), REACH + BETWEEN).buffer(-BETWEEN).buffer(50)
    mapped = shapely.GeometryCollection([*buildings.geometry, *lines.geometry[lines["highway"] != ""]])
    return near.simplify(20).intersection(mapped.convex_hull.buffer(15, join_style="mitre"))


def _without_sea(extent: shapely.Geometry, lines: gpd.GeoDataFrame, centres: Shapes) -> shapely.Geometry:
    """Take out the sea, which OpenStreetMap draws only as a coastline with the water on its right."""
    coast = lines.geometry[lines["natural"] == "coastline"].to_numpy()
    if not len(coast):
        return extent
    xy, line = shapely.get_coordinates(shapely.segmentize(coast, 15), return_index=True)
    same = line[1:] == line[:-1]
    middle, right = (xy[1:] + xy[:-1])[same] / 2, np.diff(xy, axis=0)[same, ::-1] * (0.05, -0.05)
    # An extract's coastline need not enclose anything, so sea is what is nearest to its right-hand side.
    sides = shapely.multipoints(np.concatenate([middle + right, middle - right]))
    tiles = shapely.get_parts(shapely.voronoi_polygons(sides, extend_to=extent))
    wet = shapely.STRtree(tiles).query(shapely.points(middle + right), predicate="within")[1]
    sea = shapely.union_all(shapely.make_valid(tiles[wet]))
    # Where pieces of coast are missing that reaches inland, so it stops at the first streets and buildings.
    ashore = np.concatenate([centres, lines.geometry[lines["highway"] != ""].to_numpy()])
    ashore = ashore[_within(ashore, sea)]
    seas = polygons_of(sea.difference(_grown(ashore, 25)))[0]
    seas = seas[shapely.dwithin(seas, shapely.multilinestrings(coast), 30)]
    return extent.difference(_grown(seas, 18).intersection(sea))


def _corridors(lines: gpd.GeoDataFrame) -> shapely.Geometry:
    """Return the land under streets, railways and rivers."""
    widths = pd.concat([lines[key].map(table) for key, table in HALF_WIDTHS.items()], axis=1).max(axis=1)
    widths = widths.mask(lines["service"] == "alley", 2.0).dropna().astype(float)
    return _grown(lines.geometry[widths.index].simplify(1.0).to_numpy(), widths.to_numpy())


def _settlements(houses: Shapes) -> shapely.Geometry:
    """Return the land among houses that stand close together, whether or not it is mapped as residential."""
    groups = polygons_of(_grown(houses, GAP / 2))[0]
    members = np.bincount(
        shapely.STRtree(houses).query(groups, predicate="contains")[0], minlength=len(groups)
    )
    return shapely.union_all(shapely.buffer(groups[members >= HAMLET], 22 - GAP / 2, quad_segs=2)).simplify(6)


def _yards(
    buildings: gpd.GeoDataFrame, settled: shapely.Geometry, land: gpd.GeoDataFrame
) -> shapely.Geometry:
    """Return a lot around each building outside the settlements.

    Left in its field, a farmhouse would be taken as a sign that the plan allows a house on every field.
    """
    footprints = buildings.geometry.to_numpy()
    apart = ~_within(footprints, settled)
    apart[buildings.sindex.query(land.geometry[land["kind"] == "nature"], predicate="intersects")[1]] = True
    return shapely.union_all(
        shapely.buffer(shapely.oriented_envelope(footprints[apart]), YARD, join_style="mitre")
    )


def _fringe(settled: shapely.Geometry, lines: gpd.GeoDataFrame) -> shapely.Geometry:
    """Return one row of lots along the local streets in and beside the settlements."""
    near = settled.buffer(FRINGE, quad_segs=2)
    streets = lines.geometry[lines["highway"].isin(LOCAL_STREETS)].simplify(4).to_numpy()
    streets = streets[shapely.STRtree(streets).query(near, predicate="intersects")]
    loud = lines.geometry[lines["highway"].str.startswith(("motorway", "trunk"))].to_numpy()
    return _grown(streets, LOT_DEPTH).intersection(near).difference(_grown(loud, MOTORWAY_SETBACK))


def _absorb_strips(faces: Shapes, zone: Shapes) -> Shapes:
    """Give each strip too narrow for a lot the zone of the wide face that it borders most.

    Such strips lie between a street and the land-use area that a mapper drew a few metres from it.
    """
    narrow = (4 * shapely.area(faces) / shapely.length(faces) < 16) & (zone != "civic")
    strips = np.flatnonzero(narrow)
    strip, other = shapely.STRtree(faces).query(faces[strips], predicate="intersects")
    apart = strips[strip] != other
    strip, other = strips[strip[apart]], other[apart]
    shared = shapely.length(shapely.intersection(faces[strip], faces[other]))
    order = np.argsort(shared, kind="stable")[np.count_nonzero(shared == 0) :]
    strip, other, zone = strip[order], other[order], zone.copy()
    # A strip that has joined a wide face passes its zone on to the strips behind it.
    while (ready := narrow[strip] & ~narrow[other]).any():
        best = pd.Series(other[ready]).groupby(strip[ready]).last()
        zone[best.index], narrow[best.index] = zone[best.to_numpy()], False
    return zone
