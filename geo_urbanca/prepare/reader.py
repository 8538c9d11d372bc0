"""The files of a study, each read once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geo_urbanca._utils import cache
from geo_urbanca._utils.crs import parse_crs
from geo_urbanca._utils.text import fold
from geo_urbanca.errors import InputError, Note
from geo_urbanca.io.files import SizeLimits, split_layer
from geo_urbanca.io.geometry import require_overlap
from geo_urbanca.io.layers import read_layer
from geo_urbanca.io.streets.transport_network import Streets
from geo_urbanca.io.tables import is_table, read_table
from geo_urbanca.io.values import Table
from geo_urbanca.prepare.buildings import STATE_USES
from geo_urbanca.study.loading import locate
from geo_urbanca.study.schema import BuildingsSource, CellsSource, Source, StreetsSource, StudyFile, Zone

#: Parts of the layer names that are likely for each input, where a file has several layers.
LIKELY_LAYERS = {
    "cells": ("cell", "parcel", "plot", "parzelle", "flurst", "particell", "perce", "taxpar"),
    "buildings": ("building", "footprint", "gebaeude", "gebäude", "batiment", "edifici", "pand"),
    "zoning": ("zoning", "zone", "zona", "bestemming"),
}
_OSM_CELLS, _OSM_BUILDINGS = "OpenStreetMap lots", "OpenStreetMap buildings"


@dataclass
class Reader:
    """Reads the files that a study names, from `folder`. `frames` replace files of those names."""

    folder: Path
    size: SizeLimits = field(default_factory=SizeLimits)
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
    _read: dict[tuple[Path, str | None, str | None], pd.DataFrame] = field(default_factory=dict)

    def table(self, source: Source, prefer: Sequence[str] = ()) -> Table:
        """Return a source's rows: a GeoDataFrame if they have shapes or coordinates."""
        path = source.path or ""
        if path in self.frames:
            frame, name = self.frames[path], path
        else:
            file, layer = locate(path, self.folder), source.layer or split_layer(path)[1]
            frame = self._frame(file, layer, source.encoding, prefer)
            name = f"{file.name} ({frame.attrs['layer']})" if frame.attrs.get("layer") else file.name
        table = Table(frame, name, source.decimal, self.notes)
        if isinstance(source, BuildingsSource) and source.x and source.y:
            table = _with_points(table, source.x, source.y)
        if source.crs and isinstance(table.frame, gpd.GeoDataFrame):
            table = replace(table, frame=table.frame.set_crs(parse_crs(source.crs), allow_override=True))
        return table

    def _frame(
        self, file: Path, layer: str | None, encoding: str | None, prefer: Sequence[str]
    ) -> pd.DataFrame:
        if (file, layer, encoding) in self._read:
            return self._read[file, layer, encoding]
        if is_table(file, layer):
            frame, notes = read_table(file, layer=layer, encoding=encoding, limits=self.size)
        else:
            frame, notes = read_layer(file, layer=layer, encoding=encoding, prefer=prefer, limits=self.size)
            if frame.empty:
                raise InputError("has no features.", "Check the layer, and any filter on it.", file)
            # Features are counted from 1, as in an attribute table.
            frame.attrs["index"], frame.index = frame.index, pd.RangeIndex(1, len(frame) + 1)
        if chosen := layer or frame.attrs.get("layer"):
            self._read[file, chosen, encoding] = frame
        crs = getattr(frame, "crs", None) if isinstance(frame, gpd.GeoDataFrame) else None
        where = f" of layer {chosen}" if chosen else ""
        self.notes += [
            Note("read", f"{file.name}: {len(frame):,} rows{where}{f', {crs.name}' if crs else ''}."),
            *notes,
        ]
        if layer or not chosen:
            self._read[file, layer, encoding] = frame
        return frame

    def with_osm(self, settings: StudyFile) -> StudyFile:
        """Return the study with the cells, buildings and streets that it lacks taken from ``[osm]``."""
        if not settings.osm:
            return settings
        from geo_urbanca.prepare.from_osm.build import OsmTown, read_osm_town
        from geo_urbanca.prepare.from_osm.tag_meanings import CLOSED_ZONES

        if not (settings.cells and settings.buildings) and _OSM_CELLS not in self.frames:
            file = locate(settings.osm.path, self.folder)
            key = cache.key("osm", file.name, cache.file_hash(file), self.size.model_dump())
            town = cache.cached(key, lambda: read_osm_town(file, limits=self.size), (OsmTown, Note))
            self.frames |= {_OSM_CELLS: town.cells, _OSM_BUILDINGS: town.buildings}
            self.notes += [] if settings.cells else town.notes
            self.credits += town.credits
        land = {use: use for use in ("farm", "civic", "protected")}
        cells = {"path": _OSM_CELLS, "id": "cell", "zone": "zone", "use": "land", "codes": land}
        buildings = {name: name for name in ("use", "year", "floors", "height")}
        codes = {short: use for use, short in STATE_USES.items()}
        zones = dict(settings.zones)
        stated = {fold(name) for name, zone in zones.items() if zone.model_fields_set}
        present = set() if settings.cells or settings.zoning else set(self.frames[_OSM_CELLS]["zone"])
        if closed := [name for name in CLOSED_ZONES if name in present - stated]:
            zones = {name: zone for name, zone in zones.items() if fold(name) not in closed}
            zones |= {name: Zone(max_edif=0) for name in closed}
            text = f"No building is allowed on {' or '.join(closed)}; set max_edif in [zones] to allow it."
            self.notes.append(Note("assumed", text))
        return settings.model_copy(
            update={
                "zones": zones,
                "cells": settings.cells or CellsSource.model_validate(cells),
                "buildings": settings.buildings
                or [BuildingsSource.model_validate({"path": _OSM_BUILDINGS, "codes": codes, **buildings})],
                "streets": settings.streets or StreetsSource(path=settings.osm.path),
            }
        )

    def streets(self, source: StreetsSource, cells: gpd.GeoDataFrame) -> Streets:
        """Return the network from a file, or downloaded for the area of the cells."""
        from geo_urbanca.io.streets.download import download_streets
        from geo_urbanca.io.streets.read import read_streets

        if not source.path:
            if cells.crs is None:
                raise InputError(
                    "the cells have no CRS, so their streets cannot be found.", "Set `crs` in [cells]."
                )
            return download_streets(cells.geometry, _download_folder(), url=source.url)
        file, layer = locate(source.path, self.folder), source.layer or split_layer(source.path)[1]
        streets = read_streets(
            file,
            layer=layer,
            crs=source.crs,
            columns=source.columns or None,
            encoding=source.encoding,
            limits=self.size,
        )
        return fitted_streets(streets, file.name, cells)


def _download_folder() -> Path | None:
    folder = cache.folder()
    return folder / "streets" if folder else None


def fitted_streets(streets: Streets, name: str, cells: gpd.GeoDataFrame) -> Streets:
    """Return streets that lie where the cells are. Those without a CRS are taken to be in the cells'."""
    if streets.lines.crs is None and cells.crs is not None:
        streets = replace(
            streets, lines=streets.lines.set_crs(cells.crs), points=streets.points.set_crs(cells.crs)
        )
    require_overlap(streets.lines, name, cells, margin=1)
    return streets


def _with_points(table: Table, x_column: str, y_column: str) -> Table:
    x, y = table.numbers(x_column), table.numbers(y_column)
    degrees = np.nanmax(np.abs(x), initial=0) <= 180 and np.nanmax(np.abs(y), initial=0) <= 90
    points = gpd.points_from_xy(x, y, crs=4326 if degrees and np.nanmax(x) - np.nanmin(x) < 3 else None)
    return replace(table, frame=gpd.GeoDataFrame(table.frame, geometry=points))
