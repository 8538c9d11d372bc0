"""Cutting land into blocks, lots and fields, by halving each piece across its bounding rectangle."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from geo_urbanca._utils.arrays import Floats, Ints, Shapes


def polygons_of(shapes: Any, smallest: float = 0.0) -> tuple[Shapes, Ints]:
    """Return the polygons within the shapes that are larger than `smallest`, and the shape each is from."""
    members, outer = shapely.get_parts(shapes, return_index=True)
    # A collection may itself hold a multipolygon.
    parts, inner = shapely.get_parts(members, return_index=True)
    keep = shapely.area(parts) > smallest
    return parts[keep], outer[inner][keep]


def rectangles(shapes: Shapes) -> tuple[Floats, Floats, Floats]:
    """Return a corner, the long side and the short side of each shape's smallest rectangle, as vectors."""
    corners = shapely.get_coordinates(shapely.oriented_envelope(shapes)).reshape(-1, 5, 2)
    first, second = corners[:, 1] - corners[:, 0], corners[:, 3] - corners[:, 0]
    longer = (np.hypot(*first.T) >= np.hypot(*second.T))[:, None]
    return corners[:, 0], np.where(longer, first, second), np.where(longer, second, first)


def subdivide(
    shapes: Any, size: ArrayLike, *, elongation: float = 1.0, rng: np.random.Generator | None = None
) -> tuple[Shapes, Ints]:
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
        If given, the cuts vary a little at random, so that pieces differ in size.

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
        corner, long, short = rectangles(pieces)
        crosswise = (np.hypot(*long.T) >= elongation * np.hypot(*short.T))[:, None]
        along, across = np.where(crosswise, long, short), np.where(crosswise, short, long)
        pieces, parent = halve(pieces, corner + share[:, None] * along, along, across)
        source = source[parent]
    pieces, source = np.concatenate(done), np.concatenate(done_source)
    order = np.argsort(source, kind="stable")
    return pieces[order], source[order]


def halve(pieces: Shapes, foot: Floats, along: Floats, across: Floats) -> tuple[Shapes, Ints]:
    """Cut each piece from `foot` in the direction `across`; `along` and `across` span its rectangle.

    Returns the parts, and the position of the piece that each was cut from.
    """
    # The knife is larger than the rectangle, so that only one of its edges meets the piece.
    start, end = foot - across, foot + 2 * across
    knives = [np.stack([start, end, end + side, start + side], axis=1) for side in (-2 * along, 2 * along)]
    sides = shapely.intersection(np.tile(pieces, 2), shapely.polygons(np.concatenate(knives)))
    parts, side = polygons_of(sides, 1e-6)
    return parts, side % max(len(pieces), 1)
