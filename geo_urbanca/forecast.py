"""`run`: a forecast of a town, from one simulation or many."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from geo_urbanca._utils.arrays import Ints
from geo_urbanca._utils.parallel import Progress
from geo_urbanca.city import City
from geo_urbanca.ensemble.aggregation import Aggregator
from geo_urbanca.ensemble.driver import open_checkpoint, run_ensemble
from geo_urbanca.ensemble.run_spec import Run
from geo_urbanca.ensemble.start import RunStart, start_runs
from geo_urbanca.ensemble.statistics import PerRun
from geo_urbanca.ensemble.summary import demand_table, summarise
from geo_urbanca.results import Result
from geo_urbanca.scenarios.preparation import PreparedScenario
from geo_urbanca.scenarios.scenario_file import ScenarioSource, read_scenario

if TYPE_CHECKING:
    from geo_urbanca.parameters.fitted import Parameters


def run(
    city: City,
    *,
    to: int,
    runs: int = 1,
    seed: int | None = None,
    method: str = "stochastic",
    params: Parameters | str | PathLike[str] | None = None,
    scenario: ScenarioSource | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    resume: str | PathLike[str] | None = None,
    on_run: Callable[[Run], None] | None = None,
) -> Result:
    """Forecast a town from where it stands to the end of a year. The city is left as it is.

    Parameters
    ----------
    city
        The town.
    to
        The last year. The city's own year gives its present state, with nothing simulated.
    runs
        How many runs to sum up.
    seed
        Fixes the result, for any number of workers. The default is the city's.
    method
        "stochastic" for the automaton, or "ode" for its differential equations.
    params
        Calibrated parameters, or their file. With several runs, each draws its own from their uncertainty.
    scenario
        A scenario file, or its tables as a dictionary.
    workers
        How many cores to use. The default is all.
    scheduler
        The address of a Dask scheduler, or a ``dask.distributed.Client``, to use in their place.
    progress
        Is called now and then with the share done.
    resume
        A folder for a checkpoint. The same call goes on from it, also with more runs.
    on_run
        Is called with each run that is made, in order, for statistics of your own. A run has ``number``,
        the final ``columns``, and the ``cell``, ``year`` and ``volume`` of what was built.
    """
    start = start_runs(city, to=to, runs=runs, seed=seed, method=method, params=params)
    options = {"workers": workers, "scheduler": scheduler, "progress": progress, "resume": resume}
    return simulate(start, scenario=scenario, on_run=on_run, **options)[0]


def simulate(
    start: RunStart,
    *,
    workers: int | None,
    scheduler: Any,
    progress: Progress | None,
    resume: str | PathLike[str] | None,
    scenario: ScenarioSource | None = None,
    on_run: Callable[[Run], None] | None = None,
    zones: Ints | None = None,
) -> tuple[Result, PerRun]:
    """Make the runs and return their result.

    If `zones` numbers each cell's zone from 0, the second value holds each run's new volume by zone.
    """
    run_spec, cells, notes, streets = start.run_spec, start.cells, start.notes, start.setup.access.streets
    about: dict[str, Any] = {}
    if scenario is not None:
        plan = PreparedScenario(read_scenario(scenario), start.setup, cells, run_spec)
        run_spec, cells, streets = plan.run_spec, plan.cells, plan.streets
        start, notes = replace(start, inputs=start.inputs | plan.inputs), notes + plan.notes
        about = {"scenario": plan.record}

    checkpoint = open_checkpoint(resume if start.runs > 1 else None, [run_spec], start.runs, zones)
    aggregator = Aggregator(run_spec, start.runs, checkpoint.store)
    by_zone = PerRun(checkpoint.store, "by_zone", start.runs)

    def take(made: list[Run]) -> None:
        aggregator.add(made[0])
        notes.extend(made[0].notes)
        if zones is not None:
            by_zone.add(made[0].number, np.bincount(zones, made[0].columns["new_vol"]).astype(float))
        if on_run:
            on_run(made[0])

    run_ensemble(
        [run_spec], start.runs, take, checkpoint, workers=workers, scheduler=scheduler, progress=progress
    )
    totals, ledger, end = aggregator.totals.table(), aggregator.ledger(), aggregator.state()
    demand = demand_table(run_spec.final()[1], end, ledger, start.runs)
    result = Result(
        cells=cells.assign(**aggregator.columns()),
        record=start.record("run", ledger) | about,
        summary=summarise(run_spec, end, totals, demand),
        notes=notes + checkpoint.notes,
        credits=list(start.setup.town.credits),
        streets=streets,
        totals=totals,
        growth=aggregator.growth(),
        demand=demand,
    )
    return result, by_zone
