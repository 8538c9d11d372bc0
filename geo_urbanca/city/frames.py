"""From a frame of cells to the model's arrays, and from a town state back to columns."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from geo_urbanca._utils.arrays import Floats
from geo_urbanca._utils.text import equals_text
from geo_urbanca.columns import DUE, LIMITS, LOT, MAIN_USES, PLAN, STATE
from geo_urbanca.errors import InputError, examples, suggest
from geo_urbanca.model import DYNAMIC, USES, Model, TownState, evaluate
from geo_urbanca.model.invariants import PLAN_CAPS, repair_rounding, violations
from geo_urbanca.model.state import ROUNDING, without_farms

_REQUIRED = [name for name in (*STATE, *LIMITS, *PLAN, *LOT) if name != "plan_zone"]


def read_columns(cells: pd.DataFrame, model: Model) -> dict[str, Floats]:
    """Return every column that the model needs, as floats, having checked that they make a possible town."""
    columns: dict[str, Floats] = {}
    for name in dict.fromkeys([*_REQUIRED, *DYNAMIC, *model.formulas.columns]):
        source, text = model.formulas.text_tests.get(name, (name, None))
        if source not in cells.columns:
            if name in DYNAMIC and name not in _REQUIRED:
                columns[name] = np.zeros(len(cells))
                continue
            known = [*cells.columns, *model.formulas.names]
            cause = f"{source!r} is neither a column of the cells nor a quantity."
            raise InputError(cause, suggest(source, known), place=model.formulas.columns.get(name))
        if text is None:
            columns[name] = _numbers(cells[name], name)
        else:
            columns[name] = equals_text(cells[source], text).astype(float)

    def refuse(bad: Any, cause: str, remedy: str, place: str | None = None) -> None:
        if bad.any():
            where = f"{bad.sum():,} of the cells ({examples(cells.index[bad])})"
            raise InputError(f"{cause} in {where}.", remedy, place=place)

    for name in dict.fromkeys([*_REQUIRED, *DYNAMIC]):
        place = f"column {name}"
        refuse(~np.isfinite(columns[name]), "it has no finite value", "Give each cell a number.", place)
        refuse(columns[name] < -ROUNDING, "it is negative", "Use 0 or more.", place)
    for name in PLAN:
        if name.startswith(("allow_", "is_")):
            refuse(
                ~np.isin(columns[name], (0, 1)),
                "it is neither true nor false",
                "Use 0 or 1.",
                f"column {name}",
            )
    for cause, broken in violations(columns):
        refuse(broken, cause, "Change these columns together.")
    return repair_rounding(columns)


def _numbers(column: pd.Series, name: str) -> Floats:
    numbers = pd.to_numeric(column, errors="coerce")
    if not pd.api.types.is_numeric_dtype(column):
        text = column[numbers.isna() & column.notna()].astype(str).str.strip()
        if (text != "").any():
            raise InputError(
                f"it holds text, such as {text[text != ''].iloc[0]!r}, where numbers are needed.",
                f'Use numbers with a decimal point. In a formula, test text as in {name} == "A".',
                place=f"column {name}",
            )
    return numbers.to_numpy(dtype=float, na_value=np.nan, copy=True)


def describe(model: Model, state: TownState) -> dict[str, Any]:
    """Return the columns that the user sees: the town state, and the values derived from it."""
    columns = state.columns
    # What was under way at the start must be shown as finished, or the old figures would stand.
    under_way = any(each.columns[name].any() for each in (state, state.start or state) for name in DUE)
    keep_due = model.spec.extensions.delay > 0 or under_way
    found: dict[str, Any] = {name: columns[name] for name in DYNAMIC if keep_due or name not in DUE}
    truths = [model.fuzzy.truths[use].value for use in USES]
    *scores, rent = evaluate([*truths, model.formulas.rent(truths[0])], state, model.parameters)
    ones = np.ones(state.size)
    found |= {f"q_{use}": 10 * score * ones for use, score in zip(USES, scores, strict=True)}
    found["rent_home"] = rent * ones
    found["vol_left"] = _capacity(model, state)
    found["main_use"] = _main_use(state)
    return found


def _capacity(model: Model, state: TownState) -> Floats:
    """Return the volume that could still be built: the plan's, on land where some building fits."""
    columns = state.columns
    # Farmland gives way to building, so it counts as free here.
    cleared = without_farms(columns)
    builders = [name for name in model.processes if model.spec.processes[name].builds]
    roots = [
        node for name in builders for node in (model.processes[name].allowed, model.processes[name].room)
    ]
    values = evaluate(roots, TownState(cleared, state.rings, state.year, state.start), model.parameters)
    on_free_land = columns["max_edif"] * (columns["area_net"] - cleared["land_used"])
    capacity = np.zeros(state.size)
    for name, allowed, room in zip(builders, values[::2], values[1::2], strict=True):
        ceiling = np.inf if model.spec.processes[name].clears else on_free_land
        capacity = np.maximum(capacity, np.where((allowed > 0) & (room >= 0), ceiling, 0))
    return np.clip(PLAN_CAPS[0].left(columns), 0, capacity)


def _main_use(state: TownState) -> Any:
    c = state.columns
    volumes = np.array(
        [
            c["vol_res"] - c["used_off"],
            c["used_off"],
            c["vol_shop"] + c["vol_mall"],
            c["vol_ind"],
            c["vol_civic"],
        ]
    )
    unbuilt = np.select(
        [c["area_farm"] > c["area_net"] / 2, c["area_civic"] > c["area_net"] / 2],
        [MAIN_USES.index("farmland"), MAIN_USES.index("civic")],
        MAIN_USES.index("empty"),
    )
    # In an ensemble's mean, a lot built on in a few runs holds less than any building does.
    built = volumes.sum(axis=0) >= np.where(c["n_built"] >= 0.5, ROUNDING, np.inf)
    return np.array(MAIN_USES, dtype=object)[np.where(built, volumes.argmax(axis=0), unbuilt)]
