"""Score forecasts of the five dated towns, each with defaults that were learned without it.

    python benchmarks/learn_defaults.py --held-out FOLDER
    python benchmarks/hindcast.py FOLDER [scores] [bands] [today] [blind] [network] [values] [--runs N]

docs/calibration.md explains each part. With --images DIR, `scores` draws Vallirana's pictures.
"""

from __future__ import annotations

import argparse
import re
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from common import DATED, init_study, town_path

import geo_urbanca as ca
from geo_urbanca.calibration.observed import observe
from geo_urbanca.city import unpack
from geo_urbanca.engine.reference import Reference
from geo_urbanca.model.overrides import merge
from geo_urbanca.validation.scores import auc

#: The model is fitted on the 15 years up to CUT, and scored on those up to END.
FIT_YEARS, CUT, END = 15, 2000, 2018
#: With a floor of 1 a statement is always true.
NO_INTEGRATION = {"statements": {"well_integrated": {"floor": 1}}}
#: Curves that let integration and travel times matter as much as the town's past says.
NETWORK_CURVES = {
    "statements": {
        "by_integration": {"measure": "integ_rank", "shape": "curve", "knots": [0, 0.25, 0.5, 0.75, 1]},
        "by_walk": {
            "measure": "walk(residents)",
            "shape": "curve",
            "knots": [3, 30, 300, 3000],
            "scale": "log",
        },
    },
    "rules": {"unhindered": {"condition": "by_integration and by_walk"}},
}


class Town:
    """A dated town with its held-out defaults."""

    def __init__(self, name: str, folder: Path, held_out: Path) -> None:
        self.name, self.study = name, init_study(name, folder)
        self.rules = tomllib.loads((held_out / f"{name}.toml").read_text("utf-8"))
        del self.rules["demand"]  # a dated town has its own

    def city(self, year: int | None = None, study: Path | None = None, rules: dict | None = None) -> ca.City:
        """Return the town as it stood in a year."""
        return ca.City.from_study(
            study or self.study, year=year, rules=merge(self.rules, rules or {}), seed=1
        )

    def validate(self, start: int, to: int, runs: int, *, blind: bool = False) -> ca.Validation:
        """Fit up to `start`, and score from there."""
        params = ca.calibrate(self.city(start - FIT_YEARS), to=start)
        return ca.validate(self.city(start), to=to, params=params, runs=runs, blind=blind)


def lead(first: np.ndarray, second: np.ndarray, built: np.ndarray) -> str:
    """Return by how much one forecast's AUC is above another's, with a 90% interval from resampling lots."""
    samples = np.random.default_rng(0).integers(len(built), size=(500, len(built)))
    low, high = np.quantile(
        [auc(first[s], built[s]) - auc(second[s], built[s]) for s in samples], [0.05, 0.95]
    )
    return f"{auc(first, built) - auc(second, built):+.3f} ({low:+.3f} to {high:+.3f})"


def scores(towns: list[Town], options: argparse.Namespace, *, blind: bool = False) -> None:
    """Print each town's scores beside the baselines', and their means."""
    tables = {}
    for town in towns:
        check = town.validate(CUT, END, options.runs, blind=blind)
        columns = ["auc", "skill", "count_ratio", "zero_share", "volume_error"]
        tables[town.name] = check.scores.loc[["model", "spline logit", "forest", "logit"], columns]
        print(town.name, tables[town.name].round(3), check.coverage.round(2), sep="\n", flush=True)
        if options.images and town.name == "vallirana" and not blind:
            draw(check, town.name, options.images)
    print(pd.concat(tables).groupby(level=1).mean().round(3))


def blind(towns: list[Town], options: argparse.Namespace) -> None:
    """Print the same without the lot lines of the land that was empty."""
    scores(towns, options, blind=True)


def bands(towns: list[Town], options: argparse.Namespace) -> None:
    """Print how often the 90% bands hold over 15 years, from several start years."""
    for start in options.starts:
        tables = [town.validate(start, start + 15, options.runs).coverage for town in towns]
        print(start, pd.concat(tables, keys=[town.name for town in towns]).round(2), sep="\n", flush=True)


def today(towns: list[Town], options: argparse.Namespace) -> None:
    """Print the homes' volume of the next ten years, over that of the past at the same pace."""
    for town in towns:
        city, year = town.city(), DATED[town.name]
        homes = unpack(city)[0].town.buildings.query("use in ('res', 'office')")
        for years, params in ((10, None), (15, ca.calibrate(town.city(year - 15), to=year))):
            made = ca.run(city, to=year + 10, runs=options.runs, params=params).demand["made"]
            ratio = made["build_home"] / (homes["volume"][homes["year"] > year - years].sum() * 10 / years)
            label = "calibrated" if params else "uncalibrated"
            print(
                f"{town.name}, {label}: {ratio:.2f} of the last {years} years, {made['subdivide']:.0f} lots"
            )


def network(towns: list[Town], options: argparse.Namespace) -> None:
    """Print what the streets add to the AUC of the intensities at the start, which have no ensemble noise."""
    for town in towns:
        text = town.study.read_text("utf-8")
        if not re.search(r"^\[streets\]", text, re.MULTILINE):
            continue
        bare = town.study.with_name("bare.toml")
        bare.write_text(re.sub(r"^\[streets\][^\[]*", "", text, flags=re.MULTILINE), "utf-8")
        variants = {
            "straight lines": (bare, None),
            "travel times": (town.study, NO_INTEGRATION),
            "and integration": (town.study, None),
            "and a curve on each": (town.study, NETWORK_CURVES),
        }
        before = None
        for label, how in variants.items():
            params, city = ca.calibrate(town.city(CUT - FIT_YEARS, *how), to=CUT), town.city(CUT, *how)
            setup, state, cells = unpack(city)
            rates = Reference(params.apply(setup.model), state, np.random.default_rng(0)).intensities()
            empty = ((cells["area_cover"] == 0) & (cells["area_net"] > 0)).to_numpy()
            rate = sum(rates[name] for name in params.events)[empty]
            built = observe(city, END).volume(state.size)[empty] > 0
            gain = "" if before is None else f", a gain of {lead(rate, before, built)}"
            print(f"{town.name}, {label}: AUC {auc(rate, built):.3f}{gain}", flush=True)
            before = rate


def values(towns: list[Town], options: argparse.Namespace) -> None:
    """Print Spearman's correlation of Q with the land value of single-family lots."""
    rows = pd.read_csv(town_path("bellingham/assessor.csv"), dtype={"USE_CODE": str})
    rows = rows[rows["USE_CODE"].str.startswith("101", na=False) & (rows["LAND_VAL"] > 0)]
    value = rows.drop_duplicates("LOC_ID", keep=False).set_index("LOC_ID")["LAND_VAL"]
    town = next(each for each in towns if each.name == "bellingham")
    fitted, city = ca.calibrate(town.city(CUT - FIT_YEARS), to=CUT), town.city()
    for label, params in (("defaults", None), ("calibrated", fitted)):
        cells = ca.run(city, to=int(city.year), params=params).cells
        cells = cells.assign(value=cells["LOC_ID"].map(value)).query("value > 0 and area_net > 0")
        # Assessors price a house lot mostly by its size, so lots are also compared within classes of size.
        size = pd.qcut(cells["area_net"], 20)
        pairs = {
            "a lot": (cells["q_home"], cells["value"]),
            "a m²": (cells["q_home"], cells["value"] / cells["area_net"]),
            "among lots of one size": [
                cells[c].groupby(size, observed=True).rank(pct=True) for c in ("q_home", "value")
            ],
        }
        found = ", ".join(f"{key} {a.corr(b, method='spearman'):+.2f}" for key, (a, b) in pairs.items())
        print(f"Q ({label}) against the land value of {len(cells):,} lots: {found}")


def draw(check: ca.Validation, name: str, folder: Path) -> None:
    """Save the maps and curves that the manual shows."""
    from matplotlib import pyplot

    folder.mkdir(parents=True, exist_ok=True)
    figure, (top, bottom) = pyplot.subplots(2, figsize=(9, 12), layout="constrained")
    ca.export.plot_map(check, "p_built", ax=top)
    ca.export.plot_hits(check, ax=bottom)
    figure.savefig(folder / f"hindcast-{name}.png", dpi=100, bbox_inches="tight")
    figure, axes = pyplot.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
    for plot, ax in zip(
        (ca.export.plot_toc, ca.export.plot_reliability, ca.export.plot_scales), axes, strict=True
    ):
        plot(check, ax=ax)
    figure.savefig(folder / f"hindcast-{name}-curves.png", dpi=90)


def main() -> None:
    """Run the parts that were named."""
    parts = {part.__name__: part for part in (scores, bands, today, blind, network, values)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("held_out", type=Path)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--towns", nargs="+", default=list(DATED))
    parser.add_argument("--starts", type=int, nargs="+", default=[1990, 1995, 2004])
    parser.add_argument("--images", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        towns = [Town(name, Path(folder), options.held_out) for name in options.towns]
        for name in options.parts or parts:
            parts[name](towns, options)


if __name__ == "__main__":
    main()
