"""Cells that already hold a state, such as the result of a run, and columns that only share its names."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geo_urbanca import columns
from geo_urbanca._utils.arrays import Floats
from geo_urbanca._utils.text import as_text, fold
from geo_urbanca.errors import InputError, Note, examples
from geo_urbanca.io.values import Table
from geo_urbanca.model.invariants import repair_rounding, violations
from geo_urbanca.prepare.lots import Lots, compactness, frontage
from geo_urbanca.prepare.plan_inference import SUBURB
from geo_urbanca.study.schema import ALLOW_COLUMNS

_REQUIRED = (*columns.STATE, *columns.LIMITS)
_ANY_HEIGHT = 300.0


def is_prepared(cells: pd.DataFrame) -> bool:
    """Say whether the cells have every column of the state and its limits."""
    return set(_REQUIRED) <= {fold(name) for name in cells.columns}


def nearly_prepared(cells: pd.DataFrame) -> list[Note]:
    """Warn if the cells lack only a few columns of a prepared state, which was then probably meant."""
    missing = set(_REQUIRED) - set(map(fold, cells.columns))
    text = f"The cells lack {examples(sorted(missing))}, so they are not taken as a prepared state."
    return [Note("warning", text)] if len(missing) <= 3 else []


def prepared_columns(cells: Table, lots: Lots) -> pd.DataFrame:
    """Return a prepared state by position, checked, with the optional columns that it lacks filled in."""
    present = {fold(name) for name in cells.frame.columns}
    state = {name: _amounts(cells, name) for name in _REQUIRED}
    for name, values in state.items():
        if (blank := np.isnan(values)).any():
            raise InputError(
                f"it is blank ({cells.ids(blank)}).", "Write a number.", cells.name, f"column {name}"
            )
    if (odd := state["max_cover"] > 1).any():
        cause = f"it is above 1 ({cells.ids(odd)})."
        raise InputError(cause, "Write a share, such as 0.4 for 40%.", cells.name, "column max_cover")
    for cause, odd in violations(state):
        remedy = "Correct these cells: a part cannot be larger than the total."
        raise InputError(f"{cause} ({cells.ids(odd)}).", remedy, cells.name)
    table = pd.DataFrame(repair_rounding(state))
    volume, net = table[list(columns.VOLUMES)].sum(axis=1), table["area_net"]
    lot = (net[volume > 0] if (net[volume > 0] > 0).any() else net).where(net > 0).median()
    defaults = {
        "max_height": _ANY_HEIGHT,
        "min_lot": 0.0,
        "guess_lot": 0.0,
        "zone_lot": lot if lot > 0 else SUBURB["lot"],
        "area_civic": 0.0,
        "vol_civic": 0.0,
        "n_built": (volume > 0).astype(float),
        "n_recent": 0.0,
        "n_lots": 0.0,
        "lot_front": 0.0 if "lot_front" in present else frontage(lots, net.eq(0).to_numpy()),
        "lot_shape": compactness(lots.shapes),
    } | {name: 0.0 for name in columns.DUE if name in present}
    for name, default in defaults.items():
        values = _amounts(cells, name) if name in present else np.full(len(table), np.nan)
        table[name] = np.where(np.isnan(values) | ((values == 0) & (name == "zone_lot")), default, values)
    for name in (*ALLOW_COLUMNS.values(), "is_border", "is_estate"):
        values = cells.flags(name) if name in present else np.full(len(table), np.nan)
        table[name] = np.where(np.isnan(values), name.startswith("allow_"), values > 0)
    zone = next((name for name in ("plan_zone", "zone") if name in present), None)
    table["plan_zone"] = as_text(cells.column(zone)).to_numpy() if zone else ""
    cells.note("read", "a prepared state, taken as it is")
    binding = table["max_edif"] > 1.001 * table["max_cover"] * table["max_height"]
    text = "max_cover and max_height allow less volume than max_edif; raise them too if you do not want that"
    cells.note("warning", text, binding.to_numpy())
    return table


def _amounts(cells: Table, name: str) -> Floats:
    values = cells.numbers(name)
    if (negative := values < -1e-6).any():
        cause = f"it is negative ({cells.ids(negative)})."
        raise InputError(cause, "Write 0 or more.", cells.name, f"column {name}")
    return np.maximum(values, 0)
