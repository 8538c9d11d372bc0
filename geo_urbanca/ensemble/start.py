"""What a forecast and a comparison both start from: checked options, the baseline, and its record."""

from __future__ import annotations

import platform
from dataclasses import dataclass, replace
from importlib import metadata
from numbers import Integral, Real
from os import PathLike
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geo_urbanca._utils.cache import file_hash
from geo_urbanca._utils.points import cell_xy
from geo_urbanca._version import __version__
from geo_urbanca.city import City, Setup, choose_seed, unpack
from geo_urbanca.ensemble.run_spec import RunSpec
from geo_urbanca.ensemble.uncertainty import Uncertainty, is_uncertain
from geo_urbanca.errors import InputError, Note, suggest
from geo_urbanca.parameters.fitted import Parameters
from geo_urbanca.parameters.for_town import parameters_for
from geo_urbanca.results import RESULT_FORMAT

METHODS = ("stochastic", "ode")

#: A longer run than this many years is taken for a typing mistake.
LONGEST = 1000

#: So are more runs × years than this, whose totals alone would take a gigabyte.
MOST_ROWS = 10_000_000

_LIBRARIES = ("numpy", "numba", "scipy", "pandas", "geopandas", "shapely", "pyogrio", "pyproj")


@dataclass(frozen=True)
class RunStart:
    """A town about to be run: its set-up, a copy of its frame, the baseline, and the files read."""

    setup: Setup
    cells: gpd.GeoDataFrame
    run_spec: RunSpec
    runs: int
    inputs: dict[str, str]
    notes: list[Note]

    def record(self, kind: str, ledger: pd.DataFrame) -> dict[str, Any]:
        """Return the content of ``run.json``."""
        run_spec = self.run_spec
        versions = {"geo-urbanca": __version__, "python": platform.python_version()}
        return {
            "format": RESULT_FORMAT,
            "kind": kind,
            "name": self.setup.name,
            "from": run_spec.years[0],
            "to": run_spec.to,
            "runs": self.runs,
            "seed": run_spec.seed,
            "method": run_spec.method,
            "dt_days": run_spec.dt,
            "parameters": run_spec.model.spec.model_dump(mode="json", exclude_none=True),
            "network": self.setup.network.model_dump(mode="json"),
            "versions": versions | {name: metadata.version(name) for name in _LIBRARIES},
            "inputs": dict(self.inputs),
            **{key: {str(k): round(v) for k, v in ledger[key].items()} for key in ("events", "refused")},
        }


def check_years(start: float, to: int) -> None:
    """Refuse an end that is not a year, or lies before the start."""
    if isinstance(to, bool) or not isinstance(to, Real) or to % 1 != 0:
        raise InputError(f"{to!r} is not a year.", "Give a whole year, such as 2040.", place="to")
    if to < start:
        remedy = f"Give an end year of {start:g} or later, or start earlier with --from."
        raise InputError(f"the start year, {start:g}, is after the end year, {to}.", remedy, place="to")
    if to > start + LONGEST:
        remedy = f"Check the year. A run may be up to {LONGEST:,} years long."
        raise InputError(f"{to} is {to - start:,.0f} years after the start.", remedy, place="to")


def start_runs(
    city: City,
    *,
    to: int,
    runs: int,
    seed: int | None,
    method: str,
    params: Parameters | str | PathLike[str] | None,
) -> RunStart:
    """Check the options, and return what the runs start from. The city is left as it is."""
    setup, state, cells = unpack(city)
    check_years(city.year, to)
    if not isinstance(runs, Integral) or runs < 1:
        raise InputError(f"there cannot be {runs!r} runs.", "Give a whole number, 1 or more.", place="runs")
    if runs * (to - city.year + 1) > MOST_ROWS:
        cause = f"{runs:,} runs would make a table of totals with over {MOST_ROWS:,} rows."
        raise InputError(cause, "Use fewer: 1,000 runs give each probability to about 0.02.", place="runs")
    if method not in METHODS:
        raise InputError(f"{method!r} is not a method.", suggest(method, METHODS), place="method")
    model, inputs, notes = setup.model, dict(setup.inputs), list(setup.notes)
    if method == "ode" and runs > 1:
        runs = 1
        notes.append(Note("assumed", "The differential equations have no noise, so they were solved once."))
    fitted = None
    if params is not None:
        fitted, remarks = parameters_for(params, setup)
        model = fitted.apply(model)
        if fitted.file and fitted.file.is_file():
            inputs[str(fitted.file.resolve())] = file_hash(fitted.file)
        notes += remarks
    elif to > city.year and setup.study and setup.town.demand:
        text = "The model is not calibrated. The buildings have years, so calibrating would help"
        notes.append(Note("assumed", f"{text}: run `geo-urbanca calibrate`, and give its file as --params."))
    uncertainty = None
    if runs > 1 and (fitted or is_uncertain(model)):
        zones = pd.factorize(cells["plan_zone"], use_na_sentinel=False)[0]
        uncertainty = Uncertainty(fitted, cell_xy(cells), zones)
        notes.append(Note("assumed", uncertainty.describe(model)))
    elif fitted:
        notes.append(Note("assumed", "The best fit is used."))
    state = replace(state, columns={**state.columns, "new_vol": np.zeros(state.size)})
    seed = city.seed if seed is None else choose_seed(seed)
    run_spec = RunSpec(model, state, int(to), seed, city.dt, method, uncertainty=uncertainty)
    return RunStart(setup, cells, run_spec, int(runs), inputs, notes)
