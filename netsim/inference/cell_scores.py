"""The scores of a forecast in each cell, and their means."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from netsim.errors import InputError
from netsim.inference.laws import Law, NegativeBinomial, Normal, Sampled, Tabled
from netsim.models.base import process_of
from netsim.models.families.counts import Counts
from netsim.models.forecast import HUB_LEVELS
from netsim.models.paths import Paths

Details: TypeAlias = dict[str, np.ndarray]

PROPER = ("rps", "dss", "wis")
_MEANS = {"mase": "scaled_error", "coverage": "covered", "log_score": "log_score"}
_ROUNDING = 1 / 12  # the variance of rounding to a whole number


def stated_laws(forecast: Paths) -> list[tuple[slice, Law]]:
    """The model's exact law at the first step, and the paths' law at any later ones."""
    mean, model, family = forecast.mean, forecast.model, process_of(forecast.model).family
    first: Law
    if not forecast.exact:
        return [(slice(None), Sampled(forecast.paths, mean, forecast.counts))]
    if isinstance(family, Counts):
        first = NegativeBinomial(mean[:1], family.dispersion)
    elif model.counts:
        first = Tabled(mean[:1], forecast.first_log_mass)
    else:
        first = Normal(mean[:1], forecast.sigma**2 + 0 * mean[:1])
    if len(mean) == 1:
        return [(slice(1), first)]
    later = Sampled(forecast.paths[:, 1:], mean[1:], model.counts)
    return [(slice(1), first), (slice(1, None), later)]


def pit_ends(forecast: Paths, actual: np.ndarray) -> np.ndarray:
    """P(Y < actual) and P(Y ≤ actual), along a new first axis."""
    _check_counts(forecast, actual)
    return np.hstack([law.pit(actual[steps]) for steps, law in stated_laws(forecast)])


def model_details(forecast: Paths, actual: np.ndarray, scale: np.ndarray) -> Details:
    """Those of a model's forecast. ``scale`` is each node's mean absolute change."""
    _check_counts(forecast, actual)
    details = _errors(forecast.mean, forecast.interval, actual, scale)
    if forecast.counts and forecast.exact:
        details["log_score"] = -forecast.log_mass(actual)
    parts = []
    for steps, law in stated_laws(forecast):
        dss = _dss(details["error"][steps], law.variance)
        values = actual[steps]
        parts.append([law.rps(values), dss, _wis(law, values), *law.pit(values)])
    return details | dict(zip((*PROPER, "pit_lower", "pit_upper"), np.hstack(parts), strict=True))


def baseline_details(law: Normal, level: float, actual: np.ndarray, scale: np.ndarray) -> Details:
    """Those of a baseline."""
    details = _errors(law.mean, law.quantiles(np.array([1 - level, 1 + level]) / 2), actual, scale)
    # A node that has had no case yet would have no spread, and so no finite score.
    flat = (law.variance == 0) & (np.nan_to_num(actual) % 1 == 0)
    dss = _dss(details["error"], np.where(flat, _ROUNDING, law.variance))
    return details | {"rps": law.rps(actual), "dss": dss, "wis": _wis(law, actual)}


def mean_changes(series: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """(end, node): the mean absolute change in the rows before each end. NaN if there is none."""
    changes = np.abs(np.diff(series, axis=0, prepend=np.nan))
    total, count = np.nancumsum(changes, axis=0), np.cumsum(~np.isnan(changes), axis=0)
    return np.where(total > 0, total, np.nan)[ends - 1] / np.maximum(count[ends - 1], 1)


def summarise(details: Details) -> pd.Series:
    """The means over the cells that have a value."""

    def mean(values: np.ndarray) -> float:
        known = values[~np.isnan(values)]
        return float(known.mean()) if len(known) else np.nan

    error, named = details["error"], _MEANS | {name: name for name in PROPER}
    scores = {"mean_error": mean(error), "rmse": mean(error**2) ** 0.5, "mae": mean(np.abs(error))}
    return pd.Series(scores | {k: mean(details[v]) for k, v in named.items() if v in details})


def _check_counts(forecast: Paths, actual: np.ndarray) -> None:
    if forecast.counts and ((actual < 0) | (actual > np.floor(actual))).any():
        raise InputError("the actual values of a forecast of counts must be counts")


def _errors(mean: np.ndarray, ends: np.ndarray, actual: np.ndarray, scale: np.ndarray) -> Details:
    error = actual - mean
    return {
        "error": error,
        "scaled_error": np.abs(error) / scale,
        "covered": np.where(np.isnan(error), np.nan, (ends[0] <= actual) & (actual <= ends[1])),
    }


def _dss(error: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """A law without spread has no score where it is right, and an infinite one where it is not."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return error**2 / variance + np.log(np.where(variance == 0, 1, variance))


def _wis(law: Law, actual: np.ndarray) -> np.ndarray:
    """Twice the mean quantile loss, which is the weighted sum of the intervals' scores."""
    miss = actual - law.quantiles(HUB_LEVELS)
    return 2 * (np.tensordot(HUB_LEVELS, miss, 1) - miss.clip(max=0).sum(axis=0)) / len(HUB_LEVELS)
