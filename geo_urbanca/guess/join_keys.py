"""Guessing the columns by which a table joins a layer."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import pandas as pd

from geo_urbanca._utils.text import as_bare_key, as_key, fold
from geo_urbanca.guess.column_roles import TableGuess

#: Row numbers match each other by chance.
_ROW_NUMBERS = ("fid", "objectid", "oid", "gid", "ogc_fid", "index")
_MOST_SHARED_COLUMNS = 8


def guess_key(draft: TableGuess, target: TableGuess) -> tuple[str, str] | None:
    """Return a column of the table and one of `target` that hold the same ids, if there are such.

    Where ids start again on each map sheet, they are several columns, written "sheet + number".
    """
    theirs = [name for name in sorted([*target.taken, *target.free()]) if fold(name) not in _ROW_NUMBERS]
    varied = [name for name in theirs if len(target.distinct(name)) > len(target.sample.frame) / 2]
    pair = _one_column(draft, target, varied, as_key)
    if pair and _share_distinct(target, pair[1]) > 0.95:
        return pair
    return _several_columns(draft, target, theirs) or pair or _one_column(draft, target, varied, as_bare_key)


def _one_column(
    draft: TableGuess, target: TableGuess, theirs: list[str], form: Callable[[pd.Series], pd.Series]
) -> tuple[str, str] | None:
    ids = {name: form(draft.sample.column(name)) for name in draft.free()}
    ids = {name: values[values.ne("")] for name, values in ids.items()}
    for same_name in (True, False):
        scores = {}
        for other in theirs:
            names = [name for name in ids if (fold(name) == fold(other)) == same_name and len(ids[name])]
            known = pd.Index(form(target.table.column(other)).unique() if names else [])
            for name in names:
                distinct = pd.Series(ids[name].unique())
                # Counts such as floors are among any numbered ids, but are few.
                varied = same_name or len(distinct) > 0.1 * len(ids[name])
                found = int((known.get_indexer(distinct) >= 0).sum())
                if varied and found > (0 if same_name else len(distinct) / 2):
                    scores[name, other] = (found, name in dict(draft.named("id")))
        if scores:
            return max(scores, key=lambda pair: scores[pair])
    return None


def _several_columns(draft: TableGuess, target: TableGuess, theirs: list[str]) -> tuple[str, str] | None:
    ours = {fold(name): name for name in draft.free()}
    shared = [name for name in theirs if fold(name) in ours][:_MOST_SHARED_COLUMNS]
    for names in itertools.chain(*(itertools.combinations(shared, size) for size in (2, 3))):
        own, other = " + ".join(ours[fold(name)] for name in names), " + ".join(names)
        if _share_distinct(target, other) > 0.95:
            known = pd.Index(target.table.column(other).unique())
            if (known.get_indexer(draft.sample.column(own)) >= 0).mean() > 0.8:
                return own, other
    return None


def _share_distinct(draft: TableGuess, name: str) -> float:
    counts = draft.distinct(name)
    return float(len(counts) / max(counts.sum(), 1))
