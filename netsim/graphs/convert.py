"""Graphs of other libraries, taken wherever a Graph is. None of them is imported here."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netsim import _checks
from netsim._types import GraphLike
from netsim.errors import InputError, warn
from netsim.graphs.graph import Graph
from netsim.graphs.matrices import from_labelled_matrix, from_matrix
from netsim.labelled import headers
from netsim.labelled.frames import ToNumbers, frame_numbers


def as_graph(graph: GraphLike, *, directed: bool = False) -> Graph:
    """The Graph that an object stands for.

    Parameters
    ----------
    graph : object
        A Graph; a graph of NetworkX, igraph or libpysal; an adjacency matrix from NumPy, SciPy,
        pandas or xarray; a DataFrame or list of edges; or a mapping from node to neighbours.
    directed : bool
        For matrices, tables, lists and mappings, which do not say so themselves.
    """
    if isinstance(graph, Graph):
        return graph
    return _converted(graph, directed)


def _converted(graph: Any, directed: bool) -> Graph:
    libraries = {kind.__module__.partition(".")[0] for kind in type(graph).__mro__}
    for library in libraries & _CONVERTERS.keys():
        return _CONVERTERS[library](graph)
    if "xarray" in libraries and getattr(graph, "ndim", None) == 2:
        labels = [graph.indexes.get(dim) for dim in graph.dims]
        graph = pd.DataFrame(graph.values, *labels)
    if isinstance(graph, pd.DataFrame):
        square = graph.shape[0] == graph.shape[1] and not headers.find_ends(graph.columns)
        named = graph.index.dtype.kind != "i" and set(graph.index) == set(graph.columns)
        if square and (named or is_adjacency(graph)):
            return from_labelled_matrix(graph, directed)
        return from_edge_table(graph, directed)
    if sparse.issparse(graph):
        return from_matrix(graph, None, directed)
    if isinstance(graph, Mapping):
        return _from_neighbours(graph, directed)
    if isinstance(graph, str | os.PathLike):
        raise InputError(f"{os.fspath(graph)!r} is not a graph: read a file with read_graph(path)")
    if not isinstance(graph, Iterable):
        advice = ": draw it first" if hasattr(graph, "draw") else ""
        raise InputError(f"a {type(graph).__name__} is not a graph{advice}")
    rows = graph if isinstance(graph, np.ndarray) else list(graph)
    if is_adjacency(rows) or (isinstance(rows, np.ndarray) and rows.shape[1:] not in ((2,), (3,))):
        return from_matrix(rows, None, directed)
    return Graph.from_edges(rows, directed=directed)


def is_adjacency(cells: Any) -> bool:
    """Whether a block of numbers is a matrix. A square of two or three could be as many edges."""
    try:
        values = np.asarray(cells, float)
    except (TypeError, ValueError):
        return False
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        return False
    if len(values) not in (2, 3) or np.isin(values, (0, 1)).all() or (values[:, :2] % 1).any():
        return True
    return not values.diagonal().any() and (len(values) == 3 or values[0, 1] == values[1, 0])


def from_edge_table(
    frame: pd.DataFrame, directed: bool = False, to_numbers: ToNumbers = frame_numbers
) -> Graph:
    """The graph of a table with a row for each edge, under any of the usual headers."""
    ends, found = headers.likely_ends(frame.columns), headers.find_measures(frame.columns)
    rest = [k for k in range(frame.shape[1]) if k not in (*found.values(), *ends)]
    guessed = headers.find_ends(frame.columns) is None
    if guessed and (len(ends) < 2 or len(rest) > 1):
        raise InputError(
            f"a table of {frame.shape[0]:,} rows and {frame.shape[1]:,} columns is neither a "
            "square matrix nor a list of edges with the columns 'source' and 'target'"
        )
    if guessed and list(frame.columns[rest]) == [2]:  # a table without headers
        found["weight"] = rest.pop()
    if unused := [name for name in frame.columns[rest] if headers.folded(name) not in ("", "id")]:
        warn(f"left out the edges' {_checks.listing(unused)}: only 'weight' and 'distance' count")
    table = frame.iloc[:, ends].set_axis(["source", "target"], axis=1)
    numbers = to_numbers(frame.iloc[:, list(found.values())])
    return Graph.from_edges(
        table.assign(**dict(zip(found, numbers.T, strict=True))), None, directed
    )


def _from_neighbours(neighbours: Mapping[Any, Any], directed: bool) -> Graph:
    edges = []
    for node, others in neighbours.items():
        if isinstance(others, str) or not isinstance(others, Iterable):
            raise InputError(f"the neighbours of {node!r} must be a list, not {others!r}")
        weights = others if isinstance(others, Mapping) else dict.fromkeys(others, 1)
        edges += [(node, other, weight) for other, weight in weights.items()]
    nodes = dict.fromkeys([*neighbours, *(edge[1] for edge in edges)])
    return Graph.from_edges(edges, nodes, directed)


def _from_attributes(
    labels: list[Any], nodes: list[Any], edges: list[tuple[Any, Any, Any]], directed: bool
) -> Graph:
    """From the attributes of each node, and the two ends and attributes of each edge."""
    weights, distances = ([data.get(name) for *_, data in edges] for name in ("weight", "distance"))
    graph = Graph.from_edges(
        [edge[:2] for edge in edges],
        labels,
        directed,
        weights=[1 if weight is None else weight for weight in weights],
        distances=distances if any(length is not None for length in distances) else None,
    )
    table = pd.DataFrame(nodes, graph.labels).drop(columns="node", errors="ignore")
    return graph.with_nodes(table) if table.size else graph


def _from_networkx(graph: Any) -> Graph:
    if not hasattr(graph, "is_directed"):  # a view of its edges
        return Graph.from_edges(graph)
    nodes = list(graph.nodes.values())
    return _from_attributes(list(graph), nodes, list(graph.edges(data=True)), graph.is_directed())


def _from_igraph(graph: Any) -> Graph:
    key = next((key for key in ("name", "_nx_name") if key in graph.vs.attributes()), None)
    labels = graph.vs[key] if key else list(range(graph.vcount()))
    nodes = [{k: v for k, v in node.attributes().items() if k != key} for node in graph.vs]
    edges = [(labels[edge.source], labels[edge.target], edge.attributes()) for edge in graph.es]
    converted = _from_attributes(labels, nodes, edges, graph.is_directed())
    converted._unlabelled = key is None
    return converted


def _from_libpysal(weights: Any) -> Graph:
    labels = weights.unique_ids if hasattr(weights, "unique_ids") else weights.id_order
    return from_matrix(weights.sparse, labels, directed=None)


_CONVERTERS = {"networkx": _from_networkx, "igraph": _from_igraph, "libpysal": _from_libpysal}
