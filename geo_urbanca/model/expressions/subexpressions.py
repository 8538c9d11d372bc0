"""Expressions cut in two, so that the parts can be evaluated in other cells or at other times."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from geo_urbanca._utils.arrays import Floats, Ints
from geo_urbanca.model.expressions.evaluate import Function
from geo_urbanca.model.expressions.graph import YEAR, Expr, Graph, walk
from geo_urbanca.model.state import TownState


def cut(roots: Sequence[Expr], at: Callable[[Expr], bool]) -> tuple[list[Expr], dict[str, Expr]]:
    """Return the expressions with a placeholder column for each node that `at` marks, and those nodes.

    Nothing is cut inside ``start(...)``, where a column means something else.
    """
    graph, inner = Graph(), {}
    whole: dict[int, Expr] = {}
    outer: dict[int, Expr] = {}
    for node in walk(roots):
        whole[node.id] = graph.apply(node.op, *(whole[arg.id] for arg in node.args), value=node.value)
    for node in walk(roots, lambda node: node.op != "start" and not at(node)):
        if at(node):
            inner[f"@{node.id}"] = node
            outer[node.id] = graph.column(f"@{node.id}")
        elif node.op == "start":
            outer[node.id] = whole[node.id]
        else:
            outer[node.id] = graph.apply(node.op, *(outer[arg.id] for arg in node.args), value=node.value)
    return [outer[root.id] for root in roots], inner


def with_yearly_sums(root: Expr) -> Expr:
    """Return an expression whose rings, totals and year are held for a year at a time."""

    def is_sum(node: Expr) -> bool:
        return node.op in ("ring", "total", "year") and bool(node.afar)

    rebuilt: dict[int, Expr] = {}
    for node in walk([root], lambda node: bool(node.afar) and not is_sum(node)):
        if is_sum(node):
            rebuilt[node.id] = node.graph.apply("yearly", node)
        elif node.afar:
            rebuilt[node.id] = node.graph.apply(
                node.op, *(rebuilt[a.id] for a in node.args), value=node.value
            )
        else:
            rebuilt[node.id] = node
    return rebuilt[root.id]


class PartialFunction:
    """A `Function` that computes its `rare` roots in some `cells` only, and gives 1 for them elsewhere.

    The distributions of a building's goods are most of the model, and most parcels have no room for one.
    """

    def __init__(
        self,
        roots: Sequence[Expr],
        rare: Sequence[bool],
        cells: Ints,
        state: TownState,
        parameters: Mapping[str, float],
        vary: Collection[str],
    ) -> None:
        self._rare, self._cells, self._size = rare, cells, state.size
        common = [root for root, is_rare in zip(roots, rare, strict=True) if not is_rare]
        shared = {node.id for node in walk(common, lambda node: node.op != "start") if node.args}
        outer, inner = cut(
            [root for root, is_rare in zip(roots, rare, strict=True) if is_rare],
            lambda node: node.id in shared or node.op in ("column", "known", "ring", "total", "start"),
        )
        varying = {*vary, YEAR}
        moving = {name: node for name, node in inner.items() if varying & (node.inputs | node.parameters)}
        still = {name: node for name, node in inner.items() if name not in moving}
        self._names = list(moving)
        self._everywhere = Function([*moving.values(), *common], state, parameters, vary)
        fixed = self._pick(list(still), Function(list(still.values()), state, parameters)())
        part = TownState({"area_net": state.columns["area_net"][cells], **fixed}, year=state.year)
        self._somewhere = Function(outer, part, parameters, [*vary, *moving])

    def __call__(
        self,
        columns: Mapping[str, Floats] | None = None,
        parameters: Mapping[str, float] | None = None,
        *,
        year: float | None = None,
    ) -> list[Any]:
        """Return each expression's value."""
        values = self._everywhere(columns, parameters, year=year)
        common = iter(values[len(self._names) :])
        rare = iter(self._somewhere(self._pick(self._names, values), parameters, year=year))
        return [self._spread(next(rare)) if is_rare else next(common) for is_rare in self._rare]

    def _pick(self, names: list[str], values: list[Any]) -> dict[str, Floats]:
        pairs = zip(names, values, strict=False)
        return {name: value[self._cells] if np.ndim(value) else np.asarray(value) for name, value in pairs}

    def _spread(self, value: Any) -> Any:
        if np.ndim(value) == 0:
            return value
        full = np.ones(self._size)
        full[self._cells] = value
        return full
