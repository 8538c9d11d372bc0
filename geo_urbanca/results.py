"""What analyses return and exports write: plain tables, with no behaviour."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from geo_urbanca.errors import Note

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd

#: The ``format`` in every ``run.json``.
RESULT_FORMAT = 1


@dataclass(frozen=True, kw_only=True, repr=False)
class Outcome:
    """The attributes that every kind of result has. `Result` describes them."""

    cells: gpd.GeoDataFrame
    record: dict[str, Any]
    summary: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
    streets: gpd.GeoDataFrame | None = None

    def __repr__(self) -> str:
        return "\n".join([f"<{type(self).__name__}: {len(self.cells):,} cells>", *self.summary])


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Outcome):
    """A forecast, as `run` returns it.

    Attributes
    ----------
    cells
        A row for each cell, with your own columns, index and CRS. It holds the final state (the mean,
        with several runs), the volume built as `new_vol` (m³), and the probability of a new building as
        `p_built`.
    totals
        A row for each `run` and `year`, the start year included: the town's total of each state column
        (m³ or m²), `new_vol` (m³), `population`, `vacancy` (0 to 1) and `rent` (per m³ per year).
    growth
        A row for each `cell` (row position) and `year` in which something was built: the mean `new_vol`
        (m³) and the `p_built` reached by the end of that year.
    demand
        A row for each process, indexed by its name: its `label`; the amounts `asked`, `made`, `refused`
        and `unmet`, as means of the runs, in its `unit`; the `cause` of the unmet demand; and what the
        land on offer `attracted` beyond the demand.
    record
        The content of `run.json`: `format`, `kind`, `name`, `from`, `to`, `runs`, `seed`, `method`,
        `dt_days`, `parameters`, `network`, `versions`, `inputs` (the SHA-256 of each file), `events`
        and `refused`.
    summary
        The main findings, as sentences.
    notes
        What was read, repaired, unmatched and assumed, and any warnings.
    credits
        The sources of the data.
    streets
        Street lines with their integration, `integ` and `integ_rank`; or None.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> city = ca.City.from_study("data/imaginary/study.toml")
    >>> result = ca.run(city, to=2022, runs=2)
    >>> result.totals[["run", "year"]].to_numpy().tolist()
    [[0, 2020], [0, 2021], [0, 2022], [1, 2020], [1, 2021], [1, 2022]]
    >>> result.demand.columns.tolist()
    ['label', 'unit', 'asked', 'made', 'refused', 'unmet', 'cause', 'attracted']
    """

    totals: pd.DataFrame
    growth: pd.DataFrame
    demand: pd.DataFrame


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison(Outcome):
    """Scenarios compared with the baseline, as `compare` returns them.

    Every difference is scenario minus baseline, with a 95% confidence interval for its mean. It is marked
    as `noise` if that interval contains zero. For cells and zones, the intervals are widened to keep
    the false discovery rate at 5%.

    Attributes
    ----------
    differences
        For each scenario name, a table with the index of `cells`: the difference in new volume `d_vol`
        and its interval `d_vol_lo` to `d_vol_hi` (m³), `d_p_built` (-1 to 1) and `noise`.
    indicators
        A row for each `scenario` and `indicator`: `label`, `unit`, `baseline`, `value`, `difference`,
        `low`, `high` and `noise`.
    zones
        The same columns, with a row for each `zone` too.
    totals
        As in `Result`, with a `scenario` column, in which the baseline is called "baseline".
    cells, growth, demand
        Those of the baseline, as in `Result`.
    record, summary, notes, credits, streets
        As in `Result`.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> city = ca.City.from_study("data/imaginary/study.toml")
    >>> comparison = ca.compare(city, "data/scenarios/imaginary-new-district.toml", to=2025, runs=4)
    >>> comparison.differences["New district"].columns.tolist()
    ['d_vol', 'd_vol_lo', 'd_vol_hi', 'd_p_built', 'noise']
    """

    differences: dict[str, pd.DataFrame]
    indicators: pd.DataFrame
    zones: pd.DataFrame
    totals: pd.DataFrame
    growth: pd.DataFrame
    demand: pd.DataFrame


@dataclass(frozen=True, kw_only=True, repr=False)
class Validation(Result):
    """A forecast of past years compared with what was really built, as `validate` returns it.

    Attributes
    ----------
    scores
        A row for the "model" and for each baseline ("logit", "random", "no change", "spline logit",
        "forest"): `auc`, `figure_of_merit`, `hits`, `misses`, `false_alarms`, `brier`, `fuzzy_similarity`,
        `volume_error` (as a share of the volume built), `volume_mae` (the mean absolute error by cell, in
        m³), `skill` (1 - `brier` / that of giving every cell the true share), `count_ratio` (cells expected
        over cells built on), `zero_share` (the share of the cells built on that had a probability of 0) and
        `volume_rank` (Spearman's correlation of the expected and the real volume). In a blind test, this
        table and the next three count squares, not cells.
    toc
        The total operating characteristic: `model`, the number of cells `picked`, and the `hits`.
    reliability
        For each `model` and class of probability: the mean `forecast`, the share `observed`, and the
        `count` of cells.
    scales
        For each `model` and size of square `scale_m` (m; 0 is the cell itself): the `quantity` and
        `allocation` error, as shares of the scored cells.
    coverage
        For each `level` (cells, zones, years): the `count` of 90% bands of new volume, and the `share` of
        them that contain the observed value.
    cells
        As in `Result`, and also `obs_vol` (the volume really built, in m³), `obs_built`, `p_logit`,
        `p_spline` and `p_forest` (the baselines' probabilities) and `outcome`: "hit", "miss", "false alarm",
        "correct rejection" or "not scored". A blind test has cells of its own: the built lots, and pieces of
        empty land. Each has the number of its `square` (-1 if it is not scored), and that square's outcome.
    totals, growth, demand, record, summary, notes, credits, streets
        As in `Result`.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> past = ca.City.from_study("data/imaginary/study.toml", year=2010)
    >>> validation = ca.validate(past, to=2020, runs=4, seed=1)
    >>> validation.coverage["level"].tolist()
    ['cells', 'zones', 'years']
    >>> hits = validation.cells["outcome"] == "hit"
    >>> bool(hits.sum() == validation.scores.loc["model", "hits"])
    True
    """

    scores: pd.DataFrame
    toc: pd.DataFrame
    reliability: pd.DataFrame
    scales: pd.DataFrame
    coverage: pd.DataFrame


def best_baseline(scores: pd.DataFrame, column: str = "auc") -> str:
    """Return the name of the baseline that is highest in a column of `Validation.scores`."""
    return str(scores[column].drop("model").idxmax())


@dataclass(frozen=True, kw_only=True, repr=False)
class Finding(Outcome):
    """The result of `equilibrium`, `response`, `check_ode` or `check_border`.

    Each of these functions describes the columns that it returns.

    Attributes
    ----------
    table
        The figures for the whole town.
    cells
        A row for each cell, with your own columns and those that the function adds.
    record
        As in `Result`, without `to`, `events` and `refused`, and with the function's own entries.
    summary, notes, credits
        As in `Result`.
    streets
        Always None.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> blocks = ca.merge_cells(ca.City.from_study("data/imaginary/study.toml"))
    >>> finding = ca.equilibrium(blocks)
    >>> finding.record["kind"], finding.table.columns.tolist()
    ('equilibrium', ['real', 'imaginary', 'column'])
    """

    table: pd.DataFrame


@dataclass(frozen=True, kw_only=True, repr=False)
class Sweep(Outcome):
    """How one column of a town depends on one parameter, as `sweep` returns it.

    Attributes
    ----------
    branches
        A row for each point, in order along its `branch`: the parameter's `value`, and the column's
        `total`, `concentration` and `moran` (Moran's I). Equilibria also have `mode_share`, the share of
        the column in cells where `lead_mode` is above 0.1; the `real` and `imaginary` part of the leading
        eigenvalue (per year); `stable`; and `bifurcation`: "fold", "branch point", "Hopf" or "".
    runs
        A row for each `direction` and `value` of the stochastic runs: the means of the same measures of
        the column, each with a variance (`_var`) and a standard error (`_se`); and whether the way up
        `differs` from the way down.
    cells
        The column at the two ends of branch 1 as `b1_first` and `b1_last`, and so on for each branch.
        With equilibria, also `lead_mode`: the leading mode at the parameter value `record["mode_at"]`,
        scaled so that its largest entry is 1.
    record
        As in `Finding`, with the `parameter`, its `range`, the `column`, and what was `followed`:
        "equilibria", or "growth" for a parameter that acts only through construction.
    summary, notes, credits, streets
        As in `Finding`.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> blocks = ca.merge_cells(ca.City.from_study("data/imaginary/study.toml"))
    >>> sweep = ca.sweep(blocks, "demand.growth", 0.01, 0.02, steps=2, years=2, runs=0)
    >>> sweep.record["followed"], sweep.record["column"]
    ('growth', 'new_vol')
    >>> sweep.branches.columns.tolist()
    ['branch', 'value', 'total', 'concentration', 'moran']
    """

    branches: pd.DataFrame
    runs: pd.DataFrame
