"""A change of plan: the limits it states, those that follow, and the land that it frees."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geo_urbanca._utils.arrays import Bools, Floats
from geo_urbanca.columns import DUE, VOLUMES
from geo_urbanca.model.land import land_taken
from geo_urbanca.model.state import Columns
from geo_urbanca.prepare.plan_inference import SUBURB
from geo_urbanca.prepare.stated_limits import study_limits
from geo_urbanca.scenarios.scenario_file import Plan
from geo_urbanca.study.schema import ALLOW_COLUMNS, LIMIT_KEYS, SQUARE_METRES_PER, Zone

CEILINGS = ("max_edif", "max_cover", "max_height")
LOTS = ("min_lot", "zone_lot")
#: The uses that are buildings on land of their own.
BUILDING_USES = ("allow_res", "allow_mall", "allow_ind")
KEYS = (*CEILINGS, *LOTS, *ALLOW_COLUMNS.values())

#: Land whose density is raised by more than this factor becomes another kind of place, with other lots.
_OPENED = 4.0


def stated_limits(change: Plan, storey: float) -> dict[str, float]:
    """Return what a change states, as the plan's columns."""
    zone = Zone(**change.model_dump(include={*LIMIT_KEYS, "units", "lot_units", "uses"}))
    stated = study_limits({"changed": zone}, storey).iloc[0].dropna().astype(float).to_dict()
    if change.zone_lot is not None:
        stated["zone_lot"] = change.zone_lot * SQUARE_METRES_PER[change.lot_units or change.units]
    allowed = change.model_dump(include=set(ALLOW_COLUMNS.values()), exclude_none=True)
    return stated | {name: float(value) for name, value in allowed.items()}


def typical_limits(columns: Columns, cells: Bools) -> dict[str, float]:
    """Return the plan that most of some cells have; of their built lots, if there are any."""
    built = cells & (columns["n_built"] > 0)
    rows = built if built.any() else cells
    return {key: float(np.quantile(columns[key][rows], 0.5, method="higher")) for key in KEYS}


def rezone(
    columns: Columns, zones: pd.Series, cells: Bools, stated: Mapping[str, float], *, follow: bool
) -> dict[str, Floats]:
    """Return the plan's columns after a change to some cells.

    With `follow`, limits that the change leaves unstated are relaxed where they would cancel it.
    """
    old = {key: columns[key][cells] for key in KEYS}
    new = old | {key: np.full(cells.sum(), value) for key, value in stated.items()}

    def relax(key: str, where: Bools, values: Floats | float) -> None:
        if follow and key not in stated:
            looser = np.minimum if key in LOTS else np.maximum
            new[key] = np.where(where, looser(new[key], values), new[key])

    def envelope(plan: Columns) -> Floats:
        return plan["max_cover"] * plan["max_height"]

    def share(top: Floats, bottom: Floats) -> Floats:
        return np.divide(top, bottom, out=np.ones_like(top), where=bottom > 0)

    no_use = sum(old[use] for use in BUILDING_USES) == 0
    closed = no_use | (old["max_edif"] == 0)
    wanted = [use for use in BUILDING_USES if stated.get(use)]
    density = stated.get("max_edif", stated.get("max_cover", 0) * stated.get("max_height", 0))
    opened = closed & bool(density or wanted) & (stated.get("max_edif") != 0)
    opened |= stated.get("max_edif", 0) > _OPENED * old["max_edif"]

    relax("max_edif", ~closed, old["max_edif"] * share(envelope(new), envelope(old)))
    if opened.any():
        template = _template_zone(columns, zones, (wanted or ["allow_res"])[0], density)
        relax("allow_res", opened & no_use & (not wanted), 1.0)
        relax("max_edif", opened & (old["max_edif"] == 0), density or template["max_edif"])
        for key in ("max_cover", "max_height", *LOTS):
            relax(key, opened, template[key])
    denser = (new["max_edif"] > old["max_edif"]) & (new["max_edif"] > envelope(new) * (1 + 1e-9))
    relax("max_height", denser, share(new["max_edif"], new["max_cover"]))
    relax("max_cover", denser, np.minimum(share(new["max_edif"], new["max_height"]), 1))
    # Lots are cut smaller as the plan allows, but no smaller than any zone's lots are today.
    smallest = np.maximum(new["min_lot"], columns["zone_lot"].min())
    lower = (new["min_lot"] < old["min_lot"]) & ~opened
    relax("zone_lot", lower, np.maximum(old["zone_lot"] * share(new["min_lot"], old["min_lot"]), smallest))
    if "min_lot" in stated:
        new["zone_lot"] = np.maximum(new["zone_lot"], new["min_lot"])

    changed = {}
    for key in KEYS:
        # A limit stated again in other units must not count as a change.
        differs = ~np.isclose(new[key], old[key], rtol=1e-9, atol=0)
        if differs.any():
            changed[key] = columns[key].copy()
            changed[key][cells] = np.where(differs, new[key], old[key])
    if changed and opened.any():
        # Nobody opens a field for one house: it will be divided, and compete as that many lots.
        changed["is_estate"] = columns["is_estate"].copy()
        changed["is_estate"][np.flatnonzero(cells)[opened]] = 1.0
    return changed


def _template_zone(columns: Columns, zones: pd.Series, use: str, density: float) -> dict[str, float]:
    """Return the limits of the town's own zone for this use that is nearest in density, or else commonest."""
    built = (columns[use] > 0) & (columns["n_built"] > 0) & (columns["max_edif"] > 0)
    if not built.any():
        names = {"max_edif": "edif", "max_cover": "cover", "max_height": "height", "zone_lot": "lot"}
        return {key: SUBURB[name] for key, name in (names | {"min_lot": "least"}).items()}
    number = pd.factorize(zones, use_na_sentinel=False)[0]
    counts = np.bincount(number[built])
    common = [each for each in np.argsort(-counts, kind="stable")[:20] if counts[each] >= counts.max() / 20]
    options = [typical_limits(columns, built & (number == each)) for each in common]
    return min(options, key=lambda each: abs(np.log(each["max_edif"] / density))) if density else options[0]


@dataclass(frozen=True)
class FreeLand:
    """Frees the land that standing buildings no longer take under a looser plan."""

    cells: Bools

    def __call__(self, before: Columns, after: Columns) -> dict[str, Floats]:
        """Return the land in use afterwards."""
        taken = np.maximum(after["land_used"] - after["area_farm"] - after["area_civic"], 0)
        needed = _land_needed(after)
        freed = np.minimum(_land_needed(before), taken) - needed
        freed = np.where(self.cells & (after["n_built"] > 0), np.maximum(freed, 0), 0)
        share = np.divide(freed, taken, out=np.zeros_like(taken), where=taken > 0)
        of_homes = np.minimum(after["land_res"], taken) * share
        return {"land_used": after["land_used"] - freed, "land_res": after["land_res"] - of_homes}


def _land_needed(c: Columns) -> Floats:
    volume = sum((c[name] for name in (*VOLUMES, *DUE)), np.zeros_like(c["area_net"]))
    return land_taken(c["area_net"], volume, c["area_cover"], c["n_built"], c)
