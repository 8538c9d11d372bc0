"""Guessing what the columns of one file hold, from their names and values."""

from __future__ import annotations

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_urbanca import columns
from geo_urbanca._utils.arrays import Floats
from geo_urbanca._utils.crs import in_metres
from geo_urbanca._utils.text import as_code, as_text, fold
from geo_urbanca.errors import InputError, Note, examples
from geo_urbanca.guess.registers import is_absent, register_use
from geo_urbanca.guess.vocabulary import Vocabulary, unit_of, words
from geo_urbanca.io.geometry import dimension
from geo_urbanca.io.values import Table

_SAMPLE_ROWS = 20_000
_MOST_CODES = 400
_MOST_FLOOR_AREAS = 3
_ZONE_WORD = r"(?i)zon[ea]\b"


@dataclass(eq=False)
class TableGuess:
    """One table of a draft study: its keys, and a comment on each guess."""

    table: Table
    vocabulary: Vocabulary
    keys: dict[str, Any] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)
    unknown_codes: list[str] = field(default_factory=list)
    taken: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        frame = self.table.frame
        rows = frame.sample(_SAMPLE_ROWS, random_state=0) if len(frame) > _SAMPLE_ROWS else frame
        self.sample = replace(self.table, frame=rows, notes=[])
        self.shape = dimension(rows) if isinstance(rows, gpd.GeoDataFrame) else -1

    def free(self) -> list[str]:
        """Return the columns that have no role yet."""
        kinds = self.table.frame.dtypes.items()
        names = [name for name, kind in kinds if isinstance(name, str) and kind.name != "geometry"]
        return [name for name in names if name not in self.taken]

    def has(self, name: str | None) -> bool:
        """Say whether there is a column of this name."""
        return name is not None and fold(name) in map(fold, self.table.frame.columns)

    def set(self, key: str, value: Any, doubt: str = "", *, column: bool = True) -> None:
        """Record a guess and tell the user; `doubt` says why it may be wrong."""
        self.keys[key] = value
        values = value if isinstance(value, list) else [value]
        if column:
            self.taken.update(str(self.table.column(name).name) for name in values)
        text = f"{self.table.name}: {key} = {(', else ' if column else ', ').join(values)}"
        if doubt:
            self.remarks[key] = f"DOUBTFUL: {doubt}"
        self.table.notes.append(
            Note("warning", f"{text} (doubtful: {doubt}).") if doubt else Note("assumed", f"{text}.")
        )

    def pick(
        self, key: str, fits: Callable[[str], bool], role: str | None = None, *, sure: bool = False
    ) -> None:
        """Give `key` the likeliest column whose values fit, unless it has one."""
        for name, certain in [] if key in self.keys else self.named(role or key):
            if (certain or not sure) and fits(name):
                self.set(key, name, "" if certain else "only part of the name matches")
                return

    def named(self, role: str) -> list[tuple[str, bool]]:
        """Return the free columns whose names suit `role`."""
        return self.vocabulary.candidates(role, self.free())

    def values(self, name: str) -> Floats:
        """Return a sample of a column's numbers; all NaN if it holds something else."""
        try:
            return self.sample.numbers(name, large=True)
        except InputError:
            return np.full(len(self.sample.frame), np.nan)

    def median(self, name: str) -> float:
        """Return the median of a column's positive numbers, or NaN."""
        values = self.values(name)
        return float(np.median(values[values > 0])) if (values > 0).any() else np.nan

    def distinct(self, name: str) -> pd.Series:
        """Return how often each value occurs in the sample, blanks left out."""
        text = as_text(self.sample.column(name))
        return text[text.ne("")].value_counts()


def guess_id(draft: TableGuess) -> None:
    """Find the column that names the cells."""
    draft.pick("id", lambda name: len(draft.distinct(name)) > len(draft.sample.frame) / 2, sure=True)


def guess_zone(draft: TableGuess, *, is_zoning: bool = False) -> None:
    """Find the column of zones. In a zoning layer, any column of names may be it."""
    least = 0 if draft.shape == 2 else 0.1 * len(draft.sample.frame)
    draft.pick("zone", lambda name: draft.distinct(name).sum() > least)
    for name in [] if "zone" in draft.keys or draft.shape < 2 else draft.free():
        counts = draft.distinct(name)
        if counts[counts.index.astype(str).str.contains(_ZONE_WORD)].sum() > len(draft.sample.frame) / 2:
            draft.set("zone", name, "guessed from its values only")
            break
    if not is_zoning:
        return
    draft.pick("zone", lambda name: len(draft.distinct(name)) > 0, "zone_name")
    texts = [
        name for name in draft.free() if np.isnan(draft.values(name)).all() and len(draft.distinct(name))
    ]
    if "zone" not in draft.keys and texts:
        first = next((name for name in texts if len(draft.distinct(name)) > 1), texts[0])
        draft.set("zone", first, "it is only the first column of text")


def guess_use(draft: TableGuess) -> None:
    """Find the column of use codes, and what each code means."""

    def uses_of(name: str, code: str) -> list[str]:
        listed = register_use(name, code)
        return draft.vocabulary.uses_of(code) or ([listed] if listed else [])

    def understood(name: str) -> float:
        counts = draft.distinct(name)
        if _is_massgis(draft, name):
            return 1.0
        if not 0 < len(counts) <= _MOST_CODES:
            return 0.0
        return float(counts[[bool(uses_of(name, code)) for code in counts.index]].sum() / counts.sum())

    def is_coded(name: str) -> bool:
        # Street names and addresses are full of words for roads.
        counts = draft.distinct(name)
        uses = {use for code in counts.index[:40] for use in draft.vocabulary.uses_of(code)[:1]}
        return len(counts) <= 40 and "homes" in uses and understood(name) >= 0.7

    draft.pick("use", lambda name: understood(name) >= 0.5)
    for name in [] if "use" in draft.keys else draft.free():
        if fold(name) not in columns.LABELS and is_coded(name):
            draft.set("use", name, "" if understood(name) > 0.9 else "guessed from its values only")
            break
    draft.pick("use", lambda name: 0 < len(draft.distinct(name)) <= _MOST_CODES, sure=True)
    if "use" not in draft.keys:
        return
    if _is_massgis(draft, draft.keys["use"]):
        draft.set("code_list", "massgis", column=False)
        return
    text = as_text(draft.table.column(draft.keys["use"]))
    spellings = (
        text[text.ne("")]
        .value_counts()
        .sort_index()
        .sort_values(ascending=False, kind="stable")
        .index.to_series()
    )
    found = {
        code: uses_of(draft.keys["use"], code)
        for code in spellings[~as_code(spellings).duplicated()][:_MOST_CODES]
    }
    draft.keys["codes"] = {code: uses[0] for code, uses in found.items() if uses}
    draft.unknown_codes = [code for code, uses in found.items() if not uses]
    for code, uses in found.items():
        if len(uses) > 1:
            draft.remarks[f"codes.{code}"] = f"DOUBTFUL: it may be {uses[1]}"
    if meanings := [
        f"{code} = {uses[0]}" + " (doubtful)" * (len(uses) > 1) for code, uses in found.items() if uses
    ]:
        draft.table.note("assumed", f"codes {examples(meanings, 40)}")


def guess_absent(draft: TableGuess) -> None:
    """Find the rows of buildings that are demolished or only planned."""
    for name in [name for name, _ in draft.named("status") if len(draft.distinct(name)) <= _MOST_CODES]:
        statuses = as_text(draft.table.column(name)).unique()
        found = [each for each in statuses if is_absent(name, each)]
        if 0 < len(found) < len(statuses):
            draft.set("status", name)
            draft.set("leave_out", sorted(found), column=False)
            return


def _is_massgis(draft: TableGuess, name: str) -> bool:
    counts = draft.distinct(name)
    codes = counts.index.astype(str)
    if not len(codes) or counts[codes.str.fullmatch(r"\d{2,3}\w?")].sum() < 0.9 * counts.sum():
        return False
    # Other registers have codes such as 1010 too, but not under these names.
    marked = draft.has("LOC_ID") or "".join(words(name)) in ("usecode", "luc")
    return marked and (draft.has("LOC_ID") or bool(codes.str.match("10[1-9]").any()))


def guess_sizes(draft: TableGuess, *, is_cells: bool = False) -> None:
    """Find the columns of building years and sizes, and their units."""
    draft.taken.update(name for name in draft.free() if fold(name) in columns.LABELS)
    draft.pick("year", lambda name: _are_years(draft, name, 2 if is_cells else 1))
    draft.pick("volume", lambda name: draft.median(name) > 10, sure=True)
    draft.pick("footprint", lambda name: draft.median(name) > 5 and (is_cells or draft.shape < 2))
    areas = [(name, sure) for name, sure in draft.named("floor_area") if draft.median(name) > 5]
    if draft.has("LOC_ID"):
        # In MassGIS this is the finished area of any building; elsewhere, only the part that is homes.
        areas.sort(key=lambda each: fold(each[0]) != "res_area")
    if areas and "floor_area" not in draft.keys:
        names = [name for name, sure in areas if sure][:_MOST_FLOOR_AREAS] or [areas[0][0]]
        draft.set("floor_area", names, "" if areas[0][1] else "only part of the name matches")
    if not {"floor_area", "volume"} & draft.keys.keys():
        for name in [name for name, sure in draft.named("area") if sure and _is_built_area(draft, name)][:1]:
            draft.set("floor_area", [name], "it may be the area of the lot or the footprint")
    draft.pick("floors", lambda name: draft.median(name) < 40)
    draft.pick("height", lambda name: _are_heights(draft, name))
    for name in [] if is_cells or "year" in draft.keys else draft.free():
        values = draft.values(name)
        known = values[(values > 0) & (values != 9999)]
        if len(np.unique(known)) >= 5 and known.min() > 1000 and 1850 < np.median(known) < known.max() < 2100:
            draft.set("year", name, "guessed from its values only")
            break
    _guess_units(draft, is_cells)


def _is_built_area(draft: TableGuess, name: str) -> bool:
    """Say whether a column named just "area" may be floor area. In a polygon layer it is often shape area."""
    if not draft.median(name) > 5 or draft.shape < 2:
        return draft.median(name) > 5
    if "year" not in draft.keys:
        return False
    # A lot has an area whether or not it is built on.
    dated, sized = ~np.isnan(draft.sample.years(draft.keys["year"])), draft.values(name) > 0
    return bool((~dated).sum() >= 5 and sized[~dated].mean() < 0.2 and sized[dated].mean() > 0.8)


def _are_heights(draft: TableGuess, name: str) -> bool:
    """Say whether a column holds building heights, and not roof heights or elevations above sea level."""
    height = draft.median(name)
    storey = height / draft.median(draft.keys["floors"]) if "floors" in draft.keys else np.nan
    return (
        2 <= height < 200 and not (storey < 2 or storey > 25) and not ("roof" in words(name) and height < 4)
    )


def _are_years(draft: TableGuess, name: str, least_distinct: int) -> bool:
    try:
        years = draft.sample.years(name)
    except InputError:
        return False
    years = years[~np.isnan(years)]
    plausible = len(years) > 0 and 1500 < np.median(years) <= datetime.date.today().year + 50
    return bool(plausible and len(np.unique(years)) >= min(least_distinct, len(years)))


def _guess_units(draft: TableGuess, is_cells: bool) -> None:
    keys, crs = draft.keys, getattr(draft.table.frame, "crs", None) if draft.shape >= 0 else None
    in_feet = draft.has("LOC_ID") or bool(crs and "foot" in crs.axis_info[0].unit_name)
    sizes = [*keys.get("floor_area", []), *filter(None, [keys.get("volume"), keys.get("footprint")])]
    if sizes and "units" not in keys:
        # A house is about 150 m² or 1,600 square feet; 450 m³ or 16,000 cubic feet.
        house = 450 * 35.3 if sizes[0] == keys.get("volume") else 150 * 10.76
        median, doubt = draft.median(sizes[0]), ""
        if stated := next(filter(None, map(unit_of, sizes)), None):
            feet = stated == "feet"
        elif draft.shape == 2 and not is_cells and sizes[0] != keys.get("volume"):
            footprint = shapely.area(in_metres(draft.sample.frame).to_numpy())
            floors = draft.values(keys["floors"]) if "floors" in keys else 2
            ratio = (
                pd.Series(draft.values(sizes[0]))
                .where(lambda area: area > 0)
                .div(footprint * floors)
                .median()
            )
            feet, doubt = ratio > 4, "guessed from its ratio to the footprints" * bool(2 < ratio < 6)
        else:
            feet = median > house * (0.2 if in_feet else 0.5)
            doubt = f"guessed from a median of {median:,.0f}" * bool(
                0.2 < median / house < 0.7 or feet != in_feet
            )
        draft.set("units", "feet" if feet else "metres", doubt, column=False)
    if "height" in keys:
        height, doubt = draft.median(keys["height"]), ""
        if stated := unit_of(keys["height"]):
            feet = stated == "feet"
        elif "floors" in keys:
            feet = height / draft.median(keys["floors"]) > 7
        elif "units" in keys:
            feet = keys["units"] == "feet" and height > 10
        else:
            feet = height > (10 if in_feet else 22)
            doubt = f"guessed from a median of {height:.0f}" * (height > 14)
        key = "height_units" if "units" in keys else "units"
        if keys.get("units") != (units := "feet" if feet else "metres"):
            draft.set(key, units, doubt, column=False)
