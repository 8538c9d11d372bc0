"""What the network gives each cell: integration, distances, travel times and rings."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import pandas as pd

from geo_urbanca.errors import Note
from geo_urbanca.network.rings import Rings


@dataclass(frozen=True)
class Access:
    """The cells' place in the network."""

    columns: pd.DataFrame
    rings: dict[str, Rings]
    streets: gpd.GeoDataFrame | None
    notes: list[Note]
