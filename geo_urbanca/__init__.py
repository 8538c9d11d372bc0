"""Forecast how a real town grows, parcel by parcel.

The names in ``__all__`` are the public API. Every submodule is internal and may change.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geo_urbanca._version import __version__

if TYPE_CHECKING:
    from geo_urbanca.city import City
    from geo_urbanca.errors import InputError

__all__ = ["City", "InputError", "__version__"]

# Names are imported on first use, so that `geo-urbanca --help` does not wait for geopandas and numba.
_HOMES = {"City": "city", "InputError": "errors"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
