"""Calibration from start to end: sizes, locations and the trend, as one set of parameters."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from fnmatch import fnmatchcase
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from geo_urbanca._utils.parallel import Pool
from geo_urbanca._utils.points import cell_xy, squares
from geo_urbanca.calibration import distance
from geo_urbanca.calibration.events import builders, events_of
from geo_urbanca.calibration.likelihood import LocationLikelihood, fit_locations, informed
from geo_urbanca.calibration.observed import Later, Observed, observe
from geo_urbanca.calibration.optimiser import Fit, solve
from geo_urbanca.calibration.sizes import fit_sizes, modelled_share, size_parameters
from geo_urbanca.calibration.trend import fit_trend
from geo_urbanca.city import City, unpack
from geo_urbanca.errors import InputError, Note, suggest
from geo_urbanca.model import Model
from geo_urbanca.model.expressions.gradient import row_parameters
from geo_urbanca.model.overrides import RELEASE_1
from geo_urbanca.parameters.fitted import TREND, Estimate, Parameters
from geo_urbanca.parameters.for_town import parameters_for
from geo_urbanca.parameters.prior import Prior, can_move, kind_of, usual_choice
from geo_urbanca.parameters.transforms import Z90

METHODS = ("likelihood", "distance")
#: With fewer events than this, in all, there is nothing to fit.
LEAST_EVENTS = 10
#: Events further apart than about this, in metres, are taken to be independent.
_DISTRICT = 300.0
_NOTABLE_SHARE = 0.1

#: With fewer events than this, the penalty weighs more than they do.
FEW_EVENTS = 30


def calibrate(
    city: City,
    *,
    to: int,
    observed: Later | None = None,
    method: str | None = None,
    fit: Iterable[str] | None = None,
    simulator: str = "stochastic",
    workers: int | None = None,
    scheduler: Any = None,
    progress: Callable[[float], None] | None = None,
) -> Parameters:
    """Fit the model to what was built between a town's year and the end of a later one.

    Parameters
    ----------
    city
        The town at the start of the period, such as `City.from_study(study, year=1985)`. It is not changed.
    to
        The last year of the period. Buildings dated later are not used.
    observed
        The town in the year `to`, if the city's own study does not cover it: a study, a City, or its cells.
    method
        "likelihood" needs dated buildings and no simulation. "distance" needs only the two maps. The default
        is "likelihood" if the buildings have dates.
    fit
        Names of the parameters to fit. `*` matches any text, as in `"statements.*.floor"`. The default is
        the membership shapes, weights, ρ and κ that the buildings give information on, the sizes of
        buildings, and the trend of demand.
    simulator
        For the method "distance": "stochastic" for the cellular automaton, or "ode" for its differential
        equations.
    workers, scheduler
        Where the simulations of the method "distance" run, as in `run`.
    progress
        As in `run`.

    Returns
    -------
    params : Parameters
        Values with 90% intervals. Save them, or pass them as `params` to `run` and `validate`.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> past = ca.City.from_study("data/imaginary/study.toml", year=2010)
    >>> params = ca.calibrate(past, to=2020, fit=["processes.build_home.rho"])
    >>> estimate = params.estimates["processes.build_home.rho"]
    >>> estimate.low < estimate.value < estimate.high
    True
    """
    options = (("method", method or METHODS[0], METHODS), ("simulator", simulator, distance.SIMULATORS))
    for option, value, known in options:
        if value not in known:
            raise InputError(f"{value!r} is not a {option}.", suggest(value, known), place=option)
    real = observe(city, to, observed)
    setup, state, cells = unpack(city)
    model, report = setup.model, progress or (lambda done: None)
    method = method or METHODS[not real.dated]
    if method == "likelihood" and not real.dated:
        remedy = "Use the method distance, or name the column of years as `year` in [[buildings]]."
        raise InputError("the likelihood needs buildings with years.", remedy, place="method")
    processes = builders(model)
    vary = _chosen(model, processes, fit)
    if fit is None and model.spec.rule_set != RELEASE_1 and (state.columns["guess_lot"] > 0).mean() > 0.5:
        # An inferred plan is inferred again in each start year, so how fully it was used does not carry over.
        vary = [name for name in vary if kind_of(name) != "follow"]

    fits: list[Fit] = []
    others: dict[str, Estimate] = {}
    for process, uses in processes.items():
        means, spreads = fit_sizes(model, process, uses, state, real, vary)
        fits, others = fits + means, others | spreads
    report(0.1)
    sized = model.with_parameters({name: value for each in fits for name, value in each.values.items()})
    trend = fit_trend(model, state, setup.town.buildings, real)
    # Over many years nearly every block has a new building, which would say nothing.
    horizon = 1 if state.columns["is_estate"].mean() > 0.5 else model.spec.calibration.horizon
    vary_locations = [name for name in vary if ".goods." not in name and name not in TREND]
    locations = {
        name: LocationLikelihood(sized, name, uses, state, real, vary_locations, horizon=horizon)
        for name, uses in processes.items()
    }
    _require_events(locations.values(), real, setup.study and setup.study.path)
    terms = [each for each in locations.values() if each.events]
    information = informed(terms, sized, vary_locations)
    report(0.2)

    def advance(done: float) -> None:
        report(0.2 + 0.8 * done)

    dispersion = 1.0
    if method == "likelihood":
        district = squares(cell_xy(cells), _DISTRICT)
        names = list(information)
        exponents = [name for name in names if kind_of(name) == "rho"]
        # ρ multiplies every curve, so together with them it would grow to escape their penalty.
        if exponents and any(kind_of(name) == "values" for name in names):
            fits.append(fit_locations(terms, Prior(sized, exponents), district, lambda done: None)[0])
            names = [name for name in names if name not in exponents]
            for term in terms:
                term.hold(fits[-1].values)
        best, dispersion = fit_locations(terms, Prior(sized, names), district, advance)
    else:
        ranked = sorted(information, key=information.__getitem__, reverse=True)
        names = sorted(ranked if fit is not None else ranked[: distance.MOST_PARAMETERS])
        spread = sized.with_parameters({name: each.value for name, each in others.items()})
        with_demand = distance.with_observed_demand(spread, state, real)
        spec = distance.SimulationSpec(with_demand, state, real.to, simulator, city.seed, city.dt)
        with Pool(spec, workers=workers, scheduler=scheduler) as pool:
            prior = Prior(sized, names)
            misfit = [distance.Distance(spec, real, prior, pool)] if names else []
            best = solve(misfit, prior, steps=5, tolerance=0.5, progress=lambda done: advance(done / 0.56))
    report(1.0)

    for each in fits:
        others |= each.estimates()
    estimates = (
        best.estimates() | dict(sorted(others.items())) | {k: v for k, v in trend.items() if k in vary}
    )
    estimates = {name: Estimate(*map(_rounded, each)) for name, each in estimates.items()}
    notes = [*_fit_notes(model, real, locations, best, dispersion, estimates), *real.notes]
    share = modelled_share(sized, "build_home", processes.get("build_home", []), state, real)
    if share < 1 - _NOTABLE_SHARE:
        text = f"The model's homes have {share:.0%} of the volume of the real ones, some of which exceed"
        notes.append(Note("assumed", f"{text} the plan's limits. So it builds that volume on more lots."))
    if not all(each.converged for each in (best, *fits)):
        text = "The fit did not converge, so its values may not be the best. Try fewer parameters (--fit)."
        notes.append(Note("warning", text))
    return Parameters(
        estimates,
        {pair: value for each in (best, *fits) for pair, value in each.correlations().items()},
        model.fingerprint(),
        (real.start, real.to),
        method,
        {name: each.events for name, each in locations.items()},
        notes,
    )


def residuals(
    city: City,
    *,
    to: int,
    params: Parameters | str | PathLike[str] | None = None,
    observed: Later | None = None,
) -> pd.DataFrame:
    """Compare where the model expects construction with where it happened.

    Each year's expectation is computed from the real town at the start of that year, with that year's
    real demand. A cluster of residuals of one sign points to something that the rules leave out.

    Parameters
    ----------
    city
        The town at the start of the period, such as `City.from_study(study, year=1985)`. It is not changed.
    to
        The last year of the period.
    params
        Calibrated parameters, or the path of their file. Their best values are used.
    observed
        As in `calibrate`.

    Returns
    -------
    DataFrame
        With the index of the cells: the `observed` and `expected` number of years with an event, summed
        over the building processes, and the `residual`, which is observed minus expected.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> past = ca.City.from_study("data/imaginary/study.toml", year=2010)
    >>> table = ca.residuals(past, to=2020)
    >>> table.columns.tolist(), len(table)
    (['observed', 'expected', 'residual'], 2920)
    """
    real = observe(city, to, observed)
    setup, state, cells = unpack(city)
    model = setup.model if params is None else parameters_for(params, setup)[0].apply(setup.model)
    seen, expected = np.zeros(state.size), np.zeros(state.size)
    for process, uses in builders(model).items():
        locations = LocationLikelihood(model, process, uses, state, real, (), most_rows=np.inf)
        if locations.events:
            expected += np.bincount(locations.cell, locations.chances({}), state.size)
        for _, buildings in real.buildings.groupby("year"):
            seen[events_of(buildings, uses).index] += 1
    return pd.DataFrame({"observed": seen, "expected": expected, "residual": seen - expected}, cells.index)


def _rounded(value: float | None) -> Any:
    return None if value is None else float(f"{value:.6g}")


def _chosen(model: Model, processes: Iterable[str], patterns: Iterable[str] | None) -> list[str]:
    """Return the parameters to fit: the usual ones, or those that the user names."""
    in_potentials = {
        name
        for process in processes
        for name in row_parameters(model.processes[process].rate) & model.processes[process].appeal.parameters
    }
    rest = [*(name for process in processes for name in size_parameters(model, process)), *TREND]
    if patterns is None:
        return [*usual_choice(model, in_potentials), *rest]
    possible = [*(name for name in sorted(in_potentials) if can_move(model, name)), *rest]
    chosen: list[str] = []
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        if not (found := [name for name in possible if name == pattern or fnmatchcase(name, pattern)]):
            cause = f"{pattern!r} matches no parameter that can be fitted to buildings (a 0 stays 0)."
            raise InputError(cause, suggest(pattern, possible), place="fit")
        chosen += found
    return list(dict.fromkeys(chosen))


def _require_events(locations: Collection[LocationLikelihood], real: Observed, file: Any) -> None:
    usable, outside = (sum(getattr(each, key) for each in locations) for key in ("events", "outside"))
    if usable < LEAST_EVENTS:
        cause = f"only {usable} lots were built on from {real.start + 1} to {real.to}"
        cause += f", and a fit needs {LEAST_EVENTS}."
        remedy = "Choose a longer period with --from and --to, or run with the defaults, without --params."
        if outside > usable:
            cause += f" Another {outside:,} lie where the plan allows no building."
            remedy = f"Check the limits in [zones]. {remedy}"
        raise InputError(cause, remedy, file)


def _fit_notes(
    model: Model,
    real: Observed,
    locations: Mapping[str, LocationLikelihood],
    best: Fit,
    dispersion: float,
    estimates: Mapping[str, Estimate],
) -> Iterator[Note]:
    """Yield the notes of a fit."""
    for name, each in locations.items():
        text = f"{name}: {each.events:,} event{'s' * (each.events != 1)} from {real.start + 1} to {real.to}"
        if each.outside:
            text += f", and {each.outside:,} left out, where the plan or the lot leaves no room"
        if each.events >= FEW_EVENTS:
            yield Note("warning" if each.outside > each.events else "read", f"{text}.")
        elif each.events:
            yield Note("assumed", f"{text}. That is few, so its own parameters stay near their defaults.")
        else:
            yield Note("assumed", f"{text}, so its own parameters keep their defaults.")
    if unseen := [name for name in model.processes if name not in locations]:
        yield Note("assumed", f"Buildings give no data on {', '.join(unseen)}, which are not fitted.")
    if dispersion >= 1.2:
        text = f"New buildings come in clusters, so {dispersion:.1f} events count as one independent event."
        yield Note("assumed", text)
    if moved := [best.prior.names[i] for i in np.argsort(-np.abs(best.point))[:4] if abs(best.point[i]) > 1]:
        changes = (
            f"{name} from {estimates[name].default:.3g} to {estimates[name].value:.3g}" for name in moved
        )
        yield Note("read", f"The largest changes: {'; '.join(changes)}.")
    if growth := estimates.get("demand.growth"):
        text = f"At the same pace, homes grow by {growth.value:.2%} a year after {real.to}"
        reach = math.hypot(math.log(growth.high / growth.value), Z90 * model.spec.uncertainty.pace)
        low, high = growth.value / math.exp(reach), growth.value * math.exp(reach)
        yield Note("read", f"{text}; later years may bring {low:.2%} to {high:.2%}.")
