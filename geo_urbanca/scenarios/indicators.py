"""Planning indicators of a final state, for the whole town and for each zone."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_urbanca._utils.arrays import Floats
from geo_urbanca.columns import VOLUMES
from geo_urbanca.engine import LEDGER
from geo_urbanca.ensemble.run_spec import Run, RunSpec, volume_per_person

#: A dwelling holds the volume of this many people: the model's usual move of 450 m³, at 200 m³ a person.
HOUSEHOLD = 2.25

#: The least volume of commerce that counts as a shop, in m³, and the longest walk to a stop, in minutes.
SHOP, WALK = 50.0, 10.0


class Indicator(NamedTuple):
    """How an indicator is shown."""

    label: str
    unit: str


#: These are worked out for the town and for each zone.
BY_ZONE = {
    "new_vol": Indicator("New volume", "m³"),
    "net_vol": Indicator("New volume minus demolition", "m³"),
    "homes": Indicator("Homes", "homes"),
    "population": Indicator("Population", "people"),
    "land_consumed": Indicator("Land consumed", "m²"),
    "farmland_consumed": Indicator("Farmland consumed", "m²"),
    "density": Indicator("People on built land", "per ha"),
    "capacity": Indicator("Capacity left in the plan", "m³"),
    "near_shops": Indicator("People within a walk of a shop", "share"),
    "near_stops": Indicator("People within a walk of a stop", "share"),
    "rent": Indicator("Rent of homes", "per m³ per year"),
    "vacancy": Indicator("Vacant homes", "share"),
}
UNMET = Indicator("Unmet demand for buildings", "m³")


class Indicators:
    """Measures runs of one run spec. People are counted alike in a scenario and in its baseline.

    Attributes
    ----------
    zones
        The names of the zones, as the town has them at the start.
    """

    def __init__(self, run_spec: RunSpec, zones: pd.Series) -> None:
        self._start, (self._end, model) = run_spec.state.columns, run_spec.final()
        self._per_person = volume_per_person(run_spec.model, run_spec.state) or 1.0
        self._inside = self._start["is_border"] == 0
        self._zone, names = pd.factorize(zones.fillna("").astype(str)[self._inside], sort=True)
        self.zones: list[str] = list(names)
        self._builds = [model.spec.processes[name].builds for name in run_spec.processes]

    def measure(self, run: Run) -> Floats:
        """Return a row for each of BY_ZONE, with a column for the town and then one for each zone."""
        parts = self._parts({**self._end.columns, **run.columns})
        rows = []
        for name in BY_ZONE:
            top, *bottom = (self._sums(values) for values in parts[name])
            empty = np.full_like(top, np.nan)
            rows.append(np.divide(top, bottom[0], out=empty, where=bottom[0] > 0) if bottom else top)
        return np.array(rows)

    def unmet(self, run: Run) -> float:
        """Return the volume of buildings that was asked for and found no place."""
        causes = [LEDGER.index("no_room"), LEDGER.index("unattractive")]
        rows = run.ledger[self._builds]
        return float(rows[:, causes].sum() + rows[:, LEDGER.index("diverted")].clip(min=0).sum())

    def _sums(self, values: Floats) -> Floats:
        sums = np.bincount(self._zone, values[self._inside], len(self.zones))
        return np.r_[sums.sum(), sums]

    def _parts(self, c: Mapping[str, Floats]) -> dict[str, tuple[Floats, ...]]:
        """Return each indicator's amount in each cell, and for a ratio what it is divided by."""
        start, people = self._start, c["used_res"] / self._per_person
        at_first = start["land_used"] - start["area_farm"]
        # A garden that a looser plan frees was built land all along, so it is neither won nor consumed.
        built_land = np.maximum(c["land_used"] - c["area_farm"], at_first)
        shops = self._end.rings["walk"].sums((c["used_shop"] + c["vol_mall"] >= SHOP) * 1.0).sum(axis=0)
        return {
            "new_vol": (c["new_vol"],),
            "net_vol": (sum((c[name] - start[name] for name in VOLUMES), np.zeros(len(people))),),
            "homes": ((c["vol_res"] - c["used_off"]) / (HOUSEHOLD * self._per_person),),
            "population": (people,),
            "land_consumed": (built_land - at_first,),
            "farmland_consumed": (start["area_farm"] - c["area_farm"],),
            "density": (people, built_land / 1e4),
            "capacity": (c["vol_left"],),
            "near_shops": (people * (shops > 0.5), people),
            "near_stops": (people * (c["time_stop"] <= WALK), people),
            "rent": (people * c["rent_home"], people),
            "vacancy": (np.maximum(c["vol_res"] - c["used_res"] - c["used_off"], 0), c["vol_res"]),
        }
