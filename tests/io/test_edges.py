import networkx as nx
import numpy as np
import pandas as pd
import pytest

import netsim as ns
from netsim.graphs.panel import align_series

pytestmark = pytest.mark.filterwarnings("error")

PATH = ["ab", "bc", "cd"]


def pairs(graph):
    ends = graph.edges[["source", "target"]].values.tolist()
    return sorted("".join(pair if graph.directed else sorted(pair)) for pair in ends)


@pytest.mark.parametrize(
    "text",
    [
        "From,To\na,b\nb,c\nc,d\n",
        "SOURCE, TARGET\na, b\nb, c\nc, d\n",
        "target,id,source\nb,1,a\nc,2,b\nd,3,c\n",
        "b,c\na,b\nc,d\n",
        "V1,V2\na,b\nb,c\nc,d\n",
        '"","V1","V2"\n"1","a","b"\n"2","b","c"\n"3","c","d"\n',
        "# FromNodeId\tToNodeId\na\tb\nb\tc\nc\td\n",
        "a b\nb c\nc d\n",
        "a,b,1\nb,c,1\nc,d,1\n",
        "source,target\na,b\nb,a\nb,c\nb,c\nc,d\n",
        "source,target,weight\na,b,1\nb,c,1\nc,d,1\na,d,0\n",
        ",a,b,c,d\na,0,1,0,0\nb,1,0,1,0\nc,0,1,0,1\nd,0,0,1,0\n",
        "node,d,c,b,a\na,0,0,1,0\nb,0,1,0,1\nc,1,0,1,0\nd,0,1,0,0\n",
        ",a,b,c,d\na,,1,,\nb,1,,1,\nc,,1,,1\nd,,,1,\n",
        "a,b,c,d\n0,1,0,0\n1,0,1,0\n0,1,0,1\n0,0,1,0\n",
        "a,0,1,0,0\nb,1,0,1,0\nc,0,1,0,1\nd,0,0,1,0\n",
        ",a,b,c,d\n1,0,1,0,0\n2,1,0,1,0\n3,0,1,0,1\n4,0,0,1,0\n",
        ",V1,V2,V3,V4\na,0,1,0,0\nb,1,0,1,0\nc,0,1,0,1\nd,0,0,1,0\n",
        ",a,b,c,d\na,0,1,0,0\nb,1,0,1,0\nc,0,1,0,1\nd,0,0,1,0\n".replace("0", "FALSE").replace(
            "1", "TRUE"
        ),
        ";a;b;c;d\na;0;1;0;0\nb;0,5;0;0,5;0\nc;0;0,5;0;0,5\nd;0;0;1;0\n",
    ],
)
def test_forms_of_one_graph(saved, text):
    graph = ns.read_graph(saved(text))
    assert pairs(graph) == PATH
    assert not graph.weighted
    assert not graph.directed


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,2\n2,3\n", ["12", "23"]),
        ("1,2\n2,3\n3,4\n", ["12", "23", "34"]),
        ("1,2,1\n2,3,1\n3,1,1\n", ["12", "13", "23"]),
        ("1,2,1\n2,3,1\n3,4,1\n4,1,1\n", ["12", "14", "23", "34"]),
        ("b,10\na,10\n", ["10a", "10b"]),
        ("this,that\n1,2\n2,3\n", ["12", "23"]),
        ("0,1,0\n1,0,1\n0,1,0\n", ["01", "12"]),
        ("0 1\n1 0\n", ["01"]),
        (",X7,X8\n7,0,1\n8,1,0\n", ["78"]),
        ("0,1,1,1\n1,0,0,0\n1,0,0,0\n1,0,0,0\n", ["01", "02", "03"]),
        ("0,0.33,0.33,0.33\n1,0,0,0\n1,0,0,0\n1,0,0,0\n", ["01", "02", "03"]),
        ("source,target\n#a,#b\n#b,c\n", ["#a#b", "#bc"]),
        ("source,target\n#a,b\nb,c\n# the end\n", ["#ab", "bc"]),
    ],
)
def test_small_lists_and_matrices_are_told_apart(saved, text, expected):
    graph = ns.read_graph(saved(text))
    assert pairs(graph) == expected
    assert not graph.weighted


def test_a_first_row_that_may_be_a_header_is_said(saved):
    path = saved("here,there\na,b\nb,c\nc,d\n")
    with pytest.warns(ns.DataWarning, match="'here,there', for an edge"):
        assert ns.read_graph(path).n_edges == 4
    assert pairs(ns.read_graph(path, header=True)) == PATH


def test_half_an_edge_is_not_dropped_unsaid(saved):
    with pytest.warns(ns.DataWarning, match="line 1 for a title and left it out: 'z'"):
        assert pairs(ns.read_graph(saved("z,\nb,c\na,b\nc,d\n"))) == PATH


def test_a_matrix_without_labels_meets_a_series_by_position(saved):
    graph = ns.read_graph(saved("0,1,0,0\n1,0,1,0\n0,1,0,1\n0,0,1,0\n"))
    with pytest.warns(ns.DataWarning, match="no labels"):
        panel = align_series(pd.DataFrame([[1, 2, 3, 4]], columns=list("abcd")), graph)
    assert pairs(panel.graph) == PATH


def test_an_asymmetric_matrix_asks_for_direction(saved):
    path = saved(",a,b,c\na,0,1,0\nb,0,0,1\nc,0,1,0\n")
    with pytest.raises(ns.InputError, match=r"row 'a', column 'b'.*--directed"):
        ns.read_graph(path)
    assert pairs(ns.read_graph(path, directed=True)) == ["ab", "bc", "cb"]


def test_weights_and_distances(saved):
    graph = ns.read_graph(saved("from;to;Dist;Weight\na;b;2,5;3\n"))
    assert graph.edges.values.tolist() == [["a", "b", 3, 2.5]]


def test_other_columns_are_not_weights(saved):
    with pytest.warns(ns.DataWarning, match="left out the edges' 'flow'"):
        assert not ns.read_graph(saved("source,target,flow\na,b,3\n")).weighted


def test_self_loops_are_dropped_and_said(saved):
    with pytest.warns(ns.DataWarning, match="self-loops of 'z'"):
        graph = ns.read_graph(saved("source,target\na,b\nz,z\n"))
    assert (graph.n_nodes, graph.n_edges) == (3, 1)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("source,target,weight\na,b,1\nb,a,2\n", "line 3: .* has the weights 1 and 2"),
        ("source,target,weight\na,b,-1\n", "line 2: .* needs a positive weight"),
        ("source,target,weight\na,b,\nb,c,1\n", "line 2: .* needs a positive weight"),
        ("a,b,\nb,c,1\nc,d,1\nd,e,1\ne,f,1\n", "line 1: .* needs a positive weight"),
        ("source,target,weight\na,b,high\n", "line 2, column 'weight': 'high'"),
        ("source,target\na,b\nc,\nd,e\n", "line 3 lacks its source or its target"),
        ("time,a,b,c,d\n1,2,3,4,5\n", "neither a square matrix nor a list of edges"),
        (",a,b,c,e\na,0,1,0,0\nb,1,0,1,0\nc,0,1,0,1\nd,0,0,1,0\n", "has no node 'd'"),
        (",a,b\na,0,NA\nb,1,0\n", "line 2, column 3: the entry is missing"),
    ],
)
def test_a_fault_is_named_with_its_place(saved, text, said):
    with pytest.raises(ns.InputError, match=said):
        ns.read_graph(saved(text))


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_the_edge_list_of_networkx(tmp_path, delimiter):
    source = nx.DiGraph([("007", "b"), ("b", "c", {"weight": np.float64(2.5)})])
    nx.write_edgelist(source, tmp_path / "edges.txt", delimiter=delimiter)
    edges = ns.read_graph(tmp_path / "edges.txt", directed=True).edges
    assert edges.values.tolist() == [["007", "b", 1], ["b", "c", 2.5]]


@pytest.mark.parametrize(
    "text",
    [
        "source,target,weight\na,b,1\nb,c,1\nc,d,1\nTotal,,3\n",
        ",a,b,c,d\na,0,1,0,0\nb,1,0,1,0\nc,0,1,0,1\nd,0,0,1,0\nTotal,1,2,2,1\n",
        ",a,b,c,d,Sum\na,0,1,0,0,1\nb,1,0,1,0,2\nc,0,1,0,1,2\nd,0,0,1,0,1\nSum,1,2,2,1,6\n",
    ],
)
def test_totals_are_no_node(saved, text):
    with pytest.warns(ns.DataWarning, match="left out"):
        assert pairs(ns.read_graph(saved(text))) == PATH


def test_a_node_may_be_called_total(saved):
    assert pairs(ns.read_graph(saved("source,target\na,b\nTotal,a\n"))) == ["Totala", "ab"]


def test_the_weight_may_come_before_ends_with_unusual_headers(saved):
    graph = ns.read_graph(saved("weight,here,there\n0.5,a,b\n2,b,c\n"))
    assert graph.edges[["source", "target", "weight"]].values.tolist() == [
        ["a", "b", 0.5],
        ["b", "c", 2],
    ]


def test_a_bare_comment_mark_that_fills_a_cell_is_a_label(saved):
    assert pairs(ns.read_graph(saved("source,target\n%,b\n#,b\nb,c\n"))) == ["#b", "%b", "bc"]
