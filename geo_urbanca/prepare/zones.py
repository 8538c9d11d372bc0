"""The zone of each cell: from a column, from a layer, from its neighbours, or from what is built."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geo_urbanca._utils.arrays import Bools, Floats, Ints
from geo_urbanca._utils.parallel.threads import count_cores
from geo_urbanca._utils.text import as_code, zone_code
from geo_urbanca.errors import InputError, Note, suggest
from geo_urbanca.io.geometry import largest_of, overlay, polygons
from geo_urbanca.io.values import Table
from geo_urbanca.prepare.lots import Lots
from geo_urbanca.prepare.stock import Stock

#: The zones that are used where there is no plan. The first three are settled land, by the size of its lots.
INFERRED_ZONES = ("(small lots)", "(ordinary lots)", "(large lots)", "(open land)")
#: The zone of cells that have no land to build on, and were given none.
NO_LAND = "(no land)"
#: A blank takes the zone of a cell this many metres away at most, and not many times smaller.
_FILL_REACH, _FILL_SIZE = 200.0, 10.0
#: A settlement reaches this many metres past its buildings, over lots up to this many times the local lot.
_SETTLED_REACH, _SETTLED_SIZE = 300.0, 5.0
_NEIGHBOURS = 11


def zoning_rows(zoning: Table, lots: Lots) -> Ints:
    """Return the zoning polygon that holds most of each cell, or -1 if the zoning covers little of it."""
    shapes = polygons(zoning, lots.crs)
    cell, row, area = overlay(lots.shapes, shapes)
    # Where polygons overlap, the smaller is the more specific.
    order = np.argsort(shapely.area(shapes)[row], kind="stable")
    main = order[largest_of(cell[order], area[order])]
    found = np.full(len(lots.area), -1)
    found[cell[main]] = row[main]
    return np.where(np.bincount(cell, area, len(found)) >= 0.25 * lots.area, found, -1)[lots.host]


def cells_in_zone(zones: pd.Series, name: str) -> Bools:
    """Mark the cells of the zone that the user names, in any letter case."""
    found = (zone_code(zones) == zone_code(pd.Series([name])).iloc[0]).to_numpy(dtype=bool)
    if not found.any():
        raise InputError(f"there is no zone called {name!r}.", suggest(name, zones.dropna().unique()))
    return found


def one_spelling(names: pd.Series) -> pd.Series:
    """Return zone names with RES, res and "Res " all under the commonest spelling."""
    spellings = (
        names.value_counts().sort_index().sort_values(ascending=False, kind="stable").index.to_series()
    )
    codes = as_code(spellings)
    return names.map(spellings.groupby(codes.to_numpy()).transform("first")).astype(str)


def land_per_building(stock: Stock) -> Floats:
    """Return each cell's lot. Up to three buildings are a house and its annexes; more make it a block."""
    return stock.net / np.where(stock.principal > 3, stock.principal, 1)


def fill_zones(names: pd.Series, lots: Lots, stock: Stock, sample: Bools, notes: list[Note]) -> pd.Series:
    """Give every cell a zone. `sample` marks the built lots from which zones may be inferred."""
    zones = names.to_numpy(dtype=object, copy=True)
    placed = (lots.area > 0) & (stock.net > 0)
    blank, known = (np.flatnonzero(placed & rows) for rows in (zones == "", zones != ""))
    if len(blank) and len(known):
        distance, nearest = KDTree(lots.xy[known]).query(lots.xy[blank], workers=count_cores())
        nearest, size = known[nearest], np.sqrt(lots.area)
        near = distance <= _FILL_REACH + (size[blank] + size[nearest]) / 2
        near &= lots.area[blank] <= _FILL_SIZE * np.maximum(lots.area[nearest], np.median(lots.area[known]))
        zones[blank[near]] = zones[nearest[near]]
        blank = blank[~near]
        if near.any():
            notes.append(
                Note("assumed", f"{near.sum():,} cells without a zone took that of the nearest cell.")
            )
    if len(blank):
        zones[blank] = np.array(INFERRED_ZONES, dtype=object)[_settlement(blank, lots, stock, sample)]
        text = (
            f"{len(blank):,} cells have no zone, and were grouped by the size of the built lots around them."
        )
        notes.append(Note("assumed", text))
    zones[zones == ""] = NO_LAND
    return pd.Series(zones, dtype=str)


def _settlement(cells: Ints, lots: Lots, stock: Stock, sample: Bools) -> Ints:
    """Return each cell's position in INFERRED_ZONES."""
    built = np.flatnonzero(sample)
    if not len(built):
        return np.ones(len(cells), dtype=np.intp)
    lot = land_per_building(stock)
    ranks = range(1, min(_NEIGHBOURS, len(built)) + 1)
    distance, nearest = KDTree(lots.xy[built]).query(lots.xy[cells], list(ranks), workers=count_cores())
    local, typical = np.median(lot[built][nearest], axis=1), np.median(lot[built])
    # One farmhouse is not a settlement, so it is the third building that must be near.
    settled = distance[:, min(2, len(built) - 1)] <= np.maximum(_SETTLED_REACH, 3 * np.sqrt(typical))
    density = stock.total / np.maximum(stock.net, 1e-9)
    lot_sized = lot[cells] <= _SETTLED_SIZE * np.clip(local, typical, 4 * typical)
    settled &= lot_sized | (density[cells] >= np.median(density[built]) / 10)
    local = np.where(lot_sized, local, np.inf)
    return np.where(settled, np.digitize(local / typical, [0.5, 2.0]), 3)
