"""Subdivisions in a town's past, which today's map shows only as lots that were built on together."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geo_urbanca._utils.arrays import Shapes

#: A subdivision has at least this many homes, each built within this many years of one on a touching lot.
_LEAST_HOMES, _YEARS_APART = 5, 3
#: Lots touch across a gap narrower than this, in metres.
_GAP = 1.0
#: The share is measured over this many years, and on no fewer lots than this.
_YEARS, _LEAST_LOTS = 25, 30


def subdivided_share(buildings: pd.DataFrame, shapes: Shapes, year: int) -> float | None:
    """Return the share of the homes built recently that are in groups, or None if too few are dated.

    A tract that holds many homes, and was never cut into lots, is such a group too.
    """
    homes = buildings[buildings["use"].eq("res") & (buildings["year"] > year - _YEARS)]
    lots = homes.groupby("cell").agg(first=("year", "min"), count=("count", "sum"), volume=("volume", "sum"))
    if len(lots) < _LEAST_LOTS:
        return None
    own, first = shapes[lots.index], lots["first"].to_numpy()
    a, b = shapely.STRtree(own).query(own, "dwithin", _GAP)
    together = np.abs(first[a] - first[b]) <= _YEARS_APART
    links = coo_array((np.ones(together.sum()), (a[together], b[together])), shape=(len(lots), len(lots)))
    group = connected_components(links, directed=False)[1]
    in_group = np.bincount(group, np.maximum(lots["count"], 1))[group] >= _LEAST_HOMES
    return float(lots["volume"][in_group].sum() / max(lots["volume"].sum(), 1e-9))
