import pickle

import numpy as np
import pandas as pd
import pytest

import netsim as ns

pytestmark = pytest.mark.filterwarnings("error")


def test_edges_meet_by_text_and_merge():
    graph = ns.Graph.from_edges([(10, 2), ("2", "10"), (2, 1), (2, 1)])
    assert list(graph.labels) == [1, 2, 10]
    assert graph.adjacency.toarray().tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    assert (graph.n_nodes, graph.n_edges, graph.weighted) == (3, 2, False)


def test_a_source_listens_to_its_target():
    graph = ns.Graph.from_edges([("a", "b", 2.0)], ["b", "a", "c"], directed=True)
    assert graph.adjacency.toarray().tolist() == [[0, 0, 0], [2, 0, 0], [0, 0, 0]]
    assert graph.degrees.to_dict() == {"b": 0, "a": 1, "c": 0}


def test_a_subgraph_keeps_weights_distances_and_node_data():
    graph = ns.Graph.from_edges([("a", "b", 2), ("b", "c", 3)], distances=[5, 7])
    part = graph.with_nodes(pd.DataFrame({"node": list("cbaz"), "size": range(4)})).subgraph("cb")
    assert part.edges.values.tolist() == [["c", "b", 3, 7]]
    assert part.nodes["size"].to_dict() == {"c": 0, "b": 1}


def test_a_graph_cannot_be_changed_through_what_it_gives():
    table = pd.DataFrame({"size": [1, 2]}, ["a", "b"])
    bare = ns.Graph.from_edges([("a", "b")], distances=[2])
    graph = bare.with_nodes(table)
    graph.adjacency.data[:] = graph.distances.data[:] = table.iloc[0, 0] = 9
    ns.graphs.stage_weights(graph)[0].data[:] = 9
    assert graph.edges.values.tolist() == [["a", "b", 2]]
    assert list(graph.nodes["size"]) == [1, 2]
    assert ns.graphs.stage_weights(graph)[0].sum() == 2
    assert bare.nodes.empty


def test_equality_and_pickling():
    graph = ns.graphs.sbm(30, rng=1)
    assert len({graph, pickle.loads(pickle.dumps(graph)), ns.graphs.sbm(30, rng=2)}) == 2
    assert graph != graph.with_nodes(graph.nodes + 1)


def test_self_loops_are_dropped_whatever_their_distance():
    with pytest.warns(ns.DataWarning, match="self-loops of 'a'") as said:
        graph = ns.Graph.from_edges([("a", "a"), ("a", "b")], distances=[0, 2])
    assert len(said) == 1
    assert graph.edges.values.tolist() == [["a", "b", 2]]


@pytest.mark.parametrize(
    ("build", "said"),
    [
        (lambda: ns.Graph(np.ones((2, 3))), "square"),
        (lambda: ns.Graph([[0, -1], [-1, 0]]), "negative"),
        (lambda: ns.Graph([[0, np.nan], [np.nan, 0]]), "missing"),
        (lambda: ns.Graph([[0, 1], [0, 0]]), "directed"),
        (lambda: ns.Graph("abc"), "not a matrix"),
        (lambda: ns.Graph(np.zeros((2, 2)), [1, "1"]), "more than once"),
        (lambda: ns.Graph(np.zeros((2, 2)), ["a"]), "1 labels for 2 nodes"),
        (lambda: ns.Graph(np.zeros((2, 2)), 5), "labels must be a sequence"),
        (lambda: ns.Graph.from_edges([]), "no nodes"),
        (lambda: ns.Graph.from_edges(["ab"]), "source, target"),
        (lambda: ns.Graph.from_edges([("a", None)]), "row 1 lacks"),
        (lambda: ns.Graph.from_edges([([1], [2])]), "a label cannot be"),
        (lambda: ns.Graph.from_edges([("a", "b")], ["a"]), "no node 'b'"),
        (lambda: ns.Graph.from_edges([("a", "b")], distances=[0]), "positive distance"),
        (lambda: ns.Graph.from_edges([("a", "b")], weights=[1, 2]), "2 weights for 1 edges"),
    ],
)
def test_bad_input(build, said):
    with pytest.raises(ns.InputError, match=said):
        build()
