"""From users' use codes to kinds of building and land."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from geo_urbanca._utils.text import as_code, fold
from geo_urbanca.errors import examples
from geo_urbanca.io.values import Table
from geo_urbanca.study.schema import CodedSource

#: Massachusetts' property type classification, by its first three characters.
MASSGIS = {
    "0*": "mixed", "01*": "homes", "013*": "mixed", "04*": "industry", "06*": "homes", "07*": "farm",
    "1*": "homes", "130*": "empty", "131*": "empty", "132*": "protected", "14*": "shops",
    "2*": "protected", "26*": "empty", "27*": "farm", "28*": "civic",
    "3*": "shops", "316*": "industry", "323*": "malls", "34*": "offices", "35*": "civic",
    "39*": "empty", "392*": "protected", "393*": "farm",
    "4*": "industry", "423*": "protected", "44*": "empty", "442*": "protected",
    "6*": "empty", "7*": "farm", "8*": "civic", "9*": "civic",
}  # fmt: skip


def decode_uses(table: Table, source: CodedSource) -> pd.Series:
    """Return the use of each row: "" where its code is blank or unknown."""
    if not source.use:
        return pd.Series("", index=table.frame.index, dtype=str)
    codes = as_code(table.column(source.use))
    distinct = [code for code in codes.unique() if code]
    own = {fold(code): use for code, use in source.codes.items()}
    plain = {code.lstrip("0"): use for code, use in own.items() if code.isdigit()}
    width = _massgis_width(distinct)
    meaning = {"": ""}
    for code in distinct:
        use = own.get(code) or plain.get(code.lstrip("0")) or by_prefix(code, own)
        if source.code_list and code[0].isdigit():
            padded = code.zfill(width)
            use = use or by_prefix(padded, own) or by_prefix(padded, MASSGIS)
        meaning[code] = use or ""
    uses = codes.map(meaning).astype(str)
    unknown = examples(repr(code) for code in distinct if not meaning[code])
    rows = (uses.eq("") & codes.ne("")).to_numpy(bool)
    table.note("unmatched", f"`codes` gives no use for {unknown} in {source.use}; they count as blank", rows)
    return uses


def by_prefix(code: str, meanings: Mapping[str, str]) -> str | None:
    """Return the meaning of the longest start of a code that is listed with a final *."""
    starts = (f"{code[:length]}*" for length in range(len(code), -1, -1))
    return next((meanings[start] for start in starts if start in meanings), None)


def _massgis_width(codes: list[str]) -> int:
    """Return the length to which a spreadsheet's 13 or 130 must be padded to be 013 or 0130 again."""
    return 4 if "1010" in codes and "101" not in codes and not any(code[0] == "0" for code in codes) else 3
