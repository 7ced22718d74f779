"""Graphs of other libraries, taken wherever a Graph is. None of them is imported here."""

import os
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netsim._types import GraphLike
from netsim.errors import InputError
from netsim.graphs.changing import ChangingGraph
from netsim.graphs.edge_lists import from_edge_table
from netsim.graphs.graph import Graph
from netsim.graphs.maps import from_map
from netsim.graphs.matrices import from_labelled_matrix, from_matrix
from netsim.labelled import headers
from netsim.labelled.times import shown


def as_graph(graph: GraphLike, *, directed: bool = False, changing: bool | None = None) -> Graph:
    """The Graph that an object stands for.

    Parameters
    ----------
    graph : object
        A Graph; a graph of NetworkX, igraph or libpysal; an adjacency matrix from NumPy, SciPy,
        pandas or xarray; a DataFrame or list of edges; a mapping from node to neighbours; a
        GeoDataFrame of regions, joined as by `queen`; or a mapping from starting time to any of
        these, for a graph that changes.
    directed : bool
        For matrices, tables, lists and mappings, which do not say so themselves.
    changing : bool, optional
        Whether the column ``time`` of a table of edges tells when each graph starts, as is assumed
        with a warning. False gives one graph of every edge.
    """
    built = graph if isinstance(graph, Graph) else _converted(graph, directed, changing)
    return built.union if changing is False and isinstance(built, ChangingGraph) else built


def _converted(graph: Any, directed: bool, changing: bool | None) -> Graph:
    libraries = {kind.__module__.partition(".")[0] for kind in type(graph).__mro__}
    for library in libraries & _CONVERTERS.keys():
        return _CONVERTERS[library](graph)
    if "geopandas" in libraries and not headers.find_ends(getattr(graph, "columns", ())):
        return from_map(graph)
    if "xarray" in libraries and getattr(graph, "ndim", None) == 2:
        labels = [graph.indexes.get(dim) for dim in graph.dims]
        graph = pd.DataFrame(graph.values, *labels)
    if isinstance(graph, pd.DataFrame):
        square = graph.shape[0] == graph.shape[1] and not headers.find_ends(graph.columns)
        named = graph.index.dtype.kind != "i" and set(graph.index) == set(graph.columns)
        if square and (named or is_adjacency(graph)):
            return from_labelled_matrix(graph, directed)
        return from_edge_table(graph, directed, changing=changing)
    if sparse.issparse(graph):
        return from_matrix(graph, None, directed)
    if isinstance(graph, Mapping):
        if any(
            hasattr(value, "geom_type") and not hasattr(value, "ndim") for value in graph.values()
        ):
            return from_map(graph)
        if _holds_graphs(graph):
            return _from_graphs(graph, directed)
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


def _holds_graphs(mapping: Mapping[Any, Any]) -> bool:
    """Whether a mapping is from times to graphs, and not from nodes to their neighbours."""

    def is_graph(value: Any) -> bool:
        if isinstance(value, Graph) or getattr(value, "ndim", 1) == 2 or hasattr(value, "crs"):
            return True
        if hasattr(value, "is_directed") or hasattr(value, "neighbors"):
            return not isinstance(value, pd.Series)
        if isinstance(value, Mapping):
            inner = next(iter(value.values()), None)
            # NetworkX nests each edge's attributes under its two ends.
            attributes = isinstance(inner, Mapping) and all(key in mapping for key in value)
            return isinstance(inner, Iterable) and not isinstance(inner, str) and not attributes
        first = next(iter(value), None) if isinstance(value, Collection) else None
        return isinstance(first, list | tuple | np.ndarray)

    tuples = any(isinstance(key, tuple) for key in mapping)  # labels, as of a grid's nodes
    return not tuples and any(map(is_graph, mapping.values()))


def _from_graphs(graphs: Mapping[Any, Any], directed: bool) -> Graph:
    built: dict[int, Graph] = {}
    for start, graph in graphs.items():
        empty = isinstance(graph, list | tuple | set | dict | pd.DataFrame) and not len(graph)
        if id(graph) not in built and not empty:
            try:
                built[id(graph)] = as_graph(graph, directed=directed)
            except InputError as error:
                raise InputError(f"the graph from {shown(start)}: {error}") from None
    if not built:
        raise InputError("the graph has no nodes")
    no_edges = Graph.from_edges([], next(iter(built.values())).labels)
    return ChangingGraph({start: built.get(id(graph), no_edges) for start, graph in graphs.items()})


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
    labels: list[Any], nodes: list[Any], edges: list[Any], directed: bool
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
    # NetworkX keeps the defaults of a GraphML file apart.
    of_node, of_edge = (graph.graph.get(key, {}) for key in ("node_default", "edge_default"))
    nodes = [of_node | data for data in graph.nodes.values()]
    edges = [(*ends, of_edge | data) for *ends, data in graph.edges(data=True)]
    return _from_attributes(list(graph), nodes, edges, graph.is_directed())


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
