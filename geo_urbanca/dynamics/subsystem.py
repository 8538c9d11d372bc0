"""A part of the model that has isolated equilibria, as a system that the solvers can take.

Building is irreversible, so the whole model stops wherever demand happens to end. Moving in and out of
a fixed stock is reversible, and converges to isolated states once the town's size is held steady.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import null_space

from geo_urbanca._utils.arrays import Bools, Complexes, Floats
from geo_urbanca.columns import DUE
from geo_urbanca.dynamics.solvers import TOLERANCE, Linear, NotConvergedError, Operator
from geo_urbanca.dynamics.sweep_parameter import SweepParameter
from geo_urbanca.engine.ode.drift import Drift, Flows
from geo_urbanca.engine.ode.jacobian import Linearisation
from geo_urbanca.errors import InputError, suggest
from geo_urbanca.model import Model, TownState, evaluate

_OCCUPANCY = {"used_res", "used_shop", "used_off"}

#: Tallies of what has happened, which are held as they are.
_TALLIES = ("new_vol", "n_recent")

#: A conserved total is pulled back at this rate a year, which moves its eigenvalue of 0 out of the way.
_PULL = 2.0


def movers(model: Model) -> list[str]:
    """Return the processes that change nothing but the volume in use."""
    return [name for name, process in model.processes.items() if set(process.jump) <= _OCCUPANCY]


def steady(model: Model, state: TownState, processes: Sequence[str] | None) -> tuple[Model, TownState]:
    """Return the model with only these processes and with demands that stay as now, and its town."""
    chosen = movers(model) if processes is None else [processes] if isinstance(processes, str) else processes
    for name in chosen:
        if name not in model.processes:
            cause = f"{name!r} is not a process that is turned on."
            raise InputError(cause, suggest(name, model.processes), place="processes")
    tables: dict[str, Any] = {}
    for name, process in model.spec.processes.items():
        tables[name] = {"enabled": name in chosen}
        if process.demand and process.demand.table:
            years, rates = zip(*sorted(process.demand.table.items()), strict=True)
            tables[name]["demand"] = {"table": {years[0]: float(np.interp(state.year, years, rates))}}
        elif process.demand and process.demand.rate and process.demand.growth:
            elapsed = state.year - (state.start or state).year
            rate = process.demand.rate * float(np.exp(process.demand.growth * elapsed))
            tables[name]["demand"] = {"rate": rate, "growth": 0.0}
    still = {"demand": {"growth": 0.0, "growth_industry": 0.0}, "extensions": {"delay": 0.0}}
    columns = {**state.columns, **{name: np.zeros(state.size) for name in DUE}}
    return model.updated(still, {"processes": tables}), replace(state, columns=columns, start=None)


class Subsystem:
    """The equation of a steady model, on the values that can change, each column scaled to a length of 1.

    Parameters
    ----------
    model, state
        What `steady` returns.
    swept
        The sweep parameter that p stands for, if there is one.

    Attributes
    ----------
    start
        The town as it is.
    columns
        The columns that can change.
    conserved
        The number of totals, of the town or of each cell, that no process changes.
    """

    def __init__(self, model: Model, state: TownState, swept: SweepParameter | None = None) -> None:
        self._state, self._swept = state, swept
        vary = [swept.name] if swept else []
        self._drift = Drift(*(swept.set(model, state, swept.value(0.5)) if swept else (model, state)), vary)
        self._linearisation = Linearisation(self._drift, vary)
        self._today = self._drift.vector(state)
        rng = np.random.default_rng(0)
        # Disturbances of many sizes: a demand that is capped when far from its aim would seem constant.
        sizes = 10 ** rng.uniform(-4, -1, (len(self._today) + 10, len(self._today), 1))
        probes = [
            self._flows(self._today + size * (10 - self._today * rng.random(self._today.shape)), rng.random())
            for size in sizes
        ]
        self._active = self._find_active(probes)
        self.columns = [
            name for name, row in zip(self._drift.columns, self._active, strict=True) if row.any()
        ]
        self._check_reversible()
        self._check_steady()
        length = np.linalg.norm(self._today * self._active, axis=1, keepdims=True)
        self._scale = np.where(length > 0, length, length.max() or 1.0)
        self._find_conserved(np.array([flows.change * self._active for flows in probes]))
        self.start = self._pack(self._today)

    def columns_at(self, x: Floats) -> dict[str, Floats]:
        """Return the columns at a point."""
        return dict(zip(self._drift.columns, self._full(x), strict=True))

    def change(self, direction: Floats) -> dict[str, Floats]:
        """Return a direction as the change of each column, in its own unit."""
        return dict(zip(self._drift.columns, self._unpack(direction), strict=True))

    def gathered(self, cells: Bools) -> Floats:
        """Return the start with every use but the largest moved into some cells, whether it fits or not."""
        state = self._today * self._active
        totals = state.sum(axis=1)
        for row in np.argsort(totals)[: -1 if len(self.columns) > 1 else None]:
            if (state[row] * cells).any() and not self._in_cells[row].any():
                state[row] *= np.where(cells, 1.0, 0.01)
                state[row] *= totals[row] / state[row].sum()
        return self._pack(state)

    def residual(self, x: Floats, p: float) -> Floats:
        """Return the rate of change."""
        return self._pack(self._flows(self._full(x), p).change - self._pull(self._unpack(x - self.start)))

    def check(self, x: Floats, p: float) -> None:
        """Refuse a root that only the pull holds, because a total has ceased to be conserved there."""
        if np.linalg.norm(self._pull(self._unpack(x - self.start)) / self._scale) > 1e3 * TOLERANCE:
            raise NotConvergedError("moving in and out no longer balance")

    def linearise(self, x: Floats, p: float) -> Linear:
        """Return the Jacobian, with each cell's own block as its approximate inverse."""
        jacobian = self._linearisation.at(*self._inputs(self._full(x), p))
        both = self._active.T[:, :, None] & self._active.T[:, None, :]
        blocks = (jacobian.blocks - _PULL * self._in_cells @ self._in_cells.T) * both

        def dot(direction: Floats) -> Floats:
            change = self._unpack(direction)
            return self._pack(jacobian.dot(change) - self._pull(change))

        def inverse(shift: float) -> Operator:
            own = np.linalg.inv(blocks - (shift + 1e-3) * np.eye(len(self._today))).transpose(1, 2, 0).copy()
            return lambda v: self._pack(np.einsum("ijc,jc->ic", own, self._unpack(v)))

        return Linear(dot, inverse)

    def project(self, x: Floats) -> Floats:
        """Return the state without negative values."""
        return np.maximum(x, 0)

    def allows(self, mode: Complexes) -> bool:
        """Say whether a mode leaves the conserved totals alone."""
        size = np.abs(mode.real).sum() + np.abs(mode.imag).sum()
        return all(
            np.abs(self._pack(self._pull(self._unpack(v)))).sum() < 0.02 * size
            for v in (mode.real, mode.imag)
        )

    def _pack(self, values: Floats) -> Floats:
        return (values / self._scale)[self._active]

    def _unpack(self, x: Floats) -> Floats:
        values = np.zeros(self._today.shape)
        values[self._active] = x
        return values * self._scale

    def _full(self, x: Floats) -> Floats:
        return np.where(self._active, self._unpack(x), self._today)

    def _inputs(self, state: Floats, p: float) -> tuple[dict[str, Floats], dict[str, float]]:
        columns, parameters = (
            self._swept.changes(self._state, self._swept.value(p)) if self._swept else ({}, {})
        )
        return columns | dict(zip(self._drift.columns, state, strict=True)), parameters

    def _flows(self, state: Floats, p: float, later: float = 0.0) -> Flows:
        columns, parameters = self._inputs(state, p)
        return self._drift(columns, self._state.year + later, parameters)

    def _find_active(self, probes: list[Flows]) -> Bools:
        """Mark the values that something changes. A use that the town lacks, and never gains, has none."""
        now = [self._flows(self._today, p) for p in (0, 0.5, 1)]
        active = np.zeros(self._today.shape, dtype=bool)
        for row, column in enumerate(self._drift.columns):
            names = [
                name for name, process in self._drift.model.processes.items() if column in process.mean_jump
            ]
            if column not in _TALLIES and any(flows.events[name].any() for flows in now for name in names):
                active[row] = np.any(
                    [flows.events[name] > 0 for flows in now + probes for name in names], axis=0
                )
        return active

    def _check_reversible(self) -> None:
        model = self._drift.model
        for column in self.columns:
            jumps = [
                process.mean_jump[column]
                for process in model.processes.values()
                if column in process.mean_jump
            ]
            values = evaluate(jumps, self._state, model.parameters)
            if all(np.min(each) >= 0 for each in values) or all(np.max(each) <= 0 for each in values):
                raise InputError(
                    f"these processes change {column} one way only, so they have no isolated equilibria.",
                    "Choose processes that undo each other, such as moving in and moving out.",
                    place="processes",
                )

    def _check_steady(self) -> None:
        now, later = (self._flows(self._today, 0.5, years).change for years in (0, 7.3))
        if not np.allclose(now, later, rtol=1e-9, atol=1e-6):
            raise InputError(
                "a formula of these processes uses t or year, so they have no equilibrium.",
                "Put a number in its place, or choose other processes.",
                place="processes",
            )

    def _find_conserved(self, changes: Floats) -> None:
        """Find the sums of columns that stay the same in each cell, and those that do in the town."""
        idle = np.eye(len(self._today))[~self._active.any(axis=1)]
        unit = np.abs(changes).sum(axis=2).max(initial=0) or 1.0
        in_cells = changes.transpose(0, 2, 1).reshape(-1, len(self._today)) / unit
        self._in_cells = _null(np.vstack([np.linalg.qr(in_cells, mode="r"), idle]))
        self._in_town = _null(np.vstack([changes.sum(axis=2) / unit, idle, self._in_cells.T]))
        self.conserved = self._in_cells.shape[1] + self._in_town.shape[1]
        # What a total has lost is handed back in proportion to what each cell holds.
        shares = (self._today + 1e-9) * self._active
        self._shares = shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)

    def _pull(self, change: Floats) -> Floats:
        if not self.conserved:
            return np.zeros(change.shape)
        town = self._in_town @ self._in_town.T @ change.sum(axis=1)
        return _PULL * (self._in_cells @ self._in_cells.T @ change + town[:, None] * self._shares)


def _null(matrix: Floats) -> Floats:
    largest = float(np.linalg.norm(matrix, 2))
    return np.eye(matrix.shape[1]) if largest < 1e-10 else null_space(matrix, rcond=1e-10 / largest)
