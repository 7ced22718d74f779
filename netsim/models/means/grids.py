"""Default grids for a γ that the linear model does not identify.

Each takes the neighbour means x (time, node), NaN where a node is missing.
"""

from typing import Any

import numpy as np

from netsim.errors import InputError

_ROUNDING = 1e-9


def past_rounding(gamma: Any) -> Any:
    """A threshold, raised so that values equal to it up to rounding fall below."""
    return gamma + _ROUNDING * np.abs(gamma)


def smooth_grid(x: np.ndarray, points: int | None, counts: bool) -> np.ndarray:
    """Even steps from where exp(-γ x̄²) is 0.9 to where it is 0.1."""
    if points is None:
        raise InputError("grid='all' is for thresholds: give a number of points, or the values")
    present = _present(x)
    level = present.mean() ** 2
    if not counts and 2 * level < (mean_square := np.vdot(present, present) / present.size):
        level = mean_square  # x̄² is below the variance, so it says little of x's size
    return np.linspace(-np.log(0.9), -np.log(0.1), points) / level


def threshold_grid(x: np.ndarray, points: int | None, counts: bool) -> np.ndarray:
    """The values of x from the nodes' mean 20% quantile to their mean 80% quantile.

    Only there does a threshold change anything. The last value below the range stands for its
    lower end. More than ``points`` values are thinned evenly by rank.
    """
    low, high = _mean_quantiles(x, np.array([0.2, 0.8]))
    low = max(low, 0.01) if counts else low
    values = np.unique(_present(x))
    values = values[np.append(True, values[1:] > past_rounding(values[:-1]))]
    start, stop = np.searchsorted(values, past_rounding(np.array([low, max(low, high)])), "right")
    values = values[max(start - 1, 0) : stop]
    if points is not None and len(values) > points:
        values = values[np.linspace(0, len(values) - 1, points).round().astype(int)]
    return values


def _present(x: np.ndarray) -> np.ndarray:
    return x[~np.isnan(x)] if np.isnan(x.min()) else x


def _mean_quantiles(x: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """As the mean of np.nanquantile over nodes, which would loop over them in Python."""
    ordered = np.sort(x.T, axis=1)
    last = np.count_nonzero(~np.isnan(ordered), axis=1) - 1
    nodes = np.flatnonzero(last >= 0)[:, None]
    below, share = np.divmod(last[nodes] * levels, 1)
    lower, upper = (ordered[nodes, (below + up).astype(int)] for up in (0, share > 0))
    return (lower + share * (upper - lower)).mean(axis=0)
