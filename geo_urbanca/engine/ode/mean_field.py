"""The mean-value equation (6.0.4) as an engine, with the same methods as a stochastic run."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from geo_urbanca._utils.arrays import Floats
from geo_urbanca.columns import DUE, VOLUMES
from geo_urbanca.engine.ledger import LEDGER
from geo_urbanca.engine.ode.drift import Drift
from geo_urbanca.errors import InputError, Note
from geo_urbanca.model import DYNAMIC, Model, TownState
from geo_urbanca.model.invariants import repair_overshoot
from geo_urbanca.model.state import FADING, ROUNDING

#: A cell with room for fewer buildings than this is too small for its mean to follow the equation.
FEW_BUILDINGS = 3

#: With a delay, permits are dated to within this many years; and no delay is shorter than the second.
_LONGEST_PIECE, _SHORTEST_PIECE = 0.25, 1 / 24

_EVENTS, _MADE, _ASKED, _NO_ROOM, _UNATTRACTIVE, _DIVERTED = (
    LEDGER.index(name) for name in ("events", "made", "asked", "no_room", "unattractive", "diverted")
)


@dataclass
class _Permits:
    """Buildings that are finished evenly between two dates: rows for the DUE volumes, then their number."""

    first: float
    last: float
    amounts: Floats


class MeanField:
    """The mean path of a town, integrated with SciPy's adaptive Runge-Kutta method of order 3.

    Parameters
    ----------
    model, state
        The model, and the town at the start.
    tolerance
        The error allowed in a step, as a share of each value, and as a root mean square over the cells.
    """

    def __init__(self, model: Model, state: TownState, *, tolerance: float = 1e-3) -> None:
        self.year, self._tolerance = float(state.year), tolerance
        self._ledger: dict[str, Floats] = {}
        self._permits: list[_Permits] = []
        self._finished, self._slots = np.zeros(state.size), np.ones(state.size)
        self._step: float | None = None
        self.change(state, model)

    @property
    def state(self) -> TownState:
        """The mean town as it is now."""
        return replace(self._state, columns={**self._state.columns, **self._columns}, year=self.year)

    @property
    def ledger(self) -> dict[str, dict[str, float]]:
        """For each process, the expected entries of LEDGER so far. Nothing is ever refused."""
        return {name: dict(zip(LEDGER, row.tolist(), strict=True)) for name, row in self._ledger.items()}

    def column(self, name: str) -> Floats:
        """Return one of DYNAMIC as it is now, or ``p_built``.

        ``p_built`` is the probability that at least one of the cell's sites is taken, if each is taken
        independently. On a single lot it is the expected number of buildings N; on a tract, 1 − exp(−N).
        """
        if name == "p_built":
            return 1 - np.clip(1 - self._finished / self._slots, 0, 1) ** self._slots
        return self._columns[name].copy()

    def warnings(self) -> list[Note]:
        """Return a warning if much of what was built so far stands in cells too small for the equation."""
        built = self._columns["new_vol"]
        share = built[self._slots < FEW_BUILDINGS].sum() / max(built.sum(), ROUNDING)
        if share < 0.5:
            return []
        text = (
            f"{share:.0%} of the new volume is in cells with room for fewer than {FEW_BUILDINGS} buildings. "
            "The ODE allows fractions of a building, so its values for such cells are inaccurate. Use "
            "stochastic runs, or merge the cells with geo_urbanca.merge_cells. "
            "geo_urbanca.check_ode measures the error."
        )
        return [Note("warning", text)]

    def change(self, state: TownState, model: Model | None = None) -> None:
        """Continue from an edited `state`, perhaps under another model."""
        self.model: Model = model or self.model
        self._state = state if state.start else replace(state, start=state)
        self._columns = {name: np.array(state.columns[name], dtype=float) for name in DYNAMIC}
        self._drift = Drift(self.model, replace(self._state, year=self.year))
        self._slots = np.maximum(self._slots, self._drift.slots)
        for name in self.model.processes:
            self._ledger.setdefault(name, np.zeros(len(LEDGER)))
        self._match_permits()

    def advance(self, years: float) -> None:
        """Advance by `years`."""
        end = round(self.year + years, 9)
        while self.year < end:
            delay, stop = self.model.spec.extensions.delay, min(end, math.floor(self.year) + 1)
            if delay > 0 or self._permits:
                longest = min(max(delay, _SHORTEST_PIECE), _LONGEST_PIECE)
                pieces = math.ceil((stop - self.year) / longest - 1e-9)
                stop = stop if pieces <= 1 else self.year + (stop - self.year) / pieces
            self._integrate(stop)
            if stop == math.floor(stop):
                self._columns["n_recent"] = self._columns["n_recent"] * FADING

    def _integrate(self, stop: float) -> None:
        """Advance to `stop`, within which nothing fades and buildings are finished at a steady pace."""
        from scipy.integrate import RK23

        drift, before, size = self._drift, self._columns, self._state.size
        finishing = self._take_permits(stop)
        steady = np.zeros((len(drift.columns), size))
        for due, volume, amount in zip(DUE, VOLUMES, finishing / (stop - self.year), strict=False):
            if amount.any():
                for name, sign in ((due, -1), (volume, 1), ("new_vol", 1)):
                    steady[drift.columns.index(name)] += sign * amount
        builders = [name for name in self.model.processes if self.model.spec.processes[name].builds]
        row_of = {name: row for row, name in enumerate(self.model.processes)}

        def split(y: Floats) -> tuple[dict[str, Floats], Floats, Floats]:
            *state, begun = y[: steady.size + size].reshape(-1, size)
            return dict(zip(drift.columns, state, strict=True)), begun, y[steady.size + size :]

        def slope(year: float, y: Floats) -> Floats:
            flows = drift(before | split(y)[0], year)
            ledger = np.zeros((len(row_of), len(LEDGER)))
            for name, row in row_of.items():
                ledger[row, [_EVENTS, _MADE]] = flows.events[name].sum(), flows.production[name].sum()
            for owner, demand in self.model.demands.items():
                rows = [row_of[name] for name in demand.processes]
                ledger[rows[0], _ASKED] = flows.asked[owner]
                made = ledger[rows, _MADE].sum()
                unmet = flows.asked[owner] - made
                if demand.local or flows.pressure[owner] == np.inf or made == 0:
                    ledger[rows[0], _UNATTRACTIVE if owner in flows.unattractive else _NO_ROOM] = max(
                        unmet, 0
                    )
                elif flows.terms[owner][2] > 0:
                    ledger[rows[0], _DIVERTED] = unmet
            begun = sum((flows.events[name] for name in builders), np.zeros(size))
            return np.concatenate([(flows.change + steady).ravel(), begun, ledger.ravel()])

        # Errors are judged against a small event: a hundred m² or m³, or a tenth of a building.
        units = [0.1 if name.startswith("n_") else 100.0 for name in (*drift.columns, "n_begun")]
        entries = len(row_of) * len(LEDGER)
        solver = RK23(
            slope,
            self.year,
            np.concatenate([*(before[name] for name in drift.columns), np.zeros(size + entries)]),
            stop,
            rtol=self._tolerance,
            atol=np.concatenate([np.repeat(units, size), np.full(entries, 1e12)]) * self._tolerance,
            first_step=min(self._step or 0.02, 2 / drift.pace, stop - self.year),
            # A few cells that fill up fast would go unstable unnoticed in a mean over all the cells.
            max_step=2.000001 / drift.pace,
        )
        while solver.status == "running":
            self._step = solver.h_abs
            solver.step()
            if solver.status == "failed" or not np.abs(solver.y).max() < 1e18:
                raise InputError(
                    f"the ODE solver failed in {solver.t:.2f}, where the town changes without bound.",
                    "Check the rates and formulas of the demands: they are amounts per year.",
                )
        state, begun, ledger = split(solver.y)
        after = repair_overshoot(self._state.columns, before, before | state)
        for name, row in zip(row_of, ledger.reshape(-1, len(LEDGER)), strict=True):
            self._ledger[name] = self._ledger[name] + np.where(
                np.arange(len(row)) == _DIVERTED, row, np.maximum(row, 0)
            )
        begun, delay = np.maximum(begun, 0), self.model.spec.extensions.delay
        if delay > 0:
            permitted = np.array([after[name] - before[name] for name in DUE]) + finishing[:-1]
            amounts = np.vstack([np.maximum(permitted, 0), begun])
            self._permits.append(_Permits(self.year + delay, stop + delay, amounts))
        self._finished += finishing[-1] + (0 if delay > 0 else begun)
        self._columns, self.year = after, stop

    def _take_permits(self, stop: float) -> Floats:
        """Take the buildings that are finished by `stop` out of the queue, and return them."""
        taken = np.zeros((len(DUE) + 1, self._state.size))
        for each in self._permits:
            if each.first < stop:
                part = each.amounts * (
                    1 if each.last <= stop else (stop - each.first) / (each.last - each.first)
                )
                taken += part
                each.first, each.amounts = stop, each.amounts - part
        self._permits = [each for each in self._permits if each.last > stop]
        return taken

    def _match_permits(self) -> None:
        """Make the queue add up to the DUE columns. Volume with no known date is finished evenly."""
        due = np.array([self._columns[name] for name in DUE])
        dated = sum((each.amounts[:-1] for each in self._permits), 0 * due)
        edited = (np.abs(dated - due) > 1e-3 + 1e-6 * due).any(axis=0)
        latest = self.year + max(self.model.spec.extensions.delay, ROUNDING)
        for each in self._permits:
            each.first, each.last = min(each.first, latest - ROUNDING), min(each.last, latest)
            each.amounts[:, edited] = 0
        if due[:, edited].any():
            self._permits.append(_Permits(self.year, latest, np.vstack([due, due.any(axis=0)]) * edited))
