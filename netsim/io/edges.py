"""Reading a graph."""

import io

import pandas as pd

from netsim.graphs.graph import Graph
from netsim.io.text import FilePath, read_text
from netsim.io.write import unprotected


def read_graph(path: FilePath, directed: bool = False) -> Graph:
    """Read a list of edges."""
    ends = {"source": unprotected, "target": unprotected}
    table = pd.read_csv(io.StringIO(read_text(path)), converters=ends)
    return Graph.from_edges(table, directed=directed)
