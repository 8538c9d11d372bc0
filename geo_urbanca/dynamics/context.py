"""The town that an analysis starts from, and what all the analyses here do with it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from os import PathLike
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geo_urbanca._utils.arrays import Floats
from geo_urbanca._utils.clashes import rename_clashes
from geo_urbanca._utils.points import cell_xy
from geo_urbanca.city import City
from geo_urbanca.columns import LABELS
from geo_urbanca.engine.ode.mean_field import MeanField
from geo_urbanca.ensemble.start import LONGEST, RunStart, start_runs
from geo_urbanca.errors import InputError, Note
from geo_urbanca.model import Model, TownState
from geo_urbanca.parameters.fitted import Parameters

Params = Parameters | str | PathLike[str] | None


@dataclass(frozen=True)
class AnalysisContext:
    """A town as it is now, with its count of new volume at 0."""

    start: RunStart
    model: Model
    state: TownState

    @classmethod
    def of(cls, city: City, params: Params = None, seed: int | None = None) -> AnalysisContext:
        """Return the analysis context for a city, which is not changed."""
        to = math.ceil(city.year) if isinstance(city, City) else 0
        start = start_runs(city, to=to, runs=1, seed=seed, method="ode", params=params)
        return cls(start, start.run_spec.model, start.run_spec.state)

    @property
    def cells(self) -> gpd.GeoDataFrame:
        """The user's frame, in the order of the town state."""
        return self.start.cells

    @cached_property
    def xy(self) -> Floats:
        """Where each cell is, in metres; NaN if it has no shape."""
        return cell_xy(self.cells, np.nan)

    def parts(
        self, kind: str, columns: Mapping[str, Any], notes: list[Note] | None = None, **record: Any
    ) -> dict[str, Any]:
        """Return what every outcome has but its summary, with `columns` set in the cells."""
        cells, renamed = rename_clashes(self.cells, [name for name in columns if name not in LABELS])
        about = self.start.record(kind, pd.DataFrame(columns=["events", "refused"]))
        return {
            "cells": cells.assign(**columns),
            "record": {k: v for k, v in about.items() if k not in ("to", "events", "refused")} | record,
            "notes": [*self.start.notes, *renamed, *(notes or [])],
            "credits": list(self.start.setup.town.credits),
        }


def grown(model: Model, state: TownState, years: float) -> MeanField:
    """Return the ODE, advanced by `years`."""
    path = MeanField(model, state)
    path.advance(years)
    return path


def edited(state: TownState, columns: Mapping[str, Floats]) -> TownState:
    """Return the town with other values in some columns, and with the same demand."""
    return replace(state, columns={**state.columns, **columns}, start=state.start or state)


def moved_share(before: Floats, after: Floats) -> float:
    """Return the share of an amount that lies in other cells, whatever became of its total."""
    if before.sum() <= 0 or after.sum() <= 0:
        return float(before.sum() > 0 or after.sum() > 0)
    return float(np.abs(after / after.sum() - before / before.sum()).sum() / 2)


def check_years(years: float) -> None:
    """Refuse a number of years that is out of range."""
    if not isinstance(years, Real) or not 1 <= years <= LONGEST:
        raise InputError(f"{years!r} years is not possible.", f"Give 1 to {LONGEST:,}.", place="years")


def check_count(name: str, count: int, least: int) -> None:
    """Refuse a count that is not a whole number, or too low."""
    if not isinstance(count, Integral) or count < least:
        raise InputError(f"there cannot be {count!r} {name}.", f"Give {least} or more.", place=name)
