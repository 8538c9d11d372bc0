"""The state of a town: the columns that events change, and the arrays that hold them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geo_urbanca._utils.arrays import Floats
from geo_urbanca.columns import DUE, STATE

#: The columns that events change: the state vector (3.2.1), then our own counts and volume being built.
DYNAMIC = (*STATE, "n_built", "n_recent", "n_lots", "new_vol", *DUE)

#: A building counts as recent for about this many years: each year, ``n_recent`` is multiplied by FADING.
FADING_YEARS = 5.0
FADING = float(np.exp(-1 / FADING_YEARS))

#: Amounts below this, in m² or m³, are rounding.
ROUNDING = 1e-6


def without_farms(columns: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return the columns as they would be if all farmland were released for building."""
    farms = columns["area_farm"]
    return {**columns, "land_used": columns["land_used"] - farms, "area_farm": 0 * farms}


@dataclass(frozen=True)
class TownState:
    """A town at one moment, as arrays.

    Attributes
    ----------
    columns
        Every column that the model names, as floats.
    rings
        The ring sets, by name.
    year
        The time. A whole number is the end of that year.
    start
        The town when its demand path began, which ``start(...)`` refers to. None means now. If a scenario
        began the path afresh, this state's own `start` is where the run began.
    """

    columns: Mapping[str, Floats]
    rings: Mapping[str, Any] = field(default_factory=dict)
    year: float = 0.0
    start: TownState | None = None

    @property
    def size(self) -> int:
        """The number of cells."""
        return len(self.columns["area_net"])


Columns = Mapping[str, Floats]
