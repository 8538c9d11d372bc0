"""Every example in the manual works, and every link in it leads somewhere."""

import re
import runpy
import shutil
import tomllib
from pathlib import Path

import matplotlib as mpl
import pytest
import tomlkit

import geo_urbanca as ca
from geo_urbanca.cli import COMMANDS
from geo_urbanca.guess.vocabulary import Vocabulary
from geo_urbanca.model import Model
from geo_urbanca.scenarios.scenario_file import read_scenario
from geo_urbanca.study.loading import load_study

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
#: Folders that the manual names, but that only a command makes.
WRITTEN_FOLDERS = {"demo/", "demo/suburb/", "STUDY-layers/"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda p: p.name
    )


@pages_with("python")
def test_python_examples_run(page, tmp_path, monkeypatch):
    mpl.use("Agg")
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    names = {}
    for number, block in enumerate(blocks(page, "python"), 1):
        exec(compile(block, f"{page.name}, example {number}", "exec"), names)
    assert "ca" in names, "examples should use the public API, as `import geo_urbanca as ca`"


def load_example(tables, folder):
    """Load a TOML example with the reader of its kind. A part of a study or rule set is completed first."""
    path = folder / "example.toml"
    path.write_text(tomlkit.dumps(tables), "utf-8")
    if "change" in tables:
        read_scenario(path)
    elif "parameters" in tables:
        ca.read_parameters(path).apply(Model.load())
    elif "columns" in tables:
        Vocabulary.load(path)
    else:
        study = tomlkit.dumps({"year": 2020, "cells": {"path": "cells.gpkg"}} | tables)
        path.write_text(study, "utf-8")
        # The reader asks only that the named files exist.
        for name in re.findall(r'\bpath = "(.*?)"', study):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text("not read")
        Model.load(load_study(path).model)


def with_a_wrong_key(tables):
    """Yield copies of the tables, each with an unknown key in another of the top two levels."""
    yield tables | {"wrong_key": 1}
    for name, table in tables.items():
        if isinstance(table, dict):
            yield tables | {name: table | {"wrong_key": 1}}
        elif isinstance(table, list) and isinstance(table[0], dict):
            yield tables | {name: [table[0] | {"wrong_key": 1}]}


@pages_with("toml")
def test_toml_examples_load(page, tmp_path):
    for block in blocks(page, "toml"):
        load_example(tomllib.loads(block), tmp_path)


@pages_with("toml")
def test_toml_examples_would_fail_with_a_wrong_key(page, tmp_path):
    for block in blocks(page, "toml"):
        for tables in with_a_wrong_key(tomllib.loads(block)):
            with pytest.raises(ca.InputError, match="wrong_key"):
                load_example(tables, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", each).lower().replace(" ", "-") for each in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_named_source_files_exist(page):
    text = page.read_text("utf-8")
    scripts = re.findall(r"(?<![\w./-])[\w./-]+\.py\b", text)
    # Other kinds of file may be the user's own, unless they are named with a folder.
    others = re.findall(r"`([\w.][\w./-]*/(?:[\w-]+\.(?:toml|js|json))?|\.ci/\w+)`", text)
    folders = [page.parent, ROOT, ROOT / "geo_urbanca", ROOT / "benchmarks"]
    missing = [name for name in scripts + others if not any((each / name).exists() for each in folders)]
    assert [name for name in missing if name not in WRITTEN_FOLDERS] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in (ROOT / "docs").glob("*.md") if f"(docs/{page.name})" not in readme] == []


def test_the_command_table_lists_every_command():
    page = (ROOT / "docs" / "commands.md").read_text("utf-8")
    assert tuple(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)) == COMMANDS


@pytest.mark.slow
def test_the_tutorial_works_as_printed(towns, tmp_path):
    printed = runpy.run_path(str(ROOT / "docs" / "make_pictures.py"))["follow_tutorial"](towns, tmp_path)
    for quoted in "".join(blocks(ROOT / "docs" / "tutorial.md", "text")).splitlines():
        assert quoted in printed
    for name in ("study-check.png", "forecast/report.html", "forecast/project.qgz", "comparison/report.html"):
        assert (tmp_path / name).is_file()

    cells = ca.export.read_result(tmp_path / "forecast").cells
    assert cells.new_vol[cells.zone == "rural"].sum() == 0
    change = ca.export.read_result(tmp_path / "comparison").differences["West closed"].d_vol
    west = cells.centroid.x < 408_100
    assert change[west].sum() < 0 < change[~west].sum()
