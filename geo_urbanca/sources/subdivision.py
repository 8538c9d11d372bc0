"""Cutting land into blocks, lots and fields, by halving each piece across its bounding rectangle."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

Shapes = NDArray[Any]


def polygons_of(shapes: Any, smallest: float = 0.0) -> tuple[Shapes, NDArray[np.intp]]:
    """Return the polygons within the shapes that are larger than `smallest`, and the shape each is from."""
    members, outer = shapely.get_parts(shapes, return_index=True)
    # A collection may itself hold a multipolygon.
    parts, inner = shapely.get_parts(members, return_index=True)
    keep = shapely.area(parts) > smallest
    return parts[keep], outer[inner][keep]


def rectangles(shapes: Shapes) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """Return a corner, the long side and the short side of each shape's smallest rectangle, as vectors."""
    corners = shapely.get_coordinates(shapely.oriented_envelope(shapes)).reshape(-1, 5, 2)
    first, second = corners[:, 1] - corners[:, 0], corners[:, 3] - corners[:, 0]
    longer = (np.hypot(*first.T) >= np.hypot(*second.T))[:, None]
    return corners[:, 0], np.where(longer, first, second), np.where(longer, second, first)


def subdivide(
    shapes: Any, size: ArrayLike, *, elongation: float = 1.0, rng: np.random.Generator | None = None
) -> tuple[Shapes, NDArray[np.intp]]:
    """Cut shapes into pieces of about a given area, which together cover them exactly.

    Parameters
    ----------
    shapes
        Polygons, in metres.
    size
        The area wanted, for all or for each. No piece is left at 1.5 times this or more.
    elongation
        A piece is cut lengthwise unless it is this many times longer than wide. 1 gives squarish pieces.
    rng
        If given, the cuts stray a little, so that pieces differ in size.

    Returns
    -------
    pieces, source
        The pieces, and the position of the shape that each was cut from.
    """
    sizes = np.broadcast_to(np.asarray(size, dtype=float), len(shapes))
    pieces, source = polygons_of(shapes, 1e-6)
    done, done_source = [pieces[:0]], [source[:0]]
    while len(pieces):
        count = np.floor(shapely.area(pieces) / sizes[source] + 0.5)
        whole = count < 2
        done.append(pieces[whole])
        done_source.append(source[whole])
        pieces, source, count = pieces[~whole], source[~whole], count[~whole]
        share = count // 2 / count
        if rng is not None:
            share += rng.uniform(-0.07, 0.07, len(share))
        pieces, half = polygons_of(_halves(pieces, share, elongation), 1e-6)
        source = np.tile(source, 2)[half]
    pieces, source = np.concatenate(done), np.concatenate(done_source)
    order = np.argsort(source, kind="stable")
    return pieces[order], source[order]


def _halves(pieces: Shapes, share: NDArray[np.float64], elongation: float) -> Shapes:
    """Return the first part of every piece, then the second part of every piece."""
    corner, long, short = rectangles(pieces)
    crosswise = (np.hypot(*long.T) >= elongation * np.hypot(*short.T))[:, None]
    along, across = np.where(crosswise, long, short), np.where(crosswise, short, long)
    # The knife is larger than the rectangle, so that only one of its edges meets the piece.
    start = corner + share[:, None] * along - across
    end = start + 3 * across
    knives = [np.stack([start, end, end + side, start + side], axis=1) for side in (-2 * along, 2 * along)]
    return shapely.intersection(np.tile(pieces, 2), shapely.polygons(np.concatenate(knives)))
