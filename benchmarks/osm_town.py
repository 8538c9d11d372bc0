"""Time cutting Liechtenstein into lots from OpenStreetMap alone: python benchmarks/osm_town.py [FILE]."""

import os
import sys
import time
from pathlib import Path

from geo_urbanca.prepare.from_osm.build import read_osm_town

TOWNS = Path(os.environ.get("GEO_URBANCA_TOWNS", Path(__file__).parents[2] / "shared" / "data"))


def main() -> None:
    """Print the time, the memory, and how well the lots fit the buildings."""
    path = Path(sys.argv[1]) if len(sys.argv) > 1 else TOWNS / "liechtenstein" / "liechtenstein.osm.pbf"
    wall, cpu = time.perf_counter(), time.process_time()
    town = read_osm_town(path)
    print(f"{path.name}: {time.perf_counter() - wall:.1f} s, of which CPU {time.process_time() - cpu:.1f} s")
    if sys.platform != "win32":
        import resource

        unit = 1e6 if sys.platform == "darwin" else 1e3
        print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit:,.0f} MB")

    cells, buildings = town.cells, town.buildings
    pieces = buildings.reset_index(names="building").overlay(cells)
    largest = pieces.area.groupby(pieces["building"]).max().reindex(buildings.index, fill_value=0)
    print(f"{len(cells):,} cells, {len(buildings):,} buildings")
    print(f"buildings that are 95% or more in one cell: {(largest >= 0.95 * buildings.area).mean():.1%}")
    table = cells.assign(area=cells.area, built=cells["cell"].isin(pieces["cell"]))
    summary = table.groupby("zone").agg(cells=("cell", "size"), built=("built", "sum"), m2=("area", "median"))
    print(summary.round().to_string())


if __name__ == "__main__":
    main()
