"""The runs of a sweep: the automaton taken up and down a range, or started again at each value."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geo_urbanca._utils.arrays import Bools, Floats
from geo_urbanca._utils.parallel import heartbeat
from geo_urbanca.dynamics.context import grown
from geo_urbanca.dynamics.sweep_parameter import SweepParameter
from geo_urbanca.dynamics.sweeps.order_parameters import ORDER, order_parameters
from geo_urbanca.engine import Simulation
from geo_urbanca.errors import Note
from geo_urbanca.model import Model, TownState

#: The number of samples in the second half of the time at each value.
_SAMPLES = 10

#: The order parameters, and the share that lies in the region where the leading mode gains.
MEASURES = (*ORDER, "mode_share")


@dataclass(frozen=True)
class SweepRunSpec:
    """What every run of a sweep shares."""

    model: Model
    state: TownState
    swept: SweepParameter
    values: Floats
    column: str
    years: float
    seed: int
    dt: float
    region: Bools | None = None

    def measure(self, amounts: Floats) -> tuple[float, ...]:
        """Return the MEASURES of the column."""
        inside = np.nan if self.region is None else amounts[self.region].sum()
        return *order_parameters(self.state, amounts), inside / (amounts.sum() or np.nan)


def up_and_down(run_spec: SweepRunSpec, run: int) -> Floats:
    """Return one run's order parameters, by direction, value and sample. The town carries its state along."""
    simulation = Simulation(run_spec.model, run_spec.state, seed=run_spec.seed, run=run, dt_days=run_spec.dt)
    found = np.empty((2, len(run_spec.values), _SAMPLES, len(MEASURES)))
    steps = list(enumerate(run_spec.values))
    for direction, way in enumerate([steps, steps[::-1]]):
        for step, value in way:
            model, state = run_spec.swept.set(run_spec.model, simulation.state, value)
            simulation.change(state, model)
            # Today's town may be far from where the first value leads, so that one gets more time.
            simulation.advance(run_spec.years * (1.5 if direction == step == 0 else 0.5))
            for sample in range(_SAMPLES):
                heartbeat()
                simulation.advance(run_spec.years / 2 / _SAMPLES)
                found[direction, step, sample] = run_spec.measure(simulation.column(run_spec.column))
    return found


def grow(run_spec: SweepRunSpec, job: tuple[float, int]) -> tuple[Floats, Floats, list[Note]]:
    """Return the column by ODE at one value, its order parameters in each run, and the ODE's warnings."""
    value, runs = job
    start = replace(run_spec.state, start=run_spec.state.start or run_spec.state)
    model, state = run_spec.swept.set(run_spec.model, start, value)
    found = np.empty((runs, len(MEASURES)))
    if runs:
        first = Simulation(model, state, seed=run_spec.seed, dt_days=run_spec.dt)
        for run in range(runs):
            heartbeat()
            simulation = first.fork(seed=run_spec.seed, run=run)
            simulation.advance(run_spec.years)
            found[run] = run_spec.measure(simulation.column(run_spec.column))
    path = grown(model, state, run_spec.years)
    return path.column(run_spec.column), found, path.warnings()


def runs_table(samples: Floats, values: Floats, directions: tuple[str, ...]) -> pd.DataFrame:
    """Summarise order parameters given by run, direction, value and sample."""
    levels = [range(len(samples)), directions, values, range(samples.shape[3])]
    index = pd.MultiIndex.from_product(levels, names=["run", "direction", "value", "sample"])
    frame = pd.DataFrame(samples.reshape(-1, len(MEASURES)), index, MEASURES)
    keys = ["direction", "value"]
    # Samples of one run are correlated, so only whole runs count towards the error of a mean.
    by_run = frame.groupby(["run", *keys], sort=False).mean().groupby(keys, sort=False)
    parts = [
        by_run.mean(),
        frame.groupby(keys, sort=False).var().add_suffix("_var"),
        by_run.sem().add_suffix("_se"),
    ]
    table = pd.concat(parts, axis=1)[
        [name + end for name in MEASURES for end in ("", "_var", "_se")]
    ].reset_index()
    table["differs"] = (
        np.tile(_differs(table, len(samples)), 2) if len(directions) == 2 and len(samples) else False
    )
    return table


def _differs(table: pd.DataFrame, runs: int) -> Bools:
    """Say at each value whether the two ways differ significantly, and by a tenth of all the change."""
    from scipy.stats import t

    found = np.zeros(len(table) // 2, dtype=bool)
    for name in ("concentration", "mode_share", "total"):
        means, errors = (table[each].to_numpy().reshape(2, -1) for each in (name, f"{name}_se"))
        # A town's total is often held by its demand, and then all its change is noise.
        least = max(0.1 * (table[name].max() - table[name].min()), 0.05 * table[name].mean())
        margin = t.ppf(1 - 0.05 / (4 * len(found)), 2 * runs - 2) * np.hypot(*errors)
        found |= np.abs(means[0] - means[1]) > np.maximum(margin, least)
    return found
