"""What the six algorithms share: parameters that map to the command's options, and the call itself."""

from __future__ import annotations

import html
import re
import shlex
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any, Dict  # noqa: UP035  (an alias is evaluated, and QGIS may have Python 3.7)

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
    QgsSettings,
)
from qgis.PyQt.QtGui import QIcon

from . import command

Values = Dict[str, Any]  # noqa: UP006
_SETTING, _STUDY_SETTING = "geo-urbanca/command", "geo-urbanca/study"


class Algorithm(QgsProcessingAlgorithm):
    """One subcommand. A subclass names it, declares its parameters, and says what to do with them."""

    subcommand = ""
    title = ""
    about = ""

    def declare(self) -> None:
        """Add the parameters and outputs."""
        raise NotImplementedError

    def perform(
        self, values: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Values:
        """Call the command, and return the outputs."""
        raise NotImplementedError

    def name(self) -> str:
        """Return the id, which is the subcommand's name."""
        return self.subcommand

    def displayName(self) -> str:
        """Return the name in the Toolbox."""
        return self.title

    def shortHelpString(self) -> str:
        """Return the text beside the dialog."""
        missing = "" if _find() else f"\n\n{command.HOW_TO_INSTALL}"
        return html.escape(self.about + missing, quote=False)

    def tags(self) -> list[str]:
        """Return more words that a search of the Toolbox finds."""
        return ["urban", "growth", "town", "zoning", "forecast", self.subcommand]

    def icon(self) -> QIcon:
        """Return the icon in the Toolbox."""
        return QIcon(str(Path(__file__).with_name("icon.svg")))

    def createInstance(self) -> Algorithm:
        """Return a fresh copy, as QGIS makes one for each run."""
        return type(self)()

    def initAlgorithm(self, config: Values | None = None) -> None:
        """Add the parameters. The one that asks for the command is advanced if the command is found."""
        # Parameters that are passed on as they are, each with its command-line option.
        self.options: dict[str, str] = {}
        ask = QgsProcessingParameterFile("COMMAND", f"The {command.NAME} command", optional=True)
        # QGIS's own filter, *.*, refuses a name without a dot.
        ask.setFileFilter("All files (*)")
        found = _find()
        if not found:
            self.add(ask)
        self.declare()
        if found:
            self.add(ask, advanced=True)

    def add(
        self, parameter: QgsProcessingParameterDefinition, option: str = "", advanced: bool = False
    ) -> None:
        """Add a parameter. With `option`, its value goes to that option of the command."""
        if advanced:
            parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
        if option:
            self.options[parameter.name()] = option
        self.addParameter(parameter)

    def add_whole_number(
        self, option: str, label: str, default: int | None, least: int, most: int, advanced: bool = False
    ) -> None:
        """Add a number that is named after its option. Without a default it may be left unset."""
        whole, name = QgsProcessingParameterNumber.Type.Integer, option.lstrip("-").upper()
        number = QgsProcessingParameterNumber(name, label, whole, default, default is None, least, most)
        self.add(number, option, advanced)

    def add_year(self, option: str, label: str, offset: int) -> None:
        """Add a year. The dialog offers the one that is `offset` years from that of the last study."""
        whole, name = QgsProcessingParameterNumber.Type.Integer, option.lstrip("-").upper()
        year = QgsProcessingParameterNumber(name, label, whole, minValue=1000, maxValue=2500)
        year.setGuiDefaultValueOverride(_year_of(_last_study()) + offset)
        self.add(year, option)

    def add_toml(self, name: str, label: str, option: str = "", optional: bool = False) -> None:
        """Add the choice of a study or parameter file, with the last study offered again."""
        file = QgsProcessingParameterFile(name, label, optional=optional, fileFilter="TOML files (*.toml)")
        if name == "STUDY" and _last_study().is_file():
            file.setGuiDefaultValueOverride(str(_last_study()))
        self.add(file, option)

    def processAlgorithm(
        self, values: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Values:
        """Find the command, and do the work."""
        chosen = self.parameterAsFile(values, "COMMAND", context)
        if chosen:
            if not command.is_command(chosen):
                raise QgsProcessingException(f"{chosen} is not the command. Choose the file {command.NAME}.")
            QgsSettings().setValue(_SETTING, str(Path(chosen).absolute()))
        start = _find()
        if not start:
            raise QgsProcessingException(command.HOW_TO_INSTALL)
        self.start = start
        try:
            return self.perform(values, context, feedback)
        except command.CommandError as error:
            message = str(error)
        except OSError as error:
            message = f"{error.filename}: {error.strerror}.\nChoose a folder where you have write permission."
        raise QgsProcessingException(message)

    def study(self, values: Values, context: QgsProcessingContext) -> Path:
        """Return the study, and remember it for the next dialog."""
        path = Path(self.parameterAsString(values, "STUDY", context)).absolute()
        remember_study(path)
        return path

    def call(
        self,
        arguments: list[Any],
        values: Values,
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> list[str]:
        """Run the subcommand with the arguments and the options that are set, and return what it printed."""
        words = [self.subcommand, *map(str, arguments)]
        for name, option in self.options.items():
            if isinstance(self.parameterDefinition(name), QgsProcessingParameterBoolean):
                words += [option] if self.parameterAsBoolean(values, name, context) else []
                continue
            text = self._text(name, values, context)
            # With "=", a field whose name starts with a dash is not taken for an option.
            words += [f"{option}={text}"] if text else []
        feedback.pushCommandInfo(" ".join(map(shlex.quote, [command.NAME, *words])))
        tasks = []

        def progress(percent: int, task: str) -> None:
            if task not in tasks:
                tasks.append(task)
                feedback.setProgressText(task)
            feedback.setProgress(max(percent, feedback.progress()))

        def say(line: str) -> None:
            (feedback.pushWarning if line.startswith("Warning:") else feedback.pushInfo)(line)

        printed = command.run(
            [*self.start, *words], say=say, progress=progress, cancelled=feedback.isCanceled
        )
        if printed is None:
            raise command.CommandError("Cancelled.")
        return printed

    def _text(self, name: str, values: Values, context: QgsProcessingContext) -> str:
        definition = self.parameterDefinition(name)
        text = self.parameterAsString(values, name, context)
        if text and isinstance(definition, QgsProcessingParameterNumber):
            return str(self.parameterAsInt(values, name, context))
        return text


def field_parameter(name: str, label: str, layer: str) -> QgsProcessingParameterField:
    """Return the optional choice of one of a layer's fields."""
    return QgsProcessingParameterField(name, label, parentLayerParameterName=layer, optional=True)


def remember_study(path: Path) -> None:
    """Make this study the default in the next dialog."""
    QgsSettings().setValue(_STUDY_SETTING, str(path))


def _last_study() -> Path:
    return Path(QgsSettings().value(_STUDY_SETTING, "", type=str))


def _year_of(study: Path) -> int:
    """Return the year that a study states, or else this year. QGIS's Python may have no TOML reader."""
    with suppress(OSError), study.open("rb") as file:
        stated = re.search(rb"^year *= *(\d{4})", file.read(10_000), re.MULTILINE)
        if stated:
            return int(stated[1])
    return date.today().year


def _find() -> list[str] | None:
    return command.find(QgsSettings().value(_SETTING, "", type=str))
