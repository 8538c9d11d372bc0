"""The ``geo-urbanca`` command. Each subcommand imports the heavy libraries only when it runs."""

from __future__ import annotations

import gc
import importlib
import io
import sys
from typing import Annotated

import typer

from geo_urbanca._version import __version__
from geo_urbanca.errors import InputError

COMMANDS = ("demo", "init", "check", "run", "compare", "calibrate", "validate", "sweep", "plugin")

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for _name in COMMANDS:
    app.command(_name)(importlib.import_module(f"{__name__}.{_name}").command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"geo-urbanca {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Forecast how a town grows, parcel by parcel."""


def main() -> None:
    """Run the command. An input error ends it with a message and exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        # A console that cannot show m³ or an accent must not end the run.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # The libraries create a million long-lived objects. Frequent garbage collection, and one more at exit,
    # would cost a second.
    gc.set_threshold(100_000)
    try:
        app(prog_name="geo-urbanca")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    finally:
        gc.freeze()
