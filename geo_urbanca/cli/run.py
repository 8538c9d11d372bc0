"""``geo-urbanca run``."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from geo_urbanca.cli import shared


def command(
    study: shared.StudyFile,
    to: shared.To,
    output: shared.Output,
    start: shared.From = None,
    runs: Annotated[int, typer.Option(metavar="N", help="Number of simulations.")] = 1,
    seed: shared.Seed = None,
    dt: shared.Step = 1.0,
    method: Annotated[
        shared.Method, typer.Option(help="Stochastic cellular automaton, or its differential equations.")
    ] = shared.Method.stochastic,
    params: shared.Params = None,
    scenario: Annotated[Path | None, typer.Option(metavar="FILE", help="Scenario file to apply.")] = None,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    formats: shared.Formats = None,
) -> None:
    """Forecast a town, and write maps, tables and a report.

    If a set of simulations (--runs) is interrupted, run the same command again to resume.
    """
    from geo_urbanca.forecast import run

    analysis = partial(
        run,
        runs=runs,
        params=params,
        method=method.value,
        scenario=scenario,
        workers=workers,
        scheduler=scheduler,
    )
    shared.run_and_write(
        analysis,
        study,
        output,
        start=start,
        to=to,
        seed=seed,
        dt=dt,
        formats=formats,
        files=[params],
        scenarios=[scenario] if scenario else [],
    )
