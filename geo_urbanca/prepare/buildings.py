"""Footprints, points, tables and parcel columns, made into one list of buildings by cell."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_urbanca._utils.arrays import Bools, Floats, Ints
from geo_urbanca._utils.text import as_key, as_text
from geo_urbanca.errors import InputError, Note
from geo_urbanca.io.geometry import dimension, first_twin, largest_of, polygons, projected
from geo_urbanca.io.values import Table
from geo_urbanca.model.land import SHED_FOOTPRINT
from geo_urbanca.prepare.building_cells import join, locate_points, split_footprints
from geo_urbanca.prepare.lots import Lots
from geo_urbanca.prepare.use_codes import decode_uses
from geo_urbanca.study.schema import METRES_PER, Assumptions, BuildingsSource

#: The state's name for each kind of building. A building on land of any other code is a home.
STATE_USES = {
    "homes": "res",
    "offices": "office",
    "shops": "shop",
    "malls": "mall",
    "industry": "ind",
    "farm": "farm",
    "civic": "civic",
    "mixed": "mixed",
}
#: Assessors enter 1 for a floor area that they have not measured. In m².
_LEAST_FLOOR_AREA = 1.5
#: Rows that would each have less of their lot than this, in m², are flats of one building.
_LAND_PER_BUILDING = 300.0
_COLUMNS = {
    "cell": np.intp, "use": str, "zone": str, "year": float, "volume": float, "height": float,
    "footprint": float, "share": float, "built": bool, "drawn": bool, "point": bool,
}  # fmt: skip


def read_records(
    sources: Sequence[tuple[Table, BuildingsSource]], cells: Table, lots: Lots, is_road: Bools, storey: float
) -> pd.DataFrame:
    """Return a row for each piece of a footprint (``drawn``) and each row of the other sources.

    Sizes are metric, and NaN where the file gives none. Rows that describe bare land are not ``built``.
    """
    parts = [pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in _COLUMNS.items()})]
    for table, source in sources:
        if source.footprint_key:
            continue
        rows = _attributes(table, source, storey)
        shape = dimension(table.frame) if isinstance(table.frame, gpd.GeoDataFrame) else -1
        if table.frame is cells.frame:
            rows = rows.assign(cell=lots.host)[~_repeats(rows, cells, lots)]
        elif source.key or shape < 0:
            rows = _by_key(rows, table, source, cells, lots)
        elif shape == 0:
            cell = locate_points(projected(table.frame, lots.crs), lots, is_road)
            rows = rows.assign(
                cell=cell, point=True, built=rows["built"] | rows["use"].isin(["", *STATE_USES])
            )
        else:
            rows = _by_footprint(rows, table, sources, lots, is_road, storey)
        lost = np.zeros(len(table.frame), dtype=bool)
        lost[rows.index[rows["cell"] < 0]] = True
        floor_area = rows["volume"][rows["cell"] < 0].sum() / storey
        holding = f", with {floor_area:,.0f} m² of floor area," if floor_area else ""
        table.note("unmatched", f"rows in no cell{holding} were left out", lost)
        if lost.all():
            raise InputError("none of its rows is in a cell.", "Check its CRS and its town.", table.name)
        parts.append(rows.loc[rows["cell"] >= 0, list(_COLUMNS)])
    if len(parts) == 1 and sources:
        raise InputError(
            "`footprint_key` needs footprints.", "Add them as [[buildings]].", sources[0][0].name
        )
    return pd.concat(parts, ignore_index=True)


def _attributes(table: Table, source: BuildingsSource, storey: float) -> pd.DataFrame:
    """Return what the columns say of each row, by position."""
    unknown = np.full(len(table.frame), np.nan)

    def size(name: str | None, scale: float, *, least: float = 0, most: float = np.inf) -> Floats:
        if not name:
            return unknown
        values = table.numbers(name, large=most == np.inf) * scale
        odd = (values < 0) | (values > most)
        table.note("repaired", f"impossible values of {name} count as unknown", odd)
        return np.where((values > least) & ~odd, values, np.nan)

    length = METRES_PER[source.units]
    volume = size(source.volume, length**3)
    for name in source.floor_area:
        volume = np.where(np.isnan(volume), storey * size(name, length**2, least=_LEAST_FLOOR_AREA), volume)
    height = size(source.height, METRES_PER[source.height_units or source.units], most=900)
    rows = pd.DataFrame(
        {
            "use": decode_uses(table, source).to_numpy(),
            "zone": as_text(table.column(source.zone)).to_numpy() if source.zone else "",
            "year": table.years(source.year) if source.year else unknown,
            "volume": volume,
            "height": np.where(np.isnan(height), storey * size(source.floors, 1, most=200), height),
            "footprint": size(source.footprint, length**2),
        }
    )
    if source.volume or source.floor_area or source.footprint:
        built = rows[["volume", "footprint"]].notna().any(axis=1)
        built |= rows["year"].notna() & rows["use"].isin(["", *STATE_USES])
    elif source.height or source.floors:
        built = rows[["height", "year"]].notna().any(axis=1)
    else:
        built = rows["year"].notna() | rows["use"].isin(set(STATE_USES) - {"farm", "civic"})
    if source.volume or source.floor_area:
        table.note(
            "read", f"{np.nansum(volume) / storey:,.0f} m² of floor area in {np.sum(volume > 0):,} rows"
        )
    return rows.assign(share=1.0, built=built, drawn=False, point=False)


def _repeats(rows: pd.DataFrame, cells: Table, lots: Lots) -> Bools:
    """Mark the further parts of a parcel that was saved as several rows, each with all its buildings."""
    if not cells.id_column:
        return np.zeros(len(rows), dtype=bool)
    ids = as_key(cells.column(cells.id_column)).to_numpy()
    marks = rows.assign(id=ids).iloc[np.argsort(-lots.area, kind="stable")]
    repeats = (
        marks.duplicated().sort_index().to_numpy() & (ids != "") & (lots.area > 0) & rows["built"].to_numpy()
    )
    cells.note("repaired", "buildings repeated on each part of a parcel count once", repeats)
    return repeats


def _by_key(
    rows: pd.DataFrame, table: Table, source: BuildingsSource, cells: Table, lots: Lots
) -> pd.DataFrame:
    if not source.key:
        remedy = "Name the column that holds the cell's id as `key`, or the coordinates as `x` and `y`."
        raise InputError("has no shapes, so its rows cannot be placed.", remedy, table.name)
    found = join(table, source.key, cells, source.cell_key or source.key, lots.area)
    twice = pd.Series(found).duplicated(keep=False).to_numpy() & rows["built"].to_numpy()
    twice[twice] = pd.DataFrame(table.frame[twice]).astype(str).duplicated().to_numpy()
    table.note("warning", "identical rows are all counted; remove any duplicates", twice)
    return rows.assign(cell=np.where(found < 0, -1, lots.host[found]))


def _by_footprint(
    rows: pd.DataFrame,
    table: Table,
    sources: Sequence[tuple[Table, BuildingsSource]],
    lots: Lots,
    is_road: Bools,
    storey: float,
) -> pd.DataFrame:
    shapes = polygons(table, lots.crs)
    twin, area = first_twin(shapes), shapely.area(shapes)
    table.note("repaired", "footprints drawn twice cover their land once", twin != np.arange(len(twin)))
    rows = rows.assign(footprint=area / np.bincount(twin)[twin], built=True, drawn=True)
    for other, source in sources:
        if source.key and source.footprint_key:
            found = join(other, source.key, replace(table, notes=[]), source.footprint_key, area)
            other.note("unmatched", "rows that name no footprint were left out", found < 0)
            extra = (
                _attributes(other, source, storey)[found >= 0].replace({"": None}).groupby(found[found >= 0])
            )
            joined = extra[["use", "year", "height"]].first().assign(volume=extra["volume"].sum(min_count=1))
            rows.update(joined)
    row, cell, share = split_footprints(shapes, lots, is_road)
    table.note(
        "read", "footprints that cross cell boundaries were split", np.bincount(row, minlength=len(rows)) > 1
    )
    pieces = rows.iloc[row].assign(cell=cell, share=share)
    pieces[["volume", "footprint"]] *= share[:, None]
    return pd.concat([pieces, rows.drop(index=row).assign(cell=-1)])


def assemble(
    records: pd.DataFrame, cell_use: pd.Series, area: Floats, assume: Assumptions, notes: list[Note]
) -> pd.DataFrame:
    """Return the buildings: ``cell``, ``use``, ``year``, ``volume``, ``footprint`` and ``count``.

    Where a cell has both, a table gives the floors and the footprints give the cover.
    """
    drawn, listed = records[records["drawn"]], records[~records["drawn"]]
    found = _combine(drawn, listed, len(area)) if len(drawn) and len(listed) else records[records["built"]]
    cell = found["cell"].to_numpy()
    use = found["use"].where(found["use"].isin(STATE_USES), cell_use.to_numpy()[cell])
    known = use.isin(STATE_USES)
    use = use.where(known, "homes").map(STATE_USES).astype(str)
    height, volume, footprint = (found[name].to_numpy() for name in ("height", "volume", "footprint"))
    low = use.isin(["mall", "ind", "farm"]).to_numpy() | (
        footprint / found["share"].to_numpy() < SHED_FOOTPRINT
    )
    usual = assume.storey_height * np.where(low, 1, assume.floors)
    unsized = np.isnan(volume) & np.isnan(height) & (footprint > 0)
    floors = f"{assume.floors:g} floors (sheds, barns and factories 1)"
    remarks = {
        "Buildings of unknown use count as homes": ~known,
        "Buildings without a floor area were measured by footprint and floors or height": np.isnan(volume)
        & (height * footprint > 0),
        f"Footprints without floors or height were given {floors}": unsized,
        "Buildings of unknown size were given the size of a house": np.isnan(volume) & np.isnan(footprint),
        "Undated buildings count as existing in every year": found["year"].isna(),
    }
    height = np.where(np.isnan(height), usual, height)
    volume = np.where(np.isnan(volume), footprint * height, volume)
    volume = np.where(np.isnan(volume), assume.floor_area / assume.floors * height, volume)
    for text, rows in remarks.items():
        if count := round(found["share"][rows].sum()):
            floor_area = volume[np.asarray(rows)].sum() / assume.storey_height
            notes.append(Note("assumed", f"{text}: {count:,}, with {floor_area:,.0f} m² of floor."))
    # Flats are listed with one floor each, so their footprints may add up to more than the lot.
    derived = np.minimum(volume / height, np.where(area[cell] > 0, 0.9 * area[cell], np.inf))
    buildings = pd.DataFrame(
        {
            "cell": cell,
            "use": use.to_numpy(),
            "year": found["year"].to_numpy(),
            "volume": volume,
            "footprint": np.where(np.isnan(footprint), derived, footprint),
            "count": 1.0,
        }
    )
    large = volume / found["share"].to_numpy() >= assume.mall_floor_area * assume.storey_height
    buildings.loc[buildings["use"].eq("shop") & large, "use"] = "mall"
    alone = (found["drawn"] | found["point"]).to_numpy()
    buildings = pd.concat([buildings[alone], _merge_units(buildings[~alone], area)])
    return _split_mixed(buildings, assume.mixed_shop_share).sort_values(
        "cell", kind="stable", ignore_index=True
    )


def _combine(drawn: pd.DataFrame, listed: pd.DataFrame, count: int) -> pd.DataFrame:
    """Return each building once, where footprints and a table both describe the town."""
    cover = np.bincount(drawn["cell"], drawn["footprint"], count)
    volume = np.bincount(listed["cell"], listed["volume"].fillna(0), count)
    # The table counts a building whole on its own lot; its corner over the line is not a second building.
    drawn = drawn[
        (drawn["share"] >= 0.5) | drawn["volume"].notna() | (drawn["footprint"] >= 2 * SHED_FOOTPRINT)
    ]
    sized = listed[listed["built"] & (listed["volume"].notna() | (cover[listed["cell"]] == 0))]
    cell = sized["cell"].to_numpy()
    with np.errstate(invalid="ignore", divide="ignore"):
        share = cover[cell] * sized["volume"] / volume[cell]
    sized = _filled(
        sized.assign(footprint=share.where(share > 0, sized["footprint"])), drawn, ["use", "year"]
    )
    rest = _filled(drawn[volume[drawn["cell"]] == 0], listed, ["use", "year", "height"])
    return pd.concat([sized, rest], ignore_index=True)


def _filled(rows: pd.DataFrame, others: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Fill the blanks of `rows` from the largest of `others` in the same cell."""
    size = others["volume"].fillna(others["footprint"]).fillna(others["built"].astype(float))
    main = others.iloc[largest_of(others["cell"].to_numpy(), size.to_numpy())].set_index("cell")
    found = main[names].reindex(rows["cell"]).set_axis(rows.index).fillna({"use": ""})
    return rows.assign(
        **{name: rows[name].where(rows[name].notna() & rows[name].ne(""), found[name]) for name in names}
    )


def _merge_units(rows: pd.DataFrame, area: Floats) -> pd.DataFrame:
    """Make one building of a lot's rows of one use and year, such as the flats of a condominium."""
    merged = rows.groupby(["cell", "use", "year"], dropna=False, sort=False, as_index=False).sum()
    cell: Ints = merged["cell"].to_numpy()
    return merged.assign(count=np.clip(area[cell] // _LAND_PER_BUILDING, 1, merged["count"]))


def _split_mixed(buildings: pd.DataFrame, shop_share: float) -> pd.DataFrame:
    mixed = buildings[buildings["use"].eq("mixed")]
    parts = [
        mixed.assign(
            use=use, volume=mixed["volume"] * share, footprint=mixed["footprint"] * share, count=count
        )
        for use, share, count in (("res", 1 - shop_share, mixed["count"]), ("shop", shop_share, 0.0))
    ]
    return pd.concat([buildings[buildings["use"].ne("mixed")], *parts])
