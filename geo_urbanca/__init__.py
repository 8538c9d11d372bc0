"""Forecast how a real town grows, parcel by parcel.

The public API is ``__all__`` here, in `export` and in `notebook`. Everything else is internal.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geo_urbanca._version import __version__

if TYPE_CHECKING:
    from geo_urbanca import export, notebook
    from geo_urbanca.analysis.calibration import calibrate, residuals
    from geo_urbanca.analysis.check import check
    from geo_urbanca.analysis.comparison import compare
    from geo_urbanca.analysis.dynamics import (
        check_border,
        check_ode,
        equilibrium,
        merge_cells,
        response,
        sensitivity,
        sweep,
    )
    from geo_urbanca.analysis.forecast import run
    from geo_urbanca.analysis.parameters import Parameters, read_parameters
    from geo_urbanca.analysis.validation import validate
    from geo_urbanca.city import City
    from geo_urbanca.errors import InputError
    from geo_urbanca.network import integration
    from geo_urbanca.results import Comparison, Result, Validation
    from geo_urbanca.study import init_study
    from geo_urbanca.sweeps import Finding, Sweep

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
    "City": "city",
    "InputError": "errors",
    "init_study": "study",
    "check": "analysis.check",
    "run": "analysis.forecast",
    "compare": "analysis.comparison",
    "calibrate": "analysis.calibration",
    "residuals": "analysis.calibration",
    "validate": "analysis.validation",
    "Parameters": "analysis.parameters",
    "read_parameters": "analysis.parameters",
    "Result": "results",
    "Sweep": "sweeps",
    "Finding": "sweeps",
    "Comparison": "results",
    "Validation": "results",
    "integration": "network",
    "sweep": "analysis.dynamics",
    "equilibrium": "analysis.dynamics",
    "check_ode": "analysis.dynamics",
    "merge_cells": "analysis.dynamics",
    "response": "analysis.dynamics",
    "sensitivity": "analysis.dynamics",
    "check_border": "analysis.dynamics",
}


def __getattr__(name: str) -> Any:
    if name in ("export", "notebook"):
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
