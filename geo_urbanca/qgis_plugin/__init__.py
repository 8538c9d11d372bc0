"""The QGIS Processing plugin. ``geo-urbanca plugin`` packs this folder for "Install from ZIP".

It runs inside QGIS's Python, which may be as old as 3.7 and where numba can crash QGIS. So it imports
only ``qgis`` and the standard library, and does its work by running the ``geo-urbanca`` command.
"""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    """Return the plugin. QGIS calls this."""
    from .provider import Plugin

    return Plugin()
