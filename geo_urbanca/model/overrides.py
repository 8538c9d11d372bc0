"""A user's changes to the default rule set: whole tables, or single numbers by their dotted names."""

from __future__ import annotations

import copy
import tomllib
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.resources import files
from typing import Any

#: Numbers that shape the graph or the rings, and so cannot vary as parameters do.
_STRUCTURAL = {"limits", "power", "missing", "population", "table"}

#: The tables whose keys are names that a user chooses.
_NAMED = ("rings.", "quantities.", "statements.", "rules.", "processes.")

#: Giving the first key replaces the default's way of saying the same thing.
_ALTERNATIVES = {"condition": "mean", "mean": "condition", "demand": "shares", "shares": "demand"}


@cache
def _defaults() -> dict[str, Any]:
    return tomllib.loads(files("geo_urbanca.model").joinpath("defaults.toml").read_text(encoding="utf-8"))


def default_tables() -> dict[str, Any]:
    """Return the tables of the default rule set."""
    return copy.deepcopy(_defaults())


def merge(base: Mapping[str, Any], changes: Mapping[str, Any], path: tuple[str, ...] = ()) -> dict[str, Any]:
    """Return `base` with `changes` merged into it, table by table."""
    merged = dict(base)
    for key, value in changes.items():
        here = (*path, key)
        if len(path) == 2 and path[0] in ("rules", "processes") and _ALTERNATIVES.get(key) not in changes:
            merged.pop(_ALTERNATIVES.get(key, ""), None)
        if here == ("demand", "growth") and "population" not in changes:
            merged.pop("population", None)
        old = merged.get(key)
        if path == ("rules",):
            old, value = ({"condition": each} if isinstance(each, str) else each for each in (old, value))
        if isinstance(value, Mapping) and isinstance(old, Mapping):
            is_path = here == ("demand", "population") or here[2:] == ("demand", "table")
            other_form = here[2:] == ("demand",) and value.get("form", old.get("form")) != old.get("form")
            value = value if is_path or other_form else merge(old, value, here)
        merged[key] = value
    return merged


def numbers(tables: Any, prefix: str = "") -> Iterator[tuple[str, Any, str | int]]:
    """Yield each parameter's dotted name, the table or list that holds it, and its key there."""
    for key, value in tables.items() if isinstance(tables, dict) else enumerate(tables):
        is_users_name = prefix in _NAMED or prefix.endswith((".mean.", ".goods."))
        if key in _STRUCTURAL and not is_users_name:
            continue
        if isinstance(value, float):
            yield f"{prefix}{key}", tables, key
        elif isinstance(value, dict | list):
            yield from numbers(value, f"{prefix}{key}.")
