"""The run spec: everything that a worker needs to make any numbered run of a town."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any

import numpy as np

from geo_urbanca._utils.arrays import Floats, Ints
from geo_urbanca._utils.parallel import heartbeat
from geo_urbanca.city import describe
from geo_urbanca.columns import STATE
from geo_urbanca.engine import LEDGER, Simulation
from geo_urbanca.engine.stochastic.simulation import steps_per_year
from geo_urbanca.ensemble.timeline import Stage, changed_models, changed_state
from geo_urbanca.ensemble.uncertainty import Uncertainty
from geo_urbanca.errors import Note
from geo_urbanca.model import DYNAMIC, Function, Model, TownState, evaluate

#: What is recorded of the whole town each year.
TOTALS = (*STATE, "new_vol", "population", "vacancy", "rent")

#: The mean field builds a little everywhere. A lower probability than this is left out of the yearly growth.
_TRACE = 1e-3

#: A worker reports progress after at most this many cell-years, about half a second.
_STRIDE = 50_000


@dataclass(frozen=True)
class Run:
    """What is kept of one run.

    Attributes
    ----------
    columns
        Each cell's final state, and the numbers that follow from it.
    totals
        A row for each of the run spec's years, and a column for each of TOTALS.
    cell, year, volume, first
        An entry for each cell (its position) and year in which something was built: the volume, and 1 if
        nothing had been built there earlier in the run.
    ledger
        A row for each of the run spec's processes, and a column for each of LEDGER.
    exposure
        Each cell's probability of a building in each year, added up until it has one. Its mean over runs is
        the probability of a new building. None if the engine cannot give it.
    """

    number: int
    columns: dict[str, Floats]
    totals: Floats
    cell: Ints
    year: Ints
    volume: Floats
    first: Floats
    ledger: Floats
    notes: list[Note]
    exposure: Floats | None = None


def volume_per_person(model: Model, state: TownState) -> float:
    """Return `a` in J1: as stated, or as a population path that covers the start year implies."""
    return float(evaluate([model.formulas.names["volume_per_person"]], state, model.parameters)[0])


@dataclass(frozen=True)
class RunSpec:
    """A town, its model, and the changes that a scenario will make.

    Attributes
    ----------
    uncertainty
        If given, each run draws its own model and shocks from it.
    """

    model: Model
    state: TownState
    to: int
    seed: int
    dt: float = 1.0
    method: str = "stochastic"
    stages: tuple[Stage, ...] = ()
    uncertainty: Uncertainty | None = None

    def __post_init__(self) -> None:
        self.__dict__.update(_lock=threading.Lock(), _kept={})

    def __reduce__(self) -> tuple[Any, ...]:
        return RunSpec, tuple(getattr(self, each.name) for each in fields(self))

    @property
    def years(self) -> list[float]:
        """The start, and the end of each year after it."""
        start = self.state.year
        return [int(start) if start % 1 == 0 else start, *range(math.floor(start) + 1, self.to + 1)]

    @property
    def processes(self) -> list[str]:
        """The names of the processes that are on at some time."""
        models = [self.model, *self._later_models(self.model).values()]
        return list(dict.fromkeys(name for model in models for name in model.processes))

    def final(self) -> tuple[TownState, Model]:
        """Return the starting town with every change made to it, and the model at the end."""
        state = self._once("final", lambda: changed_state(self.stages, self.state))
        return state, [self.model, *self._later_models(self.model).values()][-1]

    def simulate(self, number: int, report: Callable[[float], None] = heartbeat) -> Run:
        """Make the numbered run, telling `report` the share done as it goes."""
        years, per_person = self.years, volume_per_person(self.model, self.state)
        model, shocks = self.model, None
        if self.uncertainty is not None:
            rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(number,)))
            model, shocks = self.uncertainty.draw(model, rng)
        later = self._later_models(model)
        engine = self._engine(number, model, later.get(years[0]), shocks)
        totals_reader = self._totals_reader(engine, years[0])
        if len(years) > 1 and years[0] in later:
            # The first row is the town as it was found; what is changed at once shows in the next.
            totals = [
                _TotalsReader(model, self.state).read(self.state.columns.__getitem__, years[0], per_person)
            ]
        else:
            totals = [totals_reader.read(engine.column, years[0], per_person)]
        growth_log = _GrowthLog(self.state.size, mean_field=self.method == "ode")
        for done, (last, year) in enumerate(pairwise(years)):
            if self.method != "ode":
                growth_log.expect(engine.building_intensity(), year - last)
            for part in self._advance(engine, year - last):
                report((done + part) / (len(years) - 1))
            if year in later:
                engine.change(changed_state(self._due(year), engine.state), later[year])
                totals_reader = self._totals_reader(engine, year)
            totals.append(totals_reader.read(engine.column, year, per_person))
            growth_log.record(engine.column, int(year))
        if len(years) == 1:
            growth_log.record(engine.column, self.to)
        columns = describe(engine.model, engine.state)
        del columns["main_use"]
        entries = engine.ledger
        ledger = [[entries.get(name, {}).get(key, 0.0) for key in LEDGER] for name in self.processes]
        table = np.array(ledger, dtype=float).reshape(-1, len(LEDGER))
        notes = []
        if self.method == "ode":
            columns["p_built"], notes = engine.column("p_built"), engine.warnings()
        return Run(
            number, columns, np.array(totals), *growth_log.entries(), table, notes, growth_log.exposure
        )

    def _once(self, name: Any, make: Callable[[], Any]) -> Any:
        """Return something that all the runs in this process share."""
        kept = self.__dict__["_kept"]
        with self.__dict__["_lock"]:
            if name not in kept:
                kept[name] = make()
        return kept[name]

    def _due(self, year: float) -> list[Stage]:
        return [stage for stage in self.stages if stage.year == year]

    def _later_models(self, model: Model) -> dict[float, Model]:
        def find() -> dict[float, Model]:
            return changed_models(self.stages, model, (self.state.start or self.state).year)

        return self._once("models", find) if model is self.model else find()

    def _engine(self, number: int, model: Model, changed: Model | None, shocks: Floats | None) -> Any:
        def start() -> Any:
            engine: Any
            if self.method == "ode":
                from geo_urbanca.engine.ode.mean_field import MeanField

                engine = MeanField(model, self.state)
            else:
                # A scenario begins as its baseline does, so both lay the cells out alike and share noise.
                engine = Simulation(
                    model, self.state, seed=self.seed, run=number, dt_days=self.dt, shocks=shocks
                )
            if changed is not None:
                engine.change(changed_state(self._due(self.state.year), self.state), changed)
            return engine

        if self.method == "ode" or self.uncertainty is not None:
            return start()
        return self._once("engine", start).fork(seed=self.seed, run=number)

    def _totals_reader(self, engine: Any, year: float) -> _TotalsReader:
        # What a reader computes in advance is the same in every run, unless it depends on a later start.
        if self.uncertainty is not None or any(stage.new_path for stage in self.stages):
            return _TotalsReader(engine.model, engine.state)
        return self._once(("totals_reader", year), lambda: _TotalsReader(engine.model, engine.state))

    def _advance(self, engine: Any, years: float) -> Iterator[float]:
        """Run on in short stretches, and yield the share done before each."""
        per_year = steps_per_year(self.dt)
        steps = round(years * per_year)
        parts = 1 if self.method == "ode" else max(1, min(steps, self.state.size // _STRIDE))
        for part in range(parts):
            yield part / parts
            engine.advance((steps * (part + 1) // parts - steps * part // parts) / per_year)


class _TotalsReader:
    """Reads the town's totals off a state."""

    def __init__(self, model: Model, state: TownState) -> None:
        rent = model.formulas.rent(model.fuzzy.truths["home"].value)
        self._names = [name for name in DYNAMIC if name in rent.inputs or name in TOTALS]
        self._rent = Function([rent], state, model.parameters, vary=DYNAMIC)
        self._inside = state.columns["is_border"] == 0

    def read(self, column: Callable[[str], Floats], year: float, per_person: float) -> list[float]:
        columns = {name: column(name) for name in self._names}
        sums = {name: float(columns[name][self._inside].sum()) for name in (*STATE, "new_vol")}
        paid = float((self._rent(columns, year=year)[0] * columns["used_res"])[self._inside].sum())
        homes, lived_in = sums["vol_res"], sums["used_res"]
        return [
            *sums.values(),
            lived_in / per_person if lived_in else 0.0,
            max(0.0, 1 - (lived_in + sums["used_off"]) / homes) if homes else math.nan,
            paid / lived_in if lived_in else math.nan,
        ]


class _GrowthLog:
    """Notes where and when volume is added."""

    def __init__(self, size: int, *, mean_field: bool) -> None:
        self._mean_field, self._volume, self._p_built = mean_field, np.zeros(size), np.zeros(size)
        self._entries: list[tuple[Any, ...]] = []
        self.exposure: Floats | None = None if mean_field else np.zeros(size)

    def expect(self, intensity: Floats | None, years: float) -> None:
        if intensity is None or self.exposure is None:
            self.exposure = None
        else:
            self.exposure -= np.expm1(-intensity * years) * (self._volume == 0)

    def record(self, column: Callable[[str], Floats], year: int) -> None:
        volume = column("new_vol")
        p_built = column("p_built") if self._mean_field else (volume > 0) * 1.0
        cells = np.flatnonzero((volume > self._volume) & (p_built >= _TRACE))
        gains = volume[cells] - self._volume[cells], p_built[cells] - self._p_built[cells]
        self._entries.append((cells, np.full(len(cells), year), *gains))
        self._volume[cells], self._p_built[cells] = volume[cells], p_built[cells]

    def entries(self) -> tuple[Any, Any, Any, Any]:
        cell, year, volume, first = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        return cell, year, volume, first
