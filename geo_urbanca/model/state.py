"""The state of a cell, and what must hold of it at every step."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from geo_urbanca._utils.arrays import Floats
from geo_urbanca.columns import DUE, STATE, VOLUMES

#: The columns that events change: the state vector (3.2.1), then our own counts and volume being built.
DYNAMIC = (*STATE, "n_built", "n_recent", "new_vol", *DUE)

#: At each year's end ``n_recent`` is multiplied by this, so that a building is recent for about five years.
FADING = float(np.exp(-1 / 5))

#: Amounts below this, in m² or m³, are rounding.
ROUNDING = 1e-6


class Resource(NamedTuple):
    """Something that events use up: the product of the `ceiling` columns, if any, plus a sum of columns."""

    rule: str
    terms: dict[str, float]
    ceiling: tuple[str, ...] = ()

    def limit(self, columns: Mapping[str, Floats]) -> Floats:
        """Return the part that no event changes."""
        if not self.ceiling:
            return np.zeros_like(columns["area_net"])
        return np.prod([columns[name] for name in self.ceiling], axis=0)

    def left(self, columns: Mapping[str, Floats]) -> Floats:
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


def without_farms(columns: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return the columns as they would be if all farmland were released for building."""
    farms = columns["area_farm"]
    return {**columns, "land_used": columns["land_used"] - farms, "area_farm": 0 * farms}


def tidy(state: Mapping[str, Floats], area_net: Floats) -> dict[str, Floats]:
    """Return the state with rounding errors taken out of the invariants."""
    out = dict(state)

    def cap(name: str, ceiling: Floats) -> None:
        rounding = out[name] - ceiling < 1e3 * ROUNDING
        out[name] = np.where(rounding, np.minimum(out[name], np.maximum(ceiling, 0)), out[name])

    cap("land_used", area_net)
    cap("land_res", out["land_used"])
    cap("area_farm", out["land_used"] - out["land_res"])
    cap("used_off", out["vol_res"])
    cap("used_res", out["vol_res"] - out["used_off"])
    cap("used_shop", out["vol_shop"])
    return out


@dataclass(frozen=True)
class TownState:
    """A town at one moment, as arrays.

    Attributes
    ----------
    columns
        Every column that the model names, as floats.
    rings
        The ring sets, by name.
    year
        The time. A whole number is the end of that year.
    start
        The town when its demand path began, which ``start(...)`` refers to. None means now.
    """

    columns: Mapping[str, Floats]
    rings: Mapping[str, Any] = field(default_factory=dict)
    year: float = 0.0
    start: TownState | None = None

    @property
    def size(self) -> int:
        """The number of cells."""
        return len(self.columns["area_net"])


Columns = Mapping[str, Floats]
