"""A sweep over one parameter or plan limit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geo_urbanca._utils.arrays import Floats
from geo_urbanca._utils.parallel import Progress, map_jobs
from geo_urbanca.city import City
from geo_urbanca.city.merging import merge_cells
from geo_urbanca.dynamics.context import AnalysisContext, Params, check_count, check_years
from geo_urbanca.dynamics.continuation import Diagram, Point, explore
from geo_urbanca.dynamics.equilibria import main_column, mode_map, require_motion
from geo_urbanca.dynamics.subsystem import Subsystem, steady
from geo_urbanca.dynamics.sweep_parameter import SweepParameter, read_sweep_parameter
from geo_urbanca.dynamics.sweeps import sentences
from geo_urbanca.dynamics.sweeps.order_parameters import ORDER, order_parameters
from geo_urbanca.dynamics.sweeps.simulations import MEASURES, SweepRunSpec, grow, runs_table, up_and_down
from geo_urbanca.errors import InputError, suggest
from geo_urbanca.model import DYNAMIC, Model
from geo_urbanca.results import Sweep

#: A town with more cells than this is merged into blocks, unless the caller says otherwise.
MOST_CELLS = 2_000

#: Other equilibria are looked for with the smaller uses gathered in each of this many parts of the town.
_PARTS = 4


def sweep(
    city: City,
    parameter: str,
    low: float,
    high: float,
    *,
    processes: Sequence[str] | None = None,
    column: str | None = None,
    zone: str | None = None,
    branches: int = 8,
    runs: int | None = None,
    steps: int = 7,
    years: float | None = None,
    merge: str = "auto",
    params: Params = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Sweep:
    """Follow a town's equilibria as a parameter changes, and compare them with stochastic runs.

    The runs go up the range and down again, which shows any hysteresis. A parameter that acts only through
    construction has no equilibria to follow. The town's growth is then simulated from today at each of
    `steps` values, with the ODE and with stochastic runs.

    Parameters
    ----------
    city
        The town. It is not changed.
    parameter
        The dotted name of a model parameter, such as "processes.move_in_shop.rho", or a plan limit:
        "max_edif" (m³/m²), "max_cover" (m²/m²), "max_height" (m) or "min_lot" (m²).
    low, high
        The range of the parameter, in its own unit.
    processes
        The names of the processes whose equilibria are followed. The default is moving in and out of the
        existing buildings.
    column
        The column that is measured and mapped. The default is the one that the parameter changes, or
        `new_vol` for growth.
    zone
        The zone in which a plan limit is set. The default is every cell where `max_edif` is above 0.
    branches
        The largest number of branches to follow. With 1, only the branch that today's town converges to
        is followed, which is much faster.
    runs
        Number of stochastic simulations: 0, or at least 2. The default is 4 for equilibria and 20 for growth.
    steps
        Number of parameter values at which the simulations are made.
    years
        For equilibria, the years that a run stays at each value (default 60). For growth, the years that
        are simulated (default 20).
    merge
        How to merge the cells first: as `by` in `merge_cells`, or "none". With "auto", a town of more than
        2,000 cells is merged into blocks.
    params
        Calibrated parameters, or the path of their file. Their best values are used.
    seed, workers, scheduler, progress
        As in `run`.

    Returns
    -------
    Sweep
        The branches, their bifurcations, and the means of the runs.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> blocks = ca.merge_cells(ca.City.from_study("data/imaginary/study.toml"))
    >>> sweep = ca.sweep(blocks, "demand.growth", 0.01, 0.02, steps=2, years=2, runs=0)
    >>> sweep.branches["value"].tolist()
    [0.01, 0.02]
    >>> sweep.branches["total"].is_monotonic_increasing
    True
    """
    check_count("steps", steps, 2)
    check_count("branches", branches, 1)
    if runs not in (None, 0):
        check_count("runs", runs, 2)
    if years is not None:
        check_years(years)
    context = AnalysisContext.of(city, params, seed)
    swept = read_sweep_parameter(context.model, context.cells, parameter, low, high, zone)
    if merge != "none" and (merge != "auto" or context.state.size > MOST_CELLS):
        context = AnalysisContext.of(merge_cells(city, "blocks" if merge == "auto" else merge), params, seed)
        swept = read_sweep_parameter(context.model, context.cells, parameter, low, high, zone)

    model, state = steady(context.model, context.state, processes)
    # The subsystem holds the town's size and has no delay, so it cannot show what those do.
    held = parameter == "extensions.delay" or parameter.endswith(("demand.growth", "demand.growth_industry"))
    system = Subsystem(model, state, swept) if swept.acts_on(model) and not held else None
    values, report = np.linspace(low, high, steps), progress or (lambda done: None)
    run_spec = SweepRunSpec(
        model, state, swept, values, column or "", years or 60, context.start.run_spec.seed, city.dt
    )
    pool = {"workers": workers, "scheduler": scheduler}
    if processes is not None and system is None:
        remedy = "Leave the processes out, to see what it does to the town's growth."
        raise InputError(f"the equilibria of these processes do not depend on {parameter}.", remedy)
    if system is not None and (system.columns or processes is not None):
        require_motion(system)
        return _equilibria(context, system, run_spec, branches, 4 if runs is None else runs, pool, report)
    run_spec = replace(run_spec, model=context.model, state=context.state, years=years or 20)
    return _growth(context, run_spec, 20 if runs is None else runs, pool, report)


def _equilibria(
    context: AnalysisContext,
    system: Subsystem,
    run_spec: SweepRunSpec,
    most_branches: int,
    runs: int,
    pool: dict[str, Any],
    report: Progress,
) -> Sweep:
    swept, reached = run_spec.swept, [0]
    _check_column(run_spec.column, system.columns)
    most = int(np.clip(250_000 / len(system.start), 80, 400))

    def count(p: float) -> None:
        reached[0] += 1
        report(0.5 * reached[0] / (reached[0] + 20))

    diagram = explore(
        system, _starts(context, system), most_points=most, most_branches=most_branches, progress=count
    )
    points = [point for branch in diagram.branches for point in branch.points]
    column = run_spec.column or _own_column(run_spec.model, swept, system) or _most_moved(system, points)
    run_spec = replace(run_spec, column=column)
    maps, about = {}, _about(run_spec, "equilibria", runs)
    for number, branch in enumerate(diagram.branches, 1):
        for end, point in (("first", branch.points[0]), ("last", branch.points[-1])):
            maps[f"b{number}_{end}"] = system.columns_at(point.z[:-1])[column]
    if points:
        stable = [point for point in points if not point.spectrum.unstable] or points
        weakest = max(stable, key=lambda point: point.spectrum.values[0].real)
        shown = next((point for point in points if point.kind), weakest)
        mode = shown.spectrum.modes[shown.critical]
        about |= {"mode_at": swept.value(shown.p), "mode_column": main_column(system, mode)}
        maps["lead_mode"] = mode_map(system, mode, about["mode_column"])
        run_spec = replace(run_spec, region=maps["lead_mode"] > 0.1)

    jobs = map_jobs(up_and_down, run_spec, range(runs), **pool, progress=lambda x: report(0.5 + x / 2))
    samples = np.array(list(jobs)) if runs else np.empty((0, 2, len(run_spec.values), 1, len(MEASURES)))
    branches, table = (
        _branch_table(system, run_spec, diagram),
        runs_table(samples, run_spec.values, ("up", "down")),
    )
    notes = [*sentences.assumptions(run_spec, system), *sentences.shortfalls(diagram, swept)]
    return Sweep(
        **context.parts("sweep", maps, notes, **about, processes=list(run_spec.model.processes)),
        summary=sentences.of_equilibria(run_spec, branches, table),
        branches=branches,
        runs=table,
    )


def _growth(
    context: AnalysisContext, run_spec: SweepRunSpec, runs: int, pool: dict[str, Any], report: Progress
) -> Sweep:
    _check_column(run_spec.column, DYNAMIC)
    run_spec = replace(run_spec, column=run_spec.column or "new_vol")
    jobs = [(float(value), runs) for value in run_spec.values]
    amounts, samples, warnings = zip(*map_jobs(grow, run_spec, jobs, **pool, progress=report), strict=True)
    branches = pd.DataFrame([order_parameters(run_spec.state, each) for each in amounts], columns=ORDER)
    branches.insert(0, "value", run_spec.values)
    branches.insert(0, "branch", 1)
    table = runs_table(np.array(samples).transpose(1, 0, 2)[:, None, :, None], run_spec.values, ("growth",))
    table = table.drop(columns=table.filter(like="mode_share").columns)
    maps = {"b1_first": amounts[0], "b1_last": amounts[-1]}
    notes = [*sentences.plan_limit(run_spec.swept), *next(filter(None, warnings), [])]
    return Sweep(
        **context.parts("sweep", maps, notes, **_about(run_spec, "growth", runs)),
        summary=sentences.of_growth(run_spec, branches, table),
        branches=branches,
        runs=table,
    )


def _about(run_spec: SweepRunSpec, followed: str, runs: int) -> dict[str, Any]:
    swept = run_spec.swept
    about = {"parameter": swept.name, "range": [swept.low, swept.high], "column": run_spec.column}
    return about | {"followed": followed, "years": run_spec.years, "runs": runs}


def _check_column(column: str, known: Sequence[str]) -> None:
    if column and column not in known:
        raise InputError(f"this sweep does not change {column!r}.", suggest(column, known), place="column")


def _starts(context: AnalysisContext, system: Subsystem) -> list[Floats]:
    """Return today's state, and states far from it that may converge elsewhere."""
    from scipy.cluster.vq import kmeans, vq

    state = system.columns_at(system.start)
    lesser = min(system.columns, key=lambda name: state[name].sum() or np.inf)
    located = np.isfinite(context.xy[:, 0])
    sites = np.unique(context.xy[located & (state[lesser] > 0)], axis=0)
    if len(sites) < 2:
        return [system.start]
    centres = kmeans(sites, min(_PARTS, len(sites)), seed=0)[0]
    part = vq(np.nan_to_num(context.xy), centres)[0]
    return [system.start, *(system.gathered(located & (part == each)) for each in range(len(centres)))]


def _own_column(model: Model, swept: SweepParameter, system: Subsystem) -> str | None:
    """Return the column of the process that the parameter belongs to, if it belongs to one."""
    processes = [
        process for name, process in model.processes.items() if swept.name.startswith(f"processes.{name}.")
    ]
    return next(
        (column for process in processes for column in process.jump if column in system.columns), None
    )


def _most_moved(system: Subsystem, points: list[Point]) -> str:
    states = [system.columns_at(point.z[:-1]) for point in points]

    def moved(name: str) -> float:
        gaps = [np.abs(state[name] - states[0][name]).sum() / max(state[name].sum(), 1) for state in states]
        return max(gaps, default=0.0)

    return max(system.columns, key=moved)


def _branch_table(system: Subsystem, run_spec: SweepRunSpec, diagram: Diagram) -> pd.DataFrame:
    rows = [
        (
            number,
            run_spec.swept.value(point.p),
            *run_spec.measure(system.columns_at(point.z[:-1])[run_spec.column]),
            point.spectrum.values[0].real,
            abs(point.spectrum.values[0].imag),
            # On a bifurcation the crossing eigenvalue is 0 but for rounding, so its sign says nothing.
            point.critical == 0 if point.kind else not point.spectrum.unstable,
            point.kind,
        )
        for number, branch in enumerate(diagram.branches, 1)
        for point in branch.points
    ]
    return pd.DataFrame(
        rows, columns=["branch", "value", *MEASURES, "real", "imaginary", "stable", "bifurcation"]
    )
