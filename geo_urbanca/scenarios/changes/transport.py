"""Changes to the network: streets, transit lines, stops and exits, added or closed."""

from __future__ import annotations

import geopandas as gpd

from geo_urbanca.errors import InputError, under
from geo_urbanca.io.streets import tags
from geo_urbanca.io.streets.transport_network import Streets
from geo_urbanca.scenarios.changes.selection import CellSelector
from geo_urbanca.scenarios.scenario_file import Close, Point, Street, Transit

NetworkChange = Street | Transit | Point | Close


def edit_streets(
    streets: Streets | None, change: NetworkChange, selector: CellSelector
) -> tuple[Streets, gpd.GeoDataFrame]:
    """Return the network after a change, and the shapes that were added or closed."""
    if streets is None:
        raise InputError("the town has no streets to change.", "Add a [streets] table to the study.")
    if isinstance(change, Point):
        with under("at"):
            points = _points(selector.layer(change.at, change.crs), change.kind)
            return streets.with_points(points), points
    if isinstance(change, Close) and change.names is None:
        with under("area"):
            area = selector.layer(change.area, change.crs)
            return streets.without_lines(area), area
    if isinstance(change, Close):
        with under("names"):
            rest = streets.without_lines(change.names or [])
        return rest, streets.lines[~streets.lines.geometry.to_wkb().isin(rest.lines.geometry.to_wkb())]

    stated = change.model_dump(include=set(tags.TAGS), exclude_none=True)
    with under("line"):
        lines = selector.layer(change.line, change.crs)
    lines = lines.rename_geometry("geometry") if lines.geometry.name != "geometry" else lines
    lines = lines.rename(columns=lambda name: str(name).strip().casefold())
    if "route" in lines and "route" not in change.model_fields_set and isinstance(change, Transit):
        lines["route"] = lines["route"].fillna(stated.pop("route"))
    lines = lines.assign(**{key: _tag(value) for key, value in stated.items()})
    if isinstance(change, Transit):
        # A bus route copied from the streets it runs on must not add them again.
        lines = lines.drop(columns="highway", errors="ignore")
    try:
        streets = streets.with_lines(lines)
    except InputError as error:
        raise InputError(error.cause, error.remedy, place=error.place or "line") from None
    if isinstance(change, Transit) and change.stops is not None:
        by_rail = tags.ROUTES.get(change.route.strip().casefold()) in ("train", "subway")
        with under("stops"):
            stops = _points(selector.layer(change.stops, change.crs), "station" if by_rail else "stop")
            streets = streets.with_points(stops)
    return streets, lines


def _points(layer: gpd.GeoDataFrame, kind: str) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame({"kind": [kind] * len(layer)}, geometry=layer.geometry.to_numpy(), crs=layer.crs)


def _tag(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:g}" if isinstance(value, float) else str(value)
