"""How the engine's functions are compiled. They allocate nothing, so numba's reference counts are off."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit
from numba.extending import register_jitable

_PACKAGE = Path(__file__).parents[1]
_SOURCES = (
    *(f"engine/{name}" for name in ("program", "requests", "sampler", "steps", "streams", "sums", "tables")),
    *("model/graph", "model/state"),
)
_STAMP = hashlib.sha256(b"".join((_PACKAGE / f"{name}.py").read_bytes() for name in _SOURCES)).hexdigest()[:8]
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

#: A part that only kernels call. It has no entry from Python, which would take long to compile.
part = register_jitable(**_OPTIONS)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep the machine code on disk."""
    # numba's cache notices changes to the function's own file only, but it is filed by this name.
    function.__qualname__ += f"_{_STAMP}"
    return njit(cache=True, nogil=True, **_OPTIONS)(function)
