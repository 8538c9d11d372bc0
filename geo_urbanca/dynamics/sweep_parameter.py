"""What a sweep varies: a parameter of the model, or a limit of the plan."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geo_urbanca._utils.arrays import Bools, Floats
from geo_urbanca.errors import InputError, examples, suggest, under
from geo_urbanca.model import Model, TownState
from geo_urbanca.model.invariants import PLAN_CAPS
from geo_urbanca.prepare.zones import cells_in_zone

PLAN_LIMITS = ("max_edif", "max_cover", "max_height", "min_lot")


@dataclass(frozen=True)
class SweepParameter:
    """A name and its range. `where` marks the cells in which a plan limit is set, if it is one."""

    name: str
    low: float
    high: float
    where: Bools | None = None

    def value(self, p: float) -> float:
        """Return the value at the share `p` of the range."""
        return (1 - p) * self.low + p * self.high

    def changes(self, state: TownState, value: float) -> tuple[dict[str, Floats], dict[str, float]]:
        """Return the columns and the parameters that this value replaces."""
        if self.where is None:
            return {}, {self.name: value}
        return {self.name: np.where(self.where, value, state.columns[self.name])}, {}

    def set(self, model: Model, state: TownState, value: float) -> tuple[Model, TownState]:
        """Return the model and the town at this value."""
        columns, parameters = self.changes(state, value)
        return model.with_parameters(parameters), replace(state, columns={**state.columns, **columns})

    def acts_on(self, model: Model) -> bool:
        """Say whether any process of the model depends on it."""
        roots = [demand.rate for demand in model.demands.values()]
        changed: set[str] = set()
        for process in model.processes.values():
            roots += [process.potential, *process.mean_jump.values(), *process.jump.values()]
            roots += [good.concentration for good in process.goods.values()]
            changed |= set(process.jump)
        caps = {name for cap in PLAN_CAPS if not changed.isdisjoint(cap.terms) for name in cap.ceiling}
        return self.name in caps or any(self.name in root.inputs | root.parameters for root in roots)


def read_sweep_parameter(
    model: Model, cells: pd.DataFrame, name: str, low: float, high: float, zone: str | None = None
) -> SweepParameter:
    """Return the sweep parameter that a user asks for, having checked both ends of its range."""
    check_name(name, [*model.parameters, *PLAN_LIMITS])
    if not (math.isfinite(low) and math.isfinite(high) and low < high):
        raise InputError(
            f"{low:g} to {high:g} is not a valid range.", "Give the lower value first.", place="range"
        )
    if name in PLAN_LIMITS:
        if low < 0 or (name == "max_cover" and high > 1):
            remedy = "Keep it from 0 to 1." if name == "max_cover" else "Keep it at 0 or more."
            raise InputError(f"{name} cannot go from {low:g} to {high:g}.", remedy, place="range")
        swept = SweepParameter(name, low, high, _zone(cells, zone))
    elif zone is not None:
        remedy = f"Leave the zone out, or sweep one of {', '.join(PLAN_LIMITS)}."
        raise InputError(f"{name} applies to the whole town.", remedy, place="zone")
    else:
        for value in (low, high):
            model.with_parameters({name: value})
        swept = SweepParameter(name, low, high)
    if not swept.acts_on(model):
        remedy = "Turn on the process that uses it, or sweep another parameter."
        raise InputError(f"nothing in this study depends on {name}.", remedy, place="parameter")
    return swept


def check_name(name: str, known: Iterable[str]) -> None:
    """Refuse an unknown parameter, with the names that hold the same words, or else the nearest."""
    known = list(known)
    if name not in known:
        words = set(name.casefold().replace("ρ", "rho").replace("κ", "kappa").split("."))
        holding = [each for each in known if words <= set(each.casefold().split("."))]
        remedy = f"Did you mean one of {examples(holding, 12)}?" if holding else suggest(name, known)
        raise InputError(f"{name!r} is neither a parameter nor a plan limit.", remedy, place="parameter")


def _zone(cells: pd.DataFrame, zone: str | None) -> Bools:
    if zone is None:
        chosen = (cells["max_edif"] > 0).to_numpy()
        if not chosen.any():
            raise InputError(
                "the plan allows building nowhere.", "Name a zone to set the limit in.", place="zone"
            )
        return chosen
    with under("zone"):
        return cells_in_zone(cells["plan_zone"], zone)
