"""Exact Poisson and binomial draws, as floats.

Small means invert the distribution function. Large ones use the transformed rejection of Hörmann
(1993), whose cost does not grow with the mean.
"""

import math
from typing import Any

import numpy as np

from netsim.kernels.elementary import exp, log1p
from netsim.kernels.jit import Floats, inline, subroutine
from netsim.kernels.lanes import WIDTH, flags, lane, load, spread, store, where
from netsim.kernels.random import State, uniform, uniforms

_SMALL_MEAN = 16.0
_AGAIN = 128.0  # a small mean reaches it with probability below 1e-60
_RECIPROCALS = 1 / np.arange(1, _AGAIN + 1)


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


@inline
def _invert_lanes(state: State, mass: Any, start: Any, slope: Any) -> Any:
    """As `_invert`, but a lane that rounding leaves unfinished gives `_AGAIN`."""
    rest, count = uniforms(state) - mass, spread(0.0, WIDTH)
    for k in range(_RECIPROCALS.size):
        if not flags(rest > 0):
            break
        count += where(rest > 0, 1.0, 0.0)
        mass = mass * (where(start > 0, start, 0.0) * _RECIPROCALS[k])
        rest, start = rest - mass, start - slope
    return count


@subroutine
def poisson_log_mass(count: float, mean: float) -> float:
    """log P(count), for a positive mean. The count need not be whole."""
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
        if count >= 0 and math.log(v * hat) <= poisson_log_mass(count, mean):
            return count


@subroutine
def poisson(state: State, mean: float) -> float:
    """A Poisson count, or NaN for a NaN mean."""
    if mean < _SMALL_MEAN:
        return _invert(state, math.exp(-mean), mean, 0.0)
    return _large_poisson(state, mean) if mean == mean else mean


@subroutine
def fill_poisson(state: State, mean: Floats, out: Floats) -> None:
    """One Poisson count for each mean."""
    whole = out.size - out.size % WIDTH
    for i in range(whole):
        out[i] = exp(-mean[i])
    for i in range(0, whole, WIDTH):
        means = load(mean, i, WIDTH)
        small = means < _SMALL_MEAN
        counts = _invert_lanes(state, where(small, load(out, i, WIDTH), 1.0), means, 0.0)
        counts = where(small, counts, _AGAIN)
        store(out, i, counts)
        if flags(counts >= _AGAIN):
            for k in range(WIDTH):
                if lane(counts, k) >= _AGAIN:
                    out[i + k] = poisson(state, mean[i + k])
    for i in range(whole, out.size):
        out[i] = poisson(state, mean[i])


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
        against_mode = poisson_log_mass(count, hits) - poisson_log_mass(mode, hits)
        against_mode += poisson_log_mass(trials - count, misses)
        against_mode -= poisson_log_mass(trials - mode, misses)
        if math.log(v * (2.83 + 5.1 / b) * spread / (a / (margin * margin) + b)) <= against_mode:
            return count


@inline
def _mass_at_end(trials: float, p: float) -> float:
    return exp(trials * log1p(-min(p, 1 - p)))


@subroutine
def binomial(state: State, trials: float, p: float) -> float:
    """A binomial count, or NaN for NaN trials."""
    rare = min(p, 1 - p)
    if not trials * rare > 0:
        count = trials * rare
    elif trials * rare < _SMALL_MEAN:
        odds = rare / (1 - rare)
        count = _invert(state, _mass_at_end(trials, p), trials * odds, odds)
    else:
        count = _large_binomial(state, trials, rare)
    return count if p <= 0.5 else trials - count


@subroutine
def add_binomial(state: State, trials: Floats, p: Floats, work: Floats, out: Floats) -> None:
    """Add a binomial count to each number in ``out``."""
    whole = out.size - out.size % WIDTH
    for i in range(whole):
        work[i] = _mass_at_end(trials[i], p[i])
    for i in range(0, whole, WIDTH):
        n, chance = load(trials, i, WIDTH), load(p, i, WIDTH)
        rare = where(chance > 0.5, 1 - chance, chance)
        small, odds = n * rare < _SMALL_MEAN, rare / (1 - rare)
        # The slope is raised by a rounding error, so that no mass is left above n.
        mass, slope = where(small, load(work, i, WIDTH), 1.0), odds * (1 + 1e-14)
        counts = where(small, _invert_lanes(state, mass, n * odds, slope), _AGAIN)
        drawn = where(counts < _AGAIN, where(chance > 0.5, n - counts, counts), 0.0)
        store(out, i, load(out, i, WIDTH) + drawn)
        if flags(counts >= _AGAIN):
            for k in range(WIDTH):
                if lane(counts, k) >= _AGAIN:
                    out[i + k] += binomial(state, trials[i + k], p[i + k])
    for i in range(whole, out.size):
        out[i] += binomial(state, trials[i], p[i])
