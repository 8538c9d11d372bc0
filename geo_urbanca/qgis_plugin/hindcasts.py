"""Fitting the model to a past period, and testing it on one."""

from __future__ import annotations

from pathlib import Path

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFileDestination,
)

from .algorithm import Algorithm, Values
from .result_layers import ResultAlgorithm


class Calibrate(Algorithm):
    """``geo-urbanca calibrate``."""

    subcommand = "calibrate"
    title = "5. Calibrate"
    about = (
        "Fits the model to where buildings were built between two years, and writes the parameters to a "
        "file that the forecast, the comparison and the validation can use.\n"
        "The buildings need construction years. Leave out the latest years, so that you can validate on them."
    )

    def declare(self) -> None:
        """Add the study, the period and the file."""
        self.add_toml("STUDY", "Study")
        self.add_year("--from", "From the end of", -35)
        self.add_year("--to", "To the end of", -15)
        self.add(QgsProcessingParameterFileDestination("OUTPUT", "Parameters", "TOML files (*.toml)"))

    def perform(
        self, values: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Values:
        """Write the parameters."""
        output = Path(self.parameterAsFileOutput(values, "OUTPUT", context)).absolute()
        self.call([self.study(values, context), "-o", output], values, context, feedback)
        return {"OUTPUT": str(output)}


class Validate(ResultAlgorithm):
    """``geo-urbanca validate``."""

    subcommand = "validate"
    title = "6. Validate"
    about = (
        "Reconstructs the town of a past year, forecasts from there, and maps hits, misses and false "
        "alarms against what was actually built.\n"
        "The buildings need construction years. For a fair test, use a period not used for calibration.\n"
        "Today's lot lines make the scores too good. The blind test hides them, and scores by squares."
    )

    def declare(self) -> None:
        """Add the study, the parameters and the period."""
        self.add_toml("STUDY", "Study")
        self.add_toml("PARAMS", "Calibrated parameters", "--params", optional=True)
        self.add_year("--from", "From the end of", -15)
        self.add_year("--to", "To the end of", 0)
        self.add_whole_number("--runs", "Number of simulations", 200, 2, 100_000)
        blind = QgsProcessingParameterBoolean(
            "BLIND", "Blind test: hide today's lot lines on empty land", False
        )
        self.add(blind, "--blind")
        self.declare_result()
