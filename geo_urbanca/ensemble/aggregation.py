"""Summarises the runs of one run spec as the tables of a result."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geo_urbanca._utils.arrays import Floats
from geo_urbanca.city import describe
from geo_urbanca.engine import LEDGER
from geo_urbanca.ensemble.run_spec import TOTALS, Run, RunSpec
from geo_urbanca.ensemble.statistics import Mean, PerRun, Quantiles, Store, Tally, running_totals
from geo_urbanca.model import DYNAMIC, TownState
from geo_urbanca.model.invariants import repair_rounding

#: A cell and a year make one key: cell × this + year.
_YEARS = 2**16


class YearlyTotals:
    """The town's totals in each run and year."""

    def __init__(self, run_spec: RunSpec, runs: int, store: Store, name: str) -> None:
        self._years, self._runs, self._rows = run_spec.years, runs, PerRun(store, name, runs)

    def add(self, run: Run) -> None:
        """Take one run."""
        self._rows.add(run.number, run.totals)

    def table(self) -> pd.DataFrame:
        """Return a row for each run and year."""
        rows = pd.MultiIndex.from_product([range(self._runs), self._years], names=["run", "year"])
        values = self._rows.value().reshape(-1, len(TOTALS))
        return pd.DataFrame(values, index=rows, columns=list(TOTALS)).reset_index()


class Aggregator:
    """Takes the runs of a run spec in order, and keeps only their statistics."""

    def __init__(self, run_spec: RunSpec, runs: int, store: Store) -> None:
        self.run_spec, self.runs, self._store = run_spec, runs, store
        self.totals = YearlyTotals(run_spec, runs, store, "totals")
        self._growth, self._range = Tally(store, "growth"), Quantiles(store, "range")

    def add(self, run: Run) -> None:
        """Take one run."""
        for name, values in run.columns.items():
            Mean(self._store, f"cells.{name}").add(values)
        self._store["names"] = np.array(list(run.columns))
        self._store["ledger"] = self._store.get("ledger", 0.0) + run.ledger
        self.totals.add(run)
        self._growth.add(run.cell * _YEARS + run.year, np.column_stack([run.volume, run.first]))
        if run.exposure is not None:
            Mean(self._store, "exposure").add(run.exposure)
            self._store["has_exposure"] = np.ones(1)
        self._range.add(run.columns["new_vol"])

    def ledger(self) -> pd.DataFrame:
        """Return the engine's ledger, summed over the runs."""
        index = pd.Index(self.run_spec.processes, name="process")
        return pd.DataFrame(self._store["ledger"], index=index, columns=list(LEDGER))

    def growth(self) -> pd.DataFrame:
        """Return the mean new volume, and the probability of a new building, reached by cell and year."""
        keys, sums = self._growth.value()
        cell, year = np.divmod(keys, _YEARS)
        volume, p_built = (running_totals(cell, amounts) / self.runs for amounts in sums.T)
        counted, estimated = self._probabilities()
        p_built = (p_built * estimated[cell] / np.maximum(counted[cell], 1e-300)).clip(max=1)
        return pd.DataFrame({"cell": cell, "year": year, "new_vol": volume, "p_built": p_built})

    def _probabilities(self) -> tuple[Floats, Floats]:
        """Return the share of runs in which each cell is built on, and a better estimate of that probability.

        A run's exposure has the same mean as whether the cell was built on, and is far less noisy where that
        is rare. It is a control variate, with the weight that is best for a constant rate.
        """
        keys, sums = self._growth.value()
        size = self.run_spec.state.size
        counted = (np.bincount(keys // _YEARS, sums[:, 1], size) / self.runs).clip(max=1)
        if self.runs == 1 or "has_exposure" not in self._store:
            return counted, counted
        exposure = Mean(self._store, "exposure").value()
        rough = np.clip((counted + exposure) / 2, 1e-9, 1 - 1e-9)
        # What every run builds may be a placed project, which has no exposure.
        weight = -(1 - rough) * np.log1p(-rough) / rough * (counted < 1)
        return counted, np.clip(counted + weight * (exposure - counted), 0, 1)

    def state(self) -> TownState:
        """Return the mean town at the end."""
        state = self.run_spec.final()[0]
        dynamic = {name: values for name, values in self._means().items() if name in DYNAMIC}
        columns = repair_rounding({**state.columns, **dynamic})
        return replace(state, columns=columns, year=self.run_spec.to)

    def columns(self) -> dict[str, Any]:
        """Return the columns that the runs give each cell."""
        state, growth = self.state(), self.growth()
        found: dict[str, Any] = {
            name: state.columns[name] if name in DYNAMIC else values for name, values in self._means().items()
        }
        found["main_use"] = describe(self.run_spec.final()[1], state)["main_use"]
        p_built = growth.groupby("cell")["p_built"]
        found.setdefault("p_built", self._probabilities()[1])
        # The median over the runs in which the cell is built on.
        halfway = growth[growth["p_built"] >= p_built.transform("last") / 2 - 1e-12]
        years = halfway.groupby("cell")["year"].first().reindex(range(state.size))
        found["new_year"] = years.to_numpy(dtype=float)
        for name, share in (("new_vol_lo", 0.05), ("new_vol_hi", 0.95)):
            found[name] = self._range.value(share, self.runs, state.size)
        return found

    def _means(self) -> dict[str, Floats]:
        return {str(name): Mean(self._store, f"cells.{name}").value() for name in self._store["names"]}
