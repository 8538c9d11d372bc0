"""Makes the runs that a checkpoint lacks, and passes them in order to a function that collects them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from geo_urbanca._utils.parallel import Progress, heartbeat, map_jobs
from geo_urbanca.ensemble.checkpoint import Checkpoint, fingerprint
from geo_urbanca.ensemble.run_spec import Run, RunSpec


def open_checkpoint(
    folder: str | PathLike[str] | None, run_specs: Sequence[RunSpec], runs: int, *extra: Any
) -> Checkpoint:
    """Return a folder's checkpoint if it was made from these run specs and `extra`, else an empty one."""
    first, key = run_specs[0], ""
    if folder is not None:
        # One draw stands for the whole distribution of the parameters and shocks.
        draw = first.uncertainty and first.uncertainty.draw(first.model, np.random.default_rng(0))
        key = fingerprint(replace(first, uncertainty=None), draw, [each.stages for each in run_specs], extra)
    return Checkpoint(folder, key, first.seed, runs)


def _simulate(run_specs: Sequence[RunSpec], number: int) -> list[Run]:
    def part(at: int) -> Progress:
        return lambda share: heartbeat((at + share) / len(run_specs))

    return [run_spec.simulate(number, part(at)) for at, run_spec in enumerate(run_specs)]


def run_ensemble(
    run_specs: Sequence[RunSpec],
    runs: int,
    collect: Callable[[list[Run]], None],
    checkpoint: Checkpoint,
    *,
    workers: int | None,
    scheduler: Any,
    progress: Progress | None,
) -> None:
    """Call `collect` with each run of every run spec, by number, and keep the checkpoint up to date."""
    skipped, whole = checkpoint.done, True

    def report(share: float) -> None:
        if progress:
            progress((skipped + share * (runs - skipped)) / runs)

    made = map_jobs(
        _simulate,
        tuple(run_specs),
        range(skipped, runs),
        workers=workers,
        scheduler=scheduler,
        progress=report,
    )
    try:
        with closing(made):
            for each in made:
                whole = False
                collect(each)
                checkpoint.done += 1
                whole = True
                checkpoint.save_if_due()
    except BaseException:
        # Statistics that hold part of a run must not be saved, and Ctrl-C must not wait for a slow disk.
        if whole:
            checkpoint.save(within=0.5)
        raise
    checkpoint.save()
