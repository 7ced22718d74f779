"""A series or a value for each node, of any accepted type, as a bare array and its labels."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netsim import _checks, _memory
from netsim.errors import InputError
from netsim.labelled import headers
from netsim.labelled.frames import on_axis, unpack_frame
from netsim.labelled.labels import as_labels, locate
from netsim.labelled.layout import PLAIN, Layout
from netsim.labelled.meeting import rows_at


def unpack_series(
    series: Any, layout: Layout = PLAIN
) -> tuple[np.ndarray, pd.Index, pd.Index | None]:
    """The values, times and node labels of a series. A bare array has no labels."""
    if not isinstance(series, np.ndarray):
        series = _as_frame_or_array(series)
    if isinstance(series, pd.DataFrame):
        values, times, labels = unpack_frame(series, layout=layout)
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
    heading = times.name
    if not isinstance(times, pd.RangeIndex):
        times = layout.times(times)
    values, times = on_axis(values, times, layout, heading)
    return np.ascontiguousarray(values), times, labels


def as_table(series: Any) -> Any:
    """A series with labels as a DataFrame; anything else as it is."""
    series = _as_frame_or_array(series)
    if hasattr(series, "dims") and series.ndim == 2:
        return (series.T if _node_first(*series.dims) else series).to_pandas()
    return series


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


def is_series(data: Any, nodes: int | None = None) -> bool:
    """Whether data have times, as against one value for each of so many ``nodes``."""
    data = _unwrapped(data)
    shape: tuple[int, ...] = getattr(data, "shape", ())
    if nodes == 1 and len(shape) == 2 and shape[0] > 1:
        return True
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
    return len(shape) == 2 and shape[1] != 1


def unpack_values(values: Any) -> tuple[np.ndarray, pd.Index | None]:
    """One value for each node, as float64, and their labels if they have any."""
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
    labels = values.index if isinstance(values, pd.Series) else None
    return as_numbers(values, "the values").astype(float), labels


def last_rows(start: Any, count: int, labels: pd.Index) -> tuple[np.ndarray, pd.Index]:
    """The ``count`` rows that come before a simulation, and their times."""
    if np.isscalar(start):
        start = np.full((count, len(labels)), _checks.number("start", start))
    elif isinstance(start, pd.Series):
        start = start.to_frame().T
    elif not isinstance(start, pd.DataFrame) and getattr(start, "dims", None) == ("node",):
        start = start.expand_dims("time")
    elif isinstance(start, list | tuple | np.ndarray) and all(map(np.isscalar, start)):
        start = [start]
    values, times, own = unpack_series(start)
    if own is not None:
        values = values[:, locate(labels, as_labels(own), "start")]
    if len(values) < count or values.shape[1] != len(labels):
        raise InputError(f"start needs {count} rows of {len(labels)} nodes, not {values.shape}")
    return np.array(values[-count:], float, order="C"), times[-count:]


def actual_values(actual: Any, times: pd.Index, labels: pd.Index) -> np.ndarray:
    """What came true, at a forecast's times and nodes. Only what is bare goes by position."""
    values, own_times, own = unpack_series(actual, Layout(like=times, absent="missing"))
    if own is not None:
        values = values[:, locate(labels, as_labels(own), "the actual series")]
    counted = isinstance(own_times, pd.RangeIndex) and "time" not in getattr(actual, "coords", ())
    if not (counted and own_times.start == 0 and (own is None or len(values) == len(times))):
        found = rows_at(times, own_times, "the actual series", "the forecast")
        values = np.where(found[:, None] >= 0, values[found], np.nan)
    if values.shape != (shape := (len(times), len(labels))):
        raise InputError(f"the actual values have shape {values.shape}, not {shape}")
    return np.array(values, float, order="C")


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
