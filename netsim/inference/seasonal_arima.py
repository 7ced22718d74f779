"""A seasonal ARIMA for each node, with the orders that a stepwise search finds to have least BIC.

Criteria cannot compare numbers of differences, so those are chosen first, as Hyndman and Khandakar
(2008) do: a seasonal one if the season is strong, and ordinary ones until KPSS's test accepts.
"""

import functools
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netsim import _checks

_MOST = (3, 3, 1, 1)  # p, q, P and Q
_STRONG = 0.64  # the share of the variance about the trend that a season must have
_SEASONS = 3  # fewer than so many cannot tell a season from noise


class Order(NamedTuple):
    """(p, d, q) and (P, D, Q, period), as statsmodels takes them."""

    order: tuple[int, int, int]
    seasonal_order: tuple[int, int, int, int]


def seasonal_arima(
    history: np.ndarray, ends: np.ndarray, steps: int, period: int
) -> tuple[np.ndarray, np.ndarray]:
    """A baseline: see `netsim.inference.baselines`. The Kalman filter passes over gaps."""
    moments = np.zeros((2, len(ends), steps, history.shape[1]))
    for node, values in enumerate(history.T):
        centre, spread = np.nanmean(values[: ends[0]]), np.nanstd(values[: ends[0]])
        if spread:
            with warnings.catch_warnings(action="ignore"):  # it reports on orders that it discards
                moments[..., node] = _forecasts((values - centre) / spread, ends, steps, period)
        moments[0, ..., node] = centre + spread * moments[0, ..., node]
        moments[1, ..., node] *= spread**2
    return moments[0], moments[1]


def _forecasts(values: np.ndarray, ends: np.ndarray, steps: int, period: int) -> np.ndarray:
    order, params = least_bic(values[: ends[0]], period)
    ahead = (_model(values[:end], order).filter(params).get_forecast(steps) for end in ends)
    return np.stack([(each.predicted_mean, each.var_pred_mean) for each in ahead], axis=1)


def least_bic(values: np.ndarray, period: int) -> tuple[Order, np.ndarray]:
    """The chosen order, and its estimates."""
    d, seasonal, changes = _differences(values, period)
    rows = int((~np.isnan(changes)).sum())
    most = np.minimum(_MOST, [rows // 8] * 2 + [rows // (2 * period)] * 2)

    def order_of(terms: tuple[int, ...]) -> Order:
        p, q, *others = terms
        season = (others[0], seasonal, others[1], period * bool(seasonal or any(others)))
        return Order((p, d, q), season)

    @functools.cache
    def fitted(terms: tuple[int, ...]) -> tuple[float, np.ndarray]:
        model = _model(values, order_of(terms), simple_differencing=True)
        if not any(terms):  # whose estimates are known, even if the changes are all alike
            constant = [np.nanmean(changes)] * (not d + seasonal)
            params = np.array([*constant, np.nanmean((changes - sum(constant)) ** 2) + 1e-12])
        else:
            try:
                params = model.fit(disp=False, return_params=True)
            except (np.linalg.LinAlgError, ValueError):
                return np.inf, np.empty(0)
        return np.nan_to_num(
            len(params) * np.log(rows) - 2 * model.loglike(params), nan=np.inf
        ), params

    best, moves = (0, 0, 0, 0), np.vstack([np.eye(4, dtype=int), -np.eye(4, dtype=int)])
    while True:
        near = [tuple(t.tolist()) for t in best + moves if ((t >= 0) & (t <= most)).all()]
        if (better := min([best, *near], key=lambda terms: fitted(terms)[0])) == best:
            return order_of(best), fitted(best)[1]
        best = better


def _statsmodels(module: str) -> Any:
    return _checks.extra(f"statsmodels.tsa.{module}", "arima", "the seasonal ARIMA baseline")


def _model(values: np.ndarray, order: Order, **options: Any) -> Any:
    trend = "n" if order.order[1] or order.seasonal_order[1] else "c"
    return _statsmodels("statespace.sarimax").SARIMAX(values, None, *order, trend, **options)


def _differences(values: np.ndarray, period: int) -> tuple[int, int, np.ndarray]:
    """How many ordinary and seasonal ones to take, and what they leave."""
    line, seasonal, d = pd.Series(values), 0, 0
    if line.diff(period).count() >= (_SEASONS - 1) * period:
        filled = line.interpolate(limit_area="inside").dropna().to_numpy()
        parts = _statsmodels("seasonal").STL(filled, period, seasonal=13, seasonal_deg=0).fit()
        seasonal = int(parts.resid.var() < (1 - _STRONG) * (parts.seasonal + parts.resid).var())
    line = line.diff(period) if seasonal else line
    while d + seasonal < 2 and line.diff().count() >= 8 and line.std() > 1e-9:
        seen, kpss = line.dropna(), _statsmodels("stattools").kpss
        if kpss(seen, nlags=int(4 * (len(seen) / 100) ** 0.25))[1] >= 0.05:
            break
        line, d = line.diff(), d + 1
    return d, seasonal, line.to_numpy()
