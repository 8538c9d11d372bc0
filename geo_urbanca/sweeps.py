"""What the analyses of a town's dynamics return: plain tables, with no behaviour."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from geo_urbanca.results import Outcome

if TYPE_CHECKING:
    import pandas as pd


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
