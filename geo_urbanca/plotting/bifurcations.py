"""The pictures of a sweep: its diagram, and maps of its branches and its leading mode."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geo_urbanca._utils.points import inner_points
from geo_urbanca.columns import LABELS
from geo_urbanca.errors import InputError
from geo_urbanca.plotting.map_geometry import town_frame
from geo_urbanca.plotting.maps import _add_scale_bar, _add_shapes, _unit_lengths
from geo_urbanca.results import Finding, Sweep

if TYPE_CHECKING:
    import geopandas as gpd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BRANCHES = ("#1f5fa8", "#2a9d6f", "#8456a8", "#b08a00", "#4aa8c9", "#b5527f", "#6b7a2f", "#7a5c48")
_MORE, _LESS = "#c8501e", "#1f5fa8"
_BIFURCATIONS = {"fold": "o", "branch point": "s", "Hopf": "D"}
_RUNS = {
    "up": ("^", _MORE, "Runs, going up"),
    "down": ("v", "#222222", "Runs, going down"),
    "growth": ("o", _MORE, "Runs"),
}


def plot_sweep(sweep: Sweep, *, figure: Figure | None = None) -> Figure:
    """Draw the bifurcation diagram of a sweep.

    Stable equilibria are solid lines, and unstable ones are dashed. The stochastic runs are markers, with
    bars of two standard errors.

    Parameters
    ----------
    sweep
        What `sweep` returned.
    figure
        An empty matplotlib figure to draw in. The default is a new one.

    Returns
    -------
    Figure
        Six panels, each with the parameter on its horizontal axis.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> blocks = ca.merge_cells(ca.City.from_study("data/imaginary/study.toml"))
    >>> sweep = ca.sweep(blocks, "demand.growth", 0.01, 0.02, steps=2, years=2, runs=0)
    >>> figure = ca.export.plot_sweep(sweep)
    >>> figure.axes[-1].get_xlabel()
    'demand.growth'
    """
    _require(sweep)
    figure = _figure(figure, (12, 7))
    record, branches, runs = sweep.record, sweep.branches, sweep.runs
    grown = record["followed"] == "growth"
    panels = {
        **({"total": "Total"} if grown else {"mode_share": "Share where the leading mode gains"}),
        "concentration": "Concentration",
        "moran": "Moran's I of the density",
        "total_var" if grown else "mode_share_var": "Its variance in the runs",
        "concentration_var": "Its variance in the runs",
        **({"moran_var": "Its variance in the runs"} if grown else {"real": "Leading eigenvalue (per year)"}),
    }
    for ax, (name, title) in zip(
        figure.subplots(2, 3, sharex=True, height_ratios=(3, 2)).flat, panels.items(), strict=True
    ):
        for number, branch in branches.groupby("branch") if name in branches else ():
            _draw_branch(
                ax,
                branch,
                name,
                _BRANCHES[(number - 1) % len(_BRANCHES)],
                "ODE" if grown else f"Branch {number}",
            )
        for kind, marker in _BIFURCATIONS.items() if name in branches and not grown else ():
            if len(at := branches[branches["bifurcation"] == kind]):
                ax.plot(
                    at["value"],
                    at[name],
                    marker,
                    color="black",
                    mfc="white",
                    label=kind[0].upper() + kind[1:],
                )
        for direction, way in runs.groupby("direction", sort=False) if name in runs else ():
            marker, colour, label = _RUNS[direction]
            error = 2 * way[f"{name}_se"] if f"{name}_se" in way else None
            ax.errorbar(
                way["value"], way[name], error, fmt=f"{marker}:", color=colour, ms=5, lw=0.8, label=label
            )
        if name == "real":
            ax.axhline(0, color="#999999", linewidth=0.6)
        elif not ax.has_data():
            ax.text(0.5, 0.5, "None", transform=ax.transAxes, ha="center", color="#777777")
        elif name != "moran":
            # From 0, so that a negligible change does not look like a transition.
            ax.set_ylim(0, 1.08 * ax.dataLim.y1 if 0 < ax.dataLim.y1 < np.inf else 1)
        ax.set_title(title, loc="left", fontsize="medium")
        ax.spines[["top", "right"]].set_visible(False)
    for ax in figure.axes[3:]:
        ax.set_xlabel(record["parameter"], parse_math=False)
    after = f" after {record['years']:g} years" if grown else " at equilibrium (dashed: unstable)"
    figure.suptitle(f"{record['name']}: {_label(record['column'])}{after}", parse_math=False)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside lower center", ncols=6, frameon=False)
    return figure


def plot_branch(sweep: Sweep, branch: int = 1, *, figure: Figure | None = None) -> Figure:
    """Map the two ends of a branch of a sweep, with circles on the same scale for all branches.

    Parameters
    ----------
    sweep
        What `sweep` returned.
    branch
        The number of the branch, from 1.
    figure
        An empty matplotlib figure to draw in. The default is a new one.

    Returns
    -------
    Figure
        Two maps: the first and the last point of the branch.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> blocks = ca.merge_cells(ca.City.from_study("data/imaginary/study.toml"))
    >>> sweep = ca.sweep(blocks, "demand.growth", 0.01, 0.02, steps=2, years=2, runs=0)
    >>> figure = ca.export.plot_branch(sweep)
    >>> [ax.get_title("left") for ax in figure.axes]
    ['demand.growth = 0.01', 'demand.growth = 0.02']
    """
    _require(sweep)
    points, record = sweep.branches[sweep.branches["branch"] == branch], sweep.record
    if points.empty:
        count = sweep.branches["branch"].nunique()
        raise InputError(f"there is no branch {branch!r}.", f"This sweep has {count}.", place="branch")
    figure = _figure(figure, (11, 5))
    ends = [f"b{number}_{end}" for number in sweep.branches["branch"].unique() for end in ("first", "last")]
    largest = float(sweep.cells[ends].max(axis=None))
    for ax, end, row in zip(figure.subplots(1, 2), ("first", "last"), (0, -1), strict=True):
        point = points.iloc[row]
        stability = "" if "stable" not in point else ", stable" if point["stable"] else ", unstable"
        _circles(
            ax, sweep.cells, sweep.cells[f"b{branch}_{end}"].to_numpy(), largest, [largest, largest / 10]
        )
        ax.set_title(f"{record['parameter']} = {point['value']:.4g}{stability}", loc="left", parse_math=False)
    figure.suptitle(f"Branch {branch}: {_label(record['column'])}", parse_math=False)
    return figure


def plot_mode(outcome: Sweep | Finding, *, figure: Figure | None = None) -> Figure:
    """Map the leading mode of an equilibrium or a sweep: where a use increases as it decreases elsewhere.

    Parameters
    ----------
    outcome
        What `equilibrium` returned, or a sweep of equilibria.
    figure
        An empty matplotlib figure to draw in. The default is a new one.

    Returns
    -------
    Figure
        One map, with red circles for an increase and blue ones for a decrease.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> blocks = ca.merge_cells(ca.City.from_study("data/imaginary/study.toml"))
    >>> figure = ca.export.plot_mode(ca.equilibrium(blocks))
    >>> figure.axes[0].get_title("left")
    'Leading mode: volume in use as ...'
    """
    if not has_mode(outcome):
        raise InputError(
            "this has no leading mode.", "Give what equilibrium returns, or a sweep of equilibria."
        )
    figure, record = _figure(figure, (7.5, 6.2)), outcome.record
    ax = figure.subplots()
    _circles(ax, outcome.cells, outcome.cells["lead_mode"].to_numpy(), 1.0, [1.0, 0.1, -0.1, -1.0])
    at = f"\nat {record['parameter']} = {record['mode_at']:.4g}" if "mode_at" in record else ""
    column = _label(record.get("mode_column", record["column"])).split(" (")[0]
    ax.set_title(f"Leading mode: {column}{at}", loc="left", parse_math=False)
    return figure


def has_mode(outcome: Any) -> bool:
    """Say whether an outcome has a leading mode."""
    record = getattr(outcome, "record", {})
    return record.get("kind") == "equilibrium" or "mode_at" in record


def _require(sweep: Any) -> None:
    if not isinstance(sweep, Sweep):
        raise InputError(f"a {type(sweep).__name__} is not a sweep.", "Give what geo_urbanca.sweep returns.")


def _label(column: str) -> str:
    label = LABELS.get(column, column)
    return label[0].lower() + label[1:]


def _figure(figure: Figure | None, size: tuple[float, float]) -> Figure:
    if figure is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout="constrained")
    return figure


def _draw_branch(ax: Axes, branch: pd.DataFrame, name: str, colour: str, label: str) -> None:
    stable = branch["stable"].to_numpy(dtype=bool) if "stable" in branch else np.ones(len(branch), dtype=bool)
    # A stretch is stable if both its ends are; a bifurcation counts as stable if either side is.
    solid = stable[1:] & stable[:-1]
    starts = [0, *(np.flatnonzero(solid[1:] != solid[:-1]) + 1)]
    ax.plot([], [], color=colour, label=label)
    for first, last in zip(starts, [*starts[1:], len(solid)], strict=True):
        part = branch.iloc[first : last + 1]
        style = "." if len(part) == 1 else "-" if solid[first] else "--"
        ax.plot(part["value"], part[name], style, color=colour, linewidth=1.8 if style == "-" else 1.1)


def _circles(
    ax: Axes, cells: gpd.GeoDataFrame, values: np.ndarray, largest: float, keys: Sequence[float]
) -> None:
    """Draw amounts as circles on the cells, since a colour would hide a small lot that holds much."""
    shapes = cells.geometry.to_numpy()
    _add_shapes(ax, shapes, False, facecolor="#f0eee9", edgecolor="#cfccc4", linewidth=0.2)
    centres = inner_points(shapes)
    drawn = np.flatnonzero((np.abs(values) > 1e-3 * largest) & ~np.isnan(centres[:, 0]))
    drawn = drawn[np.argsort(-np.abs(values[drawn]))]
    # In points². Where many cells hold about as much as the fullest, all circles must be small.
    unit = min(260.0, 9000 * largest / (np.abs(values).sum() or 1)) / (largest or 1)
    look: dict[str, Any] = {"alpha": 0.6, "linewidths": 0}
    x, y = centres[drawn].T
    ax.scatter(
        x, y, np.abs(values[drawn]) * unit, np.where(values[drawn] > 0, _MORE, _LESS).tolist() or None, **look
    )
    for key in (float(f"{each:.1g}") for each in keys if each):
        label = f"{key:+g}" if min(keys) < 0 else f"{key:,.0f}" if key >= 1 else f"{key:g}"
        ax.scatter([], [], abs(key) * unit, _MORE if key > 0 else _LESS, label=label, **look)
    west, south, east, north = town_frame(cells)
    x_metres, y_metres = _unit_lengths(cells, (west + east) / 2, (south + north) / 2)
    ax.set(xlim=(west, east), ylim=(south, north), aspect=y_metres / x_metres, xticks=[], yticks=[])
    ax.spines[:].set(color="#d5d3cc")
    if largest:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False, fontsize="small")
    _add_scale_bar(ax, (east - west) * x_metres, x_metres)
