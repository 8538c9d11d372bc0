"""Forecast how a real town grows, parcel by parcel.

The public API is ``__all__`` here, in `export` and in `notebook`. Everything else is internal.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geo_urbanca._version import __version__

if TYPE_CHECKING:
    from geo_urbanca.calibration import calibrate, residuals
    from geo_urbanca.city import City
    from geo_urbanca.city.merging import merge_cells
    from geo_urbanca.diagnostics import check
    from geo_urbanca.dynamics import check_border, check_ode, equilibrium, response, sensitivity, sweep
    from geo_urbanca.errors import InputError
    from geo_urbanca.forecast import run
    from geo_urbanca.guess.new_study import init_study
    from geo_urbanca.network import integration
    from geo_urbanca.parameters.fitted import Parameters, read_parameters
    from geo_urbanca.results import Comparison, Finding, Result, Sweep, Validation
    from geo_urbanca.scenarios.comparison import compare
    from geo_urbanca.validation import validate

__all__ = [
    "City",
    "Comparison",
    "Finding",
    "InputError",
    "Parameters",
    "Result",
    "Sweep",
    "Validation",
    "__version__",
    "calibrate",
    "check",
    "check_border",
    "check_ode",
    "compare",
    "equilibrium",
    "export",
    "init_study",
    "integration",
    "merge_cells",
    "notebook",
    "read_parameters",
    "residuals",
    "response",
    "run",
    "sensitivity",
    "sweep",
    "validate",
]

# Names are imported on first use, so that `geo-urbanca --help` does not wait for geopandas and numba.
_HOMES = {
    "InputError": "errors",
    "init_study": "guess.new_study",
    "City": "city",
    "merge_cells": "city.merging",
    "integration": "network",
    "check": "diagnostics",
    "run": "forecast",
    "compare": "scenarios.comparison",
    "calibrate": "calibration",
    "residuals": "calibration",
    "validate": "validation",
    "Parameters": "parameters.fitted",
    "read_parameters": "parameters.fitted",
    "sweep": "dynamics",
    "equilibrium": "dynamics",
    "check_ode": "dynamics",
    "response": "dynamics",
    "sensitivity": "dynamics",
    "check_border": "dynamics",
    "Result": "results",
    "Comparison": "results",
    "Validation": "results",
    "Sweep": "results",
    "Finding": "results",
}


def __getattr__(name: str) -> Any:
    if name in ("export", "notebook"):
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
