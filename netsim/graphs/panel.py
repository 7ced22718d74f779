"""Where data meet a graph: by label when they have labels, by position when they are bare."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netsim import _checks
from netsim.errors import InputError, warn
from netsim.graphs.convert import as_graph
from netsim.graphs.graph import Graph, derived
from netsim.labelled import totals
from netsim.labelled.frames import transposed
from netsim.labelled.labels import as_labels, locate, other_key, positions, whole_labels
from netsim.labelled.series import unpack_series, unpack_values


class Panel(NamedTuple):
    """A series on its graph, whose nodes are in the order of the columns."""

    values: np.ndarray
    """Axes (time, node), C-ordered float64 or int64. NaN is missing. Never written to."""
    times: pd.Index
    graph: Graph


def align_series(series: Any, graph: Any) -> Panel:
    """Put a series of any accepted type on a graph of any accepted type."""
    if isinstance(series, Panel):
        return series._replace(graph=graph_on(as_graph(graph), series.graph.labels))
    values, times, labels = unpack_series(series)
    graph = as_graph(graph)
    if isinstance(series, pd.DataFrame | pd.Series) and not series.attrs.get(totals.CHECKED):
        totals.warn_if_running(values)
    if labels is not None:
        if len(labels) > graph.n_nodes:
            graph = keyed_by(graph, as_labels(labels, "column"))
            values, labels = _without_sums(values, as_labels(labels, "column"), graph)
        try:
            graph = graph_on(graph, labels)
        except InputError:
            if len(times) == graph.n_nodes and (positions(graph.labels, times) >= 0).all():
                raise InputError(transposed()) from None
            raise
    elif values.shape[1] != graph.n_nodes:
        turned = ": it looks transposed" if len(values) == graph.n_nodes else ""
        raise InputError(
            f"the series has {values.shape[1]} columns for {graph.n_nodes} nodes{turned}"
        )
    return Panel(values, times, graph)


def align_values(values: Any, graph: Any) -> tuple[np.ndarray, Graph]:
    """One value for each node, as float64, and the graph in their order."""
    graph = as_graph(graph)
    numbers, labels = unpack_values(values)
    if labels is not None:
        graph = graph_on(graph, labels)
    if numbers.shape not in ((graph.n_nodes,), (graph.n_nodes, 1)):
        raise InputError(f"values of shape {numbers.shape} do not fit {graph.n_nodes} nodes")
    return numbers.ravel(), graph


def graph_on(graph: Graph, labels: pd.Index) -> Graph:
    """The graph in the order of the data. Nodes that only the data have become isolated."""
    if labels is graph.labels or labels.equals(graph.labels):
        return graph
    labels = as_labels(labels, "column")
    if graph._unlabelled and len(labels) == graph.n_nodes:
        return _named_by(graph, labels)
    graph = keyed_by(graph, labels)
    unlinked = labels.delete(locate(graph.labels, labels, "the data", ", which the graph has"))
    if len(unlinked):
        warn(f"no edge mentions {_checks.listing(unlinked)}: taken as isolated")
    # The last order is kept, with the stages worked out on it, for the next fit of these data.
    last: list[Graph] = derived(graph, "reordered", list)
    ordered = next((known for known in last[:] if known.labels.identical(labels)), None)
    if ordered is None:
        last[:] = [ordered := graph._on(labels)]
    return ordered


def keyed_by(graph: Graph, labels: pd.Index) -> Graph:
    """The graph under the data's labels, if a column of its nodes holds them and its own do not.

    A map or a list of edges often has both names and codes.
    """
    if graph._nodes is None or (key := other_key(graph._nodes, labels)) is None:
        return graph
    column = whole_labels(graph._nodes.iloc[:, key])
    if column.dtype.kind in "iu":
        warn(f"matched the data's nodes to the graph's by its column {str(column.name)!r}")
    return derived(graph, ("keyed", key), lambda: graph._relabelled(pd.Index(column)))


def _without_sums(
    values: np.ndarray, labels: pd.Index, graph: Graph
) -> tuple[np.ndarray, pd.Index]:
    linked = positions(graph.labels, labels)
    if (linked < 0).any():
        return values, labels
    sums = totals.sums_among(values, labels, np.delete(np.arange(len(labels)), linked))
    return (np.delete(values, sums, axis=1), labels.delete(sums)) if len(sums) else (values, labels)


def _named_by(graph: Graph, labels: pd.Index) -> Graph:
    """A bare matrix under the data's labels. Those that count from 0 or 1 name its rows."""
    for first in (0, 1):
        counts = pd.RangeIndex(first, first + len(labels))
        if (positions(labels, counts) >= 0).all():
            return graph._relabelled(counts)._on(labels)
    warn("the adjacency matrix has no labels: took its rows in the order of the data's nodes")
    return graph._relabelled(labels)
