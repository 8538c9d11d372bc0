"""``geo-urbanca validate``."""

from __future__ import annotations

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from geo_urbanca.cli import shared
from geo_urbanca.cli.calibrate import From, Observed

if TYPE_CHECKING:
    from geo_urbanca.city import City
    from geo_urbanca.results import Validation


class Score(StrEnum):
    """Which cells are scored."""

    empty = "empty"
    all = "all"


def command(
    study: shared.StudyFile,
    start: From,
    to: shared.To,
    output: shared.Output,
    params: shared.Params = None,
    observed: Observed = None,
    score: Annotated[
        Score, typer.Option(help="Cells to score: those empty at the start, or all.")
    ] = Score.empty,
    blind: Annotated[
        bool,
        typer.Option(
            "--blind",
            help="Hide today's lot lines on empty land, and score by squares: a lower bound on skill.",
        ),
    ] = False,
    runs: Annotated[int, typer.Option(metavar="N", help="Number of simulations.")] = 200,
    seed: shared.Seed = None,
    dt: shared.Step = 1.0,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    formats: shared.Formats = None,
) -> None:
    """Forecast a past period, and score it against what was built.

    The scores are compared with those of baselines: a logistic regression, a spline logit, a random forest,
    random allocation and no change.
    """
    from geo_urbanca.calibration.observed import check_period
    from geo_urbanca.study import load_study
    from geo_urbanca.validation import validate

    def analysis(city: City, **options: Any) -> Validation:
        options |= {"runs": runs, "workers": workers, "scheduler": scheduler}
        outcome = validate(city, params=params, observed=observed, score=score.value, blind=blind, **options)
        print(outcome.scores.round(3).T.to_string(float_format="{:g}".format), end="\n\n")
        return outcome

    check_period(start, to)
    files = [params, observed, *(load_study(observed).input_files() if observed else [])]
    shared.run_and_write(
        analysis, study, output, start=start, to=to, seed=seed, dt=dt, formats=formats, files=files
    )
