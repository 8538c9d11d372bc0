"""A town from GeoDataFrames, with the guesses that `init` would make of files."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geo_urbanca._utils.settings import parse
from geo_urbanca.errors import InputError
from geo_urbanca.guess.guesser import Guesser
from geo_urbanca.guess.new_study import read_guessed_study
from geo_urbanca.guess.vocabulary import Vocabulary
from geo_urbanca.io.streets.transport_network import Streets
from geo_urbanca.prepare.reader import Reader, fitted_streets
from geo_urbanca.prepare.town import Town
from geo_urbanca.study.loading import checked_vacancy
from geo_urbanca.study.schema import VACANCY, StudyFile


def town_from_frames(
    cells: gpd.GeoDataFrame,
    *,
    buildings: pd.DataFrame | list[pd.DataFrame] | None = None,
    zoning: gpd.GeoDataFrame | None = None,
    streets: Any = None,
    year: int | None = None,
    vacancy: float = VACANCY,
) -> Town:
    """Prepare a town from layers in memory, which are left as they are.

    Parameters
    ----------
    cells
        Polygons. If they have every column of the state and its limits, those are taken as they are.
    buildings
        Footprints, points or a table with the cells' ids; or a list of such.
    zoning
        Polygons with a column of zones, and perhaps columns of limits.
    streets
        A file, a networkx graph, a GeoDataFrame of lines, or `Streets`.
    year
        The year that the data describe; by default that of the newest building.
    vacancy
        The share of homes, offices and shops that are vacant at the start.
    """
    several = buildings if isinstance(buildings, list | tuple) else [] if buildings is None else [buildings]
    names = ["buildings"] if len(several) == 1 else [f"buildings {n + 1}" for n in range(len(several))]
    frames = {"cells": cells, **dict(zip(names, several, strict=True))} | (
        {} if zoning is None else {"zoning": zoning}
    )
    for name, frame in frames.items():
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"it is a {type(frame).__name__}.", "Give a GeoDataFrame.", place=name)
    if cells.empty:
        raise InputError("there are no rows.", "Give at least one polygon.", place="cells")
    guesser = Guesser(Reader(Path(), frames=frames), Vocabulary.load())
    guesser.guess(
        "cells", [name for name in names if len(frames[name])], None if zoning is None else "zoning", None
    )
    settings = parse(StudyFile, guesser.data() | {"year": guesser.latest_year() if year is None else year})
    town = read_guessed_study(settings, guesser, checked_vacancy(vacancy)).town()
    if streets is None:
        return town
    if not isinstance(streets, Streets):
        from geo_urbanca.io.streets.read import read_streets

        streets = read_streets(streets)
    streets = fitted_streets(streets, "streets", town.cells)
    return replace(
        town, streets=streets, notes=town.notes + streets.notes, credits=town.credits + streets.credits
    )
