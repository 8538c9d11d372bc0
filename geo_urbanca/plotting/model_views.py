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
    """Map the streets by their integration (equation 2.3.2 of the paper).

    A street is well integrated if few steps lead from it to all the other streets.

    Parameters
    ----------
    city
        The town. If it has no streets, only its cells are drawn.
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
    >>> ax = ca.notebook.plot_integration(city)
    >>> ax.get_title("left")
    'Integration within the town (0 worst, 1 best)'
    """
    setup, _, cells = unpack(city)
    if setup.access.streets is None:
        return _backdrop(cells, "This town has no streets, so it has no integration index", ax)
    return plot_map(setup.access.streets, "integ_rank", ax=ax)


def plot_rings(
    city: City, name: str = "walk", cell: Hashable | None = None, *, ax: Axes | None = None
) -> Axes:
    """Map one set of rings (neighbourhoods) around a cell.

    Parameters
    ----------
    city
        The town.
    name
        The name of the ring set.
    cell
        The cell's label in the index of `city.cells`. The default is the cell most attractive for shops.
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
    >>> ax = ca.notebook.plot_rings(city, "walk", cell=100)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['The cell', 'Within ... min', ...]
    """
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
    ax = _backdrop(cells, f"The rings called {name}" + ", in straight lines" * in_line, ax)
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
    """Map where more or less was built than the model expects.

    The residual of one lot is mostly noise, so the events are summed in squares. The difference is shown
    in standard deviations: beyond ±2, it is unlikely to be noise.

    Parameters
    ----------
    city
        The town.
    residuals
        What `residuals` returned for this town.
    side
        The side of the squares, in metres.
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
    >>> ax = ca.notebook.plot_residuals(past, ca.residuals(past, to=2020), side=500)
    >>> ax.get_title("left")
    'Built minus expected, in squares of 500 m'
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
    """Draw fitted parameters as multiples of their defaults, with 90% intervals.

    The parameters that changed most, relative to the width of their interval, come first. Only those
    with a positive default and an interval above zero are drawn.

    Parameters
    ----------
    params
        What `calibrate` or `read_parameters` returned.
    most
        The largest number of parameters to draw.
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
    >>> params = ca.calibrate(past, to=2020, fit=["processes.build_home.rho"])
    >>> ax = ca.notebook.plot_estimates(params)
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['processes.build_home.rho']
    """
    table = params.to_frame().query("default > 0 and low > 0 and high > low")
    ratios = table[["value", "low", "high"]].div(table["default"], axis=0)
    significance = np.log(ratios["value"]).abs() / np.log(ratios["high"] / ratios["low"])
    ratios = ratios.loc[significance.nlargest(most).index[::-1]]
    ax, rows = axes(ax, (8.5, 1.2 + 0.3 * len(ratios))), np.arange(len(ratios))
    ax.axvline(1, color=_STREET, linewidth=1)
    ax.hlines(rows, ratios["low"], ratios["high"], color=BLUE)
    ax.plot(ratios["value"], rows, "o", color=BLUE)
    ax.set_yticks(rows, ratios.index, parse_math=False)
    ax.set(xscale="log", xlabel="Fitted value, as a multiple of the default")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.spines[["top", "right"]].set_visible(False)
    return ax
