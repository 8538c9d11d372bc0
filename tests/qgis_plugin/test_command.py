"""The parts of the plugin that need no QGIS."""

import ast
import configparser
import sys
import time
import zipfile

import pytest

from geo_urbanca import __version__
from geo_urbanca.errors import InputError
from geo_urbanca.export.qgis.plugin_zip import write_plugin
from geo_urbanca.qgis_plugin import command


def run(code, *arguments, cancelled=lambda said: False):
    said, steps = [], []
    printed = command.run(
        [sys.executable, "-c", code, *arguments],
        say=said.append,
        progress=lambda *step: steps.append(step),
        cancelled=lambda: cancelled(said),
    )
    return printed, steps


def test_arguments_and_accents_arrive_intact_and_progress_is_told_apart(monkeypatch):
    monkeypatch.setenv("PYTHONHOME", "nowhere")
    words = ["l'étude de Łódź.toml", '$HOME "x" & y|z', "m³"]
    code = "import sys; print(*sys.argv[1:], sep='\\n'); print('progress 42 Simulating', file=sys.stderr)"
    assert run(code, *words) == (words, [(42, "Simulating")])


def test_qgis_variables_are_removed_and_others_kept():
    ours = {"PATH": "bin", "PROJECT": "x", "GEO_URBANCA_CACHE": "off"}
    theirs = dict.fromkeys(
        ["PYTHONPATH", "PROJ_LIB", "GDAL_DATA", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"], "q"
    )
    environment = command.environment(ours | theirs)
    assert ours.items() <= environment.items()
    assert not theirs.keys() & environment.keys()


@pytest.mark.parametrize(
    ("status", "expected"),
    [(2, r"^a\.toml: wrong\.\nCorrect it\.$"), (1, r"(?s)unexpectedly.*a warning.*Correct")],
)
def test_an_input_error_is_distinguished_from_a_crash(status, expected):
    code = (
        f"import sys; sys.stderr.write('a warning\\nError: a.toml: wrong.\\nCorrect it.'); sys.exit({status})"
    )
    with pytest.raises(command.CommandError, match=expected):
        run(code)


def test_cancelling_ends_a_command_that_ignores_the_interrupt(tmp_path, monkeypatch):
    monkeypatch.setattr(command, "_GRACE", 0.2)
    code = (
        "import signal, sys, time; signal.signal(signal.SIGINT, signal.SIG_IGN)\n"
        "file = open(sys.argv[1], 'wb', 0)\n"
        "for _ in range(3000): file.write(b'.'); print('busy'); time.sleep(0.01)"
    )
    assert run(code, str(tmp_path / "heartbeat"), cancelled=bool)[0] is None
    size = (tmp_path / "heartbeat").stat().st_size
    time.sleep(0.3)
    assert (tmp_path / "heartbeat").stat().st_size == size < 3000


def test_the_zip_serves_qgis_3_22_to_4_with_only_qgis_and_the_standard_library(tmp_path):
    write_plugin(tmp_path / "plugin.zip")
    with zipfile.ZipFile(tmp_path / "plugin.zip") as archive:
        metadata = configparser.ConfigParser()
        metadata.read_string(archive.read("geo_urbanca_qgis/metadata.txt").decode())
        sources = [archive.read(name) for name in archive.namelist() if name.endswith(".py")]
        licence = archive.read("geo_urbanca_qgis/LICENSE").decode()
    general = metadata["general"]
    assert general["license"] == "BSD-3-Clause"
    assert "the geo-urbanca contributors" in licence
    assert (general["qgisMinimumVersion"], general["qgisMaximumVersion"]) == ("3.22", "4.99")
    assert general["version"] == __version__
    imported = set()
    for node in (node for source in sources for node in ast.walk(ast.parse(source, feature_version=(3, 7)))):
        if isinstance(node, ast.Import):
            imported |= {alias.name.split(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            imported.add(node.module.split(".")[0])
    assert imported - sys.stdlib_module_names == {"qgis"}


def test_the_zip_replaces_an_earlier_plugin_but_no_other_file(tmp_path):
    write_plugin(tmp_path / "plugin.zip")
    write_plugin(tmp_path / "plugin.zip")
    zipfile.ZipFile(tmp_path / "parcels.zip", "w").close()
    with pytest.raises(InputError, match="not an earlier copy"):
        write_plugin(tmp_path / "parcels.zip")
    with pytest.raises(InputError, match=r"\.zip"):
        write_plugin(tmp_path / "plugin")
    assert sorted(each.name for each in tmp_path.iterdir()) == ["parcels.zip", "plugin.zip"]
