"""Order parameters: single numbers that say how a use is spread over the town.

Both take as neighbours the cells within the ring set ``near``, so they depend little on how cells are cut.
"""

from __future__ import annotations

import numpy as np

from geo_urbanca._utils.arrays import Floats
from geo_urbanca.model import TownState

ORDER = ("total", "concentration", "moran")


def order_parameters(state: TownState, amounts: Floats) -> tuple[float, float, float]:
    """Return an amount's total, its concentration, and Moran's I of its density, or NaN if it has none.

    The concentration is the probability that two units of the amount, drawn at random, lie in the same cell
    or in neighbouring ones. Moran's I has binary weights. Border cells and cells without land are left out.
    """
    rings, area = state.rings["near"], state.columns["area_net"]
    counted = (state.columns["is_border"] == 0) & (area > 0)
    around = np.append(0.0, np.ones(len(rings.limits)))
    amounts = amounts * counted
    total = float(amounts.sum())
    if total <= 0:
        return total, np.nan, np.nan
    concentration = float(amounts @ (amounts + rings.weighted_sum(amounts, around))) / total**2

    density = np.divide(amounts, area, out=np.zeros(state.size), where=counted)
    excess = (density - density[counted].mean()) * counted
    links = float(counted @ rings.weighted_sum(counted * 1.0, around))
    if links < 0.5 or np.abs(excess).max() < 1e-9 * density.max():
        return total, concentration, np.nan
    moran = counted.sum() / links * (excess @ rings.weighted_sum(excess, around)) / (excess @ excess)
    return total, concentration, float(moran)
