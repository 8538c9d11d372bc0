"""A forecast of past years, scored together with simple baselines."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import fields
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from geo_urbanca._utils.arrays import Bools, Floats
from geo_urbanca._utils.clashes import rename_clashes
from geo_urbanca._utils.points import cell_xy
from geo_urbanca.calibration.observed import Later, Observed, observe
from geo_urbanca.city import City, unpack
from geo_urbanca.columns import VOLUMES
from geo_urbanca.ensemble.start import start_runs
from geo_urbanca.errors import InputError, Note, suggest
from geo_urbanca.forecast import simulate
from geo_urbanca.parameters.fitted import Parameters, read_parameters
from geo_urbanca.results import Result, Validation
from geo_urbanca.validation import scores
from geo_urbanca.validation.baselines import logit_baseline

SCORED = ("empty", "all")
BIAS_CAVEAT = "The earlier town has today's lot lines, streets and zones, which makes every score too good."
#: With fewer lots built on than this, scores are mostly noise.
_FEW_BUILT = 30
#: With fewer runs than this, ties and noise in p_built cost AUC.
_FEW_RUNS = 50
_CURVE_POINTS = 400
_ADDED = ("obs_vol", "obs_built", "p_logit", "outcome")


def validate(
    city: City,
    *,
    to: int,
    params: Parameters | str | PathLike[str] | None = None,
    observed: Later | None = None,
    score: str = "empty",
    runs: int = 200,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Callable[[float], None] | None = None,
    resume: str | PathLike[str] | None = None,
) -> Validation:
    """Forecast past years, and score the forecast against what was really built.

    Three baselines get the same scores: a logistic regression (logit), a random choice, and no change.

    Parameters
    ----------
    city
        The town at the start, such as `City.from_study(study, year=2000)`. It is not changed.
    to
        The last year of the forecast.
    params
        Calibrated parameters, or the path of their file. They should be fitted on years up to the city's.
    observed
        The town in the year `to`, if the city's own study does not cover it: a study, a City, or its cells.
    score
        Which cells to score: "empty" for those without a building at the start, or "all", which suits blocks.
    runs
        Number of simulations. With fewer than 50, the probabilities are rough and the scores are lower.
    seed, workers, scheduler, progress, resume
        As in `run`.

    Returns
    -------
    Validation
        The forecast, its scores, and the hits and misses by cell.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> past = ca.City.from_study("data/imaginary/study.toml", year=2010)
    >>> validation = ca.validate(past, to=2020, runs=4, seed=1)
    >>> validation.scores.index.tolist()
    ['model', 'logit', 'random', 'no change']
    >>> bool(validation.scores.loc["model", "auc"] > validation.scores.loc["random", "auc"])
    True
    """
    if score not in SCORED:
        raise InputError(f"{score!r} is not a valid choice of cells.", suggest(score, SCORED), place="score")
    real = observe(city, to, observed)
    setup, state, cells = unpack(city)
    columns, volume = state.columns, real.volume(state.size)
    # The plan does not decide what is scored: a lot where it allows no building can be a miss.
    land = (columns["area_net"] > 0) & (columns["is_border"] == 0)
    is_empty = sum(columns[name] for name in (*VOLUMES, "vol_civic", "area_cover")) <= 0
    scored = land & (is_empty | (score == "all"))
    built = volume[scored] > 0
    if not built.any() or built.all():
        kind = "empty lots" if score == "empty" else "cells"
        cause = f"{'all' if built.any() else 'none'} of the {scored.sum():,} {kind} were built on by {to}."
        other = ", or score all cells (--score all)" if score == "empty" else ""
        remedy = f"Scores need both built and unbuilt cells. Choose other years with --from and --to{other}."
        raise InputError(cause, remedy, setup.study.path if setup.study else None)

    params = read_parameters(params) if isinstance(params, str | PathLike) else params
    zone = pd.factorize(cells["plan_zone"], use_na_sentinel=False)[0]
    start = start_runs(city, to=to, runs=runs, seed=seed, method="stochastic", params=params)
    options = {"workers": workers, "scheduler": scheduler, "progress": progress, "resume": resume}
    result, by_zone = simulate(start, zones=zone, **options)

    xy, fitted = cell_xy(cells), params.years if params else None
    since = fitted[0] if fitted and fitted[0] < real.start else 2 * real.start - real.to
    years = (real.start, real.to)
    baseline = logit_baseline(
        cells, xy, setup.town.buildings, land=land, only_empty=score == "empty", years=years, since=since
    )
    probability, expected = (result.cells[name].to_numpy(float)[scored] for name in ("p_built", "new_vol"))
    forecasts = {
        "model": (probability, expected),
        "logit": (baseline.probability[scored], baseline.probability[scored] * baseline.volume),
        "random": (np.full(len(built), probability.mean()), np.full(len(built), expected.mean())),
        "no change": (np.zeros(len(built)), np.zeros(len(built))),
    }
    tables, picked = _tables(forecasts, volume[scored], xy[scored], result.record["seed"])
    outcome = np.full(state.size, "not scored", dtype=object)
    outcome[scored] = np.array(["correct rejection", "miss", "false alarm", "hit"])[2 * picked + built]
    coverage = _coverage(result, real, volume, scored, zone, by_zone.value())

    notes = [*result.notes, *real.notes, baseline.note, *_warnings(fitted, real, built, probability, runs)]
    frame, renamed = rename_clashes(result.cells, _ADDED)
    notes += renamed
    inputs = result.record["inputs"] | real.inputs
    undated = int(setup.town.buildings["year"].isna().sum())
    about = {"cells": score, "scored": len(built), "built": int(built.sum()), "undated_buildings": undated}
    parts: dict[str, Any] = {each.name: getattr(result, each.name) for each in fields(result)} | {
        "cells": frame.assign(
            obs_vol=volume, obs_built=volume > 0, p_logit=baseline.probability * scored, outcome=outcome
        ),
        "record": result.record | {"kind": "validate", "inputs": inputs, "validation": about},
        "summary": [*_summary(tables["scores"], real, score, probability, built, coverage), BIAS_CAVEAT],
        "notes": notes,
    }
    return Validation(**parts, **tables, coverage=coverage)


def _tables(
    forecasts: dict[str, tuple[Floats, Floats]], volume: Floats, xy: Floats, seed: int
) -> tuple[dict[str, pd.DataFrame], Bools]:
    """Return the tables of scores and curves, and the lots that the model picks."""
    built, rows, picks = volume > 0, {}, {}
    curves: dict[str, list[pd.DataFrame]] = {"toc": [], "reliability": [], "scales": []}
    for name, (probability, expected) in forecasts.items():
        count = 0 if name == "no change" else int(built.sum())
        picks[name] = scores.pick(probability, count, np.random.default_rng(seed))
        rows[name] = {
            "auc": scores.auc(probability, built),
            **scores.agreement(picks[name], built),
            "brier": np.mean((probability - built) ** 2),
            "fuzzy_similarity": scores.fuzzy_similarity(picks[name], built, xy),
            "volume_error": expected.sum() / volume.sum() - 1,
            "volume_mae": np.abs(expected - volume).mean(),
        }
        picked, hits = scores.toc(probability, built)
        shown = np.unique(np.linspace(0, len(picked) - 1, _CURVE_POINTS).round().astype(int))
        found = {
            "toc": pd.DataFrame({"picked": picked[shown], "hits": hits[shown]}).astype(int),
            "reliability": scores.reliability(probability, built),
            "scales": scores.errors_by_scale(probability, built, xy),
        }
        for key, table in found.items():
            table.insert(0, "model", name)
            curves[key].append(table)
    tables = {key: pd.concat(parts, ignore_index=True) for key, parts in curves.items()}
    return tables | {"scores": pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")}, picks[
        "model"
    ]


def _coverage(
    result: Result, real: Observed, volume: Floats, scored: Bools, zone: Any, by_zone: Floats
) -> pd.DataFrame:
    """Return how often the 90% band of new volume contains the observed value, by cell, zone and year."""
    cells = result.cells[scored]
    low, high = (cells.get(name, cells["new_vol"]).to_numpy(float) for name in ("new_vol_lo", "new_vol_hi"))
    rows = {"cells": scores.held(low, high, volume[scored])}
    truth, (low, high) = np.bincount(zone, volume), np.quantile(by_zone, [0.05, 0.95], axis=0)
    # A zone where nothing is forecast and nothing happens is no test.
    live = (truth > 0) | (high > 0)
    rows["zones"] = scores.held(low[live], high[live], truth[live])
    years = range(real.start + 1, real.to + 1) if real.dated else [real.to]
    truth = real.buildings.groupby("year")["volume"].sum().reindex(years, fill_value=0.0).cumsum().to_numpy()
    totals = result.totals.groupby("year")["new_vol"]
    low, high = (totals.quantile(share).reindex(years).to_numpy() for share in (0.05, 0.95))
    rows["years"] = scores.held(low, high, truth)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("level").reset_index()


def _warnings(
    fitted: tuple[int, int] | None, real: Observed, built: Bools, probability: Floats, runs: int
) -> Iterator[Note]:
    if fitted is None:
        yield Note("assumed", "No fitted years are known for the parameters, so they count as uncalibrated.")
    elif fitted[1] > real.start:
        how = "overlap" if fitted[0] < real.to else "come after"
        yield Note(
            "warning",
            f"The parameters were fitted on {fitted[0]}-{fitted[1]}, years that {how} those scored, "
            f"{real.start}-{real.to}. The scores are too good: calibrate on years up to {real.start}.",
        )
    if built.sum() < _FEW_BUILT:
        yield Note(
            "warning", f"Only {built.sum()} of the scored lots were built on, so scores are unreliable."
        )
    if runs < _FEW_RUNS:
        yield Note(
            "warning", f"With {runs} runs the probabilities and bands are rough, which lowers the scores."
        )
    if (never := int((built & (probability == 0)).sum())) > built.sum() / 10:
        text = f"{never:,} of the {built.sum():,} lots really built on stayed unbuilt in every run"
        yield Note("warning", f"{text}. Check that the plan in [zones] leaves room on them.")


def _summary(
    table: pd.DataFrame, real: Observed, score: str, probability: Floats, built: Bools, coverage: pd.DataFrame
) -> Iterator[str]:
    model, logit, random = (table.loc[name] for name in ("model", "logit", "random"))
    kind = f"lots empty in {real.start}" if score == "empty" else "cells"
    yield (
        f"Of {len(built):,} {kind}, {built.sum():,} were built on by {real.to}; "
        f"the model expected {probability.sum():,.0f}."
    )
    yield (
        f"It ranks them with an AUC of {model.auc:.3f}, "
        f"against {logit.auc:.3f} for a logistic regression (logit) and 0.5 for a random ranking."
    )
    yield (
        f"Its {built.sum():,} most likely cells include {model.hits:,.0f} hits: a figure of merit of "
        f"{model.figure_of_merit:.3f}, against {logit.figure_of_merit:.3f} for the logit and "
        f"{random.figure_of_merit:.3f} for a random pick."
    )
    side = "more" if model.volume_error > 0 else "less"
    shares = ", ".join(f"{row.share:.0%} of {row.level}" for row in coverage.dropna().itertuples())
    yield (
        f"It forecast {abs(model.volume_error):.0%} {side} volume on them than was built. "
        f"Its 90% bands contain the observed value in {shares}."
    )
