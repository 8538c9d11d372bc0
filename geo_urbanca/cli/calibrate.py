"""``geo-urbanca calibrate``."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from geo_urbanca.cli import console, shared
from geo_urbanca.errors import InputError


class Method(StrEnum):
    """The objective function of the fit."""

    likelihood = "likelihood"
    distance = "distance"


From = Annotated[int, typer.Option("--from", metavar="YEAR", help="Start at the end of this year.")]
Observed = Annotated[
    Path | None,
    typer.Option(metavar="STUDY", help="A study of the town in the --to year, if buildings have no dates."),
]


def command(
    study: shared.StudyFile,
    start: From,
    to: Annotated[int, typer.Option("--to", metavar="YEAR", help="Use what was built up to this year.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="PARAMS.toml", help="The file to write.")],
    observed: Observed = None,
    method: Annotated[
        Method | None,
        typer.Option(help="Fitting method.  [default: likelihood if buildings have dates, else distance]"),
    ] = None,
    fit: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Fit only this parameter; * is a wildcard. Can be repeated."),
    ] = None,
    simulator: Annotated[
        shared.Method, typer.Option(help="Simulation method for --method distance.")
    ] = shared.Method.stochastic,
    seed: Annotated[int, typer.Option(metavar="S", help="Random seed for those simulations.")] = 0,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
) -> None:
    """Fit the model to what was built in a past period.

    Writes the parameters with their uncertainties.
    """
    from geo_urbanca._utils.atomic.single_file import write_file
    from geo_urbanca.calibration import calibrate
    from geo_urbanca.calibration.observed import check_period
    from geo_urbanca.city import City
    from geo_urbanca.parameters.fitted import parameter_file_text

    check_period(start, to)
    _check_output(output)
    with console.progress("Preparing the town"):
        city = City.from_study(study, year=start, seed=seed)
    with console.progress("Fitting") as report:
        params = calibrate(
            city,
            to=to,
            observed=observed,
            method=method and method.value,
            fit=fit or None,
            simulator=simulator.value,
            workers=workers,
            scheduler=scheduler,
            progress=report,
        )
    backup = write_file(output, parameter_file_text(params).encode(), backup=True)
    earlier = f" The earlier file is kept as {backup.name}." if backup else ""
    console.print_notes([*(note for note in city.notes if note.kind == "warning"), *params.notes])
    print(f"Wrote {len(params.estimates)} parameters to {output}.{earlier}")
    print(f"Test them on later years: geo-urbanca validate STUDY --params FILE --from {to} --to YEAR -o DIR")


def _check_output(path: Path) -> None:
    """Refuse to overwrite anything but a parameter file, which is never an input of the fit."""
    from geo_urbanca._utils.settings import read_toml

    if not path.exists():
        return
    try:
        is_ours = path.is_file() and (not path.stat().st_size or "parameters" in read_toml(path))
    except InputError:
        is_ours = False
    if not is_ours:
        raise InputError(
            "exists, and is not a parameter file.", "Name another file, such as params.toml.", path
        )
