"""What the stochastic engines compute once a year, and hold until the next."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from geo_urbanca._utils.arrays import Floats
from geo_urbanca.model import DYNAMIC, Function, Model, TownState
from geo_urbanca.model.expressions.graph import Expr


class YearlyValues:
    """Computes some of a model's ``yearly`` expressions, for a town whose state changes."""

    def __init__(self, nodes: Sequence[Expr], model: Model, state: TownState) -> None:
        self._function = Function(nodes, state, model.parameters, DYNAMIC)
        self._names = [name for name in DYNAMIC if any(name in node.inputs for node in nodes)]
        rules = {process.held.id for process in model.processes.values() if process.held is not None}
        self._is_rule, self._size = [node.id in rules for node in nodes], state.size

    def __call__(
        self, column: Callable[[str], Floats], year: float, shocks: Floats | None = None
    ) -> list[Floats]:
        """Return each value by cell, given each state column. `shocks` multiply the processes' rules."""
        values = self._function({name: column(name) for name in self._names}, year=year)
        return [
            np.broadcast_to(value * shocks if is_rule and shocks is not None else value, self._size)
            for value, is_rule in zip(values, self._is_rule, strict=True)
        ]
