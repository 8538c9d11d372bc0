"""Follow the tutorial on Vallirana, and write its pictures and the README's to docs/images.

Usage: GEO_URBANCA_TOWNS=FOLDER python docs/make_pictures.py. The report's picture needs Chromium.
"""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import shapely
import tomlkit
from matplotlib.axes import Axes
from PIL import Image, ImageChops

from geo_urbanca import export
from geo_urbanca.model.overrides import merge

DOCS = Path(__file__).parent


def follow_tutorial(towns: Path, folder: Path) -> str:
    """Do in `folder` what the tutorial says, and return what its commands print.

    A TOML block names its file in its first line. If that file exists, the block's keys are added to it.
    """
    for name in ("parcels", "buildings", "streets"):
        for file in (towns / "vallirana").glob(f"{name}.*"):
            shutil.copyfile(file, folder / file.name)
    page, printed = (DOCS / "tutorial.md").read_text("utf-8"), ""
    for language, block in re.findall(r"^```(sh|toml)\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        if language == "toml":
            _edit(folder / block.splitlines()[0].removeprefix("# "), block)
            continue
        program, *arguments = shlex.split(block)
        done = subprocess.run(
            [sys.executable, "-X", "utf8", "-m", program.replace("-", "_"), *arguments],
            cwd=folder,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            check=True,
        )
        printed += done.stdout
    return printed


def _edit(path: Path, block: str) -> None:
    if path.exists():
        block = tomlkit.dumps(merge(tomllib.loads(path.read_text("utf-8")), tomllib.loads(block)))
    path.write_text(block, "utf-8")


def _save(image: Image.Image, name: str, width: int = 1100) -> None:
    """Write a picture with few colours, which keeps the file small."""
    image = image.convert("RGB")
    image.thumbnail((width, 10 * width), Image.Resampling.LANCZOS)
    image.quantize(128, Image.Quantize.FASTOCTREE).save(DOCS / "images" / name, optimize=True)


def _save_map(ax: Axes, name: str) -> None:
    picture = io.BytesIO()
    ax.figure.savefig(picture, dpi=130, bbox_inches="tight")
    _save(Image.open(picture), name, width=1200)


def draw(folder: Path) -> None:
    """Write the pictures, from a folder in which the tutorial was followed."""
    check = Image.open(folder / "study-check.png").convert("RGB")
    maps = check.crop((0, check.height // 40, check.width, check.height * 63 // 100))
    drawn = ImageChops.invert(maps).getbbox()
    _save(maps.crop(drawn), "tutorial-check.png", width=1300)

    ax = export.plot_map(export.read_result(folder / "forecast"), "p_built")
    ax.set_title("Vallirana, near Barcelona: probability of a new building by 2039", loc="left")
    _save_map(ax, "vallirana-forecast.png")

    ax = export.plot_difference(export.read_result(folder / "comparison"))
    area = tomllib.loads((folder / "west.toml").read_text("utf-8"))["change"][0]["area"]
    ax.plot(*shapely.from_wkt(area).exterior.xy, "k--", linewidth=1, scalex=False, scaley=False)
    _save_map(ax, "tutorial-difference.png")

    options = "--headless --no-sandbox --disable-background-networking --hide-scrollbars"
    options += " --window-size=1100,1850 --virtual-time-budget=5000 --screenshot=report.png"
    report = (folder / "forecast" / "report.html").as_uri()
    subprocess.run(["chromium", *options.split(), report], cwd=folder, check=True, capture_output=True)
    _save(Image.open(folder / "report.png"), "tutorial-report.png")


if __name__ == "__main__":
    if "GEO_URBANCA_TOWNS" not in os.environ:
        sys.exit("Set GEO_URBANCA_TOWNS to the folder that holds vallirana/.")
    with tempfile.TemporaryDirectory() as temporary:
        print(follow_tutorial(Path(os.environ["GEO_URBANCA_TOWNS"]), Path(temporary)))
        draw(Path(temporary))
