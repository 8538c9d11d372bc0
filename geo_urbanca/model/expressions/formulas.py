"""Formulas such as ``near(area_cover) / near(area_net)``, parsed into expressions and never executed."""

from __future__ import annotations

import ast
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from geo_urbanca.columns import RESULT
from geo_urbanca.errors import InputError, suggest
from geo_urbanca.model.expressions.graph import DRAW, Expr, Graph
from geo_urbanca.model.rule_set import RuleSet
from geo_urbanca.model.state import DYNAMIC

#: Limits far above real use, which keep a mistake from exhausting the stack.
LONGEST_TEXT, DEEPEST_NESTING = 2_000, 100

#: Python 3.11's parser raises SystemError if two threads are inside it, and workers read formulas.
_PARSING = threading.Lock()

_ARITHMETIC = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div", ast.Pow: "pow"}
FUNCTIONS = ("min", "max", "exp", "log", "sqrt", "abs", "total", "start", "score", "rent", "column")


class DefinitionStack:
    """The definitions being read, so that an error names its place and a circular reference is caught."""

    def __init__(self) -> None:
        self.places: list[str] = []
        self._depth = 0

    def error(self, cause: str, remedy: str) -> InputError:
        """Return an error at the definition being read."""
        return InputError(cause, remedy, place=self.places[-1] if self.places else None)

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Read one definition."""
        if place in self.places:
            circle = " → ".join([*self.places[self.places.index(place) :], place])
            raise self.error(f"it refers to itself: {circle}.", "Remove one of these references.")
        self.places.append(place)
        try:
            yield
        finally:
            self.places.pop()

    @contextmanager
    def deeper(self) -> Iterator[None]:
        """Go one level into a definition."""
        if self._depth >= DEEPEST_NESTING:
            raise self.error(f"it is nested more than {DEEPEST_NESTING} levels deep.", "Flatten it.")
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1

    def check_length(self, text: str) -> None:
        """Refuse a text that is too long to be intended."""
        if len(text) > LONGEST_TEXT:
            raise self.error(f"it is longer than {LONGEST_TEXT:,} characters.", "Split it into named parts.")


def parse_expression(text: str) -> ast.Expression:
    """Return the syntax tree of a formula or a filter, which may span several lines."""
    with _PARSING, warnings.catch_warnings(action="ignore"):
        return ast.parse(" ".join(text.splitlines()).strip(), mode="eval")


def is_local(node: Expr) -> bool:
    """Say whether only an event in the cell itself can change the expression."""
    return node.afar.isdisjoint(DYNAMIC) and not any(name.startswith("@") for name in node.afar)


class Formulas:
    """Reads the formulas of one rule set.

    Attributes
    ----------
    names
        The built-in names, and the quantities read so far.
    columns
        Each column that a formula names, with the first place that does.
    text_tests
        For each derived column that says where a text column has some value, that column and value.
    truth
        Gives the truth value of a rule, for ``score`` and ``rent``.
    """

    truth: Callable[[str], Expr]

    def __init__(self, spec: RuleSet, parameters: Mapping[str, float]) -> None:
        self.graph, self.trail = Graph(), DefinitionStack()
        self._spec, self._parameters = spec, parameters
        self.names: dict[str, Expr] = {}
        self.columns: dict[str, str] = {}
        self.text_tests: dict[str, tuple[str, str]] = {}

    def read(self, text: str, extra: Mapping[str, Expr] | None = None) -> Expr:
        """Return the expression for a formula, in which `extra` names (earlier goods) are known too."""
        self.trail.check_length(text)
        try:
            tree = parse_expression(text)
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            remedy = (
                'Use names, numbers, + - * / ** and brackets. Write any other name as column("its name").'
            )
            raise self.trail.error(f"{text!r} is not a formula.", remedy) from None
        return self._node(tree.body, extra or {})

    def quantity(self, name: str) -> Expr:
        """Return a named quantity."""
        if name not in self.names:
            value = self._spec.quantities[name]
            with self.trail.at(f"quantities.{name}"):
                is_formula = isinstance(value, str)
                self.names[name] = (
                    self.read(str(value)) if is_formula else self.graph.parameter(f"quantities.{name}")
                )
        return self.names[name]

    def total(self, field: Expr) -> Expr:
        """Return the sum over the town, without its border cells."""
        return self.graph.apply("total", self._summable(field) * (1 - self._column("is_border")))

    def rent(self, truth: Expr) -> Expr:
        """Return the rent (4.2.2), w (1 + q) γ, with Q = 10 μ and q = Q / (16 − Q)."""
        cost, share, top = (
            self.graph.parameter(f"market.{name}") for name in ("building_cost", "rent_yield", "top_class")
        )
        return cost * share * top / (top - truth * 10)

    def _column(self, name: str) -> Expr:
        source = self.text_tests.get(name, (name,))[0]
        if source in RESULT and source not in DYNAMIC:
            raise self.trail.error(
                f"{source} is computed after a run, so it is not updated during one.",
                "Use score(...), rent(...) or a quantity such as volume_left; or copy it to a new column.",
            )
        self.columns.setdefault(name, self.trail.places[-1] if self.trail.places else "")
        return self.graph.column(name)

    def _summable(self, field: Expr) -> Expr:
        if not is_local(field) or DRAW in field.inputs:
            raise self.trail.error(
                "a ring or a total can only add up each cell's own values.",
                "Take the inner ring, total, score, good or year out of the brackets.",
            )
        return field

    def _node(self, node: ast.expr, extra: Mapping[str, Expr]) -> Expr:
        with self.trail.deeper():
            match node:
                case ast.Constant(value=int() | float() as value) if abs(value) < 1e300:
                    return self.graph.number(value)
                case ast.Name(id=name) if name in extra:
                    return extra[name]
                case ast.Name(id=name):
                    named = name in self.names or name in self._spec.quantities
                    return self.quantity(name) if named else self._column(name)
                case ast.Attribute():
                    name = ast.unparse(node)
                    if name not in self._parameters:
                        raise self.trail.error(f"{name} is not a parameter.", suggest(name, self._parameters))
                    return self.graph.parameter(name)
                case ast.UnaryOp(op=ast.USub()):
                    return 0 - self._node(node.operand, extra)
                case ast.BinOp() if type(node.op) in _ARITHMETIC:
                    sides = self._node(node.left, extra), self._node(node.right, extra)
                    return self.graph.apply(_ARITHMETIC[type(node.op)], *sides)
                case ast.Compare(ops=[op], comparators=[right]):
                    return self._compare(node.left, op, right, extra)
                case ast.Call(func=ast.Name(id=name), keywords=[]):
                    return self._call(name, node.args, extra)
        raise self._not_understood(node)

    def _not_understood(self, node: ast.expr) -> InputError:
        remedy = "Use names, numbers, + - * / **, one comparison at a time, and brackets."
        return self.trail.error(f"{ast.unparse(node)!r} has no meaning in a formula.", remedy)

    def _compare(self, left: ast.expr, op: ast.cmpop, right: ast.expr, extra: Mapping[str, Expr]) -> Expr:
        match op, right:
            case ast.Eq() | ast.NotEq(), ast.Constant(value=str() as text):
                match left:
                    case ast.Name(id=name) | ast.Call(ast.Name(id="column"), [ast.Constant(str() as name)]):
                        self.text_tests[f"{name} == {text!r}"] = (name, text)
                        same = self._column(f"{name} == {text!r}")
                        return same if isinstance(op, ast.Eq) else 1 - same
        a, b = self._node(left, extra), self._node(right, extra)
        above, below = self.graph.apply("at_least", a, b), self.graph.apply("at_least", b, a)
        results = {
            ast.GtE: above,
            ast.LtE: below,
            ast.Gt: 1 - below,
            ast.Lt: 1 - above,
            ast.Eq: above * below,
            ast.NotEq: 1 - above * below,
        }
        if type(op) not in results:
            raise self._not_understood(ast.Compare(left, [op], [right]))
        return results[type(op)]

    def _call(self, name: str, args: list[ast.expr], extra: Mapping[str, Expr]) -> Expr:
        known = [*FUNCTIONS, *self._spec.rings]
        if name not in known:
            raise self.trail.error(f"{name} is neither a function nor a ring set.", suggest(name, known))
        match name, args:
            case "column", [ast.Constant(value=str() as column)]:
                return self._column(column)
            case "score", [ast.Name(id=rule)]:
                return self.truth(rule) * 10
            case "rent", [ast.Name(id=rule)]:
                return self.rent(self.truth(rule))
            case "min" | "max", [_, _, *_]:
                return self.graph.fold(name, [self._node(arg, extra) for arg in args])
            case _, [arg] if name not in ("column", "score", "rent", "min", "max"):
                return self._apply(name, self._node(arg, extra))
        takes = {"column": "a name in quotes", "score": "a rule", "rent": "a rule"}
        what = "two values or more" if name in ("min", "max") else takes.get(name, "one value")
        raise self.trail.error(f"{name}(...) takes {what}.", "Correct its arguments.")

    def _apply(self, name: str, value: Expr) -> Expr:
        match name:
            case "sqrt":
                return value**0.5
            case "abs":
                return self.graph.apply("max", value, 0 - value)
            case "total":
                return self.total(value)
            case "exp" | "log" | "start":
                return self.graph.apply(name, value)
        count = len(self._spec.rings[name].weights)
        weights = [self.graph.parameter(f"rings.{name}.weights.{ring}") for ring in range(count)]
        return self.graph.apply("ring", self._summable(value), *weights, value=name)
