"""The report's numbers and tables, as text for a reader who is not a modeller."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping
from pathlib import PureWindowsPath
from typing import Any

import pandas as pd

from geo_urbanca._utils.formatting import number, percent, plain
from geo_urbanca.plotting.charts import building_first, process_labels, scored_unit
from geo_urbanca.plotting.labels import MODELS
from geo_urbanca.results import Comparison, Result, Validation, best_baseline

#: The most rows of one table. The CSV files hold all of them.
MOST_ROWS = 400

_SCORES: list[tuple[str, str, Callable[[float], str]]] = [
    ("auc", "Ranking (AUC): 0.5 is random, 1 is perfect", lambda value: _fixed(value, 3)),
    (
        "figure_of_merit",
        "Overlap with what was built (figure of merit): 1 is perfect",
        lambda v: _fixed(v, 3),
    ),
    ("hits", "Hits: forecast and built", lambda value: _fixed(value, 0)),
    ("misses", "Misses: built, not forecast", lambda value: _fixed(value, 0)),
    ("false_alarms", "False alarms: forecast, not built", lambda value: _fixed(value, 0)),
    ("brier", "Error of the probabilities (Brier score): 0 is perfect", lambda value: _fixed(value, 3)),
    (
        "skill",
        "Skill of the probabilities: 0 is no better than one share for all, 1 is perfect",
        lambda v: _fixed(v, 2),
    ),
    ("count_ratio", "Number expected, over number built on: 1 is perfect", lambda value: _fixed(value, 2)),
    ("zero_share", "Built on, but given no chance: 0% is perfect", percent),
    ("fuzzy_similarity", "Similarity, allowing near misses: 1 is perfect", lambda value: _fixed(value, 3)),
    (
        "volume_error",
        "Volume forecast, against volume built: 0% is perfect",
        lambda value: percent(value, signed=True),
    ),
    ("volume_mae", "Mean error in a {unit}'s volume (m³): 0 is perfect", number),
    ("volume_rank", "Ranking by volume (Spearman): 0 is random, 1 is perfect", lambda v: _fixed(v, 2)),
]


def baseline_totals(outcome: Result | Comparison) -> pd.DataFrame:
    """Return the totals, or a comparison's totals without its scenarios."""
    totals = outcome.totals
    return totals[totals["scenario"] == "baseline"] if "scenario" in totals else totals


def tiles(outcome: Result | Comparison) -> list[dict[str, str]]:
    """Return the headline numbers, each with a label and a remark."""
    totals = baseline_totals(outcome)
    if totals.empty:
        return []
    start, end = totals["year"].min(), totals["year"].max()
    first, last = totals[totals["year"] == start], totals[totals["year"] == end]
    found = []
    for column, label, show in (
        ("population", f"people in {end}", number),
        ("new_vol", f"of new buildings by {end}", lambda value: f"{number(value)}\u00a0m³"),
        ("vacancy", f"of homes vacant in {end}", percent),
    ):
        if column in last and last[column].notna().any():
            remarks = (
                [f"{show(first[column].mean())} in {start}."] if column != "new_vol" and end > start else []
            )
            low, high = (show(value) for value in last[column].quantile([0.05, 0.95]))
            remarks += [f"{low} to {high} in 90% of runs."] if low != high else []
            found.append({"value": show(last[column].mean()), "label": label, "remark": " ".join(remarks)})
    if "p_built" in outcome.cells:
        built, remark = outcome.cells["p_built"].sum(), f"Out of {len(outcome.cells):,} in all."
        found.insert(2, {"value": _fixed(built, 0), "label": "cells get a new building", "remark": remark})
    return found


def score_tiles(validation: Validation) -> list[dict[str, str]]:
    """Return the model's main scores, each beside that of the baseline that does best in it."""
    scores = _on(validation.scores, "model")
    found = []
    for column, label, decimals in (
        ("auc", "ranking score (AUC)", 2),
        ("figure_of_merit", "overlap with what was built", 2),
        ("skill", "skill of the probabilities", 2),
        ("hits", f"{scored_unit(validation)}s forecast and really built on", 0),
    ):
        if column in scores and "model" in scores.index:
            best = best_baseline(scores, column)
            value = _fixed(scores.loc[best, column], decimals)
            remark = f"Best baseline: {value} ({MODELS.get(best, best).lower()})."
            found.append(
                {"value": _fixed(scores.loc["model", column], decimals), "label": label, "remark": remark}
            )
    return found


def yearly_totals(outcome: Result | Comparison, years: range) -> list[str]:
    """Return a line on the town's totals for each position of the slider."""
    means = baseline_totals(outcome).groupby("year").mean(numeric_only=True).reindex(years)
    units = {"new_vol": "m³ built", "population": "people"}
    return [
        " · ".join(f"{number(row[name])} {unit}" for name, unit in units.items() if pd.notna(row.get(name)))
        for _, row in means.iterrows()
    ]


def demand_rows(demand: pd.DataFrame) -> list[list[str]]:
    """Return what each process was asked for and what came of it, leaving out those that did nothing."""
    demand = building_first(demand[(demand["asked"] > 0) | (demand["made"] > 0)])
    return [
        [
            f"{label} ({row['unit']})",
            *(number(row[name]) for name in ("asked", "made", "refused", "unmet")),
            plain(row["cause"]) if pd.notna(row["cause"]) and row["unmet"] > 0 else "",
        ]
        for label, (_, row) in zip(process_labels(demand), demand.iterrows(), strict=True)
    ]


def indicator_rows(table: pd.DataFrame, scenario: str) -> list[dict[str, Any]]:
    """Return a scenario's indicators, for the town or for its zones, beside the baseline's."""
    rows = []
    for row in table[table["scenario"] == scenario].head(MOST_ROWS).to_dict("records"):
        unit = row["unit"] if isinstance(row["unit"], str) else ""
        show: Any = percent if unit == "share" else number
        change = _points if unit == "share" else functools.partial(number, signed=True)
        hidden = unit in ("", "share") or unit.casefold() in str(row["label"]).casefold()
        rows.append(
            {
                "zone": row.get("zone"),
                "label": row["label"] if hidden else f"{row['label']} ({unit})",
                "baseline": show(row["baseline"], 4),
                "value": show(row["value"], 4),
                "difference": change(row["difference"]),
                "interval": " to ".join(change(row[end]) for end in ("low", "high")),
                "noise": bool(row["noise"]),
                "same": row["low"] == row["high"] == 0,
            }
        )
    return rows


def score_rows(validation: Validation) -> list[list[str]]:
    """Return the table of scores, with the models' names as its first row."""
    scores = _on(validation.scores, "model")
    scores = scores.loc[[name for name in dict.fromkeys([*MODELS, *scores.index]) if name in scores.index]]
    rows = [
        [label.format(unit=scored_unit(validation)), *map(show, scores[name].astype(float))]
        for name, label, show in _SCORES
        if name in scores
    ]
    return [["", *(MODELS.get(name, name) for name in scores.index)], *rows]


def coverage_rows(validation: Validation) -> list[list[str]]:
    """Return how often the 90% bands contained the observed value."""
    return [
        [plain(level), _fixed(row["count"], 0), percent(row["share"])]
        for level, row in _on(validation.coverage, "level").iterrows()
    ]


def settings_rows(settings: object, key: str = "") -> Iterator[tuple[str, str]]:
    """Yield nested settings as dotted keys and their values."""
    if isinstance(settings, Mapping) and (settings or not key):
        simple = not any(isinstance(value, Mapping) for value in settings.values())
        if simple and key.count(".") >= 1:
            yield key, _shown(settings)
            return
        for name, value in settings.items():
            yield from settings_rows(value, f"{key}.{name}" if key else str(name))
    else:
        yield key, _shown(settings)


def changes_of(scenario: Mapping[str, Any]) -> list[str]:
    """Return a line for each change that a scenario makes, as its file gives it."""
    return [_shown(change) for change in scenario.get("changes", ())]


def input_rows(inputs: Mapping[str, str]) -> list[tuple[str, str]]:
    """Return each input's name and hash. Its folder is left out, because reports are passed around."""
    return [(PureWindowsPath(path).name, str(digest)[:16]) for path, digest in inputs.items()]


def _shown(value: object) -> str:
    if isinstance(value, Mapping):
        text = ", ".join(f"{name} = {_shown(each)}" for name, each in value.items() if each is not None)
    elif isinstance(value, list | tuple):
        text = f"[{', '.join(_shown(each) for each in value)}]"
    else:
        text = f"{value:.6g}" if isinstance(value, float) else "not set" if value is None else str(value)
    return text if len(text) <= 1000 else f"{text[:1000]}… (the rest is in run.json)"


def _points(share: float) -> str:
    return f"{number(round(100 * share, 3), 2, signed=True)} points"


def _on(table: pd.DataFrame, key: str) -> pd.DataFrame:
    return table.set_index(key) if key in table else table


def _fixed(value: float, decimals: int) -> str:
    return f"{value:,.{decimals}f}" if pd.notna(value) else "–"
