"""Copula counts by inversion: Y = F⁻¹(U), for Poisson and negative binomial laws.

With the dispersion φ, let e be the U-quantile of a gamma law of shape 1/φ, less its mean and over
its standard deviation, which is Φ⁻¹(U) at φ = 0. Then Y is x rounded up, where

    x ≈ λ + σ e + t h / 6 - ½,    σ² = λ + φ λ²,    t = 1 / (1 + 2 φ λ + 2 σ √φ),
    h = (e² - φ) / (1 + e √φ) - 1.

This joins the Cornish-Fisher series, at a small φ λ, to the gamma limit at a large one. When x is
within its error of a whole number, the masses are summed, as in Giles (2016), *Algorithm 955*. That
is the rarer the longer the sum, so the cost does not grow with the mean.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from netsim.kernels.copulas import fill_waits
from netsim.kernels.counts import poisson_log_mass
from netsim.kernels.elementary import bits_of
from netsim.kernels.jit import Floats, inline, subroutine, variant
from netsim.kernels.loop import Step, draw

# The table's cells divide each binade of -log U into eight, by the first bits of the float.
_LEAST, _MOST = 2.0**-54, 64.0 - 1e-9
_PLACE_BITS = 49
_FIRST_CELL = int(np.float64(_LEAST).view(np.int64)) >> _PLACE_BITS
_CELLS, _TERMS = 60 * 8, 8
DOUBT = 0.1
"""In the units of `approximate`, twice the largest error of x that a search over all laws found."""


class Inverted(NamedTuple):
    """Counts at the quantiles of one vector from a copula of `netsim.kernels.copulas`."""

    copula: Any
    dispersion: float
    table: Floats


@functools.lru_cache(maxsize=32)
def deviate_table(dispersion: float) -> Floats:
    """For each cell, e as the polynomial through its Chebyshev points, in the offset within it."""
    from scipy import special

    offsets = 0.5 * np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)
    ends = (_FIRST_CELL + np.arange(_CELLS + 1, dtype=np.int64) << _PLACE_BITS).view(float)
    waits = ends[:-1] + (0.5 + offsets[:, None]) * np.diff(ends)
    low, tail = waits > math.log(2), np.minimum(np.exp(-waits), -np.expm1(-waits))
    skew = math.sqrt(dispersion)
    if dispersion < 1e-4:  # where the series is the more exact
        z = np.where(low, 1, -1) * special.ndtri(tail)
        terms = (z, (z**2 - 1) / 3, (z**3 - 7 * z) / 36, -(3 * z**4 + 7 * z**2 - 16) / 810)
        e = sum(term * skew**k for k, term in enumerate(terms))
        e += (9 * z**5 + 256 * z**3 - 433 * z) / 38880 * skew**4
    else:
        gamma = np.empty_like(tail)
        gamma[low] = special.gammaincinv(1 / dispersion, tail[low])
        gamma[~low] = special.gammainccinv(1 / dispersion, tail[~low])
        e = gamma * skew - 1 / skew
    return np.ascontiguousarray(np.linalg.solve(np.vander(offsets, increasing=True), e).T)


@inline
def _deviate(wait: float, table: Floats) -> float:
    bits = bits_of(min(max(wait, _LEAST), _MOST))
    c = table[np.uint64((bits >> _PLACE_BITS) - _FIRST_CELL)]
    t = (bits & (1 << _PLACE_BITS) - 1) * 2.0**-_PLACE_BITS - 0.5
    square = t * t
    low = (c[0] + c[1] * t) + (c[2] + c[3] * t) * square
    high = (c[4] + c[5] * t) + (c[6] + c[7] * t) * square
    return low + high * (square * square)


@inline
def approximate(e: float, mean: float, dispersion: float) -> tuple[float, float]:
    """x, and a bound on its error."""
    skew, spread = math.sqrt(dispersion), math.sqrt(mean + dispersion * mean * mean)
    t, gamma = 1 / (1 + 2 * (dispersion * mean + spread * skew)), 1 + e * skew
    inverse = 1 / gamma if gamma > 1e-9 else 1e100  # rounding has left nothing of a smaller one
    x = mean + spread * e + t * ((e * e - dispersion) * inverse - 1) / 6 - 0.5
    size = t * ((e * e + dispersion) * inverse + 1)
    return x, DOUBT * size * math.sqrt(size / (abs(x) + 1))


@inline
def _log_mass(count: float, mean: float, dispersion: float) -> float:
    if not dispersion:
        return poisson_log_mass(count, mean) if count else -mean
    size = 1 / dispersion
    if not count:
        return -size * math.log1p(mean * dispersion)
    # A binomial mass, as that of two Poisson counts given their sum: no large terms cancel.
    both = size + count
    share = both / (size + mean)
    parts = poisson_log_mass(count, mean * share) + poisson_log_mass(size, size * share)
    return parts - poisson_log_mass(both, both) + math.log(size / both)


@subroutine
def _settle(count: float, chance: float, mean: float, dispersion: float) -> float:
    """The least whole number from ``count`` on at which F reaches ``chance``."""
    mass = math.exp(_log_mass(count, mean, dispersion))
    rate = mean / (1 + dispersion * mean)  # P(k + 1) / P(k) = rate (1 + φ k) / (k + 1)
    total, term, k = mass, mass, count
    while k > 0 and term > 1e-18 * total:
        term *= k / (rate * (1 + dispersion * (k - 1)))
        total, k = total + term, k - 1
    while total < chance and mass > 1e-17 * total:
        mass *= rate * (1 + dispersion * count) / (count + 1)
        total, count = total + mass, count + 1
    return count


@subroutine
def fill_quantiles(law: Inverted, means: Floats, waits: Floats, work: Floats, out: Floats) -> None:
    """Write F⁻¹(U), where ``waits`` is -log U. NaN stays NaN."""
    for i in range(out.size):
        work[i] = _deviate(waits[i], law.table)
    for i in range(out.size):
        x, error = approximate(work[i], means[i], law.dispersion)
        least = np.ceil(x - error)
        out[i] = 0.0 if least <= 0 else least
        work[i] = x + error
    for i in range(out.size):
        if work[i] > out[i]:
            out[i] = _settle(out[i], math.exp(-waits[i]), means[i], law.dispersion)


@variant(draw, Inverted)
def _invert(law: Inverted, step: Step, out: Floats) -> None:
    for node in range(out.size):
        step.running[node] = node
    fill_waits(law.copula, step, step.running, step.work[0])
    fill_quantiles(law, step.mean, step.work[0], step.work[1], out)
