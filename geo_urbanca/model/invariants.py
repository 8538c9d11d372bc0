"""What must hold of a cell at every step, and how rounding errors in that are repaired."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geo_urbanca._utils.arrays import Bools, Floats
from geo_urbanca.columns import DUE, VOLUMES
from geo_urbanca.model.state import DYNAMIC, Columns


class Resource(NamedTuple):
    """Something that events use up: the product of the `ceiling` columns, if any, plus a sum of columns."""

    rule: str
    terms: dict[str, float]
    ceiling: tuple[str, ...] = ()

    def limit(self, columns: Columns) -> Floats:
        """Return the part that no event changes."""
        if not self.ceiling:
            return np.zeros_like(columns["area_net"])
        return np.prod([columns[name] for name in self.ceiling], axis=0)

    def left(self, columns: Columns) -> Floats:
        """Return what is left in each cell."""
        return self.limit(columns) + sum(sign * columns[name] for name, sign in self.terms.items())


#: These hold in every state.
INVARIANTS = (
    Resource("used_res + used_off ≤ vol_res", {"vol_res": 1, "used_res": -1, "used_off": -1}),
    Resource("used_shop ≤ vol_shop", {"vol_shop": 1, "used_shop": -1}),
    Resource("land_res + area_farm ≤ land_used", {"land_used": 1, "land_res": -1, "area_farm": -1}),
    Resource("land_used ≤ area_net", {"land_used": -1}, ("area_net",)),
)

#: Old buildings may stand above these (2.2.1), but nothing grows past them.
PLAN_CAPS = (
    Resource("volume ≤ max_edif × area_net", dict.fromkeys([*VOLUMES, *DUE], -1), ("max_edif", "area_net")),
    Resource("area_cover ≤ max_cover × area_net", {"area_cover": -1}, ("max_cover", "area_net")),
)

#: No request may use more of any of these than is left.
RESOURCES = (*INVARIANTS, *PLAN_CAPS, *(Resource(f"{name} ≥ 0", {name: 1}) for name in DYNAMIC))


def resource_matrix() -> Floats:
    """Return how each of RESOURCES changes with each of DYNAMIC."""
    return np.array([[each.terms.get(name, 0.0) for name in DYNAMIC] for each in RESOURCES], dtype=float)


def _parts_and_whole(invariant: Resource) -> tuple[list[str], str]:
    (whole,) = invariant.ceiling or [name for name, sign in invariant.terms.items() if sign > 0]
    return [name for name, sign in invariant.terms.items() if sign < 0], whole


def _is_violated(invariant: Resource, columns: Columns) -> Bools:
    # Shapefiles and hand edits round to two decimals or to six digits, which is not a violation.
    return invariant.left(columns) < -0.02 - 1e-6 * columns[_parts_and_whole(invariant)[1]]


def violations(columns: Columns) -> Iterator[tuple[str, Bools]]:
    """Yield each invariant that fails by more than rounding, in words, and the cells in which it does."""
    for invariant in INVARIANTS:
        if (cells := _is_violated(invariant, columns)).any():
            parts, whole = _parts_and_whole(invariant)
            yield f"{' + '.join(parts)} is more than {whole}", cells


def repair_rounding(columns: Columns) -> dict[str, Floats]:
    """Return the columns with rounding errors taken out, so that the invariants hold exactly.

    The later parts of a sum are reduced first. A true violation is left as it is, so that it can be found.
    """
    repaired = dict(columns)
    for invariant in reversed(INVARIANTS):
        parts, name = _parts_and_whole(invariant)
        whole, used = repaired[name], np.zeros_like(repaired[name])
        rounding = ~_is_violated(invariant, repaired)
        for part in parts:
            # whole - used is itself rounded, and may be too large in its last digit.
            room = np.maximum(whole - used - np.spacing(whole) * (used > 0), 0)
            repaired[part] = np.where(rounding & (used + repaired[part] > whole), room, repaired[part])
            used = used + repaired[part]
    return repaired


def repair_overshoot(fixed: Columns, before: Columns, after: Columns) -> dict[str, Floats]:
    """Return `after` without the small amount by which an integration step from `before` may pass a limit."""
    after = {name: np.maximum(values, 0) for name, values in after.items()}
    for resource in (*PLAN_CAPS, *INVARIANTS[::-1]):
        floor = np.minimum(resource.left({**fixed, **before}), 0)
        excess = np.maximum(floor - resource.left({**fixed, **after}), 0)
        if excess.any():
            used = {k: np.maximum(sign * (before[k] - after[k]), 0) for k, sign in resource.terms.items()}
            share = np.minimum(excess / np.maximum(sum(used.values()), 1e-300), 1)
            for name, sign in resource.terms.items():
                after[name] = np.maximum(after[name] + sign * share * used[name], 0)
                if name in VOLUMES and sign < 0:
                    after["new_vol"] = np.maximum(after["new_vol"] - share * used[name], before["new_vol"])
    return after
