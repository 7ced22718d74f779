"""A series as one line over time: a node's values, or the mean over the nodes."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from netsim.errors import InputError
from netsim.labelled.arrays import labelled
from netsim.labelled.labels import as_labels, locate
from netsim.labelled.series import Layout, actual_values, unpack_series
from netsim.labelled.times import span
from netsim.report.plots._canvas import DATA, literal

OBSERVED: dict[str, Any] = {
    "color": DATA,
    "linewidth": 0.9,
    "marker": ".",
    "markersize": 3,
    "label": "observed",
}


def line(series: Any, labels: pd.Index, node: Any, like: pd.Index | None = None) -> pd.Series:
    """One node's values by time, or the mean over the nodes that are not missing."""
    values, times, own = unpack_series(series, Layout(like=like))
    if own is not None:
        values = values[:, locate(labels, as_labels(own), "the series")]
    elif values.shape[1] != len(labels):
        raise InputError(f"the series has {values.shape[1]} columns for {len(labels)} nodes")
    if node is not None:
        values = values[:, locate(as_labels([node]), labels, "the series")]
    return pd.DataFrame(values, times).mean(axis=1)


def before(times: pd.Index, history: Any, labels: pd.Index, node: Any) -> pd.Series:
    """The part of a line that leads up to these times."""
    past = line(history, labels, node, times)
    if unpack_series(history, Layout(like=times))[2] is not None:
        return past[past.index.isin(times).cumsum() == 0]
    return past.set_axis(past.index - len(past) + times[0]) if times.dtype.kind == "i" else past


def during(times: pd.Index, actual: Any, labels: pd.Index, node: Any) -> pd.Series:
    """A line at these times. A bare array may stop short of the last."""
    _, own, nodes = unpack_series(actual, Layout(like=times))
    if nodes is None:
        return line(actual, labels, node).iloc[: len(times)]
    if own.dtype.kind == times.dtype.kind == "M" and not own.isin(times).any():
        raise InputError(f"the actual series has none of the forecast's dates, {span(times)}")
    return line(labelled(actual_values(actual, times, labels), times, labels), labels, node)


def subject(node: Any) -> str:
    return "mean over nodes" if node is None else f"node {node}"


def time_axis(ax: Axes, times: pd.Index) -> np.ndarray:
    """Where to draw each time. Those that are not ordered numbers or dates are spaced evenly."""
    times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    if isinstance(times, pd.DatetimeIndex):
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator())
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        return times.tz_localize(None).to_numpy()
    ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    if times.dtype.kind in "iuf" and times.is_monotonic_increasing:
        return times.to_numpy()
    names: dict[float, Any] = dict(enumerate(times))
    ax.xaxis.set_major_formatter(lambda place, _: literal(names.get(place, "")))
    return np.arange(len(times))
