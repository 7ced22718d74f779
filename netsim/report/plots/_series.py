"""Plots of fits and forecasts."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from netsim import _checks
from netsim._types import SeriesLike
from netsim.errors import InputError
from netsim.inference.cell_scores import pit_ends
from netsim.inference.laws import pit_shares
from netsim.inference.scores import Backtest, pit_ends_of
from netsim.models.forecast import Forecast, paths_of
from netsim.report.plots._canvas import (
    BAND,
    COLOURS,
    MAIN,
    REFERENCE,
    SECOND,
    axes,
    finished,
    literal,
    named,
    require,
)
from netsim.report.plots._lines import OBSERVED, before, during, line, subject, time_axis

if TYPE_CHECKING:
    from netsim.models.fit import Fit


def fitted(fit: Fit, node: Hashable | None = None, *, ax: Axes | None = None) -> Axes:
    """The series and its fitted values, at one node or, by default, averaged over the nodes."""
    require(fit, "series", "the fit of a series")
    labels = fit.graph.labels
    seen, expected = (line(values, labels, node) for values in (fit.series, fit.fitted))
    ax = axes(ax, (8, 3.6))
    times = time_axis(ax, seen.index)
    ax.plot(times, seen, **OBSERVED)
    ax.plot(times[len(seen) - len(expected) :], expected, color=SECOND, lw=1.2, label="fitted")
    return finished(ax, "Fitted values, one step ahead", "time", subject(node))


def forecast(
    forecast: Forecast | Mapping[Hashable, Forecast],
    node: Hashable | None = None,
    *,
    history: SeriesLike | None = None,
    actual: SeriesLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A forecast and its interval, at one node or, by default, averaged over the nodes.

    Parameters
    ----------
    forecast : Forecast, or a dict of them by name
        Several must have the same times.
    node : label, optional
    history, actual : series, optional
        Rows to draw before the forecast, and what then happened. Labelled rows meet the forecast
        by time, so the whole series serves for both. A bare ``history`` ends where the forecast
        starts, and a bare ``actual`` starts there.
    ax : Axes, optional
    """
    several = isinstance(forecast, Mapping)
    forecasts = named(forecast if several else {"forecast": forecast}, "paths", "a Forecast")
    bands = {name: _band(each, node) for name, each in forecasts.items()}
    first = next(iter(forecasts.values()))
    labels, index = first.mean.get_index("node"), first.mean.get_index("time")
    if not all(band.index.equals(index) for band in bands.values()):
        raise InputError("these forecasts are of different times: draw them one by one, with ax=")
    past = pd.Series([]) if history is None else before(index, history, labels, node)
    future = [] if actual is None else during(index, actual, labels, node)
    ax = axes(ax, (8, 3.6))
    times = time_axis(ax, past.index.append(index) if len(past) else index)
    ahead = times[len(past) :]
    if len(past):
        ax.plot(times[: len(past)], past, **OBSERVED)
    for (name, band), colour in zip(bands.items(), cycle((MAIN, *COLOURS[2:]))):
        shade: dict[str, Any] = {"color": colour, "alpha": 0.12 if several else 0.2}
        shade |= {} if several else {"label": f"{100 * first.level:g}% interval"}
        if len(index) > 1:
            ax.fill_between(ahead, band["lower"], band["upper"], linewidth=0, **shade)
        else:
            ax.vlines(ahead, band["lower"], band["upper"], linewidth=6, **shade)
        ax.plot(ahead, band["mean"], color=colour, marker=".", label=literal(name))
    if len(future):
        ax.plot(ahead[: len(future)], future, "o", color=SECOND, markersize=4, label="actual")
    return finished(ax, "Forecast", "time", subject(node))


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


def _band(forecast: Forecast, node: Any) -> pd.DataFrame:
    """The mean, lower and upper end at one node, or those of the mean over the nodes."""
    if node is None:
        tail, mean = (1 - forecast.level) / 2, forecast.mean.mean("node").to_series()
        lower, upper = np.quantile(forecast.paths.mean("node"), [tail, 1 - tail], axis=0)
        return pd.DataFrame({"mean": mean, "lower": lower, "upper": upper})
    labels, names = forecast.mean.get_index("node"), ("mean", "lower", "upper")
    return pd.DataFrame({name: line(getattr(forecast, name), labels, node) for name in names})
