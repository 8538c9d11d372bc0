"""Scenarios beside the baseline, on common random numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from geo_urbanca._utils.parallel import Progress
from geo_urbanca.city import City
from geo_urbanca.ensemble.aggregation import Aggregator
from geo_urbanca.ensemble.driver import open_checkpoint, run_ensemble
from geo_urbanca.ensemble.run_spec import Run
from geo_urbanca.ensemble.start import start_runs
from geo_urbanca.ensemble.summary import demand_table, summarise
from geo_urbanca.errors import InputError, Note
from geo_urbanca.results import Comparison
from geo_urbanca.scenarios.differences import ScenarioDifferences, findings
from geo_urbanca.scenarios.preparation import PreparedScenario
from geo_urbanca.scenarios.scenario_file import Scenario, ScenarioSource, read_scenario

if TYPE_CHECKING:
    from geo_urbanca.parameters.fitted import Parameters

BASELINE = "baseline"

#: With fewer runs than this, hardly any cell can show a significant difference.
FEW_RUNS = 20


def compare(
    city: City,
    scenarios: ScenarioSource | Sequence[ScenarioSource],
    *,
    to: int,
    runs: int = 50,
    seed: int | None = None,
    params: Parameters | str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    resume: str | PathLike[str] | None = None,
) -> Comparison:
    """Forecast a town with and without each scenario, and return the differences.

    Each run of a scenario uses the same random numbers, and the same draw of calibrated parameters, as the
    matching run of the baseline. So an empty scenario differs by exactly zero, and other differences
    have less noise.

    Parameters
    ----------
    city
        The town. It is not changed.
    scenarios
        One scenario or a list of them. Each is the path of a file, or its tables as a dictionary.
    to
        The last year of the forecast.
    runs
        Number of simulations of the baseline and of each scenario. With fewer than 20, only large
        differences can be told from noise.
    seed, params, workers, scheduler, progress, resume
        As in `run`.

    Returns
    -------
    Comparison
        The baseline, and each scenario's differences from it by cell, by zone and for the whole town.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> city = ca.City.from_study("data/imaginary/study.toml")
    >>> scenario = {"name": "No new houses", "change": [{"kind": "protect", "zone": "houses"}]}
    >>> comparison = ca.compare(city, scenario, to=2025, runs=4, seed=1)
    >>> zones = comparison.zones.set_index(["indicator", "zone"])
    >>> row = zones.loc[("new_vol", "houses")]
    >>> bool(row["baseline"] > row["value"] == 0)
    True
    """
    read = _read_all(scenarios)
    start = start_runs(city, to=to, runs=runs, seed=seed, method="stochastic", params=params)
    baseline, cells, notes = start.run_spec, start.cells, start.notes
    prepared = [PreparedScenario(each, start.setup, cells, baseline) for each in read]
    for each in prepared:
        start = replace(start, inputs=start.inputs | each.inputs)
        notes += each.notes
    if runs < FEW_RUNS:
        text = f"With {runs} runs, only large differences can be detected. Use {FEW_RUNS} or more."
        notes.append(Note("warning", text))

    run_specs, zones = [baseline, *(each.run_spec for each in prepared)], cells["plan_zone"]
    touched = [each.touched for each in prepared]
    checkpoint = open_checkpoint(resume, run_specs, runs, zones.tolist(), touched)
    aggregator = Aggregator(baseline, runs, checkpoint.store)
    pairs = [
        ScenarioDifferences(each, baseline, zones, runs, checkpoint.store, f"scenario{number}")
        for number, each in enumerate(prepared)
    ]

    def collect(made: list[Run]) -> None:
        aggregator.add(made[0])
        for paired, run in zip(pairs, made[1:], strict=True):
            paired.add(made[0], run)

    run_ensemble(
        run_specs, runs, collect, checkpoint, workers=workers, scheduler=scheduler, progress=progress
    )
    totals = {BASELINE: aggregator.totals.table()} | {each.name: each.totals.table() for each in pairs}
    differences = {each.name: each.cells(cells.index) for each in pairs}
    town = {each.name: each.town() for each in pairs}
    end = aggregator.state()
    demand = demand_table(baseline.model, end, aggregator.ledger(), runs)
    lines = [line for name in town for line in findings(name, town[name], differences[name])]
    lines += [f"Baseline: {line}" for line in summarise(baseline, end, totals[BASELINE], demand)]
    return Comparison(
        cells=cells.assign(**aggregator.columns()),
        record=start.record("compare", aggregator.ledger())
        | {"scenarios": [each.record for each in prepared]},
        summary=lines,
        notes=notes + checkpoint.notes,
        credits=list(start.setup.town.credits),
        streets=start.setup.access.streets,
        differences=differences,
        indicators=pd.concat(town.values(), ignore_index=True),
        zones=pd.concat([each.zones() for each in pairs], ignore_index=True),
        totals=pd.concat(totals, names=["scenario", None]).reset_index("scenario").reset_index(drop=True),
        growth=aggregator.growth(),
        demand=demand,
    )


def _read_all(sources: ScenarioSource | Sequence[ScenarioSource]) -> list[Scenario]:
    listed: list[Any] = [sources] if isinstance(sources, Mapping | str | PathLike) else list(sources)
    if not listed:
        raise InputError("there is no scenario to compare.", "Give at least one.", place="scenarios")
    scenarios = [read_scenario(each, f"scenario {number}") for number, each in enumerate(listed, 1)]
    taken = {BASELINE}
    for each in scenarios:
        if each.name.casefold() in taken:
            if each.name.casefold() != BASELINE:
                cause = f"another scenario is also called {each.name!r}."
            else:
                cause = f"{each.name!r} is the name of the run without changes."
            raise InputError(cause, "Give each scenario a name of its own.", each.path, "name")
        taken.add(each.name.casefold())
    return scenarios
