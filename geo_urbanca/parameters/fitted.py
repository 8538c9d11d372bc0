"""Fitted parameters with their uncertainties, and the file that holds them."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import tomlkit
from pydantic import Field, model_validator

from geo_urbanca._utils.arrays import Floats
from geo_urbanca._utils.atomic.single_file import write_file
from geo_urbanca._utils.settings import Section, check_format, parse, read_toml
from geo_urbanca.errors import InputError, Note
from geo_urbanca.model import Model
from geo_urbanca.model.overrides import RELEASE_1
from geo_urbanca.model.rule_set import Number
from geo_urbanca.parameters.transforms import Z90, in_order, transform_of

#: Format 2 has the keys of format 1, whose fitted values are for the rule set of release 1.
FORMAT = 2

#: The parameters that continue the trend of building.
TREND = ("demand.growth", "demand.growth_industry")


class Estimate(NamedTuple):
    """A value, its 90% interval, and the value that the fit began from."""

    value: float
    low: float
    high: float
    default: float | None = None


@dataclass(frozen=True, repr=False)
class Parameters:
    """Values for some of a model's parameters, as `calibrate` and `read_parameters` return them.

    Attributes
    ----------
    estimates
        By dotted name, such as "processes.build_home.rho": the `value`, its 90% interval from `low` to
        `high`, and the `default` that the fit started from.
    correlations
        The correlations (-1 to 1) between pairs of estimates. Pairs that are left out are independent.
    rule_set
        The fingerprint (hash) of the rule set that the values were fitted for.
    years
        The fit used what was built after the first of these years, up to the end of the second.
    method
        "likelihood" or "distance".
    events
        The number of observed events of each process that the fit used.
    notes
        What the fit found and assumed.
    file
        The file that the values were read from, if any.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> past = ca.City.from_study("data/imaginary/study.toml", year=2010)
    >>> params = ca.calibrate(past, to=2020, fit=["processes.build_home.rho"])
    >>> params.years, params.method
    ((2010, 2020), 'likelihood')
    """

    estimates: dict[str, Estimate]
    correlations: dict[tuple[str, str], float] = field(default_factory=dict)
    rule_set: str | None = None
    years: tuple[int, int] | None = None
    method: str | None = None
    events: dict[str, int] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    file: Path | None = None

    def __repr__(self) -> str:
        years = " fitted on {}-{}".format(*self.years) if self.years else ""
        return "\n".join([f"<Parameters: {len(self.estimates)}{years}>", *(n.text for n in self.notes)])

    @property
    def values(self) -> dict[str, float]:
        """The best value of each parameter, by dotted name, in that parameter's own unit."""
        return {name: each.value for name, each in self.estimates.items()}

    def to_frame(self) -> pd.DataFrame:
        """Return the estimates as a table.

        Returns
        -------
        DataFrame
            A row for each parameter: its `value`, its 90% interval from `low` to `high`, and its `default`.

        Examples
        --------
        >>> import geo_urbanca as ca
        >>> past = ca.City.from_study("data/imaginary/study.toml", year=2010)
        >>> params = ca.calibrate(past, to=2020, fit=["processes.build_home.rho"])
        >>> params.to_frame().columns.tolist()
        ['value', 'low', 'high', 'default']
        """
        return pd.DataFrame(list(self.estimates.values()), list(self.estimates), Estimate._fields, float)

    def apply(self, model: Model) -> Model:
        """Set the best values in a model.

        `run` does this for you when you pass `params`. The class `Model` is not part of the public API.

        Parameters
        ----------
        model
            The model. It is not changed.

        Returns
        -------
        Model
            A copy with the best values.

        Raises
        ------
        InputError
            If the values were fitted for another rule set, or the model cannot take one of them.

        Examples
        --------
        >>> import geo_urbanca as ca
        >>> from pathlib import Path
        >>> from geo_urbanca.model import Model
        >>> _ = Path("params.toml").write_text("parameters.demand.growth = 0.02")
        >>> model = ca.read_parameters("params.toml").apply(Model.load())
        >>> model.parameters["demand.growth"]
        0.02
        """
        return self._set(model, self.values)

    def draw(self, model: Model, rng: np.random.Generator) -> Model:
        """Set values in a model that are drawn at random from the uncertainty of the fit.

        `run` does this for each of several runs when you pass `params`. The class `Model` is not part of
        the public API.

        Parameters
        ----------
        model
            The model. It is not changed.
        rng
            The random number generator.

        Returns
        -------
        Model
            A copy with the drawn values. Each has a 90% probability of lying between `low` and `high`.

        Examples
        --------
        >>> import geo_urbanca as ca
        >>> from pathlib import Path
        >>> import numpy as np
        >>> from geo_urbanca.model import Model
        >>> text = "parameters.demand.growth = { value = 0.02, low = 0.01, high = 0.04 }"
        >>> _ = Path("params.toml").write_text(text)
        >>> params, rng = ca.read_parameters("params.toml"), np.random.default_rng(1)
        >>> first, second = (params.draw(Model.load(), rng) for _ in range(2))
        >>> first.parameters["demand.growth"] == second.parameters["demand.growth"]
        False
        """
        values = self.values
        if not values.keys() <= model.parameters.keys():
            model = self.apply(model)
        noise = self._root() @ rng.standard_normal(len(values))
        for (name, each), z in zip(self.estimates.items(), noise, strict=True):
            if each.high > each.low:
                axis = transform_of(model, name)
                spread = (axis.to(each.high) - axis.to(each.low)) / (2 * Z90)
                values[name] = axis.back(axis.to(each.value) + spread * z)
        return self._set(model, in_order(model, values))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the parameters as a TOML file.

        Parameters
        ----------
        path
            The file to write. An existing file is replaced, unless writing fails.

        Examples
        --------
        >>> import geo_urbanca as ca
        >>> past = ca.City.from_study("data/imaginary/study.toml", year=2010)
        >>> params = ca.calibrate(past, to=2020, fit=["processes.build_home.rho"])
        >>> params.save("params.toml")
        >>> ca.read_parameters("params.toml").values == params.values
        True
        """
        write_file(Path(path), parameter_file_text(self).encode())

    def _set(self, model: Model, values: Mapping[str, float]) -> Model:
        if self.rule_set not in (None, model.fingerprint()):
            model = self._for_release_1(model)
        if self.rule_set not in (None, RELEASE_1, model.fingerprint()):
            raise InputError(
                "these parameters were fitted for another rule set: a statement, rule, ring or process "
                "has been added, removed or reworded since.",
                "Run `geo-urbanca calibrate` again with this study. To use the numbers anyway, "
                "delete the line rule_set.",
                self.file,
                "rule_set",
            )
        if "demand.growth_industry" in values and model.spec.demand.growth_industry is None:
            model = model.updated({"demand": {"growth_industry": model.spec.demand.growth}})
        try:
            return model.with_parameters(values)
        except InputError as error:
            raise error.in_file(self.file) from None

    def _for_release_1(self, model: Model) -> Model:
        """Return the model under the rules of release 1, unless its changes need those of today."""
        try:
            return model.under(RELEASE_1)
        except InputError as error:
            if self.rule_set != RELEASE_1:
                return model
            cause = f"these parameters were fitted for the rules of release 1, in which {error.cause}"
            raise InputError(cause, "Run `geo-urbanca calibrate` again with this study.", self.file) from None

    def _root(self) -> Floats:
        """Return R with R Rᵀ the correlation matrix, repaired where rounding or edits made it invalid."""
        place = {name: number for number, name in enumerate(self.estimates)}
        matrix = np.eye(len(place))
        for (a, b), value in self.correlations.items():
            if a in place and b in place and a != b:
                matrix[place[a], place[b]] = matrix[place[b], place[a]] = value
        eigenvalues, vectors = np.linalg.eigh(matrix)
        root = (vectors * np.sqrt(np.maximum(eigenvalues, 0))) @ vectors.T
        return root / np.linalg.norm(root, axis=1, keepdims=True)


def parameter_file_text(params: Parameters) -> str:
    """Return the content of a parameter file."""
    return "\n".join(_lines(params)) + "\n"


def _lines(params: Parameters) -> Iterator[str]:
    yield "# Parameters for geo-urbanca. Use them with --params in `run`, `compare` and `validate`."
    for note in params.notes:
        text = "".join(each if each.isprintable() else " " for each in note.text)
        yield from ["#", *textwrap.wrap(text, 110, initial_indent="# ", subsequent_indent="# ")]
    yield f"\nformat = {FORMAT}"
    header = {"rule_set": params.rule_set, "method": params.method, "years": params.years}
    yield from (f"{key} = {_toml(value)}" for key, value in header.items() if value)
    if params.events:
        yield "\n[events]"
        yield from (f"{tomlkit.key(name).as_string()} = {count}" for name, count in params.events.items())
    yield "\n# Each run of an ensemble draws its own values, 90% of them between `low` and `high`."
    yield '# To fix a value, write it alone, as in "processes.build_home.rho" = 2.'
    yield "[parameters]"
    last = None
    for name, each in params.estimates.items():
        if last not in (None, name.split(".")[:2]):
            yield ""
        last = name.split(".")[:2]
        keys = ", ".join(f"{k} = {float(v)!r}" for k, v in each._asdict().items() if v is not None)
        yield f"{_toml(name)} = {{ {keys} }}"
    if params.correlations:
        yield "\n# Correlations between the errors of the values. There is no need to read or edit this."
        yield "[correlations]"
        rows: dict[str, list[str]] = {}
        for (a, b), value in params.correlations.items():
            rows.setdefault(a, []).append(f"{_toml(b)} = {float(value)!r}")
        yield from (f"{_toml(a)} = {{ {', '.join(row)} }}" for a, row in rows.items())


def _toml(value: Any) -> str:
    return tomlkit.item(list(value) if isinstance(value, tuple) else value).as_string()


class _Entry(Section):
    value: Number
    low: Number | None = None
    high: Number | None = None
    default: Number | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.low is None) != (self.high is None):
            raise ValueError("Give both low and high, or neither")
        if self.low is not None and self.high is not None and not self.low <= self.value <= self.high:
            raise ValueError("The value should lie between low and high: move them too, or remove them")
        return self


class _File(Section):
    format: int = 1
    rule_set: str | None = None
    method: str | None = None
    years: tuple[int, int] | None = None
    events: dict[str, int] = Field(default_factory=dict)
    parameters: dict[str, Any]
    correlations: dict[str, dict[str, Number]] = Field(default_factory=dict)


def _entries(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Yield each entry by its dotted name, whether or not the name was written between quotes."""
    for key, value in table.items():
        if isinstance(value, list):
            value = {str(number): each for number, each in enumerate(value)}
        if not isinstance(value, dict):
            yield prefix + key, {"value": value}
        elif not value or value.keys() & set(Estimate._fields):
            yield prefix + key, value
        else:
            yield from _entries(value, f"{prefix}{key}.")


def read_parameters(path: str | PathLike[str]) -> Parameters:
    """Read a parameter file.

    Parameters
    ----------
    path
        A TOML file, as `Parameters.save` writes it or as you have edited it.

    Returns
    -------
    params : Parameters
        The values, to pass as `params` to `run`, `compare` or `validate`.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> from pathlib import Path
    >>> _ = Path("params.toml").write_text("parameters.processes.build_home.rho = 2")
    >>> ca.read_parameters("params.toml").values
    {'processes.build_home.rho': 2.0}
    """
    tables = read_toml(path)
    check_format(tables, FORMAT, path)
    if "parameters" not in tables:
        remedy = "Give the file that `geo-urbanca calibrate` wrote."
        raise InputError("it has no [parameters] table, so it is not a parameter file.", remedy, path)
    content = parse(_File, tables, path)
    estimates = {}
    for name, table in _entries(content.parameters):
        if name in estimates:
            raise InputError("it is given twice.", "Keep one.", path, f"parameters.{name}")
        entry = parse(_Entry, table, path, f"parameters.{name}")
        low, high = (entry.value if end is None else end for end in (entry.low, entry.high))
        estimates[name] = Estimate(entry.value, low, high, entry.default)
    pairs = {(a, b): value for a, row in content.correlations.items() for b, value in row.items()}
    for (a, b), value in pairs.items():
        if abs(value) > 1:
            place = f"correlations.{a}.{b}"
            raise InputError(
                f"{value:g} is not a valid correlation.", "Use -1 to 1, or remove it.", path, place
            )
    # The line rule_set may have been deleted. Without a method either, the file was written by hand.
    rule_set = content.rule_set or (RELEASE_1 if content.format == 1 and content.method else None)
    return Parameters(
        estimates, pairs, rule_set, content.years, content.method, content.events, file=Path(path)
    )
