"""Saves an ensemble's statistics regularly, so that an interrupted one resumes to the same result."""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from geo_urbanca._utils.atomic.single_file import atomic_write
from geo_urbanca._version import __version__
from geo_urbanca.ensemble.statistics import Store
from geo_urbanca.errors import Note
from geo_urbanca.model import Model

#: The checkpoint's folder within a result folder.
RESUME = ".resume"

#: Seconds between saves, at least. A slow disk stretches this, so that saving takes a twentieth of the time.
INTERVAL = 2.0

_FILE = "checkpoint.npz"


def fingerprint(*parts: Any) -> str:
    """Return a hash of everything that a result depends on: arrays, models, and containers of them."""
    digest = hashlib.sha256(__version__.encode())

    def feed(value: Any) -> None:
        if isinstance(value, Model):
            feed(value.spec.model_dump())
        elif isinstance(value, np.ndarray) and value.dtype != object:
            digest.update(f"{value.dtype}{value.shape}".encode())
            digest.update(np.ascontiguousarray(value).tobytes())
        elif dataclasses.is_dataclass(value):
            feed({each.name: getattr(value, each.name) for each in dataclasses.fields(value) if each.compare})
        elif isinstance(value, Mapping):
            feed(list(value.items()))
        elif isinstance(value, list | tuple | np.ndarray):
            digest.update(f"[{len(value)}".encode())
            for each in value:
                feed(each)
        else:
            # A number is NumPy's in a town that was just prepared, and Python's in one from the cache.
            digest.update(f"{value.item() if isinstance(value, np.generic) else value!r},".encode())

    feed(parts)
    return digest.hexdigest()


def _read(folder: Path, *names: str) -> Store:
    """Return the named entries of a checkpoint, or all. One that is absent or damaged has none."""
    with contextlib.suppress(Exception), (folder / _FILE).open("rb") as file, np.load(file) as saved:
        return {name: saved[name] for name in names or saved.files}
    return {}


def saved_seed(folder: Path) -> int | None:
    """Return the seed of the checkpoint in a folder, if there is one."""
    seed = str(_read(folder, "seed").get("seed", ""))
    return int(seed) if seed.isdecimal() else None


def discard(folder: Path) -> None:
    """Delete the checkpoint in a folder, and the folder if nothing else is in it."""
    with contextlib.suppress(OSError):
        for path in list(folder.glob(f"*{_FILE}*")):
            path.unlink()
        folder.rmdir()


class Checkpoint:
    """The statistics of the first `done` runs. Without a folder they are only held in memory.

    Attributes
    ----------
    store, done
        The statistics, and how many runs they hold.
    notes
        What the user should know.
    """

    def __init__(self, folder: str | os.PathLike[str] | None, key: str, seed: int, runs: int) -> None:
        self._folder, self._key, self._seed = None if folder is None else Path(folder), key, seed
        self.store: Store = {}
        self.notes: list[Note] = []
        self.done = self._saved = 0
        self._at, self._cost = time.monotonic(), 0.0
        if self._folder and (self._folder / _FILE).exists():
            saved = _read(self._folder)
            if str(saved.pop("key", "")) == key and int(saved["done"]) <= runs:
                self.done = self._saved = int(saved.pop("done"))
                self.store = {name: values for name, values in saved.items() if name != "seed"}
                text = f"Resumed after {self.done:,} of {runs:,} runs."
            else:
                text = "A checkpoint that was damaged, or made from other inputs or settings, was not used."
            self.notes.append(Note("read", text))

    def save_if_due(self) -> None:
        """Save if the last save was long enough ago."""
        if time.monotonic() - self._at > max(INTERVAL, 20 * self._cost):
            self.save()

    def save(self, within: float = float("inf")) -> None:
        """Save, unless that would take more than `within` seconds. A failure leaves the last save whole."""
        if self._folder is None or self.done == self._saved or self._cost > within:
            return
        began = time.monotonic()
        try:
            with atomic_write(self._folder / _FILE) as partial, partial.open("wb") as file:
                np.savez(file, key=self._key, seed=str(self._seed), done=self.done, **self.store)
            self._saved = self.done
        except OSError as error:
            note = Note("warning", f"No checkpoint could be saved ({error.strerror}).")
            self.notes += [note] * (note not in self.notes)
        self._at = time.monotonic()
        self._cost = self._at - began
