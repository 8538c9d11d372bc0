"""The text of a new study: its guesses, and the settings that a planner is likely to want next."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
import tomlkit

from geo_urbanca._utils.text import fold
from geo_urbanca.guess.column_roles import TableGuess
from geo_urbanca.guess.guesser import REPEATED
from geo_urbanca.prepare.town import Town
from geo_urbanca.prepare.zones import INFERRED_ZONES
from geo_urbanca.study.schema import FORMAT, StudyFile

_HEADINGS = {
    "cells": "The polygons to simulate (parcels, blocks or zones), and their columns.",
    "buildings": "Existing buildings. Without a path, these are columns of the cells.",
    "zoning": "Each cell takes the zone that covers most of it.",
    "limits": "The columns that hold the plan's limits.",
    "land": "A layer of protected, farm, civic, road, water or border land.",
    "hindrances": "Land that hinders building.",
}
_MEANINGS = {
    "key": "this table's column of ids",
    "cell_key": "the cells' column of the same ids",
    "footprint_key": "the footprints' column of the same ids",
    "floor_area": "gross floor area; with several columns, the first above 0 is used",
    "leave_out": "buildings with this status are ignored",
    "units": "metres or feet; areas are in square metres or square feet",
    "name": 'the column that the cells get, if the effect is "lower"',
    "effect": '"lower" makes building less likely; "close" allows none',
    "code_list": "Massachusetts' property types",
    "border": "cells marked here count as neighbours and never change",
}
_CODES = "# Uses: homes, offices, shops, malls, industry, mixed, farm, civic, empty, protected, road, water."
_PLAN = """\
# The plan. Limits after a # are inferred from the zone's buildings in the start year; they are not the
# legal limits. Remove the # and enter the plan's own value. Other keys are floor_area_ratio, open_space,
# max_floors, units = "feet", land = "protected" or "farm", and border = true."""
_LIMIT_UNITS = {
    "max_edif": "m³ per m² of land",
    "max_cover": "share of the land covered",
    "max_height": "m",
    "min_lot": "m²",
}
_MOST_ZONES = 60


def study_text(
    settings: StudyFile, drafts: Mapping[str, list[TableGuess]], town: Town, zones: pd.DataFrame
) -> str:
    """Return a study file with comments."""
    lines = [
        "# A study for geo-urbanca. Paths are relative to this file. Review the lines marked DOUBTFUL,",
        "# then check the data with `geo-urbanca check`.",
        _line("format", FORMAT),
        _line("name", settings.name),
        _line("year", settings.year, "the data describe the end of this year"),
        _line("credits", settings.credits, "data sources, for the report"),
    ]
    if settings.osm:
        lines += [
            "",
            "# The source of lots, buildings and streets, unless a table below gives them.",
            "[osm]",
            _line("path", settings.osm.path),
        ]
    for role, heading in _HEADINGS.items():
        for draft in drafts.get(role, []):
            lines += ["", f"# {heading}", *_table(role, draft)]
    if settings.streets:
        given = settings.streets.model_dump(exclude_defaults=True)
        lines += ["", "[streets]", *(_line(key, value) for key, value in given.items())]
    elif not settings.osm:
        lines += ["", "# Without streets, neighbourhoods use straight-line distance.", "# [streets]"]
        lines.append('# path = "streets.osm"  # or instead: download = true')
    return "\n".join(
        [*lines, *_zones(settings, zones), *_demand(town, settings.demand), *_first_homes(town), ""]
    )


def _line(key: str, value: Any, remark: str = "") -> str:
    line = f"{tomlkit.key(key).as_string()} = {_value(value)}"
    return f"{line}  # {remark}" if remark else line


def _value(value: Any) -> str:
    # tomlkit writes the escape character as \e, which Python's own TOML reader does not know.
    return tomlkit.item(value.replace("\x1b", " ") if isinstance(value, str) else value).as_string()


def _table(role: str, draft: TableGuess) -> Iterator[str]:
    yield f"[[{role}]]" if role in REPEATED else f"[{role}]"
    for key, value in draft.keys.items():
        if key != "codes":
            remark = " ".join(draft.remarks.get(key, _MEANINGS.get(key, "")).split())
            yield _line(key, value[0] if isinstance(value, list) and len(value) == 1 else value, remark)
    if "codes" in draft.keys:
        yield from ["", _CODES, f"[{role}.codes]"]
        for code, use in draft.keys["codes"].items():
            yield _line(code, use, draft.remarks.get(f"codes.{code}", ""))
        for code in draft.unknown_codes:
            yield "# " + _line(code, "homes", "DOUBTFUL: not recognised; remove the # and give its use")


def _zones(settings: StudyFile, zones: pd.DataFrame) -> Iterator[str]:
    if len(zones) or settings.zones:
        yield from ["", _PLAN]
    guessed = {fold(name): zone for name, zone in settings.zones.items()}
    names = {fold(name): name for name in [*settings.zones, *zones.index[:_MOST_ZONES]]}
    for code, name in names.items():
        zone = zones.loc[name] if name in zones.index else None
        heading = f"[zones.{tomlkit.key(name).as_string()}]"
        # A zone that is inferred may be gone in another start year, so it gets no table until it is edited.
        yield from ["", f"# {heading}" if name in INFERRED_ZONES else heading]
        own = guessed[code].model_dump(exclude_defaults=True) if code in guessed else {}
        for key, value in own.items():
            closed = key == "max_edif"
            yield _line(
                key,
                value,
                "closed to building; raise this limit to allow it"
                if closed
                else "DOUBTFUL: guessed from its name",
            )
        if zone is None or {"land", "max_edif"} & own.keys():
            continue
        if zone["sparse"]:
            yield "# Sparsely built, so its large parcels get little capacity unless you give a limit."
        for key in [key for key in _LIMIT_UNITS if key in zone["inferred"]]:
            value = round(zone[key]) if key == "min_lot" else float(f"{zone[key]:.3g}")
            yield "# " + _line(key, value, _LIMIT_UNITS[key])
        if "uses" not in own:
            yield "# " + _line(
                "uses", zone["uses"], f"and {', '.join(zone['some'])} in places" * bool(zone["some"])
            )


def _demand(town: Town, earlier: Mapping[str, float] | None) -> Iterator[str]:
    yield from ["", "[demand]"]
    if earlier:
        yield from (_line(key, value, "as in the previous run") for key, value in earlier.items())
        return
    origin = (
        "the trend of the ten years before the start"
        if town.demand
        else "assumed, as buildings have no dates"
    )
    yield "# " + _line(
        "growth",
        round(town.demand.get("growth", 0.01), 4),
        f"yearly growth rate of the housing stock: {origin}",
    )
    if town.cells["vol_res"].any():
        people = round(town.cells["used_res"].sum() / 200, -1)
        path = f"{{ {town.year + 10} = {people * 1.05:.0f}, {town.year + 20} = {people * 1.1:.0f} }}"
        yield f"# population = {path}  # an example projection, instead of growth"
    yield from [
        "# turnover = 0.1  # the share of households that move each year",
        "# vacancy = 0.05  # the share of homes, offices and shops that are vacant at the start",
        "# volume_per_person = 200  # m³",
        "",
        "[extensions]",
        "# redevelopment = false  # whether old buildings may be replaced by larger ones",
        "# delay = 0  # years from permit to completion",
        "",
        "[assume]",
        "# storey_height = 3.0  # m³ per m² of floor",
        "# floors = 2  # for footprints that have no floors, height or floor area",
    ]


def _first_homes(town: Town) -> Iterator[str]:
    """Yield the demand of a town without homes, as the default demand is proportional to them."""
    if demands := town.first_demands():
        yield ""
        yield "# DOUBTFUL: there are no homes yet, so demand (m³ a year) is one house on 1% of the lots."
        yield "# Remove these tables once the study has buildings."
    for process, formula in demands.items():
        yield f"[processes.{process}]"
        yield f'demand.formula = "{formula}"'
