import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from geo_urbanca.errors import InputError
from geo_urbanca.network import RingSpec
from tests.network.helpers import access_of, line, ring_of_pairs, said, streets_of

LIMITS = {"walk": (2.0, 5.0, 9.0), "drive": (0.5, 1.0, 2.0), "straight": (90.0, 250.0, 500.0)}


def random_town(seed, side=14):
    """Return streets of mixed speed and direction, cells at their junctions, and every true distance."""
    rng = np.random.default_rng(seed)
    grid = nx.grid_2d_graph(side, side)
    xy = {node: 80.0 * np.array(node) + rng.uniform(-15, 15, 2) for node in grid}
    walk, drive, lines = nx.Graph(), nx.DiGraph(), []
    for a, b in grid.edges:
        a, b = (a, b) if rng.random() < 0.5 else (b, a)
        speed, oneway = rng.choice([20, 30, 50]), rng.random() < 0.2
        metres = np.hypot(*(xy[a] - xy[b]))
        lines.append(line(xy[a], xy[b], maxspeed=str(speed), oneway="yes" if oneway else None))
        walk.add_edge(a, b, weight=metres / 80)
        drive.add_edges_from([(a, b)] if oneway else [(a, b), (b, a)], weight=metres * 0.06 / speed)
    core = max(nx.strongly_connected_components(drive), key=len)
    junctions = [node for node in grid if grid.degree[node] > 2 and node in core]
    at = [junctions[i] for i in rng.integers(len(junctions), size=400)]
    points = np.array([xy[node] for node in at]) + rng.uniform(-3, 3, (len(at), 2))
    true = {"straight": cdist(points, points)}
    for metric, graph in (("walk", walk), ("drive", drive)):
        lengths = dict(nx.all_pairs_dijkstra_path_length(graph))
        true[metric] = np.array([[lengths[a][b] for b in at] for a in at])
    return streets_of(*lines), points, true


@pytest.fixture(scope="module", params=[1, 2])
def town(request):
    return random_town(request.param)


def rings_of(town, metric, **settings):
    streets, points, _ = town
    return access_of(points, streets, {"r": RingSpec(metric, LIMITS[metric])}, **settings).rings["r"]


def brute_force(distance, limits):
    ring = np.searchsorted(limits, distance, side="right") + 1
    np.fill_diagonal(ring, 0)
    return np.array([ring == k for k in range(len(limits) + 1)])


@pytest.mark.parametrize("metric", LIMITS)
def test_sums_match_brute_force(town, metric):
    rings = rings_of(town, metric, exact_rings=True)
    values, weights = np.random.default_rng(0).random(400), np.array([3, 1, 0.5, 0.1])
    expected = brute_force(town[2][metric], LIMITS[metric]) @ values
    assert rings.error == 0
    assert expected.sum(axis=1).min() > 0
    np.testing.assert_allclose(rings.sums(values), expected, atol=1e-9)
    np.testing.assert_allclose(rings.weighted_sum(values, weights), weights @ expected)


@pytest.mark.parametrize("metric", LIMITS)
def test_macro_cells_keep_to_their_bound_and_their_size(town, metric):
    rings = rings_of(town, metric, ring_neighbours=40)
    ring, true = ring_of_pairs(rings), town[2][metric]
    inner, outer = (
        np.array([LIMITS[metric][-1], 0, *LIMITS[metric][:-1]]),
        np.array([np.inf, *LIMITS[metric]]),
    )
    assert 0 < rings.error <= LIMITS[metric][-1] / 2
    assert (true >= inner[ring] - rings.error).all()
    assert (true <= outer[ring] + rings.error).all()
    assert (
        np.diff(rings.pairs().indptr)[rings.group].mean()
        < 0.75 * np.diff(rings_of(town, metric).pairs().indptr).mean()
    )
    assert np.array_equal(np.unique(rings.group), np.arange(rings.n_groups))
    assert (np.diag(ring) == 1).all()


def test_reverse_lists_who_reaches_a_group(town):
    rings = rings_of(town, "drive")
    indptr, indices, band = rings.reverse()
    backward = rings.from_pairs(rings.group, rings.reverse(), rings.limits)
    assert (indptr.dtype, indices.dtype, band.dtype) == (np.int64, np.int32, np.uint8)
    assert np.array_equal(ring_of_pairs(backward), ring_of_pairs(rings).T)
    assert not np.array_equal(ring_of_pairs(backward), ring_of_pairs(rings))


def test_a_ring_becomes_a_libpysal_graph_on_shuffled_text_ids(town):
    rings = rings_of(town, "drive", exact_rings=True)
    ids = [f"lot {i}" for i in np.random.default_rng(0).permutation(400)]
    values = np.random.default_rng(0).random(400)
    for ring, expected in enumerate(brute_force(town[2]["drive"], LIMITS["drive"])[1:], 1):
        graph = rings.to_graph(ring, ids)
        assert list(graph.unique_ids) == ids
        assert set(graph.neighbors[ids[7]]) == {ids[j] for j in np.flatnonzero(expected[7])}
        np.testing.assert_allclose(graph.lag(values), expected @ values)


def test_a_graph_keeps_cells_without_neighbours():
    rings = access_of([(500, 0), (0, 0), (10, 0), (900, 0)], None, {"r": RingSpec("straight", (50,))}).rings[
        "r"
    ]
    assert list(rings.to_graph(1, list("dcba")).isolates) == ["d", "a"]
    with pytest.raises(InputError, match="no ring 2"):
        rings.to_graph(2)
    with pytest.raises(InputError, match="unique index"):
        rings.to_graph(1, list("aabc"))


def test_a_cell_on_an_edge_belongs_to_the_outer_ring():
    rings = access_of([(0.1, 0), (75.1, 0), (200.1, 0)], None, {"r": RingSpec("straight", (75, 200))}).rings[
        "r"
    ]
    assert ring_of_pairs(rings)[0].tolist() == [1, 2, 0]


def test_without_streets_times_come_from_straight_lines(town):
    specs = {"walk": RingSpec("walk", LIMITS["walk"]), "transit": RingSpec("transit", (15, 30))}
    access = access_of(town[1], None, specs)
    expected = brute_force(town[2]["straight"] * 1.3 / 80, LIMITS["walk"]).sum(axis=2)
    assert np.array_equal(access.rings["walk"].sums(np.ones(400)), expected)
    assert not access.rings["transit"].sums(np.ones(400))[1:].any()
    assert access.columns.isna().all(axis=None)
    assert "straight-line distance" in said(access)


@pytest.mark.parametrize("metric", ["walk", "straight"])
def test_too_many_pairs_are_refused(town, metric):
    with pytest.raises(InputError, match=r"(?s)rings\.r: .*exact_rings.*max_ring_pairs"):
        rings_of(town, metric, exact_rings=True, max_ring_pairs=1000)


@pytest.mark.parametrize(
    "spec", [("wlak", (3,)), ("walk", ()), ("walk", (6, 3)), ("walk", (0,)), ("walk", (np.nan,))]
)
def test_senseless_rings_are_refused(spec):
    with pytest.raises(InputError, match=r"rings\.mine"):
        access_of([(0, 0)], None, {"mine": RingSpec(*spec)})


def test_rings_need_no_geopandas():
    code = "import sys; from geo_urbanca.network import Rings; sys.exit('geopandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
