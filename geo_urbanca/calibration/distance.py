"""The paper's calibration, for two dated maps: make the simulated state like the observed one.

Cell by cell two maps differ mostly by chance. So the distance is between weighted totals, of the cells built
on and of the volume built. Each total weights a cell by how strongly one parameter acts on it, and the
totals are compared in units of their own noise (a Mahalanobis distance), which also gives the intervals.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from geo_urbanca._utils.arrays import Floats
from geo_urbanca._utils.parallel import Pool
from geo_urbanca.calibration.events import builders, open_cells
from geo_urbanca.calibration.observed import Observed
from geo_urbanca.calibration.trend import DRIVES
from geo_urbanca.engine import Simulation
from geo_urbanca.model import Model, TownState
from geo_urbanca.model.expressions.gradient import BatchGradient
from geo_urbanca.parameters.prior import Prior
from geo_urbanca.parameters.transforms import in_order

SIMULATORS = ("stochastic", "ode")
#: Each parameter costs a simulation at every step, so only this many are fitted unless more are named.
MOST_PARAMETERS = 8
#: The runs of the automaton for one point. They add this fraction of the data's own noise: 1 / RUNS.
RUNS = 6
#: Differences are taken over this many standard deviations of the prior, to rise above that noise.
_STEP = 0.7


@dataclass(frozen=True)
class SimulationSpec:
    """A simulation of the years between two maps."""

    model: Model
    state: TownState
    to: int
    simulator: str
    seed: int
    dt: float


def simulate(spec: SimulationSpec, values: Mapping[str, float]) -> Floats:
    """Return each cell's probability of being built on, and its mean new volume, with a fixed seed."""
    model, years = spec.model.with_parameters(in_order(spec.model, values)), spec.to - spec.state.year
    if spec.simulator == "ode":
        from geo_urbanca.engine.ode.mean_field import MeanField

        field = MeanField(model, spec.state)
        field.advance(years)
        return np.array([field.column("p_built"), field.column("new_vol")])
    first = Simulation(model, spec.state, seed=spec.seed, dt_days=spec.dt)
    total = np.zeros((2, spec.state.size))
    for number in range(RUNS):
        run = first.fork(seed=spec.seed, run=number)
        run.advance(years)
        total += run.column("new_vol") > 0, run.column("new_vol")
    return total / RUNS


def with_observed_demand(model: Model, state: TownState, observed: Observed) -> Model:
    """Return the model with the steady growth that builds what was built between the maps."""
    demand = {}
    for name, (uses, column) in DRIVES.items():
        volume = observed.buildings["volume"][observed.buildings["use"].isin(uses)].sum()
        ratio = 1 + volume / max(state.columns[column].sum(), 1)
        demand[name.removeprefix("demand.")] = min(
            float(ratio ** (1 / (observed.to - observed.start)) - 1), 0.2
        )
    return model.updated({"demand": demand})


class Distance:
    """Half the squared distance between the simulated and the observed totals, as a term of a fit."""

    def __init__(
        self, spec: SimulationSpec, observed: Observed, prior: Prior, pool: Pool[SimulationSpec]
    ) -> None:
        self.names, self._prior, self._pool = prior.names, prior, pool
        model, state = spec.model, spec.state
        self._weights, is_open = np.zeros((state.size, len(self.names))), np.zeros(state.size, dtype=bool)
        uses = builders(model)
        for process in uses:
            cells = np.flatnonzero(open_cells(model, process, state))
            batch = BatchGradient(model.processes[process].rate, model.parameters, self.names)
            is_open[cells] = True
            if len(cells) and batch.names:
                batch.add(state, cells)
                rate, slopes = batch.derivatives({})
                own = slopes / (rate + 1e-4 * rate.mean() + 1e-300)[:, None]
                columns = [self.names.index(name) for name in batch.names]
                self._weights[cells[:, None], columns] += own - own.mean(axis=0)
        built = observed.buildings[
            observed.buildings["use"].isin([u for each in uses.values() for u in each])
        ]
        volume = np.bincount(built["cell"], built["volume"], state.size) * is_open
        self._open, self._real = is_open, np.array([volume > 0, volume], dtype=float)
        self._known: dict[tuple[float, ...], Floats] = {}

        gaps = self._gaps([prior.values(np.zeros(len(self.names)))])[0]
        noise = np.hstack([self._weights * each[:, None] for each in gaps])
        noise /= (scale := np.maximum(np.linalg.norm(noise, axis=0), 1e-300))
        eigenvalues, vectors = np.linalg.eigh(noise.T @ noise)
        kept = eigenvalues > 1e-3 * eigenvalues.max()
        self._whiten = vectors[:, kept] / np.sqrt(eigenvalues[kept]) / scale[:, None]

    def loss(self, values: Mapping[str, float]) -> float:
        """Return half the squared distance."""
        return float((self._misfits([values])[0] ** 2).sum() / 2)

    def expand(self, values: Mapping[str, float]) -> tuple[float, Floats, Floats]:
        """Return the loss, its gradient and its curvature, by differences."""
        x = self._prior.point(values)
        # Stepping towards the prior's centre stays clear of the ends of each range.
        steps = np.where(x > 0, -_STEP, _STEP)
        moved = [self._prior.values(x + step) for step in np.diag(steps)]
        here, *there = self._misfits([values, *moved])
        slopes = (np.array(there) - here).T / (steps * self._prior.slopes(x))
        return float(here @ here / 2), here @ slopes, slopes.T @ slopes

    def _misfits(self, points: list[Mapping[str, float]]) -> list[Floats]:
        return [(gaps @ self._weights).ravel() @ self._whiten for gaps in self._gaps(points)]

    def _gaps(self, points: list[Mapping[str, float]]) -> list[Floats]:
        """Return simulated minus observed, with the simulated totals scaled to the observed."""
        keys = [tuple(point[name] for name in self.names) for point in points]
        new = {key: point for key, point in zip(keys, points, strict=True) if key not in self._known}
        for key, made in zip(new, self._pool.map(simulate, list(new.values())), strict=True):
            made = made * self._open
            scale = self._real.sum(axis=1) / np.maximum(made.sum(axis=1), 1e-9)
            self._known[key] = made * scale[:, None] - self._real
        self._known = {key: self._known[key] for key in keys}
        return list(self._known.values())
