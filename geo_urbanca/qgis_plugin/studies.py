"""Creating a study from the project's layers, and checking it."""

from __future__ import annotations

import base64
import html
import tempfile
from pathlib import Path

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterString,
)

from .algorithm import Algorithm, Values, field_parameter, remember_study
from .inputs import given_inputs

_POLYGONS = [QgsProcessing.SourceType.TypeVectorPolygon]
_ANY = [QgsProcessing.SourceType.TypeVector]
#: Each layer's option, label and kinds, and whether it is among the advanced parameters.
_LAYERS = {
    "CELLS": ("--cells", "Parcels, or other cells", _POLYGONS, False),
    "BUILDINGS": ("--buildings", "Buildings: footprints, points or a table", _ANY, False),
    "STREETS": ("--streets", "Streets", [QgsProcessing.SourceType.TypeVectorLine], False),
    "ZONING": ("--zoning", "Zoning, if it is a separate layer", _POLYGONS, False),
    "BUILDINGS_TABLE": ("--buildings", "Table that describes the footprints", _ANY, True),
    "LIMITS": ("--limits", "Table of the plan's limits by zone", _ANY, True),
    "PROTECTED": ("--protected", "Protected land", _POLYGONS, True),
    "FARMLAND": ("--farmland", "Farmland", _POLYGONS, True),
    "CIVIC": ("--civic", "Parks, schools and other civic land", _POLYGONS, True),
    "BORDER": ("--border", "Land that counts as a neighbour but never changes", _POLYGONS, True),
    "FLOOD_ZONES": ("--flood-zones", "Flood zones, where building is less likely", _POLYGONS, True),
    "WETLANDS": ("--wetlands", "Wetlands, where building is less likely", _POLYGONS, True),
    "HINDRANCE": ("--hindrance", "Other land where building is less likely", _POLYGONS, True),
}
#: Each field's option, label and layer.
_FIELDS = {
    "ID_FIELD": ("--id-field", "Parcels: id", "CELLS"),
    "ZONE_FIELD": ("--zone-field", "Parcels: zone", "CELLS"),
    "ZONING_FIELD": ("--zone-field", "Zoning: name of the zone", "ZONING"),
    "USE_FIELD": ("--use-field", "Buildings: use", "BUILDINGS"),
    "YEAR_FIELD": ("--year-field", "Buildings: year built", "BUILDINGS"),
    "FLOOR_AREA_FIELD": ("--floor-area-field", "Buildings: floor area", "BUILDINGS"),
    "FLOORS_FIELD": ("--floors-field", "Buildings: floors", "BUILDINGS"),
    "HEIGHT_FIELD": ("--height-field", "Buildings: height", "BUILDINGS"),
    "VOLUME_FIELD": ("--volume-field", "Buildings: volume", "BUILDINGS"),
}
_UNITS = ("guess", "metres", "feet")


class CreateStudy(Algorithm):
    """``geo-urbanca init``."""

    subcommand = "init"
    title = "1. Create a study"
    about = (
        "Reads your layers and writes a study: a text file that describes what each of them contains. "
        "The other algorithms start from it.\n"
        "Either parcels or an OpenStreetMap file is enough. Fields, units, use codes and the "
        "plan's limits are guessed, and every guess is listed in the log. Correct a wrong one under "
        "Advanced Parameters, or in the study.\n"
        "A layer that is unsaved, filtered, joined or being edited is copied in its current state to a "
        "folder beside the study."
    )

    def declare(self) -> None:
        """Add the layers, their fields and the year."""
        for name, (_, label, kinds, advanced) in _LAYERS.items():
            self.add(QgsProcessingParameterFeatureSource(name, label, kinds, optional=True), "", advanced)
        osm = "OpenStreetMap files (*.osm *.pbf *.bz2 *.gz *.xml)"
        label = "OpenStreetMap file, for any layer not given above"
        self.add(QgsProcessingParameterFile("OSM", label, optional=True, fileFilter=osm), "--osm")
        label = "Elevation raster; building is less likely on steep land"
        self.add(QgsProcessingParameterFile("ELEVATION", label, optional=True), "--elevation", advanced=True)
        self.add_whole_number("--year", "Year that the data describe", None, 1800, 2500)
        self.add(QgsProcessingParameterString("NAME", "Name of the town", optional=True), "--name")
        for name, (option, label, layer) in _FIELDS.items():
            self.add(field_parameter(name, label, layer), option, advanced=True)
        units = QgsProcessingParameterEnum(
            "UNITS", "Units of heights and floor areas", _UNITS, defaultValue=0
        )
        self.add(units, advanced=True)
        self.add(QgsProcessingParameterFileDestination("OUTPUT", "Study", "TOML files (*.toml)"))

    def prepareAlgorithm(
        self, values: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        """Get the layers. QGIS allows this only in the main thread."""
        self.inputs = given_inputs(self, list(_LAYERS), values, context)
        return True

    def perform(
        self, values: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Values:
        """Write the study."""
        if not ({"CELLS", "ZONING"} & set(self.inputs) or values.get("OSM")):
            raise QgsProcessingException("Choose the parcels, the zoning or an OpenStreetMap file.")
        if values.get("ZONE_FIELD") and values.get("ZONING_FIELD"):
            raise QgsProcessingException(
                "Choose the zone's field in the parcels or in the zoning, not in both."
            )
        study = Path(self.parameterAsFileOutput(values, "OUTPUT", context)).absolute()
        folder = study.with_name(f"{study.stem}-layers")
        arguments = [
            f"{_LAYERS[name][0]}={layer.path(folder, context, feedback)}"
            for name, layer in self.inputs.items()
        ]
        units = self.parameterAsEnum(values, "UNITS", context)
        arguments += [f"--units={_UNITS[units]}"] if units else []
        if "CELLS" in self.inputs and not self.inputs["CELLS"].file and not values.get("NAME"):
            # The command would name the town after the folder of the copy.
            arguments.append(f"--name={self.inputs['CELLS'].source.sourceName()}")
        self.call([*arguments, "-o", study], values, context, feedback)
        remember_study(study)
        return {"OUTPUT": str(study)}


class Check(Algorithm):
    """``geo-urbanca check``."""

    subcommand = "check"
    title = "2. Check a study"
    about = (
        "Reads a study's files and reports what was read, repaired, left unmatched and assumed, with a "
        "picture of the town as the model sees it. The page opens from the Results Viewer."
    )

    def declare(self) -> None:
        """Add the study and the page."""
        self.add_toml("STUDY", "Study")
        self.add(QgsProcessingParameterFileDestination("OUTPUT", "Findings", "HTML files (*.html)"))

    def perform(
        self, values: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Values:
        """Write the findings and the picture as one page."""
        study, page = self.study(values, context), Path(self.parameterAsFileOutput(values, "OUTPUT", context))
        if page.suffix.lower() not in (".html", ".htm"):
            raise QgsProcessingException(f"{page} is not the name of a web page. End it with .html.")
        with tempfile.TemporaryDirectory(prefix="geo-urbanca-") as folder:
            picture = Path(folder) / "check.png"
            printed = self.call([study, "-o", picture], values, context, feedback)
            encoded = base64.b64encode(picture.read_bytes()).decode()
        findings = "".join(f"<p>{html.escape(line)}</p>" for line in printed if folder not in line)
        page.parent.mkdir(parents=True, exist_ok=True)
        page.write_text(
            f'<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>{html.escape(study.name)}</title>'
            f'<body style="font-family: sans-serif; max-width: 70em"><h1>{html.escape(study.name)}</h1>'
            f'<img alt="The town as read" width="100%" src="data:image/png;base64,{encoded}">{findings}',
            encoding="utf-8",
        )
        return {"OUTPUT": str(page)}
