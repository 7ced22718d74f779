"""Exact Poisson and binomial draws, as floats.

Small means invert the distribution function. Large ones use the transformed rejection of Hörmann
(1993), whose cost does not grow with the mean.
"""

import math

import numpy as np

from netsim.kernels.jit import inline, subroutine
from netsim.kernels.random import State, uniform

_SMALL_MEAN = 16.0
_RECIPROCALS = 1 / np.arange(1.0, 129.0)  # a small mean reaches 128 with probability below 1e-60


@inline
def _invert(state: State, mass_at_zero: float, start: float, slope: float) -> float:
    """Draw from a law with P(k + 1) = P(k) (start - slope k) / (k + 1)."""
    while True:
        rest, mass = uniform(state), mass_at_zero
        for k in range(_RECIPROCALS.size):
            rest -= mass
            if rest <= 0:
                return float(k)
            mass *= max(start - slope * k, 0.0) * _RECIPROCALS[k]


@subroutine
def _poisson_log_mass(count: float, mean: float) -> float:
    if count < 30:
        return count * math.log(mean) - mean - math.lgamma(count + 1)
    # Stirling's series, arranged so that large terms never cancel.
    inverse = 1 / (count * count)
    stirling = (1 / 12 - inverse * (1 / 360 - inverse * (1 / 1260 - inverse / 1680))) / count
    deviance = count * math.log1p((count - mean) / mean) - (count - mean)
    return -deviance - 0.5 * math.log(2 * math.pi * count) - stirling


@subroutine
def _large_poisson(state: State, mean: float) -> float:
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(state) - 0.5, uniform(state)
        margin = 0.5 - abs(u)
        count = np.floor((2 * a / margin + b) * u + mean + 0.43)
        if margin >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b)
        if count >= 0 and math.log(v * hat) <= _poisson_log_mass(count, mean):
            return count


@inline
def poisson(state: State, mean: float, mass_at_zero: float) -> float:
    """A Poisson count, or NaN for a NaN mean. The caller computes exp(-mean), in bulk."""
    if mean < _SMALL_MEAN:
        return _invert(state, mass_at_zero, mean, 0.0)
    return _large_poisson(state, mean) if mean == mean else mean


@subroutine
def _large_binomial(state: State, trials: float, p: float) -> float:
    spread = math.sqrt(trials * p * (1 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    hits, misses = trials * p, trials * (1 - p)
    while True:
        u, v = uniform(state) - 0.5, uniform(state)
        margin = 0.5 - abs(u)
        count = np.floor((2 * a / margin + b) * u + hits + 0.5)
        if count < 0 or count > trials:
            continue
        if margin >= 0.07 and v <= 0.92 - 4.2 / b:
            return count
        # A binomial is one of two Poisson counts, given their sum.
        mode = np.floor((trials + 1) * p)
        against_mode = _poisson_log_mass(count, hits) - _poisson_log_mass(mode, hits)
        against_mode += _poisson_log_mass(trials - count, misses)
        against_mode -= _poisson_log_mass(trials - mode, misses)
        if math.log(v * (2.83 + 5.1 / b) * spread / (a / (margin * margin) + b)) <= against_mode:
            return count


@inline
def binomial(state: State, trials: float, p: float, mass_at_end: float) -> float:
    """A binomial count. The caller computes max(p, 1 - p)^trials, in bulk."""
    rare = min(p, 1 - p)
    if trials * rare == 0:
        count = 0.0
    elif trials * rare < _SMALL_MEAN:
        odds = rare / (1 - rare)
        count = _invert(state, mass_at_end, trials * odds, odds)
    else:
        count = _large_binomial(state, trials, rare)
    return count if p <= 0.5 else trials - count
