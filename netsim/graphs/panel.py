"""Where data meet a graph: by label when they have labels, by position when they are bare."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netsim import _checks
from netsim.errors import InputError, warn
from netsim.graphs.convert import as_graph
from netsim.graphs.graph import Graph, derived
from netsim.labelled.frames import TRANSPOSED
from netsim.labelled.labels import as_labels, locate, positions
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
    if labels is not None:
        try:
            graph = graph_on(graph, labels)
        except InputError:
            if len(times) == graph.n_nodes and (positions(graph.labels, times) >= 0).all():
                raise InputError(TRANSPOSED) from None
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
    unlinked = labels.delete(locate(graph.labels, labels, "the data", ", which the graph has"))
    if len(unlinked):
        warn(f"no edge mentions {_checks.listing(unlinked)}: taken as isolated")
    # The last order is kept, with the stages worked out on it, for the next fit of these data.
    last: list[Graph] = derived(graph, "reordered", list)
    ordered = next((known for known in last[:] if known.labels.identical(labels)), None)
    if ordered is None:
        last[:] = [ordered := graph._on(labels)]
    return ordered


def _named_by(graph: Graph, labels: pd.Index) -> Graph:
    """A bare matrix under the data's labels. Those that count from 0 or 1 name its rows."""
    for first in (0, 1):
        counts = pd.RangeIndex(first, first + len(labels))
        if (positions(labels, counts) >= 0).all():
            return graph._relabelled(counts)._on(labels)
    warn("the adjacency matrix has no labels: took its rows in the order of the data's nodes")
    return graph._relabelled(labels)
