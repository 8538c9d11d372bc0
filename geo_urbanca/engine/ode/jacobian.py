"""The Jacobian of the mean-value equation, as an operator whose cost and memory are linear in the cells.

A cell depends on the others only through a few ring sums, a few town totals, and the pressure of each demand.
With those fixed, cells are independent, so one evaluation gives the derivative by one input in all cells.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from geo_urbanca._utils.arrays import Floats
from geo_urbanca.engine.ode.drift import Drift, Flows
from geo_urbanca.model import Function
from geo_urbanca.model.expressions.subexpressions import cut

#: A difference is taken over this share of a value, plus `_LEAST`. It is forward, since 0 is a limit.
_SHARE, _LEAST = 3e-8, 1e-6

#: Arrays of this many numbers still fit in the processor's cache.
_BATCH = 10_000


@dataclass(frozen=True)
class Jacobian:
    """The derivative of `Flows.change` by the state.

    Attributes
    ----------
    fields
        How what each sum adds up changes with each column: (sums, columns, cells).
    rings
        For each sum, its ring set and weights; None for a total.
    slopes
        How each column's change, and then each demand's production, depends on each column and then each sum.
    asked
        How each demand depends on each sum.
    spread
        How each column's change responds to one more unit of each demand: (demands, columns, cells).
    """

    fields: Floats
    rings: list[tuple[Any, Floats] | None]
    slopes: Floats
    asked: Floats
    spread: Floats

    @property
    def blocks(self) -> Floats:
        """The part that acts within each cell: (cells, columns, columns)."""
        count = self.fields.shape[1]
        return self.slopes[:count, :count].transpose(2, 0, 1)

    def dot(self, change: Floats) -> Floats:
        """Return the Jacobian times a change of the state."""
        inputs = np.concatenate([change, np.einsum("kjc,jc->kc", self.fields, change)])
        sums = inputs[len(change) :]
        for row, ring in enumerate(self.rings):
            sums[row] = sums[row].sum() if ring is None else ring[0].weighted_sum(sums[row], ring[1])
        direct = np.einsum("ijc,jc->ic", self.slopes[: len(change)], inputs)
        made = self.slopes[len(change) :].reshape(len(self.asked), inputs.size) @ inputs.ravel()
        return direct + np.tensordot(self.asked @ sums[:, 0] - made, self.spread, 1)


class Linearisation:
    """Computes Jacobians of a drift, whose calls may replace the parameters and columns in `vary`."""

    def __init__(self, drift: Drift, vary: Collection[str] = ()) -> None:
        self._drift = drift
        outer, self._sums = cut(
            drift.roots,
            lambda node: node.op in ("ring", "total") and not node.inputs.isdisjoint(drift.columns),
        )
        given, varying = (drift.state, drift.model.parameters), [*drift.columns, *vary]
        self._outer = Function(outer, *given, [*varying, *self._sums])
        self._values = Function(list(self._sums.values()), *given, varying)
        self._fields = Function([node.args[0] for node in self._sums.values()], *given, varying)

    def at(self, columns: Mapping[str, Floats], parameters: Mapping[str, float]) -> Jacobian:
        """Return the Jacobian in the drift's year, where `columns` holds the state."""
        drift, size = self._drift, self._drift.state.size
        sums = self._values(columns, parameters)
        inputs = {**columns, **{name: np.asarray(each) for name, each in zip(self._sums, sums, strict=True)}}
        values = self._outer(inputs, parameters)
        pressure = drift.flows(values, inputs, parameters).pressure
        demands = drift.model.demands
        shared = [name for name in demands if not demands[name].local and pressure[name] < np.inf]

        def outputs(flows: Flows) -> tuple[Floats, Floats]:
            made, asked = [], []
            for each in shared:
                # The pressure s solves inside × Σ production = rate − outside × s.
                rate, inside, outside = flows.terms[each]
                made.append(inside * sum(flows.production[name] for name in demands[each].processes))
                asked.append(rate - outside * flows.pressure[each])
            return np.vstack([flows.change, *made]), np.array(asked)

        def fields(columns: Mapping[str, Floats]) -> Floats:
            return np.array([each * np.ones(size) for each in self._fields(columns, parameters)])

        rates, asked = outputs(drift.flows(values, inputs, parameters, pressure))
        count, summed = len(drift.columns), fields(columns)
        slopes = np.empty((len(rates), count + len(sums), size))
        by_column, by_sum = np.empty((len(sums), count, size)), np.zeros((len(shared), len(sums)))
        for number, (step, moved, changed) in enumerate(self._perturbed(inputs, parameters)):
            other, more = outputs(drift.flows(changed, moved, parameters, pressure))
            slopes[:, number] = (other - rates) / step
            if number < count and sums:
                by_column[:, number] = (fields(moved) - summed) / step
            elif np.ndim(step) == 0:
                by_sum[:, number - count] = (more - asked) / step

        spread = np.zeros((len(shared), count, size))
        for row, name in enumerate(shared):
            harder = pressure | {name: pressure[name] * (1 + 1e-6) or 1e-12}
            other, more = outputs(drift.flows(values, inputs, parameters, harder))
            extra = other - rates
            spread[row] = extra[:count] / (extra[count + row].sum() + asked[row] - more[row] or np.inf)
        known = {**drift.model.parameters, **parameters}
        rings = [
            (drift.state.rings[node.value], np.array([known[each.value] for each in node.args[1:]]))
            if node.op == "ring"
            else None
            for node in self._sums.values()
        ]
        return Jacobian(by_column, rings, slopes, by_sum, spread)

    def _perturbed(
        self, inputs: dict[str, Floats], parameters: Mapping[str, float]
    ) -> Iterator[tuple[Floats, dict[str, Floats], list[Any]]]:
        """Yield, for each column and each sum, a small step in it, the inputs after that, and the values."""
        names, size = [*self._drift.columns, *self._sums], self._drift.state.size
        # In a small town the interpreter costs more than the arithmetic, so steps are stacked as rows.
        rows = max(1, _BATCH // size)
        for first in range(0, len(names), rows):
            steps = {name: _SHARE * np.abs(inputs[name]) + _LEAST for name in names[first : first + rows]}
            moved = [inputs | {name: inputs[name] + step} for name, step in steps.items()]
            stacked = {name: np.vstack([each[name] for each in moved]) for name in steps}
            values = self._outer(inputs | stacked, parameters)
            for row, step in enumerate(steps.values()):
                yield (
                    step,
                    moved[row],
                    [each[row].squeeze() if np.ndim(each) == 2 else each for each in values],
                )
