"""Where data meet a graph: by label when they have labels, by position when they are bare."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from netsim import _checks, _memory
from netsim.errors import InputError, warn
from netsim.graphs import headers
from netsim.graphs.convert import as_graph
from netsim.graphs.frames import TRANSPOSED, as_times, unpack_frame
from netsim.graphs.graph import Graph
from netsim.graphs.labels import as_labels, locate, positions
from netsim.graphs.times import on_even_times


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


def unpack_series(series: Any) -> tuple[np.ndarray, pd.Index, pd.Index | None]:
    """The values, times and node labels of a series. A bare array has no labels."""
    if not isinstance(series, np.ndarray):
        series = _as_frame_or_array(series)
    if isinstance(series, pd.DataFrame):
        values, times, labels = unpack_frame(series)
        return as_numbers(values, "the series"), times, labels
    times = labels = None
    if hasattr(series, "dims") and series.ndim == 2:
        series = series.T if _node_first(*series.dims) else series
        times, labels = (series.get_index(d) if d in series.coords else None for d in series.dims)
        series = series.values
    values = as_numbers(series, "the series")
    if values.ndim != 2:
        raise InputError(f"a series has the axes (time, node), not the shape {values.shape}")
    if times is None:
        return values, pd.RangeIndex(len(values)), labels
    if times.inferred_type == "string":
        times = as_times(pd.Series(times))
    values, times = on_even_times(values, times)
    return np.ascontiguousarray(values), times, labels


def _node_first(first: Any, second: Any) -> bool:
    return headers.folded(first) in headers.NODE or headers.folded(second) in headers.TIME


def _as_frame_or_array(series: Any) -> Any:
    if isinstance(series, str | os.PathLike):
        raise InputError(f"{os.fspath(series)!r} is not a series: read it with read_series(path)")
    series = _unwrapped(series)
    if isinstance(series, pd.Series) and series.index.nlevels == 2:
        long = series.swaplevel() if _node_first(*series.index.names) else series
        return long.rename_axis(["time", "node"]).to_frame("value")
    if isinstance(series, Mapping) and not sparse.issparse(series):
        try:
            return pd.DataFrame(series)
        except ValueError as error:
            raise InputError(f"the series needs equally long columns: {error}") from None
    if sparse.issparse(series):
        _memory.require(8 * np.prod(series.shape, dtype=float), "the series")
        return series.toarray()
    return series


def _unwrapped(data: Any) -> Any:
    """A Dataset's only variable, or a table of Arrow or Polars as a DataFrame."""
    if hasattr(type(data), "data_vars"):
        if len(data.data_vars) != 1:
            raise InputError(f"pick one of the variables {_checks.listing(data.data_vars)}")
        return next(iter(data.data_vars.values()))
    is_table = hasattr(type(data), "to_pandas") and hasattr(type(data), "columns")
    return data.to_pandas() if is_table else data


def is_series(data: Any) -> bool:
    """Whether data have times, as against one value for each node."""
    data = _unwrapped(data)
    if isinstance(data, pd.DataFrame):
        by_node = data.set_index("node") if "node" in data else data
        named = headers.folded(by_node.index.name) in headers.NODE
        one_row_each = by_node.index.nlevels == 1 and by_node.index.is_unique
        return not (one_row_each and (named or by_node.shape[1] == 1))
    if isinstance(data, pd.Series):
        return data.index.nlevels == 2
    if isinstance(data, Mapping | list | tuple) and not sparse.issparse(data):
        first = next(iter(data.values() if isinstance(data, Mapping) else data), None)
        return isinstance(first, list | tuple | np.ndarray | pd.Series)
    shape: tuple[int, ...] = getattr(data, "shape", ())
    return len(shape) == 2 and shape[1] != 1


def align_values(values: Any, graph: Any) -> tuple[np.ndarray, Graph]:
    """One value for each node, as float64, and the graph in their order."""
    graph = as_graph(graph)
    values = _unwrapped(values)
    if isinstance(values, pd.DataFrame):
        values = values.set_index("node") if "node" in values else values
        if values.shape[1] != 1:
            raise InputError(f"pick one of the columns {_checks.listing(values.columns)}")
        values = values.iloc[:, 0]
    elif isinstance(values, Mapping):
        values = pd.Series(values)
    elif hasattr(values, "dims") and values.ndim == 1 and values.indexes:
        values = values.to_series()
    if isinstance(values, pd.Series):
        graph = graph_on(graph, values.index)
    numbers = as_numbers(values, "the values").astype(float)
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
    last: list[Graph] = graph._derive("reordered", list)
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


def as_numbers(values: Any, what: str) -> np.ndarray:
    """A C-ordered float64 or int64 array with nothing infinite in it."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"it holds {array.dtype}")
        if array.dtype.kind == "O":
            array = np.where(pd.isna(array), np.nan, array)
        array = np.ascontiguousarray(array, np.int64 if array.dtype.kind in "iub" else np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold only numbers: {error}") from None
    if array.dtype.kind == "f" and np.isinf(array).any():
        raise InputError(f"{what} must not hold an infinite value")
    return array
