"""A validation's scores in words, and the warnings that go with them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from geo_urbanca.errors import Note
from geo_urbanca.parameters.fitted import Parameters
from geo_urbanca.results import best_baseline

_UPPER_BOUND = (
    "The earlier town has today's lot lines, streets and zones, which makes every score too good. "
    "So this is an upper bound on skill; the blind test (--blind) gives a lower bound."
)
_LOWER_BOUND = (
    "This blind test hides the lots that already waited for a building, so it is a lower bound on skill, as "
    "the ordinary test is an upper bound. Squares are easier to forecast than lots: compare the model with "
    "the baselines here, not with scores by lot."
)
_NAMES = {
    "logit": "logistic regression",
    "forest": "random forest",
    "random": "random choice",
}
#: With fewer lots built on than this, scores are mostly noise.
_FEW_BUILT = 30
#: With fewer runs than this, ties and noise in p_built cost AUC.
_FEW_RUNS = 50


def summarise(scores: pd.DataFrame, coverage: pd.DataFrame, record: dict[str, Any]) -> Iterator[str]:
    """Yield the summary. Each score stands beside that of the baseline that does best in it."""
    about, model = record["validation"], scores.loc["model"]
    blind, built = about.get("blind"), about["built"]
    if blind:
        land = f" with empty land in {record['from']}" if about["cells"] == "empty" else ""
        kind = f"squares of {about['square_m']:g} m{land}"
    else:
        kind = f"lots empty in {record['from']}" if about["cells"] == "empty" else "cells"

    def against(column: str, decimals: int) -> str:
        best = best_baseline(scores, column)
        theirs = f"{scores.loc[best, column]:.{decimals}f} for the best baseline ({_NAMES.get(best, best)})"
        return f"{model[column]:.{decimals}f}, against {theirs}"

    yield (
        f"Of {about['scored']:,} {kind}, {built:,} were built on by {record['to']}; "
        f"the model expected {model.count_ratio * built:,.0f}."
    )
    yield f"It ranks them with an AUC of {against('auc', 3)} and 0.5 for a random ranking."
    yield f"Its probabilities have a skill of {against('skill', 2)}. Giving all the true share scores 0."
    yield (
        f"Its {built:,} most likely {'squares' if blind else 'cells'} include {model.hits:,.0f} hits: "
        f"a figure of merit of {against('figure_of_merit', 3)}."
    )
    if blind:
        yield f"It ranks them by new volume with a correlation of {against('volume_rank', 2)}."
    side = "more" if model.volume_error > 0 else "less"
    shares = ", ".join(f"{row.share:.0%} of {row.level}" for row in coverage.dropna().itertuples())
    yield (
        f"It forecast {abs(model.volume_error):.0%} {side} volume on them than was built. "
        f"Its 90% bands contain the observed value in {shares}."
    )
    yield _LOWER_BOUND if blind else _UPPER_BOUND


def warn(scores: pd.DataFrame, record: dict[str, Any], params: Parameters | None) -> Iterator[Note]:
    """Yield what makes the scores too good, too poor or unreliable."""
    about, start, to, runs = (record[key] for key in ("validation", "from", "to", "runs"))
    units, built = "squares" if about.get("blind") else "lots", about["built"]
    fitted = params.years if params else None
    if fitted is None:
        yield Note("assumed", "No fitted years are known for the parameters, so they count as uncalibrated.")
    elif fitted[1] > start:
        how = "overlap" if fitted[0] < to else "come after"
        yield Note(
            "warning",
            f"The parameters were fitted on {fitted[0]}-{fitted[1]}, years that {how} those scored, "
            f"{start}-{to}. The scores are too good: calibrate on years up to {start}.",
        )
    if params and about.get("blind"):
        yield Note(
            "assumed",
            "Parameters that were fitted on today's lot lines are not fully blind. They have learnt from the "
            "sizes and frontages of lots that were cut later, though they hold no map of them. They may also "
            "underrate tracts, because a tract that was divided counted as small lots in the fit.",
        )
    if built < _FEW_BUILT:
        yield Note("warning", f"Only {built} of the scored {units} were built on, so scores are unreliable.")
    if runs < _FEW_RUNS:
        yield Note(
            "warning", f"With {runs} runs the probabilities and bands are rough, which lowers the scores."
        )
    if (share := scores.loc["model", "zero_share"]) > 0.1:
        text = f"{share * built:,.0f} of the {built:,} {units} really built on stayed unbuilt in every run"
        yield Note("warning", f"{text}. Check that the plan in [zones] leaves room on them.")
