"""``geo-urbanca demo``: a first forecast, with nothing to download."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from geo_urbanca.cli import console, run

YEARS, RUNS, SEED = 20, 20, 1


class Town(StrEnum):
    """The towns that need no download."""

    suburb = "suburb"
    imaginary = "imaginary"


def command(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write.")
    ] = Path("demo"),
    town: Annotated[
        Town, typer.Option(help="A real Finnish suburb from OpenStreetMap, or the paper's imaginary region.")
    ] = Town.suburb,
) -> None:
    """Forecast 20 years of an example town.

    Its study file is written with the result.
    """
    from geo_urbanca._utils.atomic.folder import check_folder
    from geo_urbanca.export import write_demo
    from geo_urbanca.study import load_study

    check_folder(output, ())
    study = output / town.value / "study.toml"
    if study.exists():
        print(f"Using the existing {study}. Delete its folder to start again.")
    else:
        with console.progress("Creating the study"):
            write_demo(study.parent, town=town.value)
        print(f"Wrote {study}, which you can edit and run again.")
    to = load_study(study).year + YEARS
    print(f'geo-urbanca run "{study}" --to {to} --runs {RUNS} --seed {SEED} -o "{output}"\n', flush=True)
    run.command(study, to, output, runs=RUNS, seed=SEED)
