"""Expressions evaluated for all cells at once, with NumPy."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from geo_urbanca._utils.arrays import Floats
from geo_urbanca.model.expressions.graph import DRAW, YEAR, Expr, walk
from geo_urbanca.model.expressions.operations import operation_of
from geo_urbanca.model.state import TownState


class Function:
    """Expressions made ready to evaluate many times, as some of their inputs vary.

    Whatever does not depend on a varying input is computed once, here. So are the sums over each
    ring where only the ring's weights vary.

    Parameters
    ----------
    roots
        The expressions.
    state, parameters
        The values of all inputs.
    vary
        The columns and parameters that calls may replace. The year and the draws always may.
    """

    def __init__(
        self,
        roots: Sequence[Expr],
        state: TownState,
        parameters: Mapping[str, float],
        vary: Collection[str] = (),
    ) -> None:
        self._roots, self._state, self._parameters = list(roots), state, parameters
        varying = frozenset([*vary, YEAR, DRAW])

        def varies(node: Expr) -> bool:
            return not (varying.isdisjoint(node.inputs) and varying.isdisjoint(node.parameters))

        nodes = walk(roots, lambda node: varies(node) and node.op != "start")
        self._steps = [node for node in nodes if varies(node)]
        self._bands: dict[int, Floats] = {}
        fixed = [node for node in nodes if not varies(node)]
        steps = walk(fixed, lambda node: node.op != "start")
        values = self._run(steps, fixed, {}, state, parameters, ())
        self._fixed = {node.id: value for node, value in zip(fixed, values, strict=True)}
        for node in self._steps:
            if node.op == "ring" and not varies(node.args[0]):
                self._bands[node.id] = state.rings[node.value].sums(
                    self._by_cell(self._fixed[node.args[0].id])
                )

    def __call__(
        self,
        columns: Mapping[str, Floats] | None = None,
        parameters: Mapping[str, float] | None = None,
        *,
        year: float | None = None,
        draws: Sequence[Floats | float] = (),
    ) -> list[Any]:
        """Return each expression's value: an array over the cells, or a number if it is the same for all."""
        was = self._state
        now = TownState({**was.columns, **(columns or {})}, was.rings, was.year if year is None else year)
        values = {**self._parameters, **parameters} if parameters else self._parameters
        return self._run(self._steps, self._roots, dict(self._fixed), now, values, draws)

    def _by_cell(self, value: Any) -> Floats:
        return np.full(self._state.size, value, dtype=float) if np.ndim(value) == 0 else value

    def _run(
        self,
        steps: list[Expr],
        wanted: list[Expr],
        values: dict[int, Any],
        state: TownState,
        parameters: Mapping[str, float],
        draws: Sequence[Floats | float],
    ) -> list[Any]:
        # Dropping each array after its last use keeps a million cells within memory.
        last_use = {arg.id: node.id for node in steps for arg in node.args}
        last_use.update({node.id: -1 for node in wanted})
        # The values at the start have much in common, so they are computed together.
        if starts := [node for node in steps if node.op == "start"]:
            found = evaluate([node.args[0] for node in starts], self._state.start or self._state, parameters)
            values.update((node.id, value) for node, value in zip(starts, found, strict=True))
        with np.errstate(all="ignore"):
            for node in steps:
                if node.op != "start":
                    args = [values[arg.id] for arg in node.args]
                    operation = operation_of(node)
                    values[node.id] = (
                        operation.value(*args)
                        if operation
                        else self._look_up(node, args, state, parameters, draws)
                    )
                for arg in node.args:
                    if last_use[arg.id] == node.id:
                        values.pop(arg.id, None)
        return [values[node.id] for node in wanted]

    def _look_up(
        self,
        node: Expr,
        args: list[Any],
        state: TownState,
        parameters: Mapping[str, float],
        draws: Sequence[Floats | float],
    ) -> Any:
        match node.op:
            case "number":
                return node.value
            case "parameter":
                return parameters[node.value]
            case "column":
                column = state.columns[node.value]
                return column if np.isfinite(column.sum()) else np.where(np.isfinite(column), column, 0.0)
            case "known":
                return np.isfinite(state.columns[node.value]) * 1.0
            case "draw":
                return draws[node.value]
            case "year":
                return state.year
            case "total":
                return self._by_cell(args[0]).sum()
        weights = np.array(args[1:], dtype=float)
        if node.id in self._bands:
            return weights @ self._bands[node.id]
        return state.rings[node.value].weighted_sum(self._by_cell(args[0]), weights)


def evaluate(
    roots: Sequence[Expr],
    state: TownState,
    parameters: Mapping[str, float],
    draws: Sequence[Floats | float] = (),
) -> list[Any]:
    """Evaluate expressions once. See `Function`."""
    return Function(roots, state, parameters)(draws=draws)
