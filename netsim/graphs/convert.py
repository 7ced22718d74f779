"""Graphs of other libraries, taken wherever a Graph is. None of them is imported here."""

import os
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netsim import _checks
from netsim._types import GraphLike
from netsim.errors import InputError, warn
from netsim.graphs.changing import ChangingGraph
from netsim.graphs.graph import Graph, natural_order
from netsim.graphs.matrices import from_labelled_matrix, from_matrix
from netsim.labelled import headers
from netsim.labelled.dates import UNSAID, Spelling, as_times
from netsim.labelled.frames import ToNumbers, frame_numbers, reads_as_times
from netsim.labelled.labels import whole_labels
from netsim.labelled.times import shown


def as_graph(graph: GraphLike, *, directed: bool = False, changing: bool | None = None) -> Graph:
    """The Graph that an object stands for.

    Parameters
    ----------
    graph : object
        A Graph; a graph of NetworkX, igraph or libpysal; an adjacency matrix from NumPy, SciPy,
        pandas or xarray; a DataFrame or list of edges; a mapping from node to neighbours; or a
        mapping from starting time to any of these, for a graph that changes.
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


def from_edge_table(
    frame: pd.DataFrame,
    directed: bool = False,
    to_numbers: ToNumbers = frame_numbers,
    *,
    changing: bool | None = None,
    spelling: Spelling = UNSAID,
) -> Graph:
    """The graph of a table with a row for each edge, under any of the usual headers."""
    frame, starts = _split_starts(frame, changing)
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
    table = table.assign(**dict(zip(found, numbers.T, strict=True)))
    if starts is None:
        return Graph.from_edges(table, None, directed)
    if changing is None:
        warn(
            f"took the edges' {starts.name!r} for the start of each graph: give changing=True to "
            "say so, or changing=False for one graph of them all"
        )
    # A row without ends stands for a graph without edges.
    listed = table[["source", "target"]].notna().any(axis=1).to_numpy()
    ends_seen = whole_labels(pd.Series(table.iloc[listed, :2].to_numpy().ravel()).dropna())
    nodes = natural_order(pd.Index(ends_seen.unique(), tupleize_cols=False))
    graphs = {
        start: Graph.from_edges(table.iloc[rows[listed[rows]]], nodes, directed)
        for start, rows in _rows_by_start(starts, spelling).items()
    }
    return ChangingGraph(graphs).union if changing is False else ChangingGraph(graphs)


def _split_starts(
    frame: pd.DataFrame, changing: bool | None
) -> tuple[pd.DataFrame, pd.Series | None]:
    """The edges without their column of starting times, and that column."""
    column = headers.find(frame.columns, headers.TIME if changing else ["time"])
    if column is None and changing:
        raise InputError("a graph that changes needs a column 'time' beside its edges")
    if column is None or frame.shape[1] < 3:
        return frame, None
    starts, rest = frame.iloc[:, column], frame.iloc[:, np.arange(frame.shape[1]) != column]
    if not changing and not reads_as_times(starts):
        return frame, None
    return rest, starts


def _rows_by_start(starts: pd.Series, spelling: Spelling) -> dict[Any, np.ndarray]:
    """Weeks and months stay as they are written, for the series to settle their calendar."""
    times = as_times(starts, spelling)
    days = starts.astype(str).str.count(r"\d").min() > 6 or starts.dtype.kind == "M"
    if times.dtype.kind == "M" and not days and spelling == UNSAID:
        times = pd.Index(starts)
    codes, distinct = pd.factorize(times)
    rows = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    return dict(zip(distinct.tolist(), rows, strict=True))


def _holds_graphs(mapping: Mapping[Any, Any]) -> bool:
    """Whether a mapping is from times to graphs, and not from nodes to their neighbours."""

    def is_graph(value: Any) -> bool:
        if isinstance(value, Graph) or getattr(value, "ndim", 1) == 2:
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
