"""Compiling with numba, with the machine code kept on disk wherever that is possible."""

from __future__ import annotations

import functools
import inspect
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs

from geo_urbanca._utils.atomic.single_file import check_writable


def jit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return a decorator that compiles a function, which then runs without the GIL."""

    def decorate(function: Callable[..., Any]) -> Any:
        # numba looks for a writable folder itself, but raises if there is none, and hangs on Windows.
        chosen = numba.config.CACHE_DIR  # type: ignore[attr-defined]
        folder = _cache_folder(chosen, Path(inspect.getfile(function)).parent)
        numba.config.CACHE_DIR = folder or ""  # type: ignore[attr-defined]
        try:
            return numba.njit(cache=folder is not None, nogil=True, **options)(function)
        except RuntimeError:  # The folder is writable, but numba's subfolder in it is not.
            return numba.njit(nogil=True, **options)(function)
        finally:
            numba.config.CACHE_DIR = chosen  # type: ignore[attr-defined]

    return decorate


@functools.cache
def _cache_folder(chosen: str, source: Path) -> str | None:
    """Return the first writable of NUMBA_CACHE_DIR, "" for the source's own folder, and the user's cache."""
    users = str(platformdirs.user_cache_path("geo-urbanca", appauthor=False) / "compiled")
    for name in dict.fromkeys([chosen, "", users]):
        folder = Path(name) if name else source / "__pycache__"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            check_writable(folder)
        except OSError:
            continue
        return name
    _warn_once()
    return None


@functools.cache
def _warn_once() -> None:
    warnings.warn(
        "No cache folder is writable, so geo-urbanca compiles its code at every start, which is slow. "
        "Set the environment variable NUMBA_CACHE_DIR to a folder where you have write permission.",
        stacklevel=1,
    )
