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
    """Forecast a town from its current year to the end of a later one.

    Parameters
    ----------
    city
        The town. It is not changed.
    to
        The last year of the forecast. With the city's own year, nothing is simulated, and the result
        is the town as it stands.
    runs
        Number of simulations. With more than one, the cells of the result hold their means.
    seed
        Random seed. The same seed gives the same result for any number of workers. The default is
        `city.seed`.
    method
        "stochastic" for the cellular automaton, or "ode" for the ordinary differential equations that
        approximate its mean. These are solved once, whatever `runs` is.
    params
        Calibrated parameters, or the path of their file. With several runs, each run draws its own
        values from their uncertainty. One run uses the best fit.
    scenario
        The path of a scenario file, or its tables as a dictionary.
    workers
        Number of processor cores to use. The default is all.
    scheduler
        The address of a Dask scheduler, or a `dask.distributed.Client`, to use instead of `workers`.
    progress
        A function that is called from time to time with the share of the work done, from 0 to 1.
    resume
        A folder for a checkpoint of several runs. The same call continues from it after an interruption,
        also with more runs.
    on_run
        A function that is called with each new run, in order, for statistics of your own. A run has a
        `number`, the final `columns`, and the `cell` (row position), `year` and `volume` (m³) of what
        was built.

    Returns
    -------
    Result
        The final state of each cell, the town's totals by year, and the demand that was met.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> city = ca.City.from_study("data/imaginary/study.toml")
    >>> result = ca.run(city, to=2025, runs=4, seed=1)
    >>> result.totals["year"].unique().tolist()
    [2020, 2021, 2022, 2023, 2024, 2025]

    Nothing is built in the protected woods:

    >>> float(result.cells.groupby("zone")["new_vol"].sum()["woods"])
    0.0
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

    def collect(runs: list[Run]) -> None:
        aggregator.add(runs[0])
        notes.extend(runs[0].notes)
        if zones is not None:
            by_zone.add(runs[0].number, np.bincount(zones, runs[0].columns["new_vol"]).astype(float))
        if on_run:
            on_run(runs[0])

    run_ensemble(
        [run_spec], start.runs, collect, checkpoint, workers=workers, scheduler=scheduler, progress=progress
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
