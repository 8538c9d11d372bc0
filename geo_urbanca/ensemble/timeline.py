"""A scenario worked out for one town: arrays that any run can apply when their year comes."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from geo_urbanca._utils.arrays import Floats
from geo_urbanca.model import Model, TownState

#: Takes the columns before and after a stage's fixed changes, and returns the state columns that follow.
Edit = Callable[[Mapping[str, Floats], Mapping[str, Floats]], dict[str, Floats]]


@dataclass(frozen=True)
class Stage:
    """One change.

    Attributes
    ----------
    year
        It happens at the end of this year.
    columns, rings
        What it replaces, the same in every run.
    edit
        What it does to the state, which differs from run to run.
    rules
        Tables to lay over the model.
    new_path
        Whether the town's demand path starts afresh here.
    """

    year: float
    columns: Mapping[str, Floats] = field(default_factory=dict)
    rings: Mapping[str, Any] | None = None
    edit: Edit | None = None
    rules: Mapping[str, Any] = field(default_factory=dict)
    new_path: bool = False


def changed_state(stages: Sequence[Stage], state: TownState) -> TownState:
    """Return the town after some changes."""
    for stage in stages:
        start = state.start or state
        columns = {**state.columns, **stage.columns}
        if stage.edit:
            columns |= stage.edit(state.columns, columns)
        state = TownState(columns, stage.rings or state.rings, state.year)
        # New rules may name columns that the start did not have.
        first = start.start or start
        first = replace(first, columns={**columns, **first.columns})
        start = state if stage.new_path else replace(start, columns={**columns, **start.columns})
        start = replace(start, start=first)
        state = replace(state, start=start)
    return state


def changed_models(stages: Sequence[Stage], model: Model, began: float) -> dict[float, Model]:
    """Return the model after each year's changes. Its demand path began in the year `began`."""
    models = {}
    for stage in stages:
        if stage.new_path:
            model, began = _clock_reset(model, stage.year - began), stage.year
        models[stage.year] = model = model.updated(stage.rules) if stage.rules else model
    return models


def _clock_reset(model: Model, elapsed: float) -> Model:
    """Return the model with each exponential demand going on from where it stands, though t is 0 again."""
    rates = {
        f"processes.{name}.demand.rate": (demand.rate or 0) * math.exp(demand.growth * elapsed)
        for name, process in model.spec.processes.items()
        if (demand := process.demand) and demand.form == "exponential"
    }
    return model.with_parameters(rates) if rates else model
