"""Draw a cell in proportion to its weight, and change a weight, in a few memory reads each.

The weights are the leaves of a tree with eight children a node, one cache line. A node is always
recomputed from its children, so sums cannot drift. Each level takes its own random number, so two towns
that differ in a few cells mostly draw the same cell from the same stream.
"""

from __future__ import annotations

import numpy as np

from geo_urbanca._utils.arrays import Floats, Ints
from geo_urbanca.engine.stochastic.kernels import part
from geo_urbanca.engine.stochastic.random_streams import Stream, uniform

FAN = 8
Levels = Ints


def tree_levels(count: int) -> Levels:
    """Return where each level starts, from the leaves to the root, which is the tree's last entry."""
    starts = [0]
    while len(starts) == 1 or count > 1:
        count = -(-count // FAN)
        starts.append(starts[-1] + count * FAN)
    return np.array(starts, dtype=np.int64)


@part
def _add_up(trees: Floats, tree: int, first: int) -> float:
    total = 0.0
    for child in range(FAN):
        total += trees[np.uint64(tree), np.uint64(first + child)]
    return total


@part
def rebuild(trees: Floats, tree: int, levels: Levels) -> None:
    """Add up a whole tree from its leaves."""
    for level in range(len(levels) - 1):
        for node in range((levels[level + 1] - levels[level]) // FAN):
            trees[tree, levels[level + 1] + node] = _add_up(trees, tree, levels[level] + node * FAN)


@part
def set_weight(trees: Floats, tree: int, levels: Levels, cell: int, weight: float) -> None:
    """Change the weight of one cell."""
    trees[tree, cell] = weight
    for level in range(len(levels) - 1):
        cell //= FAN
        trees[tree, levels[level + 1] + cell] = _add_up(trees, tree, levels[level] + cell * FAN)


@part
def draw_cell(trees: Floats, tree: int, levels: Levels, stream: Stream) -> int:
    """Draw a cell from a tree whose total weight is above 0."""
    node = 0
    for level in range(len(levels) - 2, -1, -1):
        target = uniform(stream) * trees[np.uint64(tree), np.uint64(levels[level + 1] + node)]
        first = levels[level] + node * FAN
        reached, passed = 0.0, 0
        for child in range(FAN - 1):
            reached += trees[np.uint64(tree), np.uint64(first + child)]
            passed += reached <= target
        node = node * FAN + passed
    return node
