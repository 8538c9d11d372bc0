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
            help="A number of the rules, such as processes.move_in_shop.rho, or max_edif, max_cover, "
            "max_height or min_lot.",
        ),
    ],
    span: Annotated[tuple[float, float], typer.Option("--range", metavar="LOW HIGH", help="Its range.")],
    output: shared.Output,
    process: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="A process of the subsystem; repeat it.  [default: moving in and out]"
        ),
    ] = None,
    column: Annotated[str | None, typer.Option(metavar="NAME", help="The column to measure and map.")] = None,
    zone: Annotated[
        str | None, typer.Option(metavar="NAME", help="Set a plan limit in this zone only.")
    ] = None,
    branches: Annotated[int, typer.Option(metavar="N", help="The most branches to follow.")] = 8,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="Stochastic runs, or 0.  [default: 4, or 20 of growth]")
    ] = None,
    steps: Annotated[int, typer.Option(metavar="N", help="The values at which they are made.")] = 7,
    years: Annotated[
        float | None, typer.Option(metavar="N", help="Years at each value.  [default: 60, or 20 of growth]")
    ] = None,
    merge: Annotated[
        str,
        typer.Option(
            metavar="HOW", help="Merge cells: none, blocks, a column, or auto (blocks above 2,000 cells)."
        ),
    ] = "auto",
    params: shared.Params = None,
    seed: shared.Seed = None,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
) -> None:
    """Follow a town's equilibria as a parameter changes, and find where they tip.

    For a parameter that acts only through building, show how the town's growth depends on it.
    """
    from geo_urbanca._utils.atomic.folder import check_folder
    from geo_urbanca.city import City
    from geo_urbanca.dynamics import sweep
    from geo_urbanca.export import write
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
    with console.progress("Writing the result"):
        write(outcome, output)
    console.print_notes(note for note in outcome.notes if note.kind == "warning" or note not in city.notes)
    print(*outcome.summary, sep="\n")
    print(f"Wrote {output} (seed {outcome.record['seed']}). Open {DIAGRAM}.")
