"""The plugin and its entry in the Processing Toolbox."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .forecasts import Compare, Run
from .hindcasts import Calibrate, Validate
from .studies import Check, CreateStudy


class Provider(QgsProcessingProvider):
    """The six algorithms, as ``geourbanca:init`` and so on."""

    def id(self) -> str:
        """Return the prefix of the algorithms' ids."""
        return "geourbanca"

    def name(self) -> str:
        """Return the name in the Toolbox."""
        return "geo-urbanca"

    def icon(self) -> QIcon:
        """Return the icon in the Toolbox."""
        return QIcon(str(Path(__file__).with_name("icon.svg")))

    def loadAlgorithms(self) -> None:
        """Add the algorithms."""
        for algorithm in (CreateStudy, Check, Run, Compare, Calibrate, Validate):
            self.addAlgorithm(algorithm())


class Plugin:
    """Adds the provider when QGIS or ``qgis_process`` starts, and removes it on unloading."""

    def __init__(self) -> None:
        self.provider: Provider | None = None

    def initProcessing(self) -> None:
        """Add the provider."""
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        """Add the provider; the plugin has no menus of its own."""
        self.initProcessing()

    def unload(self) -> None:
        """Remove the provider."""
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
