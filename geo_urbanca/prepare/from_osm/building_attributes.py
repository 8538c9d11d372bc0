"""The use, floors, height and year of OpenStreetMap's buildings."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geo_urbanca.errors import Note
from geo_urbanca.model.land import SHED_FOOTPRINT
from geo_urbanca.prepare.from_osm.tag_meanings import AMENITY_USES, BUILDING_USES, FLOORS

#: Above this footprint, in m², a building is a hall.
HALL = 1500.0
STOREY = 3.0
_USE_BY_LAND = {
    "industrial": "ind",
    "commercial": "office",
    "retail": "shop",
    "civic": "civic",
    "restricted": "civic",
}


def describe_buildings(
    areas: gpd.GeoDataFrame, land: gpd.GeoDataFrame, points: gpd.GeoDataFrame
) -> tuple[gpd.GeoDataFrame, list[Note]]:
    """Return the buildings among the areas, outbuildings included, and what was assumed of them.

    Parameters
    ----------
    areas, points
        Valid shapes in metres, with their tags.
    land
        Land-use areas with their ``kind``.
    """
    tagged = areas["building"].map(BUILDING_USES)
    standing = (areas["building"] != "") & (tagged != "none") & (areas["location"] != "underground")
    frame = areas[standing & ~areas.geometry.normalize().to_wkb().where(standing).duplicated()]
    frame = frame.reset_index(drop=True)
    levels, height = _number(frame["building:levels"], 170), _metres(frame["height"])
    use, guessed = _uses(frame, land, points, levels)
    main = use != "outbuilding"

    floors = levels.fillna((height / STOREY).round().clip(lower=1).where(use.isin(["res", "office"])))
    alike = floors.groupby([frame["building"], use])
    # Mappers count the floors of tall buildings first, so a few values say little about the rest.
    trusted = (alike.transform("count") >= 10) & (alike.transform("count") >= 0.2 * alike.transform("size"))
    usual = alike.transform("median").where(trusted)
    usual = (
        _nearby_floors(frame, floors, use)
        .fillna(usual)
        .fillna(frame["building"].map(FLOORS))
        .fillna(use.map(FLOORS))
        .fillna(1)
    )
    year = pd.to_numeric(frame["start_date"].str.extract(r"\b(1\d{3}|20\d{2})(?!\d)")[0]).astype(float)

    unknown = main & floors.isna() & height.isna()
    notes = []
    if count := (main & guessed).sum():
        text = (
            f"{count:,} of {main.sum():,} buildings have no use in their tags. It is taken from the shops "
            "and offices mapped in them, from the land use around them and from their size."
        )
        notes.append(Note("assumed", text))
    if unknown.any():
        text = (
            f"{unknown.sum():,} of {main.sum():,} buildings have neither floors nor height. They get the "
            "median of their neighbours or of their kind, if at least 20% are tagged; else 2 floors for "
            "houses and civic buildings, 3 for offices, 4 for apartments and 1 for the rest."
        )
        notes.append(Note("assumed", text))
    if not main.all():
        text = (
            f"{(~main).sum():,} garages, sheds and untyped buildings under {SHED_FOOTPRINT:.0f} m² "
            "belong to their lots, and are not counted as homes or workplaces."
        )
        notes.append(Note("assumed", text))
    columns = {
        "use": use,
        "floors": floors.fillna(usual.where(height.isna())),
        "height": height,
        "year": year,
    }
    return gpd.GeoDataFrame(columns, geometry=frame.geometry), notes


def smallest_around(shapes: gpd.GeoSeries, areas: gpd.GeoDataFrame, column: str) -> pd.Series:
    """Return a column of the smallest area that holds each shape's inner point, or "" if none does."""
    order = np.argsort(-areas.area.to_numpy(), kind="stable")
    tree = shapely.STRtree(shapes.representative_point().to_numpy())
    area, shape = tree.query(areas.geometry.to_numpy()[order], predicate="contains")
    found = pd.Series(areas[column].to_numpy()[order[area]]).groupby(shape).last()
    return found.reindex(range(len(shapes)), fill_value="").astype(object).set_axis(shapes.index)


def _uses(
    frame: gpd.GeoDataFrame, land: gpd.GeoDataFrame, points: gpd.GeoDataFrame, levels: pd.Series
) -> tuple[pd.Series, pd.Series]:
    """Return each building's use, and whether it is a guess."""
    area, around = frame.area, smallest_around(frame.geometry, land, "kind")
    typed = frame["building"].map(BUILDING_USES).astype(object)
    # "commercial" covers shops and offices alike, so the other tags may say more.
    own = _activity(frame)
    stated = typed.where(frame["building"] != "commercial", own).fillna(own).fillna(typed)

    point, building = frame.sindex.query(points.geometry, predicate="within")
    inside = pd.Series(_activity(points).to_numpy()[point]).groupby(building).first().reindex(frame.index)
    # A shop mapped in a tall building, or in a street of homes, most often has homes above it.
    inside = inside.where(
        (inside != "outbuilding") & ~(levels > 2) & ((around != "residential") | (area > 500))
    )
    inside = inside.where(around != "commercial")
    rural = around.isin(["farmland", "grass", "nature"]) & (frame["addr:housenumber"] == "")
    by_size = np.select(
        [area < SHED_FOOTPRINT, rural, (area > HALL) & (around != "residential") & ~(levels > 2)],
        ["outbuilding", "farm", "ind"],
        "res",
    )
    guess = inside.astype(object).fillna(around.map(_USE_BY_LAND)).where(area >= SHED_FOOTPRINT)
    guess = guess.mask((guess == "shop") & (levels > 2), "office")
    use = stated.fillna(guess).fillna(pd.Series(by_size, dtype=object))
    return use.mask((use == "shop") & (area > HALL), "mall").astype(str), stated.isna()


def _nearby_floors(frame: gpd.GeoDataFrame, floors: pd.Series, use: pd.Series) -> pd.Series:
    """Return the median floors of the 20 nearest homes and offices, if 4 of like size have any."""
    homes = frame[use.isin(["res", "office"])]
    if len(homes) < 20:
        return pd.Series(np.nan, index=frame.index)
    xy, area = homes.centroid.get_coordinates().to_numpy(), homes.area.to_numpy()
    near = KDTree(xy).query(xy, k=20)[1]
    alike = np.abs(np.log(area[near] / area[:, None])) < np.log(3)
    known = pd.DataFrame(np.where(alike, floors[homes.index].to_numpy()[near], np.nan), index=homes.index)
    return known[known.count(axis=1) >= 4].median(axis=1).round().reindex(frame.index)


def _activity(frame: pd.DataFrame) -> pd.Series:
    """Return the use that the tags amenity, shop and office stand for, or NaN."""
    use = frame["amenity"].map(AMENITY_USES).astype(object)
    for tag in ("shop", "office"):
        use = use.mask(use.isna() & ~frame[tag].isin(["", "no"]), tag)
    return use


def _number(text: pd.Series, most: float) -> pd.Series:
    """Return the first number in each text, or NaN if there is none between 0 and `most`."""
    value = pd.to_numeric(text.str.extract(r"^~?(\d+(?:[.,]\d+)?)")[0].str.replace(",", ".")).astype(float)
    return value.where((value > 0) & (value <= most))


def _metres(text: pd.Series) -> pd.Series:
    """Return heights in metres from "12", "12.5 m", "40 ft" or "40'"."""
    value = _number(text, 3000) * np.where(text.str.contains("ft|feet|'"), 0.3048, 1.0)
    return value.where(value.between(2, 850))
