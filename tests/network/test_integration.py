import networkx as nx
import numpy as np
import pytest

from geo_urbanca.network import integration
from geo_urbanca.network.graph.integration import integration_in_space
from tests.network.helpers import access_of, line, said, streets_of


def by_networkx(graph):
    closeness = nx.closeness_centrality(graph)
    return np.array([2 * (1 / closeness[node] - 1) / (len(graph) - 2) for node in graph])


def of_path(n):
    k = np.arange(n)
    mean = (k * (k + 1) + (n - 1 - k) * (n - k)) / 2 / (n - 1)
    return 2 * (mean - 1) / (n - 2)


@pytest.mark.parametrize("n", [3, 256, 257, 700])
def test_a_path_has_its_closed_form(n):
    assert integration(nx.path_graph(n)).to_numpy() == pytest.approx(of_path(n))


def test_a_star_has_its_closed_form():
    assert integration(nx.star_graph(99)).to_numpy() == pytest.approx([0] + [2 / 99] * 99)


@pytest.mark.parametrize("seed", range(3))
def test_random_graphs_match_networkx(seed):
    graph = nx.relabel_nodes(
        nx.connected_watts_strogatz_graph(300, 4, 0.1, seed=seed), lambda i: f"n{i * 7 % 300}"
    )
    found = integration(graph)
    assert list(found.index) == list(graph)
    assert found.to_numpy() == pytest.approx(by_networkx(graph))


def test_directions_loops_and_parallel_edges_do_not_count():
    assert integration(nx.MultiDiGraph([(0, 1), (0, 1), (2, 1), (2, 2)])).tolist() == [1, 0, 1]


def test_pieces_are_measured_apart_and_the_smallest_are_undefined():
    graph = nx.disjoint_union_all([nx.path_graph(5), nx.path_graph(2), nx.empty_graph(1)])
    assert integration(graph).to_numpy() == pytest.approx([*of_path(5), np.nan, np.nan, np.nan], nan_ok=True)
    assert integration(nx.Graph()).empty


def test_sampling_is_within_one_percent_and_states_its_error():
    rng = np.random.default_rng(3)
    number = np.arange(80 * 80).reshape(80, 80)
    u = np.r_[number[:, :-1].ravel(), number[:-1].ravel()]
    v = np.r_[number[:, 1:].ravel(), number[1:].ravel()]
    keep = rng.random(len(u)) < 0.8
    xy = 50.0 * np.column_stack(np.divmod(number.ravel(), 80))
    exact, none = integration_in_space(xy, u[keep], v[keep], 50, len(xy))
    sampled, stated = integration_in_space(xy, u[keep], v[keep], 50, 0)
    true = np.quantile(abs(sampled / exact - 1), 0.99)
    assert none == 0
    assert 0 < true < 0.01
    assert true / 3 < stated < true * 3


def test_a_street_gets_a_vertex_every_l_metres_however_it_is_drawn():
    whole = streets_of(line((0, 0), (1000, 0)))
    in_bits = streets_of(line((0, 0), (7, 0), (333, 0)), line((1000, 0), (333, 0), name="Other"))
    for streets in (whole, in_bits):
        access = access_of([(x, 10) for x in range(0, 1001, 100)], streets, spacing=100)
        assert access.columns["integ"].to_numpy() == pytest.approx(of_path(11))
        assert access.columns["integ_rank"].iloc[5] == 1
        assert access.streets.length.to_numpy() == pytest.approx([100] * 10)


def test_vertices_can_be_seconds_apart():
    streets = streets_of(line((0, 0), (1000, 0), maxspeed="36"), line((1000, 0), (2000, 0), maxspeed="72"))
    lengths = access_of([(0, 10)], streets, spacing_seconds=10).streets.length
    assert sorted(lengths) == pytest.approx([100] * 10 + [200] * 5)


def test_a_closed_loop_gets_vertices_too():
    loop = streets_of(line((0, 0), (100, 0), (100, 100), (0, 100), (0, 0)))
    assert access_of([(0, -5)], loop).columns["integ"].iloc[0] == pytest.approx(
        by_networkx(nx.cycle_graph(8))[0]
    )


def test_an_island_is_kept_and_ranks_below_the_street_it_faces():
    star = [line((1000, 600), (1000 + dx, 600 + dy)) for dx, dy in [(40, 0), (-40, 0), (0, 40), (0, -40)]]
    far = line((1000, 3000), (1050, 3000))
    access = access_of(
        [(1000, 5), (1002, 602), (1000, 3005)], streets_of(line((0, 0), (2000, 0)), *star, far)
    )
    assert access.columns["integ_rank"].tolist() == [1, 0.5, 0]
    assert access.columns["dist_net"].tolist() == pytest.approx([5, 2, 5])
    assert "2 islands, with 2 cells" in said(access)
