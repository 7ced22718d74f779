import numpy as np
import pytest
from scipy import stats

import netsim as ns


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("nodes", [1, 2, 7, 12])
@pytest.mark.parametrize(("p_in", "p_out"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_certain_edges(nodes, p_in, p_out, directed):
    graph = ns.graphs.sbm(nodes, min(nodes, 3), p_in=p_in, p_out=p_out, directed=directed, rng=0)
    block = graph.nodes["block"].to_numpy()
    expected = np.where(block[:, None] == block, p_in, p_out) * (1 - np.eye(nodes))
    np.testing.assert_array_equal(graph.adjacency.toarray(), expected)
    assert graph.n_edges == expected.sum() / (1 if directed else 2)
    plain = ns.graphs.erdos_renyi(nodes, p=p_in, directed=directed, rng=0)
    np.testing.assert_array_equal(plain.adjacency.toarray(), p_in * (1 - np.eye(nodes)))


def assert_binomial(hits, trials, p):
    """All counts lie within bounds that a right sampler passes 999 times in 1,000."""
    low, high = stats.binom.interval(1 - 0.001 / np.size(hits), trials, p)
    assert np.all((low <= hits) & (hits <= high))


@pytest.mark.parametrize("directed", [False, True])
def test_every_pair_is_equally_likely(directed):
    rng = np.random.default_rng(0)
    family = ns.graphs.ErdosRenyi(nodes=6, p=0.3, directed=directed)
    drawn = np.array([family.draw(rng).adjacency.toarray() for _ in range(400)])
    assert_binomial(drawn.sum(axis=0)[~np.eye(6, dtype=bool)], 400, 0.3)
    assert_binomial((drawn[:, 0, 1] * drawn[:, 1, 0]).sum(), 400, 0.09 if directed else 0.3)


@pytest.mark.parametrize("directed", [False, True])
def test_default_probabilities(directed):
    graph = ns.graphs.sbm(1000, 3, directed=directed, rng=0)
    block = graph.nodes["block"].to_numpy()
    sizes, ways = np.bincount(block), 1 if directed else 2
    inside = (block[graph.edges["source"]] == block[graph.edges["target"]]).sum()
    assert_binomial(sizes, 1000, 1 / 3)
    assert_binomial(inside, (sizes * (sizes - 1)).sum() // ways, 1000**-0.3)
    assert_binomial(graph.n_edges - inside, (1000**2 - (sizes**2).sum()) // ways, 1 / 1000)
    plain = ns.graphs.erdos_renyi(300, directed=directed, rng=0)
    assert_binomial(plain.n_edges, 300 * 299 // ways, 300**-0.3)


def test_a_large_sparse_graph_costs_only_its_edges():
    graph = ns.graphs.erdos_renyi(200_000, p=1e-6, rng=0)
    assert_binomial(graph.n_edges, 100_000 * 199_999, 1e-6)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"nodes": 0}, "nodes must be at least 1"),
        ({"nodes": 5, "blocks": 6}, "blocks must be"),
        ({"nodes": 5, "p_in": 1.5}, "p_in must be"),
        ({"nodes": 5, "rng": -1}, "rng must be"),
        ({"nodes": 10**7, "p_out": 0.5}, "GB of memory"),
    ],
)
def test_bad_input(options, said):
    with pytest.raises(ns.InputError, match=said):
        ns.graphs.sbm(**options)
