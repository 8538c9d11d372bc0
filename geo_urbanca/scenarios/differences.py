"""One scenario beside the baseline: the differences of paired runs, as tables and sentences."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geo_urbanca._utils.arrays import Floats
from geo_urbanca._utils.formatting import rounded
from geo_urbanca.ensemble.aggregation import YearlyTotals
from geo_urbanca.ensemble.run_spec import Run, RunSpec
from geo_urbanca.ensemble.statistics import Moments, Store
from geo_urbanca.scenarios import intervals
from geo_urbanca.scenarios.indicators import BY_ZONE, UNMET, Indicator, Indicators
from geo_urbanca.scenarios.preparation import PreparedScenario

_HERE = Indicator("New volume where the scenario applies", "m³")
_ELSEWHERE = Indicator("New volume elsewhere", "m³")

#: A difference smaller than this share of the value is the rounding of sums.
_ROUNDING = 1e-9


class ScenarioDifferences:
    """Takes pairs of runs in order, and keeps only the statistics of their differences."""

    def __init__(
        self,
        scenario: PreparedScenario,
        baseline: RunSpec,
        zones: pd.Series,
        runs: int,
        store: Store,
        key: str,
    ) -> None:
        self.name, self._touched = scenario.name, scenario.touched
        self.totals = YearlyTotals(scenario.run_spec, runs, store, f"{key}.totals")
        self._indicators = Indicators(baseline, zones), Indicators(scenario.run_spec, zones)
        self._cells, self._town, self._zones = (
            Moments(store, f"{key}.{name}") for name in ("cells", "town", "zones")
        )
        self._names = BY_ZONE | {"unmet": UNMET}
        if self._touched.any():
            self._names |= {"new_vol_here": _HERE, "new_vol_elsewhere": _ELSEWHERE}

    def add(self, baseline: Run, scenario: Run) -> None:
        """Take one run of each, made on the same random numbers."""
        self.totals.add(scenario)
        town, zones = [], []
        for indicators, run in zip(self._indicators, (baseline, scenario), strict=True):
            values, volume = indicators.measure(run), run.columns["new_vol"]
            more = [indicators.unmet(run), volume[self._touched].sum(), volume[~self._touched].sum()]
            town.append(np.r_[values[:, 0], more][: len(self._names)])
            zones.append(values[:, 1:])
        self._town.add(np.array([*town, _minus(town[1], town[0])]))
        self._zones.add(np.array([*zones, _minus(zones[1], zones[0])]))
        old, new = baseline.columns["new_vol"], scenario.columns["new_vol"]
        self._cells.add(np.array([_minus(new, old), (new > 0) * 1.0 - (old > 0)]))

    def cells(self, index: pd.Index) -> pd.DataFrame:
        """Return the difference in each cell."""
        count, mean, squares = self._cells.value()
        found = intervals.fdr_intervals(count[0], mean[0], squares[0])
        columns = {"d_vol": found.mean, "d_vol_lo": found.low, "d_vol_hi": found.high}
        return pd.DataFrame(columns | {"d_p_built": mean[1], "noise": found.noise}, index=index)

    def town(self) -> pd.DataFrame:
        """Return a row for each indicator."""
        count, mean, squares = self._town.value()
        return self._table(list(self._names), mean, intervals.t_intervals(count[2], mean[2], squares[2]))

    def zones(self) -> pd.DataFrame:
        """Return a row for each indicator and zone."""
        count, mean, squares = self._zones.value()
        zones, tables = self._indicators[0].zones, []
        for row, name in enumerate(BY_ZONE):
            found = intervals.fdr_intervals(count[2, row], mean[2, row], squares[2, row])
            tables.append(self._table([name] * len(zones), mean[:, row], found))
            tables[-1].insert(1, "zone", zones)
        return pd.concat(tables, ignore_index=True)

    def _table(self, names: list[str], means: Floats, found: intervals.Interval) -> pd.DataFrame:
        columns = {
            "scenario": self.name,
            "indicator": names,
            "label": [self._names[name].label for name in names],
            "unit": [self._names[name].unit for name in names],
            "baseline": means[0],
            "value": means[1],
            "difference": found.mean,
            "low": found.low,
            "high": found.high,
            "noise": found.noise,
        }
        return pd.DataFrame(columns)


def _minus(new: Floats, old: Floats) -> Floats:
    return np.where(np.abs(new - old) <= _ROUNDING * np.maximum(np.abs(old), 1), 0.0, new - old)


def findings(name: str, town: pd.DataFrame, cells: pd.DataFrame) -> list[str]:
    """Return what a scenario changes, in a few sentences."""
    rows = town.set_index("indicator")
    if not rows["difference"].fillna(0).any() and not cells["d_vol"].any():
        return [f"{name}: nothing differs from the baseline."]

    def amount(key: str, *, with_interval: bool = False) -> str:
        row = rows.loc[key]
        scale, unit = (100, "percentage points") if row["unit"] == "share" else (1, row["unit"])
        mean, low, high = (rounded(scale * row[each], sign=True) for each in ("difference", "low", "high"))
        remarks = [f"{low} to {high}"] * bool(with_interval and row["low"] < row["high"])
        remarks += ["may be noise"] * bool(row["noise"] and row["difference"])
        text = mean if unit in ("homes", "people") else f"{mean} {unit}"
        return f"{text} ({', '.join(remarks)})" if remarks else text

    first = f"{name}: new volume changes by {amount('new_vol', with_interval=True)} in the whole town"
    if "new_vol_here" in rows.index:
        first += f", and by {amount('new_vol_here', with_interval=True)} where the scenario applies"
    gross, net = (rows.loc[key, ["baseline", "value"]].to_numpy(float) for key in ("new_vol", "net_vol"))
    if not np.allclose(gross, net, rtol=1e-3, atol=1):
        first += (
            f". After subtracting demolition, the town's change is {amount('net_vol', with_interval=True)}"
        )
    others = [key for key in rows.index[~rows["noise"]] if "_vol" not in key]
    clear = "; ".join(f"{rows.at[key, 'label'].lower()} {amount(key)}" for key in others)
    marked = cells.loc[~cells["noise"], "d_vol"]
    by_cell = "No single cell changes significantly; more runs would detect smaller changes."
    if len(marked):
        more, less = (marked > 0).sum(), (marked < 0).sum()
        by_cell = f"New volume is significantly higher in {more:,} cells and lower in {less:,}."
    second = (
        f"{name}: other clear changes are {clear}."
        if clear
        else f"{name}: no other indicator clearly changes."
    )
    return [f"{first}.", f"{second} {by_cell}"]
