import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

from geo_urbanca.cli import main
from geo_urbanca.export import read_result
from geo_urbanca.forecast import run
from tests.hamlet import city_fixture, study_fixture  # noqa: F401


@pytest.fixture
def command(monkeypatch, capsys):
    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["geo-urbanca", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def closed(tmp_path):
    (tmp_path / "closed.toml").write_text('[[change]]\nkind = "protect"\nzone = "east"', encoding="utf-8")
    return tmp_path / "closed.toml"


def test_run(command, study, closed, tmp_path):
    options = ["--from", 2015, "--to", 2025, "--runs", 2, "--seed", 3, "--dt", 7, "--workers", 2]
    out = tmp_path / "out"
    status, said, errors = command(
        "run", study, *options, "--scenario", closed, "--format", "geoparquet", "-o", out
    )
    assert (status, errors) == (0, "")
    assert "asked for" in said
    record = json.loads((out / "run.json").read_text(encoding="utf-8"))
    assert [record[key] for key in ("format", "from", "to", "runs", "seed", "dt_days")] == [
        1,
        2015,
        2025,
        2,
        3,
        7,
    ]
    assert {str(study.resolve()), str(closed.resolve())} <= set(record["inputs"])
    assert record["events"]["build_home"] > 0 == record["events"]["build_mall"]
    assert len(pd.read_csv(out / "totals.csv")) == 22
    assert list(out.glob("*.parquet"))
    assert not (out / ".resume").exists()


def test_compare(command, study, closed, tmp_path):
    status, said, _ = command("compare", study, closed, "--to", 2030, "--runs", 5, "-o", tmp_path / "out")
    assert status == 0
    assert "closed: new volume changes by" in said
    assert read_result(tmp_path / "out").differences["closed"]["d_vol"].min() < 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--to", 2010], "is after the end year"),
        (["--to", 2030, "--scenario", "absent.toml"], "absent.toml: cannot be read"),
        (["--to", 2030, "--dt", 0], "not possible"),
        (["--to", 2030, "--runs", 0], "1 or more"),
        (["--to", 2030, "--format", "dxf"], "geoparquet"),
    ],
)
def test_a_fault_ends_with_status_2_and_writes_nothing(command, study, tmp_path, options, message):
    status, _, errors = command("run", study, *options, "-o", tmp_path / "out")
    assert status == 2
    assert message in errors
    assert not (tmp_path / "out").exists()


def test_a_full_disk_keeps_the_earlier_result_and_the_runs(command, study, tmp_path, monkeypatch):
    def fill(*arguments):
        raise OSError(28, "No space left on device")

    (tmp_path / "totals.csv").write_text("earlier", encoding="utf-8")
    arguments = ["run", study, "--to", 2022, "--runs", 3, "-o", tmp_path]
    with monkeypatch.context() as patch:
        patch.setattr("geo_urbanca.export.result_folder.write_geopackage", fill)
        status, _, errors = command(*arguments)
    assert (status, "No space left" in errors) == (2, True)
    assert (tmp_path / "totals.csv").read_text(encoding="utf-8") == "earlier"
    assert "Resumed after 3 of 3 runs" in command(*arguments)[1]


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_a_stopped_ensemble_keeps_the_earlier_result_and_resumes(command, city, study, tmp_path, how):
    (tmp_path / "totals.csv").write_text("earlier", encoding="utf-8")
    arguments = ["run", str(study), "--to", "2022", "-o", str(tmp_path), "--runs"]
    # Saves come at once here, so that the test need not wait for one.
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from geo_urbanca.ensemble import checkpoint; checkpoint.INTERVAL = 0;"
        "from geo_urbanca.cli import main; main()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, *arguments, "10000"], stderr=subprocess.PIPE
    ) as child:
        try:
            while child.poll() is None and not list(tmp_path.glob(".resume/*.npz")):
                time.sleep(0.05)
            child.send_signal(getattr(signal, how))
            errors = child.communicate(timeout=30)[1].decode()
        finally:
            child.kill()
    if how == "SIGINT":
        assert (child.returncode, errors.count("\n")) == (130, 1)
        assert "Repeat the command" in errors
    assert (tmp_path / "totals.csv").read_text(encoding="utf-8") == "earlier"

    with np.load(tmp_path / ".resume" / "checkpoint.npz") as saved:
        runs, seed = int(saved["done"]) + 2, int(saved["seed"])
    assert f"Resumed after {runs - 2} of {runs} runs" in command(*arguments, runs)[1]
    assert read_result(tmp_path).totals.equals(run(city, to=2022, runs=runs, seed=seed).totals)
