"""How the engine's functions are compiled. They allocate nothing, so numba's reference counts are off."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core.cpu import CPUTargetOptions
from numba.extending import register_jitable

from geo_urbanca._utils.jit import jit

_PACKAGE = Path(__file__).parents[2]
#: The files whose code or constants end up in a kernel.
_SOURCES = (
    *sorted(Path(__file__).parent.glob("*.py")),
    *(_PACKAGE / "model" / name for name in ("expressions/graph.py", "state.py")),
)
_STAMP = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:8]
#: These make kernels faster to run and to compile. They are private to numba, so one that a release drops
#: is left out here, and a test fails.
PRIVATE_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
_OPTIONS: dict[str, Any] = {"error_model": "numpy"} | {
    name: value for name, value in PRIVATE_OPTIONS.items() if hasattr(CPUTargetOptions, name)
}

#: A part that only kernels call. It has no entry from Python, which would take long to compile.
part = register_jitable(**_OPTIONS)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep the machine code on disk."""
    # numba's cache notices changes to the function's own file only, but it is filed by this name.
    function.__qualname__ += f"_{_STAMP}"
    return jit(**_OPTIONS)(function)
