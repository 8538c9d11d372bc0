"""Writing one file completely or not at all, with a backup of the file that it replaces."""

from __future__ import annotations

import errno
import itertools
import os
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from geo_urbanca.errors import InputError


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which replaces `path` if the block ends without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with _temporary(path.parent, path.name) as partial:
        yield partial
        partial.replace(path)


def write_file(path: Path, content: bytes, *, backup: bool = False) -> Path | None:
    """Write a file that the user asked for, or raise InputError and leave the earlier file as it is.

    With `backup`, an earlier file with other content is first copied to ``NAME.bak``, then ``NAME.2.bak``
    and so on, because it may hold the user's edits. Returns that copy.
    """
    with explain_write_errors(path), atomic_write(path) as partial:
        partial.write_bytes(content)
        flush(partial)
        earlier = path.read_bytes() if backup and path.is_file() else b""
        return _back_up(path, earlier) if earlier and earlier != content else None


def _back_up(path: Path, content: bytes) -> Path:
    names = (path.with_name(f"{path.name}{f'.{n}' if n > 1 else ''}.bak") for n in itertools.count(1))
    copy = next(
        name for name in names if not name.exists() or (name.is_file() and name.read_bytes() == content)
    )
    write_file(copy, content)
    return copy


def check_writable(folder: Path) -> None:
    """Raise OSError if no file can be written in an existing folder."""
    with _temporary(folder, "probe") as probe:
        probe.write_bytes(b"\0")


@contextmanager
def _temporary(folder: Path, name: str) -> Iterator[Path]:
    # Not `tempfile`: on Windows it retries almost for ever in an unwritable folder.
    path = folder / f".{name}.{uuid.uuid4().hex[:8]}.partial"
    try:
        yield path
    finally:
        with suppress(OSError):
            path.unlink()


def flush(path: Path) -> None:
    """Force a file's content to the disk, so that a power cut after a rename cannot lose it."""
    if path.is_file():
        with path.open("rb+") as file:
            os.fsync(file.fileno())


@contextmanager
def explain_write_errors(path: Path) -> Iterator[None]:
    """Turn a failure to write a file or folder into an InputError."""
    try:
        yield
    except (OSError, sqlite3.DatabaseError) as error:
        reason = getattr(error, "strerror", None) or error
        denied = getattr(error, "errno", None) in (errno.EACCES, errno.EPERM, errno.EROFS)
        remedy = (
            "Choose a folder where you have write permission."
            if denied
            else "Check the path and the free space."
        )
        cause = f"cannot be written to ({reason})."
        raise InputError(cause, f"{remedy} Existing files are unchanged.", path) from error
