"""Parcels merged into blocks or zones, which hold enough buildings for the ODE."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geo_urbanca._utils.arrays import Bools, Floats, Ints, Shapes
from geo_urbanca._utils.crs import metric_crs
from geo_urbanca._utils.points import cell_xy
from geo_urbanca.city.city import City, from_setup, unpack
from geo_urbanca.city.frames import describe
from geo_urbanca.city.setup import set_up
from geo_urbanca.columns import ACCESS, DUE, LIMITS, LOT, PLAN, STATE, VOLUMES
from geo_urbanca.errors import InputError, Note, suggest
from geo_urbanca.guess.from_frames import town_from_frames
from geo_urbanca.model import Model, TownState, evaluate
from geo_urbanca.model.expressions.graph import walk
from geo_urbanca.model.overrides import merge

#: Parcels closer than the first distance (m) touch. A block wider than the second is cut into squares.
_TOUCHING, _WIDEST = 0.5, 400.0

_AMOUNTS = (*STATE, *DUE, "area_net", "area_civic", "vol_civic", "n_built", "n_recent", "n_lots")


def merge_cells(city: City, by: str = "blocks") -> City:
    """Merge a town's cells into blocks or zones, which have enough buildings for the ODE.

    Amounts are summed. The plan's limits are averaged, weighted by the capacity that is left. Free land on
    which nothing fits counts as in use, so that slivers do not add up to building sites. Border cells are
    never merged with other cells.

    Parameters
    ----------
    city
        The town. It is not changed.
    by
        "blocks" merges the cells of one zone that touch, and cuts a block wider than 400 m into squares.
        The name of a column, such as "plan_zone", merges the cells that have the same value in it.

    Returns
    -------
    City
        A new town with the merged cells, and the same buildings, rules and streets.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> city = ca.City.from_study("data/imaginary/study.toml")
    >>> zones = ca.merge_cells(city, by="plan_zone")
    >>> len(city.cells), len(zones.cells)
    (2920, 8)
    >>> round(zones.cells["vol_res"].sum()) == round(city.cells["vol_res"].sum())
    True
    """
    setup, state, cells = unpack(city)
    model, columns = setup.model, state.columns
    if by != "blocks" and (by not in cells.columns or by == cells.geometry.name):
        known = ["blocks", *cells.columns.drop(cells.geometry.name)]
        raise InputError(f"the cells have no column {by!r}.", suggest(by, known), place="merge")
    shapes = shapely.make_valid(
        shapely.force_2d(cells.geometry.to_numpy()), method="structure", keep_collapsed=False
    )
    key = (
        _blocks(cells, columns["area_net"], shapes)
        if by == "blocks"
        else pd.factorize(cells[by], use_na_sentinel=False)[0]
    )
    group = pd.factorize(2 * key + columns["is_border"])[0]

    merged = pd.DataFrame(_merge_numbers(model, state, group))
    largest = pd.Series(columns["area_net"]).groupby(group).idxmax().to_numpy()
    texts = [source for source, _ in model.formulas.text_tests.values()]
    for name in dict.fromkeys(["plan_zone", *texts, *([] if by == "blocks" else [by])]):
        if name not in merged:
            merged[name] = cells[name].iloc[largest].to_numpy()
    outlines = gpd.GeoDataFrame(geometry=shapes, crs=cells.crs).dissolve(group).geometry.to_numpy()
    town = town_from_frames(
        gpd.GeoDataFrame(merged, geometry=outlines, crs=cells.crs),
        streets=setup.town.streets,
        year=round(city.year),
        vacancy=model.spec.demand.vacancy,
    )
    rules = reduce(merge, model.changes, dict[str, Any]())
    coarse = set_up(replace(town, credits=setup.town.credits), rules, setup.network)
    note = Note("assumed", f"{len(cells):,} cells were merged into {len(merged):,}, by {by}.")
    coarse = replace(coarse, name=setup.name, inputs=setup.inputs, notes=[*city.notes, note])
    return from_setup(coarse, city.seed, city.dt)


def _merge_numbers(model: Model, state: TownState, group: Ints) -> dict[str, Floats | Bools]:
    columns = dict(state.columns)
    area, room = columns["area_net"], describe(model, state)["vol_left"]

    def total(values: Floats) -> Floats:
        return np.bincount(group, values).astype(float)

    # The plan matters where something can still be built, if there is such a place in the group.
    weight = np.where(total(room)[group] > 0, room, area + 1e-9)

    def mean(values: Floats) -> Floats:
        known = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            return total(np.where(known, values, 0) * weight) / total(known * weight)

    usable = room > 0
    for process in model.processes.values():
        if "land_used" in process.jump:
            allowed, margin = evaluate([process.allowed, process.room], state, model.parameters)
            usable |= (allowed > 0) & (margin >= 0)
    columns["land_used"] = np.where(usable, columns["land_used"], area)
    sums = [node for node in walk(model.roots()) if node.op in ("ring", "total")]
    summed = {name for node in sums for name in node.inputs} - {*LIMITS, *PLAN, *LOT}
    merged: dict[str, Floats | Bools] = {}
    for name, values in columns.items():
        if name in (*ACCESS, "new_vol", *model.formulas.text_tests) or (name in DUE and not values.any()):
            continue
        if name in _AMOUNTS or name in summed:
            merged[name] = total(np.nan_to_num(values))
        elif name in PLAN and name.startswith(("allow_", "is_")):
            merged[name] = total(values * (area > 0 if name == "allow_farm" else weight)) > 0
        else:
            merged[name] = mean(values)
    merged["is_estate"] = total(columns["is_estate"] + (area > 0)) > 1
    # A building above the plan must not take up the room of the empty lot next door.
    cover = np.maximum(columns["max_cover"] * area - columns["area_cover"], 0) * (room > 0)
    needs = {
        "max_edif": sum((columns[name] for name in (*VOLUMES, *DUE)), room),
        "max_cover": columns["area_cover"] + cover,
    }
    for name, need in needs.items():
        least = total(need) / np.maximum(total(area), 1e-9) * (total(room) > 0)
        merged[name] = np.maximum(merged[name], least if name == "max_edif" else np.minimum(least, 1))
    return merged


def _blocks(cells: gpd.GeoDataFrame, area_net: Floats, shapes: Shapes) -> Ints:
    """Return the number of each cell's block. Streets, water and zone borders separate blocks."""
    xy, crs = cell_xy(cells), metric_crs(cells)
    metric = shapes if crs is None else gpd.GeoSeries(shapes, crs=cells.crs).to_crs(crs).to_numpy()
    a, b = shapely.STRtree(metric).query(metric, predicate="dwithin", distance=_TOUCHING)
    kind = 2 * pd.factorize(cells["plan_zone"])[0] + (area_net > 0)
    joined = kind[a] == kind[b]
    links = coo_array((np.ones(joined.sum()), (a[joined], b[joined])), shape=(len(cells), len(cells)))
    piece = connected_components(links, directed=False)[1]
    by_piece = pd.DataFrame(xy).groupby(piece)
    corner, far = by_piece.transform("min").to_numpy(), by_piece.transform("max").to_numpy()
    squares = np.ceil((far - corner + 1) / _WIDEST)
    square = np.floor((xy - corner) / (far - corner + 1) * squares)
    return np.unique(np.column_stack([piece, square]), axis=0, return_inverse=True)[1].ravel()
