"""Lines as straight segments between shared nodes, in metres."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from geo_urbanca._utils.arrays import Bools, Floats, Ints
from geo_urbanca._utils.parallel.chunks import map_chunks
from geo_urbanca.network.graph.arcs import pieces, starts_of_runs

#: Points this many metres apart are one.
PRECISION = 0.01


@dataclass(frozen=True)
class Segments:
    """Segment i runs from node ``u[i]`` to node ``v[i]`` and is part of the line ``line[i]``."""

    xy: Floats
    u: Ints
    v: Ints
    line: Ints

    @classmethod
    def from_lines(cls, lines: Any, apart: Ints | None = None) -> Segments:
        """Cut LineStrings up. They share a node where they share a point and a value of `apart`."""
        xy, line = shapely.get_coordinates(lines, return_index=True)
        x, y = np.round(xy / PRECISION).astype(np.int64).T
        keys = [x, y] if apart is None else [x, y, apart[line]]
        order = np.lexsort(keys)
        first = np.any([starts_of_runs(key[order]) for key in keys], axis=0)
        node = np.empty(len(xy), dtype=np.int64)
        node[order] = np.cumsum(first) - 1
        start = np.flatnonzero((line[1:] == line[:-1]) & (node[1:] != node[:-1]))
        return cls(xy[order[first]], node[start], node[start + 1], line[start])

    def __len__(self) -> int:
        return len(self.u)

    def __getitem__(self, which: Bools | Ints) -> Segments:
        return Segments(self.xy, self.u[which], self.v[which], self.line[which])

    @property
    def length(self) -> Floats:
        """The length of each segment."""
        return np.hypot(*(self.xy[self.v] - self.xy[self.u]).T)

    def shapes(self) -> Any:
        """Return the segments as shapely LineStrings."""
        return shapely.linestrings(np.stack([self.xy[self.u], self.xy[self.v]], axis=1))

    def loose_ends(self) -> tuple[Ints, Ints]:
        """Return the nodes that have one neighbour only, and a segment at each."""
        n = len(self.xy)
        pair, once = np.unique(np.minimum(self.u, self.v) * n + np.maximum(self.u, self.v), return_index=True)
        ends = np.concatenate(np.divmod(pair, n))
        loose = np.bincount(ends, minlength=n)[ends] == 1
        return ends[loose], np.tile(once, 2)[loose]

    def project(self, points: Floats, segment: Ints) -> tuple[Floats, Floats]:
        """Return how far along its segment (0 to 1) each point is nearest, and the distance there."""
        start = self.xy[self.u[segment]]
        run = self.xy[self.v[segment]] - start
        share = (((points - start) * run).sum(1) / np.maximum((run**2).sum(1), 1e-18)).clip(0, 1)
        return share, np.hypot(*(start + share[:, None] * run - points).T)

    def within(self, points: Floats, reach: float | Floats) -> tuple[Ints, Ints]:
        """Return every pair of a point and a segment within `reach` of it."""
        point, segment = shapely.STRtree(self.shapes()).query(shapely.points(points), "dwithin", reach)
        return point, segment

    def nearest(self, points: Floats) -> tuple[Ints, Floats]:
        """Return the segment nearest to each point, and its distance."""
        tree = shapely.STRtree(self.shapes(), node_capacity=4)
        found = map_chunks(lambda part: tree.nearest(shapely.points(points[part])), len(points), 2000)
        segment = np.concatenate([np.zeros(0, dtype=np.int64), *found])
        return segment, self.project(points, segment)[1]

    def split(self, segment: Ints, share: Floats) -> tuple[Segments, Ints]:
        """Put a node at `share` of the way along each listed segment, and return these nodes too.

        The parts of a segment take its place, so the order of segments is kept.
        """
        length = self.length[segment]
        node = np.where(share < 0.5, self.u[segment], self.v[segment])
        inner = np.flatnonzero(np.minimum(share, 1 - share) * length > PRECISION)
        inner = inner[np.lexsort((share[inner], segment[inner]))]
        fresh = starts_of_runs(segment[inner])
        fresh[1:] |= np.diff((share * length)[inner]) > PRECISION
        node[inner] = len(self.xy) + np.cumsum(fresh) - 1
        cut = inner[fresh]
        at = segment[cut]
        xy = self.xy[self.u[at]] + share[cut, None] * (self.xy[self.v[at]] - self.xy[self.u[at]])
        u, v = np.insert(self.u, at + 1, node[cut]), np.insert(self.v, at, node[cut])
        return Segments(np.vstack([self.xy, xy]), u, v, np.insert(self.line, at, self.line[at])), node

    def merged(self, keep: Ints, drop: Ints) -> Segments:
        """Make one node of each pair, at the place of a node in `keep`."""
        label = pieces(len(self.xy), keep, drop)
        stands_for = np.empty(label.max(initial=0) + 1, dtype=np.int64)
        stands_for[label] = np.arange(len(label))
        stands_for[label[keep]] = keep
        joined = replace(self, u=stands_for[label[self.u]], v=stands_for[label[self.v]])
        return joined[joined.u != joined.v]

    def extended(self, u: Ints, v: Ints, line: int) -> Segments:
        """Add segments between existing nodes, all as parts of one line."""
        lines = np.r_[self.line, np.full(len(u), line)]
        return Segments(self.xy, np.r_[self.u, u], np.r_[self.v, v], lines)
