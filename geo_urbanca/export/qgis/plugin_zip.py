"""The QGIS plugin as a zip for "Install from ZIP"."""

from __future__ import annotations

import json
import sys
import zipfile
from importlib import resources
from os import PathLike
from pathlib import Path

from geo_urbanca._utils.atomic.folder import staged
from geo_urbanca._version import __version__
from geo_urbanca.errors import InputError

#: QGIS imports the plugin under this name, which must not hide the package itself.
PLUGIN = "geo_urbanca_qgis"
_METADATA = f"""\
[general]
name=geo-urbanca
description=Forecast how a town grows, parcel by parcel.
about=Create a study from your layers, run forecasts, compare rezonings, calibrate and validate, in the \
Processing Toolbox. It needs the geo-urbanca command, installed in a Python outside QGIS.
version={__version__}
author=The geo-urbanca project
qgisMinimumVersion=3.22
qgisMaximumVersion=4.99
supportsQt6=True
hasProcessingProvider=yes
category=Analysis
tags=urban growth,land use,zoning,cellular automata
icon=icon.svg
"""


def write_plugin(path: str | PathLike[str]) -> None:
    """Write the plugin, whole or not at all. It holds the path of this Python, and so finds the command."""
    path = Path(path)
    if path.suffix.lower() != ".zip":
        raise InputError("QGIS installs plugins from .zip files only.", "End the name with .zip.", path)
    if path.exists() and not _is_plugin(path):
        raise InputError("it exists, and is not an earlier copy of the plugin.", "Choose another name.", path)
    package = resources.files("geo_urbanca")
    origin = {"python": sys.executable, "package": str(package)}
    with (
        staged(path.parent, ()) as work,
        zipfile.ZipFile(work / path.name, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        archive.writestr(f"{PLUGIN}/metadata.txt", _METADATA)
        archive.writestr(f"{PLUGIN}/origin.json", json.dumps(origin, indent=2))
        for file in sorted((package / "qgis_plugin").iterdir(), key=lambda each: each.name):
            if file.name.endswith((".py", ".svg")):
                archive.writestr(f"{PLUGIN}/{file.name}", file.read_bytes())


def _is_plugin(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return f"{PLUGIN}/metadata.txt" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False
