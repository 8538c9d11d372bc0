"""Algorithms that write a result folder, and load its maps into the open project."""

from __future__ import annotations

import xml.etree.ElementTree as ET
import zipfile
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsLayerDefinition,
    QgsLayerTreeGroup,
    QgsPathResolver,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFolderDestination,
    QgsProject,
    QgsReadWriteContext,
)
from qgis.PyQt.QtCore import QThread
from qgis.PyQt.QtXml import QDomDocument

from .algorithm import Algorithm, Values
from .inputs import file_behind


class ResultAlgorithm(Algorithm):
    """An algorithm whose output is a result folder."""

    def declare_result(self) -> None:
        """Add the parameters and outputs that come last in every such dialog."""
        self.add_whole_number("--seed", "Random seed", 1, 0, 2**31 - 1, advanced=True)
        self.add(QgsProcessingParameterBoolean("LOAD", "Add the maps to this project", True))
        self.add(QgsProcessingParameterFolderDestination("OUTPUT", "Result folder"))
        self.addOutput(QgsProcessingOutputVectorLayer("CELLS", "Cells"))
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Report"))
        self.addOutput(QgsProcessingOutputFile("PROJECT", "QGIS project"))

    def arguments(
        self, values: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> list[Any]:
        """Return the arguments that follow the study."""
        return []

    def prepareAlgorithm(
        self, values: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        """Choose the folder. A result that the project shows is never overwritten."""
        asked = Path(self.parameterAsFileOutput(values, "OUTPUT", context)).absolute()
        layers = context.project().mapLayers().values() if context.project() else []
        shown = {path.resolve() for path in map(file_behind, layers) if path}
        self.folder, number = asked, 1
        while (self.folder / "result.gpkg").resolve() in shown or (number > 1 and self.folder.exists()):
            number += 1
            self.folder = asked.with_name(f"{asked.name}-{number}")
        if number > 1:
            feedback.pushWarning(f"The result in {asked} is open in QGIS, so this one goes to {self.folder}")
        self.load = self.parameterAsBoolean(values, "LOAD", context)
        self.outputs: Values = {}
        return True

    def perform(
        self, values: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Values:
        """Write the result."""
        arguments = [self.study(values, context), *self.arguments(values, context, feedback)]
        self.call([*arguments, "-o", self.folder], values, context, feedback)
        self.outputs = {
            "OUTPUT": str(self.folder),
            "CELLS": f"{self.folder / 'result.gpkg'}|layername=cells",
            "REPORT": str(self.folder / "report.html"),
            "PROJECT": str(self.folder / "project.qgz"),
        }
        return self.outputs

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> Values:
        """Load the maps. Inside a model this may be another thread, which must not touch the project."""
        project = context.project()
        if self.load and self.outputs and project and project.thread() == QThread.currentThread():
            failure = load_maps(self.folder / "project.qgz", project, self.subcommand)
            if failure:
                feedback.reportError(f"The maps cannot be added ({failure}). Open {self.outputs['PROJECT']}.")
        return self.outputs


def load_maps(path: Path, project: QgsProject, what: str) -> str:
    """Copy the styled groups of a result's project to the top of another. Returns what went wrong, or ""."""
    with zipfile.ZipFile(path) as archive:
        source = ET.fromstring(archive.read(f"{path.stem}.qgs"))
    # A layer definition is a project's tree and layers under other names.
    definition = ET.Element("qlr")
    definition.extend(source.findall("layer-tree-group"))
    ET.SubElement(definition, "maplayers").extend(source.findall("projectlayers/maplayer"))
    document = QDomDocument()
    document.setContent(ET.tostring(definition, encoding="unicode"))
    reading = QgsReadWriteContext()
    reading.setPathResolver(QgsPathResolver(str(path)))
    reading.setProjectTranslator(project)

    place = what if path.parent.name == "OUTPUT" else path.parent.name
    group: QgsLayerTreeGroup = project.layerTreeRoot().insertGroup(0, f"{source.findtext('title')}: {place}")
    loaded, failure = QgsLayerDefinition.loadLayerDefinition(document, project, group, reading)
    # The Layers panel folds a group that was empty when it was added.
    group.setExpanded(False)
    group.setExpanded(True)
    return "" if loaded else failure
