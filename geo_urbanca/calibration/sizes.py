"""The size distributions of goods (3.4.7), fitted to the footprints and volumes that were really built.

Real buildings fall outside any interval, so a beta likelihood would be minus infinity. The mean is
fitted by gamma quasi-likelihood, which needs only that the mean be right, and the spread by moments.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pandas as pd

from geo_urbanca._utils.arrays import Floats
from geo_urbanca.calibration.events import events_of, open_cells
from geo_urbanca.calibration.observed import Observed
from geo_urbanca.calibration.optimiser import Fit, solve
from geo_urbanca.model import Model, TownState, evaluate
from geo_urbanca.model.expressions.gradient import BatchGradient, row_parameters
from geo_urbanca.model.land import largest_lot
from geo_urbanca.parameters.fitted import Estimate
from geo_urbanca.parameters.prior import Prior, can_move
from geo_urbanca.parameters.transforms import Z90

#: The default spread of a good counts for this many buildings.
_PRIOR_BUILDINGS = 20
#: A building counts as no more than this many times its expected size, so that one does not decide the fit.
_LARGEST_RATIO = 5.0


class _Mean:
    """The gamma quasi-likelihood of one good's mean, with the parameters of earlier goods `held`."""

    def __init__(
        self, batch: BatchGradient, sizes: Floats, dispersion: float, held: dict[str, float]
    ) -> None:
        self.names, self._batch, self._held = batch.names, batch, held
        self._sizes, self._dispersion = sizes, dispersion

    def loss(self, values: Mapping[str, float]) -> float:
        mean = np.maximum(self._batch({**self._held, **values}), 1e-6)
        return float((self._sizes / mean + np.log(mean)).sum() / self._dispersion)

    def expand(self, values: Mapping[str, float]) -> tuple[float, Floats, Floats]:
        mean, slopes = self._batch.derivatives({**self._held, **values})
        mean = np.maximum(mean, 1e-6)
        slopes /= mean[:, None]
        gradient = (1 - self._sizes / mean) @ slopes
        return self.loss(values), gradient / self._dispersion, slopes.T @ slopes / self._dispersion


def size_parameters(model: Model, process: str) -> list[str]:
    """Return the parameters of a process's goods that real buildings say something about."""
    keys = ("scale", "follow", "concentration")
    return [f"processes.{process}.goods.{good}.{key}" for good in _measured(model, process) for key in keys]


def _measured(model: Model, process: str) -> dict[str, str]:
    """Return each good that a building shows, and the column of the buildings that holds it."""
    spec = model.spec.processes[process]
    columns = {spec.jump.get("area_cover", "").strip(): "footprint", spec.produces: "volume"}
    return {
        good: columns[good]
        for good, distribution in spec.goods.items()
        if good in columns and distribution.like
    }


def fit_sizes(
    model: Model, process: str, uses: list[str], state: TownState, observed: Observed, vary: Collection[str]
) -> tuple[list[Fit], dict[str, Estimate]]:
    """Return the fit of each good's mean, and the estimates of their concentrations."""
    goods = _measured(model, process)
    wanted = set(size_parameters(model, process)).intersection(vary)
    batches = {
        good: BatchGradient(distribution.mean, model.parameters, row_parameters(distribution.mean) & wanted)
        for good, distribution in model.processes[process].goods.items()
        if good in goods
    }
    sample = []
    for then, events in _buildings(model, process, uses, state, observed) if wanted else ():
        sample.append(events)
        for batch in batches.values():
            batch.add(then, events.index.to_numpy())
    if not sample:
        return [], {}
    built, fits = pd.concat(sample), []
    values: dict[str, float] = {}
    for good, batch in batches.items():
        expected = np.maximum(batch(values), 1e-6)
        sizes = built[goods[good]].to_numpy()
        # Between two maps a gain in volume may come with none in cover.
        sizes = np.where(sizes > 0, sizes, expected)
        sizes = np.minimum(sizes, _LARGEST_RATIO * expected * np.median(sizes / expected))
        ratio = sizes / expected
        # A few buildings that happen to be alike must not give a variance near zero.
        scatter = (((ratio / ratio.mean() - 1) ** 2).sum() + 1) / (len(ratio) + 2)
        own = [name for name in batch.names if f".goods.{good}." in name and can_move(model, name)]
        fits.append(solve([_Mean(batch, sizes, scatter, values)], Prior(model, own)))
        values = values | fits[-1].values
    return fits, _concentrations(model.with_parameters(values), process, uses, state, observed, wanted)


def modelled_share(
    model: Model, process: str, uses: list[str], state: TownState, observed: Observed
) -> float:
    """Return the volume that the model gives the real buildings, over their real volume."""
    modelled = real = 0.0
    for then, events in _buildings(model, process, uses, state, observed):
        size = evaluate([model.processes[process].mean_size], then, model.parameters)[0]
        modelled += (np.broadcast_to(size, then.size)[events.index] * events["events"]).sum()
        real += (events["volume"] * events["events"]).sum()
    return modelled / real if real else 1.0


def _buildings(
    model: Model, process: str, uses: list[str], state: TownState, observed: Observed
) -> Iterator[tuple[TownState, pd.DataFrame]]:
    """Yield each year's town, and the number and size of the events in each open cell that had one."""
    for then, buildings in observed.replay(state):
        events = events_of(buildings, uses)
        if len(events) and len(events := events[open_cells(model, process, then)[events.index]]):
            free = then.columns["area_net"] - then.columns["land_used"]
            is_tract = (free > largest_lot(then.columns["zone_lot"]))[events.index]
            # All that goes up on an ordinary lot is one event, because the model builds there only once.
            number = np.where(is_tract, np.maximum(events["count"], 1), 1)
            yield then, events.div(number, axis=0).assign(events=number)


def _concentrations(
    model: Model, process: str, uses: list[str], state: TownState, observed: Observed, vary: Collection[str]
) -> dict[str, Estimate]:
    """Match the variance of where each good lies in its interval: m (1 − m) / (concentration + 1)."""
    distributions, goods = model.processes[process].goods, _measured(model, process)
    squares: dict[str, list[Floats]] = {good: [] for good in goods}
    for then, events in _buildings(model, process, uses, state, observed):
        cells, draws = events.index.to_numpy(), list[Floats]()
        for good, distribution in distributions.items():
            values = evaluate(
                [distribution.fraction, distribution.low, distribution.high], then, model.parameters, draws
            )
            mean, low, high = (np.broadcast_to(each, then.size) for each in values)
            draws.append(mean.copy())
            if good in goods:
                width = np.maximum(high - low, 1e-9)[cells]
                seen = np.clip((events[goods[good]].to_numpy() - low[cells]) / width, 0, 1)
                draws[-1][cells] = seen
                m = mean[cells]
                has_room = (width > 0.05 * high[cells]) & (m > 0.05) & (m < 0.95)
                squares[good].append(((seen - m) ** 2 / (m * (1 - m)))[has_room])
    found = {}
    for good, parts in squares.items():
        name, sample = f"processes.{process}.goods.{good}.concentration", np.concatenate(parts)
        if name in vary and len(sample) > 1:
            default, count = model.parameters[name], len(sample) + _PRIOR_BUILDINGS
            share = (sample.sum() + _PRIOR_BUILDINGS / (default + 1)) / count
            value = float(np.clip(1 / share - 1, 0.5, 200))
            error = max(sample.std() / sample.mean(), 1) / np.sqrt(count) * (1 + 1 / value)
            found[name] = Estimate(value, value * np.exp(-Z90 * error), value * np.exp(Z90 * error), default)
    return found
