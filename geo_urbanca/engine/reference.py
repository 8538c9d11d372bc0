"""The plain synchronous algorithm of section 5: slow, short, and used to test the fast engine."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from geo_urbanca._utils.arrays import Floats
from geo_urbanca.engine.yearly import YearlyValues
from geo_urbanca.model import DYNAMIC, Function, Model, TownState
from geo_urbanca.model.demand import pressure
from geo_urbanca.model.expressions.graph import Expr
from geo_urbanca.model.expressions.subexpressions import cut
from geo_urbanca.model.invariants import RESOURCES, resource_matrix
from geo_urbanca.model.state import FADING, ROUNDING


class Reference:
    """Every step computes every intensity in every cell. Like the paper, it has no construction delays.

    Attributes
    ----------
    state
        The town as it is now.
    events, refused
        Counts by process.
    """

    def __init__(
        self, model: Model, state: TownState, rng: np.random.Generator, steps_per_year: int = 365
    ) -> None:
        self.model, self.rng, self.steps_per_year = model, rng, steps_per_year
        self.state = state if state.start else replace(state, start=state)
        self.events: Counter[str] = Counter()
        self.refused: Counter[str] = Counter()
        processes, held = model.processes, dict[str, Expr]()

        def outer(roots: list[Expr]) -> list[Expr]:
            roots, inner = cut(roots, lambda node: node.op == "yearly")
            held.update(inner)
            return roots

        terms = [term for demand in model.demands.values() for term in demand.terms]
        rates = outer(
            [*terms, *(node for each in processes.values() for node in (each.potential, each.mean_size))]
        )
        fractions = {
            name: outer(
                [node for good in each.goods.values() for node in (good.fraction, good.concentration)]
            )
            for name, each in processes.items()
        }
        jumps = {name: outer(list(each.jump.values())) for name, each in processes.items()}
        self._held, self._yearly = list(held), YearlyValues(list(held.values()), model, self.state)
        self._hold()
        fixed = (self.state, model.parameters, [*DYNAMIC, *held])
        self._rates = Function(rates, *fixed)
        self._fractions = {name: Function(roots, *fixed) for name, roots in fractions.items()}
        self._jumps = {name: Function(roots, *fixed) for name, roots in jumps.items()}

    def intensities(self) -> dict[str, Floats]:
        """Return λ_α(c) for each process, in events a year."""
        values = iter(self._rates(self.state.columns, year=self.state.year))
        terms = [(next(values), next(values), next(values)) for _ in self.model.demands]
        ones, found = np.ones(self.state.size), {}
        offers = {name: (next(values) * ones, next(values) * ones) for name in self.model.processes}
        for own, demand in zip(terms, self.model.demands.values(), strict=True):
            total = sum(offers[name][0].sum() for name in demand.processes)  # T_α
            for name in demand.processes:
                potential, mean_size = offers[name]
                production = pressure(*own, total) * potential  # (4.1.4)
                found[name] = np.divide(production, mean_size, out=0 * ones, where=production > 0)  # (4.1.3)
        return found

    def step(self) -> None:
        """Advance by Δt."""
        columns, year = self.state.columns, self.state.year
        requests = []
        for name, intensity in self.intensities().items():
            counts = self.rng.poisson(intensity / self.steps_per_year)  # (3.4.1)
            if counts.any():
                jumps = self._draw_jumps(name, counts.max())
                cells = np.flatnonzero(counts)
                requests += [(name, cell, jump) for cell in cells for jump in jumps[: counts[cell], cell]]

        state = np.column_stack([columns[name] for name in DYNAMIC])
        left = np.column_stack([resource.left(columns) for resource in RESOURCES])
        matrix = resource_matrix()
        for number in self.rng.permutation(len(requests)):
            name, cell, jump = requests[number]
            use = np.maximum(-matrix @ jump, 0)
            if ((use > ROUNDING) & (use > left[cell] + 10 * ROUNDING)).any():
                self.refused[name] += 1
            else:
                left[cell] -= use
                state[cell] += jump  # (3.3.1)
                self.events[name] += 1

        state[state < ROUNDING] = 0
        step = round(year * self.steps_per_year) + 1
        if step % self.steps_per_year == 0:
            state[:, DYNAMIC.index("n_recent")] *= FADING
        changed = dict(zip(DYNAMIC, state.T.copy(), strict=True))
        self.state = replace(self.state, columns={**columns, **changed}, year=step / self.steps_per_year)
        if step % self.steps_per_year == 0:
            self._hold()

    def _hold(self) -> None:
        """Put this year's values of the yearly expressions among the columns."""
        values = self._yearly(self.state.columns.__getitem__, self.state.year)
        held = dict(zip(self._held, values, strict=True))
        self.state = replace(self.state, columns={**self.state.columns, **held})

    def _draw_jumps(self, name: str, count: int) -> Floats:
        """Draw goods (3.4.7) for `count` events in each cell, and return their jumps γ (3.3.2)."""
        columns, year, size = self.state.columns, self.state.year, (count, self.state.size)
        shapes = self._fractions[name](columns, year=year)
        draws = [
            self.rng.beta(mean * concentration, (1 - mean) * concentration, size)
            for mean, concentration in zip(shapes[::2], shapes[1::2], strict=True)
        ]
        jumps = np.zeros((*size, len(DYNAMIC)))
        changes = self._jumps[name](columns, year=year, draws=draws)
        for column, change in zip(self.model.processes[name].jump, changes, strict=True):
            jumps[..., DYNAMIC.index(column)] = change
        return jumps
