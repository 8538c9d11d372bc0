"""Results opened in real QGIS, after their folders were moved."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import shapely
from PIL import Image

from geo_urbanca.columns import LABELS
from geo_urbanca.export import write
from tests import outcomes
from tests.conftest import require
from tests.outcomes import END, HOSTILE, START

QGIS_PYTHON = os.environ.get("GEO_URBANCA_QGIS_PYTHON", "/usr/bin/python3")


def mixed_cells():
    cells = outcomes.grid(5, crs=None).set_crs("+proj=tmerc +lon_0=3 +x_0=400000 +ellps=GRS80")
    cells.loc[0, "geometry"] = shapely.Point(410_000, 4_582_000)
    cells.loc[24, "geometry"] = shapely.box(*cells.total_bounds)  # It must not hide the others.
    return cells


OUTCOMES = {
    "forecast": outcomes.forecast(),
    "degrees": outcomes.forecast(outcomes.grid(5).to_crs(4326), runs=1, share=1),
    "comparison": outcomes.comparison(),
    "validation": outcomes.validation(),
    "awkward": outcomes.forecast(outcomes.awkward_cells(), share=1),
    "mixed": outcomes.forecast(mixed_cells()),
    "prepared": outcomes.forecast(outcomes.grid(5), runs=1, end=START),
}


@pytest.fixture(scope="module")
def qgis(tmp_path_factory):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    environment |= {"QT_QPA_PLATFORM": "offscreen", "TZ": "Pacific/Auckland"}
    probe = [QGIS_PYTHON, "-c", "import qgis.core"]
    found = (
        shutil.which(QGIS_PYTHON)
        and not subprocess.run(probe, env=environment, capture_output=True).returncode
    )
    require(found, "QGIS is not installed")
    root = tmp_path_factory.mktemp("qgis")
    for name, outcome in OUTCOMES.items():
        write(
            outcome, root / "first" / name, formats=["shapefile"] if name in ("comparison", "awkward") else []
        )
    moved = (root / "first").rename(root / "pla d'ordenació")
    command = [
        QGIS_PYTHON,
        Path(__file__).with_name("in_qgis.py"),
        root,
        *(moved / name for name in OUTCOMES),
    ]
    environment["XDG_RUNTIME_DIR"] = str(tmp_path_factory.mktemp("runtime"))
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout) | {"stderr": done.stderr, "pictures": root}


def colours(qgis, picture):
    counts = Image.open(qgis["pictures"] / f"{picture}.png").convert("RGB").getcolors(1 << 24)
    return {"#" + bytes(colour).hex() for count, colour in counts if count > 150}


def test_everything_opens_without_a_warning(qgis):
    assert qgis["stderr"] == ""
    for name, outcome in OUTCOMES.items():
        # QGIS logs of every layer without a CRS that it cannot be placed on the globe.
        expected = () if outcome.cells.crs else ("Cannot create transform",)
        assert [text for text in qgis[name]["messages"] if not text.startswith(expected)] == []
        layers = [layer for group in qgis[name]["groups"].values() for layer in group.values()]
        assert qgis[name]["read"]
        assert len(layers) >= 14
        assert all(layer["valid"] for layer in (*layers, *qgis[name]["files"].values()))
        assert len(colours(qgis, name)) >= 3
    assert [qgis[name]["crs"] for name in ("forecast", "degrees", "awkward")] == [
        "EPSG:25831",
        "EPSG:4326",
        "",
    ]


def test_a_dragged_in_geopackage_is_a_finished_map(qgis):
    files = qgis["forecast"]["files"]
    assert set(files) == {"cells", "streets", "growth"}
    chance = OUTCOMES["forecast"].cells.p_built
    labels = ["None", "Up to 10%", "10 to 25%", "25 to 50%", "50 to 75%"]
    expected = np.select([chance <= edge for edge in (0, 0.1, 0.25, 0.5, 0.75)], labels, "Over 75%")
    assert files["cells"]["classes"] == list(expected)
    assert {"#f1efe9", "#800026"} <= colours(qgis, "forecast-cells")
    assert files["streets"]["classes"][::6] == ["Most remote", "Most central"]
    assert all(files["cells"]["aliases"][name] == LABELS[name] for name in ("vol_res", "new_vol", "max_edif"))


def test_every_stored_style_gives_every_cell_a_class(qgis):
    styles = qgis["forecast"]["files"]["cells"]["styles"]
    assert {LABELS[name] for name in ("new_vol", "main_use", "vol_left", "q_home", "rent_home")} < set(styles)
    assert all(None not in classes and len(set(classes)) > 3 for classes in styles.values())
    assert styles["Main use"] == list(OUTCOMES["forecast"].cells.main_use.str.capitalize())


@pytest.mark.parametrize("name", ["forecast", "degrees"])
def test_the_time_slider_draws_each_grown_cell_once(qgis, name):
    growth, frames = OUTCOMES[name].growth, qgis[name]["frames"]
    assert list(frames) == [str(year) for year in range(START, END + 1)]
    for year, drawn in frames.items():
        assert drawn == sorted(set(growth.cell[growth.year <= int(year)]))
    assert qgis[name]["drawn"] == frames[str(END)]
    assert "#800026" in colours(qgis, f"{name}-{END}") - colours(qgis, f"{name}-{START}")


def test_a_comparison_opens_on_its_first_scenario_with_noise_marked(qgis):
    seen = qgis["comparison"]
    assert seen["shown"] == ["Streets", "New road", "Town at the start"]
    scenarios = seen["groups"]["Change in new volume (m³) by scenario"]
    assert list(scenarios) == ["New road", HOSTILE]
    table = OUTCOMES["comparison"].differences["New road"]
    for layer in (
        scenarios["New road"],
        seen["files"]["diff_new_road"],
        seen["files"]["result_diff_new_road.shp"],
    ):
        signs = [("+" in label) - ("−" in label) for label in layer["classes"]]
        assert signs == list(np.sign(table.d_vol) * ~table.noise)
        unclear = [label == "More, may be noise" for label in layer["classes"]]
        assert unclear == list(table.noise & (table.d_vol >= 1))


def test_a_validation_opens_on_its_hits_and_misses(qgis):
    hits = [label.startswith("Hit") for label in qgis["validation"]["files"]["cells"]["classes"]]
    assert hits == list(OUTCOMES["validation"].cells.outcome == "hit")
    assert "Forecast against what was built" in qgis["validation"]["shown"]


def test_a_large_cell_does_not_hide_the_small_ones_under_it(qgis):
    assert len(colours(qgis, "mixed-cells") & {"#f1efe9", "#feb24c", "#fd7f3c", "#e31a1c", "#800026"}) >= 3


def test_a_renamed_field_shows_its_own_name_as_text(qgis):
    files = qgis["awkward"]["files"]
    assert files["cells"]["aliases"]["OWNER_2"] == "OWNER"
    assert {HOSTILE, "assessed_value_2020"} < set(files["result_cells.shp"]["aliases"].values())
    assert files["result_cells.shp"]["classes"] == files["cells"]["classes"]
