"""A placed project: buildings that appear in a given year, whatever the plan and the demand say."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geo_urbanca._utils.arrays import Bools, Floats
from geo_urbanca._utils.formatting import cell_count
from geo_urbanca.columns import VOLUMES
from geo_urbanca.ensemble.timeline import Stage
from geo_urbanca.errors import InputError, Note
from geo_urbanca.model.land import occupy_land
from geo_urbanca.model.state import Columns
from geo_urbanca.scenarios.scenario_file import Project

#: The columns that each use adds its volume to. Offices share homes' buildings, so they come with tenants.
_COLUMNS = {
    "homes": ("vol_res", "new_vol"),
    "offices": ("vol_res", "used_off", "new_vol"),
    "shops": ("vol_shop", "new_vol"),
    "malls": ("vol_mall", "new_vol"),
    "industry": ("vol_ind", "new_vol"),
    "civic": (),
}

#: Without a height, a project has three storeys if they fit; it takes this much land for its footprint.
_STOREYS, _LAND_PER_FOOTPRINT = 3, 3.0

#: A project higher than this, in metres, is taken for a mistake in its size or its place.
_HIGHEST = 300.0


@dataclass(frozen=True)
class Build:
    """Puts volume and footprints in cells. It takes free land first, then farmland, and clears nothing."""

    use: str
    volume: Floats
    footprint: Floats

    def __call__(self, before: Columns, after: Columns) -> dict[str, Floats]:
        """Return the state with the project in it."""
        c, here = after, self.volume > 0
        # A project sets its own density, and has the town's lots even in a zone of farms.
        own = {"max_edif": np.inf, "max_cover": 1 / _LAND_PER_FOOTPRINT, "area_farm": 0.0}
        plan = {name: np.full(len(here), value) for name, value in own.items()}
        plan["zone_lot"] = np.minimum(c["zone_lot"], np.median(c["zone_lot"]))
        for_homes = float(self.use in ("homes", "offices", "shops"))
        state = {name: c[name] + self.volume for name in _COLUMNS[self.use]}
        return state | {
            "area_cover": c["area_cover"] + np.clip(c["area_net"] - c["area_cover"], 0, self.footprint),
            **occupy_land(c, self.volume, self.footprint, here.astype(float), plan, for_homes),
            "n_built": c["n_built"] + here,
            "n_recent": c["n_recent"] + here,
        }


def place(change: Project, year: float, c: Columns, cells: Bools, storey: float) -> tuple[Stage, list[Note]]:
    """Return the stage for a project, which is shared among its cells in proportion to their open land."""
    total = change.volume or (change.floor_area or 0) * storey
    open_land = np.maximum(c["area_net"] - c["area_cover"], 0) * cells
    if total > (change.height or _HIGHEST) * open_land.sum():
        raise InputError(
            f"{total:,.0f} m³ do not fit on the {open_land.sum():,.0f} m² of open land in its cells.",
            "Select more land, or check the project's size and height.",
        )
    height = change.height or max(_STOREYS * storey, 1.25 * total / open_land.sum())
    volume = total * open_land / open_land.sum()
    notes = [Note("read", f"it places {total:,.0f} m³ of {change.use} in {cell_count((volume > 0).sum())}.")]
    over = (volume > 0) & (sum(c[name] for name in VOLUMES) + volume > c["max_edif"] * c["area_net"])
    if over.any() and change.use != "civic":
        notes.append(
            Note("warning", f"the project exceeds max_edif in {cell_count(over.sum())}, and is built anyway.")
        )
    fixed = {"vol_civic": c["vol_civic"] + volume} if change.use == "civic" else {}
    return Stage(year, fixed, edit=Build(change.use, volume, volume / height)), notes
