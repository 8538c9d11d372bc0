"""A town that is ready to grow."""

from __future__ import annotations

from dataclasses import dataclass, field

import geopandas as gpd
import pandas as pd

from geo_urbanca.errors import Note
from geo_urbanca.network import Streets


@dataclass(frozen=True, repr=False)
class Town:
    """A town at the end of one year, as plain data.

    Attributes
    ----------
    cells
        The user's rows, index, columns and CRS, with those of ``columns.STATE``, ``LIMITS``, ``PLAN``
        and ``LOT``.
    year
        The year at whose end the state holds.
    streets
        The transport network, if there is one.
    buildings
        Those standing: ``cell`` (a position), ``use``, ``year`` (NaN if undated), ``volume`` and
        ``footprint``. A building that straddles cells or mixes uses has a row for each part.
    demand
        ``growth`` and ``growth_industry`` over the last ten years, where buildings are dated.
    notes, credits
        What was read, repaired, unmatched and assumed; and whom the data come from.
    """

    cells: gpd.GeoDataFrame
    year: int
    streets: Streets | None
    buildings: pd.DataFrame
    demand: dict[str, float] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<Town in {self.year}: {len(self.cells):,} cells, {len(self.buildings):,} buildings>"
