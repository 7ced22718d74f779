import json

import networkx as nx
import numpy as np
import pytest

import netsim as ns


def test_the_irish_graphs_equal_igraph(shared):
    for expected in json.loads((shared / "reference" / "gnar.json").read_text())["networks"]:
        found = ns.graphs.summary(ns.read_graph(shared / expected.pop("edges")))
        del expected["network"]
        assert found[list(expected)].to_dict() == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("directed", [False, True])
def test_a_graph_in_pieces_equals_networkx(directed, monkeypatch):
    monkeypatch.setattr("netsim.graphs.paths._PAIRS_PER_BATCH", 200)
    graph = nx.gnm_random_graph(30, 40, seed=0, directed=directed)
    graph.add_edges_from([(30, 31), (31, 32), (32, 30)])
    plain = graph.to_undirected()
    hops = [h for _, row in nx.shortest_path_length(graph) for h in row.values() if h]
    betweenness = nx.betweenness_centrality(graph, normalized=False)
    expected = {
        "density": nx.density(graph),
        "components": nx.number_connected_components(plain),
        "isolated": nx.number_of_isolates(graph),
        "mean_path_length": np.mean(hops),
        "diameter": max(hops),
        "mean_betweenness": np.mean(list(betweenness.values())),
        "mean_local_clustering": nx.average_clustering(plain),
        "global_clustering": nx.transitivity(plain),
    }
    assert ns.graphs.summary(graph)[list(expected)].to_dict() == pytest.approx(expected)


def test_a_graph_without_edges():
    found = ns.graphs.summary(ns.graphs.erdos_renyi(3, p=0))
    assert np.isnan(found["mean_path_length"])
    assert list(found[["components", "diameter", "global_clustering"]]) == [3, 0, 0]


def test_random_graphs_of_the_same_size():
    ring = nx.circulant_graph(30, [1, 2, 3])
    table = ns.graphs.compare_with_random(ring, draws=50, rng=0)
    assert table.loc["n_edges"].tolist() == [90, 90, 0]
    # Two neighbours of a node are joined by one of the other 88 edges, among the other 433 pairs.
    # Global clustering is a ratio, whose bias here is far below the four standard errors allowed.
    clustering = table.loc["global_clustering"]
    assert clustering["graph"] == pytest.approx(0.6)
    assert abs(clustering["random_mean"] - 88 / 433) < 4 * clustering["random_sd"] / 50**0.5
