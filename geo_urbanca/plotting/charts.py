"""Charts of an outcome as matplotlib axes. The report draws its charts with these same functions."""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geo_urbanca._utils.formatting import number, percent, plain
from geo_urbanca.errors import InputError, suggest
from geo_urbanca.plotting.labels import LABELS, MODELS, TOTALS
from geo_urbanca.plotting.themes import BLUE, ORANGE, PALETTE, VERMILION
from geo_urbanca.results import Comparison, Outcome, Result, Validation, best_baseline

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_GREY = "#6b6b6b"
_MODEL_LOOKS: dict[str, dict[str, Any]] = {
    "model": {"color": BLUE, "linewidth": 2.2, "zorder": 3},
    "random": {"color": _GREY, "linestyle": "--"},
    "no change": {"color": "#222222", "linestyle": ":"},
}


def plot_bands(outcome: Result | Comparison, column: str = "new_vol", *, ax: Axes | None = None) -> Axes:
    """Draw a total of the town by year: the mean of the runs, and a band from the 5th to 95th percentile.

    Parameters
    ----------
    outcome
        A forecast, a validation, or a comparison, which gets a line for each scenario.
    column
        A column of `outcome.totals`, such as "population", "vacancy" or "vol_res".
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
    >>> ax = ca.export.plot_bands(ca.run(city, to=2025, runs=4), "population")
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['Mean of 4 runs', '90% of runs']
    """
    from matplotlib.ticker import MaxNLocator

    totals = outcome.totals
    known = [name for name in totals if name not in ("run", "year", "scenario")]
    if column not in known:
        raise InputError(f"the totals have no column {column!r}.", suggest(column, known), place="column")
    ax = axes(ax)
    compared = "scenario" in totals
    series = list(totals.groupby("scenario", sort=False, observed=True)) if compared else [("", totals)]
    colours = itertools.cycle(PALETTE)
    dashes = itertools.cycle(("-", "--", "-."))
    handles: list[Artist] = []
    labels = []
    for name, rows in series:
        by_year = rows.groupby("year")[column]
        mean, runs = by_year.mean(), by_year.size().max()
        colour, dash = (_GREY, "-") if name == "baseline" else (next(colours), next(dashes))
        marker = "o" if len(mean) == 1 else ""
        handles += ax.plot(mean.index, mean, color=colour, linestyle=dash, linewidth=2, marker=marker)
        labels.append("Baseline" if name == "baseline" else str(name) or f"Mean of {runs:,} runs")
        if runs > 1:
            low, high = by_year.quantile(0.05), by_year.quantile(0.95)
            band = ax.fill_between(mean.index, low, high, color=colour, alpha=0.18, linewidth=0)
            handles += [] if compared else [band]
            labels += [] if compared else ["90% of runs"]
    if len(handles) > 1:
        add_legend(ax, handles, labels, loc="best")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.xaxis.set_major_formatter("{x:.0f}")
    ax.margins(x=0)
    # An axis that fits the values tightly would make a change of one percent look large.
    bottom, top = ax.get_ylim()
    spare = max(0, 0.1 * abs(top) - (top - bottom)) / 2
    ax.set_ylim(*((0, 1.3 * top) if column == "vacancy" else (bottom - spare, top + spare)))
    title = (LABELS | TOTALS).get(column, column)
    return _finish(ax, title.removesuffix(" (share)"), shares=column == "vacancy")


def plot_demand(outcome: Result | Comparison, *, ax: Axes | None = None) -> Axes:
    """Draw the shares of each process's demand that were met, refused and unmet.

    Parameters
    ----------
    outcome
        A forecast, a validation, or a comparison, whose baseline is drawn.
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
    >>> ax = ca.export.plot_demand(ca.run(city, to=2022))
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['Met', 'Refused', 'Unmet', 'Asked for']
    """
    demand = building_first(outcome.demand[outcome.demand["asked"] > 0])
    ax = axes(ax, (8.0, 1.6 + 0.36 * len(demand)))
    rows, left = np.arange(len(demand)), np.zeros(len(demand))
    bars = []
    for column, colour in (("made", BLUE), ("refused", ORANGE), ("unmet", VERMILION)):
        share = (demand[column] / demand["asked"]).to_numpy(float)
        bars.append(ax.barh(rows, share, 0.62, left, color=colour))
        left = left + share
    asked = ax.axvline(1, color="#222222", linewidth=1)
    ax.set_yticks(rows, process_labels(demand), parse_math=False)
    ax.set(ylim=(max(len(demand), 1) - 0.4, -0.6), xlim=(0, 1.04 * max([1, *left])))
    ax.xaxis.set_major_formatter(lambda value, _: percent(value, 4))
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.set_title("Demand, as a share of what was asked for", loc="left", pad=22)
    if len(demand):
        labels = ["Met", "Refused", "Unmet", "Asked for"]
        add_legend(
            ax, [*bars, asked], labels, loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0
        )
    return ax


def plot_toc(validation: Validation, *, ax: Axes | None = None) -> Axes:
    """Draw the total operating characteristic: hits against cells picked, for the model and the baselines.

    Of the fitted baselines, the one with the highest AUC is drawn. The grey
    parallelogram contains every possible curve. Its upper edge is a perfect forecast.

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
    >>> ax = ca.export.plot_toc(validation)
    >>> [text.get_text().split(":")[0] for text in ax.get_legend().get_texts()]
    ['This model', 'Best baseline', 'Random choice', 'No change']
    """
    require_kind(validation, Validation, "plot_toc")
    ax, toc = axes(ax), _shown(validation, validation.toc)
    cells, built = toc["picked"].max(), toc["hits"].max()
    ax.fill([0, built, cells, cells - built], [0, built, built, 0], color="#efede7", linewidth=0)
    _lines_by_model(ax, toc, "picked", "hits", loc="lower right")
    ax.set(
        xlabel=f"{scored_unit(validation).title()}s picked, most likely first",
        ylabel="Of these, really built on",
    )
    ax.xaxis.set_major_formatter(lambda value, _: number(value, 9))
    ax.margins(0.01)
    return _finish(ax, "Total operating characteristic")


def plot_reliability(validation: Validation, *, ax: Axes | None = None) -> Axes:
    """Draw the share of cells really built on against their forecast probability. The diagonal is ideal.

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
    >>> ax = ca.export.plot_reliability(validation)
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('Forecast probability', 'Really built on')
    """
    require_kind(validation, Validation, "plot_reliability")
    ax, table = axes(ax), _shown(validation, validation.reliability)
    table = table[table["count"] > 0]
    ax.plot([0, 1], [0, 1], color="#c9c8c4", linewidth=1)
    for _, rows, look in _by_model(table):
        # A dot's area tells how many cells it stands for.
        areas = 8 + 110 * rows["count"] / table["count"].max()
        ax.scatter(
            rows["forecast"], rows["observed"], areas, color=look["color"], zorder=look.get("zorder", 2)
        )
    _lines_by_model(ax, table, "forecast", "observed", loc="best", marker="o", markersize=3)
    ax.set(xlabel="Forecast probability", ylabel="Really built on", xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
    ax.xaxis.set_major_formatter(lambda value, _: percent(value, 4))
    return _finish(ax, "Reliability", shares=True)


def plot_scales(validation: Validation, *, ax: Axes | None = None) -> Axes:
    """Draw how the sum of quantity and allocation error falls as maps are compared in larger squares.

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
    >>> ax = ca.export.plot_scales(validation)
    >>> [label.get_text() for label in ax.get_xticklabels()]
    ['Cell', '100', '250', '500', '1,000', '2,500']
    """
    require_kind(validation, Validation, "plot_scales")
    ax, table = axes(ax), _shown(validation, validation.scales)
    sizes = np.unique(table["scale_m"])
    table = table.assign(
        step=np.searchsorted(sizes, table["scale_m"]), error=table.quantity + table.allocation
    )
    _lines_by_model(ax, table, "step", "error", loc="best")
    ax.set_xticks(
        range(len(sizes)), [number(size) if size else scored_unit(validation).title() for size in sizes]
    )
    ax.set(xlabel="Size of the squares compared (m)", ylabel="Quantity and allocation error", ylim=(0, None))
    return _finish(ax, "Error by scale")


def building_first(demand: pd.DataFrame) -> pd.DataFrame:
    """Return a demand table with construction at the top, where readers look for it."""
    return demand.iloc[np.argsort([not str(name).startswith("build") for name in demand.index], stable=True)]


def process_labels(demand: pd.DataFrame) -> list[str]:
    """Return the name in words of each row of a demand table."""
    return (
        [str(label) for label in demand["label"]] if "label" in demand else [plain(n) for n in demand.index]
    )


def axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.2)) -> Axes:
    """Return the caller's axes, or those of a new figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def add_legend(ax: Axes, handles: Sequence[Any], labels: Sequence[str], **place: Any) -> None:
    """Add a legend whose labels are shown as they are, also with a leading underscore or dollar signs."""
    legend = ax.legend(handles, ["label"] * len(handles), frameon=False, fontsize="small", **place)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=textwrap.fill(label, 40, max_lines=2, placeholder="…"), parse_math=False)


def require_kind(outcome: object, kind: type[Outcome], function: str) -> None:
    """Refuse an outcome that lacks the tables for a plot."""
    if not isinstance(outcome, kind):
        cause = f"{function} needs a {kind.__name__}, and got a {type(outcome).__name__}."
        raise InputError(cause, f"Pass what {'compare' if kind is Comparison else 'validate'} returns.")


def scored_unit(validation: Validation) -> str:
    """Return the word for what a validation's scores count."""
    return "square" if validation.record.get("validation", {}).get("blind") else "cell"


def _shown(validation: Validation, table: pd.DataFrame) -> pd.DataFrame:
    """Return a table's rows for the model, the best fitted baseline, and the simple baselines."""
    best = best_baseline(validation.scores.drop(["random", "no change"], errors="ignore"))
    return pd.concat([table[table["model"] == name] for name in ("model", best, "random", "no change")])


def _by_model(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]:
    for name, rows in table.groupby("model", sort=False, observed=True):
        label = MODELS.get(name, name)
        if name in _MODEL_LOOKS:
            yield label, rows, _MODEL_LOOKS[name]
        else:
            yield f"Best baseline: {label.lower()}", rows, {"color": ORANGE}


def _lines_by_model(ax: Axes, table: pd.DataFrame, x: str, y: str, loc: str, **more: Any) -> None:
    lines = {name: ax.plot(rows[x], rows[y], **look, **more)[0] for name, rows, look in _by_model(table)}
    add_legend(ax, list(lines.values()), list(lines), loc=loc)


def _finish(ax: Axes, title: str, *, shares: bool = False) -> Axes:
    ax.set_title(title, loc="left", parse_math=False)
    ax.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])
    ax.yaxis.set_major_formatter(lambda value, _: (percent if shares else number)(round(value, 12), 9))
    ax.grid(axis="y", color="#e4e2dc")
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    return ax
