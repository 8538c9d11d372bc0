"""The named rule sets, and a user's changes to them: whole tables, or numbers by their dotted names."""

from __future__ import annotations

import copy
import tomllib
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.resources import files
from typing import Any

from geo_urbanca.errors import InputError, suggest

#: Numbers that shape the graph or the rings, and so cannot vary as parameters do.
_STRUCTURAL = {"limits", "power", "missing", "population", "table", "knots", "spread"}

#: The tables whose keys are names that a user chooses.
_NAMED = ("rings.", "quantities.", "statements.", "rules.", "processes.")

#: Giving the first key replaces the default's way of saying the same thing.
_ALTERNATIVES = {"condition": "mean", "mean": "condition", "demand": "shares", "shares": "demand"}


DEFAULT, RELEASE_1 = "default", "release-1"

#: The file that each rule set merges into ``defaults.toml``.
_RULE_SETS = {DEFAULT: "learned.toml", RELEASE_1: "release-1.toml"}


def read_tables(name: str) -> dict[str, Any]:
    """Return the tables of one of the package's rule files."""
    return tomllib.loads(files("geo_urbanca.model").joinpath(name).read_text(encoding="utf-8"))


@cache
def _rule_set(name: str) -> dict[str, Any]:
    tables, changes = read_tables("defaults.toml"), read_tables(_RULE_SETS[name])
    for kind, names in changes.pop("without", {}).items():
        tables[kind] = {key: value for key, value in tables[kind].items() if key not in names}
    for process, columns in changes.pop("without_jumps", {}).items():
        for column in columns:
            del tables["processes"][process]["jump"][column]
    return merge(tables, changes) | {"rule_set": name}


def default_tables(name: object = DEFAULT) -> dict[str, Any]:
    """Return the tables of a named rule set."""
    if not isinstance(name, str) or name not in _RULE_SETS:
        raise InputError(f"there is no rule set {name!r}.", suggest(str(name), _RULE_SETS), place="rule_set")
    return copy.deepcopy(_rule_set(name))


def merge(base: Mapping[str, Any], changes: Mapping[str, Any], path: tuple[str, ...] = ()) -> dict[str, Any]:
    """Return `base` with `changes` merged into it, table by table."""
    merged = dict(base)
    for key, value in changes.items():
        here = (*path, key)
        if len(path) == 2 and path[0] in ("rules", "processes") and _ALTERNATIVES.get(key) not in changes:
            merged.pop(_ALTERNATIVES.get(key, ""), None)
        if here == ("demand", "growth") and "population" not in changes:
            merged.pop("population", None)
        # A formula that the user writes is met in full, unless the user says that it is elastic.
        if here[2:] == ("demand", "formula") and "elastic" not in changes:
            merged.pop("elastic", None)
        if (
            len(path) == 2
            and here[::2] == ("statements", "shape")
            and [value, base.get(key)].count("curve") == 1
        ):
            merged = {
                k: v for k, v in merged.items() if k in changes or k not in ("points", "knots", "values")
            }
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
