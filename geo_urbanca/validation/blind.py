"""The town of a past year without the lot lines and streets that its empty land has today."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_urbanca._utils.arrays import Bools, Floats, Ints, Shapes
from geo_urbanca._utils.text import zone_code
from geo_urbanca.city import City, unpack
from geo_urbanca.city.city import from_setup
from geo_urbanca.city.setup import set_up
from geo_urbanca.errors import InputError, Note
from geo_urbanca.io.geometry import largest_of, overlay
from geo_urbanca.prepare.loaded_study import LoadedStudy, read_layers_of, read_study_layers
from geo_urbanca.prepare.parcel_data import ParcelData
from geo_urbanca.prepare.reader import Reader
from geo_urbanca.prepare.town import Town
from geo_urbanca.study.schema import CellsSource
from geo_urbanca.validation.empty_land import SQUARE, cut_by_grid, merge_land, streets_outside

_CELLS = "the blind town's cells"


class BlindTown(NamedTuple):
    """A blind town, a point in each of its cells, and the cell that holds each of today's cells, or -1."""

    town: Town
    xy: Floats
    position: Ints

    def moved(self, buildings: pd.DataFrame) -> pd.DataFrame:
        """Return buildings that stand on today's cells, with the positions of this town's cells."""
        return _renumbered(buildings, self.position)


class Blinder:
    """Makes the blind towns of a City's study, for any year."""

    def __init__(self, city: City) -> None:
        setup = unpack(city)[0]
        if setup.study is None:
            remedy = "Write one with ca.init_study, and make the City with City.from_study."
            raise InputError("a blind test needs a study file, to prepare a new town.", remedy, place="blind")
        loaded = read_study_layers(setup.study)
        if not isinstance(loaded.parcels, ParcelData):
            cause = "the cells hold a prepared state, which cannot be cut into other cells."
            remedy = "Use a study of parcels and buildings, or leave out --blind."
            raise InputError(cause, remedy, setup.study.path, "blind")
        self._city, self._setup, self._study = city, setup, setup.study
        self._loaded, self._parcels = loaded, loaded.parcels

    def city(self, blind: BlindTown) -> City:
        """Return a City on a blind town, with the rules and the seed of the first one."""
        made, first = set_up(blind.town, self._study.model, self._setup.network), self._setup
        setup = replace(made, name=first.name, study=first.study, inputs=first.inputs)
        return from_setup(setup, self._city.seed, self._city.dt)

    def town(self, year: int) -> BlindTown:
        """Return the town at the end of `year`, with its empty land merged and cut along a grid."""
        loaded, parcels, lots = self._loaded, self._parcels, self._parcels.lots
        standing, listed = (rows[~(rows["year"] > year)] for rows in (parcels.buildings, parcels.listed))
        built = np.bincount(standing["cell"], minlength=len(lots.area)) > 0
        water, road = (~built & (lots.area > 0) & self._has_use(use) for use in ("water", "road"))
        empty, kept = np.flatnonzero(~(built | water | road) & (lots.area > 0)), np.flatnonzero(built | water)
        pieces = cut_by_grid(merge_land(lots.shapes[empty], lots.shapes[built], lots.shapes[water]))
        piece, lot, area = overlay(pieces, lots.shapes[empty])
        # The corner of a square may hold nothing but street.
        on_lots, piece = np.unique(piece, return_inverse=True)
        land, pieces = pieces, pieces[on_lots]

        # Today's uses would tell which empty lots stayed empty.
        use = parcels.use.where(built | water | (year == loaded.settings.year), "").mask(water, "water")
        plan = parcels.limits.assign(zone=parcels.zone, use=use, border=parcels.columns["is_border"])
        shares = _Shares(len(pieces), piece, empty[lot], area)
        plan = pd.concat([plan.iloc[kept], shares.commonest(plan)], ignore_index=True)
        shapes = np.concatenate([lots.shapes[kept], pieces])
        blank = self._read(shapes, self._rule_columns(kept, shares), plan["border"].to_numpy(bool), year)

        position = np.full(len(lots.area), -1)
        position[kept] = np.arange(len(kept))
        listed = _renumbered(listed, position)
        gone = _zones(parcels.zone, parcels.listed["zone"]) - _zones(plan["zone"], listed["zone"])
        assert isinstance(blank.parcels, ParcelData)
        filled = replace(
            blank.parcels,
            buildings=_renumbered(standing, position),
            listed=listed,
            zone=plan["zone"],
            use=plan["use"],
            limits=plan[parcels.limits.columns],
            zone_limits=parcels.zone_limits[~parcels.zone_limits.index.isin(gone)],
        )
        text = (
            f"For the blind test, the {len(empty):,} lots that were empty in {year} were merged with the "
            f"streets between them, and cut along a grid of {SQUARE:g} m into {len(pieces):,} pieces. "
            "Local streets on that land were removed, which can leave islands in the network. "
            "The town was prepared again from the study's files, so edits to its cells are not used."
        )
        town = replace(
            blank,
            parcels=filled,
            streets=loaded.streets and streets_outside(loaded.streets, land, lots.crs),
            notes=[*loaded.notes, Note("assumed", text)],
            credits=loaded.credits,
        ).town()
        rest = np.flatnonzero((position < 0) & (lots.area > 0))
        found, nearest = shapely.STRtree(pieces).query_nearest(
            shapely.points(lots.xy[rest]), all_matches=False
        )
        position[rest[found]] = len(kept) + nearest
        return BlindTown(town, filled.lots.xy, position[lots.host])

    def _has_use(self, use: str) -> Bools:
        listed, own = self._parcels.listed, self._parcels.use.eq(use).to_numpy(bool)
        return own | (np.bincount(listed["cell"][listed["use"].eq(use)], minlength=len(own)) > 0)

    def _rule_columns(self, kept: Ints, shares: _Shares) -> pd.DataFrame:
        """Return the user's columns that the rules read. The others describe today's lots, and are left."""
        formulas, cells = self._setup.model.formulas, self._loaded.cells.reset_index(drop=True)
        texts = {source for source, _ in formulas.text_tests.values()}
        table = pd.DataFrame(index=range(len(kept) + shares.pieces))
        for name in (name for name in cells if name in texts or name in formulas.columns):
            if name in texts:
                own, new = cells[name], shares.commonest(cells[[name]])[name]
            else:
                own = pd.to_numeric(cells[name], errors="coerce").astype(float)
                new = pd.Series(shares.mean(own.to_numpy()))
            table[name] = pd.concat([own.iloc[kept], new], ignore_index=True)
        return table

    def _read(self, shapes: Shapes, table: pd.DataFrame, border: Bools, year: int) -> LoadedStudy:
        """Return new cells, measured and laid over the study's layers of land, with nothing on them yet."""
        loaded, crs = self._loaded, self._parcels.lots.crs
        cells = gpd.GeoDataFrame(
            table.assign(blind_border=border), geometry=shapes, crs=crs or loaded.cells.crs
        )
        cells = cells.to_crs(loaded.cells.crs) if crs else cells
        source = CellsSource(path=_CELLS, border="blind_border")
        unused: dict[str, Any] = {
            "buildings": [],
            "zoning": None,
            "limits": None,
            "streets": None,
            "osm": None,
        }
        settings = loaded.settings.model_copy(update={"cells": source, "year": year, **unused})
        blank = read_layers_of(
            settings, loaded.vacancy, Reader(self._study.path.parent, settings.size, {_CELLS: cells})
        )
        return replace(blank, cells=blank.cells.drop(columns="blind_border"))


class _Shares(NamedTuple):
    """The `area` that each of the `pieces` has in common with each of today's lots."""

    pieces: int
    piece: Ints
    lot: Ints
    area: Floats

    def commonest(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return for each piece the row of `table` whose values cover most of it."""
        kind = table.groupby(list(table.columns), dropna=False).ngroup().to_numpy()[self.lot]
        total = pd.Series(self.area).groupby([self.piece, kind]).transform("sum").round().to_numpy()
        # A tie goes to the first kind, not to the first lot.
        order = np.argsort(kind, kind="stable")
        return table.iloc[self.lot[order][largest_of(self.piece[order], total[order])]]

    def mean(self, values: Floats) -> Floats:
        """Return for each piece the mean of the known values, weighted by area."""
        weight = self.area * np.isfinite(values[self.lot])
        total = np.bincount(self.piece, np.nan_to_num(values[self.lot]) * weight, self.pieces)
        with np.errstate(invalid="ignore"):
            return total / np.bincount(self.piece, weight, self.pieces)


def _renumbered(rows: pd.DataFrame, position: Ints) -> pd.DataFrame:
    return rows.assign(cell=position[rows["cell"]]).query("cell >= 0").reset_index(drop=True)


def _zones(*names: pd.Series) -> set[str]:
    return set(zone_code(pd.concat(names)))
