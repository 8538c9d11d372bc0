"""The geometry of a map: its extent, its scale bar, and shapes as points to draw."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely

from geo_urbanca.plotting.themes import built_up

Box = tuple[float, float, float, float]


def town_frame(cells: gpd.GeoDataFrame, bounds: np.ndarray | None = None) -> Box:
    """Return a box around the built-up and the growing cells, without the remotest hundredth of them.

    A municipality is often mostly woods and fields, and its whole extent shows the town too small.
    `bounds` are the cells' own, if they are wanted in another CRS.
    """
    bounds = shapely.bounds(cells.geometry.to_numpy()) if bounds is None else bounds
    drawn = np.isfinite(bounds).all(axis=1)
    if not drawn.any():
        return (0.0, 0.0, 1.0, 1.0)
    weight = built_up(cells) + (cells["p_built"].to_numpy(float) if "p_built" in cells else 0.0)
    weight = np.nan_to_num(weight[drawn]).clip(0, 1)
    bounds = bounds[drawn]
    if weight.sum() < 20:
        weight = np.ones(len(bounds))
    cuts = zip(bounds.T, (0.005, 0.005, 0.995, 0.995), strict=True)
    box = np.array([np.quantile(side, cut, weights=weight, method="inverted_cdf") for side, cut in cuts])
    size = (box[2:] - box[:2]).max() or 1.0
    low = np.maximum(box[:2] - 0.04 * size, bounds[:, :2].min(axis=0)) - 0.02 * size
    high = np.minimum(box[2:] + 0.04 * size, bounds[:, 2:].max(axis=0)) + 0.02 * size
    return (float(low[0]), float(low[1]), float(high[0]), float(high[1]))


def round_length(most: float) -> float:
    """Return the largest of 1, 2, 5, 10, 20, ... (or their tenths) that is no more than `most`."""
    power = 10.0 ** np.floor(np.log10(most))
    return float(max(step * power for step in (1, 2, 5) if step * power <= most * (1 + 1e-12)))


def length_text(metres: float) -> str:
    """Return a length in metres or kilometres."""
    return f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"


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
