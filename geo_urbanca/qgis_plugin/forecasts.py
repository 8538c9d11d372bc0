"""Running a forecast, and comparing scenarios with it."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from .algorithm import Values
from .inputs import given_inputs
from .result_layers import ResultAlgorithm

#: What a rezoning can do: its label, and its keys in the scenario file.
_CHANGES: tuple[tuple[str, dict[str, Any]], ...] = (
    ("Allow homes", {"kind": "plan", "allow_res": True}),
    ("Allow homes and small shops", {"kind": "plan", "allow_res": True, "allow_shop": True}),
    ("Allow shops and shopping centres", {"kind": "plan", "allow_shop": True, "allow_mall": True}),
    ("Allow industry", {"kind": "plan", "allow_ind": True}),
    ("Change the limits only", {"kind": "plan"}),
    ("Protect from building", {"kind": "protect"}),
)
#: The label and the largest value of each limit, and whether it is among the advanced parameters.
_LIMITS = {
    "max_edif": ("Rezoning: maximum building volume (m³ per m² of land)", 1000, False),
    "max_cover": ("Rezoning: maximum lot coverage (0 to 1)", 1, True),
    "max_height": ("Rezoning: maximum height (m)", 1000, True),
    "min_lot": ("Rezoning: minimum lot size (m²)", 1e9, True),
}


class Run(ResultAlgorithm):
    """``geo-urbanca run``."""

    subcommand = "run"
    title = "3. Run a forecast"
    about = (
        "Simulates the town's growth up to a year many times, and maps where new buildings are likely.\n"
        "The maps are added in groups; turn on the Temporal Controller to see the growth year by year. The "
        "report opens from the Results Viewer. Choose a result folder if you want to keep them.\n"
        "The first run on a computer takes a minute or two longer, while the model is compiled."
    )

    def declare(self) -> None:
        """Add the study, the years and the number of runs."""
        self.add_toml("STUDY", "Study")
        self.add_year("--to", "To the end of", 20)
        self.add_whole_number("--runs", "Number of simulations", 20, 1, 100_000)
        self.add_toml("PARAMS", "Calibrated parameters", "--params", optional=True)
        self.add_toml("SCENARIO", "Scenario", "--scenario", optional=True)
        self.add_whole_number("--from", "Start from an earlier year", None, 1000, 2500, advanced=True)
        self.declare_result()


class Compare(ResultAlgorithm):
    """``geo-urbanca compare``."""

    subcommand = "compare"
    title = "4. Compare scenarios"
    about = (
        "Simulates the town with and without a change, and maps the difference.\n"
        "For a rezoning, draw its outline in a scratch layer, or select parcels and tick Selected features "
        "only. Then choose what to allow there: the rules of another zone, or your own limits.\n"
        "The rezoning is saved as a scenario file in the result folder. New streets, transit lines and "
        "projects can only be given in scenario files."
    )

    def declare(self) -> None:
        """Add the study, a rezoning, and scenario files."""
        self.add_toml("STUDY", "Study")
        self.add_year("--to", "To the end of", 20)
        polygons = [QgsProcessing.SourceType.TypeVectorPolygon]
        self.add(QgsProcessingParameterFeatureSource("AREA", "Area to rezone", polygons, optional=True))
        labels = [label for label, _ in _CHANGES]
        self.add(QgsProcessingParameterEnum("CHANGE", "Rezoning: what changes", labels, defaultValue=0))
        self.add(
            QgsProcessingParameterString("LIKE_ZONE", "Rezoning: copy the rules of this zone", optional=True)
        )
        decimal = QgsProcessingParameterNumber.Type.Double
        for key, (label, most, advanced) in _LIMITS.items():
            self.add(
                QgsProcessingParameterNumber(key.upper(), label, decimal, None, True, 0, most), "", advanced
            )
        files = QgsProcessing.SourceType.TypeFile
        self.add(QgsProcessingParameterMultipleLayers("SCENARIOS", "Scenario files", files, optional=True))
        self.add_whole_number("--runs", "Number of simulations", 50, 2, 100_000)
        self.add_toml("PARAMS", "Calibrated parameters", "--params", optional=True)
        self.declare_result()

    def prepareAlgorithm(
        self, values: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        """Get the area's layer. QGIS allows this only in the main thread."""
        self.area = given_inputs(self, ["AREA"], values, context).get("AREA")
        return super().prepareAlgorithm(values, context, feedback)

    def arguments(
        self, values: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> list[Any]:
        """Return the scenario files, with one written for the rezoning."""
        chosen = self.parameterAsFileList(values, "SCENARIOS", context) if values.get("SCENARIOS") else []
        scenarios = [Path(each).absolute() for each in chosen]
        plan: dict[str, Any] = {
            key: self.parameterAsDouble(values, key.upper(), context)
            for key in _LIMITS
            if self.parameterAsString(values, key.upper(), context)
        }
        zone = self.parameterAsString(values, "LIKE_ZONE", context).strip()
        plan.update({"like_zone": zone} if zone else {})
        if self.area is None:
            if plan or not scenarios:
                raise QgsProcessingException("Choose the area to rezone, or give scenario files alone.")
            return scenarios
        change = _CHANGES[self.parameterAsEnum(values, "CHANGE", context)][1]
        if change["kind"] == "protect" and plan:
            raise QgsProcessingException(
                "Protected land has no limits. Clear them, or choose another change."
            )
        area = self.area.save(self.folder / "scenarios", context, feedback)
        scenario = area.with_suffix(".toml")
        top = {"format": 1, "name": self.area.source.sourceName() or "Rezoning"}
        text = f"{_toml(top)}\n[[change]]\n{_toml({**change, 'area': area.name, **plan})}"
        scenario.write_text(text, encoding="utf-8")
        return [scenario, *scenarios]


def _toml(table: dict[str, Any]) -> str:
    """Return keys with text, numbers and booleans as TOML, which spells them as JSON does."""
    return "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in table.items())
