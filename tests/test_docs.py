"""Every example in the manual works, and every link in it leads somewhere."""

import re
import shutil
import tomllib
from pathlib import Path

import matplotlib as mpl
import pytest

from geo_urbanca.model import Model
from geo_urbanca.model.rule_set import RuleSet

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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


@pages_with("toml")
def test_toml_examples_are_valid(page):
    for block in blocks(page, "toml"):
        tables = tomllib.loads(block)
        assert Model.load(
            {key: value for key, value in tables.items() if key in RuleSet.model_fields}
        ).processes


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_equations_point_to_files_that_exist():
    named = re.findall(r"`([\w/]+\.(?:py|toml))`", (ROOT / "docs" / "model.md").read_text("utf-8"))
    assert len(named) > 15
    assert [name for name in named if not (ROOT / "geo_urbanca" / name).exists()] == []
