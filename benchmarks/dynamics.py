"""Time the ODE and the continuation on Vallirana, and measure the ODE's gap from the mean of the runs.

python benchmarks/dynamics.py [ode] [branch] [sweep] [gap] [merged]
"""

import sys
import tempfile
import warnings
from pathlib import Path

from common import timed, town_path

import geo_urbanca as ca

RHO = "processes.move_in_office.rho"


def vallirana(cells: str, folder: Path) -> ca.City:
    """Return the town on its "parcels" or its "blocks", as init reads it."""
    files, study = town_path("vallirana"), folder / f"{cells}.toml"
    layers = {"cells": files / f"{cells}.shp", "buildings": files / "buildings.shp"}
    ca.init_study(study, **layers, streets=files / "streets.osm", year=2019)
    return ca.City.from_study(study, seed=1)


def gap(name: str, city: ca.City) -> None:
    """Print the gap in new volume over 15 years, against 200 runs."""
    with warnings.catch_warnings(action="ignore"):
        found = ca.check_ode(city, years=15, runs=200)
    ceiling = found.table.ceiling["new_vol"]
    print(f"{name}, {len(city.cells):,} cells: {found.summary[0]} Noise allows {ceiling:.3f}.", flush=True)


def main(parts: list[str], folder: Path) -> None:
    """Run the chosen parts."""
    blocks = vallirana("blocks", folder)
    parcels = vallirana("parcels", folder) if {"ode", "sweep", "merged"} & set(parts) else None
    if "ode" in parts:
        ca.run(blocks, to=2020, method="ode")  # loads the compiled code
        print(f"20 years of the parcels by ODE: {timed(ca.run, parcels, to=2039, method='ode')[1]}")
    if "branch" in parts:
        found, cost = timed(ca.sweep, blocks, RHO, 1, 16, branches=1, runs=0)
        print(f"One branch on the blocks, {RHO} from 1 to 16: {cost}")
        print(f"  {len(found.branches)} points.", *found.summary)
    if "sweep" in parts:
        found, cost = timed(ca.sweep, parcels, RHO, 1, 16)
        print(f"The same from the parcels, with the search for other branches and the runs: {cost}")
        print(f"  {len(found.branches)} points.", *found.summary)
    if "gap" in parts:
        gap("Blocks", blocks)
    if "merged" in parts:
        gap("Parcels", parcels)
        gap("Parcels merged into blocks", ca.merge_cells(parcels))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1:] or ["ode", "branch", "gap"], Path(scratch))
