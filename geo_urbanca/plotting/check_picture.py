"""One picture of a prepared town, in which a wrong guess is easy to see."""

from __future__ import annotations

import io
from collections.abc import Iterable
from pathlib import Path

import geopandas as gpd
import pandas as pd

from geo_urbanca import columns
from geo_urbanca._utils.atomic.single_file import write_file
from geo_urbanca.errors import InputError
from geo_urbanca.plotting.maps import plot_map


def check_picture_path(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse a place for the picture that is not a .png file, or is an input."""
    if path.suffix.lower() != ".png" or path.is_dir():
        raise InputError("the picture is a PNG file.", "Give -o a name that ends in .png.", path)
    if path.exists() and any(path.samefile(each) for each in inputs):
        raise InputError("this is one of the inputs.", "Give -o another name.", path)


def write_check_picture(cells: gpd.GeoDataFrame, squares: pd.DataFrame, title: str, path: Path) -> None:
    """Map uses, density, zones and room to build; with streets, also integration and density against it."""
    from matplotlib.figure import Figure

    volume = cells[[*columns.VOLUMES, "vol_civic"]].sum(axis=1)
    density = (volume / cells["area_net"].where(cells["area_net"] > 0)).fillna(0)
    maps = ["main_use", density.rename("Built density (m³/m²)"), "plan_zone", "vol_left"]
    rows = 2 if squares.empty else 3
    figure = Figure(figsize=(17, 5.6 * rows), layout="constrained")
    figure.suptitle(title, size="x-large", parse_math=False)
    for number, column in enumerate(maps if squares.empty else [*maps, "integ_rank"], start=1):
        plot_map(cells, column, ax=figure.add_subplot(rows, 2, number))
    if not squares.empty:
        ax = figure.add_subplot(rows, 2, 2 * rows)
        ax.scatter(
            squares["integ_rank"], squares["density"], s=12, color="#999999", label="Squares of the town"
        )
        quintiles = squares.groupby(
            squares["integ_rank"].rank(method="first") * 5 // (len(squares) + 1)
        ).mean()
        ax.plot(
            quintiles["integ_rank"],
            quintiles["density"],
            "o-",
            color="#0072b2",
            label="Mean of each quintile",
        )
        ax.set(xlabel=columns.ACCESS["integ_rank"], ylabel="Built density (m³/m²)")
        ax.set_title("Is the town densest where streets are best integrated?", loc="left")
        ax.legend()
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110)
    write_file(path, picture.getvalue())
