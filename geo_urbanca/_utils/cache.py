"""A cache of slow results on disk, keyed by the content of what they were made from.

An entry is one zip file of JSON, NumPy arrays and Parquet tables; nothing in it is code. The zip's
checksums catch damage. An entry that cannot be read, or written, is simply recomputed.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import hashlib
import io
import json
import os
import zipfile
from collections.abc import Callable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import platformdirs

from geo_urbanca._utils.atomic.single_file import (
    atomic_write,
)

T = TypeVar("T")

#: Names the cache's folder. The value "off" turns the cache off.
VARIABLE = "GEO_URBANCA_CACHE"

#: The entries used longest ago are deleted to stay under this many bytes.
LARGEST = 5 * 2**30

_SUFFIX = ".urbanca-cache"


def file_hash(path: Path) -> str:
    """Return the SHA-256 of a file, or of all the files in a folder such as a geodatabase."""
    if path.is_dir():
        parts = [(each.relative_to(path).as_posix(), file_hash(each)) for each in sorted(path.iterdir())]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@functools.cache
def _code_version() -> list[str]:
    """Return what identifies the code that prepares a town, so that no entry outlives a change to it."""
    package = Path(__file__).parents[1]
    files = [path for path in sorted(package.rglob("*")) if path.suffix in (".py", ".toml")]
    earlier = {"_utils", "columns.py", "errors.py", "io", "model", "network", "prepare", "study"}
    code = [file_hash(path) for path in files if path.relative_to(package).parts[0] in earlier]
    return code + [metadata.version(name) for name in ("geopandas", "pandas", "pyogrio", "pyproj", "shapely")]


def key(*parts: Any) -> str:
    """Return the name of the entry made from these parts, which must be fit for JSON or be paths."""
    return hashlib.sha256(
        json.dumps([_code_version(), parts], sort_keys=True, default=str).encode()
    ).hexdigest()[:40]


def folder() -> Path | None:
    """Return the cache's folder, or None if the cache is off."""
    chosen = os.environ.get(VARIABLE) or platformdirs.user_cache_dir("geo-urbanca", appauthor=False)
    return None if chosen == "off" else Path(chosen)


def cached(
    name: str,
    make: Callable[[], T],
    classes: Sequence[type],
    is_current: Callable[[T], bool] = lambda value: True,
) -> T:
    """Return the named entry, or make and store it. It may be built of the dataclasses in `classes`.

    `is_current` checks an input that is not known before the entry is made, and so cannot be in its name.
    """
    if (home := folder()) is None:
        return make()
    path = home / f"{name}{_SUFFIX}"
    # Any error at all, of the disk, the zip or a table, means the same: do without the cache.
    with contextlib.suppress(Exception), zipfile.ZipFile(path) as archive:
        stored = json.loads(archive.read("contents.json"))
        if stored["key"] == name:
            value = _unpack(stored["value"], archive, {each.__name__: each for each in classes})
            if is_current(value):
                with contextlib.suppress(OSError):
                    path.touch()
                return value
    value = make()
    with contextlib.suppress(Exception):
        _store(path, name, value)
        _prune(path.parent)
    return value


def _store(path: Path, name: str, value: Any) -> None:
    with atomic_write(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        archive.writestr("contents.json", json.dumps({"key": name, "value": _pack(value, archive)}))


def _prune(home: Path) -> None:
    size = 0
    for entry in sorted(home.glob(f"*{_SUFFIX}"), key=lambda each: -each.stat().st_mtime):
        size += entry.stat().st_size
        if size > LARGEST:
            entry.unlink()


def _pack(value: Any, archive: zipfile.ZipFile) -> list[Any]:
    if isinstance(value, np.ndarray | pd.DataFrame):
        member, buffer = str(len(archive.filelist)), io.BytesIO()
        if isinstance(value, np.ndarray):
            np.save(buffer, value, allow_pickle=False)
        else:
            value.to_parquet(buffer, compression=None)
        archive.writestr(member, buffer.getbuffer())
        if isinstance(value, np.ndarray):
            return ["array", member]
        objects = [str(name) for name, dtype in value.dtypes.items() if dtype == object]  # noqa: E721
        if any(isinstance(item, list | dict) for name in objects for item in value[name]):
            raise TypeError("Parquet would not give lists and tables inside a column back as they were.")
        return ["layer" if isinstance(value, gpd.GeoDataFrame) else "table", member, objects]
    if dataclasses.is_dataclass(value):
        fields = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
        return [type(value).__name__, _pack(fields, archive)]
    if isinstance(value, dict):
        return ["dict", [[name, _pack(item, archive)] for name, item in value.items()]]
    if isinstance(value, list | tuple):
        return [type(value).__name__, [_pack(item, archive) for item in value]]
    return ["plain", value.item() if isinstance(value, np.generic) else value]


def _unpack(packed: list[Any], archive: zipfile.ZipFile, classes: dict[str, type]) -> Any:
    kind, content, *rest = packed
    match kind:
        case "plain":
            return content
        case "dict":
            return {name: _unpack(item, archive, classes) for name, item in content}
        case "list" | "tuple":
            items = [_unpack(item, archive, classes) for item in content]
            return items if kind == "list" else tuple(items)
        case "array":
            return np.load(io.BytesIO(archive.read(content)), allow_pickle=False)
        case "table" | "layer":
            frame = (gpd if kind == "layer" else pd).read_parquet(io.BytesIO(archive.read(content)))
            for name in rest[0]:
                frame[name] = frame[name].astype(object).where(frame[name].notna(), None)
            return frame
    return classes[kind](**_unpack(content, archive, classes))
