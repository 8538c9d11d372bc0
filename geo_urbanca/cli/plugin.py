"""``geo-urbanca plugin``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer


def command(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.zip", help="The file to write.")
    ] = Path("geo-urbanca-qgis.zip"),
) -> None:
    """Write the QGIS plugin as a zip file."""
    from geo_urbanca.export.qgis.plugin_zip import write_plugin

    write_plugin(output)
    print(f"Wrote {output}. In QGIS, choose Plugins > Manage and Install Plugins > Install from ZIP.")
    print("The algorithms are then in the Processing Toolbox, under geo-urbanca.")
