"""Users' shapes as valid polygons in one metric CRS, and how they overlap."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geo_urbanca._utils.arrays import Floats, Ints, Shapes
from geo_urbanca._utils.parallel.chunks import map_chunks, map_rows
from geo_urbanca.errors import InputError
from geo_urbanca.io.values import Table

EMPTY = shapely.Polygon()


def pairs(shapes: Shapes, others: Shapes, predicate: Any) -> tuple[Ints, Ints]:
    """Return the positions (i, j) for which ``predicate(shapes[i], others[j])`` holds."""
    tree = shapely.STRtree(others)
    found = map_chunks(lambda rows: tree.query(shapes[rows], predicate) + [[rows.start], [0]], len(shapes))  # noqa: RUF005
    first, second = np.concatenate([*found], axis=1)
    return first, second


def dimension(layer: gpd.GeoDataFrame) -> int:
    """Return the commonest dimension of a layer's shapes: 0, 1 or 2, or -1 if it has none."""
    shapes = layer.geometry.to_numpy()
    found = shapely.get_dimensions(shapes[shapely.is_geometry(shapes) & ~shapely.is_empty(shapes)])
    return int(np.bincount(found).argmax()) if len(found) else -1


def projected(layer: gpd.GeoDataFrame, crs: CRS | None) -> Shapes:
    """Return a layer's shapes, in 2D and in `crs`. Missing or non-finite ones are empty."""
    geometry = layer.geometry if crs is None or layer.crs in (None, crs) else layer.geometry.to_crs(crs)
    shapes = geometry.to_numpy().copy()
    shapes[~np.isfinite(shapely.bounds(shapes)).all(axis=1)] = EMPTY
    raised = shapely.has_z(shapes)
    shapes[raised] = shapely.force_2d(shapes[raised])
    return shapes


def polygons(table: Table, crs: CRS | None) -> Shapes:
    """Return a layer's shapes as valid polygons in `crs`, empty where a row has no area."""
    if (kind := dimension(table.frame)) != 2:
        found = {-1: "no shapes", 0: "points", 1: "lines"}[kind]
        raise InputError(f"holds {found}, and polygons are needed.", "Give a polygon layer.", table.name)
    shapes = projected(table.frame, crs)
    shapes[shapely.get_dimensions(shapes) < 2] = EMPTY
    invalid = ~map_rows(shapely.is_valid, shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    for row in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapes[row])
        shapes[row] = shapely.union_all(parts[shapely.get_dimensions(parts) == 2])
    shapes[shapely.area(shapes) == 0] = EMPTY
    table.note("repaired", "repaired invalid shapes", invalid)
    return shapes


def extents_meet(first: Floats, second: Floats) -> bool:
    """Say whether two bounding boxes touch."""
    return bool((first[:2] <= second[2:]).all() and (second[:2] <= first[2:]).all())


def require_overlap(layer: gpd.GeoDataFrame, name: str, cells: gpd.GeoDataFrame, margin: float = 0) -> None:
    """Refuse a layer that lies away from the cells, with both extents. `margin` is in cells' extents."""
    own, theirs = layer.total_bounds, cells.total_bounds
    seen = own
    if layer.crs is not None and cells.crs is not None and np.isfinite(own).all():
        seen = layer.geometry.iloc[:: len(layer) // 20_000 + 1].to_crs(cells.crs).total_bounds
    reach = margin * (theirs[2:] - theirs[:2]).max() * np.array([-1, -1, 1, 1])
    if extents_meet(seen, theirs + reach):
        return
    raise InputError(
        f"does not overlap the cells. It spans {extent_text(layer)}; the cells span {extent_text(cells)}.",
        "Check that both cover the same town. If a CRS is missing or wrong, set `crs` for that file in "
        "the study (init takes --crs for files that have none).",
        name,
    )


def extent_text(layer: gpd.GeoDataFrame | gpd.GeoSeries) -> str:
    """Say where a layer lies, for a message: its bounds, its CRS, and roughly where that is on Earth."""
    west, south, east, north = layer.total_bounds
    text = f"x {west:.8g} to {east:.8g}, y {south:.8g} to {north:.8g}"
    if layer.crs is None or layer.crs.is_engineering:
        return f"{text} (no CRS)"
    if layer.crs.is_geographic:
        return f"{text} ({layer.crs.name})"
    centre = shapely.Point((west + east) / 2, (south + north) / 2)
    place = gpd.GeoSeries([centre], crs=layer.crs).to_crs(4326).iloc[0]
    return f"{text} ({layer.crs.name}, near longitude {place.x:.2f}, latitude {place.y:.2f})"


def overlay(shapes: Shapes, targets: Shapes) -> tuple[Ints, Ints, Floats]:
    """Return each shape, target and common area. A shape wholly inside a target meets no other."""
    holder, inside = pairs(targets, shapes, "covers")
    rest = np.setdiff1d(np.arange(len(shapes)), inside)
    target, cut = pairs(targets, shapes[rest], "intersects")
    area = map_rows(lambda a, b: shapely.area(shapely.intersection(a, b)), shapes[rest[cut]], targets[target])
    return (
        np.concatenate([inside, rest[cut][area > 0]]),
        np.concatenate([holder, target[area > 0]]),
        np.concatenate([shapely.area(shapes[inside]), area[area > 0]]),
    )


def area_under(shapes: Shapes, cover: Shapes) -> Floats:
    """Return the area of each shape that lies under any of `cover`, counted once."""
    shape, _, area = overlay(shapes, shapely.get_parts(shapely.union_all(cover)))
    return np.bincount(shape, area, len(shapes)).astype(float)


def first_twin(shapes: Shapes) -> Ints:
    """Return for each shape the position of the first with the same outline, to a centimetre."""
    import pandas as pd

    centre = shapely.bounds(map_rows(shapely.centroid, shapes))[:, :2]
    marks = pd.DataFrame(np.column_stack([shapely.bounds(shapes), centre, shapely.area(shapes)]).round(2))
    own = np.arange(len(shapes))
    first = (
        marks.assign(row=own).groupby(list(marks.columns), sort=False, dropna=False)["row"].transform("min")
    )
    return np.where(shapely.is_empty(shapes), own, first)


def largest_of(group: Ints, size: Floats) -> Ints:
    """Return the position of the largest member of each group; the first of them on a tie."""
    order = np.lexsort((-size, group))
    return order[np.unique(group[order], return_index=True)[1]]
