"""``geo-urbanca check``: report what a study's files contain, before any forecast."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from geo_urbanca.cli.console import print_notes, progress
from geo_urbanca.errors import InputError


def command(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.", show_default=False)],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE.png", help="Image file to write.  [default: STUDY-check.png]"
        ),
    ] = None,
    start: Annotated[
        int | None,
        typer.Option("--from", metavar="YEAR", help="Check the town as it was in an earlier year."),
    ] = None,
) -> None:
    """Check a study's data, and draw the prepared town.

    Reports what was read, repaired, unmatched and assumed.
    """
    from geo_urbanca.city import City
    from geo_urbanca.diagnostics import check, density_by_square
    from geo_urbanca.plotting.check_picture import check_picture_path, write_check_picture
    from geo_urbanca.study import load_study

    loaded = load_study(study)
    picture = output or study.with_name(f"{study.stem}-check.png")
    check_picture_path(picture, loaded.input_files())
    with progress("Preparing the town"):
        city = City.from_study(loaded, year=start, seed=0)
        cells, squares = city.cells, density_by_square(city.cells)
    print_notes(check(city))
    title, capacity = f"{loaded.name} in {city.year:.0f}", cells["vol_left"]
    unused = f"{(capacity > 0).sum():,} have room for {capacity.sum():,.0f} m³"
    print(f"\n{title}: {len(cells):,} cells, of which {unused}.")
    try:
        write_check_picture(cells, squares, title, picture)
    except InputError as error:
        if output:
            raise
        # A study in a read-only folder is still valid.
        print(f"No picture: {error}", file=sys.stderr)
    else:
        print(f"Wrote {picture}.")
