"""Every public function, class and method has a complete docstring, and its example works."""

import dataclasses
import doctest
import inspect
import re
import shutil
from pathlib import Path

import matplotlib as mpl
import pytest
from matplotlib import pyplot

import geo_urbanca as ca

DATA = Path(__file__).parents[1] / "data"


def public_objects():
    """Yield the name and value of everything in the API reference."""
    for prefix, module in (("ca", ca), ("ca.export", ca.export), ("ca.notebook", ca.notebook)):
        for name in module.__all__:
            value = getattr(module, name)
            if callable(value):
                yield f"{prefix}.{name}", value
            for member in vars(value) if inspect.isclass(value) else ():
                found = getattr(value, member, None)
                if not member.startswith("_") and (callable(found) or isinstance(found, property)):
                    yield f"{prefix}.{name}.{member}", found


PUBLIC = dict(public_objects())


def docstring(value):
    # inspect.getdoc would let a class pass with the docstring of its parent.
    return inspect.cleandoc(value.__doc__ or "")


def sections(text):
    parts = re.split(r"^(\w+)\n-{3,}\n", text, flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def described(section):
    """Return the names in a section that have a description. One entry may hold several names."""
    entries = re.findall(r"^(\w+(?:, \w+)*)\n +\S", section, re.MULTILINE)
    return {name for entry in entries for name in entry.split(", ")}


def faults(value):
    """Return what is missing from a docstring, or wrong in it."""
    text = docstring(value)
    if not text:
        return ["no docstring"]
    found = ["a Sphinx role"] if re.search(r":\w+:`", text) else []
    if isinstance(value, property):
        return found
    parts, signature = sections(text), inspect.signature(value)
    names = set(signature.parameters) - {"self"}
    entries = described(parts.get("Attributes" if dataclasses.is_dataclass(value) else "Parameters", ""))
    found += [f"no entry for {name}" for name in sorted(names - entries)]
    found += [f"an entry for the unknown {name}" for name in sorted(entries - names)]
    returns = not inspect.isclass(value) and signature.return_annotation not in (None, "None")
    if returns and not parts.get("Returns", "").strip():
        found.append("no Returns section")
    if not any(each.want for each in doctest.DocTestParser().get_examples(parts.get("Examples", ""))):
        found.append("no example with an output")
    return found


def failures(name, text):
    """Run the examples of a docstring, and return doctest's report of those that fail."""
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    runner.run(doctest.DocTestParser().get_doctest(text, {}, name, None, None), out=report.append)
    return "".join(report)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_complete(name):
    assert faults(PUBLIC[name]) == []


# The examples make few runs, so a check of the ODE may warn.
@pytest.mark.filterwarnings("ignore:The ODE")
@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if ">>>" in docstring(value)])
def test_the_example_works(name, tmp_path, monkeypatch):
    mpl.use("Agg")
    shutil.copytree(DATA, tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    report = failures(name, docstring(PUBLIC[name]))
    pyplot.close("all")
    if report:
        pytest.fail(report, pytrace=False)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("graph\n    A", "network\n    A", "no entry for graph"),
        ("graph\n    A", "graph, radius\n    A", "an entry for the unknown radius"),
        ("Returns\n", "Notes\n", "no Returns section"),
        ("[1.0, 0.0, 1.0]", "", "no example with an output"),
        ("networkx or", ":mod:`networkx` or", "a Sphinx role"),
    ],
)
def test_an_incomplete_docstring_is_noticed(old, new, fault, monkeypatch):
    monkeypatch.setattr(ca.integration, "__doc__", docstring(ca.integration).replace(old, new))
    assert fault in faults(ca.integration)


def test_a_wrong_example_is_noticed():
    assert "Expected:\n    3" in failures("sum", ">>> 1 + 1\n3")
