import tempfile
from pathlib import Path

import numpy as np
import pytest

from geo_urbanca._utils import cache
from geo_urbanca._utils.atomic.folder import check_folder
from geo_urbanca._utils.atomic.single_file import atomic_write, write_file
from geo_urbanca.errors import InputError


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_an_interrupted_write_leaves_the_earlier_file_and_nothing_else(tmp_path):
    def interrupted():
        with atomic_write(tmp_path / "a") as partial:
            partial.write_bytes(b"half")
            raise KeyboardInterrupt

    write_file(tmp_path / "a", b"old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert contents(tmp_path) == {"a": b"old"}


def test_each_different_earlier_content_is_backed_up_once(tmp_path):
    copies = [write_file(tmp_path / "a", text, backup=True) for text in (b"1", b"1", b"2", b"1", b"3")]
    assert [copy and copy.name for copy in copies] == [None, None, "a.bak", "a.2.bak", "a.bak"]
    assert contents(tmp_path) == {"a": b"3", "a.bak": b"1", "a.2.bak": b"2"}


def test_a_file_that_cannot_be_backed_up_is_not_replaced(tmp_path, monkeypatch):
    write_file(tmp_path / "a", b"edited")
    write_bytes = Path.write_bytes

    def refuse_backups(path, content):
        if ".bak" in path.name:
            raise OSError(28, "No space left on device")
        write_bytes(path, content)

    monkeypatch.setattr(Path, "write_bytes", refuse_backups)
    with pytest.raises(InputError, match="No space left"):
        write_file(tmp_path / "a", b"new", backup=True)
    assert contents(tmp_path) == {"a": b"edited"}


def test_an_unwritable_folder_is_never_probed_with_tempfile(tmp_path, monkeypatch):
    """On Windows, tempfile would try two thousand million names there (CPython issue 66305)."""

    def deny(*_, **__):
        raise PermissionError(13, "Permission denied")

    hung = []
    monkeypatch.setattr(tempfile, "_get_candidate_names", lambda: hung.append(1) or deny())
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: hung.append(1) or deny())
    monkeypatch.setattr(Path, "write_bytes", deny)
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path))
    with pytest.raises(InputError, match="write permission"):
        check_folder(tmp_path / "out", [])
    cache.cached("entry", lambda: np.zeros(1), ())
    assert not hung
