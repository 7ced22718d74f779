"""Forecasts that ignore the graph, for a network model to beat.

Each takes one node's history, NaN where missing, and returns the mean and the standard deviation
of its next values.
"""

import warnings
from collections.abc import Callable

import numpy as np

from netsim import _checks

Moments = tuple[np.ndarray, np.ndarray]
_MOST_LAGS = 8


def naive(history: np.ndarray, steps: int) -> Moments:
    """The last value seen, with the spread of a random walk."""
    last = np.flatnonzero(~np.isnan(history))[-1]
    changes = np.diff(history)[~np.isnan(np.diff(history))]
    variance = changes @ changes / max(len(changes), 1)
    ahead = len(history) - last + np.arange(steps)
    return np.full(steps, history[last]), np.sqrt(variance * ahead)


def autoregression(history: np.ndarray, steps: int) -> Moments:
    """Least squares with an intercept, and the order from 0 to 8 that has the least AIC."""
    known = int(np.isnan(np.append(history[::-1], np.nan)).argmax())  # lags that the end provides
    for most in range(min(_MOST_LAGS, known, len(history) // 4), -1, -1):
        rows = np.lib.stride_tricks.sliding_window_view(history, most + 1)[:, ::-1]
        rows = rows[~np.isnan(rows).any(axis=1)]
        if len(rows) >= 3 * most:
            break
    regressors = np.column_stack([np.ones(len(rows)), rows[:, 1:]])
    fits = [np.linalg.lstsq(regressors[:, : p + 1], rows[:, 0])[0] for p in range(most + 1)]
    variances = np.array([np.mean((rows[:, 0] - regressors[:, : len(b)] @ b) ** 2) for b in fits])
    order = int(np.argmin(len(rows) * np.log(variances + 1e-300) + 2 * np.arange(most + 1)))
    intercept, oldest_first = fits[order][0], fits[order][:0:-1]
    path = np.append(history[len(history) - order :], np.zeros(steps))
    impulse = np.zeros(order + steps)
    for t in range(steps):
        path[order + t] = intercept + oldest_first @ path[t : order + t]
        impulse[order + t] = (t == 0) + oldest_first @ impulse[t : order + t]
    return path[order:], np.sqrt(variances[order] * np.cumsum(impulse[order:] ** 2))


def arima(history: np.ndarray, steps: int) -> Moments:
    """statsforecast's automatic non-seasonal ARIMA, with gaps filled by straight lines."""
    from scipy.special import ndtri

    models = _checks.extra("statsforecast.models", "arima", "the ARIMA baseline")
    seen = np.flatnonzero(~np.isnan(history))
    filled = np.interp(np.arange(seen[0], seen[-1] + 1), seen, history[seen])
    with warnings.catch_warnings(action="ignore"):  # it reports on every order that it discards
        ahead = models.AutoARIMA().forecast(filled, len(history) - 1 - seen[-1] + steps, level=[95])
    mean = ahead["mean"][-steps:]
    return mean, (np.asarray(ahead["hi-95"])[-steps:] - mean) / ndtri(0.975)


BASELINES: dict[str, Callable[[np.ndarray, int], Moments]] = {
    "naive": naive,
    "ar": autoregression,
    "arima": arima,
}


def baseline_forecast(name: str, history: np.ndarray, steps: int, level: float) -> np.ndarray:
    """(mean, lower, upper) by step and node, with normal intervals."""
    from scipy.special import ndtri

    moments = np.full((2, steps, history.shape[1]), np.nan)
    for node in np.flatnonzero(~np.isnan(history).all(axis=0)):
        moments[:, :, node] = BASELINES[name](history[:, node], steps)
    half = ndtri((1 + level) / 2) * moments[1]
    return np.array([moments[0], moments[0] - half, moments[0] + half])
