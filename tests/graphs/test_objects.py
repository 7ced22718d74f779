"""Graphs and series of other libraries."""

import igraph
import libpysal
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from scipy import sparse

import netsim as ns
from netsim.graphs import as_graph
from netsim.graphs.panel import align_series, align_values

pytestmark = pytest.mark.filterwarnings("error::netsim.DataWarning")

LABELS = ["b", "a", "007"]
PAIRS = [("b", "a"), ("a", "007")]
PATH = ns.Graph.from_edges(PAIRS)
MATRIX = PATH.adjacency.toarray()
NEIGHBOURS = {"b": ["a"], "a": ["b", "007"], "007": ["a"]}
DAYS = pd.date_range("2020-03-01", periods=2, name="time")
WIDE = pd.DataFrame([[1, 2, 3], [4, 5, 6]], DAYS, pd.Index(LABELS, name="node"))
LONG = WIDE.stack().rename("cases")


@pytest.mark.parametrize(
    "build",
    [
        lambda: nx.Graph(PAIRS),
        lambda: nx.Graph(PAIRS).edges,
        lambda: nx.MultiGraph(PAIRS * 2),
        lambda: igraph.Graph.TupleList(PAIRS),
        lambda: igraph.Graph.from_networkx(nx.Graph(PAIRS)),
        lambda: libpysal.weights.W(NEIGHBOURS),
        lambda: libpysal.graph.Graph.from_dicts(NEIGHBOURS).transform("r"),
        lambda: pd.DataFrame(MATRIX, LABELS, LABELS).iloc[:, ::-1],
        lambda: pd.DataFrame(MATRIX > 0, columns=LABELS),
        lambda: xr.DataArray(MATRIX, {"i": LABELS, "j": LABELS}),
        lambda: pd.DataFrame(PAIRS, columns=["From", "To"]),
        lambda: pd.DataFrame(PAIRS),
        lambda: PAIRS,
        lambda: np.array(PAIRS),
        lambda: NEIGHBOURS,
    ],
)
def test_labelled_graphs(build):
    graph = as_graph(build())
    assert graph.n_nodes == 3
    assert graph.subgraph(LABELS) == PATH


@pytest.mark.parametrize(
    "matrix",
    [
        MATRIX,
        MATRIX.tolist(),
        MATRIX / MATRIX.sum(axis=1, keepdims=True),
        MATRIX + np.triu(MATRIX) * 1e-15,
        sparse.coo_matrix(MATRIX),
        sparse.dok_array(MATRIX),
        pd.DataFrame(MATRIX),
        igraph.Graph([(0, 1), (1, 2)]),
    ],
)
def test_bare_matrices_go_by_position(matrix):
    assert as_graph(matrix).n_edges == 2
    with pytest.warns(ns.DataWarning, match="no labels"):
        graph = align_series(WIDE, matrix).graph
    assert list(graph.labels) == LABELS
    np.testing.assert_allclose(graph.adjacency.toarray(), MATRIX)


@pytest.mark.parametrize("columns", [[1, 0, 2], ["2", "1", "3"]])
def test_counted_columns_name_the_rows_of_a_bare_matrix(columns):
    assert list(align_series(WIDE.set_axis(columns, axis=1), MATRIX).graph.degrees) == [2, 1, 1]


def test_direction_weights_and_node_data_come_along():
    source = nx.DiGraph([("a", "b", {"weight": 2, "distance": 5}), ("b", "c", {"distance": 1})])
    source.add_node("alone")
    nx.set_node_attributes(source, dict(zip(source, range(4), strict=True)), "size")
    for graph in map(as_graph, [source, igraph.Graph.from_networkx(source)]):
        assert graph.directed
        assert graph.edges.values.tolist() == [["a", "b", 2, 5], ["b", "c", 1, 1]]
        assert graph.nodes.to_dict() == {"size": {"a": 0, "b": 1, "c": 2, "alone": 3}}


def test_one_sided_spatial_weights_are_directed():
    graph = as_graph(libpysal.weights.W({"a": ["b"], "b": ["c"], "c": ["b"]}))
    assert graph.edges.values.tolist() == [["a", "b"], ["b", "c"], ["c", "b"]]


@pytest.mark.parametrize(
    ("thing", "said"),
    [
        (np.triu(MATRIX), "directed=True"),
        (np.ones((4, 5)), "square"),
        ("edges.csv", "read_graph"),
        (None, "NoneType is not a graph"),
        (ns.graphs.SBM(nodes=5), "draw it first"),
        ({"a": "b"}, "must be a list"),
    ],
)
def test_what_is_not_a_graph(thing, said):
    with pytest.raises(ns.InputError, match=said):
        as_graph(thing)


@pytest.mark.parametrize(
    "series",
    [
        WIDE,
        WIDE[::-1],
        WIDE.reset_index(),
        WIDE.astype("Int64"),
        WIDE.astype(object),
        WIDE.set_axis(DAYS.astype(str)),
        WIDE.set_axis(DAYS.date),
        WIDE.reset_index().to_dict("list"),
        LONG,
        LONG.swaplevel(),
        LONG.rename_axis([None, None]),
        LONG.reset_index(),
        LONG.reset_index().set_index("time"),
        LONG.reset_index().astype({"node": "category"}),
        LONG.to_frame().unstack(sort=False),
        pa.table(LONG.reset_index()),
        xr.DataArray(WIDE),
        xr.DataArray(WIDE).rename(time="date", node="place").T,
        xr.DataArray(WIDE).to_dataset(name="cases"),
    ],
)
def test_labelled_series(series):
    panel = align_series(series, PATH.subgraph(["a", "007", "b"]))
    assert panel.values.tolist() == WIDE.values.tolist()
    assert panel.values.flags.c_contiguous
    assert list(panel.times) == list(DAYS)
    assert panel.graph == PATH


def test_a_reordered_graph_is_kept_for_the_next_fit():
    turned = WIDE.iloc[:, ::-1]
    assert align_series(turned, PATH).graph is align_series(turned.copy(), PATH).graph
    assert list(align_series(WIDE[["a", "b", "007"]], PATH).graph.degrees) == [2, 1, 1]
    sized = PATH.with_nodes(pd.DataFrame({"size": [1, 2, 3]}, LABELS))
    assert list(align_series(WIDE[["a", "b", "007"]], sized).graph.nodes["size"]) == [2, 1, 3]


def test_matching_input_is_not_copied():
    values = np.arange(6.0).reshape(2, 3)
    for series in (values, xr.DataArray(values, {"time": [0, 1], "node": PATH.labels})):
        panel = align_series(series, PATH)
        assert panel.graph is PATH
        assert np.shares_memory(panel.values, values)


@pytest.mark.parametrize(
    "series",
    [
        WIDE.astype("Int64").mask(WIDE == 2),
        np.ma.masked_equal(WIDE.to_numpy(), 2),
        [[1, None, 3], [4, 5, 6]],
    ],
)
def test_missing_values(series):
    np.testing.assert_array_equal(align_series(series, PATH).values, [[1, np.nan, 3], [4, 5, 6]])


@pytest.mark.parametrize(
    "times",
    [
        pd.Index([1, 2, 3, 4]),
        pd.period_range("2020-01", periods=4, freq="M"),
        pd.date_range("2020-03-27", periods=4, tz="Europe/Berlin"),
        pd.timedelta_range(0, periods=4, freq="h"),
    ],
)
def test_dropped_rows_come_back_as_missing(times):
    frame = pd.DataFrame(np.ones((3, 3)), times.delete(1), LABELS)
    for series in (frame, xr.DataArray(frame)):
        with pytest.warns(ns.DataWarning, match="gap"):
            panel = align_series(series, PATH)
        assert list(panel.times) == list(times)
        np.testing.assert_array_equal(panel.values[:, 0], [1, np.nan, 1, 1])


def test_a_node_in_no_edge_is_isolated_and_said_once():
    with pytest.warns(ns.DataWarning, match="no edge mentions 'y', 'z'") as said:
        graph = align_series(WIDE.assign(y=1, z=1), PATH).graph
    assert len(said) == 1
    assert list(graph.degrees) == [1, 2, 1, 0, 0]


def test_whole_numbers_meet_however_a_program_wrote_them():
    graph = ns.Graph.from_edges([("7.0", "1e+05")], directed=True)
    edges = align_series(pd.DataFrame([[1, 2]], columns=[100000, 7]), graph).graph.edges
    assert edges.values.tolist() == [[7, 100000]]


def test_labels_meet_despite_differences_that_cannot_be_seen():
    graph = ns.Graph.from_edges([("St. Anna", "Köln"), ("Köln", "10")])
    frame = pd.DataFrame([[1, 2, 3]], columns=["Ko\u0308ln", "St.\xa0Anna ", "1.0E+01"])
    assert list(align_series(frame, graph).graph.degrees) == [2, 1, 1]


@pytest.mark.parametrize(
    ("series", "said"),
    [
        (WIDE.rename(columns={"b": "x"}), r"no node 'b' \(left unmatched: 'x'\), which the graph"),
        (WIDE.rename(columns={"007": "07"}), r"no node '007' \(did you mean '07'\?\)"),
        (WIDE.T, "transposed"),
        (WIDE.T.rename_axis(index=None), "transposed"),
        (WIDE.to_numpy().T, "transposed"),
        (pd.concat([WIDE, WIDE]), "time 2020-03-01 appears more than once"),
        (WIDE.assign(a=["1", "x"]), "row 2, column 'a': 'x' is not a number"),
        (WIDE * np.inf, "infinite"),
        (WIDE.to_numpy() * 1j, "complex"),
        (np.ones(3), "axes"),
        ("series.csv", "read_series"),
    ],
)
def test_what_is_not_a_series(series, said):
    with pytest.raises(ns.InputError, match=said):
        align_series(series, PATH)


def test_one_value_per_node():
    values = pd.Series({"007": 3, "b": 1, "a": 2})
    for form in (values, values.to_dict(), values.to_frame(), xr.DataArray(values)):
        numbers, graph = align_values(form, PATH)
        assert numbers.tolist() == [3, 1, 2]
        assert list(graph.degrees) == [1, 1, 2]
