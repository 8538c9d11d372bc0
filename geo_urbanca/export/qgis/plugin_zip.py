"""The QGIS plugin as a zip for "Install from ZIP"."""

from __future__ import annotations

import json
import sys
import zipfile
from importlib import metadata, resources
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
author=the geo-urbanca contributors
license=BSD-3-Clause
qgisMinimumVersion=3.22
qgisMaximumVersion=4.99
supportsQt6=True
hasProcessingProvider=yes
category=Analysis
tags=urban growth,land use,zoning,cellular automata
icon=icon.svg
"""


def write_plugin(path: str | PathLike[str]) -> None:
    """Write the QGIS plugin as a zip file, for "Install from ZIP". If anything fails, nothing is written.

    The plugin stores the path of this Python, and uses it to find the `geo-urbanca` command.

    Parameters
    ----------
    path
        The file to write. Its name must end in `.zip`. Only an earlier copy of the plugin is replaced.

    Examples
    --------
    >>> import zipfile
    >>> import geo_urbanca as ca
    >>> ca.export.write_plugin("geo-urbanca.zip")
    >>> with zipfile.ZipFile("geo-urbanca.zip") as archive:
    ...     "geo_urbanca_qgis/metadata.txt" in archive.namelist()
    True
    """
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
        archive.writestr(f"{PLUGIN}/LICENSE", _license())
        archive.writestr(f"{PLUGIN}/origin.json", json.dumps(origin, indent=2))
        for file in sorted((package / "qgis_plugin").iterdir(), key=lambda each: each.name):
            if file.name.endswith((".py", ".svg")):
                archive.writestr(f"{PLUGIN}/{file.name}", file.read_bytes())


def _license() -> str:
    """Return the licence's text from the installed package, or else from the source tree."""
    installed = (each.read_text("licenses/LICENSE") for each in metadata.distributions(name="geo-urbanca"))
    return next(filter(None, installed), None) or (Path(__file__).parents[3] / "LICENSE").read_text("utf-8")


def _is_plugin(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return f"{PLUGIN}/metadata.txt" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False
