import shutil
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geo_urbanca as ca
from geo_urbanca._utils import cache
from geo_urbanca.city import unpack
from geo_urbanca.prepare import loaded_study


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path / "cache"))
    return tmp_path / "cache"


def counted(calls):
    return cache.cached("entry", lambda: calls.append(1) or {"a": np.arange(5000.0), "b": (1, None)}, ())


@pytest.mark.parametrize("damage", ["cut", "flip", "other"])
def test_a_damaged_entry_is_made_again(folder, damage):
    calls = []
    counted(calls)
    assert counted(calls)["b"] == (1, None)
    assert len(calls) == 1
    (entry,) = folder.iterdir()
    data = bytearray(entry.read_bytes())
    if damage == "other":
        cache.cached("another", lambda: 1, ())
        data = entry.with_stem("another").read_bytes()
    elif damage == "flip":
        data[20_000] ^= 1
    entry.write_bytes(data[:-50] if damage == "cut" else data)
    np.testing.assert_array_equal(counted(calls)["a"], np.arange(5000.0))
    assert len(calls) == 2


def test_an_unwritable_cache_is_skipped(folder):
    folder.write_text("a file stands where the folder should")
    calls = []
    assert counted(calls)["b"] == counted(calls)["b"] == (1, None)
    assert len(calls) == 2


def test_a_study_is_prepared_again_only_when_its_inputs_change(folder, tmp_path, monkeypatch):
    town = Path(shutil.copytree(Path(__file__).parents[2] / "data" / "imaginary", tmp_path / "town"))
    study, calls, prepare = town / "study.toml", [], loaded_study.prepare_town
    monkeypatch.setattr(loaded_study, "prepare_town", lambda *args: calls.append(1) or prepare(*args))
    fresh, again = (unpack(ca.City.from_study(study, seed=1)) for _ in range(2))
    assert len(calls) == 1
    pd.testing.assert_frame_equal(fresh[2], again[2])
    pd.testing.assert_frame_equal(fresh[0].town.streets.lines, again[0].town.streets.lines)
    assert fresh[0].notes == again[0].notes
    for field in fields(fresh[1].rings["walk"]):
        assert np.array_equal(*(getattr(each[1].rings["walk"], field.name) for each in (fresh, again)))

    study.write_text(study.read_text("utf-8") + "\n[statements.green]\nfloor = 0.5\n", "utf-8")
    assert ca.City.from_study(study).cells.q_home.mean() > fresh[2].q_home.mean()
    assert len(calls) == 1
    table = town / "buildings.dbf"
    table.write_bytes(table.read_bytes().replace(b"factory", b"school ", 1))
    assert ca.City.from_study(study).cells.vol_ind.sum() < fresh[2].vol_ind.sum()
    assert len(calls) == 2
