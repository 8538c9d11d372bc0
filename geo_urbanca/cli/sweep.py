"""``geo-urbanca sweep``."""

from __future__ import annotations

from typing import Annotated

import typer

from geo_urbanca.cli import console, shared


def command(
    study: shared.StudyFile,
    parameter: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="Parameter to vary: a model parameter, such as processes.move_in_shop.rho, or a plan limit "
            "(max_edif, max_cover, max_height or min_lot).",
        ),
    ],
    span: Annotated[
        tuple[float, float], typer.Option("--range", metavar="LOW HIGH", help="Range of the parameter.")
    ],
    output: shared.Output,
    process: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Process to include. Can be repeated.  [default: moving in and out]"
        ),
    ] = None,
    column: Annotated[str | None, typer.Option(metavar="NAME", help="The column to measure and map.")] = None,
    zone: Annotated[
        str | None, typer.Option(metavar="NAME", help="Set a plan limit in this zone only.")
    ] = None,
    branches: Annotated[int, typer.Option(metavar="N", help="Maximum number of equilibrium branches.")] = 8,
    runs: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Number of stochastic simulations; 0 for none.  [default: 4; 20 in a growth sweep]",
        ),
    ] = None,
    steps: Annotated[int, typer.Option(metavar="N", help="Number of parameter values to simulate.")] = 7,
    years: Annotated[
        float | None,
        typer.Option(metavar="N", help="Years simulated at each value.  [default: 60; 20 in a growth sweep]"),
    ] = None,
    merge: Annotated[
        str,
        typer.Option(
            metavar="HOW",
            help="How to merge cells: none, blocks, a column name, or auto (blocks if over 2,000 cells).",
        ),
    ] = "auto",
    params: shared.Params = None,
    seed: shared.Seed = None,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
) -> None:
    """Vary a parameter, and find equilibria and tipping points.

    If the parameter affects only construction, show how the town's growth depends on it (a growth sweep).
    """
    from geo_urbanca._utils.atomic.folder import check_folder
    from geo_urbanca.city import City
    from geo_urbanca.dynamics import sweep
    from geo_urbanca.export.result_folder import DIAGRAM
    from geo_urbanca.study import load_study

    loaded = load_study(study)
    check_folder(output, [study, *loaded.input_files(), *filter(None, [params])])
    with console.progress("Preparing the town"):
        city = City.from_study(loaded, seed=seed)
    with console.progress("Sweeping") as report, shared.exit_on_interrupt():
        outcome = sweep(
            city,
            parameter,
            *span,
            processes=process or None,
            column=column,
            zone=zone,
            branches=branches,
            runs=runs,
            steps=steps,
            years=years,
            merge=merge,
            params=params,
            workers=workers,
            scheduler=scheduler,
            progress=report,
        )
    shared.write_result(outcome, output)
    shared.print_summary(outcome, city, output, DIAGRAM)
