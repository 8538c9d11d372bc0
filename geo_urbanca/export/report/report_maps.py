"""The report's maps as data: the shapes once, and for each map a class for each shape.

``templates/report_maps.js`` draws them. A town with too many cells for that is averaged over squares, so the
size of the page has a limit.
"""

from __future__ import annotations

import dataclasses
from itertools import pairwise
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer

from geo_urbanca._utils.crs import metric_crs
from geo_urbanca.plotting import themes
from geo_urbanca.plotting.map_geometry import length_text, outlines, round_length, town_frame
from geo_urbanca.results import Outcome

MOST_SHAPES, MOST_POINTS, MOST_STREET_POINTS = 60_000, 600_000, 150_000
#: Points are rounded to this share of the frame, which stays sharp when zoomed in several times.
_PRECISION = 1 / 10_000
#: In a square these outcomes give way to any other, or a map of errors would show none.
_BACKGROUND = ("correct rejection", "not scored")


class ReportMaps:
    """The shapes of an outcome in true metres, and the maps drawn on them."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome
        self._maps: list[dict[str, Any]] = []
        cells = outcome.cells
        bounds = shapely.bounds(cells.geometry.to_numpy())
        drawn = np.isfinite(bounds).all(axis=1)
        self._crs = metric_crs(cells) if drawn.any() else None
        if self._crs is not None and self._crs != cells.crs:
            project = Transformer.from_crs(cells.crs, self._crs, always_xy=True).transform
            corners = np.array([project(bounds[:, x], bounds[:, y]) for x in (0, 2) for y in (1, 3)])
            bounds = np.concatenate([corners.min(axis=0), corners.max(axis=0)]).T
        self._frame = town_frame(cells, bounds)
        self._step = max(np.subtract(self._frame[2:], self._frame[:2])) * _PRECISION
        #: The side of the squares in metres, or 0 if the cells themselves are drawn.
        self.square = 0.0
        shapes = self._simplified(cells.geometry, MOST_POINTS) if len(cells) <= MOST_SHAPES else None
        if shapes is None or shapely.get_num_coordinates(shapes).sum() > MOST_POINTS:
            self._shape_of, shapes = self._squares(bounds, drawn)
        else:
            self._shape_of = np.arange(len(cells))
        self._count = len(shapes)
        self._shapes = self._encode(shapes, lines=False)
        self._standing = self._mean(themes.built_up(cells)) >= 0.5
        self._streets = self._choose_streets()

    def add(self, values: pd.Series, caption: str, theme: themes.Theme | None = None) -> dict[str, Any]:
        """Add a map of a value for each cell, and return what the page needs to place it."""
        values = self.reduce(values)
        theme = theme or themes.theme_for(values, fixed=not self.square)
        shown, classes = themes.on_backdrop(theme, theme.classify(values), self._standing)
        return self._place(shown, classes, caption)

    def add_growth(self, growth: pd.DataFrame, column: str, years: range, caption: str) -> dict[str, Any]:
        """Add a map that holds the start year, and for each later year the shapes that change class."""
        final = self.reduce(self._outcome.cells[column])
        theme = themes.theme_for(final, fixed=not self.square)
        values = np.zeros(len(self._shape_of))
        rows = growth.groupby("year").indices
        cell, reached = growth["cell"].to_numpy(int), growth[column].to_numpy(float)
        frames = []
        for year in years:
            if year in rows:
                values[cell[rows[year]]] = reached[rows[year]]
            shown, classes = themes.on_backdrop(
                theme, theme.classify(pd.Series(self._mean(values))), self._standing
            )
            frames.append(classes.astype(np.uint8))
        changed = [np.flatnonzero(now != before) for before, now in pairwise(frames)]
        changes = [
            [np.diff(at, prepend=0).tolist(), _letters(now[at])]
            for at, now in zip(changed, frames[1:], strict=True)
        ]
        return self._place(shown, frames[0], caption, changes=changes)

    def add_streets(self, caption: str) -> dict[str, Any] | None:
        """Add the map of streets by integration, if there are streets."""
        if self._streets is None or "integ_rank" not in self._streets:
            return None
        theme = themes.theme_for(self._streets["integ_rank"])
        theme = dataclasses.replace(theme, title="Streets by integration")
        if self._outcome.streets is not None and len(self._streets) < len(self._outcome.streets):
            caption += " There are too many to draw, so only the most central are shown."
        return self._place(theme, theme.classify(self._streets["integ_rank"]), caption, lines=True)

    def reduce(self, values: pd.Series) -> pd.Series:
        """Return a value for each shape: its cells' mean, or their commonest category."""
        if not self.square:
            return values
        if pd.api.types.is_numeric_dtype(values):
            return pd.Series(self._mean(values.to_numpy(dtype=float, na_value=np.nan)), name=values.name)
        codes, names = pd.factorize(values, use_na_sentinel=False)
        votes = [
            self._mean(codes == at) * (1e-9 if name in _BACKGROUND else 1) for at, name in enumerate(names)
        ]
        return pd.Series(names[np.argmax(votes, axis=0)], name=values.name)

    def remark(self) -> str:
        """Say how the maps differ from the cells, if they do."""
        if not self.square:
            return ""
        return (
            f"There are too many cells to draw one by one. Each square of {length_text(self.square)} shows "
            "the average of its cells, or their commonest kind. The GeoPackage holds every cell."
        )

    def data(self) -> dict[str, Any]:
        """Return everything that the page's script needs."""
        streets = [] if self._streets is None else self._encode(self._streets.geometry.to_numpy(), lines=True)
        width, height = np.subtract(self._frame[2:], self._frame[:2]) / self._step
        return {
            "metres": float(self._step),
            "frame": [0, 0, round(width), round(height)],
            "outlined": not self.square,
            "shapes": self._shapes,
            "streets": streets,
            "standing": _letters(self._standing),
            "backdrop": [themes.OPEN_LAND, themes.BUILT_UP],
            "maps": self._maps,
        }

    def aspect(self) -> float:
        """Return a width over height for the maps that suits the town and the page."""
        width, height = np.subtract(self._frame[2:], self._frame[:2])
        return float(np.clip(width / height, 1.0, 1.8))

    def _place(self, theme: themes.Theme, classes: np.ndarray, caption: str, **more: Any) -> dict[str, Any]:
        self._maps.append(
            {"colours": [*theme.colours, themes.NO_VALUE], "classes": _letters(classes), **more}
        )
        legend = list(zip(theme.labels, theme.colours, strict=True))
        legend += [("No value", themes.NO_VALUE)] if (classes == len(legend)).any() else []
        return {"number": len(self._maps) - 1, "title": theme.title, "caption": caption, "legend": legend}

    def _mean(self, values: np.ndarray) -> np.ndarray:
        known = (self._shape_of >= 0) & ~np.isnan(values)
        shape = self._shape_of[known]
        with np.errstate(invalid="ignore"):
            return np.bincount(shape, values[known], self._count) / np.bincount(shape, minlength=self._count)

    def _simplified(self, geometry: gpd.GeoSeries, most: int) -> np.ndarray:
        if self._crs is not None and geometry.crs is not None and geometry.crs != self._crs:
            geometry = geometry.to_crs(self._crs)
        shapes = geometry.to_numpy()
        for steps in (1, 2, 4, 8):
            simple = shapely.simplify(shapes, steps * self._step, preserve_topology=False)
            if shapely.get_num_coordinates(simple).sum() <= most:
                break
        return simple

    def _squares(self, bounds: np.ndarray, drawn: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each cell's square, and the squares: the finest that are few enough and leave no gaps."""
        centres = (bounds[drawn, :2] + bounds[drawn, 2:]) / 2
        typical = np.median((bounds[drawn, 2:] - bounds[drawn, :2]).max(axis=1))
        self.square = round_length(max(self._step * 40, typical * 2.5))
        while True:
            places = np.floor(centres / self.square)
            square, found = pd.factorize(places[:, 0] + 1j * places[:, 1])
            if len(found) <= MOST_SHAPES:
                break
            self.square = round_length(self.square * 2.5)
        shape_of = np.full(len(bounds), -1)
        shape_of[drawn] = square
        x, y = found.real * self.square, found.imag * self.square
        return shape_of, shapely.box(x, y, x + self.square, y + self.square)

    def _choose_streets(self) -> gpd.GeoDataFrame | None:
        """Return the streets that fit in the page: if not all do, the best connected."""
        streets = self._outcome.streets
        if streets is None or streets.empty:
            return None
        if "integ_rank" in streets:
            streets = streets.sort_values("integ_rank", ascending=False)
        streets = streets.iloc[: MOST_STREET_POINTS // 2]
        lines = self._simplified(streets.geometry, MOST_STREET_POINTS)
        fits = np.cumsum(shapely.get_num_coordinates(lines)) <= MOST_STREET_POINTS
        return gpd.GeoDataFrame(streets.filter(["integ_rank"]), geometry=lines)[fits].iloc[::-1]

    def _encode(self, shapes: np.ndarray, *, lines: bool) -> list[list[list[int]]]:
        """Return each shape's rings as whole numbers, each point as a step from the point before."""
        points, starts, owner = outlines(shapes, lines=lines)
        points = np.nan_to_num((points - self._frame[:2]) / self._step, posinf=0, neginf=0)
        moves = np.diff(points.round().astype(np.int64), axis=0, prepend=0).ravel().tolist()
        encoded: list[list[list[int]]] = [[] for _ in shapes]
        for shape, start, end in zip(owner, starts, [*starts[1:], len(points)], strict=False):
            encoded[shape].append(moves[2 * start : 2 * end])
        return encoded


def _letters(classes: np.ndarray) -> str:
    return (classes.astype(np.uint8) + ord("a")).tobytes().decode("ascii")
