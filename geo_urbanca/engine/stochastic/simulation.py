"""One stochastic run of a town, on arrays."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from geo_urbanca._utils.arrays import Floats, Ints
from geo_urbanca.columns import DUE
from geo_urbanca.engine.ledger import LEDGER
from geo_urbanca.engine.stochastic import memory as t
from geo_urbanca.engine.stochastic import steps
from geo_urbanca.engine.stochastic.assemble import assemble, scratch_for
from geo_urbanca.engine.stochastic.random_streams import stream_key
from geo_urbanca.engine.stochastic.sums import refresh
from geo_urbanca.engine.yearly import YearlyValues
from geo_urbanca.errors import InputError
from geo_urbanca.model import DYNAMIC, Model, TownState
from geo_urbanca.model.invariants import repair_rounding
from geo_urbanca.model.state import FADING, ROUNDING

#: Running sums are recomputed after this many events per cell, long before rounding could show.
_EVENTS_PER_REFRESH = 16


def steps_per_year(dt_days: float) -> int:
    """Return the number of steps in a year: Δt is rounded so that a whole number of them fits."""
    if not 0.01 <= dt_days <= 366:
        raise InputError(
            f"a step of {dt_days:g} days is not possible.", "Choose from 0.01 to 366.", place="dt"
        )
    return max(1, round(365.25 / dt_days))


class Simulation:
    """A run of the event-driven engine.

    Parameters
    ----------
    model, state
        The model, and the town at the start.
    seed, run
        Together they fix every random number. Runs with the same pair use the same random numbers.
    dt_days
        The time step Δt.
    shocks
        A factor for each cell on the potentials of yearly processes, for the whole run.
    """

    _history: t.History
    #: The ledger's rows, and the clocks of demands, from before the last change of model.
    _closed: dict[str, Floats]
    _idle: dict[str, tuple[int, float]]

    def __init__(
        self,
        model: Model,
        state: TownState,
        *,
        seed: int,
        run: int = 0,
        dt_days: float = 1.0,
        shocks: Floats | None = None,
    ) -> None:
        self._shocks = shocks
        self._per_year, self._left_over = steps_per_year(dt_days), 0.0
        # Neighbours in memory should be neighbours on the ground. The order never changes after this,
        # so that a scenario draws the same cells as its baseline.
        groups = [rings.group for rings in state.rings.values()] or [np.zeros(state.size, dtype=np.int64)]
        self._order = np.argsort(max(groups, key=np.max), kind="stable")
        self._rank = np.argsort(self._order)
        self._load(model, state)
        counters = np.zeros(6, dtype=np.int64)
        counters[t.STEP] = round(state.year * self._per_year)
        self._begin(seed, run, counters, np.zeros((0, 6)))

    @property
    def year(self) -> float:
        """The time reached."""
        return int(self._history.counters[t.STEP]) / self._per_year

    @property
    def state(self) -> TownState:
        """The town as it is now."""
        dynamic = {name: self.column(name) for name in DYNAMIC}
        return replace(
            self._state, columns=repair_rounding({**self._state.columns, **dynamic}), year=self.year
        )

    @property
    def ledger(self) -> dict[str, dict[str, float]]:
        """For each process, the entries of LEDGER so far."""
        return {name: dict(zip(LEDGER, row.tolist(), strict=True)) for name, row in self._rows().items()}

    def column(self, name: str) -> Floats:
        """Return one of DYNAMIC as it is now. This is much cheaper than `state`."""
        return self._memory.cells[:, DYNAMIC.index(name)][self._rank]

    def building_intensity(self) -> Floats | None:
        """Return each cell's new buildings a year at this moment, or None if that is not cheap to have."""
        processes, spec = self.model.processes, self.model.spec
        builds = np.array([spec.processes[name].builds for name in processes], dtype=bool)
        sharing = [
            d.processes
            for d in self.model.demands.values()
            if any(spec.processes[n].builds for n in d.processes)
        ]
        if spec.extensions.delay > 0 or any(
            processes[name].held is None for names in sharing for name in names
        ):
            return None
        rates = np.zeros(len(self._order))
        steps.add_intensities(self._tables, self._memory, self._history, builds, rates)
        return rates[self._rank]

    def advance(self, years: float) -> None:
        """Advance by `years`, to the nearest step. The part left over counts in the next call."""
        counters, asked = self._history.counters, years * self._per_year + self._left_over
        last, self._left_over = int(counters[t.STEP]) + round(asked), asked - round(asked)
        while counters[t.STEP] < last:
            self._make_room_in_queue()
            year_end = (int(counters[t.STEP]) // self._per_year + 1) * self._per_year
            try:
                sane = steps.advance(
                    self._tables, self._memory, self._history, self._scratch, min(last, year_end)
                )
            finally:
                # Ctrl-C is handled when the kernel returns, and must not leave a year half closed.
                if counters[t.STEP] == year_end:
                    self._close_year()
            if not sane:
                raise InputError(
                    f"in {int(self.year) + 1} this demand asks for far more events than the town could hold.",
                    "Check its rate or formula (the amount per year), or raise the minimum of its good.",
                    place=f"processes.{list(self.model.demands)[counters[t.CULPRIT]]}.demand",
                )

    def change(self, state: TownState, model: Model | None = None) -> None:
        """Continue from an edited `state`, perhaps under another model, with the same random streams."""
        was, rows = self._history, self._rows()
        clocks = self._idle | dict(
            zip(self.model.demands, zip(was.proposals, was.waits, strict=True), strict=True)
        )
        self._load(model or self.model, state)
        self._begin(self._seed, self._run, was.counters, self._queued())
        self._idle, self._closed = clocks, rows
        for number, name in enumerate(self.model.demands):
            if name in clocks:
                self._history.proposals[number], self._history.waits[number] = clocks[name]
        for number, name in enumerate(self.model.processes):
            self._history.ledger[number] = self._closed.get(name, 0.0)

    def fork(self, *, seed: int, run: int) -> Simulation:
        """Return a new run from this state. It is the same as a new Simulation, without the set-up."""
        other = copy.copy(self)
        other._memory = t.Memory._make(array.copy() for array in self._memory)
        other._scratch = scratch_for(self._tables, self._memory)
        other._begin(seed, run, self._history.counters, self._queued())
        return other

    def _rows(self) -> dict[str, Floats]:
        return self._closed | dict(zip(self.model.processes, self._history.ledger, strict=True))

    def _close_year(self) -> None:
        self._memory.cells[:, DYNAMIC.index("n_recent")] *= FADING
        self._hold(self.year)
        refresh(self._tables, self._memory, self._scratch, t.FADE, True)
        if self._history.counters[t.SINCE_REFRESH] > _EVENTS_PER_REFRESH * len(self._order):
            self._history.counters[t.SINCE_REFRESH] = 0
            refresh(self._tables, self._memory, self._scratch, t.ANYTHING, False)

    def _hold(self, year: float) -> None:
        for place, values in zip(self._held, self._yearly(self.column, year, self._shocks), strict=True):
            self._memory.cells[:, place] = values[self._order]

    def _load(self, model: Model, state: TownState) -> None:
        self.model = model
        self._state = state if state.start else replace(state, start=state)
        self._tables, self._memory, held = assemble(model, self._state, self._order, self._per_year)
        self._held, self._yearly = list(held), YearlyValues(list(held.values()), model, self._state)
        self._hold(state.year)
        self._scratch = scratch_for(self._tables, self._memory)
        refresh(self._tables, self._memory, self._scratch, t.ANYTHING, True)

    def _begin(self, seed: int, run: int, counters: Ints, queued: Floats) -> None:
        self._seed, self._run = seed, run
        self._closed, self._idle = {}, {}
        keys = [stream_key(seed, run, name) for name in self.model.demands]
        queue = self._match_queue(queued, int(counters[t.STEP]))
        counters = counters.copy()
        counters[[t.QUEUE_HEAD, t.QUEUE_TAIL]] = 0, len(queue)
        self._history = t.History(
            counters=counters,
            keys=np.array(keys, dtype=np.uint64),
            proposals=np.zeros(len(keys), dtype=np.int64),
            waits=np.array([np.random.default_rng(int(key)).exponential() for key in keys]),
            ledger=np.zeros((len(self.model.processes), len(LEDGER))),
            queue=queue,
        )

    def _queued(self) -> Floats:
        counters = self._history.counters
        return self._history.queue[counters[t.QUEUE_HEAD] : counters[t.QUEUE_TAIL]]

    def _match_queue(self, queue: Floats, step: int) -> Floats:
        """Return permits that add up to the DUE columns; undated ones finish evenly over the delay."""
        due = self._memory.cells[:, steps.FIRST_DUE : steps.FIRST_DUE + len(DUE)]
        if not due.any():
            return queue[:0]
        cells = queue[:, 1].astype(np.int64)
        dated = np.zeros_like(due)
        np.add.at(dated, cells, queue[:, 2:])
        edited = np.abs(dated - due).max(axis=1) > 1e3 * ROUNDING
        undated = np.flatnonzero(edited & due.any(axis=1))
        # Multiples of the golden ratio spread the dates evenly, with no pattern on the map.
        dates = step + np.floor((undated * 0.6180339887 % 1) * self._tables.delay_steps)
        queue = np.vstack([queue[~edited[cells]], np.column_stack([dates, undated, due[undated]])])
        queue[:, 0] = np.minimum(queue[:, 0], step + self._tables.delay_steps)
        return queue[np.argsort(queue[:, 0], kind="stable")]

    def _make_room_in_queue(self) -> None:
        history, cells = self._history, len(self._order)
        if len(history.queue) - history.counters[t.QUEUE_TAIL] < cells:
            waiting = self._queued()
            queue = np.zeros((2 * (len(waiting) + cells), 6))
            queue[: len(waiting)] = waiting
            history.counters[[t.QUEUE_HEAD, t.QUEUE_TAIL]] = 0, len(waiting)
            self._history = history._replace(queue=queue)
