import json
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from geo_urbanca._utils.atomic.folder import check_folder, staged
from geo_urbanca.errors import InputError
from geo_urbanca.export import read_result, write
from geo_urbanca.export.formats import FORMATS
from geo_urbanca.export.gis_layers import map_layers
from tests import outcomes
from tests.conftest import require

NAMES = ["result.gpkg", "totals.csv", "run.json"]


def contents(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def put(folder, text, names=NAMES, inputs=()):
    with staged(folder, inputs, result=True) as work:
        for name in names:
            (work / name).write_text(json.dumps({"files": names, "text": text}))


@contextmanager
def full_disk(limit):
    require(sys.platform != "win32", "a limit on file size stands in for the full disk")
    import resource

    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


def quick():
    return outcomes.forecast(outcomes.grid(4), runs=1, end=outcomes.START)


def test_a_result_replaces_the_earlier_one_and_nothing_else(tmp_path):
    (tmp_path / ".resume").mkdir()
    theirs = {"notes.txt": b"mine", "zones.csv": b"mine", str(Path(".resume/state")): b"half"}
    for name, text in theirs.items():
        (tmp_path / name).write_bytes(text)
    write(outcomes.validation(), tmp_path, formats=["shapefile"])
    (tmp_path / "result_cells.qix").write_text("an index that QGIS made")
    write(quick(), tmp_path)
    ours = {*NAMES, "project.qgz", "report.html", "demand.csv", "growth.csv"}
    assert set(contents(tmp_path)) == {*ours, *theirs, ".resume"}
    assert set(json.loads((tmp_path / "run.json").read_text())["files"]) == ours
    assert theirs.items() <= contents(tmp_path).items()


def test_an_error_while_writing_changes_nothing(tmp_path):
    put(tmp_path, "old")
    before = contents(tmp_path)

    def interrupted(folder):
        with staged(folder, []) as work:
            (work / "totals.csv").write_text("half")
            raise KeyboardInterrupt

    for folder in (tmp_path, tmp_path / "fresh"):
        with pytest.raises(KeyboardInterrupt):
            interrupted(folder)
    assert contents(tmp_path) == before


def test_an_input_is_never_replaced_whatever_path_names_it(tmp_path, monkeypatch):
    put(tmp_path / "out", "old")
    before = contents(tmp_path / "out")
    monkeypatch.chdir(tmp_path)
    inputs = ["out/../out/result.gpkg", "gone.shp"]
    with pytest.raises(InputError, match=r"result\.gpkg: is an input"):
        check_folder(tmp_path / "out", inputs)
    result = quick()
    result.record["inputs"] = dict.fromkeys(inputs, "hash")
    with pytest.raises(InputError, match="is an input"):
        write(result, tmp_path / "out")
    assert before.items() <= contents(tmp_path / "out").items()


def test_an_input_is_not_removed_as_a_stale_file(tmp_path):
    put(tmp_path, "old", [*NAMES, "result_cells.shp"])
    with pytest.raises(InputError, match=r"result_cells\.shp: is an input"):
        put(tmp_path, "new", inputs=[tmp_path / "result_cells.shp"])
    assert (tmp_path / "result_cells.shp").exists()


def test_a_users_file_that_has_the_name_of_one_of_our_tables_is_kept(tmp_path):
    (tmp_path / "demand.csv").write_text("mine")
    for attempt in (lambda: check_folder(tmp_path, []), lambda: put(tmp_path, "new", ["demand.csv"])):
        with pytest.raises(InputError, match="not part of an earlier result"):
            attempt()
    assert (tmp_path / "demand.csv").read_text() == "mine"


def test_an_edited_list_of_files_removes_nothing_outside_the_folder(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "parcels.shp").write_text("mine")
    listed = ["../parcels.shp", str(tmp_path / "parcels.shp"), "..", "", 3]
    (tmp_path / "out/run.json").write_text(json.dumps({"files": listed}))
    put(tmp_path / "out", "new")
    assert (tmp_path / "parcels.shp").read_text() == "mine"


def test_checking_creates_nothing_and_refuses_a_file_for_a_folder(tmp_path):
    check_folder(tmp_path / "a" / "b", [])
    assert not contents(tmp_path)
    (tmp_path / "a").write_text("mine")
    with pytest.raises(InputError, match="is a file, not a folder"):
        check_folder(tmp_path / "a" / "b", [])


def test_a_geopackage_in_use_is_refused_and_the_new_result_is_kept(tmp_path):
    write(quick(), tmp_path)
    with closing(sqlite3.connect(tmp_path / "result.gpkg")) as qgis:
        qgis.executescript("PRAGMA journal_mode = WAL; CREATE TABLE edits (note)")
        with pytest.raises(InputError, match="open in another program"):
            check_folder(tmp_path, [])
        with pytest.raises(InputError, match="open in another program") as refusal:
            write(outcomes.forecast(), tmp_path)
        assert qgis.execute("SELECT count(*) FROM edits").fetchone() == (0,)
    (kept,) = tmp_path.glob("new-*")
    assert str(kept) in str(refusal.value)
    assert (len(read_result(tmp_path).cells), len(read_result(kept).cells)) == (16, 144)


def test_journals_left_by_a_crash_neither_block_nor_spoil_the_next_result(tmp_path):
    write(quick(), tmp_path)
    crash = (
        "import os, sqlite3, sys; database = sqlite3.connect(sys.argv[1]);"
        "database.executescript('PRAGMA journal_mode = WAL; DELETE FROM totals'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", crash, tmp_path / "result.gpkg"], check=True)
    assert (tmp_path / "result.gpkg-wal").stat().st_size
    write(outcomes.forecast(), tmp_path)
    assert not list(tmp_path.glob("result.gpkg-*"))
    assert len(read_result(tmp_path).totals) == 220


def test_a_file_that_windows_will_not_rename_undoes_the_swap(tmp_path, monkeypatch):
    put(tmp_path, "old")
    before, replace = contents(tmp_path), Path.replace

    def locked(source, target):
        if source == tmp_path / "totals.csv":
            raise PermissionError(13, "used by another process", str(source))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(InputError, match=r"totals\.csv: is open in another program"):
        put(tmp_path, "new")
    assert before.items() <= contents(tmp_path).items()


KILLED = """
import os, pathlib, runpy, sys
folder, steps = pathlib.Path(sys.argv[1]), iter(range(int(sys.argv[2])))
replace = pathlib.Path.replace
pathlib.Path.replace = lambda *paths: os._exit(9) if next(steps, None) is None else replace(*paths)
with runpy.run_path(sys.argv[3])["staged"](folder, []) as work:
    for name in ("result.gpkg", "totals.csv", "run.json", "extra.csv"):
        (work / name).write_text("new")
"""


@pytest.mark.parametrize("renames", range(8))
def test_a_kill_at_any_step_of_the_swap_is_undone(tmp_path, renames):
    put(tmp_path, "old")
    before = contents(tmp_path)
    module = sys.modules[check_folder.__module__].__file__
    assert subprocess.run([sys.executable, "-c", KILLED, tmp_path, str(renames), module]).returncode == 9
    if (tmp_path / "run.json").exists():
        assert before.items() <= contents(tmp_path).items()
    check_folder(tmp_path, [])
    assert contents(tmp_path) == before


def test_the_files_of_a_living_writer_are_not_cleared_away(tmp_path):
    with staged(tmp_path, []) as work:
        (work / "fitted.toml").write_text("slow")
        put(tmp_path, "quick")
    assert set(contents(tmp_path)) == {*NAMES, "fitted.toml"}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_disk_that_fills_at_any_point_loses_nothing(tmp_path):
    write(quick(), tmp_path)
    before, size = contents(tmp_path), (tmp_path / "result.gpkg").stat().st_size
    for limit in (0, *range(20_000, size, 24_576), size - 1):
        with pytest.raises(InputError, match=r"cannot be written(.|\n)*free space"), full_disk(limit):
            write(quick(), tmp_path)
        assert contents(tmp_path) == before


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", FORMATS)
def test_an_export_that_lacks_only_its_last_bytes_is_noticed(tmp_path, name):
    layers = map_layers(quick())
    FORMATS[name](tmp_path, layers, [])
    size = max(path.stat().st_size for path in tmp_path.iterdir())
    refused = pytest.raises(InputError, match="cannot be written")
    with refused, staged(tmp_path / "out", []) as work, full_disk(size - 5):
        FORMATS[name](work, layers, [])
