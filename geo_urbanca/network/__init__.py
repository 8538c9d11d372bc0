"""From streets to integration, travel times and rings (sections 2.3 and 4.2 of the paper)."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from geo_urbanca.network.access import Access, build_access
    from geo_urbanca.network.graph.integration import integration
    from geo_urbanca.network.options import NetworkSettings, RingSpec
    from geo_urbanca.network.rings.ring_set import Rings

__all__ = ["Access", "NetworkSettings", "RingSpec", "Rings", "build_access", "integration"]

# Loaded on first use, so that a worker that only needs Rings never imports geopandas.
_MODULES = {
    "Access": "access",
    "NetworkSettings": "options",
    "RingSpec": "options",
    "Rings": "rings.ring_set",
    "build_access": "access",
    "integration": "graph.integration",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
