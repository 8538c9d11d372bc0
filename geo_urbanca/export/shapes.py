"""Shapes of any kind as runs of points, ready to draw."""

from __future__ import annotations

import numpy as np
import shapely


def outlines(shapes: np.ndarray, *, lines: bool = False) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the points of all rings (or lines), where each ring starts, and the shape it belongs to.

    Holes run the other way round than shells. Parts of another dimension are left out.
    """
    parts, owner = shapely.get_parts(shapes, return_index=True)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, member = shapely.get_parts(parts, return_index=True)
        owner = owner[member]
    keep = (shapely.get_dimensions(parts) == (1 if lines else 2)) & ~shapely.is_empty(parts)
    parts, owner = parts[keep], owner[keep]
    if not lines:
        parts, member = shapely.get_rings(shapely.orient_polygons(parts), return_index=True)
        owner = owner[member]
    counts = shapely.get_num_coordinates(parts)
    return shapely.get_coordinates(parts), (np.cumsum(counts) - counts)[counts > 0], owner[counts > 0]
