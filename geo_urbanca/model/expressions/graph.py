"""The expression graph that a model compiles to.

Every potential, distribution of goods, jump and demand is an expression in one graph. The event kernel, the
reference engine, the ODE and the likelihood all evaluate these same expressions.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

#: A divisor smaller than this is empty (no buildings in the ring, say), and the quotient is 0.
EMPTY = 1e-7

#: Logarithms are taken of no less than this.
TINY = 1e-12

#: Pseudo-inputs, beside the names of columns and parameters, that an expression can depend on.
YEAR, DRAW = "@year", "@draw"


@dataclass(frozen=True, eq=False, repr=False)
class Expr:
    """A node of the graph. Equal expressions are one object, so shared work is done once.

    Attributes
    ----------
    op, args, value
        The operation, its operands, and its name, number or table if it has one.
    id
        The node's place in the graph; operands always come earlier.
    inputs
        The columns that it depends on, with YEAR and DRAW.
    parameters
        The parameters that it depends on.
    afar
        The inputs that reach it from other cells or from the time.
    per_cell
        Whether it has a value for each cell, not one for the town.
    """

    graph: Graph
    op: str
    args: tuple[Expr, ...]
    value: Any
    id: int
    inputs: frozenset[str]
    parameters: frozenset[str]
    afar: frozenset[str]
    per_cell: bool

    def __add__(self, other: Expr | float) -> Expr:
        return self.graph.apply("add", self, other)

    def __sub__(self, other: Expr | float) -> Expr:
        return self.graph.apply("sub", self, other)

    def __rsub__(self, other: float) -> Expr:
        return self.graph.apply("sub", other, self)

    def __mul__(self, other: Expr | float) -> Expr:
        return self.graph.apply("mul", self, other)

    def __truediv__(self, other: Expr | float) -> Expr:
        return self.graph.apply("div", self, other)

    def __pow__(self, other: Expr | float) -> Expr:
        return self.graph.apply("pow", self, other)

    def __repr__(self) -> str:
        return f"<Expr {self.id}: {self.op} {'' if self.value is None else self.value}>"

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("Send the Model to other processes, not its expressions.")


@dataclass
class Graph:
    """Makes and holds expressions."""

    _nodes: dict[Hashable, Expr] = field(default_factory=dict)

    def apply(self, op: str, *operands: Expr | float, value: Hashable = None) -> Expr:
        """Return the expression ``op(operands)``."""
        args = tuple(each if isinstance(each, Expr) else self.number(each) for each in operands)
        key = (op, tuple(arg.id for arg in args), value)
        if key in self._nodes:
            return self._nodes[key]
        inputs = frozenset[str]().union(*(arg.inputs for arg in args))
        parameters = frozenset[str]().union(*(arg.parameters for arg in args))
        afar = frozenset[str]().union(*(arg.afar for arg in args))
        per_cell = any(arg.per_cell for arg in args)
        if op in ("column", "known"):
            inputs, per_cell = frozenset([str(value)]), True
        elif op == "parameter":
            parameters = frozenset([str(value)])
        elif op == "draw":
            inputs, per_cell = frozenset([DRAW]), True
        elif op == "year":
            inputs = afar = frozenset([YEAR])
        elif op in ("ring", "total"):
            afar, per_cell = inputs, op == "ring"
        elif op == "yearly":
            # The stochastic engines hold its value for a year, so no event in another cell changes it.
            afar, per_cell = frozenset(), True
        elif op == "start":
            inputs = afar = frozenset()
        node = Expr(self, op, args, value, len(self._nodes), inputs, parameters, afar, per_cell)
        self._nodes[key] = node
        return node

    def number(self, value: float) -> Expr:
        """Return a constant."""
        return self.apply("number", value=float(value))

    def column(self, name: str) -> Expr:
        """Return a column of the cells, with 0 for missing values."""
        return self.apply("column", value=name)

    def parameter(self, name: str) -> Expr:
        """Return the parameter with this dotted name."""
        return self.apply("parameter", value=name)

    def fold(self, op: str, terms: Iterable[Expr | float]) -> Expr:
        """Join terms with ``add``, ``mul``, ``min`` or ``max``."""
        nodes = [each if isinstance(each, Expr) else self.number(each) for each in terms]
        return reduce(lambda left, right: self.apply(op, left, right), nodes)

    def clip(self, x: Expr, low: Expr | float, high: Expr | float) -> Expr:
        """Return `x` held between two bounds."""
        return self.apply("min", self.apply("max", x, low), high)


def walk(roots: Iterable[Expr], descend: Callable[[Expr], bool] = lambda node: True) -> list[Expr]:
    """Return the nodes under `roots`, operands first, going no deeper where `descend` says no."""
    seen: dict[int, Expr] = {}
    stack = list(roots)
    while stack:
        node = stack.pop()
        if node.id not in seen:
            seen[node.id] = node
            if descend(node):
                stack.extend(node.args)
    return [seen[key] for key in sorted(seen)]
