"""Maps as matplotlib axes, in the cells' own coordinates, so that other layers can be drawn over them."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_urbanca.errors import InputError, suggest
from geo_urbanca.plotting import themes
from geo_urbanca.plotting.charts import add_legend, axes, require_kind
from geo_urbanca.plotting.map_geometry import length_text, outlines, round_length, town_frame
from geo_urbanca.results import Comparison, Outcome, Validation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Shapes are drawn in batches of this size: one path for each is slow, and one for all overflows Agg.
_BATCH = 2000


def plot_map(
    source: Outcome | gpd.GeoDataFrame, column: Any = None, *, year: int | None = None, ax: Axes | None = None
) -> Axes:
    """Map any column, with a legend and a scale bar.

    The map shows the built-up part of the town. It is in the cells' own coordinates, so you can draw other
    layers over it.

    Parameters
    ----------
    source
        A result of any kind, or a GeoDataFrame of polygons or lines.
    column
        The name of a column, or a value for each row. The default is `p_built` for several runs, and
        otherwise `new_vol`.
    year
        Show `p_built` or `new_vol` as it was at the end of this year. The default is the last year.
    ax
        Matplotlib axes to draw on. The default is a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> city = ca.City.from_study("data/imaginary/study.toml")
    >>> result = ca.run(city, to=2025)
    >>> ax = ca.export.plot_map(result, "new_vol", year=2023)
    >>> ax.get_title("left")
    'New volume (m³), by 2023'
    """
    cells = source.cells if isinstance(source, Outcome) else source
    if column is None:
        column = next(iter(themes.growth_columns(source)), None) if isinstance(source, Outcome) else "new_vol"
    values = _values(cells, column)
    theme = themes.theme_for(values)
    if year is not None:
        values = _in_year(source, theme.column, year)
        theme = dataclasses.replace(theme, title=f"{theme.title}, by {year}")
    theme, classes = themes.on_backdrop(theme, theme.classify(values), themes.built_up(cells))
    return _draw(source, theme, classes, ax)


def plot_difference(comparison: Comparison, scenario: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Map where a scenario builds more or less than the baseline. Differences that may be noise are pale.

    Parameters
    ----------
    comparison
        What `compare` returned.
    scenario
        The name of the scenario. The default is the first.
    ax
        Matplotlib axes to draw on. The default is a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> city = ca.City.from_study("data/imaginary/study.toml")
    >>> comparison = ca.compare(city, "data/scenarios/imaginary-new-district.toml", to=2025, runs=4)
    >>> ca.export.plot_difference(comparison).get_title("left")
    'New district: change in new volume (m³)'
    """
    require_kind(comparison, Comparison, "plot_difference")
    differences = comparison.differences
    scenario = next(iter(differences), "") if scenario is None else scenario
    if scenario not in differences:
        raise InputError(
            f"there is no scenario {scenario!r}.", suggest(scenario, differences), place="scenario"
        )
    theme = themes.difference_theme(map(themes.drawn_change, differences.values()))
    theme = dataclasses.replace(theme, title=f"{scenario}: change in new volume (m³)")
    return _draw(comparison, theme, theme.classify(themes.drawn_change(differences[scenario])), ax)


def plot_hits(validation: Validation, *, ax: Axes | None = None) -> Axes:
    """Map the hits, misses and false alarms of a validation.

    Parameters
    ----------
    validation
        What `validate` returned.
    ax
        Matplotlib axes to draw on. The default is a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> past = ca.City.from_study("data/imaginary/study.toml", year=2010)
    >>> validation = ca.validate(past, to=2020, runs=4, seed=1)
    >>> ax = ca.export.plot_hits(validation)
    >>> [text.get_text() for text in ax.get_legend().get_texts()][:2]
    ['Hit: forecast and built', 'Miss: built, not forecast']
    """
    require_kind(validation, Validation, "plot_hits")
    return plot_map(validation, "outcome", ax=ax)


def _values(cells: gpd.GeoDataFrame, column: Any) -> pd.Series:
    if not pd.api.types.is_list_like(column):
        if column not in cells:
            raise InputError(f"there is no column {column!r}.", suggest(column, cells), place="column")
        return cells[column]
    if len(column) != len(cells):
        cause = f"{len(column):,} values were given for {len(cells):,} rows."
        raise InputError(cause, "Give one value for each row.", place="column")
    if not isinstance(column, pd.Series):
        return pd.Series(column)
    shuffled = column.index.is_unique and cells.index.isin(column.index).all()
    return column.reindex(cells.index) if shuffled else column


def _in_year(source: Outcome | gpd.GeoDataFrame, column: str, year: int) -> pd.Series:
    growth = getattr(source, "growth", None)
    if not isinstance(source, Outcome) or growth is None or column not in ("p_built", "new_vol"):
        remedy = "Give a result and one of these columns, or leave the year out."
        raise InputError("only p_built and new_vol are kept for each year.", remedy, place="year")
    start, end = source.record["from"], source.record["to"]
    if not start <= year <= end:
        raise InputError(f"{year} is outside the run.", f"Choose from {start} to {end}.", place="year")
    last = growth[growth["year"] <= year].sort_values("year").groupby("cell")[column].last()
    return last.reindex(range(len(source.cells)), fill_value=0.0)


def _draw(
    source: Outcome | gpd.GeoDataFrame, theme: themes.Theme, classes: np.ndarray, ax: Axes | None
) -> Axes:
    from matplotlib.patches import Patch

    cells = source.cells if isinstance(source, Outcome) else source
    ax = axes(ax, (8.5, 6.5))
    shapes = cells.geometry.to_numpy()
    lines = bool(len(shapes)) and shapely.get_dimensions(shapes).max() == 1
    labels, colours = [*theme.labels, "No value"], [*theme.colours, "#cccccc" if lines else themes.NO_VALUE]
    # Outlines would hide the colours of many small cells.
    outline = {"edgecolor": "#46464659", "linewidth": min(0.4, 12 / max(len(cells), 1) ** 0.5)}
    # Large cells go first, so that none hides a small one that it overlaps.
    sizes = -np.log2(np.nan_to_num(shapely.area(shapes)) + 1e-30).round()
    for (_, position), rows in sorted(pd.Series(classes).groupby([sizes, classes]).indices.items()):
        colour = colours[position]
        look = {"edgecolor": colour, "facecolor": "none"} if lines else {"facecolor": colour, **outline}
        _add_shapes(ax, shapes[rows], lines, **look)
    if isinstance(source, Outcome) and source.streets is not None:
        streets = source.streets.geometry.to_numpy()
        _add_shapes(ax, streets, True, edgecolor="#77756f", facecolor="none", linewidth=0.3)
    west, south, east, north = town_frame(cells)
    x_metres, y_metres = _unit_lengths(cells, (west + east) / 2, (south + north) / 2)
    ax.set(xlim=(west, east), ylim=(south, north), aspect=y_metres / x_metres, xticks=[], yticks=[])
    ax.spines[:].set(visible=True, color="#d5d3cc")
    ax.set_title(theme.title, loc="left", parse_math=False)
    shown = len(labels) - (not (classes == len(theme.labels)).any())
    patches = [Patch(facecolor=colour, edgecolor="#999999", linewidth=0.4) for colour in colours[:shown]]
    add_legend(ax, patches, labels[:shown], loc="upper left", bbox_to_anchor=(1.0, 1.0))
    _add_scale_bar(ax, (east - west) * x_metres, x_metres)
    return ax


def _add_shapes(ax: Axes, shapes: np.ndarray, lines: bool, **look: Any) -> None:
    from matplotlib.collections import PathCollection
    from matplotlib.path import Path

    paths = []
    for first in range(0, len(shapes), _BATCH):
        points, starts, _ = outlines(shapes[first : first + _BATCH], lines=lines)
        codes = np.full(len(points), Path.LINETO)
        codes[starts] = Path.MOVETO
        paths += [Path(points, codes)] if len(points) else []
    if paths:
        ax.add_collection(PathCollection(paths, transform=ax.transData, **look), autolim=False)


def _unit_lengths(cells: gpd.GeoDataFrame, x: float, y: float) -> tuple[float, float]:
    """Return the true metres in one unit of x and of y at a place. Without a CRS, units are metres."""
    crs = cells.crs
    if crs is None or not (crs.is_geographic or crs.is_projected):
        return 1.0, 1.0
    step = 1e-4 if crs.is_geographic else 10.0
    points = gpd.points_from_xy([x, x + step, x], [y, y, y + step], crs=crs).to_crs(4326)
    lengths = points.crs.get_geod().inv([points.x[0]] * 2, [points.y[0]] * 2, points.x[1:], points.y[1:])[2]
    if not (np.isfinite(lengths).all() and min(lengths) > 0):
        return 1.0, 1.0
    return lengths[0] / step, lengths[1] / step


def _add_scale_bar(ax: Axes, width: float, unit: float) -> None:
    from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, TextArea, VPacker
    from matplotlib.patches import Rectangle

    metres = round_length(width / 4)
    bar = AuxTransformBox(ax.transData)
    bar.add_artist(Rectangle((0, 0), metres / unit, 0, edgecolor="#222222", linewidth=2, gid="scale bar"))
    label = TextArea(length_text(metres), textprops={"size": "small"})
    box = AnchoredOffsetbox("lower left", child=VPacker(children=[label, bar], sep=3, align="center"))
    box.patch.set(alpha=0.8, linewidth=0)
    ax.add_artist(box)
