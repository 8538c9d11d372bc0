"""The right-hand side of the mean-value equation (6.0.4), from the model's own expressions.

A mean state holds fractions of events: 40 m³ of vacant volume is one vacant flat in a tenth of the runs.
So the rule "nothing happens unless the smallest event fits" cannot be applied to it as it stands.

* Where the smallest event can never fit, as on a sliver, nothing happens.
* Elsewhere, a cell with the share g < 1 of the room it needs is read as having all of it with probability g.
  Its potential, which is proportional to the resource to the power κ, is then multiplied by g^(1 − κ).
* No process uses up a resource faster than at `Drift.pace`. Demand that this turns away goes to other
  cells, and is unmet once all are at that pace. This keeps the invariants and the plan under any rules.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from geo_urbanca._utils.arrays import Floats
from geo_urbanca.columns import DUE, VOLUMES
from geo_urbanca.errors import InputError
from geo_urbanca.model import DYNAMIC, Function, Model, TownState
from geo_urbanca.model.expressions.subexpressions import PartialFunction
from geo_urbanca.model.invariants import PLAN_CAPS, RESOURCES
from geo_urbanca.model.state import ROUNDING, without_farms

#: The paces to choose from, in times a year. A higher one makes the equation stiffer, and so slower.
PACES = (8.0, 16.0, 32.0, 64.0)

#: With fewer cells than this, leaving some of them out saves no time.
_MANY_CELLS = 1000


class Flows(NamedTuple):
    """What happens in a year, at the rates of one moment.

    Attributes
    ----------
    change
        The rate of change of each of `Drift.columns`, in each cell.
    events, production
        By process: λ (4.1.3), and Λ (4.1.4), in each cell.
    terms
        By demand: the values of `CompiledDemand.terms`.
    asked, pressure
        By demand: its amount; and the production per unit of potential, Λ^G / Σ P until cells fill up.
    unattractive
        The demands that find room, but no potential.
    """

    change: Floats
    events: dict[str, Floats]
    production: dict[str, Floats]
    terms: dict[str, list[float]]
    asked: dict[str, float]
    pressure: dict[str, float]
    unattractive: set[str]


class _Offer(NamedTuple):
    potential: Floats
    most: Floats
    size: Floats
    jump: dict[str, Any]


class Drift:
    """The mean rate of change of a town's state.

    Parameters
    ----------
    model, state
        The model, and the town that gives every column which does not vary.
    vary
        Parameters and further columns that calls may replace.

    Attributes
    ----------
    columns
        The columns that the processes change. A state has a row for each.
    roots
        The expressions whose values `flows` takes.
    possible
        By process, the cells where its smallest event could ever fit.
    slots
        How many buildings of the usual size each cell has room for.
    pace
        How many times a year a cell's resource can be used up: three times what any demand needs today, if
        that is among `PACES`.
    """

    def __init__(self, model: Model, state: TownState, vary: Collection[str] = ()) -> None:
        self.model, self.state = model, state
        changed = {column for process in model.processes.values() for column in process.mean_jump}
        if not changed.isdisjoint(DUE) or any(state.columns[name].any() for name in DUE):
            changed |= {*DUE, *VOLUMES, "new_vol"}
        self.columns = tuple(name for name in DYNAMIC if name in changed)
        self.roots = [term for demand in model.demands.values() for term in demand.terms]
        self._terms = len(self.roots)
        for process in model.processes.values():
            self.roots += [process.appeal, process.room, process.mean_size, *process.mean_jump.values()]
        self.possible = _possible(model, state)
        self._function = self._prepare([*self.columns, "n_recent", *vary])
        self.pace = 1.0
        self.slots = self._count_slots()
        self.pace = self._choose_pace()

    def vector(self, state: TownState) -> Floats:
        """Return the changing columns of a state, as rows."""
        return np.array([state.columns[name] for name in self.columns]).reshape(-1, state.size)

    def __call__(
        self, columns: Mapping[str, Floats], year: float, parameters: Mapping[str, float] | None = None
    ) -> Flows:
        """Return the flows in the town, with some of its columns and parameters replaced."""
        return self.flows(self._function(columns, parameters, year=year), columns, parameters)

    def flows(
        self,
        values: Sequence[Any],
        columns: Mapping[str, Floats],
        parameters: Mapping[str, float] | None = None,
        pressure: Mapping[str, float] | None = None,
    ) -> Flows:
        """Return the flows for given values of `roots`, and perhaps at a given `pressure` of each demand."""
        terms = dict(
            zip(self.model.demands, np.reshape(values[: self._terms], (-1, 3)).tolist(), strict=True)
        )
        offers = self._offers(iter(values[self._terms :]), columns, parameters or {})
        found = Flows(np.zeros((len(self.columns), self.state.size)), {}, {}, {}, {}, {}, set())
        for owner, demand in self.model.demands.items():
            rate, inside, outside = found.terms[owner] = terms[owner]
            if not np.isfinite(rate):
                remedy = "Check its rate or formula."
                raise InputError(
                    "this demand grows without bound.", remedy, place=f"processes.{owner}.demand"
                )
            potential = np.array([offers[name].potential for name in demand.processes])
            most = np.array([offers[name].most for name in demand.processes])
            total = float(potential.sum())
            if demand.local:
                force = rate
            else:
                force = _meet(rate, inside, outside, potential, most) if pressure is None else pressure[owner]
            found.asked[owner], found.pressure[owner] = rate * total if demand.local else rate, force
            if total == 0 and most.any():
                found.unattractive.add(owner)
            made = np.minimum(force * potential, most) if force < np.inf else np.where(potential > 0, most, 0)
            for name, production in zip(demand.processes, made, strict=True):
                found.production[name] = production
                events = found.events[name] = production / offers[name].size
                for column, jump in offers[name].jump.items():
                    found.change[self.columns.index(column)] += events * jump
        return found

    def _prepare(self, vary: list[str]) -> Function | PartialFunction:
        given = (self.state, self.model.parameters, vary)
        rare = [name for name, where in self.possible.items() if where.mean() < 0.5]
        if not rare or self.state.size < _MANY_CELLS:
            return Function(self.roots, *given)
        marks = [False] * self._terms
        for name, process in self.model.processes.items():
            marks += [name in rare] * (3 + len(process.mean_jump))
        cells = np.flatnonzero(np.any([self.possible[name] for name in rare], axis=0))
        return PartialFunction(self.roots, marks, cells, *given)

    def _offers(
        self, values: Iterator[Any], columns: Mapping[str, Floats], parameters: Mapping[str, float]
    ) -> dict[str, _Offer]:
        left, offers = _Left({**self.state.columns, **columns}), {}
        for name, process in self.model.processes.items():
            appeal, room, size = next(values), next(values), next(values)
            jump = {column: next(values) for column in process.mean_jump}
            softness = 1 - self._kappa(name, parameters)
            gate = self.possible[name] * (np.clip(1 + room, 0, 1) ** softness if softness > 0 else 1.0)
            most = np.where(gate > 0, left.events(jump) * size * self.pace, 0.0)
            offers[name] = _Offer(np.where((appeal > 0) & (most > 0), appeal * gate, 0.0), most, size, jump)
        return offers

    def _kappa(self, process: str, parameters: Mapping[str, float]) -> float:
        for owner in (process, self.model.spec.processes[process].shares):
            if (name := f"processes.{owner}.kappa") in self.model.parameters:
                return parameters.get(name, self.model.parameters[name])
        return 0.0

    def _count_slots(self) -> Floats:
        cleared = without_farms(self.state.columns)
        values = self._function(cleared, year=self.state.year)[self._terms :]
        slots = np.ones(self.state.size)
        for name, offer in self._offers(iter(values), cleared, {}).items():
            if self.model.spec.processes[name].builds:
                count = offer.most / offer.size
                slots = np.maximum(slots, np.where(offer.potential > 0, np.minimum(count, 1e6), 0))
        return slots

    def _choose_pace(self) -> float:
        values, needed = self._function(), 0.0
        offers = self._offers(iter(values[self._terms :]), {}, {})
        for rate, demand in zip(values[::3], self.model.demands.values(), strict=False):
            for name in demand.processes:
                # Land that is built on never comes back, so the pace of building does not matter.
                if (room := offers[name].most.sum()) > 0 and not self.model.spec.processes[name].builds:
                    needed = max(needed, rate * (offers[name].potential.sum() if demand.local else 1) / room)
        return next((pace for pace in PACES if pace >= 3 * needed), PACES[-1])


class _Left:
    """What is left of each resource, computed when first asked for."""

    def __init__(self, columns: Mapping[str, Floats]) -> None:
        self._columns = columns
        self._left: dict[str, Floats] = {}

    def events(self, jump: Mapping[str, Any]) -> Floats:
        """Return how many such jumps each cell has room for."""
        count = np.full(len(self._columns["area_net"]), np.inf)
        for resource in RESOURCES:
            terms = [-sign * jump[name] for name, sign in resource.terms.items() if name in jump]
            if terms and np.any(uses := (use := sum(terms[1:], terms[0])) > ROUNDING):
                if resource.rule not in self._left:
                    self._left[resource.rule] = np.maximum(resource.left(self._columns), 0)
                share = self._left[resource.rule] / np.maximum(use, ROUNDING)
                np.minimum(count, share, out=count, where=uses)
        return count


def _meet(demand: float, inside: float, outside: float, potential: Floats, most: Floats) -> float:
    """Return the s for which inside × Σ min(s P, most) + outside × s is the demand, or else infinity."""
    if demand <= 0:
        return 0.0
    force, count = 0.0, -1
    while True:
        full = force * potential > most
        # Each round fills more cells, so the loop ends.
        if full.sum() <= count:
            return force
        count, rest = int(full.sum()), inside * float(potential.sum(where=~full)) + outside
        if rest < 1e-250:
            return np.inf
        force = (demand - inside * float(most.sum(where=full))) / rest


def _possible(model: Model, state: TownState) -> dict[str, Floats]:
    """Return where each process is allowed and fits now, or would in the most favourable state."""
    processes, now = model.processes, state.columns
    roots = [node for process in processes.values() for node in (process.room, process.allowed)]
    function = Function(roots, state, model.parameters, DYNAMIC)
    changed = {column for process in processes.values() for column in process.mean_jump}
    possible = {name: np.zeros(state.size) for name in processes}

    def look_at(columns: Mapping[str, Floats]) -> None:
        values = function(columns)
        for name, room, allowed in zip(processes, values[::2], values[1::2], strict=True):
            possible[name] = np.maximum(possible[name], (room >= 0) & (allowed > 0))

    look_at(now)
    if "area_farm" in changed:
        look_at(without_farms(now))
        free = now["area_net"] - now["land_used"]
        look_at({"area_farm": now["area_farm"] + free, "land_used": now["area_net"]})
    builders = [possible[name] for name in processes if model.spec.processes[name].builds]
    more = np.max([0 * now["area_net"], *builders], axis=0) * np.maximum(PLAN_CAPS[0].left(now), 0)
    homes, shops = now["vol_res"] + now["due_res"] + more, now["vol_shop"] + now["due_shop"] + more
    empty = {"vol_res": homes, "vol_shop": shops} | dict.fromkeys(
        ("used_res", "used_off", "used_shop"), 0 * more
    )
    for occupied in ({}, {"used_res": homes, "used_shop": shops}, {"used_off": homes}):
        look_at(
            {name: values for name, values in (empty | occupied).items() if name in changed or more.any()}
        )
    return possible
