import json
import sys

import pandas as pd
import pytest

from geo_urbanca.cli import main
from tests.hamlet import study_fixture  # noqa: F401


@pytest.fixture
def sweep(study, tmp_path, monkeypatch, capsys):
    def call(*options):
        arguments = ["geo-urbanca", "sweep", study, *options, "-o", tmp_path / "out"]
        monkeypatch.setattr(sys, "argv", list(map(str, arguments)))
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return call


def test_the_plain_command_follows_equilibria_and_runs_both_ways(sweep, tmp_path):
    status, said, errors = sweep("--parameter", "processes.move_in_home.rho", "--range", 1, 3)
    assert (status, errors) == (0, "")
    assert "of equilibria" in said
    branches, runs = (pd.read_csv(tmp_path / "out" / f"{name}.csv") for name in ("branches", "runs"))
    assert (branches.value.min(), branches.value.max(), len(runs)) == (1, 3, 14)
    assert runs.total.mean() == pytest.approx(branches.total.mean(), rel=0.03)
    assert (runs.total_var > 0).all()


def test_a_range_may_be_negative_and_cells_may_be_merged(sweep, tmp_path):
    options = ["--steps", 2, "--years", 3, "--runs", 0, "--merge", "zone"]
    status, said, _ = sweep("--parameter", "demand.growth", "--range", -0.01, 0.02, *options)
    assert status == 0
    assert "164 cells were merged into 3" in said
    low, high = pd.read_csv(tmp_path / "out" / "branches.csv").total
    assert low == 0 < high
    assert json.loads((tmp_path / "out" / "run.json").read_text(encoding="utf-8"))["inputs"]


def test_an_unknown_parameter_gets_the_nearest_names(sweep, tmp_path):
    status, _, errors = sweep("--parameter", "demand.turnovr", "--range", 0, 1)
    assert (status, "Did you mean 'demand.turnover'" in errors) == (2, True)
    assert not (tmp_path / "out").exists()
