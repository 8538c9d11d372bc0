"""A forecast of past years, scored together with baselines."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields, replace
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from geo_urbanca._utils.arrays import Bools, Floats, Ints
from geo_urbanca._utils.clashes import rename_clashes
from geo_urbanca._utils.points import cell_xy
from geo_urbanca.calibration.observed import Later, Observed, observe
from geo_urbanca.city import City, unpack
from geo_urbanca.columns import VOLUMES
from geo_urbanca.ensemble.start import start_runs
from geo_urbanca.errors import InputError, suggest
from geo_urbanca.forecast import simulate
from geo_urbanca.parameters.fitted import Parameters, read_parameters
from geo_urbanca.results import Result, Validation
from geo_urbanca.validation import scores
from geo_urbanca.validation.baselines import COLUMNS, Period, forecast_baselines
from geo_urbanca.validation.blind import Blinder
from geo_urbanca.validation.empty_land import SQUARE, square_centres
from geo_urbanca.validation.measures import LotHistory
from geo_urbanca.validation.summary import summarise, warn

SCORED = ("empty", "all")
_CURVE_POINTS = 400
_OUTCOMES = np.array(["correct rejection", "miss", "false alarm", "hit"])

#: The probability of being built on, and the expected new volume.
Forecast: TypeAlias = tuple[Floats, Floats]


def validate(
    city: City,
    *,
    to: int,
    params: Parameters | str | PathLike[str] | None = None,
    observed: Later | None = None,
    score: str = "empty",
    blind: bool = False,
    runs: int = 200,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Callable[[float], None] | None = None,
    resume: str | PathLike[str] | None = None,
) -> Validation:
    """Forecast past years, and score the forecast against what was really built.

    Five baselines get the same scores. A logistic regression (logit), a spline logit and a random forest
    learn from the years before the start. The other two are a random choice, and no change.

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
    blind
        Hide today's lot lines. The land that was empty at the start is merged with the streets inside it,
        and cut along a grid of 200 m. The result has these new cells, and its scores are by squares. This
        gives a lower bound on skill, and the ordinary test an upper bound. The city must come from a study.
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
    ['model', 'logit', 'random', 'no change', 'spline logit', 'forest']
    >>> bool(validation.scores.loc["model", "auc"] > validation.scores.loc["random", "auc"])
    True
    >>> blind = ca.validate(past, to=2020, blind=True, runs=4, seed=1)
    >>> blind.record["validation"]["square_m"]
    200.0
    """
    if score not in SCORED:
        raise InputError(f"{score!r} is not a valid choice of cells.", suggest(score, SCORED), place="score")
    real = observe(city, to, observed)
    params = read_parameters(params) if isinstance(params, str | PathLike) else params
    fitted, today = params.years if params else None, unpack(city)[0].town
    since = fitted[0] if fitted and fitted[0] < real.start else 2 * real.start - real.to
    if blinder := Blinder(city) if blind else None:
        town = blinder.town(real.start)
        city, real = blinder.city(town), replace(real, buildings=town.moved(real.buildings))

    setup, state, cells = unpack(city)
    columns, volume = state.columns, real.volume(state.size)
    # The plan does not decide what is scored: a lot where it allows no building can be a miss.
    land = (columns["area_net"] > 0) & (columns["is_border"] == 0)
    is_empty = sum(columns[name] for name in (*VOLUMES, "vol_civic", "area_cover")) <= 0
    scored = land & (is_empty | (score == "all"))
    # What is scored is a unit: a cell, or in a blind test the scored cells of one square.
    if blind:
        xy, unit = np.unique(square_centres(np.nan_to_num(town.xy[scored])), axis=0, return_inverse=True)
        unit, units = unit.ravel(), "squares with empty land" if score == "empty" else "squares"
    else:
        xy, unit = cell_xy(cells)[scored], np.arange(scored.sum())
        units = "empty lots" if score == "empty" else "cells"
    truth = np.bincount(unit, volume[scored]).astype(float)
    built = truth > 0
    if not built.any() or built.all():
        cause = f"{'all' if built.any() else 'none'} of the {len(built):,} {units} were built on by {to}."
        other = ", or score all cells (--score all)" if score == "empty" else ""
        other = ", or leave out --blind" if blind else other
        remedy = f"Scores need both built and unbuilt cells. Choose other years with --from and --to{other}."
        raise InputError(cause, remedy, setup.study.path if setup.study else None)

    zone = pd.factorize(cells["plan_zone"], use_na_sentinel=False)[0]
    start = start_runs(city, to=to, runs=runs, seed=seed, method="stochastic", params=params)
    options = {"workers": workers, "scheduler": scheduler, "progress": progress, "resume": resume}
    result, by_zone = simulate(start, zones=zone, **options)
    seed = start.run_spec.seed

    lots = LotHistory(cells, setup.town.buildings)
    past = (
        _blind_period(blinder, today.buildings, since) if blinder else Period(lots, since, lots.gained(since))
    )
    baselines = forecast_baselines(
        past, lots, start=real.start, to=real.to, only_empty=score == "empty", seed=seed
    )
    by_cell = {"model": (result.cells["p_built"].to_numpy(float), result.cells["new_vol"].to_numpy(float))}
    for name, chance in baselines.probability.items():
        probability, expected = (
            np.bincount(lots.rows, each, state.size) * scored for each in (chance, chance * baselines.volume)
        )
        by_cell[name] = (probability, expected)
    forecasts = _by_unit(by_cell, scored, unit)
    tables, picked = _tables(forecasts, truth, xy, SQUARE if blind else 0, seed)
    tables["coverage"] = _coverage(result, real, volume, scored, zone, by_zone.value())

    outcome, square = np.full(state.size, "not scored", dtype=object), np.full(state.size, -1)
    outcome[scored], square[scored] = _OUTCOMES[2 * picked + built][unit], unit
    added = {"obs_vol": volume, "obs_built": volume > 0}
    added |= {column: by_cell[name][0] for name, column in COLUMNS.items()} | {"outcome": outcome}
    added |= {"square": square} if blind else {}
    frame, renamed = rename_clashes(result.cells, added)
    undated = int(setup.town.buildings["year"].isna().sum())
    about = {"cells": score, "scored": len(built), "built": int(built.sum()), "undated_buildings": undated}
    about |= {"blind": True, "square_m": SQUARE} if blind else {}
    inputs = result.record["inputs"] | real.inputs
    record = result.record | {"kind": "validate", "inputs": inputs, "validation": about}
    warnings = warn(tables["scores"], record, params)
    parts: dict[str, Any] = {each.name: getattr(result, each.name) for each in fields(result)} | {
        "cells": frame.assign(**added),
        "record": record,
        "summary": list(summarise(tables["scores"], tables["coverage"], record)),
        "notes": [*result.notes, *real.notes, baselines.note, *warnings, *renamed],
    }
    return Validation(**parts, **tables)


def _blind_period(blinder: Blinder, buildings: pd.DataFrame, since: int) -> Period:
    """Return the blind town of `since`, and what it gained of the `buildings` that stand at the start."""
    blind = blinder.town(since)
    lots, new = (
        LotHistory(blind.town.cells, blind.town.buildings),
        blind.moved(buildings[buildings["year"] > since]),
    )
    return Period(
        lots, since, np.bincount(new["cell"], new["volume"], len(blind.xy)).astype(float)[lots.rows]
    )


def _by_unit(by_cell: dict[str, Forecast], scored: Bools, unit: Ints) -> dict[str, Forecast]:
    """Return the forecasts by unit, with those of a random choice and of no change."""
    found: dict[str, Forecast] = {
        name: (scores.any_built(chance[scored], unit), np.bincount(unit, volume[scored]).astype(float))
        for name, (chance, volume) in by_cell.items()
    }
    probability, expected = found["model"]
    simple = {
        "random": (np.full_like(probability, probability.mean()), np.full_like(expected, expected.mean())),
        "no change": (np.zeros_like(probability), np.zeros_like(expected)),
    }
    # Programs may read the first four rows of the scores by position.
    return {name: found[name] for name in ("model", "logit")} | simple | found


def _tables(
    forecasts: dict[str, Forecast], volume: Floats, xy: Floats, side: float, seed: int
) -> tuple[dict[str, pd.DataFrame], Bools]:
    """Return the scores and curves, and the units that the model picks. For cells, `side` is 0."""
    built, rows, picks = volume > 0, {}, {}
    curves: dict[str, list[pd.DataFrame]] = {"toc": [], "reliability": [], "scales": []}
    for name, (probability, expected) in forecasts.items():
        count = 0 if name == "no change" else int(built.sum())
        picks[name] = scores.pick(probability, count, np.random.default_rng(seed))
        rows[name] = scores.score_forecast(probability, expected, picks[name], volume, xy)
        picked, hits = scores.toc(probability, built)
        shown = np.unique(np.linspace(0, len(picked) - 1, _CURVE_POINTS).round().astype(int))
        found = {
            "toc": pd.DataFrame({"picked": picked[shown], "hits": hits[shown]}).astype(int),
            "reliability": scores.reliability(probability, built),
            "scales": scores.errors_by_scale(probability, built, xy, side),
        }
        for key, table in found.items():
            table.insert(0, "model", name)
            curves[key].append(table)
    tables = {key: pd.concat(parts, ignore_index=True) for key, parts in curves.items()}
    tables["scores"] = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    return tables, picks["model"]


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
