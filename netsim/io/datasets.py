"""Data that come with netsim."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from netsim.graphs.graph import Graph
from netsim.io.edges import read_graph
from netsim.io.nodes import read_nodes
from netsim.io.series import read_series
from netsim.io.text import read_text

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["Dataset", "flu"]


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """A series (time, node), its graph, a table of its nodes, and who collected them."""

    series: "xr.DataArray"
    graph: Graph
    nodes: pd.DataFrame
    credit: str

    def __repr__(self) -> str:
        return f"<Dataset: {len(self.series):,} times on {self.graph!r}>\n{self.credit}"


def flu() -> Dataset:
    """Weekly influenza A and B cases in 140 districts of southern Germany, 2001 to 2008.

    The graph joins the districts of Bavaria and Baden-Württemberg that share a border. Labels
    are the official district keys, and ``nodes["population"]`` is each district's share of the
    population. See ``credit`` for the source.
    """
    folder = Path(__file__).parent / "data" / "flu"
    nodes = read_nodes(folder / "nodes.csv")
    graph = read_graph(folder / "edges.csv").subgraph(nodes.index).with_nodes(nodes)
    credit = " ".join(read_text(folder / "CREDIT.txt").split())
    return Dataset(read_series(folder / "series.csv"), graph, nodes, credit)
