"""Time 20 years of Vallirana beside the paper's step in plain SciPy, and test what macro-cells change.

    python benchmarks/engine.py [speed] [error]

With no argument it runs both.
"""

from __future__ import annotations

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import write_study
from scipy import sparse

import geo_urbanca as ca
from geo_urbanca._utils.arrays import Floats
from geo_urbanca.city import unpack
from geo_urbanca.engine import Simulation
from geo_urbanca.engine.reference import Reference
from geo_urbanca.network import Rings

YEARS = 20


class CellByCell:
    """A ring set as the paper has it: one sparse matrix of weights z(c, c')."""

    def __init__(self, rings: Rings, weights: list[float]) -> None:
        cells = len(rings.group)
        member = sparse.csr_array((np.ones(cells), (np.arange(cells), rings.group)))
        indptr, indices, band = rings.pairs()
        between = sparse.csr_array((np.array(weights)[band], indices, indptr))
        self.matrix = sparse.csr_array(member @ between @ member.T)
        self.matrix.sort_indices()
        self.matrix.setdiag(weights[0])

    def weighted_sum(self, values: Floats, weights: Floats) -> Floats:
        """Return the sum in (4.2.4)."""
        return self.matrix @ values


def speed(study: Path) -> None:
    """Print the engine's time, with daily and monthly steps, and the baseline's."""
    setup, state, _ = unpack(ca.City.from_study(study))
    Simulation(setup.model, state, seed=0).advance(1)
    times: dict[int, list[float]] = {1: [], 30: []}
    for seed in range(9):
        for dt in (30, 1):
            began = time.perf_counter()
            simulation = Simulation(setup.model, state, seed=seed, dt_days=dt)
            simulation.advance(YEARS)
            times[dt].append(time.perf_counter() - began)
    daily, monthly = (np.median(each) for each in times.values())
    events = sum(row["events"] for row in simulation.ledger.values())

    rings = {
        name: CellByCell(each, setup.model.spec.rings[name].weights) for name, each in state.rings.items()
    }
    plain = Reference(setup.model, replace(state, rings=rings, start=None), np.random.default_rng(0))
    began = time.perf_counter()
    for _ in range(100):
        plain.step()
    baseline = (time.perf_counter() - began) / 100 * 365 * YEARS
    pairs = sum(each.matrix.nnz for each in rings.values())
    print(f"Daily steps: {daily:.3f} s with set-up (median of 9), {events:,.0f} events")
    print(f"Plain SciPy, {pairs:,} pairs of cells: {baseline:.0f} s. Ratio {baseline / daily:,.0f}")
    print(f"Monthly steps: {monthly:.3f} s. Daily over monthly {daily / monthly:.2f}")


def error(study: Path, runs: int = 100) -> None:
    """Print how far a forecast with macro-cells lies from one with exact rings."""
    exact = study.with_name("exact.toml")
    exact.write_text(study.read_text("utf-8") + "\n[network]\nexact_rings = true\n", "utf-8")
    cities = [ca.City.from_study(each) for each in (exact, study)]
    rates = [city.intensities() for city in cities]
    for name in ("build_home", "build_mall", "move_in_home"):
        moved = (rates[1][name] - rates[0][name]).abs().sum() / 2 / rates[0][name].sum()
        print(f"{name}: {moved:.3%} of the starting intensity falls in another cell")
    to = int(cities[0].year) + YEARS
    first, merged, other = (
        ca.run(city, to=to, runs=runs, seed=seed).cells
        for city, seed in zip([*cities, cities[0]], (1, 1, 2), strict=True)
    )
    open_lots = first.p_built + other.p_built > 0
    for label, cells in (("macro-cells, same seed", merged), ("exact rings, another seed", other)):
        gap = (cells.p_built - first.p_built)[open_lots].abs().mean()
        total = cells.new_vol.sum() / first.new_vol.sum() - 1
        print(f"{runs} runs, {label}: p_built differs by {gap:.4f} on average, new volume by {total:+.2%}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        vallirana = write_study("vallirana", Path(folder))
        for part in sys.argv[1:] or ("speed", "error"):
            {"speed": speed, "error": error}[part](vallirana)
