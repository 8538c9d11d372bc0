"""The land that buildings take, and the size below which a building is only a shed.

The starting state, the replay of past years, a rezoning and a placed project all use these rules. What a
simulated building takes is the ``land`` good of its process, in the rule set.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from geo_urbanca._utils.arrays import Bools, Floats
from geo_urbanca.model.state import Columns

#: A shed or a garage is smaller than one storey on this footprint. In m² and m³.
SHED_FOOTPRINT = 40.0
SHED_VOLUME = 3 * SHED_FOOTPRINT

#: Land up to this many times its zone's typical lot is one lot. More is a tract.
_LARGEST_LOT = 3.0
#: On a small farm, the yard is at least this many times the buildings' footprint.
_FARMYARD = 5.0


def is_shed(footprint: Floats | pd.Series, volume: Floats | pd.Series) -> Bools:
    """Mark the buildings, or the cells, that have no more than a shed's size."""
    return np.asarray((footprint < SHED_FOOTPRINT) & (volume < SHED_VOLUME))


def largest_lot(typical_lot: Floats | float) -> Floats:
    """Return the area, in m², above which land is a tract that has room for several lots."""
    return np.multiply(_LARGEST_LOT, typical_lot)


def land_taken(available: Floats, volume: Floats, footprint: Floats, count: Floats, plan: Columns) -> Floats:
    """Return the part of the `available` land, in m², that `count` buildings of this total size take.

    A lot is full once it is built on. On a tract, the buildings take what ``max_edif`` and ``max_cover``
    of the `plan` require, and at least a ``zone_lot`` each. Where there is ``area_farm``, they take only a
    yard, whatever the indices say. A shed takes only its footprint, so its lot is still a building site.
    """
    lot, farm = plan["zone_lot"], plan["area_farm"]
    with np.errstate(divide="ignore", invalid="ignore"):
        required = np.where(farm > 0, 0, np.fmax(volume / plan["max_edif"], footprint / plan["max_cover"]))
    taken = np.where(available > largest_lot(lot), np.fmax(required, np.maximum(count, 1) * lot), available)
    yard = np.maximum(available - farm, _FARMYARD * footprint)
    taken = np.where((farm > 0) & (taken == available), yard, taken)
    return np.clip(np.where(is_shed(footprint, volume), footprint, taken), footprint, available)


def occupy_land(
    columns: Columns,
    volume: Floats,
    footprint: Floats,
    count: Floats,
    plan: Columns,
    for_homes: Floats | float,
) -> dict[str, Floats]:
    """Return the land columns once new buildings stand. They take free land first, then farmland.

    `for_homes` is the share of their volume that is homes, offices or small shops.
    """
    free = np.maximum(columns["area_net"] - columns["land_used"], 0)
    taken = land_taken(free + columns["area_farm"], volume, footprint, count, plan)
    return {
        "area_farm": np.maximum(columns["area_farm"] - np.maximum(taken - free, 0), 0),
        "land_used": columns["land_used"] + np.minimum(taken, free),
        "land_res": columns["land_res"] + taken * for_homes,
    }
