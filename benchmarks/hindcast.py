"""Fit real towns on 1985-2000, and score real ensembles on 2000-2018.

    python benchmarks/hindcast.py [TOWN | network | values]... [--runs N] [--years A B C] [--images DIR]

`network` repeats Vallirana without the integration index, and without streets. `values` ranks the score Q
against Bellingham's assessed land values. Choose defaults only with --years that end by 2000.
"""

from __future__ import annotations

import argparse
import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import town_path, write_study

import geo_urbanca as ca
from geo_urbanca.calibration.observed import observe
from geo_urbanca.city import unpack
from geo_urbanca.engine.reference import Reference
from geo_urbanca.validation.scores import auc

#: With a floor of 1 a statement is always true.
NO_INTEGRATION = {"statements": {"well_integrated": {"floor": 1}}}


def lead(first: np.ndarray, second: np.ndarray, built: np.ndarray) -> str:
    """Return by how much one forecast's AUC is above another's, with a 90% interval from resampling lots."""
    samples = np.random.default_rng(0).integers(len(built), size=(500, len(built)))
    low, high = np.quantile(
        [auc(first[s], built[s]) - auc(second[s], built[s]) for s in samples], [0.05, 0.95]
    )
    return f"{auc(first, built) - auc(second, built):+.3f} ({low:+.3f} to {high:+.3f})"


def scored(check: ca.Validation, column: str) -> np.ndarray:
    """Return a column for the lots that were scored."""
    return check.cells.loc[check.cells["outcome"] != "not scored", column].to_numpy()


def town(name: str, study: Path, options: argparse.Namespace) -> None:
    """Print a town's scores."""
    since, start, to = options.years
    params = ca.calibrate(ca.City.from_study(study, year=since), to=start)
    check = ca.validate(
        ca.City.from_study(study, year=start, seed=1), to=to, params=params, runs=options.runs
    )
    print(f"\n{name}", params, *check.summary, check.scores.round(3).to_string(), sep="\n")
    chance, logit, built = (scored(check, column) for column in ("p_built", "p_logit", "obs_built"))
    print(f"AUC above the logit's: {lead(chance, logit, built)}")
    print(f"Built on in no run: {(chance == 0).sum()} lots, of which {built[chance == 0].sum()} really were")
    if options.images:
        draw(check, name, options.images)


def network(study: Path, options: argparse.Namespace) -> None:
    """Print what the integration index and the streets add to the AUC of the intensities at the start.

    An ensemble's noise would hide differences as small as these.
    """
    bare = study.with_name("bare.toml")
    bare.write_text(re.sub(r"\[streets\]\s+path = .*", "", study.read_text("utf-8")), encoding="utf-8")
    since, start, to = options.years
    variants = [
        ("straight lines", bare, None),
        ("travel times", study, NO_INTEGRATION),
        ("and integration", study, None),
    ]
    before = None
    for label, path, rules in variants:
        params = ca.calibrate(ca.City.from_study(path, year=since, rules=rules), to=start)
        city = ca.City.from_study(path, year=start, rules=rules)
        setup, state, cells = unpack(city)
        rates = Reference(params.apply(setup.model), state, np.random.default_rng(0)).intensities()
        empty = ((cells["area_cover"] == 0) & (cells["area_net"] > 0)).to_numpy()
        rate = sum(rates[name] for name in params.events)[empty]
        built = observe(city, to).volume(state.size)[empty] > 0
        gain = "" if before is None else f", a gain of {lead(rate, before, built)}"
        print(f"{label}: AUC {auc(rate, built):.3f}{gain}")
        before = rate


def values(study: Path, options: argparse.Namespace) -> None:
    """Print Spearman's correlation of Q with the land value of single-family lots."""
    rows = pd.read_csv(town_path("bellingham/assessor.csv"), dtype={"USE_CODE": str})
    rows = rows[rows["USE_CODE"].str.startswith("101", na=False) & (rows["LAND_VAL"] > 0)]
    value = rows.drop_duplicates("LOC_ID", keep=False).set_index("LOC_ID")["LAND_VAL"]
    since, start, _ = options.years
    fitted = ca.calibrate(ca.City.from_study(study, year=since), to=start)
    city = ca.City.from_study(study)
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["vallirana", "bellingham", "network", "values"])
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--years", type=int, nargs=3, default=[1985, 2000, 2018])
    parser.add_argument("--images", type=Path)
    options = parser.parse_args()
    for part in options.parts:
        name = {"network": "vallirana", "values": "bellingham"}.get(part, part)
        with tempfile.TemporaryDirectory() as folder:
            study = write_study(name, Path(folder))
            if part == "values":
                values(study, options)
            elif part == "network":
                network(study, options)
            else:
                town(name, study, options)


if __name__ == "__main__":
    main()
