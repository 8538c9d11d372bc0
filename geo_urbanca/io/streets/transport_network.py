"""A town's streets, railways, rivers and stops as plain data, and the edits a scenario makes to them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from geo_urbanca._utils.crs import metric_crs
from geo_urbanca.errors import InputError, Note, examples, suggest
from geo_urbanca.io.streets import tags
from geo_urbanca.io.streets.tags import DRIVE_SPEEDS

KINDS = ("station", "stop", "exit")
#: The end of a new street that stops within this many metres of another street is extended to it.
REACH = 25.0
#: Whatever is added must lie within this many metres of some line.
TOWN_REACH = 2000.0


@dataclass(frozen=True)
class Streets:
    """The lines and points of a transport network, in any CRS.

    Attributes
    ----------
    lines
        LineStrings with OpenStreetMap's tags as text columns (see ``tags.TAGS``), None where absent.
        Lines on one level join where they cross or touch. A line that is True in the optional column
        ``noded`` joins others of its kind only where they share a point, as in OpenStreetMap. No gap
        is bridged from the ends that a closure marks in ``cut_start`` and ``cut_end``.
    points
        Points whose ``kind`` is "station", "stop" or "exit".
    notes, credits
        What was done in reading them, and whom to credit.
    downloads
        The SHA-256 of the file in which a download is kept, by its path.
    """

    lines: gpd.GeoDataFrame
    points: gpd.GeoDataFrame
    notes: list[Note] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
    downloads: dict[str, str] = field(default_factory=dict)

    def with_lines(self, lines: gpd.GeoDataFrame) -> Streets:
        """Return the network with new streets or transit lines.

        A line with a ``route`` or ``railway`` is a transit line, which serves the stops along it. Any
        other is a street, and must meet the network, by itself or through other new streets.
        """
        new = self._aligned(lines, ("LineString", "MultiLineString"), "lines")
        new = new.rename(columns=lambda name: str(name).strip().casefold())
        values = {name: _as_text(new[name]) if name in new else None for name in tags.TAGS}
        new = gpd.GeoDataFrame({**values, "noded": False, "geometry": new["geometry"]}, crs=new.crs)
        known = {"highway": [*DRIVE_SPEEDS, *tags.PATHS], "route": tags.ROUTES, "railway": tags.RAILWAYS}
        for name, choices in known.items():
            for value in sorted(set(tags.tag(new, name)) - {"", *choices}):
                raise InputError(
                    f"{value!r} is not a known kind of line.", suggest(value, choices), None, name
                )
        street = tags.is_street(new)
        if street.any():
            new.loc[street & (tags.tag(new, "highway") == ""), "highway"] = "road"
            new.loc[street, "geometry"] = self._joined(new[street])
        self._check_near(new, "line")
        # Pieces of a route are one line if they share a name, so a nameless one must not merge with others.
        nameless = (tags.tag(new, "route") != "") & (tags.tag(new, "name") == "")
        new.loc[nameless, "name"] = f"new line {len(self.lines) + 1}"
        joined = pd.concat([self.lines, new], ignore_index=True)
        return replace(self, lines=_with_flags(joined))

    def without_lines(
        self, which: BaseGeometry | gpd.GeoSeries | gpd.GeoDataFrame | Iterable[str]
    ) -> Streets:
        """Return the network with streets and transit lines closed.

        `which` is either names (``name`` or ``ref``, in any letter case), which close whole lines, or
        polygons, which close what lies inside them. A bare shapely polygon is in the lines' CRS.
        """
        closable = tags.is_street(self.lines) | (tags.transit_mode(self.lines) != "").to_numpy()
        if isinstance(which, BaseGeometry):
            which = gpd.GeoSeries([which], crs=self.lines.crs)
        if isinstance(which, gpd.GeoSeries | gpd.GeoDataFrame):
            area = self._aligned(which, ("Polygon", "MultiPolygon"), "polygons").make_valid().union_all()
            hit = closable & self.lines.intersects(area).to_numpy() & ~self.lines.touches(area).to_numpy()
            if not hit.any():
                raise InputError(
                    "no street or transit line lies in the area to close.", "Check its position and CRS."
                )
            rest = self.lines[hit].assign(geometry=self.lines[hit].difference(area)).explode()
            rest = rest[(rest.geom_type == "LineString") & ~rest.is_empty]
            return self._after_closure(pd.concat([self.lines[~hit], rest], ignore_index=True), [area])
        hit = np.zeros(len(self.lines), dtype=bool)
        labels = [";" + tags.tag(self.lines, key) + ";" for key in ("name", "ref")]
        for name in [which] if isinstance(which, str) else which:
            wanted = tags.plain(name)
            named = closable & np.any([label.str.contains(f";{wanted};", regex=False) for label in labels], 0)
            if not wanted or not named.any():
                names = self.lines.loc[closable, "name"].dropna().unique() if "name" in self.lines else []
                raise InputError(f"no street or transit line is named {name!r}.", suggest(name, names))
            hit |= named
        if not hit.any():
            raise InputError("nothing is named to be closed.", "Give at least one name.")
        return self._after_closure(self.lines[~hit].reset_index(drop=True), self.lines.geometry[hit])

    def _after_closure(self, rest: gpd.GeoDataFrame, closed: Iterable[BaseGeometry]) -> Streets:
        """Mark the ends left by a closure, or they would look like gaps in the data and be bridged."""
        ends = tags.CUT_ENDS
        old = self.lines.geometry.to_numpy()
        earlier = [shapely.get_point(old[tags.flag(self.lines, name)], at) for name, at in ends.items()]
        tree = shapely.STRtree([*closed, *earlier[0], *earlier[1]])
        for name, at in ends.items():
            cut = tree.query(shapely.get_point(rest.geometry.to_numpy(), at), "dwithin", 1e-7)[0]
            rest[name] = np.isin(np.arange(len(rest)), cut)
        return replace(self, lines=rest)

    def with_points(self, points: gpd.GeoDataFrame) -> Streets:
        """Return the network with new points, whose column ``kind`` is "station", "stop" or "exit"."""
        new = self._aligned(points, ("Point", "MultiPoint"), "points")
        kind = tags.tag(new.rename(columns=lambda name: str(name).strip().casefold()), "kind")
        for value in sorted(set(kind) - set(KINDS)):
            raise InputError(f"{value!r} is not a kind of point.", suggest(value, KINDS), place="kind")
        new = gpd.GeoDataFrame({"kind": kind, "geometry": new.geometry}, crs=new.crs)
        self._check_near(new, "point")
        known = [self._in_own_crs(self.points)] if len(self.points) else []
        return replace(self, points=pd.concat([*known, new], ignore_index=True))

    def _check_near(self, new: gpd.GeoDataFrame, what: str) -> None:
        tree = shapely.STRtree(self._in_metres(self.lines))
        near = tree.query(self._in_metres(new), "dwithin", TOWN_REACH)[0]
        if len(self.lines) and (far := [i + 1 for i in range(len(new)) if i not in near]):
            cause = f"the new {what} {examples(far)} is more than {TOWN_REACH:,.0f} m from every line."
            raise InputError(cause, "Check its coordinates and their CRS.")

    def _in_own_crs(self, layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        if layer.crs is None or self.lines.crs is None:
            return layer.set_crs(self.lines.crs, allow_override=True)
        return layer.to_crs(self.lines.crs)

    def _aligned(self, layer: Any, types: tuple[str, ...], what: str) -> gpd.GeoDataFrame:
        """Return a layer's single 2D parts in the lines' CRS, after checking their type."""
        wrong = ~layer.geometry.geom_type.isin(types) | layer.geometry.is_empty
        if len(layer) == 0 or wrong.any():
            rows = f" (row {examples(np.flatnonzero(wrong) + 1)})" if len(layer) else ""
            raise InputError(
                f"{what} are needed here, but a shape is missing or is not one{rows}.", f"Give only {what}."
            )
        table = pd.DataFrame(layer.drop(columns=layer.geometry.name)) if layer.ndim == 2 else None
        frame = gpd.GeoDataFrame(table, geometry=layer.geometry.force_2d().rename("geometry"))
        frame = self._in_own_crs(frame).explode(ignore_index=True)
        if not np.isfinite(frame.total_bounds).all():
            raise InputError(f"the {what} are not on Earth in their CRS.", "Check their coordinates and CRS.")
        return frame

    def _in_metres(self, layer: gpd.GeoDataFrame) -> Any:
        crs = metric_crs(self.lines) if len(self.lines) else None
        return (layer.geometry if crs is None else layer.geometry.to_crs(crs)).to_numpy()

    def _joined(self, new: gpd.GeoDataFrame) -> Any:
        """Return new streets with their ends extended to nearby streets; refuse any that meets none."""
        old = self.lines[tags.is_street(self.lines)]
        shapes = np.concatenate([self._in_metres(new), self._in_metres(old)])
        both = pd.concat([new, old], ignore_index=True)
        level = tags.crossing_level(both)
        # A street is extended to a motorway only if it is a slip road or a motorway itself.
        motorway = tags.tag(both, "highway").isin(tags.MOTORWAYS).to_numpy()
        tree = shapely.STRtree(shapes.copy())
        meets: list[set[int]] = []
        for i in range(len(new)):
            xy = shapely.get_coordinates(shapes[i])
            crossed = tree.query(shapes[i], "intersects")
            meets.append(set(crossed[level[crossed] == level[i]]))
            for _ in range(2):  # each end in turn
                xy = xy[::-1]
                end = shapely.Point(xy[-1])
                near = tree.query(end, "dwithin", REACH)
                near = near[(near != i) & (motorway[i] | ~motorway[near])]
                if len(near):
                    nearest = near[np.argmin(shapely.distance(end, shapes[near]))]
                    meets[i].add(nearest)
                    if (
                        nearest not in crossed
                        or shapes[nearest].intersection(shapes[i]).distance(end) > 2 * REACH
                    ):
                        xy = np.vstack([xy, shapely.shortest_line(end, shapes[nearest]).coords[1]])
            shapes[i] = shapely.remove_repeated_points(shapely.LineString(xy))
        if len(old) and (apart := _unconnected(meets)):
            names = examples(new["name"].fillna("").iloc[i] or i + 1 for i in apart)
            raise InputError(
                f"the new street {names} meets no other street.",
                f"Let it cross a street or end within {REACH:.0f} m of one, and check its CRS.",
            )
        crs = metric_crs(self.lines) if len(self.lines) else None
        return self._in_own_crs(gpd.GeoSeries(shapes[: len(new)], crs=crs)).to_numpy()


def _unconnected(meets: list[set[int]]) -> list[int]:
    """Return the new streets from which no old one is reached. Numbers past the new ones are old."""
    apart = {i for i, others in enumerate(meets) if max(others, default=0) < len(meets)}
    while True:
        linked = set(range(len(meets))) - apart
        reached = {i for i in apart if meets[i] & linked or any(i in meets[j] for j in linked)}
        if not reached:
            return sorted(apart)
        apart -= reached


def _with_flags(lines: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    return lines.assign(**{name: tags.flag(lines, name) for name in ("noded", *tags.CUT_ENDS)})


def _as_text(column: pd.Series) -> pd.Series:
    return pd.Series(tags.each_value(column, tags.as_text, None), index=column.index, dtype=object)
