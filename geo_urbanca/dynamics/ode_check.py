"""How far the ODE is from the mean of stochastic runs."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geo_urbanca._utils.arrays import Floats
from geo_urbanca._utils.parallel import Progress, heartbeat, map_jobs
from geo_urbanca.city import City
from geo_urbanca.columns import STATE
from geo_urbanca.dynamics.context import AnalysisContext, Params, check_count, check_years, grown
from geo_urbanca.engine import Simulation
from geo_urbanca.errors import Note
from geo_urbanca.model import Model, TownState
from geo_urbanca.results import Finding

#: The ODE is trusted if its new volume is this close in total, and correlates this well by cell.
WIDEST_GAP, LEAST_CORRELATION = 0.03, 0.95

_COLUMNS = ("new_vol", *STATE)
_BATCH = 10


class _Ensemble(NamedTuple):
    model: Model
    state: TownState
    years: float
    seed: int
    dt: float


def check_ode(
    city: City,
    *,
    years: float = 15,
    runs: int = 200,
    params: Params = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Finding:
    """Measure the gap between the ODE and the mean of stochastic runs, and warn if it is large.

    Parameters
    ----------
    city
        The town. It is not changed.
    years
        The time to simulate, in years.
    runs
        Number of stochastic simulations, at least 2.
    params
        Calibrated parameters, or the path of their file. Their best values are used.
    seed, workers, scheduler, progress
        As in `run`.

    Returns
    -------
    Finding
        `cells` has the new volume from the ODE as `ode_vol`, the mean of the runs as `mean_vol`, and
        their difference as `gap` (all in m³). `table` has a row for the change in each state column: its
        total from the `ode`, the `mean` of the runs and its standard `error`, the `gap` as a share of the
        mean, the `correlation` by cell, and the `ceiling` that the noise of the runs puts on that
        correlation. `record["trusted"]` is true if the total new volume agrees within 3%, with a
        correlation above 0.95.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> blocks = ca.merge_cells(ca.City.from_study("data/imaginary/study.toml"))
    >>> finding = ca.check_ode(blocks, years=2, runs=20, seed=1)
    >>> finding.table.loc["new_vol"].index.tolist()
    ['ode', 'mean', 'error', 'gap', 'correlation', 'ceiling']
    """
    check_years(years)
    check_count("runs", runs, 2)
    context = AnalysisContext.of(city, params, seed)
    ensemble = _Ensemble(context.model, context.state, years, context.start.run_spec.seed, city.dt)
    batches = [range(first, min(first + _BATCH, runs)) for first in range(0, runs, _BATCH)]
    sums = sum(
        map_jobs(_sum_changes, ensemble, batches, workers=workers, scheduler=scheduler, progress=progress),
        np.zeros(1),
    )
    means = sums[0] / runs
    noise = np.maximum(sums[1] / runs - means**2, 0) / (runs - 1)
    ode = _changes(context.state, grown(context.model, context.state, years).state)

    with np.errstate(all="ignore"):
        table = pd.DataFrame(
            {
                "ode": ode[:, -1],
                "mean": means[:, -1],
                "error": np.sqrt(noise[:, -1]),
                "gap": np.where(np.abs(ode - means)[:, -1] < 1e-6, 0, ode[:, -1] / means[:, -1] - 1),
                "correlation": [_correlation(a[:-1], b[:-1]) for a, b in zip(ode, means, strict=True)],
                "ceiling": np.sqrt(np.clip(1 - noise[:, :-1].mean(axis=1) / means[:, :-1].var(axis=1), 0, 1)),
            },
            index=pd.Index(_COLUMNS, name="column"),
        )
    new = table.loc["new_vol"]
    trusted = bool(abs(new["gap"]) <= WIDEST_GAP and not new["correlation"] <= LEAST_CORRELATION)
    notes = [] if trusted else [Note("warning", _advice(new))]
    for note in notes:
        warnings.warn(note.text, stacklevel=2)
    by_cell = (
        "" if np.isnan(new["correlation"]) else f" By cell, the correlation is {new['correlation']:.3f}."
    )
    summary = (
        f"In {years:g} years the ODE builds {new['ode']:,.0f} m³, and {runs} runs {new['mean']:,.0f} ± "
        f"{new['error']:,.0f} m³: a gap of {new['gap']:+.1%}.{by_cell}"
    )
    maps = {"ode_vol": ode[0, :-1], "mean_vol": means[0, :-1], "gap": (ode - means)[0, :-1]}
    return Finding(
        **context.parts("check_ode", maps, notes, years=years, runs=runs, trusted=trusted),
        summary=[summary, "The ODE can be trusted here." if trusted else notes[0].text],
        table=table,
    )


def _changes(before: TownState, after: TownState) -> Floats:
    """Return each column's change by cell, with its total at the end of the row."""
    changes = np.array([after.columns[name] - before.columns[name] for name in _COLUMNS])
    return np.column_stack([changes, changes.sum(axis=1)])


def _sum_changes(ensemble: _Ensemble, runs: range) -> Floats:
    """Return the sums of the changes, and of their squares, over some runs."""
    first = Simulation(ensemble.model, ensemble.state, seed=ensemble.seed, dt_days=ensemble.dt)
    sums = np.zeros((2, len(_COLUMNS), ensemble.state.size + 1))
    for run in runs:
        heartbeat()
        simulation = first.fork(seed=ensemble.seed, run=run)
        simulation.advance(ensemble.years)
        changes = _changes(ensemble.state, simulation.state)
        sums += [changes, changes**2]
    return sums


def _correlation(a: Floats, b: Floats) -> float:
    return float(np.corrcoef(a, b)[0, 1]) if min(a.std(), b.std()) > 1e-6 else np.nan


def _advice(new: pd.Series) -> str:
    off_in_total = abs(new["ode"] - new["mean"]) - 2 * new["error"] > WIDEST_GAP * new["mean"]
    if not off_in_total and not new["correlation"] <= LEAST_CORRELATION * new["ceiling"]:
        return "The ODE is far from the mean of the runs, but that may be their noise. Make more runs."
    return (
        "The ODE does not follow the mean of the runs here, as happens when cells hold few buildings or the "
        "town builds few. Use stochastic runs, or merge the cells with geo_urbanca.merge_cells."
    )
