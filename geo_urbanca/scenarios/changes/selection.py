"""Where a change happens: its shapes, and the cells that it selects."""

from __future__ import annotations

import re
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from geo_urbanca._utils.arrays import Bools
from geo_urbanca._utils.cache import file_hash
from geo_urbanca._utils.crs import metric_crs, parse_crs
from geo_urbanca.errors import InputError, Note, under
from geo_urbanca.io.files import files_of, split_layer
from geo_urbanca.io.geometry import extent_text, projected
from geo_urbanca.io.layers import read_layer
from geo_urbanca.prepare.zones import cells_in_zone
from geo_urbanca.scenarios.changes.filters import matching
from geo_urbanca.scenarios.scenario_file import Selection

_WKT = re.compile(r"\s*(multi)?(point|linestring|polygon)\s*(zm?|m)?\s*(\(|empty\s*$)", re.IGNORECASE)


class CellSelector:
    """Reads a scenario's shapes, and finds cells in the town as it stands at the start.

    Attributes
    ----------
    inputs, notes
        The hash of each file that was read, and what was assumed in reading them.
    """

    def __init__(self, cells: gpd.GeoDataFrame, folder: Path) -> None:
        self._cells, self._folder = cells, folder
        self.inputs: dict[str, str] = {}
        self.notes: list[Note] = []

    def layer(self, source: Any, crs: Any) -> gpd.GeoDataFrame:
        """Return the shapes of WKT, a file, a shapely shape or a frame, by default in the cells' CRS."""
        crs = None if crs is None else parse_crs(crs)
        if isinstance(source, str) and _WKT.match(source):
            try:
                source = shapely.from_wkt(source)
            except shapely.errors.GEOSException as error:
                remedy = "Write x y pairs with commas between them, and end a polygon on its first point."
                raise InputError(f"this is not valid WKT ({str(error).strip()}).", remedy) from None
        if isinstance(source, shapely.Geometry):
            source = gpd.GeoSeries([source])
        if isinstance(source, gpd.GeoSeries):
            source = gpd.GeoDataFrame(geometry=source)
        if isinstance(source, str | PathLike) and str(source).strip():
            path, name = split_layer(str(source).strip().replace("\\", "/"))
            source, notes = read_layer(self._folder / path, layer=name, crs=crs)
            self.inputs |= {str(each.resolve()): file_hash(each) for each in files_of(self._folder / path)}
            self.notes += notes
        if not isinstance(source, gpd.GeoDataFrame):
            raise InputError(f"{source!r} is not a shape.", 'Give a file, or WKT such as "POINT (10 20)".')
        source = source[~(source.geometry.isna() | source.geometry.is_empty)]
        if source.empty:
            raise InputError("it contains no shape.", "Draw one, and save the layer.")
        crs = crs or self._cells.crs
        return source if source.crs or not crs else source.set_crs(crs)

    def select(self, change: Selection) -> Bools:
        """Return the cells that meet all of a change's conditions. Border cells never change."""
        found = {}
        if change.zone is not None:
            with under("zone"):
                found["zone"] = np.any([self.zone(name) for name in change.zone], axis=0)
        if change.where is not None:
            with under("where"):
                found["where"] = matching(self._cells, change.where)
                if not found["where"].any():
                    raise InputError(
                        "this filter selects no cell.", "Check its values against the cells' table."
                    )
        if change.area is not None:
            with under("area"):
                found["area"] = self._within(self.layer(change.area, change.crs))
        chosen = np.all(list(found.values()), axis=0)
        if not chosen.any():
            counts = ", ".join(f"{key} selects {mask.sum():,}" for key, mask in found.items())
            raise InputError(
                f"it selects no cell: {counts}, and no cell meets all.", "Remove or widen a condition."
            )
        chosen &= ~self._cells["is_border"].to_numpy(dtype=bool)
        if not chosen.any():
            raise InputError("it selects no cell but border cells, which never change.", "Select others.")
        return chosen

    def zone(self, name: str) -> Bools:
        """Return the cells of a zone, whose name is matched as in a study."""
        return cells_in_zone(self._cells["plan_zone"], name)

    def near(self, layer: gpd.GeoDataFrame, metres: float) -> Bools:
        """Return the cells within a distance of some shapes."""
        found = np.zeros(len(self._cells), dtype=bool)
        found[self._tree.query(projected(layer, self._crs), "dwithin", metres)[1]] = True
        return found

    @cached_property
    def _crs(self) -> pyproj.CRS | None:
        return metric_crs(self._cells)

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(projected(self._cells, self._crs))

    def _within(self, layer: gpd.GeoDataFrame) -> Bools:
        """Return the cells that lie mostly in a polygon, or under a point."""
        shapes = shapely.make_valid(projected(layer, self._crs))
        dimensions = shapely.get_dimensions(layer.geometry.to_numpy())
        if (dimensions == 1).any():
            raise InputError("it contains lines, but polygons or points are needed.", "Draw an area.")
        found = np.zeros(len(self._cells), dtype=bool)
        found[self._tree.query(shapes[dimensions == 0], "intersects")[1]] = True
        parts = shapely.get_parts(shapely.union_all(shapes[dimensions == 2]))
        part, cell = self._tree.query(parts, "intersects")
        shapely.prepare(parts)
        lots = shapely.make_valid(self._tree.geometries[cell])
        share = shapely.contains(parts[part], lots) * 1.0
        cut = (share == 0) & (shapely.area(lots) > 0)
        share[cut] = shapely.area(shapely.intersection(parts[part[cut]], lots[cut])) / shapely.area(lots[cut])
        found |= np.bincount(cell, share, len(found)) >= 0.5
        if not found.any() and len(cell):
            remedy = "Draw it larger, or give a point in each cell that is meant."
            raise InputError("it selects no cell, because it covers less than half of each.", remedy)
        if not found.any():
            ours, theirs = extent_text(layer), extent_text(self._cells)
            cause = f"it selects no cell: it lies at {ours}, and the cells at {theirs}."
            raise InputError(cause, 'Check its coordinates, and give their CRS, as in crs = "EPSG:4326".')
        return found
