"""Pictures of a City and of a fit, as matplotlib axes."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geo_urbanca._utils.points import cell_xy, inner_points, squares
from geo_urbanca.city import City, unpack
from geo_urbanca.errors import InputError, suggest
from geo_urbanca.parameters.fitted import Parameters
from geo_urbanca.plotting.charts import add_legend, axes
from geo_urbanca.plotting.map_geometry import town_frame
from geo_urbanca.plotting.maps import plot_map
from geo_urbanca.plotting.themes import BLUE, VERMILION

if TYPE_CHECKING:
    import geopandas as gpd
    from matplotlib.axes import Axes

_LAND, _STREET = "#efede7", "#77756f"


def _backdrop(cells: gpd.GeoDataFrame, title: str, ax: Axes | None) -> Axes:
    ax = axes(ax, (8.5, 6.5))
    cells.geometry.plot(ax=ax, color=_LAND, edgecolor="white", linewidth=0.2)
    west, south, east, north = town_frame(cells)
    ax.set(xlim=(west, east), ylim=(south, north), xticks=[], yticks=[], xlabel="", ylabel="")
    ax.set_title(title, loc="left", parse_math=False)
    ax.spines[:].set(color="#d5d3cc")
    return ax


def plot_integration(city: City, *, ax: Axes | None = None) -> Axes:
    """Draw the streets by their integration (2.3.2): how few steps lead from them to all the others."""
    setup, _, cells = unpack(city)
    if setup.access.streets is None:
        return _backdrop(cells, "This town has no streets, so it has no integration index", ax)
    return plot_map(setup.access.streets, "integ_rank", ax=ax)


def plot_rings(
    city: City, name: str = "walk", cell: Hashable | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw one set of rings around a cell, given by its label. By default it is the best cell for shops."""
    from matplotlib import colormaps
    from matplotlib.patches import Patch

    setup, _, cells = unpack(city)
    if name not in setup.access.rings:
        raise InputError(f"there is no ring set called {name!r}.", suggest(name, setup.access.rings))
    found = [cells["q_shop"].argmax()] if cell is None else np.flatnonzero([k == cell for k in cells.index])
    if len(found) != 1:
        raise InputError(f"{len(found)} cells have the label {cell!r}.", "Give one label of cells.index.")
    rings, metric = setup.access.rings[name], setup.model.spec.rings[name].metric
    pairs = rings.pairs()
    row = slice(*pairs.indptr[rings.group[found[0]] :][:2])
    band = np.zeros(rings.n_groups, dtype=int)
    band[pairs.indices[row]] = pairs.band[row]
    band = band[rings.group]

    in_line = metric == "straight" or (setup.access.streets is None and metric != "transit")
    ax = _backdrop(cells, f"The rings called {name}" + ", as the crow flies" * in_line, ax)
    colours = colormaps["YlGnBu"](np.linspace(0.85, 0.25, len(rings.limits)))
    for number, colour in enumerate(colours, 1):
        if (band == number).any():
            cells.geometry[band == number].plot(ax=ax, color=colour, edgecolor="white", linewidth=0.2)
    if setup.access.streets is not None:
        setup.access.streets.geometry.plot(ax=ax, color=_STREET, linewidth=0.4)
    middle = inner_points(cells.geometry.to_numpy()[found[:1]])[0]
    star = ax.plot(*middle, "*", color=VERMILION, markersize=14, markeredgecolor="white")
    west, south, east, north = cells.geometry[band > 0].total_bounds
    margin = 0.15 * max(east - west, north - south)
    ax.set(xlim=(west - margin, east + margin), ylim=(south - margin, north + margin), xlabel="", ylabel="")
    labels = [f"Within {limit:g} {'m' if metric == 'straight' else 'min'}" for limit in rings.limits]
    handles = [*star, *(Patch(color=colour) for colour in colours)]
    add_legend(ax, handles, ["The cell", *labels], loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_residuals(city: City, residuals: pd.DataFrame, *, side: float = 250, ax: Axes | None = None) -> Axes:
    """Map where more or less was built than the model expects, in squares of `side` metres.

    One lot's residual is mostly luck, so the events of each square are added up. The gap is shown in
    standard deviations: beyond 2 it is more than chance.
    """
    cells = unpack(city)[2]
    table = residuals if residuals.index.equals(cells.index) else residuals.reindex(cells.index)
    square = squares(cell_xy(cells), side)
    gap, expected = (np.bincount(square, table[name])[square] for name in ("residual", "expected"))
    live = ((table["observed"] > 0) | (table["expected"] > 0)).to_numpy()
    ax = _backdrop(cells, f"Built minus expected, in squares of {side:g} m", ax)
    legend = {"label": "Standard deviations (red: more was built)", "shrink": 0.7}
    shown = cells[[cells.geometry.name]].assign(gap=gap / np.sqrt(expected + 0.5))[live]
    if len(shown):
        shown.plot(
            "gap", ax=ax, cmap="RdBu_r", vmin=-4, vmax=4, legend=True, legend_kwds=legend, lw=0.1, ec="grey"
        )
    ax.set(xlabel="", ylabel="")
    return ax


def plot_estimates(params: Parameters, *, most: int = 15, ax: Axes | None = None) -> Axes:
    """Draw the parameters that the fit moved most surely, with 90% intervals, against their defaults."""
    table = params.to_frame().query("default > 0 and low > 0 and high > low")
    ratios = table[["value", "low", "high"]].div(table["default"], axis=0)
    sureness = np.log(ratios["value"]).abs() / np.log(ratios["high"] / ratios["low"])
    ratios = ratios.loc[sureness.nlargest(most).index[::-1]]
    ax, rows = axes(ax, (8.5, 1.2 + 0.3 * len(ratios))), np.arange(len(ratios))
    ax.axvline(1, color=_STREET, linewidth=1)
    ax.hlines(rows, ratios["low"], ratios["high"], color=BLUE)
    ax.plot(ratios["value"], rows, "o", color=BLUE)
    ax.set_yticks(rows, ratios.index, parse_math=False)
    ax.set(xscale="log", xlabel="Fitted value, as a multiple of the default")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.spines[["top", "right"]].set_visible(False)
    return ax
