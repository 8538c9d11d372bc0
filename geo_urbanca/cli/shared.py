"""What the simulation commands share: options, the checkpoint, Ctrl-C, and writing the result."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from geo_urbanca.cli import console

if TYPE_CHECKING:
    from geo_urbanca.city import City
    from geo_urbanca.results import Outcome


class Format(StrEnum):
    """An extra format for the map layers."""

    shapefile = "shapefile"
    geoparquet = "geoparquet"


class Method(StrEnum):
    """The simulation method."""

    stochastic = "stochastic"
    ode = "ode"


StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")]
To = Annotated[int, typer.Option("--to", metavar="YEAR", help="Run to the end of this year.")]
Output = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Output folder.")]
From = Annotated[
    int | None,
    typer.Option("--from", metavar="YEAR", help="Start from the town as it was at the end of this year."),
]
Seed = Annotated[
    int | None, typer.Option(metavar="S", help="Random seed. If omitted, one is chosen and recorded.")
]
Step = Annotated[float, typer.Option(metavar="DAYS", help="Time step in days.")]
Params = Annotated[Path | None, typer.Option(metavar="FILE", help="Parameter file written by calibrate.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Number of CPU cores.  [default: all]")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler address.")
]
Formats = Annotated[list[Format] | None, typer.Option("--format", help="Also write the map in this format.")]


def run_and_write(
    analysis: Callable[..., Outcome],
    study: Path,
    output: Path,
    *,
    start: int | None,
    to: int,
    seed: int | None,
    dt: float,
    formats: Sequence[Format] | None,
    files: Sequence[Path | None],
    scenarios: Sequence[Path] = (),
) -> None:
    """Prepare the town, run the analysis, write the result and print a summary."""
    from geo_urbanca._utils.atomic.folder import check_folder
    from geo_urbanca.city import City
    from geo_urbanca.ensemble import checkpoint
    from geo_urbanca.ensemble.start import check_years
    from geo_urbanca.scenarios.scenario_file import read_scenario
    from geo_urbanca.study import load_study

    loaded, resume = load_study(study), output / checkpoint.RESUME
    check_years(loaded.year if start is None else start, to)
    for scenario in scenarios:
        # A mistake in a scenario should be reported before the slow work, not after it.
        read_scenario(scenario)
    check_folder(output, [study, *loaded.input_files(), *scenarios, *filter(None, files)])
    # Repeating an interrupted command that chose its own seed must resume with that seed.
    seed = checkpoint.saved_seed(resume) if seed is None else seed
    with console.progress("Preparing the town"):
        city = City.from_study(loaded, year=start, seed=seed, dt=dt)
    with console.progress("Simulating") as report, exit_on_interrupt(resume):
        outcome = analysis(city, to=to, progress=report, resume=resume)
    write_result(outcome, output, formats)
    checkpoint.discard(resume)
    print_summary(outcome, city, output, "report.html, or project.qgz in QGIS")


def write_result(outcome: Outcome, output: Path, formats: Sequence[Format] | None = None) -> None:
    """Write the result folder, and show progress meanwhile."""
    from geo_urbanca import export

    with console.progress("Writing the result"):
        export.write(outcome, output, formats=[each.value for each in formats or ()])


def print_summary(outcome: Outcome, city: City, output: Path, to_open: str) -> None:
    """Print a result's notes and summary, and which of its files to open."""
    # `check` prints all the notes on the town; here only its warnings are repeated.
    console.print_notes(note for note in outcome.notes if note.kind == "warning" or note not in city.notes)
    print(*outcome.summary, sep="\n")
    print(f"Wrote {output} (seed {outcome.record['seed']}). Open {to_open}.")


@contextmanager
def exit_on_interrupt(resume: Path | None = None) -> Iterator[None]:
    """End the program at once on Ctrl-C, and say whether a checkpoint is left in `resume`."""
    try:
        yield
    except KeyboardInterrupt:
        again = " Repeat the command to resume." if resume and resume.is_dir() else ""
        show_cursor = "\x1b[?25h\n" if sys.stderr.isatty() else ""
        print(f"{show_cursor}Stopped. Any earlier result is unchanged.{again}", file=sys.stderr, flush=True)
        # A worker may still be compiling, and Python's normal shutdown would unload the compiler under it.
        os._exit(130)
