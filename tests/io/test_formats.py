import sys

import h5netcdf
import igraph
import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
import scipy.io
import xarray as xr
from rdata.parser import RObjectType

import netsim as ns

pytestmark = pytest.mark.filterwarnings("error::netsim.DataWarning")

DAYS = pd.date_range("2020-03-01", periods=2, name="time")
WIDE = pd.DataFrame([[1, 2, 3], [4, 5, 6]], DAYS, pd.Index(["b", "a", "007"], name="node"))
PATH = ns.Graph.from_edges([("b", "a"), ("a", "007")])


def to_netcdf(engine):
    return lambda frame, path: xr.DataArray(frame).T.to_netcdf(path, engine=engine)


@pytest.mark.parametrize(
    "write",
    [
        pd.DataFrame.to_parquet,
        lambda frame, path: frame.stack().rename("cases").reset_index().to_parquet(path),
        lambda frame, path: frame.to_excel(path, engine="openpyxl"),
        to_netcdf("h5netcdf"),
        to_netcdf("scipy"),
    ],
)
def test_a_series(tmp_path, write):
    write(WIDE, tmp_path / "series.xlsx")  # the content decides, not the name
    series = ns.read_series(tmp_path / "series.xlsx")
    xr.testing.assert_allclose(series, xr.DataArray(WIDE), rtol=0, atol=0)
    assert series.dtype == np.int64


def write_r_matrix(path, values, rows, columns):
    """rdata writes no dimnames, so they are put among the attributes here."""
    matrix = rdata.conversion.convert_python_to_r_data(values)
    attributes = {"dim": np.array(values.shape, np.int32), "dimnames": [rows, columns]}
    matrix.object.attributes = rdata.conversion.convert_python_to_r_data(
        attributes, file_type="rda"
    ).object
    rdata.unparser.unparse_file(path, matrix)


def test_r_matrices(tmp_path):
    path, labels = tmp_path / "matrix.rds", np.array(WIDE.columns, str)
    write_r_matrix(path, WIDE.to_numpy(float), None, labels)
    assert ns.read_series(path).to_pandas().to_dict("list") == WIDE.to_dict("list")
    write_r_matrix(path, PATH.adjacency.toarray(), labels, labels)
    assert ns.read_graph(path) == PATH


@pytest.mark.parametrize(
    ("kind", "i", "p", "x"),
    [
        ("dgCMatrix", [1, 0, 2, 1], [0, 1, 3, 4], [0.5, 1, 1, 0.5]),
        ("dsCMatrix", [0, 1], [0, 0, 1, 2], [1.0, 1]),
    ],
)
def test_r_sparse_matrices(tmp_path, monkeypatch, kind, i, p, x):
    whole = {"i": i, "p": p, "Dim": [3, 3]}
    slots = {name: np.array(values, np.int32) for name, values in whole.items()}
    slots |= {"x": np.array(x), "Dimnames": [np.array(PATH.labels, str), None], "class": kind}
    held = rdata.conversion.convert_python_to_r_data(None)
    held.object.attributes = rdata.conversion.convert_python_to_r_data(
        slots, file_type="rda"
    ).object
    held.object.info.type = RObjectType.S4
    # rdata cannot write an S4 object, so this one enters just after the parser.
    monkeypatch.setattr(rdata.parser, "parse_data", lambda *_, **__: held)
    rdata.write_rds(tmp_path / "sparse.rds", None)
    assert ns.read_graph(tmp_path / "sparse.rds") == PATH


def test_several_r_objects(tmp_path):
    path = tmp_path / "data.rda"
    nodes = pd.DataFrame({"node": ["b", "a"], "size": [1.5, 2]}).astype({"node": object})
    rdata.write_rda(
        path, {"y": WIDE.to_numpy(float), "edges": PATH.edges.astype(object), "nodes": nodes}
    )
    with pytest.raises(ns.InputError, match=r"holds 'y', 'edges', 'nodes'.*name="):
        ns.read_series(path)
    assert ns.read_series(path, name="y").values.tolist() == WIDE.values.tolist()
    assert ns.read_graph(path, name="edges") == PATH
    assert ns.read_nodes(path, name="nodes")["size"].to_dict() == {"b": 1.5, "a": 2}


def test_several_sheets(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        WIDE.to_excel(book, sheet_name="cases")
        PATH.edges.to_excel(book, sheet_name="borders")
    with pytest.warns(ns.DataWarning, match="read 'cases', of the sheets 'cases', 'borders'"):
        assert ns.read_series(path).shape == (2, 3)
    assert ns.read_graph(path, name="borders") == PATH


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("g.parquet", PATH.edges.to_parquet),
        ("g.graphml", lambda path: nx.write_graphml(nx.path_graph(PATH.labels), path)),
        ("g.xml", lambda path: igraph.Graph.TupleList(PATH.edges.values).write_graphml(str(path))),
        ("g.gal", lambda path: path.write_text("3\nb 1\na\na 2\nb 007\n007 1\na\n")),
    ],
)
def test_a_labelled_graph(tmp_path, name, write):
    write(tmp_path / name)
    assert ns.read_graph(tmp_path / name) == PATH


@pytest.mark.parametrize(
    ("name", "write"),
    [("g.mtx", scipy.io.mmwrite), ("g.npy", lambda path, matrix: np.save(path, matrix.toarray()))],
)
def test_a_bare_matrix(tmp_path, name, write):
    write(tmp_path / name, PATH.adjacency)
    assert ns.read_graph(tmp_path / name) == ns.Graph(PATH.adjacency)
    with pytest.raises(ns.InputError, match="table of nodes"):
        ns.read_nodes(tmp_path / name)


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([[{}]]))
    with pytest.raises(ns.InputError, match="cannot be read as a NumPy array"):
        ns.read_series(tmp_path / "objects.npy")


@pytest.mark.parametrize(
    ("module", "extra", "name", "write"),
    [
        ("openpyxl", "excel", "g.xlsx", PATH.edges.to_excel),
        ("pyarrow.parquet", "parquet", "g.parquet", PATH.edges.to_parquet),
        ("rdata", "r", "g.rds", lambda path: rdata.write_rds(path, np.eye(2))),
        ("networkx", "graphml", "g.graphml", lambda path: path.write_text("<graphml/>")),
        ("libpysal", "spatial", "g.gal", lambda path: path.write_text("0")),
    ],
)
def test_a_missing_extra_names_itself(tmp_path, monkeypatch, module, extra, name, write):
    write(tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ns.InputError, match=f"the extra '{extra}'"):
        ns.read_graph(tmp_path / name)


def test_a_cover_sheet_is_passed_over(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame({"Cases": ["Exported today"]}).to_excel(book, sheet_name="About", index=False)
        pd.DataFrame({"time": [1], "Ko\u0308ln": [5]}).to_excel(book, sheet_name="Data")
    with pytest.warns(ns.DataWarning, match="read 'Data', of the sheets"):
        assert ns.read_series(path).to_pandas().to_dict() == {"Köln": {1: 5}}


def test_a_formatted_cell_far_away_does_not_stretch_a_sheet(tmp_path, monkeypatch):
    monkeypatch.setattr("netsim._memory.available", lambda: 10**8)
    book = openpyxl.Workbook()
    book.active.append(["time", "a"])
    book.active.append([1, 2])
    book.active.cell(20_000, 16_000).number_format = "0.0"
    book.save(tmp_path / "book.xlsx")
    assert ns.read_series(tmp_path / "book.xlsx").values.tolist() == [[2]]


def test_a_small_file_of_too_many_numbers_is_refused(tmp_path):
    with h5netcdf.File(tmp_path / "series.nc", "w") as file:
        file.dimensions = {"time": 10**6, "node": 10**6}
        file.create_variable("y", ("time", "node"), float, chunks=(100, 100))
    with pytest.raises(ns.InputError, match="1,000,000,000,000 numbers needs"):
        ns.read_series(tmp_path / "series.nc")
