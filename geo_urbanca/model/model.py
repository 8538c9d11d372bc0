"""A rule set, checked and compiled to expressions."""

from __future__ import annotations

import copy
import hashlib
import json
from collections.abc import Mapping
from typing import Any

from geo_urbanca._utils.settings import parse
from geo_urbanca.columns import LABELS
from geo_urbanca.errors import InputError, suggest
from geo_urbanca.model.demand import CompiledDemand, global_rate, town_path
from geo_urbanca.model.expressions.formulas import FUNCTIONS, Formulas
from geo_urbanca.model.expressions.graph import Expr
from geo_urbanca.model.fuzzy import WORDS, Fuzzy
from geo_urbanca.model.overrides import default_tables, merge, numbers
from geo_urbanca.model.processes import read_process
from geo_urbanca.model.rule_set import RuleSet

#: The rules whose truth values, times 10, are the scores Q of section 4.2.
USES = ("home", "shop", "office", "industry")


class Model:
    """The whole definition of the automaton. Make one with `load`; it never changes.

    Attributes
    ----------
    spec
        The rule set's tables.
    parameters
        Every number in them, by dotted name, such as ``processes.build_home.rho``.
    processes
        The expressions of each enabled process.
    demands
        Each demand, by the name of the process that owns it.
    formulas, fuzzy
        The parsers, which hold every quantity, statement and rule as an expression.
    """

    def __init__(self, spec: RuleSet) -> None:
        self.spec = spec
        self.parameters: dict[str, float] = {
            name: held[key] for name, held, key in numbers(spec.model_dump())
        }
        self.formulas = Formulas(spec, self.parameters)
        self.fuzzy = Fuzzy(spec, self.formulas)
        self.formulas.names.update(town_path(self.formulas, spec.demand))
        self._check_names()
        for name in spec.quantities:
            self.formulas.quantity(name)
        for name in [*spec.statements, *spec.rules]:
            self.fuzzy.named(name)
        enabled = [
            name
            for name, process in spec.processes.items()
            if process.enabled and (name != "redevelop" or spec.extensions.redevelopment)
        ]
        self.demands = self._read_demands(enabled)
        self.processes = {
            name: read_process(name, spec, self.formulas, self.fuzzy)
            for demand in self.demands.values()
            for name in demand.processes
        }

    @classmethod
    def load(cls, *changes: Mapping[str, Any]) -> Model:
        """Return the default rule set with each of `changes`, tables as in a study file, merged into it."""
        return cls._from_tables(default_tables(), changes)

    def updated(self, *changes: Mapping[str, Any]) -> Model:
        """Return this model with further tables merged into it."""
        return self._from_tables(self.spec.model_dump(exclude_none=True), changes)

    @classmethod
    def _from_tables(cls, tables: dict[str, Any], changes: tuple[Mapping[str, Any], ...]) -> Model:
        for each in changes:
            tables = merge(tables, each)
        return cls(parse(RuleSet, tables))

    def with_parameters(self, values: Mapping[str, float]) -> Model:
        """Return this model with other values for some parameters. They are checked like any others."""
        tables = self.spec.model_dump()
        places = {name: (held, key) for name, held, key in numbers(tables)}
        for name, value in values.items():
            if name not in places:
                raise InputError(f"{name} is not a parameter of this model.", suggest(name, places))
            held, key = places[name]
            held[key] = float(value)
        spec = parse(RuleSet, tables)
        if (spec.extensions.delay > 0) != (self.spec.extensions.delay > 0):
            return Model(spec)
        other = copy.copy(self)
        other.spec, other.parameters = spec, self.parameters | {k: float(v) for k, v in values.items()}
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.spec,)

    def __copy__(self) -> Model:
        other = object.__new__(Model)
        other.__dict__.update(self.__dict__)
        return other

    def roots(self) -> list[Expr]:
        """Return every expression that a run evaluates."""
        found = [demand.rate for demand in self.demands.values()]
        for process in self.processes.values():
            found += [process.potential, process.mean_size, *process.jump.values()]
        return found + [self.fuzzy.truths[use].value for use in USES]

    def fingerprint(self) -> str:
        """Return a hash of what the parameters mean: the rule set without its numbers, texts and demands."""
        tables = self.spec.model_dump(exclude={"demand", "extensions"})
        for _, held, key in list(numbers(tables)):
            held[key] = None
        for kind in ("statements", "rules", "processes"):
            for entry in tables[kind].values():
                for key in ("text", "unit", "enabled", "demand"):
                    entry.pop(key, None)
        return hashlib.sha256(json.dumps(tables, sort_keys=True).encode()).hexdigest()[:16]

    def _check_names(self) -> None:
        spec = self.spec
        taken = {
            "rings": FUNCTIONS,
            "quantities": [*LABELS, *self.formulas.names],
            "statements": [*WORDS, *spec.rules],
            "rules": WORDS,
            "processes": [],
        }
        for table, reserved in taken.items():
            for name in getattr(spec, table):
                if name in reserved or not name.isidentifier():
                    cause = "this name is taken." if name in reserved else "this cannot be a name."
                    remedy = "Choose another, of letters, digits and underscores."
                    raise InputError(cause, remedy, place=f"{table}.{name}")

    def _read_demands(self, enabled: list[str]) -> dict[str, CompiledDemand]:
        processes = self.spec.processes
        owners = {name: process.demand for name, process in processes.items() if process.demand}
        for name in enabled:
            shared = processes[name].shares
            if shared is not None and shared not in owners:
                cause = f"{shared!r} is not a process with a demand of its own."
                raise InputError(cause, suggest(shared, owners), place=f"processes.{name}.shares")
        demands = {}
        for owner, demand in owners.items():
            if members := tuple(name for name in enabled if owner in (name, processes[name].shares)):
                rate = global_rate(self.formulas, f"processes.{owner}.demand", demand)
                demands[owner] = CompiledDemand(rate, demand.form == "local", members)
        return demands
