"""The codes of national building registers, and the words for a demolished or planned building."""

from __future__ import annotations

import re

from geo_urbanca.guess.vocabulary import words
from geo_urbanca.prepare.use_codes import by_prefix

#: Germany's ALKIS, Gebäudefunktion.
_ALKIS = {
    "1*": "homes", "11*": "mixed", "2*": "industry", "201*": "shops", "202*": "offices", "203*": "offices",
    "204*": "offices", "205*": "shops", "2052*": "malls", "207*": "shops", "208*": "shops", "209*": "shops",
    "231*": "mixed", "246*": "homes", "27*": "farm", "3*": "civic",
}  # fmt: skip
#: Switzerland's register of buildings, which follows Eurostat's classification of constructions.
_GKLAS = {
    "11*": "homes", "121*": "shops", "122*": "offices", "123*": "shops", "1241*": "civic", "1242*": "homes",
    "125*": "industry", "126*": "civic", "1271*": "farm", "1272*": "civic", "1273*": "civic",
    "1276*": "farm", "1277*": "farm", "1278*": "farm",
}  # fmt: skip
#: Italy's categorie catastali. Cellars and garages go with homes.
_CATASTO = {
    "a*": "homes", "a10*": "offices", "b*": "civic", "c*": "homes", "c1*": "shops", "c3*": "industry",
    "c4*": "civic", "c5*": "civic", "d*": "civic", "d1*": "industry", "d2*": "shops", "d5*": "offices",
    "d7*": "industry", "d8*": "shops", "d10*": "farm", "e*": "civic",
}  # fmt: skip
#: The names of a register's column, the form of its codes, and their uses.
_REGISTERS = (
    (r"geba?e?udefu.*|gebaeudef.*|funktion|gfk", r"(?:31001)?(\d{4})", _ALKIS),
    (r"gklas", r"(\d{4})", _GKLAS),
    (r"categoria.*", r"([a-e])0?(\d\d?)", _CATASTO),
)
_ABSENT = re.compile(
    r"\b(demoli(shed|e?\b|t[oa]\b|d)|razed|removed|planned|proposed|projected|abgebrochen|abgerissen|geplant|projektiert"
    r"|nicht realisiert|en projet|detruit|in progetto|proyectad|derribad|gesloopt|ingetrokken"
    r"|niet gerealiseerd|bouwvergunning verleend|ten onrechte)"
)
#: Planned, permitted, demolished and never built, in the Swiss register's GSTAT.
_ABSENT_GSTAT = ("1001", "1002", "1007", "1008")


def register_use(column: str, code: str) -> str | None:
    """Return the use of a code, if the column's name and the code's form are those of a known register."""
    for names, form, uses in _REGISTERS:
        if re.fullmatch(names, "".join(words(column))) and (
            found := re.fullmatch(form, "".join(words(code)))
        ):
            return by_prefix("".join(found.groups()), uses)
    return None


def is_absent(column: str, status: str) -> bool:
    """Say whether a status is that of a building that is gone, or only planned."""
    return bool(_ABSENT.search(" ".join(words(status)))) or (
        words(column) == ["gstat"] and status in _ABSENT_GSTAT
    )
