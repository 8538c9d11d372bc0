"""The land that buildings take, and the size below which a building is only a shed.

The starting state, the replay of past years, a rezoning and a placed project all use these rules. What a
simulated building takes is the ``land`` good of its process, in the rule set.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from geo_urbanca._utils.arrays import Bools, Floats

#: A shed or a garage is smaller than one storey on this footprint. In m² and m³.
SHED_FOOTPRINT = 40.0
SHED_VOLUME = 3 * SHED_FOOTPRINT


def is_shed(footprint: Floats | pd.Series, volume: Floats | pd.Series) -> Bools:
    """Mark the buildings, or the cells, that have no more than a shed's size."""
    return np.asarray((footprint < SHED_FOOTPRINT) & (volume < SHED_VOLUME))
