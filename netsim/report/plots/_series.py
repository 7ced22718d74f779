"""Plots of fits and forecasts."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy import special

from netsim import _checks
from netsim._types import SeriesLike
from netsim.errors import InputError
from netsim.inference.cell_scores import pit_ends
from netsim.inference.laws import pit_shares
from netsim.inference.scores import Backtest, pit_ends_of
from netsim.labelled.arrays import labelled
from netsim.labelled.labels import as_labels, locate
from netsim.labelled.series import Layout, actual_values, unpack_series
from netsim.models.forecast import Forecast, paths_of
from netsim.report.plots._canvas import (
    BAND,
    DATA,
    MAIN,
    REFERENCE,
    SECOND,
    axes,
    finished,
    literal,
    require,
    thinned,
)

if TYPE_CHECKING:
    from netsim.models.fit import Fit


def fitted(fit: Fit, node: Hashable | None = None, *, ax: Axes | None = None) -> Axes:
    """The series and its fitted values, at one node or, by default, averaged over the nodes."""
    require(fit, "series", "the fit of a series")
    labels = fit.graph.labels
    seen, expected = (_line(values, labels, node) for values in (fit.series, fit.fitted))
    ax = axes(ax, (8, 3.6))
    times = _time_axis(ax, seen.index)
    ax.plot(times, seen, color=DATA, linewidth=0.9, marker=".", markersize=3, label="observed")
    ax.plot(times[len(seen) - len(expected) :], expected, color=SECOND, lw=1.2, label="fitted")
    return finished(ax, "Fitted values, one step ahead", "time", _subject(node))


def forecast(
    forecast: Forecast,
    node: Hashable | None = None,
    *,
    history: SeriesLike | None = None,
    actual: SeriesLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A forecast and its interval, at one node or, by default, averaged over the nodes.

    Parameters
    ----------
    forecast : Forecast
    node : label, optional
    history, actual : series, optional
        Rows to draw before the forecast, and what then happened. Labelled rows meet the forecast
        by time, so the whole series serves for both. A bare ``history`` ends where the forecast
        starts, and a bare ``actual`` starts there.
    ax : Axes, optional
    """
    require(forecast, "paths", "a Forecast")
    labels = forecast.mean.indexes["node"]
    mean = _line(forecast.mean, labels, node)
    if node is None:
        known = forecast.mean.notnull().sum("node").to_numpy()
        lower, upper = forecast.total()[["lower", "upper"]].to_numpy().T / known
    else:
        lower, upper = (_line(end, labels, node) for end in (forecast.lower, forecast.upper))
    past = mean.iloc[:0] if history is None else _before(mean.index, history, labels, node)
    future = [] if actual is None else _during(mean.index, actual, labels, node)
    ax = axes(ax, (8, 3.6))
    index = past.index.append(mean.index) if len(past) else mean.index
    times = _time_axis(ax, index)
    before, ahead = times[: len(past)], times[len(past) :]
    if len(past):
        ax.plot(before, past, color=DATA, linewidth=0.9, marker=".", markersize=3, label="observed")
    interval: Any = {"color": MAIN, "alpha": 0.2, "label": f"{100 * forecast.level:g}% interval"}
    if len(mean) > 1:
        ax.fill_between(ahead, lower, upper, linewidth=0, **interval)
    else:
        ax.vlines(ahead, lower, upper, linewidth=6, **interval)
    ax.plot(ahead, mean, color=MAIN, marker=".", label="forecast")
    if len(future):
        ax.plot(ahead[: len(future)], future, "o", color=SECOND, markersize=4, label="actual")
    return finished(ax, "Forecast", "time", _subject(node))


def residual_qq(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Quantiles of the standardized (Pearson) residuals against the standard normal law.

    Small counts are skewed even when the model is right: judge those by `pit`.
    """
    require(fit, "standardized_residuals", "a fit")
    residuals = np.sort(np.asarray(fit.standardized_residuals), axis=None)
    residuals = residuals[np.isfinite(residuals)]
    ranks = thinned(len(residuals), 2000)
    normal = special.ndtri((ranks + 0.5) / len(residuals))
    ax = axes(ax, (4.8, 4.4))
    ax.axline((0, 0), slope=1, **REFERENCE)
    ax.plot(normal, residuals[ranks], ".", color=MAIN, markersize=4)
    return finished(ax, "Residual quantiles", "standard normal", "standardized residual")


def pit(
    forecast: Forecast | Backtest,
    actual: SeriesLike | str | None = None,
    *,
    bins: int = 10,
    rng: _checks.Seed = None,
    ax: Axes | None = None,
) -> Axes:
    """The histogram of the probability integral transform, without random draws.

    It is flat when the forecast is calibrated, U-shaped when its spread is too small, and humped
    when too large. The band holds 95% of bars if the values are independent, so it is too narrow
    for dependent nodes.

    Parameters
    ----------
    forecast : Forecast or Backtest
    actual : series or str
        What then happened; for a backtest of several models, the name of one.
    bins : int
    rng : int or Generator, optional
        If given, the histogram is that of the randomised `Forecast.pit`.
    ax : Axes, optional
    """
    from scipy.stats import binom

    bins = _checks.integer("bins", bins, 2, 1000)
    if isinstance(forecast, Backtest):
        models = list(forecast.pit.index)
        only = models[0] if actual is None and len(models) == 1 else actual
        lower, upper = pit_ends_of(forecast, _checks.choice("the model", only, models))
    else:
        require(forecast, "paths", "a Forecast or a Backtest")
        if actual is None:
            raise InputError("the PIT of a forecast needs the actual values")
        if rng is None:
            lower, upper = pit_ends(*paths_of(forecast, actual))
        else:
            lower = upper = forecast.pit(actual, rng=rng).to_numpy()
    if not (count := int((known := ~np.isnan(lower + upper)).sum())):
        raise InputError("every actual value is missing")
    low, high = np.array(binom.interval(0.95, count, 1 / bins)) * bins / count
    ax, heights = axes(ax, (5.2, 4)), bins * pit_shares(lower[known], upper[known], bins)
    style: dict[str, Any] = {"color": MAIN, "edgecolor": "white", "alpha": 0.85}
    ax.bar(np.arange(bins) / bins, heights, 1 / bins, align="edge", **style)
    ax.axhspan(low, high, **BAND)
    ax.axhline(1, **REFERENCE)
    ax.set_xlim(0, 1)
    return finished(ax, f"Calibration of {count:,} forecasts", "PIT", "density")


def _line(series: Any, labels: pd.Index, node: Any, like: pd.Index | None = None) -> pd.Series:
    """One node's values by time, or the mean over the nodes that are not missing."""
    values, times, own = unpack_series(series, Layout(like=like))
    if own is not None:
        values = values[:, locate(labels, as_labels(own), "the series")]
    elif values.shape[1] != len(labels):
        raise InputError(f"the series has {values.shape[1]} columns for {len(labels)} nodes")
    if node is not None:
        values = values[:, locate(as_labels([node]), labels, "the series")]
    return pd.DataFrame(values, times).mean(axis=1)


def _before(times: pd.Index, history: Any, labels: pd.Index, node: Any) -> pd.Series:
    """The part of a line that leads up to these times."""
    line = _line(history, labels, node, times)
    if unpack_series(history, Layout(like=times))[2] is not None:
        return line[line.index.isin(times).cumsum() == 0]
    return line.set_axis(line.index - len(line) + times[0]) if times.dtype.kind == "i" else line


def _during(times: pd.Index, actual: Any, labels: pd.Index, node: Any) -> pd.Series:
    """A line at these times. A bare array may stop short of the last."""
    if unpack_series(actual, Layout(like=times))[2] is None:
        return _line(actual, labels, node).iloc[: len(times)]
    return _line(labelled(actual_values(actual, times, labels), times, labels), labels, node)


def _subject(node: Any) -> str:
    return "mean over nodes" if node is None else f"node {node}"


def _time_axis(ax: Axes, times: pd.Index) -> np.ndarray:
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
