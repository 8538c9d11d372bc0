"""Time cutting Liechtenstein into lots from OpenStreetMap alone: python benchmarks/osm_town.py [FILE]."""

import sys
from pathlib import Path

from common import timed, town_path

from geo_urbanca.prepare.from_osm.build import read_osm_town


def main() -> None:
    """Print the time, the memory, and how well the lots fit the buildings."""
    path = Path(sys.argv[1]) if len(sys.argv) > 1 else town_path("liechtenstein/liechtenstein.osm.pbf")
    town, cost = timed(read_osm_town, path)
    print(f"{path.name}: {cost}")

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
