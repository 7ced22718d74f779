"""Graphs of other libraries, taken wherever a Graph is."""

from typing import Any

from netsim.graphs.graph import Graph


def as_graph(graph: Any) -> Graph:
    """The Graph that an object stands for."""
    return graph if isinstance(graph, Graph) else Graph(graph)
