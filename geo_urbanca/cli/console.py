"""Messages and progress. Text from users is printed as it is, never as markup."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from geo_urbanca.errors import Note

#: Set this variable to get progress in a pipe, as lines "progress 42 Simulating". The QGIS plugin does.
PROGRESS_VARIABLE = "GEO_URBANCA_PROGRESS"


def print_notes(notes: Iterable[Note]) -> None:
    """Print notes, each prefixed with its kind."""
    for note in notes:
        print(note)


@contextmanager
def progress(task: str) -> Iterator[Callable[[float], None]]:
    """Show a bar with the time left on standard error, and yield a function that takes the fraction done."""
    if os.environ.get(PROGRESS_VARIABLE):
        print(f"progress 0 {task}", file=sys.stderr, flush=True)
        yield lambda done: print(f"progress {done * 100:.0f} {task}", file=sys.stderr, flush=True)
    elif not sys.stderr.isatty():
        yield lambda done: None
    else:
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            row = bar.add_task(task, total=None)
            yield lambda done: bar.update(row, total=1.0, completed=done)
