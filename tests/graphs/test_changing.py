"""Graphs that change in time: how they are given, and which is in force when."""

import pickle

import networkx as nx
import pandas as pd
import pytest

import netsim as ns
from netsim.graphs.changing import ChangingGraph, graphs_at
from netsim.graphs.panel import graph_on
from netsim.io.write import write_csv

pytestmark = pytest.mark.filterwarnings("error")

EARLY, LATE = [("a", "b")], [("a", "b"), ("b", "c")]
WEEKS = pd.date_range("2020-12-21", periods=5, freq="7D")


def edges_at(graph, times):
    graphs, which = graphs_at(ns.graphs.as_graph(graph), times)
    return [graphs[k].n_edges for k in which]


@pytest.mark.parametrize(
    "spell",
    [
        list,
        ns.Graph.from_edges,
        nx.Graph,
        lambda edges: nx.to_dict_of_lists(nx.Graph(edges)),
        lambda edges: nx.to_pandas_adjacency(nx.Graph(edges)),
        lambda edges: pd.DataFrame(edges, columns=["from", "to"]),
    ],
)
def test_a_dict_of_any_graphs(spell):
    graph = ns.graphs.as_graph({3: spell(LATE), 0: spell(EARLY), 4: spell(EARLY), 6: []})
    assert list(graph.graphs) == [0, 3, 4, 6]
    assert graph.graphs[0] is graph.graphs[4]
    assert all(list(part.labels) == ["a", "b", "c"] for part in graph.graphs.values())
    assert graph.union == ns.Graph.from_edges(LATE) != graph
    assert edges_at(graph, pd.RangeIndex(7)) == [1, 1, 1, 2, 1, 1, 0]


@pytest.mark.parametrize(
    "neighbours",
    [{0: [1], 1: [0, 2]}, {0: {1: 1.0}, 1: {2: 1.0}}, {(0, 0): [(0, 1)], (0, 1): [(1, 1)]}],
)
def test_a_dict_of_neighbours_is_one_graph(neighbours):
    graph = ns.graphs.as_graph(neighbours)
    assert (type(graph), graph.n_edges) == (ns.Graph, 2)


@pytest.mark.parametrize(
    ("starts", "times"),
    [
        (["2020-12-01", "2021-01-04"], WEEKS),
        (["2020-12-01", pd.Timestamp("2020-12-29")], WEEKS),
        (["2020-W52", "2021-W01"], WEEKS),
        (["2020-W52", "2021-W01"], WEEKS - pd.Timedelta(days=1)),
        ([202052, 202101], WEEKS),
        (["2020-12-21", "2021-01-04"], WEEKS.to_period("W")),
        (["2020-12-21", "2021-01-04"], WEEKS.tz_localize("Asia/Tokyo")),
        ([2010, 2010 + 2 / 12], pd.Index([2010, 2010.083, 2010.166, 2010.25, 2010.333])),
        ([51, 1], pd.Index([51, 52, 1, 2, 3])),
    ],
)
def test_starts_meet_the_series_by_label(starts, times):
    assert edges_at(dict(zip(starts, [EARLY, LATE], strict=True)), times) == [1, 1, 2, 2, 2]


@pytest.mark.parametrize(
    ("start", "said"),
    [
        ("2021-01-04", "the time 2021-01-04, and the series has the times 2020-12-21.*before"),
        (7, "the time 7, and the series has the times 2020-12-21.*numbers cannot meet dates"),
    ],
)
def test_a_mismatch_names_both_sides(start, said):
    with pytest.raises(ns.InputError, match=said):
        edges_at({start: EARLY}, WEEKS)


def test_it_keeps_changing():
    graph = ns.graphs.as_graph({0: EARLY, 2: LATE})
    table = pd.DataFrame({"lon": [1, 2, 3]}, list("cba"))
    for kept in (
        pickle.loads(pickle.dumps(graph)),
        graph.with_nodes(table),
        graph.subgraph("cba"),
        graph_on(graph, pd.Index(list("bca"))),
    ):
        assert edges_at(kept, pd.RangeIndex(3)) == [1, 1, 2]
        assert all(part.nodes.equals(kept.nodes) for part in kept.graphs.values())
    assert graph != ns.graphs.as_graph({0: EARLY, 1: LATE})
    assert edges_at(ns.Graph.from_edges(LATE), WEEKS) == [2] * 5


def test_a_time_column(tmp_path):
    starts = pd.to_datetime(["2020-01-01", "2020-02-01", "2020-03-01"])
    graph = ChangingGraph(
        {
            starts[0]: ns.Graph.from_edges(EARLY, weights=[2]),
            starts[1]: ns.Graph.from_edges([], "ab"),
            starts[2]: ns.Graph.from_edges(LATE),
        }
    )
    write_csv(graph.edges, path := tmp_path / "edges.csv")
    with pytest.warns(ns.DataWarning, match="changing=False for one graph"):
        assert ns.read_graph(path) == graph
    assert ns.graphs.as_graph(graph.edges, changing=True) == graph
    assert ns.read_graph(path, changing=False) == ns.Graph.from_edges(LATE, weights=[2, 1])
