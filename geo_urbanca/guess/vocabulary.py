"""Recognising columns and use codes by their words."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cached_property, lru_cache
from os import PathLike
from pathlib import Path
from typing import Self

from pydantic import Field

from geo_urbanca._utils.settings import Section, check_format, parse, read_toml
from geo_urbanca._utils.text import fold
from geo_urbanca.errors import InputError, suggest
from geo_urbanca.study.schema import Use

#: Words at the end of a column's name that give its unit.
UNIT_WORDS = {
    "metres": ("m", "m2", "m3", "sqm", "qm", "mq", "metres", "meters"),
    "feet": ("ft", "feet", "sqft", "sf", "ft2", "ft3", "cuft", "sq"),
    "acres": ("ac", "acre", "acres"),
    "hectares": ("ha", "hectares"),
    "": ("pct", "percent"),
}
#: A shapefile cuts names at this length.
_CUT = 10
_NOT_HOMES = r" (non|not|no|nicht|ohne|niet|unbe) ?(res|wohn|woon|wonen|habita|abita)\w*"
#: What joins two uses in one code.
_AND = r"[,;/+&]| (and|with|und|mit|et|avec|e|y|con|en|met) "


def words(text: object) -> list[str]:
    """Split a name or a code into words, at punctuation and at capitals."""
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(text))))


def unit_of(name: str) -> str | None:
    """Return the unit that a column's name states, if it does."""
    parts = words(name)
    if "sqft" in "".join(parts):
        return "feet"
    return next((unit for unit, marks in UNIT_WORDS.items() if unit and parts and parts[-1] in marks), None)


class Vocabulary(Section):
    """The names of each kind of column, and the words for each use."""

    format: int = 1
    columns: dict[str, list[str]] = Field(default_factory=dict)
    uses: dict[Use, list[str]] = Field(default_factory=dict)
    own_uses: dict[Use, list[str]] = Field(default_factory=dict)

    @classmethod
    def load(cls, extra: str | PathLike[str] | None = None) -> Self:
        """Return the built-in words, after those of the user's file `extra`."""
        built_in = cls.model_validate(read_toml(Path(__file__).with_name("vocabulary.toml")))
        if extra is None:
            return built_in
        data = read_toml(extra)
        check_format(data, 1, extra)
        own = parse(cls, data, extra)
        for role in own.columns.keys() - built_in.columns.keys():
            raise InputError("unknown key.", suggest(role, built_in.columns), extra, f"columns.{role}")
        columns = {role: [*own.columns.get(role, []), *names] for role, names in built_in.columns.items()}
        return cls(columns=columns, uses=built_in.uses, own_uses=own.uses)

    @cached_property
    def _all_names(self) -> set[str]:
        return {"".join(words(name)) for names in self.columns.values() for name in names}

    def candidates(self, role: str, names: Iterable[str]) -> list[tuple[str, bool]]:
        """Return the columns that may play `role`, likeliest first, and whether each name matches fully."""
        known = ["".join(words(each)) for each in self.columns[role]]
        marks = {mark for marks in UNIT_WORDS.values() for mark in marks}
        found = []
        for name in names:
            parts = words(name)
            bare = "".join(part for part in parts if part not in marks)
            runs = {"".join(parts[at : at + n]) for at in range(len(parts)) for n in (1, 2, 3)}
            related = not set(parts) & set(self.columns["unrelated"]) or role.startswith(("max_", "min_"))
            cut = len(name) == _CUT and len(bare) > 7 and bare not in self._all_names
            for rank, word in enumerate(known):
                if word in ("".join(parts), bare) or (cut and word.startswith(bare)):
                    found.append((0, rank, name))
                elif related and len(word) > 3 and word in runs:
                    found.append((1, rank, name))
        best: dict[str, bool] = {}
        for doubt, _, name in sorted(found):
            best.setdefault(name, not doubt)
        return list(best.items())

    def uses_of(self, code: object) -> list[str]:
        """Return the uses whose words are in a code, likeliest first."""
        whole = f" {' '.join(words(code))} "
        for table, text in ((self.own_uses, whole), (self.uses, re.sub(_NOT_HOMES, "", whole))):
            if found := [
                use for use, known in table.items() if any(_pattern(word) in text for word in known)
            ]:
                both = found[0] == "shops" and "homes" in found and re.search(_AND, fold(code))
                return ["mixed", *found] if both else list(found)
        return []


@lru_cache(4096)
def _pattern(word: str) -> str:
    plain = " ".join(words(word))
    return (
        plain if word.startswith("*") else f" {plain} " if len(plain) <= 4 or plain.isdigit() else f" {plain}"
    )
