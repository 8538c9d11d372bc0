"""The jobs that network.py runs in processes of their own. Each prints its figures as JSON.

Imports are inside the jobs, because pandana's environment has no geo_urbanca, and each is charged its own.
"""

from __future__ import annotations

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from common import peak_memory, timed


def measured(work: Callable[[], dict[str, float]]) -> None:
    """Do the work, and print its figures with its time and memory."""
    before = peak_memory()
    figures, cost = timed(work)
    memory = {"peak": 1000 * cost.peak, "added": 1000 * (cost.peak - before)}  # MB
    print(json.dumps(figures | memory | {"clock": cost.wall, "cpu": cost.cpu}))


def rings(folder: str) -> None:
    """Build exact rings of 800 m around every vertex, and sum a value over them."""
    from geo_urbanca.network.graph.arcs import Arcs
    from geo_urbanca.network.options import NetworkSettings
    from geo_urbanca.network.rings.neighbours import network_rings

    graph = dict(np.load(Path(folder) / "graph.npz"))
    settings = NetworkSettings(exact_rings=True, max_ring_pairs=10**9)

    def work(origins: np.ndarray) -> dict[str, float]:
        arcs = Arcs.both_ways(len(graph["xy"]), graph["u"], graph["v"], graph["metres"], graph["metres"])
        # pandana's radius is inclusive, and a ring's is not.
        found = network_rings(arcs, graph["xy"], origins, (800.5,), settings)
        np.save(Path(folder) / "rings.npy", found.weighted_sum(graph["values"][origins], [1, 1]))
        return {"pairs": found.n_pairs}

    work(np.arange(2))  # loads the compiled code
    measured(lambda: work(np.arange(len(graph["xy"]))))


def pandana(folder: str) -> None:
    """Do the same with pandana."""
    import pandana
    import pandas as pd

    graph = np.load(Path(folder) / "graph.npz")
    x, y, u, v = map(pd.Series, (*graph["xy"].T, graph["u"], graph["v"]))

    def work() -> dict[str, float]:
        network = pandana.Network(x, y, u, v, pd.DataFrame({"metres": graph["metres"]}))
        network.precompute(800)
        network.set(x.index.to_series(), variable=pd.Series(graph["values"]))
        np.save(Path(folder) / "pandana.npy", network.aggregate(800, type="sum", decay="flat").to_numpy())
        return {}

    measured(work)


def grid_town(parcels: int) -> tuple[Any, Any]:
    """Return lots of 500 m² in blocks of 16, with main roads, motorways, railways and stations.

    The streets are drawn lines, so they must be noded too.
    """
    import geopandas as gpd
    import shapely

    from geo_urbanca.io.streets.transport_network import Streets

    blocks = int(np.ceil(np.sqrt(parcels / 16)))
    side, lot = 100.0, 22.5
    row, column = np.divmod(np.arange(parcels), 4 * blocks)
    x, y = (each // 4 * side + 5 + each % 4 * lot for each in (column, row))
    cells = gpd.GeoSeries(shapely.box(x, y, x + lot, y + lot))
    lines, points, end = [], [], blocks * side
    for i in range(blocks + 1):
        kinds = [{"highway": "primary" if i % 10 == 0 else "residential"}]
        kinds += [{"highway": "motorway", "oneway": "no"}] * (i % 80 == 20)
        kinds += [{"railway": "rail"}] * (i % 40 == 10)
        for kind in kinds:
            at = i * side + (0 if kind is kinds[0] else 50)
            for turn in (1, -1):
                lines.append(kind | {"geometry": shapely.LineString([(at, 0)[::turn], (at, end)[::turn]])})
                if kind is not kinds[0]:
                    name = "station" if "railway" in kind else "exit"
                    places = [(at, along)[::turn] for along in np.arange(1000, end, 2000)]
                    points += [{"kind": name, "geometry": shapely.Point(place)} for place in places]
    return cells, Streets(gpd.GeoDataFrame(lines), gpd.GeoDataFrame(points))


def access(parcels: str) -> None:
    """Build the access and the default rings of a generated town."""
    from network import RINGS

    from geo_urbanca.network import NetworkSettings, build_access

    def work(cells: Any, streets: Any) -> dict[str, float]:
        found = build_access(cells, streets, RINGS, NetworkSettings()).rings
        sizes = {name: float(np.diff(each.indptr)[each.group].mean()) for name, each in found.items()}
        return sizes | {"pairs": sum(each.n_pairs for each in found.values())}

    work(*grid_town(3000))  # loads the compiled code
    town = grid_town(int(parcels))
    measured(lambda: work(*town))


if __name__ == "__main__":
    {"rings": rings, "pandana": pandana, "access": access}[sys.argv[1]](sys.argv[2])
