"""Where data meet a graph: by label when they have labels, by position when they are bare."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netsim import _checks
from netsim.errors import InputError, warn
from netsim.graphs.convert import as_graph
from netsim.graphs.graph import Graph
from netsim.graphs.labels import as_labels, locate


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
        graph = graph_on(graph, labels)
    elif values.shape[1] != graph.n_nodes:
        turned = ": it looks transposed" if len(values) == graph.n_nodes else ""
        raise InputError(
            f"the series has {values.shape[1]} columns for {graph.n_nodes} nodes{turned}"
        )
    return Panel(values, times, graph)


def unpack_series(series: Any) -> tuple[np.ndarray, pd.Index, pd.Index | None]:
    """The values, times and node labels of a series. A bare array has no labels."""
    times = labels = None
    if isinstance(series, pd.DataFrame):
        times, labels = series.index, series.columns
    elif hasattr(series, "dims") and series.ndim == 2:
        series = series.T if series.dims[0] == "node" or series.dims[1] == "time" else series
        times, labels = (series.indexes.get(dim) for dim in series.dims)
    values = as_numbers(series, "the series")
    if values.ndim != 2:
        raise InputError(f"a series has the axes (time, node), not the shape {values.shape}")
    return values, pd.RangeIndex(len(values)) if times is None else times, labels


def align_values(values: Any, graph: Any) -> tuple[np.ndarray, Graph]:
    """One value for each node, as float64, and the graph in their order."""
    graph = as_graph(graph)
    if isinstance(values, Mapping):
        values = pd.Series(values)
    elif hasattr(values, "dims") and values.ndim == 1 and values.indexes:
        values = values.to_series()
    if isinstance(values, pd.Series):
        graph = graph_on(graph, values.index)
    numbers = as_numbers(values, "the values").astype(float)
    if numbers.shape != (graph.n_nodes,):
        raise InputError(f"values of shape {numbers.shape} do not fit {graph.n_nodes} nodes")
    return numbers, graph


def graph_on(graph: Graph, labels: pd.Index) -> Graph:
    """The graph in the order of the data. Nodes that only the data have become isolated."""
    if labels is graph.labels or labels.equals(graph.labels):
        return graph
    labels = as_labels(labels, "column")
    unlinked = labels.delete(locate(graph.labels, labels, "the data"))
    if len(unlinked):
        warn(f"no edge mentions {_checks.listing(unlinked)}: taken as isolated")
    return graph._on(labels)


def as_numbers(values: Any, what: str) -> np.ndarray:
    """A C-ordered float64 or int64 array with nothing infinite in it."""
    try:
        array = np.asarray(values)
        array = np.ascontiguousarray(array, np.int64 if array.dtype.kind in "ib" else np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold only numbers: {error}") from None
    if array.dtype.kind == "f" and np.isinf(array).any():
        raise InputError(f"{what} must not hold an infinite value")
    return array
