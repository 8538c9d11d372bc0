"""What a change does, by ODE: in one place, to one parameter, or at the town's border."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from geo_urbanca._utils.arrays import Bools, Floats
from geo_urbanca._utils.parallel import Progress, map_jobs
from geo_urbanca.city import City, read_columns
from geo_urbanca.columns import DUE, STATE
from geo_urbanca.dynamics.context import AnalysisContext, Params, check_years, edited, grown, moved_share
from geo_urbanca.dynamics.sweep_parameter import SweepParameter, check_name
from geo_urbanca.engine.ode.mean_field import MeanField
from geo_urbanca.errors import InputError, Note, examples, suggest
from geo_urbanca.model import DYNAMIC, Model, TownState
from geo_urbanca.results import Finding

#: The border affects the result if another border moves this share of the new volume.
BORDER_TOLERANCE = 0.05

#: What stands in a cell, as opposed to its plan.
_CONTENTS = (*STATE, *DUE, "n_built", "n_recent", "n_lots", "vol_civic", "area_civic")

#: Without border cells, those within this many metres of the town's outline stand in for them.
_RIM = 100.0


def response(
    city: City,
    change: Mapping[str, float],
    *,
    where: Any = None,
    years: int = 15,
    column: str = "new_vol",
    params: Params = None,
) -> Finding:
    """Follow how a change made today spreads through the town, using the ODE.

    Parameters
    ----------
    city
        The town. It is not changed.
    change
        New values, by the name of a parameter or a column, such as `{"max_edif": 0}`.
    where
        The cells in which the columns change: a list of index labels, or a boolean Series. The default
        is all cells.
    years
        The time to follow the change, in whole years.
    column
        The column in which the effect is measured.
    params
        Calibrated parameters, or the path of their file. Their best values are used.

    Returns
    -------
    Finding
        `cells` has the final `change` from the unchanged town. `table` has a row for each `year`: the
        difference `inside` and `outside` the changed cells, and the sum of the `absolute` differences of
        all cells, each in the unit of `column`; and the `reach` (m), which is the mean distance from the
        changed cells to the differences outside them.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> blocks = ca.merge_cells(ca.City.from_study("data/imaginary/study.toml"))
    >>> houses = blocks.cells["plan_zone"] == "houses"
    >>> finding = ca.response(blocks, {"max_edif": 0}, where=houses, years=2)

    Construction stops in that zone, and moves to others:

    >>> last = finding.table.iloc[-1]
    >>> bool(last["inside"] < 0 < last["outside"])
    True
    """
    check_years(years)
    _check_column(column)
    context = AnalysisContext.of(city, params)
    model, state, chosen = context.model, context.state, _chosen(context.cells, where)
    if not change:
        raise InputError(
            "there is no change to follow.", 'Give one, such as {"max_edif": 0}.', place="change"
        )
    for name in change:
        check_name(name, [*model.parameters, *(each for each in state.columns if each in context.cells)])
    columns = {
        k: context.cells[k].astype(float).mask(chosen, v) for k, v in change.items() if k in state.columns
    }
    if where is not None and not columns:
        raise InputError("a parameter applies to the whole town.", "Leave `where` out.", place="where")
    checked = read_columns(context.cells.assign(**columns), model)
    other = model.with_parameters({name: value for name, value in change.items() if name not in columns})
    paths = (
        MeanField(model, state),
        MeanField(other, edited(state, {name: checked[name] for name in columns})),
    )

    located = np.isfinite(context.xy[:, 0])
    outside, distance = located & ~chosen & (located & chosen).any(), np.zeros(state.size)
    distance[outside] = cKDTree(context.xy[located & chosen]).query(context.xy[outside])[0]
    rows = []
    for _ in range(int(years)):
        for path in paths:
            path.advance(1)
        gap = paths[1].column(column) - paths[0].column(column)
        size = np.abs(gap)
        reach = size @ distance / size[outside].sum() if size[outside].sum() > 1e-6 else np.nan
        rows.append((paths[0].year, gap[chosen].sum(), gap[~chosen].sum(), size.sum(), reach))
    table = pd.DataFrame(rows, columns=["year", "inside", "outside", "absolute", "reach"])
    last = table.iloc[-1]
    text = f"After {len(rows)} years, {column} differs by {last.inside:+,.0f}"
    if chosen.all():
        text += f" in total. The absolute differences of the cells sum to {last.absolute:,.0f}."
    else:
        far = "" if np.isnan(last.reach) else f", at {last.reach:,.0f} m on average"
        text += f" in the changed cells, and by {last.outside:+,.0f} in the others{far}."
    parts = context.parts("response", {"change": gap}, paths[0].warnings(), years=len(rows), column=column)
    return Finding(**parts, summary=[text], table=table)


def sensitivity(
    city: City,
    parameters: Sequence[str] | None = None,
    *,
    years: float = 15,
    column: str = "new_vol",
    params: Params = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Rank parameters by how much a 10% increase in each changes the outcome, using the ODE.

    A parameter that cannot rise by 10% is lowered by 10% instead. One that is 0 is raised to 0.01, and
    has no elasticity.

    Parameters
    ----------
    city
        The town. It is not changed.
    parameters
        Dotted names. The default is the parameters of the demand, and each process's rho and kappa.
    years
        The time after which the outcome is measured, in years.
    column
        The column that is the outcome.
    params
        Calibrated parameters, or the path of their file. Their best values are used.
    workers, scheduler, progress
        As in `run`.

    Returns
    -------
    DataFrame
        A row for each parameter, the largest effect first: its `value`, the value `tried`, the
        `elasticity` of the column's total, and the share of the column that `moved` to other cells (0 to 1).

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> blocks = ca.merge_cells(ca.City.from_study("data/imaginary/study.toml"))
    >>> table = ca.sensitivity(blocks, ["demand.growth"], years=2)
    >>> table.columns.tolist()
    ['value', 'tried', 'elasticity', 'moved']
    >>> bool(table.loc["demand.growth", "elasticity"] > 0)
    True
    """
    check_years(years)
    _check_column(column)
    context = AnalysisContext.of(city, params)
    model = context.model
    if parameters is None:
        usual = [k for k in model.parameters if k.startswith("demand.") or k.endswith((".rho", ".kappa"))]
        parameters = [name for name in usual if SweepParameter(name, 0, 1).acts_on(model)]
    names = [parameters] if isinstance(parameters, str) else list(dict.fromkeys(parameters))
    for name in names:
        check_name(name, model.parameters)
    jobs = [{}, *({name: _perturbed(model, name)} for name in names)]
    payload = (model, context.state, years, column)
    base, *others = map_jobs(_outcome, payload, jobs, workers=workers, scheduler=scheduler, progress=progress)
    rows = []
    for name, job, other in zip(names, jobs[1:], others, strict=True):
        value, tried = model.parameters[name], job[name]
        known = value != 0 and base.sum() > 0
        elasticity = (other.sum() / base.sum() - 1) / (tried / value - 1) if known else np.nan
        rows.append((value, tried, elasticity, moved_share(base, other), np.abs(other - base).sum()))
    table = pd.DataFrame(
        rows, pd.Index(names, name="parameter"), ["value", "tried", "elasticity", "moved", "change"]
    )
    return table.sort_values("change", ascending=False, kind="stable").drop(columns="change")


def check_border(city: City, *, years: float = 15, params: Params = None) -> Finding:
    """Test whether the fixed border cells affect the result (section 3.1 of the paper), and warn if so.

    The ODE is solved three times: with the border cells as they are, empty, and built up like the rest of
    the town. If the town has no border cells, those within 100 m of its outline are used.

    Parameters
    ----------
    city
        The town. It is not changed.
    years
        The time to simulate, in years.
    params
        Calibrated parameters, or the path of their file. Their best values are used.

    Returns
    -------
    Finding
        `table` has a row for the "empty" and the "built up" border: the relative change in the `total`
        new volume, and the share of it that `moved` to other cells. `cells` has the larger of each cell's
        two changes as `change` (m³). `record["steers"]` is true if any figure in the table is beyond ±5%.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> blocks = ca.merge_cells(ca.City.from_study("data/imaginary/study.toml"))
    >>> finding = ca.check_border(blocks, years=2)
    >>> finding.table.index.tolist(), finding.table.columns.tolist()
    (['empty', 'built up'], ['total', 'moved'])
    """
    check_years(years)
    context = AnalysisContext.of(city, params)
    model, state, notes = context.model, context.state, []
    border = state.columns["is_border"] > 0
    if not border.any():
        border = _rim(context.xy)
        text = (
            f"The town has no border cells, so its {border.sum():,} outermost cells were used as the border."
        )
        notes.append(Note("assumed", text))
        state = replace(state, columns={**state.columns, "is_border": border.astype(float)}, start=None)
    columns = state.columns
    if border.all():
        raise InputError(
            "every cell is on the border.", "Study a larger area, or mark fewer cells as border."
        )
    # The land of the cells that have buildings gives the density of "built up".
    land = (columns["land_used"] - columns["area_farm"])[~border].sum() or np.inf
    like_town = {name: columns["area_net"] * columns[name][~border].sum() / land for name in _CONTENTS}
    like_town["area_farm"] = np.zeros(state.size)
    like_town["land_used"] = columns["area_net"] if land < np.inf else np.zeros(state.size)
    base, found = grown(model, state, years).column("new_vol"), {}
    for case, contents in (("empty", dict.fromkeys(_CONTENTS, 0.0)), ("built up", like_town)):
        other = {name: np.where(border, values, columns[name]) for name, values in contents.items()}
        found[case] = grown(model, edited(state, other), years).column("new_vol")
    table = pd.DataFrame(
        [((each.sum() - base.sum()) / (base.sum() or 1), moved_share(base, each)) for each in found.values()],
        pd.Index(list(found), name="border"),
        ["total", "moved"],
    )
    steers = bool(table.abs().max(axis=None) > BORDER_TOLERANCE)
    summary = [
        f"With the border {case}, {row.moved:.1%} of the new volume moves, "
        f"and its total changes by {row.total:+.1%}."
        for case, row in table.iterrows()
    ]
    verdict = "The border has little effect on the result."
    if steers:
        verdict = "The buildings on the border affect the result. Extend the study area, or check their data."
        notes.append(Note("warning", verdict))
        warnings.warn(verdict, stacklevel=2)
    empty, full = (each - base for each in found.values())
    maps = {"change": np.where(np.abs(empty) > np.abs(full), empty, full), "is_border": border}
    parts = context.parts("check_border", maps, notes, years=years, steers=steers)
    return Finding(**parts, summary=[*summary, verdict], table=table)


def _check_column(column: str) -> None:
    if column not in DYNAMIC:
        raise InputError(
            f"{column!r} is not a column that changes.", suggest(column, DYNAMIC), place="column"
        )


def _chosen(cells: pd.DataFrame, where: Any) -> Bools:
    if where is None:
        return np.ones(len(cells), dtype=bool)
    given = (
        where
        if isinstance(where, pd.Series)
        else pd.Series(where if pd.api.types.is_list_like(where) else [where])
    )
    if pd.api.types.is_bool_dtype(given):
        if isinstance(where, pd.Series) and not where.index.equals(cells.index):
            given = where.reindex(cells.index) if where.index.is_unique else where.iloc[:0]
        if len(given) != len(cells) or given.isna().any():
            raise InputError(
                "it does not say true or false for each cell.", "Make it from city.cells.", place="where"
            )
        chosen = given.to_numpy(dtype=bool)
    elif len(unknown := given[~given.isin(cells.index)]):
        raise InputError(
            f"no cell has the label {examples(unknown)}.", "Use labels of cells.index.", place="where"
        )
    else:
        chosen = cells.index.isin(given)
    if not chosen.any():
        raise InputError("it picks no cell.", "Check the condition.", place="where")
    return chosen


def _perturbed(model: Model, name: str) -> float:
    value = model.parameters[name]
    try:
        model.with_parameters({name: value * 1.1 or 0.01})
    except InputError:
        return value * 0.9
    return value * 1.1 or 0.01


def _outcome(payload: tuple[Model, TownState, float, str], parameters: dict[str, float]) -> Floats:
    model, state, years, column = payload
    return grown(model.with_parameters(parameters), state, years).column(column)


def _rim(xy: Floats) -> Bools:
    located = np.isfinite(xy[:, 0])
    outline = shapely.concave_hull(shapely.multipoints(xy[located]), ratio=0.3)
    edge = outline.boundary if outline.geom_type == "Polygon" else outline
    return located & shapely.dwithin(edge, shapely.points(np.nan_to_num(xy)), _RIM)
