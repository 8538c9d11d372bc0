"""What a sweep found, in plain sentences."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geo_urbanca.dynamics.continuation import BRANCH_POINT, FOLD, HOPF, Diagram
from geo_urbanca.dynamics.subsystem import Subsystem
from geo_urbanca.dynamics.sweep_parameter import SweepParameter
from geo_urbanca.dynamics.sweeps.simulations import SweepRunSpec
from geo_urbanca.errors import Note, examples

_MEANING = {
    FOLD: "two equilibria meet and vanish",
    BRANCH_POINT: "other equilibria branch off",
    HOPF: "an oscillation begins or ends",
}


def plan_limit(swept: SweepParameter) -> list[Note]:
    """Say where a plan limit was set."""
    if swept.where is None:
        return []
    return [
        Note(
            "assumed", f"{swept.name} is given each value in {swept.where.sum():,} cells (choose with zone)."
        )
    ]


def assumptions(run_spec: SweepRunSpec, system: Subsystem) -> list[Note]:
    """Say what the equilibria are equilibria of."""
    text = f"The town's size is fixed, and only these processes run: {', '.join(run_spec.model.processes)}."
    kept = " Totals that they conserve stay as today in the ODE, but may drift in the runs."
    return [Note("assumed", text + kept * bool(system.conserved)), *plan_limit(run_spec.swept)]


def shortfalls(diagram: Diagram, swept: SweepParameter) -> list[Note]:
    """Say where the solvers did not converge."""
    texts = [
        f"At {swept.name} = {swept.value(p):.4g}, today's town reached no equilibrium: {why}."
        for p, why in diagram.unsettled.items()
    ]
    texts += [
        f"Branch {number} stops at {swept.name} = {swept.value(branch.points[-1].p):.4g}: {branch.stopped}. "
        "The points up to there are kept."
        for number, branch in enumerate(diagram.branches, 1)
        if branch.stopped
    ]
    if diagram.unexplored:
        texts.append(f"{diagram.unexplored} searches for further branches did not converge.")
    limit = [Note("assumed", "The search for branches ended at its limit, so there may be more.")]
    return [Note("warning", text) for text in texts] + limit * diagram.limited


def of_equilibria(run_spec: SweepRunSpec, branches: pd.DataFrame, runs: pd.DataFrame) -> list[str]:
    """Summarise the branches, their bifurcations, and what the runs show."""
    name, column = run_spec.swept.name, run_spec.column
    if branches.empty:
        lines = [f"No equilibrium was found at either end of the range of {name}."]
    else:
        count, first = branches["branch"].max(), branches[branches["branch"] == 1]
        start, end = first.iloc[0], first.iloc[-1]
        lines = [
            f"Found {count} branch{'es' * int(count > 1)} of equilibria. On the first, as {name} goes from "
            f"{start.value:.4g} to {end.value:.4g}, the concentration of {column} goes from "
            f"{start.concentration:.3f} to {end.concentration:.3f}."
        ]
        special = branches[branches["bifurcation"] != ""]
        lines += [
            f"Branch {row.branch} has a {row.bifurcation}{' point' * (row.bifurcation == HOPF)} at "
            f"{row.value:.4g}, where {_MEANING[row.bifurcation]}."
            for row in special.itertuples()
        ] or ["No fold, branch point or Hopf point lies on the equilibria that were followed."]
    if runs.empty:
        return lines
    up = runs[runs["direction"] == "up"]
    lines.append(
        f"In the stochastic runs going up, the concentration of {column} goes from "
        f"{up.concentration.iloc[0]:.3f} to {up.concentration.iloc[-1]:.3f}."
    )
    apart = up.loc[up["differs"], "value"]
    real = [f"{value:.4g}" for value in apart if stable_states(branches, value) > 1]
    slow = [f"{value:.4g}" for value in apart if stable_states(branches, value) <= 1]
    if real:
        lines.append(
            f"There is hysteresis at {examples(real, 9)}: the runs up and down reach different states."
        )
    if slow:
        lines.append(
            f"The runs up and down differ at {examples(slow, 9)}, where no second stable equilibrium "
            f"was found. They may only lag: try more than {run_spec.years:g} years at each value."
        )
    return lines if len(apart) else [*lines, "The runs up and down show no significant hysteresis."]


def stable_states(branches: pd.DataFrame, value: float) -> int:
    """Return how many stable equilibria the branches have at one value."""
    if branches.empty:
        return 0
    low, high = branches["value"].min(), branches["value"].max()
    inside = max(value, low + 1e-9 * (high - low)) if value >= low else value
    before = branches.groupby("branch")[["value", "stable"]].shift()
    spans = (branches["value"] >= inside) == (before["value"] < inside)
    return int((spans & branches["stable"].eq(True) & before["stable"].eq(True)).sum())


def of_growth(run_spec: SweepRunSpec, branches: pd.DataFrame, runs: pd.DataFrame) -> list[str]:
    """Summarise a sweep of the town's growth."""

    def change(table: pd.DataFrame) -> str:
        start, end = table.iloc[0], table.iloc[-1]
        total = f"{run_spec.column} goes from {start.total:,.0f} to {end.total:,.0f}"
        if np.isnan([start.concentration, end.concentration]).any():
            return f"{total}."
        return f"{total}, and its concentration from {start.concentration:.3f} to {end.concentration:.3f}."

    swept = run_spec.swept
    return [
        f"{swept.name} acts through the town's growth, which has no equilibria to follow. So the town was "
        f"grown for {run_spec.years:g} years at each of {len(run_spec.values)} values, "
        f"from {swept.low:g} to {swept.high:g}.",
        f"By ODE, {change(branches)}",
        *([f"In the stochastic runs, {change(runs)}"] if len(runs) else []),
    ]
