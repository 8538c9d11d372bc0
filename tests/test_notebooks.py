"""Every notebook runs from top to bottom on the bundled data."""

import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def execute(book, folder):
    shutil.copytree(ROOT / "data", folder / "data")
    (folder / "notebooks").mkdir()
    resources = {"metadata": {"path": folder / "notebooks"}}
    NotebookClient(book, timeout=900, kernel_name="python3", resources=resources).execute()
    return [output for cell in book.cells for output in cell.get("outputs", [])]


def test_there_are_notebooks():
    assert len(NOTEBOOKS) >= 4


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs_and_draws(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    book = nbformat.read(path, as_version=4)
    code = [cell for cell in book.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in code), "clear the outputs before committing"
    assert sum("study.toml" in cell.source for cell in code) == 1, "one cell names the study"
    outputs = execute(book, tmp_path)
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [
        output.text for output in outputs if "Warning" in output.get("text", "") and output.name == "stderr"
    ]


def test_the_first_notebook_writes_a_study_that_does_not_exist_yet(tmp_path):
    book = nbformat.read(NOTEBOOKS[0], as_version=4)
    book.cells = [cell for cell in book.cells if cell.cell_type == "code"][:2]
    book.cells[0].source += '\nSTUDY = "mine.toml"'
    execute(book, tmp_path)
    assert "parcels.shp" in (tmp_path / "notebooks" / "mine.toml").read_text(encoding="utf-8")
