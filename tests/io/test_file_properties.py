import functools
import io
import unicodedata
from contextlib import suppress

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import netsim as ns
from netsim import testing
from netsim.io.write import write_csv
from netsim.labelled.headers import TOTALS, folded, names_time

AWKWARD = [
    "007",
    "7",
    "7.0",
    "NA",
    "=A1",
    "'=A1",
    "#1",
    "a,b",
    "a;b",
    'say "a"',
    "Köln",
    "-",
    "1e+05",
    "%",
    "#",
]
texts = st.text(st.characters(categories=["L", "N", "P", "S"], include_characters=" "), min_size=1)
label = st.sampled_from(AWKWARD) | texts.map(
    lambda text: unicodedata.normalize("NFC", text).strip()
)


def is_free(text):
    """A column headed 'date' or 'node' says how a table is laid out, and a row 'total' is a sum."""
    return text and not names_time(text) and folded(text) not in ("node", *TOTALS)


labels = st.lists(label.filter(is_free), min_size=2, max_size=5, unique=True)
numbers = st.floats(allow_infinity=False) | st.integers(0, 2000)
times = st.sampled_from([pd.RangeIndex(1, 9), pd.date_range("2020-02-27", periods=8)])


@given(labels, times, st.integers(1, 5), st.booleans(), st.data())
def test_a_series_round_trips(tmp_path, labels, times, steps, long, data):
    values = data.draw(arrays(float, (steps, len(labels)), elements=numbers))
    frame = pd.DataFrame(values, times[:steps].rename("time"), pd.Index(labels, name="node"))
    write_csv(
        frame.stack(future_stack=True).to_frame("value") if long else frame, tmp_path / "series.csv"
    )
    series = ns.read_series(tmp_path / "series.csv")
    assert list(series.indexes["node"]) == labels
    assert list(series.indexes["time"]) == list(frame.index)
    np.testing.assert_array_equal(series, values)


@given(labels, st.booleans(), st.data())
def test_a_graph_round_trips(tmp_path, labels, directed, data):
    size = len(labels) - 1
    weights, distances = data.draw(arrays(float, (2, size), elements=st.floats(1e-9, 1e9)))
    pairs = [(labels[data.draw(st.integers(0, k))], labels[k + 1]) for k in range(size)]
    graph = ns.Graph.from_edges(pairs, labels, directed, weights=weights, distances=distances)
    write_csv(graph.edges, tmp_path / "edges.csv")
    assert ns.read_graph(tmp_path / "edges.csv", directed).subgraph(labels) == graph


@pytest.mark.filterwarnings("error")
@given(
    testing.graphs(min_nodes=3, max_nodes=5), st.sampled_from(["both", "top", "left", "neither"])
)
def test_any_adjacency_matrix_is_read_as_one(tmp_path, graph, labelled):
    matrix = pd.DataFrame(graph.adjacency.toarray(), list(graph.labels), list(graph.labels))
    top, left = labelled in ("both", "top"), labelled in ("both", "left")
    matrix.to_csv(tmp_path / "matrix.csv", header=top, index=left, float_format="%g")
    found = ns.read_graph(tmp_path / "matrix.csv", graph.directed)
    assert (
        labelled == "neither" or found._unlabelled or list(found.labels) == list(map(str, matrix))
    )
    np.testing.assert_array_equal(found.adjacency.toarray() != 0, matrix != 0)


@pytest.mark.filterwarnings("ignore::netsim.DataWarning")
@given(testing.graphs(min_nodes=4, max_nodes=5, connected=True), st.booleans())
def test_any_list_of_edges_is_read_as_one(tmp_path, graph, header):
    graph.edges.to_csv(tmp_path / "edges.csv", header=header, index=False, float_format="%g")
    found = ns.read_graph(tmp_path / "edges.csv", graph.directed)
    assert found.subgraph(graph.labels) == graph


@pytest.mark.parametrize("rows", ["b,a,0.1\nb,10,0.1\nb,2,0.1", "b,a,0.1\na,10,0.5\n10,2,3"])
def test_three_weighted_edges_are_no_matrix(saved, rows):
    graph = ns.read_graph(saved(rows.encode()))
    assert (sorted(graph.labels), graph.n_edges) == (["10", "2", "a", "b"], 3)


@pytest.mark.parametrize("name", ["%", "#", "//", "# of wards"])
def test_a_node_named_like_a_comment_is_kept_without_values(tmp_path, name):
    nodes = pd.DataFrame({"a": [0.1, np.nan], "b": ["x", None]}, pd.Index(["n", name], name="node"))
    write_csv(nodes, tmp_path / "n.csv")
    found = ns.read_nodes(tmp_path / "n.csv")
    assert list(found.index) == ["n", name]
    assert found.loc["n", "a"] == 0.1
    assert found.loc[name].isna().all()


@given(labels, st.data())
def test_nodes_round_trip(tmp_path, labels, data):
    values = data.draw(arrays(float, (len(labels), 2), elements=numbers))
    write_csv(pd.DataFrame(values, pd.Index(labels, name="node"), ["a", "b"]), tmp_path / "n.csv")
    nodes = ns.read_nodes(tmp_path / "n.csv")
    assert list(nodes.index) == labels
    np.testing.assert_array_equal(nodes, values)


CELLS = [
    *(
        "",
        "",
        "0",
        "0",
        "1",
        "1",
        "2",
        "3",
        "0.5",
        "1,204",
        "-1",
        "1e999",
        "9" * 25,
        "NA",
        "²",
        "٣",
    ),
    *("a", "b", "time", "node", "value", "year", "week", "source", "target", "weight", "Total"),
    *("2020-03-01", "01/03/2020", "2020-W54", "0000-00", "9999-12-31", "202101", "Jan 2020"),
    *('"', "# note", "a b c", "\ufeff", "\r"),
]
STARTS = [
    b"",
    b"\xff\xfe",
    b"\x1f\x8b",
    b"PK\x03\x04",
    b"PAR1\x15",
    b"CDF\x01",
    b"\x89HDF",
    b"RDX3\n",
]
STARTS += [b"\x93NUMPY", b"<graphml>", b"%%MatrixMarket matrix coordinate real general\n2 2 1\n"]


@st.composite
def tables(draw):
    width = draw(st.integers(1, 5))
    row = st.lists(st.sampled_from(CELLS), min_size=width, max_size=width + draw(st.booleans()))
    head = draw(st.sampled_from([[], ["time", "a"], ["time", "node"], ["source", "target"], [""]]))
    rows = draw(st.lists(row, min_size=1, max_size=6))
    rows[0][: len(head)] = head
    return "\n".join(map(draw(st.sampled_from(",;\t ")).join, rows)).encode()


@pytest.mark.filterwarnings("error", "ignore::netsim.DataWarning")
@settings(max_examples=3 * settings().max_examples)
@given(tables() | st.builds(bytes.__add__, st.sampled_from(STARTS), st.binary()))
@example(content=b"weight,0\n0.5,,0")
@example(content=b",0\n0,2020-03-01")
@example(content=b"weight,distance\n1,2")
def test_any_bytes_give_a_result_or_a_message(saved, content):
    read_or_refuse(saved(content))


@functools.cache
def sound_files():
    frame = pd.DataFrame([[0, 1], [1, 0]], pd.RangeIndex(2, name="time"), ["a", "b"])
    writers = [
        frame.to_parquet,
        frame.to_excel,
        lambda file: frame.to_csv(file, compression="gzip"),
        lambda file: file.write(xr.DataArray(frame).to_netcdf(engine="scipy")),
        lambda file: np.save(file, frame),
        lambda file: scipy.io.mmwrite(file, scipy.sparse.coo_array(frame)),
        lambda file: nx.write_graphml(nx.path_graph(3), file),
        lambda file: nx.write_edgelist(nx.path_graph(3), file),
    ]
    files = [io.BytesIO() for _ in writers]
    for write, file in zip(writers, files, strict=True):
        write(file)
    return [file.getvalue() for file in files]


@pytest.mark.filterwarnings("ignore")
@given(st.integers(0, 7), st.floats(0, 1), st.integers(0, 4), st.binary(max_size=4))
def test_a_damaged_file_of_any_format_gives_a_result_or_a_message(saved, kind, share, cut, junk):
    sound = sound_files()[kind]
    at = int(share * len(sound))
    read_or_refuse(saved(sound[:at] + junk + sound[at + cut :]))


def read_or_refuse(path):
    with suppress(ns.InputError):
        assert ns.read_series(path).size > 0
    with suppress(ns.InputError):
        assert ns.read_graph(path).n_nodes > 0
    with suppress(ns.InputError):
        assert ns.read_nodes(path).index.is_unique
