"""Putting files in a folder whole or not at all.

New files are made in a hidden work folder, and then swapped with the earlier ones by renaming. A plan
of the swap is saved first, so an interrupted swap is undone the next time the folder is used.
"""

from __future__ import annotations

import json
import os
import shutil
import sqlite3
import uuid
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from geo_urbanca._utils.atomic.single_file import (
    check_writable,
    explain_write_errors,
    flush,
)
from geo_urbanca.errors import InputError

AnyPath = str | os.PathLike[str]

GEOPACKAGE, RECORD, PROJECT, REPORT = "result.gpkg", "run.json", "project.qgz", "report.html"
#: A file with one of these names is taken for an earlier result's, even if no run.json lists it.
MAIN_FILES = (GEOPACKAGE, "totals.csv", RECORD, PROJECT, REPORT)
#: The files that every result has.
COMMON_FILES = (*MAIN_FILES, "demand.csv", "growth.csv")

_WORK = ".writing-"
_JOURNALS = ("-wal", "-shm", "-journal")
_SHAPEFILE_INDEXES = (".qix", ".sbn", ".sbx")


def check_folder(folder: AnyPath, inputs: Iterable[AnyPath]) -> None:
    """Raise InputError if a result could not be written to `folder`. Call it before a long run.

    Parameters
    ----------
    folder
        Where the result is to go. It need not exist, and is not created.
    inputs
        The files that the result is made from, which must not be replaced.
    """
    folder = Path(folder).expanduser()
    with explain_write_errors(folder):
        existing = next(each for each in (folder, *folder.absolute().parents) if os.path.lexists(each))
        if not existing.is_dir():
            raise InputError("is a file, not a folder.", "Name a folder for the result.", existing)
        check_writable(existing)
        recover(folder)
        _refuse(folder, {*COMMON_FILES, *_earlier_files(folder)}, list(inputs), result=True)


@contextmanager
def staged(folder: AnyPath, inputs: Iterable[AnyPath], *, result: bool = False) -> Iterator[Path]:
    """Yield an empty folder whose files are moved into `folder` when the block ends without an error.

    If they cannot be moved in, as when QGIS holds one open, they are kept in a new subfolder, which the
    InputError names.

    Parameters
    ----------
    folder
        Where the files go. Other files in it are left alone, except that a new ``run.json`` removes the
        files that the earlier one lists.
    inputs
        Files that must not be replaced.
    result
        Also refuse to replace a file that no earlier result wrote.
    """
    folder = Path(folder).expanduser()
    work = folder.absolute() / f"{_WORK}{uuid.uuid4().hex[:8]}"
    created = not folder.exists()
    with explain_write_errors(folder):
        recover(folder)
        work.mkdir(parents=True)
        try:
            with closing(_lock(work)):
                (work / "new").mkdir()
                yield work / "new"
                _commit(work, list(inputs), result)
        finally:
            # A plan that is still there could not be undone, and the work folder holds the earlier files.
            if not (work / "plan.json").exists():
                shutil.rmtree(work, ignore_errors=True)
            if created:
                with suppress(OSError):
                    folder.rmdir()


def recover(folder: Path) -> None:
    """Undo and clear away what killed writers left in a folder."""
    for new in folder.glob(f"{_WORK}*/new"):
        try:
            lock = _lock(new.parent)
        except sqlite3.Error:
            continue  # Its writer is alive.
        with closing(lock):
            _undo(new.parent)
        shutil.rmtree(new.parent, ignore_errors=True)


def _lock(work: Path) -> sqlite3.Connection:
    """Take a lock that ends with the process. SQLite has one on every system."""
    connection = sqlite3.connect(work.absolute() / "lock", timeout=0, isolation_level=None)
    try:
        connection.execute("PRAGMA journal_mode = OFF")
        connection.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def _commit(work: Path, inputs: list[AnyPath], result: bool) -> None:
    folder = work.parent
    # run.json leaves first and arrives last: a folder that has one holds a whole result.
    new = sorted((path.name for path in (work / "new").iterdir()), key=lambda name: name == RECORD)
    names = {*new, *(_earlier_files(folder) if RECORD in new else ())}
    for name in new:
        flush(work / "new" / name)
    try:
        _refuse(folder, names, inputs, result)
        names |= {side for name in names for side in _side_files(name)}
        old = [name for name in names if os.path.lexists(folder / name)]
        _swap(work, new, sorted(old, key=lambda name: name != RECORD))
    except InputError as error:
        kept = folder / f"new-{work.name.removeprefix(_WORK)}"
        (work / "new").rename(kept)
        remedy = f"{error.remedy} Nothing was replaced, and the new files are kept in {kept}."
        raise InputError(error.cause, remedy, error.file) from None


def _swap(work: Path, new: list[str], old: list[str]) -> None:
    folder = work.parent
    (work / "old").mkdir()
    (work / "plan").write_text(json.dumps({"new": new, "old": old}), encoding="utf-8")
    flush(work / "plan")
    try:
        (work / "plan").replace(work / "plan.json")
        for name in old:
            (folder / name).replace(work / "old" / name)
        for name in new:
            (work / "new" / name).replace(folder / name)
        (work / "plan.json").unlink()
    except PermissionError as error:
        raise _held_open(error.filename or folder) from None
    finally:
        _undo(work)


def _undo(work: Path) -> None:
    """Reverse a swap that has begun. This can itself be cut short and repeated."""
    if not (work / "plan.json").exists():
        return
    plan = json.loads((work / "plan.json").read_text(encoding="utf-8"))
    for name in reversed(_plain(plan["new"])):
        if not (work / "new" / name).exists() and (work.parent / name).exists():
            (work.parent / name).replace(work / "new" / name)
    for name in reversed(_plain(plan["old"])):
        if os.path.lexists(work / "old" / name):
            (work / "old" / name).replace(work.parent / name)
    (work / "plan.json").unlink()


def _refuse(folder: Path, names: Collection[str], inputs: list[AnyPath], result: bool) -> None:
    ours = {*MAIN_FILES, *_earlier_files(folder)}
    sources = [Path(each) for each in inputs if Path(each).exists()]
    for name in sorted(names):
        path = folder / name
        if not path.exists():
            continue
        if any(path.samefile(source) for source in sources):
            raise InputError("is an input, and would be overwritten.", "Choose another folder.", path)
        if path.is_dir() or (result and name not in ours):
            remedy = "Move it, or choose another folder."
            raise InputError("is not part of an earlier result, and would be overwritten.", remedy, path)
        if _is_open(path):
            raise _held_open(path)


def _is_open(path: Path) -> bool:
    """Say whether another program holds a file in such a way that it cannot be replaced safely."""
    if os.name == "nt":
        try:
            path.rename(path)
        except PermissionError:
            return True
    if not any(Path(f"{path}{suffix}").exists() for suffix in _JOURNALS):
        return False
    # A journal may be left from a crash; only a live connection keeps us from an exclusive lock.
    try:
        with closing(sqlite3.connect(path, timeout=0.2, isolation_level=None)) as connection:
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            connection.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        return error.sqlite_errorname.startswith(("SQLITE_BUSY", "SQLITE_LOCKED"))
    return False


def _held_open(path: AnyPath) -> InputError:
    remedy = "Close it there (in QGIS, remove its layers), or choose another folder."
    return InputError("is open in another program, so it cannot be replaced.", remedy, path)


def _earlier_files(folder: Path) -> list[str]:
    try:
        return _plain(json.loads((folder / RECORD).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _plain(names: object) -> list[str]:
    """Keep the bare file names in a list: one read from a file must not lead out of the folder."""
    listed = names if isinstance(names, list) else []
    return [name for name in listed if isinstance(name, str) and name == Path(name).name and name.strip(".")]


def _side_files(name: str) -> list[str]:
    """Name the journals and indexes that a GIS puts beside a file, and that would corrupt its successor."""
    if name.endswith(".gpkg"):
        return [name + suffix for suffix in _JOURNALS]
    if name.endswith(".shp"):
        return [name.removesuffix(".shp") + suffix for suffix in _SHAPEFILE_INDEXES]
    return []
