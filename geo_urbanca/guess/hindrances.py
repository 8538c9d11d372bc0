"""Drafting a study's ``[[hindrances]]`` from the files that `init` is given."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from geo_urbanca._utils.text import fold
from geo_urbanca.errors import InputError, suggest
from geo_urbanca.guess.column_roles import TableGuess
from geo_urbanca.guess.guesser import Guesser
from geo_urbanca.io.files import split_layer
from geo_urbanca.io.rasters import is_raster, states_crs
from geo_urbanca.io.values import Table
from geo_urbanca.prepare.hindrances import floodplain
from geo_urbanca.study.loading import locate
from geo_urbanca.study.schema import HINDRANCE_NAMES, free_name

#: The column that each option of `init` gives.
_NAMES = {
    "flood-zones": "in_flood",
    "wetlands": "in_wetland",
    "hindrance": HINDRANCE_NAMES["cover"],
    "elevation": HINDRANCE_NAMES["slope"],
}


def closed_options(close: Iterable[str], files: Mapping[str, Sequence[object]]) -> set[str]:
    """Return the options that `close` names, in the command's spelling. Each must have a file."""
    options = {each.replace("_", "-").replace("hindrances", "hindrance") for each in close}
    for option in sorted(options):
        if option not in _NAMES:
            raise InputError(
                f"{option!r} is not a kind of hindrance.", suggest(option, _NAMES), place="close"
            )
        if not files[option]:
            raise InputError(f"there is no file for {option}.", f"Give --{option} FILE too.", place="close")
    return options


def draft_hindrance(guesser: Guesser, option: str, path: str, *, close: bool, units: str | None) -> None:
    """Add the table for one file of an option."""
    taken = {fold(name) for each in guesser.tables.get("cells", []) for name in each.table.frame.columns}
    taken |= {each.keys["name"] for each in guesser.tables.get("hindrances", [])}
    keys = {"name": free_name(_NAMES[option], taken), "effect": "close" if close else "lower"}
    file = split_layer(path)[0]
    if option == "elevation" or is_raster(file):
        if option == "elevation":
            keys |= {"measure": "slope"} | ({"units": units} if units else {})
        if guesser.crs and not states_crs(locate(path, guesser.reader.folder)):
            keys["crs"] = guesser.crs
        draft = TableGuess(Table(pd.DataFrame(), file.name), guesser.vocabulary, {"path": path, **keys})
        draft.remarks["units"] = "of the heights: metres or feet"
        guesser.tables.setdefault("hindrances", []).append(draft)
        return
    draft = guesser.open("hindrances", path, **keys)
    if found := floodplain(draft.table):
        column, values = found
        if not values:
            remedy = (
                "Leave the file out, or choose its polygons with `column` and `values` in [[hindrances]]."
            )
            cause = "it looks like a FEMA flood map, but no row is marked as floodplain."
            raise InputError(cause, remedy, draft.table.name, f"column {column}")
        draft.keys |= {"column": column, "values": values}
        draft.remarks["values"] = "FEMA's floodplain, with a 1% chance of a flood each year"
        draft.table.note(
            "assumed", f"it is a FEMA flood map; the floodplain is {column} = {', '.join(values)}"
        )
