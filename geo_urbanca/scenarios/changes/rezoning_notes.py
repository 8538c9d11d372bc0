"""Says what a change of plan does to the room for building, and what keeps it from doing more."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from geo_urbanca._utils.arrays import Bools, Floats
from geo_urbanca._utils.formatting import cell_count, rounded
from geo_urbanca.city import describe
from geo_urbanca.columns import DUE, VOLUMES
from geo_urbanca.errors import Note
from geo_urbanca.model import Model, TownState
from geo_urbanca.scenarios.changes.rezoning import BUILDING_USES, CEILINGS, KEYS, LOTS

#: A value of each limit at which it no longer binds.
_SLACK = {"allow_res": 1.0, "max_edif": 1e3, "max_cover": 1.0, "max_height": 1e3, "min_lot": 0.0}


def _room(model: Model, state: TownState, **slack: float) -> Floats:
    """Return the volume that could still be built in each cell, within its cover and height too."""
    c = {**state.columns, **{key: np.full(state.size, value) for key, value in slack.items()}}
    envelope = c["max_cover"] * c["max_height"] * c["area_net"] - sum(c[name] for name in (*VOLUMES, *DUE))
    return np.clip(envelope, 0, describe(model, replace(state, columns=c))["vol_left"])


def review(
    model: Model, before: TownState, after: TownState, cells: Bools, stated: Mapping[str, float]
) -> list[Note]:
    """Return notes on a change of plan, as it would act on the town at the start."""
    old, new = before.columns, after.columns
    changed = {key: new[key] != old[key] for key in KEYS}
    if not any(each.any() for each in changed.values()):
        return [Note("warning", "it has no effect, because its cells have this plan already.")]
    was, now = _room(model, before), _room(model, after)
    amounts = f"from {rounded(was[cells].sum())} to {rounded(now[cells].sum())} m³"
    notes = [Note("read", f"in its {cell_count(cells.sum())}, the room left for building goes {amounts}.")]
    followed = [
        f"{key} = {_usual(key, new[key][rows])} in {cell_count(rows.sum())}"
        for key, rows in changed.items()
        if key not in stated and rows.any()
    ]
    if followed:
        text = f"so that it takes effect, it also sets {', '.join(followed)}."
        notes.append(Note("assumed", f"{text} State these, or write follow = false, to keep them."))

    loosened = {key: new[key] < old[key] if key in LOTS else new[key] > old[key] for key in KEYS}
    looser = np.any([loosened[key] for key in (*CEILINGS, *LOTS, *BUILDING_USES)], axis=0)
    capped = loosened["max_edif"] & (new["max_edif"] > new["max_cover"] * new["max_height"] * 1.001)
    full = looser & (now == 0) & (new["n_built"] > 0)
    if looser.any() and not (now > was + 1)[looser].any():
        keys = [key for key, rows in loosened.items() if rows.any()]
        notes.append(
            Note("warning", f"it adds no room for building, {_why(model, before, after, looser, keys)}")
        )
    elif capped.any():
        most = rounded(np.median((new["max_cover"] * new["max_height"])[capped]))
        text = f"max_edif cannot be reached in {cell_count(capped.sum())}: max_cover × max_height is {most}."
        notes.append(Note("warning", f"{text} Raise one of them."))
    elif full.sum() > looser.sum() / 2 and not model.spec.extensions.redevelopment:
        text = f"{full.sum():,} of its cells are built lots with no free land, which change only"
        notes.append(Note("warning", f"{text} with extensions.redevelopment = true in the study."))
    for use, column in (("allow_mall", "vol_mall"), ("allow_ind", "vol_ind")):
        if loosened[use].any() and not old[column].any():
            text = f"{use} is set, but the town has no {column}, and by default its demand is in proportion."
            notes.append(Note("warning", f"{text} Place a project, or give the process a demand of its own."))
    return notes


def _usual(key: str, values: Floats) -> str:
    if key in BUILDING_USES:
        return "true"
    return ("" if np.ptp(values) == 0 else "about ") + rounded(float(np.median(values)))


def _why(model: Model, before: TownState, after: TownState, cells: Bools, loosened: list[str]) -> str:
    """Return why a looser plan has no effect."""
    if not after.columns["area_net"][cells].any():
        return "because its cells are protected land, water or roads in the study. Change that there."
    others = [key for key in _SLACK if key not in loosened]
    for keys in [*([key] for key in others), others]:
        slack = {key: _SLACK[key] for key in keys}
        if keys and (_room(model, after, **slack) > _room(model, before, **slack) + 1)[cells].any():
            names = " or ".join(keys)
            return f"because {names} still forbids it. Loosen {names} too."
    if model.spec.extensions.redevelopment:
        return "because its cells have no free land, and no lot could take a much larger building."
    return "because its cells have no free land. With extensions.redevelopment = true, lots could be rebuilt."
