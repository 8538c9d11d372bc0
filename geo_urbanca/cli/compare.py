"""``geo-urbanca compare``."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from geo_urbanca.cli import shared


def command(
    study: shared.StudyFile,
    scenarios: Annotated[
        list[Path], typer.Argument(metavar="SCENARIO...", help="One or more scenario files.")
    ],
    to: shared.To,
    output: shared.Output,
    start: shared.From = None,
    runs: Annotated[int, typer.Option(metavar="N", help="Number of simulations per scenario.")] = 50,
    seed: shared.Seed = None,
    dt: shared.Step = 1.0,
    params: shared.Params = None,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    formats: shared.Formats = None,
) -> None:
    """Compare scenarios with the baseline.

    Reports which differences are statistically significant. If it is interrupted, run the same command
    again to resume.
    """
    from geo_urbanca.scenarios.comparison import compare

    analysis = partial(
        compare, scenarios=scenarios, runs=runs, params=params, workers=workers, scheduler=scheduler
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
        scenarios=scenarios,
    )
