"""Time the ODE and the continuation on Vallirana, and measure the ODE's gap from the mean of the runs.

python benchmarks/dynamics.py [ode] [branch] [sweep] [gap] [merged]
"""

import os
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import geo_urbanca as ca

TOWNS = Path(os.environ.get("GEO_URBANCA_TOWNS", Path(__file__).parents[2] / "shared" / "data"))
RHO = "processes.move_in_office.rho"


def vallirana(cells: str, folder: Path) -> ca.City:
    """Return the town on its "parcels" or its "blocks", as init reads it."""
    files, study = TOWNS / "vallirana", folder / f"{cells}.toml"
    layers = {"cells": files / f"{cells}.shp", "buildings": files / "buildings.shp"}
    ca.init_study(study, **layers, streets=files / "streets.osm", year=2019)
    return ca.City.from_study(study, seed=1)


def peak_memory() -> str:
    """Return the most memory that this process has held, where the system tells."""
    if sys.platform == "win32":
        return "unknown"
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6:.0f} MB"


@contextmanager
def timed(what: str) -> Iterator[None]:
    """Print how long a block takes."""
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    times = f"{time.perf_counter() - wall:.1f} s ({time.process_time() - cpu:.1f} s of CPU)"
    print(f"{what}: {times}; peak memory so far {peak_memory()}", flush=True)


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
        with timed("20 years of the parcels by ODE"):
            ca.run(parcels, to=2039, method="ode")
    if "branch" in parts:
        with timed(f"One branch on the blocks, {RHO} from 1 to 16"):
            found = ca.sweep(blocks, RHO, 1, 16, branches=1, runs=0)
        print(f"  {len(found.branches)} points.", *found.summary)
    if "sweep" in parts:
        with timed("The same from the parcels, with the search for other branches and the runs"):
            found = ca.sweep(parcels, RHO, 1, 16)
        print(f"  {len(found.branches)} points.", *found.summary)
    if "gap" in parts:
        gap("Blocks", blocks)
    if "merged" in parts:
        gap("Parcels", parcels)
        gap("Parcels merged into blocks", ca.merge_cells(parcels))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1:] or ["ode", "branch", "gap"], Path(scratch))
