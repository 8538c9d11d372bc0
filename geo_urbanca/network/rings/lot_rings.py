"""Rings of comparable lots, which adapt to a town's density as a fixed distance cannot.

* "nearest": the nearest lots. Each limit is a number of lots.
* "similar": the same, where a lot of another size counts as further away.
* "kind": the lots of the same zone and size class. The one limit is the ratio between two classes.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import cKDTree

from geo_urbanca._utils.arrays import Floats, Ints
from geo_urbanca._utils.parallel.threads import count_cores
from geo_urbanca.errors import InputError
from geo_urbanca.network.graph.arcs import spatial_order
from geo_urbanca.network.options import RingSpec
from geo_urbanca.network.rings.ring_set import Rings
from geo_urbanca.network.rings.run_length import Pairs

LOT_METRICS = ("nearest", "similar", "kind")
#: Among similar lots, one that is e times as large counts as this many metres away.
_METRES_PER_LOG_AREA = 150.0
_MOST_NEAREST = 200


def lot_rings(xy: Floats, area: Floats, zone: pd.Series, spec: RingSpec) -> Rings:
    """Return rings between the cells at `xy`. A cell without `area`, such as a road, has no neighbours."""
    size = np.log(np.maximum(area, 1))
    if spec.metric == "kind":
        if len(spec.limits) != 1 or spec.limits[0] <= 1:
            raise InputError("size classes need one ratio above 1.", "Write limits = [1.5], for example.")
        classes = np.where(area > 0, np.round(size / np.log(spec.limits[0])), -1)
        kinds = np.column_stack([pd.factorize(zone)[0], classes])
        group = np.unique(kinds, axis=0, return_inverse=True)[1].ravel().astype(np.int32)
        own = np.arange(group.max() + 1, dtype=np.int32)
        pairs = Pairs(np.arange(len(own) + 1, dtype=np.int64), own, np.ones(len(own), np.uint8))
        return Rings.from_pairs(group, pairs, spec.limits)
    if any(limit % 1 for limit in spec.limits) or spec.limits[-1] > _MOST_NEAREST:
        raise InputError("these limits count lots.", f"Give whole numbers, up to {_MOST_NEAREST}.")
    points = np.column_stack([xy, _METRES_PER_LOG_AREA * size]) if spec.metric == "similar" else xy
    return _nearest(points, np.flatnonzero(area > 0), np.argsort(spatial_order(xy)), spec.limits)


def _nearest(points: Floats, lots: Ints, group: Ints, limits: tuple[float, ...]) -> Rings:
    count = min(int(limits[-1]), len(lots) - 1)
    rows, columns, bands = [group], [group], [np.ones(len(group))]
    if count > 0:
        found = cKDTree(points[lots]).query(points[lots], count + 1, workers=count_cores())[1]
        # Lots at one point come in any order, so a lot need not be the first of its own neighbours.
        others = np.argsort(found == np.arange(len(lots))[:, None], axis=1, kind="stable")[:, :count]
        rows.append(np.repeat(group[lots], count))
        columns.append(group[lots[np.take_along_axis(found, others, axis=1)]].ravel())
        bands.append(np.tile(1 + np.searchsorted(limits, np.arange(count), side="right"), len(lots)))
    entries = np.concatenate(bands).astype(np.uint8), (np.concatenate(rows), np.concatenate(columns))
    table = sparse.csr_array(entries, shape=(len(group), len(group)))
    pairs = Pairs(table.indptr.astype(np.int64), table.indices.astype(np.int32), table.data)
    return Rings.from_pairs(group.astype(np.int32), pairs, limits)
