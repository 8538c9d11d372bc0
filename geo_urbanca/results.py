"""What analyses return and exports write: plain tables, with no behaviour."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from geo_urbanca.errors import Note

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd

if TYPE_CHECKING:
    import pandas as pd

#: The ``format`` in every ``run.json``.
RESULT_FORMAT = 1


@dataclass(frozen=True, kw_only=True, repr=False)
class Outcome:
    """What every result has.

    Attributes
    ----------
    cells
        A row for each cell, with the user's own columns, index and CRS.
    record
        The content of ``run.json``: ``format``, ``kind``, ``name``, ``from``, ``to``, ``runs``, ``seed``,
        ``method``, ``dt_days``, ``parameters``, ``versions``, ``inputs`` (path to SHA-256), ``events``
        and ``refused``.
    summary
        The headline findings, as plain sentences.
    notes
        What was read, repaired, unmatched and assumed.
    credits
        Whom the data come from.
    streets
        Street lines with ``integ`` and ``integ_rank``, or None.
    """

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
    """A forecast. ``cells`` holds the final state, as means when there are several runs.

    Attributes
    ----------
    totals
        A row for each ``run`` and ``year``, the start year included: the town's total of each state
        column, ``new_vol``, ``population``, ``vacancy`` (a share) and ``rent``.
    growth
        A row for each ``cell`` (its position) and ``year`` in which something was built: the mean
        ``new_vol`` and the ``p_built`` reached by the end of that year.
    demand
        A row for each process, on its name: ``unit``, and the amounts ``asked``, ``made``, ``refused``
        and ``unmet`` as means of the runs, with the ``cause`` of what is unmet.
    """

    totals: pd.DataFrame
    growth: pd.DataFrame
    demand: pd.DataFrame


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison(Outcome):
    """Scenarios beside the baseline. ``cells`` holds the baseline's final state.

    Every difference is scenario minus baseline, with a 95% interval for its mean, and is marked as
    ``noise`` where that interval holds zero.

    Attributes
    ----------
    differences
        By scenario name, a row for each cell, on the index of ``cells``: ``d_vol``, ``d_vol_lo``,
        ``d_vol_hi``, ``d_p_built`` and ``noise``.
    indicators
        A row for each ``scenario`` and ``indicator``: ``label``, ``unit``, ``baseline``, ``value``,
        ``difference``, ``low``, ``high`` and ``noise``.
    zones
        The same, for each ``zone`` too.
    totals
        As in `Result`, with a ``scenario`` column in which the baseline is called "baseline".
    growth, demand
        The baseline's, as in `Result`.
    """

    differences: dict[str, pd.DataFrame]
    indicators: pd.DataFrame
    zones: pd.DataFrame
    totals: pd.DataFrame
    growth: pd.DataFrame
    demand: pd.DataFrame


@dataclass(frozen=True, kw_only=True, repr=False)
class Validation(Result):
    """A forecast of years that have passed, beside what was really built.

    ``cells`` also has ``obs_vol`` (volume really built), ``obs_built``, ``p_logit`` and ``outcome``:
    "hit", "miss", "false alarm", "correct rejection" or "not scored".

    Attributes
    ----------
    scores
        A row for each of "model", "logit", "random" and "no change": ``auc``, ``figure_of_merit``,
        ``hits``, ``misses``, ``false_alarms``, ``brier``, ``fuzzy_similarity`` and ``volume_error``.
    toc
        The total operating characteristic: ``model``, ``picked`` and ``hits``.
    reliability
        ``model``, ``forecast``, ``observed`` and ``count`` for each class of forecast chance.
    scales
        ``model``, ``scale_m``, ``quantity`` and ``allocation`` error.
    coverage
        For each ``level`` (cells, zones, years), the ``count`` of 90% bands and the ``share`` of them
        that hold the truth.
    """

    scores: pd.DataFrame
    toc: pd.DataFrame
    reliability: pd.DataFrame
    scales: pd.DataFrame
    coverage: pd.DataFrame


@dataclass(frozen=True, kw_only=True, repr=False)
class Finding(Outcome):
    """An answer as maps in ``cells``, a ``table`` and a ``summary``. Its function names the columns."""

    table: pd.DataFrame


@dataclass(frozen=True, kw_only=True, repr=False)
class Sweep(Outcome):
    """How one column of a town depends on one parameter.

    ``record`` has the ``parameter``, its ``range``, the ``column``, and what was ``followed``: "equilibria",
    or "growth" for a parameter that acts only through building. For branch 1, ``cells`` has the column at
    its two ends as ``b1_first`` and ``b1_last``, and so on. With equilibria it has ``lead_mode`` too: the
    leading mode at the parameter value ``record["mode_at"]``, with a largest entry of 1.

    Attributes
    ----------
    branches
        A row for each point, in order along its ``branch``: the parameter's ``value``, and the column's
        ``total``, ``concentration`` and ``moran``. Equilibria also have ``mode_share``, the share of
        the column where ``lead_mode`` is above 0.1; the leading eigenvalue's ``real`` and ``imaginary``
        part (a year); ``stable``; and ``bifurcation``: "fold", "branch point", "Hopf" or "".
    runs
        A row for each ``direction`` and ``value`` of the stochastic runs: the means of the same measures of
        the column, each with a variance (``_var``) and a standard error (``_se``); and
        whether the way up ``differs`` from the way down.
    """

    branches: pd.DataFrame
    runs: pd.DataFrame
