"""Forecasts that ignore the graph, for a network model to beat.

Each takes a history (time, node), NaN where missing, and some ``ends``: how many rows each forecast
has seen. It is fitted to the first of these, and returns the means and the variances
(end, step, node) of the values after each.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from netsim import _checks
from netsim.inference.laws import Normal
from netsim.inference.seasonal_arima import seasonal_arima

Moments: TypeAlias = tuple[np.ndarray, np.ndarray]
_MOST_LAGS = 8
_CELLS_AT_ONCE = 2**17


def naive(history: np.ndarray, ends: np.ndarray, steps: int) -> Moments:
    """The last value seen, with the spread of a random walk."""
    last, squares = (
        _last_row(~np.isnan(history))[ends - 1],
        np.diff(history[: ends[0]], axis=0) ** 2,
    )
    variance = np.nansum(squares, axis=0) / np.maximum((~np.isnan(squares)).sum(axis=0), 1)
    ahead = (ends[:, None] - last)[:, None] + np.arange(steps)[:, None]
    return np.take_along_axis(history, last, 0)[:, None].repeat(steps, axis=1), variance * ahead


def autoregression(history: np.ndarray, ends: np.ndarray, steps: int) -> Moments:
    """Least squares with an intercept, and the order from 0 to 8 that has the least AIC."""
    centre, p = np.nanmean(history[: ends[0]], axis=0), _MOST_LAGS
    coefficients, variance = _least_aic(history[: ends[0]] - centre)
    intercept, oldest_first = coefficients[0], coefficients[:0:-1]
    filled = np.pad(np.nan_to_num(history - centre), ((p, 0), (0, 0)))
    for t in ends[0] + np.flatnonzero(np.isnan(history[ends[0] :]).any(axis=1)):
        guess = intercept + (oldest_first * filled[t : t + p]).sum(axis=0)
        filled[t + p] = np.where(np.isnan(history[t]), guess, filled[t + p])
    paths = np.pad(filled[np.add.outer(ends, np.arange(p))], ((0, 0), (0, steps), (0, 0)))
    impulse = np.zeros(paths.shape[1:])
    for t in range(steps):
        paths[:, p + t] = intercept + (oldest_first * paths[:, t : p + t]).sum(axis=1)
        impulse[p + t] = (t == 0) + (oldest_first * impulse[t : p + t]).sum(axis=0)
    spread = variance * np.cumsum(impulse[p:] ** 2, axis=0)
    return centre + paths[:, p:], np.tile(spread, (len(ends), 1, 1))


def _last_row(marked: np.ndarray) -> np.ndarray:
    """For each cell, the last row up to it that is marked, or -1."""
    return np.maximum.accumulate(np.where(marked, np.arange(len(marked))[:, None], -1))


def _least_aic(history: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients (1 + lag, node) and variances. A node's orders share their rows."""
    (times, nodes), orders = history.shape, np.arange(_MOST_LAGS + 1)[:, None]
    unbroken = np.arange(times)[:, None] - _last_row(np.isnan(history))
    rows = (unbroken > orders[..., None]).sum(axis=1)
    possible = (rows >= 3 * orders) & (orders <= np.minimum(unbroken[-1], times // 4))
    most, each = (possible * orders).max(axis=0), np.arange(nodes)
    padded = np.pad(np.nan_to_num(history.T), ((0, 0), (_MOST_LAGS, 0)))
    lagged = [padded[:, _MOST_LAGS - lag :][:, :times] for lag in [*orders[1:, 0], 0]]
    columns = np.stack([np.ones((nodes, times)), *lagged], axis=1) * (unbroken > most).T[:, None]
    products = columns @ columns.mT
    rounding, fits = 1e-12 * products.diagonal(0, 1, 2), []
    for j in orders[:, 0]:  # each elimination leaves that order's fit in the last column
        pivot = products[:, j, j]
        row = products[:, j] / np.where(pivot > rounding[:, j], pivot, np.inf)[:, None]
        products = products - products[:, :, j, None] * row[:, None]
        products[:, j] = row
        fits.append(products[..., -1].T.copy())
    found = np.array(fits)
    variances = np.where(found[:, -1] > rounding[:, -1], found[:, -1], 0) / rows[most, each]
    aic = rows[most, each] * np.log(variances + 1e-300) + 2 * orders
    order = np.where(orders <= most, aic, np.inf).argmin(axis=0)
    return found[order, :-1, each].T * (orders <= order), variances[order, each]


def arima(history: np.ndarray, ends: np.ndarray, steps: int) -> Moments:
    """statsforecast's automatic non-seasonal ARIMA, with gaps filled by straight lines."""
    from scipy.special import ndtri

    model = _checks.extra("statsforecast.models", "arima", "the ARIMA baseline").AutoARIMA()
    moments = np.empty((2, len(ends), steps, history.shape[1]))
    for node, origin in np.ndindex(history.shape[1], len(ends)):
        seen = np.flatnonzero(~np.isnan(history[: ends[origin], node]))
        filled = np.interp(np.arange(seen[0], seen[-1] + 1), seen, history[seen, node])
        far = ends[origin] - 1 - seen[-1] + steps
        with warnings.catch_warnings(action="ignore"):  # it reports on each order that it discards
            if origin:
                ahead = model.forward(filled, far, level=[95])
            else:
                ahead = model.fit(filled).predict(far, level=[95])
        mean, upper = (np.asarray(ahead[key])[-steps:] for key in ("mean", "hi-95"))
        moments[:, origin, :, node] = mean, ((upper - mean) / ndtri(0.975)) ** 2
    return moments[0], moments[1]


BASELINES: dict[str, Callable[..., Moments]] = {
    "naive": naive,
    "ar": autoregression,
    "arima": arima,
    "sarima": seasonal_arima,
}


def baseline_forecast(
    name: str, history: np.ndarray, ends: np.ndarray, steps: int, period: int | None = None
) -> Normal:
    """The normal laws (end, step, node) of a baseline that is fitted to the first of ``ends``."""
    moments = np.full((2, len(ends), steps, history.shape[1]), np.nan)
    known, size = np.flatnonzero(~np.isnan(history[: ends[0]]).all(axis=0)), len(history)
    baseline = partial(BASELINES[name], **{"period": period} if name == "sarima" else {})
    for nodes in np.array_split(known, 1 + len(known) // max(_CELLS_AT_ONCE // size, 2)):
        moments[..., nodes] = baseline(history[: ends[-1], nodes], ends, steps)
    return Normal(*moments)
