"""Guessing a whole study from its files."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from geo_urbanca import columns
from geo_urbanca._utils.text import as_text, fold
from geo_urbanca.errors import InputError, Note, examples, suggest
from geo_urbanca.guess.column_roles import (
    TableGuess,
    guess_absent,
    guess_id,
    guess_sizes,
    guess_use,
    guess_zone,
)
from geo_urbanca.guess.join_keys import guess_key
from geo_urbanca.guess.vocabulary import Vocabulary, unit_of
from geo_urbanca.prepare.prepared_state import is_prepared
from geo_urbanca.prepare.reader import LIKELY_LAYERS, Reader
from geo_urbanca.study.schema import FIXED_LAND, LIMIT_KEYS, Source

FIELDS = ("id", "zone", "use", "year", "floor_area", "floors", "height", "volume")
#: The tables that a study may have several of.
REPEATED = ("buildings", "land", "hindrances")
_SIZES = {"volume", "floor_area", "footprint", "floors", "height"}
_ZONE_MEANINGS: dict[str, dict[str, Any]] = {
    **{use: {"land": use} for use in (*FIXED_LAND, "farm", "civic")},
    "industry": {"uses": ["industry", "shops"]},
    "malls": {"uses": ["malls", "shops"]},
}
_PLAN_NAMES = ("zon", "nutzungsplan", "bebauungsplan", "bestemming")
_BUILT_USES = {"homes", "offices", "shops", "malls", "industry", "mixed"}


@dataclass
class Guesser:
    """Drafts the tables of a study, file by file.

    Parameters
    ----------
    fields
        The columns that the user chose, by their key in FIELDS.
    crs, units
        The CRS of files that have none, and the units of buildings and limits, if the user gave them.
    """

    reader: Reader
    vocabulary: Vocabulary
    fields: Mapping[str, str] = field(default_factory=dict)
    crs: str | None = None
    units: str | None = None
    tables: dict[str, list[TableGuess]] = field(default_factory=dict)

    def open(self, role: str, path: str, **keys: Any) -> TableGuess:
        """Read a file and start its table."""
        path, bar, layer = path.partition("|layername=")
        table = self.reader.table(Source(path=path, layer=layer or None), LIKELY_LAYERS.get(role, ()))
        draft = TableGuess(table, self.vocabulary, {"path": path})
        if layer := layer if bar else table.frame.attrs.get("layer"):
            draft.keys["layer"] = layer
        if self.crs and draft.shape >= 0 and table.frame.crs is None:
            draft.keys["crs"] = self.crs
        draft.keys |= keys
        self.tables.setdefault(role, []).append(draft)
        return draft

    def guess(
        self, cells: str | None, buildings: Sequence[str], zoning: str | None, limits: str | None
    ) -> None:
        """Draft the cells, the buildings, the zoning and the limits. The cells may be left to ``[osm]``."""
        own = self.open("cells", cells) if cells else None
        if own and is_prepared(own.table.frame):
            if buildings or zoning or limits:
                own.table.note(
                    "warning", "it holds a prepared state, so buildings, zoning and limits are not used"
                )
            own.taken.update(name for name in own.free() if fold(name) in columns.LABELS)
            guess_id(own)
            return
        files = [self.open("buildings", path) for path in buildings]
        plan = self.open("zoning", zoning) if zoning else None
        # Buildings may be columns of the cells, which is kept only if such columns are found.
        on_cells = TableGuess(own.table, self.vocabulary, taken=own.taken) if own else None
        self._apply_fields(own, files, plan, on_cells)
        if plan:
            guess_zone(plan, is_zoning=True)
        if own:
            # A column that only happens to have one of the model's names is not data on the town.
            stray = (*columns.STATE, *columns.LIMITS, *columns.LOT, *columns.ACCESS, *columns.RESULT)
            own.taken.update(name for name in own.free() if fold(name) in stray)
            if not plan:
                guess_zone(own, is_zoning=any(word in fold(own.table.name) for word in _PLAN_NAMES))
            guess_id(own)
            own.pick("border", lambda name: len(own.distinct(name)) <= 2 and _are_flags(own, name), sure=True)
        self._limits(self.open("limits", limits) if limits else None, plan or own)
        for draft in files:
            self._buildings(draft, own, files, zoned=bool(plan or (own and "zone" in own.keys)))
        if own and on_cells:
            guess_use(own)
            self._buildings_on_cells(on_cells, own, files)
        drafts = self.tables.get("buildings", [])
        if drafts and not any(_SIZES & draft.keys.keys() for draft in drafts):
            remedy = "if there is one, name it with --floor-area-field, --floors-field or --height-field"
            drafts[-1].table.note("warning", f"no column of floor area, floors or height was found; {remedy}")

    def _apply_fields(
        self,
        own: TableGuess | None,
        files: list[TableGuess],
        plan: TableGuess | None,
        on_cells: TableGuess | None,
    ) -> None:
        for key, name in self.fields.items():
            places = {"id": [own], "zone": [plan, own, *files], "use": [*files, own]}.get(
                key, [*files, on_cells]
            )
            drafts = [draft for draft in places if draft]
            if not (holders := [draft for draft in drafts if draft.has(name)]):
                names = [each for draft in drafts for each in draft.free()]
                where = examples(draft.table.name for draft in drafts)
                raise InputError(f"there is no column {name!r}.", suggest(name, names), where)
            for draft in [each for each in holders if each in files and key != "zone"] or holders[:1]:
                draft.keys[key] = [name] if key == "floor_area" else name
                draft.taken.add(str(draft.table.column(name).name))

    def _buildings(
        self, draft: TableGuess, own: TableGuess | None, files: list[TableGuess], *, zoned: bool
    ) -> None:
        if draft.shape == 1:
            raise InputError(
                "holds lines.", "Give buildings as footprints, points or a table.", draft.table.name
            )
        if draft.shape < 0:
            self._place(draft, own, [each for each in files if each.shape == 2])
            if not zoned:
                guess_zone(draft)
        guess_absent(draft)
        guess_use(draft)
        self._sizes(draft)

    def _place(self, draft: TableGuess, own: TableGuess | None, footprints: list[TableGuess]) -> None:
        """Find how a table's rows are placed: by the ids of cells or footprints, or by coordinates."""
        targets = [*((each, "footprint_key") for each in footprints), *([(own, "cell_key")] if own else [])]
        found = [(pair, target, key) for target, key in targets if (pair := guess_key(draft, target))]
        if found:
            # An id that the cells have too names a cell, even if the footprints repeat it.
            by_cell = [
                each for each in found if each[2] == "cell_key" and fold(each[0][0]) == fold(found[0][0][0])
            ]
            same = [each for each in found if fold(each[0][0]) == fold(each[0][1])]
            (ours, theirs), target, key = (by_cell or same or found)[0]
            draft.set("key", ours, "" if fold(ours) == fold(theirs) else f"its values are in column {theirs}")
            draft.keys[key] = theirs
            if key == "cell_key" and ("id" not in target.keys or " + " in theirs) and "id" not in self.fields:
                target.set("id", theirs)
            return
        for axis in "xy":
            draft.pick(axis, lambda name: not np.isnan(draft.values(name)).all(), sure=True)
        if not {"x", "y"} <= draft.keys.keys():
            raise InputError(
                f"none of its columns ({examples(draft.free(), 12)}) holds ids that the cells have"
                + (f" ({examples(sorted({*own.taken, *own.free()}), 12)})." if own else "."),
                "Give the table a column with each row's parcel id, or columns x and y.",
                draft.table.name,
            )
        if self.crs and np.nanmax(np.abs(draft.values(draft.keys["x"]))) > 180:
            draft.keys["crs"] = self.crs

    def _sizes(self, draft: TableGuess, *, is_cells: bool = False) -> None:
        if self.units:
            draft.keys["units"] = self.units
        guess_sizes(draft, is_cells=is_cells)

    def _buildings_on_cells(self, draft: TableGuess, own: TableGuess, files: list[TableGuess]) -> None:
        """Take buildings from the cells' columns, unless the building files already give that data."""
        said = {key for each in files for key in each.keys}
        chosen = bool(draft.keys)
        if not chosen and (any(each.shape < 2 for each in files) or {"volume", "floor_area"} & said):
            return
        self._sizes(draft, is_cells=True)
        coded = not files and (
            _BUILT_USES & set(own.keys.get("codes", {}).values()) or "code_list" in own.keys
        )
        if coded or (_SIZES | {"year"}) & draft.keys.keys():
            self.tables.setdefault("buildings", []).append(draft)

    def _limits(self, table: TableGuess | None, layer: TableGuess | None) -> None:
        draft = table or (replace(layer, keys={}, remarks={}) if layer else None)
        if not draft:
            return
        if table:
            guess_zone(table, is_zoning=True)
        for key in LIMIT_KEYS:
            draft.pick(key, lambda name: not np.isnan(draft.values(name)).all(), sure=not table)
        if table or layer in self.tables.get("zoning", []):
            draft.pick("max_height", lambda name: draft.median(name) > 0, "height")
            draft.pick("max_floors", lambda name: draft.median(name) > 0, "floors")
        if not set(LIMIT_KEYS) & draft.keys.keys():
            if table:
                remedy = f"Name its columns of limits {examples(LIMIT_KEYS, 10)}."
                raise InputError("no column of limits was recognised.", remedy, table.table.name)
            return
        height, lot = draft.keys.get("max_height"), draft.keys.get("min_lot")
        stated = self.units or (unit_of(height) if height else None) or (unit_of(lot) if lot else None)
        if height or lot:
            feet = draft.median(height) >= 28 if height else draft.median(str(lot)) >= 4000
            units = stated if stated in ("metres", "feet") else "feet" if feet else "metres"
            draft.set("units", units, "" if stated else "guessed from the values", column=False)
            if lot and (lot_units := unit_of(lot)) and lot_units != units:
                draft.set("lot_units", lot_units, column=False)
        self.tables["limits"] = [draft]

    def zone_meanings(self) -> dict[str, dict[str, Any]]:
        """Return the ``[zones]`` tables of the zones whose names say that they are not for homes."""
        found: dict[str, dict[str, Any]] = {}
        for draft in [*self.tables.get("zoning", []), *self.tables.get("cells", [])]:
            for name in (
                as_text(draft.table.column(draft.keys["zone"])).unique()[:500] if "zone" in draft.keys else []
            ):
                uses = self.vocabulary.uses_of(name)
                if len(uses) == 1 and uses[0] in _ZONE_MEANINGS and fold(name) not in map(fold, found):
                    found[name] = _ZONE_MEANINGS[uses[0]]
        return found

    def latest_year(self) -> int:
        """Return the year of the newest building, or this year if there is none or it is still to come."""
        today = datetime.date.today().year
        dated = [each for each in self.tables.get("buildings", []) if "year" in each.keys]
        years = [
            np.nanmax(replace(each.table, notes=[]).years(each.keys["year"]), initial=0) for each in dated
        ]
        year = int(min(max(years, default=0) or today, today))
        reason = "that of the newest building" if year < today else "this year"
        self.reader.notes.append(Note("assumed", f"The data describe {year}, {reason}; set the year if not."))
        return year

    def data(self) -> dict[str, Any]:
        """Return the drafts as the tables of a study file."""
        return {
            role: [draft.keys for draft in drafts] if role in REPEATED else drafts[0].keys
            for role, drafts in self.tables.items()
        }


def _are_flags(draft: TableGuess, name: str) -> bool:
    try:
        return bool((draft.sample.flags(name) > 0).any())
    except InputError:
        return False
