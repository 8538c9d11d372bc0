"""Fitted parameters with their uncertainties, and the file that holds them."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd
import tomlkit
from pydantic import Field, model_validator

from geo_urbanca._utils.arrays import Floats
from geo_urbanca._utils.atomic.single_file import (
    write_file,
)
from geo_urbanca._utils.settings import Section, check_format, parse, read_toml
from geo_urbanca.errors import InputError, Note
from geo_urbanca.model import Model
from geo_urbanca.model.rule_set import Number
from geo_urbanca.parameters.transforms import Z90, in_order, transform_of

if TYPE_CHECKING:
    pass

FORMAT = 1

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
    """Values for some of a model's parameters, as `calibrate` returns them.

    Attributes
    ----------
    estimates
        By dotted name, such as ``processes.build_home.rho``.
    correlations
        Between pairs of estimates. Pairs that are left out are independent.
    rule_set
        The fingerprint of the rule set that they were fitted for.
    years
        The fit saw what was built after the first of these years, up to the second.
    method
        "likelihood" or "distance".
    events
        How many events of each process the fit rests on.
    notes
        What the fit found and assumed.
    file
        Where they were read from.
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
        """The best value of each parameter."""
        return {name: each.value for name, each in self.estimates.items()}

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each parameter: ``value``, ``low`` and ``high`` (90%), and ``default``."""
        return pd.DataFrame(list(self.estimates.values()), list(self.estimates), Estimate._fields, float)

    def apply(self, model: Model) -> Model:
        """Return the model with the best values."""
        return self._set(model, self.values)

    def draw(self, model: Model, rng: np.random.Generator) -> Model:
        """Return the model with values drawn from the uncertainty of the fit."""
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
        """Write the parameters as a TOML file. An earlier file is replaced whole or not at all."""
        write_file(Path(path), parameter_file_text(self).encode())

    def _set(self, model: Model, values: Mapping[str, float]) -> Model:
        if self.rule_set not in (None, model.fingerprint()):
            raise InputError(
                "these parameters were fitted for another rule set: a statement, rule, ring or process "
                "has been added, removed or reworded since.",
                "Run `geo-urbanca calibrate` again with this study. To use the numbers all the same, "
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

    def _root(self) -> Floats:
        """Return R with R Rᵀ the correlation matrix, mended where rounding or edits made it impossible."""
        place = {name: number for number, name in enumerate(self.estimates)}
        matrix = np.eye(len(place))
        for (a, b), value in self.correlations.items():
            if a in place and b in place and a != b:
                matrix[place[a], place[b]] = matrix[place[b], place[a]] = value
        sizes, vectors = np.linalg.eigh(matrix)
        root = (vectors * np.sqrt(np.maximum(sizes, 0))) @ vectors.T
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
    yield "\n# Each run of an ensemble draws its own values: nine times in ten between `low` and `high`."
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
        yield "\n# How the errors of the values go together. There is no need to read or edit this."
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
    format: int = FORMAT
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
    """Read a parameter file, as `Parameters.save` writes it or as a user has edited it."""
    tables = read_toml(path)
    check_format(tables, FORMAT, path)
    if "parameters" not in tables:
        remedy = "Give the file that `geo-urbanca calibrate` wrote."
        raise InputError("it has no [parameters] table, so it is no parameter file.", remedy, path)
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
            raise InputError(f"{value:g} is no correlation.", "Use -1 to 1, or remove it.", path, place)
    return Parameters(
        estimates, pairs, content.rule_set, content.years, content.method, content.events, file=Path(path)
    )
