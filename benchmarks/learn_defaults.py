"""Learn the default rule set's numbers from the dated towns, and write geo_urbanca/model/learned.toml.

    python benchmarks/learn_defaults.py [--held-out FOLDER]

With --held-out it also writes, for each town, the file learned without it, which hindcast.py uses.
docs/calibration.md explains what is learned.
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit
from common import DATED, ROOT, init_study

import geo_urbanca as ca
from geo_urbanca._utils.arrays import Floats, Ints
from geo_urbanca._utils.points import cell_xy, squares
from geo_urbanca._utils.settings import parse
from geo_urbanca.calibration.events import builders
from geo_urbanca.calibration.likelihood import LocationLikelihood, fit_locations
from geo_urbanca.calibration.observed import Observed, observe
from geo_urbanca.calibration.optimiser import solve
from geo_urbanca.calibration.sizes import fit_sizes
from geo_urbanca.city import unpack
from geo_urbanca.ensemble.uncertainty import NEIGHBOURHOOD
from geo_urbanca.model import Model, TownState, evaluate
from geo_urbanca.model.overrides import read_tables
from geo_urbanca.model.rule_set import RuleSet
from geo_urbanca.parameters.prior import Prior, kind_of

HOMES = "build_home"
FIRST_YEAR, MIDDLE_YEAR, LAST_YEAR = 1980, 2000, 2019
#: Each town counts as this many independent events, so that a large one does not decide the defaults.
EVENTS_PER_TOWN = 200
#: The flat curves that the learning starts from are this much less certain than a town's prior.
FLAT_SPREAD = 2.0
SIZES = [f"processes.{HOMES}.goods.{good}.scale" for good in ("footprint", "volume")]
HEADER = """\
# Written by benchmarks/learn_defaults.py: do not edit. docs/calibration.md gives the method.
# Learned from {towns}, {first}-{last}.
# Derived from data of the Dirección General del Catastro (not official cadastral information), MassGIS,
# and © OpenStreetMap contributors.

"""

ASSUMED = Model(parse(RuleSet, read_tables("defaults.toml") | {"rule_set": "default"}))
CURVES = [name for name, each in ASSUMED.spec.statements.items() if each.shape == "curve"]
NAMES = [
    *(name for name in ASSUMED.parameters if kind_of(name) == "values"),
    "statements.lot_is_empty.floor",
    f"processes.{HOMES}.kappa",
]


@dataclass
class Past:
    """One town's history, as evidence."""

    state: TownState
    observed: Observed
    zone: Ints
    square: Ints
    sizes: dict[str, float]
    locations: LocationLikelihood
    buildings: pd.DataFrame
    subdivided: float

    @classmethod
    def read(cls, study: Path) -> Past:
        """Return the history of a study's town."""
        city = ca.City.from_study(study, year=FIRST_YEAR)
        setup, state, cells = unpack(city)
        observed, uses = observe(city, LAST_YEAR), builders(ASSUMED)[HOMES]
        fits, _ = fit_sizes(ASSUMED, HOMES, uses, state, observed, SIZES)
        horizon = ASSUMED.spec.calibration.horizon
        return cls(
            state,
            observed,
            pd.factorize(cells["plan_zone"])[0],
            squares(cell_xy(cells), NEIGHBOURHOOD),
            {name: value for each in fits for name, value in each.values.items()},
            LocationLikelihood(ASSUMED, HOMES, uses, state, observed, NAMES, 10_000, horizon),
            pd.concat([setup.town.buildings, observed.buildings]),
            unpack(ca.City.from_study(study, year=LAST_YEAR))[0].town.subdivided or 0.0,
        )


class Weighted:
    """A town's likelihood, scaled to EVENTS_PER_TOWN."""

    def __init__(self, term: LocationLikelihood) -> None:
        self.names, self._term, self._weight = term.names, term, EVENTS_PER_TOWN / term.hit.sum()

    def loss(self, values: Mapping[str, float]) -> float:
        """Return minus the log-likelihood."""
        return self._weight * self._term.loss(values)

    def expand(self, values: Mapping[str, float]) -> tuple[float, Floats, Floats]:
        """Return the loss, its gradient and the information."""
        loss, gradient, information = self._term.expand(values)
        return self._weight * loss, self._weight * gradient, self._weight * information


def with_spreads(model: Model, spreads: Mapping[str, float]) -> Model:
    """Return the model with these spreads of statements."""
    return model.updated({"statements": {name: {"spread": value} for name, value in spreads.items()}})


def learn_spreads(model: Model, towns: Sequence[Past], rounds: int = 2) -> dict[str, float]:
    """Return how far each curve differs between towns, by expectation-maximisation."""
    spreads = dict.fromkeys(CURVES, 1.0)
    for _ in range(rounds):
        prior = Prior(with_spreads(model, spreads), NAMES)
        precision = prior.penalty(np.zeros(len(NAMES)))[2]
        fits = [fit_locations([town.locations], prior, town.square, lambda done: None)[0] for town in towns]
        moments = np.mean([np.outer(fit.point, fit.point) + fit.covariance for fit in fits], axis=0)
        ratios = np.diag(precision @ moments)
        for curve in CURVES:
            spreads[curve] *= np.sqrt(ratios[[f".{curve}.values." in name for name in NAMES]].mean())
    return spreads


def shared_shock(towns: Sequence[Past], values: Mapping[str, float], by: str) -> float:
    """Return the standard deviation of the log rate of a group of cells, beyond what the model explains."""
    found = []
    for town in towns:
        term = town.locations
        chance = term.chances(values)
        group = pd.factorize(getattr(town, by)[term.cell] * len(term.period) + term.period)[0]
        # A shock to the log rate moves a probability p by −(1 − p) log(1 − p).
        slope = -(1 - chance) * np.log1p(-chance.clip(max=0.999))
        error, reach, noise = (
            np.bincount(group, each * term.weight)
            for each in (term.hit - chance, slope, term.weight * chance * (1 - chance))
        )
        tested = reach > 1
        found.append(np.mean(((error**2 - noise) / np.maximum(reach, 1) ** 2)[tested]))
    return float(np.sqrt(np.log1p(max(np.median(found), 0))))


def pace_error(towns: Sequence[Past]) -> float:
    """Return the root mean square log error of the last 10 years' pace, for the homes of the next 15."""
    errors = []
    for town in towns:
        yearly = town.buildings.query("use in ('res', 'office')").groupby("year")["volume"].sum()
        for year in range(FIRST_YEAR, LAST_YEAR - 14):
            errors.append(
                np.log(yearly.loc[year + 1 : year + 15].sum() / 15 / (yearly.loc[year - 9 : year].sum() / 10))
            )
    return float(np.sqrt(np.mean(np.square(errors))))


def typical_lot(model: Model, towns: Sequence[Past]) -> float:
    """Return the median truth of the lot's own rules, on the lots that were built on."""
    rule, found = model.fuzzy.read("good_lot and favoured_lot").value, []
    for town in towns:
        truths = [
            evaluate([rule], then, model.parameters)[0][built["cell"]]
            for then, built in town.observed.periods(town.state, 2)
        ]
        found.append(np.median(np.concatenate(truths)))
    return float(np.median(found))


def redevelopment_weight(model: Model, towns: Sequence[Past]) -> float:
    """Return the weight with which redevelopment has the share of homes that went to lots already built on.

    Spain's cadastre dates each parcel once, so only the other towns show such homes.
    """
    model, weights = model.updated({"extensions": {"redevelopment": True}}), []
    for town in towns:
        first = town.buildings["year"].fillna(0).groupby(town.buildings["cell"]).min()
        homes = town.observed.buildings.query("use in ('res', 'office')")
        share = homes["volume"][homes["year"] > homes["cell"].map(first)].sum() / homes["volume"].sum()
        if share > 0.01:
            state = next(then for then, _ in town.observed.periods(town.state, 2) if then.year >= MIDDLE_YEAR)
            roots = [model.processes[name].potential for name in (HOMES, "redevelop")]
            new, again = (each.sum() for each in evaluate(roots, state, model.parameters))
            weights.append(model.parameters["processes.redevelop.weight"] * share / (1 - share) * new / again)
            print(f"  {share:.0%} of a town's new homes, by volume, are on lots that were built on before")
    return float(np.exp(np.mean(np.log(weights))))


def learn(towns: Sequence[Past]) -> dict[str, float | list[float]]:
    """Return every learned number by its dotted name."""
    flat = Prior(with_spreads(ASSUMED, dict.fromkeys(CURVES, FLAT_SPREAD)), NAMES)
    pooled = solve([Weighted(town.locations) for town in towns], flat)
    values = pooled.values | {name: float(np.median([town.sizes[name] for town in towns])) for name in SIZES}
    model = ASSUMED.with_parameters(values)
    found: dict[str, float | list[float]] = {
        "demand.subdivided": float(np.median([town.subdivided for town in towns])),
        "uncertainty.pace": pace_error(towns),
        "uncertainty.zone": shared_shock(towns, pooled.values, "zone"),
        "uncertainty.neighbourhood": shared_shock(towns, pooled.values, "square"),
        "statements.has_its_streets.floor": typical_lot(model, towns),
        "processes.redevelop.weight": redevelopment_weight(model, towns),
    }
    for curve, spread in learn_spreads(model, towns).items():
        own = model.spec.statements[curve].values
        found |= {
            f"statements.{curve}.values": [each / max(own) for each in own],
            f"statements.{curve}.spread": spread,
        }
    return found | {name: value for name, value in values.items() if kind_of(name) != "values"}


def write(path: Path, towns: Mapping[str, Past]) -> None:
    """Learn from some towns, and write the result as tables of a rule set."""
    tables: dict[str, list[str]] = {}
    for name, value in learn(list(towns.values())).items():
        table, key = name.split(".", 1)
        rounded = np.vectorize(lambda each: float(f"{each:.3g}"))(value).tolist()
        tables.setdefault(table, []).append(f"{key} = {tomlkit.item(rounded).as_string()}\n")
    names = ", ".join(name.replace("_", " ").title() for name in towns)
    text = "\n".join(f"[{table}]\n{''.join(lines)}" for table, lines in tables.items())
    path.write_text(HEADER.format(towns=names, first=FIRST_YEAR, last=LAST_YEAR) + text, "utf-8")
    print(f"Wrote {path}", flush=True)


def main() -> None:
    """Write the defaults, and those without each town if asked."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--held-out", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        towns = {name: Past.read(init_study(name, Path(folder))) for name in DATED}
    write(ROOT / "geo_urbanca" / "model" / "learned.toml", towns)
    for name in towns if options.held_out else ():
        options.held_out.mkdir(exist_ok=True)
        write(options.held_out / f"{name}.toml", {key: town for key, town in towns.items() if key != name})


if __name__ == "__main__":
    main()
