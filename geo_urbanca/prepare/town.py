"""A town that is ready to grow."""

from __future__ import annotations

from dataclasses import dataclass, field

import geopandas as gpd
import pandas as pd

from geo_urbanca.errors import Note
from geo_urbanca.io.streets.transport_network import Streets

#: A town without homes has demand for a house of this volume (m³) on this share of its lots each year.
_HOUSE, _FILLED_SHARE = 450, 0.01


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
    later_buildings
        Those dated after `year`, up to the year of the data. Only calibration and validation may read them.
    demand
        ``growth`` and ``growth_industry`` over the last ten years, where buildings are dated.
    subdivided
        The share of its recent homes that were built in subdivisions, where buildings are dated.
    hindrances
        The columns that make building less likely, each with its measure: "cover" or "slope".
    notes, credits
        What was read, repaired, unmatched and assumed; and the data sources.
    """

    cells: gpd.GeoDataFrame
    year: int
    streets: Streets | None
    buildings: pd.DataFrame
    later_buildings: pd.DataFrame
    demand: dict[str, float] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
    subdivided: float | None = None
    hindrances: dict[str, str] = field(default_factory=dict)

    def first_demands(self) -> dict[str, str]:
        """Return formulas by process for a town without homes, as the default demands are proportional."""
        if self.cells["vol_res"].any():
            return {}
        volume = _HOUSE * max(round(_FILLED_SHARE * (self.cells["area_net"] > 0).sum()), 1)
        return {"build_home": f"{volume}", "move_in_home": f"{volume} + demand.turnover * total(used_res)"}

    def __repr__(self) -> str:
        return f"<Town in {self.year}: {len(self.cells):,} cells, {len(self.buildings):,} buildings>"
