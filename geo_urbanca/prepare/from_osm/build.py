"""A town from OpenStreetMap alone: lot-sized cells, their zones, and the buildings on them."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_urbanca._utils.crs import metric_crs
from geo_urbanca.errors import InputError, Note
from geo_urbanca.io.files import SizeLimits
from geo_urbanca.io.osm import Features, read_features
from geo_urbanca.prepare.from_osm.building_attributes import describe_buildings
from geo_urbanca.prepare.from_osm.land_use import FRINGE, land_uses, zone_land
from geo_urbanca.prepare.from_osm.lot_cutting import cut_lots, typical_lot
from geo_urbanca.prepare.from_osm.tag_meanings import LOCAL_STREETS, ZONES

CREDIT = "© OpenStreetMap contributors, ODbL"
#: Homes with more floor area than this for each m² of their block make a zone of their own.
DENSE = 0.7
#: Empty land this far (m) from any road is not built on: it may be a mountain, or past the extract's edge.
REMOTE = 60.0
#: An empty piece of land is dropped unless it is somewhere this wide, as a share of the typical lot's side.
NARROWEST = 0.4
#: A town has more buildings than this for each local street; a well-mapped one has five or more.
_FEWEST = 0.05


@dataclass(frozen=True)
class OsmTown:
    """Cells and buildings, in a CRS of true metres.

    Attributes
    ----------
    cells
        ``cell`` (a number), ``zone``, ``land`` ("", "farm", "civic" or "protected") and ``fringe``, which
        marks the lots that are residential only because they lie along a street beside a settlement.
    buildings
        ``use``, ``floors``, ``height`` (m) and ``year``. Each has floors or a height; the rest may be NaN.
    notes, credits
        What was read and assumed, and the data sources.
    """

    cells: gpd.GeoDataFrame
    buildings: gpd.GeoDataFrame
    notes: list[Note]
    credits: list[str]


def read_osm_town(path: str | PathLike[str], *, limits: SizeLimits | None = None) -> OsmTown:
    """Cut a town into lots from the streets, buildings and land use of a .osm, .osm.bz2 or .osm.pbf file."""
    path, limits = Path(path), limits or SizeLimits()
    features = read_features(path, limits)
    limits.check("max_features", sum(map(len, features)), "shapes", path)
    (areas, lines, points), notes = _clean(features, path)
    land = land_uses(areas)
    buildings, assumed = describe_buildings(areas, land, points)
    main = (buildings["use"] != "outbuilding").to_numpy()
    notes += _check_buildings(int(main.sum()), lines, path)

    blocks = zone_land(land, lines, buildings[main])
    if blocks.empty:
        raise InputError("all its buildings stand in water or on streets.", "Export a larger area.", path)
    footprints = buildings.geometry.to_numpy()
    lot = typical_lot(footprints[buildings["use"] == "res"])
    sizes = np.array([ZONES[zone].size or lot for zone in blocks["zone"]])
    shapes, block = cut_lots(blocks.geometry.to_numpy(), sizes, footprints, main)
    cells = blocks.assign(zone=_with_dense_zone(blocks, buildings[main])).iloc[block].set_geometry(shapes)
    cells["land"] = blocks["zone"].map(lambda zone: ZONES[zone].land).to_numpy()[block]
    cells = _finish(cells.set_crs(blocks.crs), footprints[main], lines, lot)
    notes += [*assumed, *_describe(cells, lot, int(main.sum()), land.empty)]
    return OsmTown(cells, buildings[main].reset_index(drop=True), notes, [CREDIT])


def _check_buildings(count: int, lines: gpd.GeoDataFrame, path: Path) -> list[Note]:
    """Refuse an extract of streets alone, and warn of one whose buildings are thinly mapped."""
    streets = int(lines["highway"].isin(LOCAL_STREETS).sum())
    found = f"{streets:,} local streets but {f'only {count:,}' if count else 'no'} buildings"
    # An extract of streets keeps a few buildings that are also tagged as a way or a platform.
    if count <= _FEWEST * streets:
        raise InputError(
            f"it has {found}, so no town can be made from it alone.",
            "Export the area again with its buildings and land use, or give this file as --streets "
            "together with your own parcels (--cells).",
            path,
        )
    text = f"{path.name} has {found}. Where buildings are not mapped, built lots will look empty."
    return [Note("warning", text)] if count < streets else []


def _clean(features: Features, path: Path) -> tuple[Features, list[Note]]:
    """Return valid shapes in metres, and a note on those that had to be repaired or left out."""
    shaped = Features(*(frame[~(frame.geometry.isna() | frame.is_empty)] for frame in features))
    standing = shaped.areas[shaped.areas["building"] != ""]
    _check_buildings(len(standing), shaped.lines, path)
    crs = metric_crs(standing)
    areas, lines, points = (frame.to_crs(crs).reset_index(drop=True) for frame in shaped)
    invalid = ~areas.is_valid
    valid = shapely.make_valid(areas.geometry[invalid].to_numpy(), method="structure", keep_collapsed=False)
    areas.loc[invalid, "geometry"] = valid
    usable = areas.area > 0.1
    notes = []
    if count := int((invalid & usable).sum()):
        notes.append(Note("repaired", f"{count:,} outlines in {path.name} crossed themselves."))
    if count := len(features.areas) - int(usable.sum()):
        text = f"{count:,} outlines in {path.name} have no area, e.g. where the extract's edge cuts them."
        notes.append(Note("unmatched", text))
    return Features(areas[usable], lines, points), notes


def _with_dense_zone(blocks: gpd.GeoDataFrame, buildings: gpd.GeoDataFrame) -> pd.Series:
    """Return the blocks' zones, with dense homes apart, so that gardens do not get the centre's limits."""
    floor_area = (buildings.area * buildings["floors"].fillna(buildings["height"] / 3)).to_numpy()
    block, building = shapely.STRtree(buildings.centroid.to_numpy()).query(blocks.geometry, "contains")
    ratio = np.bincount(block, floor_area[building], len(blocks)) / blocks.area
    return blocks["zone"].mask((blocks["zone"] == "residential") & (ratio > DENSE), "dense residential")


def _finish(
    cells: gpd.GeoDataFrame, footprints: np.ndarray, lines: gpd.GeoDataFrame, lot: float
) -> gpd.GeoDataFrame:
    """Drop empty slivers, protect remote land, and number the cells in spatial order."""
    shapes = cells.geometry.to_numpy()
    built = np.isin(np.arange(len(cells)), shapely.STRtree(footprints).query(shapes, "intersects")[0])
    # A street may have cut a piece off a yard.
    cells.loc[(cells["zone"] == "scattered").to_numpy() & ~built, "zone"] = "open land"
    keep = built.copy()
    keep[~built] = ~shapely.is_empty(shapely.buffer(shapes[~built], -NARROWEST * lot**0.5 / 2, quad_segs=1))
    roads = lines.geometry[~lines["highway"].isin(["", "path", "track", "footway", "steps", "bridleway"])]
    near = shapely.STRtree(roads.to_numpy()).query(shapes, "dwithin", REMOTE)[0]
    remote = (cells["land"] == "") & ~built & ~np.isin(np.arange(len(cells)), near) & (len(roads) > 0)
    cells.loc[remote.to_numpy(), ["zone", "land"]] = "remote", "protected"
    cells = cells[keep]
    cells = cells.iloc[np.argsort(cells.hilbert_distance().to_numpy(), kind="stable")].reset_index(drop=True)
    return cells.assign(cell=np.arange(1, len(cells) + 1))[["cell", "zone", "land", "fringe", "geometry"]]


def _describe(cells: gpd.GeoDataFrame, lot: float, buildings: int, unmapped: bool) -> list[Note]:
    hectares = (cells.area.groupby(cells["zone"]).sum() / 1e4).sort_values(ascending=False)
    zones = ", ".join(f"{zone} {area:,.0f} ha" for zone, area in hectares.items())
    notes = [
        Note("read", f"OpenStreetMap gave {buildings:,} buildings, and {len(cells):,} cells: {zones}."),
        Note(
            "assumed",
            f"Lot lines are drawn between buildings, for a typical lot of {lot:,.0f} m², and zones follow "
            "the mapped land use. They are not the legal ones. Streets, railways, water, slivers and land "
            "far beyond the last buildings are not cells. Woods, rock, reserves and empty land more than "
            f"{REMOTE:.0f} m from a road are protected.",
        ),
    ]
    if count := int(cells["fringe"].sum()):
        text = (
            f"{count:,} lots on fields or unmapped land count as residential, as they lie along a street "
            f"within {FRINGE:.0f} m of a settlement. The column fringe marks them."
        )
        notes.append(Note("assumed", text))
    if unmapped:
        notes.append(
            Note("warning", "The file has no land use, so parks, woods and water look like open land.")
        )
    return notes
