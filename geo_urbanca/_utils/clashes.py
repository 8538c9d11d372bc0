"""Keeping a user's column when one of ours needs its name."""

from __future__ import annotations

import itertools
from collections.abc import Collection

import geopandas as gpd

from geo_urbanca._utils.text import fold
from geo_urbanca.columns import LABELS
from geo_urbanca.errors import Note, examples


def rename_clashes(cells: gpd.GeoDataFrame, needed: Collection[str]) -> tuple[gpd.GeoDataFrame, list[Note]]:
    """Return the cells with each column that has a `needed` name renamed to NAME_1, and a note if any was.

    GIS formats ignore letter case, so that does not count. The new names fit a shapefile.
    """
    ours = {fold(name) for name in needed}
    taken, renamed = {*map(fold, cells.columns), *LABELS, *ours}, {}
    for name in cells.columns:
        if fold(name) in ours:
            options = (f"{str(name).strip()[: 9 - len(str(n))]}_{n}" for n in itertools.count(1))
            renamed[name] = next(option for option in options if fold(option) not in taken)
            taken.add(fold(renamed[name]))
    changes = examples((f"{old} as {new}" for old, new in renamed.items()), 40)
    note = Note("repaired", f"geo-urbanca needs the names of some of your columns. They are kept: {changes}.")
    return cells.rename(columns=renamed), [note] if renamed else []
