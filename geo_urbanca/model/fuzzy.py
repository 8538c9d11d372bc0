"""Statements and rules (section 4.2): truth values, and bounds on them from the cell's own state."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from geo_urbanca.columns import LIMITS, LOT, PLAN
from geo_urbanca.errors import suggest
from geo_urbanca.model.expressions.formulas import Formulas, is_local
from geo_urbanca.model.expressions.graph import Expr, walk
from geo_urbanca.model.rule_set import RuleSet, Statement
from geo_urbanca.model.state import DYNAMIC

WORDS = ("and", "or", "not", "very", "somewhat", "true")
_NEVER_MISSING = frozenset([*DYNAMIC, *LIMITS, *PLAN, *LOT])


class Truth(NamedTuple):
    """A truth value, between two bounds that no change in another cell can break."""

    value: Expr
    low: Expr
    high: Expr


def _volatility(truth: Truth) -> tuple[bool, bool]:
    """Order terms so that those that never change are joined first, and so only once for a run."""
    return not is_local(truth.value), not truth.value.inputs.isdisjoint(DYNAMIC)


class Fuzzy:
    """Reads the statements and rules of one rule set.

    Attributes
    ----------
    truths
        Each statement and rule read so far.
    measures
        The measure of each of those statements.
    parts
        The statements and rules that each rule, or other place, names.
    """

    def __init__(self, spec: RuleSet, formulas: Formulas) -> None:
        self._spec, self._formulas = spec, formulas
        self._graph, self._trail = formulas.graph, formulas.trail
        self.truths: dict[str, Truth] = {}
        self.measures: dict[str, Expr] = {}
        self.parts: dict[str, list[str]] = {}
        formulas.truth = lambda name: self.named(name).value

    def named(self, name: str) -> Truth:
        """Return a statement, a rule, or the rule of a process."""
        if self._trail.places:
            self.parts.setdefault(self._trail.places[-1], []).append(name)
        if name in self.truths:
            return self.truths[name]
        if name in self._spec.statements:
            with self._trail.at(f"statements.{name}"):
                self.truths[name] = self._statement(name, self._spec.statements[name])
        elif name in self._spec.rules:
            with self._trail.at(f"rules.{name}"):
                condition = self._spec.rules[name].condition
                self.truths[name] = self._mean(name) if condition is None else self.read(condition)
        elif name in self._spec.processes:
            self.truths[name] = (
                self.potential(name) if self._spec.processes[name].enabled else self.read("not true")
            )
        else:
            known = [*self._spec.statements, *self._spec.rules]
            raise self._trail.error(f"{name!r} is neither a statement nor a rule.", suggest(name, known))
        return self.truths[name]

    def potential(self, process: str) -> Truth:
        """Return the rule that says where a process happens."""
        with self._trail.at(f"processes.{process}.potential"):
            return self.read(self._spec.processes[process].potential)

    def read(self, text: str) -> Truth:
        """Return a condition such as ``very quiet and not (noisy or dense)``."""
        self._trail.check_length(text)
        tokens = re.findall(r"\w+|\S", text)[::-1]
        truth = self._joined("or", tokens)
        if tokens:
            raise self._trail.error(
                f"{tokens[-1]!r} is out of place in {text!r}.", "Join statements with and, or and brackets."
            )
        return truth

    def _joined(self, word: str, tokens: list[str]) -> Truth:
        terms = []
        while True:
            terms.append(self._joined("and", tokens) if word == "or" else self._term(tokens))
            if not tokens or tokens[-1].lower() != word:
                break
            tokens.pop()
        result, *rest = sorted(terms, key=_volatility)
        join = self._t_norm if word == "and" else self._co_norm
        for term in rest:
            result = Truth(*(join(a, b) for a, b in zip(result, term, strict=True)))
        return result

    def _term(self, tokens: list[str]) -> Truth:
        token = tokens.pop() if tokens else ""
        with self._trail.deeper():
            match token.lower():
                case "not":
                    value, low, high = self._term(tokens)
                    return Truth(1 - value, 1 - high, 1 - low)
                case "very" | "somewhat" as word:
                    return Truth(
                        *(each ** self._graph.parameter(f"logic.{word}") for each in self._term(tokens))
                    )
                case "true":
                    return Truth(*[self._graph.number(1)] * 3)
                case "(":
                    truth = self._joined("or", tokens)
                    if not tokens or tokens.pop() != ")":
                        raise self._trail.error("a bracket is not closed.", "Add the missing ).")
                    return truth
                case word if word.isidentifier() and word not in WORDS:
                    return self.named(token)
        found = f"found {token!r}" if token else "the text ends"
        raise self._trail.error(f"a statement or rule should follow, but {found}.", "Name one there.")

    def _t_norm(self, a: Expr, b: Expr) -> Expr:
        match self._spec.logic.t_norm:
            case "minimum":
                return self._graph.apply("min", a, b)
            case "lukasiewicz":
                return self._graph.apply("max", a + b - 1, 0)
        return a * b

    def _co_norm(self, a: Expr, b: Expr) -> Expr:
        return 1 - self._t_norm(1 - a, 1 - b)

    def _mean(self, name: str) -> Truth:
        """Return (Σ w μ^p / Σ w)^(1/p), or its limit Π μ^(w / Σ w) for p = 0."""
        graph, rule = self._graph, self._spec.rules[name]
        terms = [(self.read(text), graph.parameter(f"rules.{name}.mean.{text}")) for text in rule.mean or {}]
        terms.sort(key=lambda term: _volatility(term[0]))
        whole = graph.fold("add", [weight for _, weight in terms])

        def mean(side: int) -> Expr:
            if rule.power == 0:
                return graph.fold("mul", [truth[side] ** (weight / whole) for truth, weight in terms])
            total = graph.number(0)
            for truth, weight in terms:
                value = truth[side] if rule.power > 0 else graph.apply("max", truth[side], 1e-12)
                total = graph.apply("fma", value**rule.power, weight / whole, total)
            return total ** (1 / rule.power)

        return Truth(*map(mean, range(3)))

    def _statement(self, name: str, statement: Statement) -> Truth:
        graph = self._graph
        measure = self.measures[name] = self._formulas.read(statement.measure)
        x = graph.apply("log", measure) if statement.scale == "log" else measure
        value = (self._curve if statement.shape == "curve" else self._ramps)(name, statement, x)
        floor = graph.parameter(f"statements.{name}.floor")
        value = graph.apply("fma", value, 1 - floor, floor)
        bounds = (value, value) if is_local(value) else (floor, graph.number(1))
        truth = Truth(value, *bounds)

        own = walk([measure], lambda node: node.op not in ("ring", "total", "start", "select"))
        for column in sorted({node.value for node in own if node.op == "column"} - _NEVER_MISSING):
            known = graph.apply("known", value=column)
            truth = Truth(*(graph.apply("select", known, each, statement.missing) for each in truth))
        return truth

    def _ramps(self, name: str, statement: Statement, x: Expr) -> Expr:
        graph = self._graph
        points = [graph.parameter(f"statements.{name}.points.{i}") for i in range(len(statement.points))]
        if statement.scale == "log":
            points = [graph.apply("log", each) for each in points]

        def ramp(false: Expr, true: Expr) -> Expr:
            slope = (true - false) ** -1
            return graph.apply("ramp", graph.apply("fma", x, slope, 0 - false * slope))

        if statement.shape == "peak":
            return ramp(points[0], points[1]) * ramp(points[3], points[2])
        return ramp(*(points if statement.shape == "rising" else points[::-1]))

    def _curve(self, name: str, statement: Statement, x: Expr) -> Expr:
        """Return the values over the largest of them, with the logarithm linear between the knots."""
        graph = self._graph
        knots = tuple(math.log(k) if statement.scale == "log" else k for k in statement.knots or ())
        logs = [
            graph.apply("log", graph.parameter(f"statements.{name}.values.{i}")) for i in range(len(knots))
        ]
        return graph.apply("exp", graph.apply("curve", x, *logs, value=knots) - graph.fold("max", logs))
