import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import netsim as ns
from netsim.io.write import write_csv

pytestmark = pytest.mark.filterwarnings("error")


def test_flu():
    flu = ns.datasets.flu()
    assert flu.series.shape == (416, 140)
    assert flu.graph.n_edges == 336
    assert list(flu.series.node) == list(flu.graph.labels) == list(flu.nodes.index)
    assert flu.graph.nodes["population"].sum() == pytest.approx(1)
    assert "Robert Koch Institute" in flu.credit


def test_real_files_equal_a_plain_reading(shared):
    paths = sorted(shared.glob("data/**/*.csv"))
    assert paths
    for path in paths:
        ends = dict.fromkeys(["source", "target", "node"], str)
        plain = pd.read_csv(path, dtype=ends)
        if "time" in plain:
            series = ns.read_series(path)
            times = plain.pop("time")
            assert list(series.node) == list(plain)
            assert list(series.indexes["time"]) == list(
                times if times.dtype.kind == "i" else pd.to_datetime(times)
            )
            np.testing.assert_allclose(series, plain, rtol=1e-15)  # pandas 2 rounds loosely
        elif "source" in plain:
            assert ns.read_graph(path) == ns.Graph.from_edges(plain)
        else:
            nodes = ns.read_nodes(path).reset_index()
            pd.testing.assert_frame_equal(nodes, plain, check_dtype=False, rtol=1e-12, atol=0)


def test_reading_text_imports_nothing_heavy(saved):
    code = (
        "import sys, scipy.sparse; needed = set(sys.modules);"
        "import netsim; from netsim.io.series import read_series_frame;"
        "read_series_frame(sys.argv[1]); netsim.read_graph(sys.argv[2]);"
        "print(*sys.modules.keys() - needed)"
    )
    paths = [saved("time,a,b\n1,2,3\n", "series.csv"), saved("a,b\n", "edges.csv")]
    loaded = subprocess.check_output([sys.executable, "-c", code, *paths], text=True).split()
    assert not {"xarray", "numba", "networkx", "scipy.spatial", "scipy.linalg"} & set(loaded)


def test_formulas_stay_text(tmp_path):
    labels = ["=A1", "+b", "@c", "-1", "'=d", "<b>", "_&%"]
    write_csv(pd.DataFrame({"=x": -2}, pd.Index(labels, name="node")), path := tmp_path / "n.csv")
    cells = ["node", "'=x", "'=A1", "'+b", "'@c", "-1", "''=d", "<b>", "_&%"]
    assert path.read_text().replace(",-2", "").replace(",", "\n").split() == cells
    assert ns.read_nodes(path).to_dict() == {"=x": dict.fromkeys(labels, -2)}


def test_a_failed_write_keeps_the_old_file(saved):
    path = saved("old")
    with pytest.raises(UnicodeError):
        write_csv(pd.DataFrame({"text": ["\ud800"]}, dtype=object), path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]
