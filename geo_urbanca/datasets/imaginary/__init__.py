"""The paper's imaginary region (section 2.1), generated from a seed.

``python -m geo_urbanca.datasets.imaginary data/imaginary`` writes the copy that is kept with the project.
"""

from __future__ import annotations

from dataclasses import dataclass
from importlib import resources
from os import PathLike
from pathlib import Path

import geopandas as gpd
import numpy as np
from pyproj import Transformer

from geo_urbanca.datasets.imaginary.history import LAST_YEAR, build_history
from geo_urbanca.datasets.imaginary.layout import lay_out
from geo_urbanca.datasets.imaginary.osm_file import osm_xml

#: The region lies in the open sea of the Gulf of Guinea, where it can be taken for no real place.
CRS, ORIGIN = "EPSG:32631", (500_000, 100_000)


@dataclass(frozen=True)
class Region:
    """The region in 2020.

    Attributes
    ----------
    parcels
        Lots, fields and woods: ``parcel``, ``block``, ``place`` and ``zone``.
    buildings
        Footprints: ``parcel``, ``use``, ``year``, ``floors`` and ``height`` (m).
    streets
        Streets, motorway, railway and river, as OpenStreetMap XML.
    """

    parcels: gpd.GeoDataFrame
    buildings: gpd.GeoDataFrame
    streets: bytes


def imaginary_region(seed: int = 1) -> Region:
    """Generate a city and three smaller towns among farmland and woods, with buildings dated 1950 to 2020."""
    rng = np.random.default_rng(seed)
    layout = lay_out(rng)
    parcels, buildings = layout.lots.copy(), build_history(layout, rng)
    parcels.insert(0, "parcel", np.arange(1, len(parcels) + 1))
    buildings.insert(0, "parcel", buildings.pop("lot") + 1)
    parcels, buildings = (
        layer.set_geometry(layer.translate(*ORIGIN), crs=CRS) for layer in (parcels, buildings)
    )
    transform = Transformer.from_crs(CRS, 4326, always_xy=True).transform
    return Region(parcels, buildings, osm_xml(layout, lambda x, y: transform(x + ORIGIN[0], y + ORIGIN[1])))


def write_imaginary_region(folder: str | PathLike[str], seed: int = 1) -> Path:
    """Write the region's shapefiles, streets and study into a folder, and return the study's path."""
    region, folder = imaginary_region(seed), Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    for name, layer in (("parcels", region.parcels), ("buildings", region.buildings)):
        # A fixed date in the table's header lets the same seed give the same bytes.
        layer.to_file(folder / f"{name}.shp", RESIZE="YES", DBF_DATE_LAST_UPDATE=f"{LAST_YEAR}-12-31")
    (folder / "streets.osm").write_bytes(region.streets)
    study = folder / "study.toml"
    study.write_bytes(resources.files(__name__).joinpath("study.toml").read_bytes())
    return study
