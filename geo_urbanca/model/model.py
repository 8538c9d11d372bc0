"""A rule set, checked and compiled to expressions."""

from __future__ import annotations

import copy
import hashlib
import json
from collections.abc import Mapping
from functools import reduce
from typing import Any

from geo_urbanca._utils.settings import parse
from geo_urbanca.columns import LABELS
from geo_urbanca.errors import InputError, suggest
from geo_urbanca.model.demand import read_demand, town_path
from geo_urbanca.model.expressions.formulas import FUNCTIONS, Formulas
from geo_urbanca.model.expressions.graph import Expr
from geo_urbanca.model.fuzzy import WORDS, Fuzzy
from geo_urbanca.model.overrides import DEFAULT, default_tables, merge, numbers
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
    changes
        The tables that were merged into the named rule set, in order.
    parameters
        Every number in them, by dotted name, such as ``processes.build_home.rho``.
    processes
        The expressions of each enabled process.
    demands
        Each demand, by the name of the process that owns it.
    formulas, fuzzy
        The parsers, which hold every quantity, statement and rule as an expression.
    """

    def __init__(self, spec: RuleSet, changes: tuple[Mapping[str, Any], ...] = ()) -> None:
        self.spec, self.changes = spec, changes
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
        groups = self._groups(enabled)
        self.processes = {
            name: read_process(name, spec, self.formulas, self.fuzzy)
            for members in groups.values()
            for name in members
        }
        self.demands = {
            owner: read_demand(self.formulas, spec, owner, {name: self.processes[name] for name in members})
            for owner, members in groups.items()
        }

    @classmethod
    def load(cls, *changes: Mapping[str, Any]) -> Model:
        """Return a rule set with each of `changes`, tables as in a study file, merged into it.

        It is the default rule set, unless a change names another as ``rule_set``.
        """
        name = [DEFAULT, *(each["rule_set"] for each in changes if "rule_set" in each)][-1]
        return cls(parse(RuleSet, reduce(merge, changes, default_tables(name))), changes)

    def updated(self, *changes: Mapping[str, Any]) -> Model:
        """Return this model with further tables merged into it."""
        spec = parse(RuleSet, reduce(merge, changes, self.spec.model_dump(exclude_none=True)))
        if spec.rule_set != self.spec.rule_set:
            remedy = "Name it at the top of the study file."
            raise InputError("the rule set cannot be changed here.", remedy, place="rule_set")
        return Model(spec, (*self.changes, *changes))

    def under(self, rule_set: str) -> Model:
        """Return another named rule set, with the tables that were merged into this one."""
        return self if rule_set == self.spec.rule_set else Model.load(*self.changes, {"rule_set": rule_set})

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
            return Model(spec, self.changes)
        other = copy.copy(self)
        other.spec, other.parameters = spec, self.parameters | {k: float(v) for k, v in values.items()}
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.spec, self.changes)

    def __copy__(self) -> Model:
        other = object.__new__(Model)
        other.__dict__.update(self.__dict__)
        return other

    def roots(self) -> list[Expr]:
        """Return every expression that a run evaluates."""
        found = [term for demand in self.demands.values() for term in demand.terms]
        for process in self.processes.values():
            found += [process.potential, process.mean_size, *process.jump.values()]
        return found + [self.fuzzy.truths[use].value for use in USES]

    def fingerprint(self) -> str:
        """Return a hash of what the parameters mean: the rule set without its numbers, texts and demands."""
        tables = self.spec.model_dump(
            exclude={"rule_set", "demand", "extensions", "uncertainty", "calibration"}
        )
        for _, held, key in list(numbers(tables)):
            held[key] = None
        for kind in ("statements", "rules", "processes"):
            for entry in tables[kind].values():
                # Keys that release 1 did not have count only where they are used.
                unused = [key for key in ("knots", "values", "yearly") if not entry.get(key)]
                for key in ("text", "unit", "enabled", "demand", "spread", *unused):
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

    def _groups(self, enabled: list[str]) -> dict[str, list[str]]:
        """Return the processes that meet each demand, by the name of the one that owns it."""
        processes = self.spec.processes
        owners = {name: process.demand for name, process in processes.items() if process.demand}
        for name in enabled:
            shared = processes[name].shares
            if shared is not None and shared not in owners:
                cause = f"{shared!r} is not a process with a demand of its own."
                raise InputError(cause, suggest(shared, owners), place=f"processes.{name}.shares")
        groups = {owner: [n for n in enabled if owner in (n, processes[n].shares)] for owner in owners}
        return {owner: members for owner, members in groups.items() if members}
