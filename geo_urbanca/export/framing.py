"""Where on a layer the town is, and how long a scale bar should be."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely

from geo_urbanca.export.themes import built_up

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
