"""Real buildings as events of the model's processes."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geo_urbanca._utils.arrays import Bools
from geo_urbanca.calibration.observed import COLUMN_OF
from geo_urbanca.model import Model, TownState, evaluate
from geo_urbanca.model.land import is_shed


def builders(model: Model) -> dict[str, list[str]]:
    """Return each process that builds on free land, and the uses whose buildings count as its events."""
    found: dict[str, list[str]] = {}
    # No process builds farms or civic buildings; they only change the town that later events see.
    for use in ("res", "office", "shop", "mall", "ind"):
        for name in model.processes:
            process = model.spec.processes[name]
            if process.builds and not process.clears and COLUMN_OF[use] in process.jump:
                found.setdefault(name, []).append(use)
                break
    return found


def events_of(buildings: pd.DataFrame, uses: list[str]) -> pd.DataFrame:
    """Return the ``volume``, ``footprint`` and ``count`` built for these uses, by cell, without sheds."""
    sums = buildings[buildings["use"].isin(uses)].groupby("cell")[["volume", "footprint", "count"]].sum()
    return sums[~is_shed(sums["footprint"], sums["volume"])]


def open_cells(model: Model, process: str, state: TownState) -> Bools:
    """Mark the cells in which the plan allows a process, and its smallest event fits."""
    definition = model.processes[process]
    allowed, room = evaluate([definition.allowed, definition.room], state, model.parameters)
    return np.broadcast_to((allowed > 0) & (room >= 0), state.size)
