"""The laws that forecasts state, each for an array of cells, and what scores need of them."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from netsim.models.paths import path_quantiles

_TINY_DISPERSION = 1e-9
_GRID_STEP = 0.25  # the trapezoid rule's error is then about exp(-π² / 2 / 0.25)
_TABLE_REACH = 10  # standard deviations, and as many counts more


class Law(Protocol):
    """A cell without a forecast has NaN throughout."""

    @property
    def variance(self) -> np.ndarray: ...

    def pit(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """P(Y < value) and P(Y ≤ value)."""

    def rps(self, values: np.ndarray) -> np.ndarray:
        """∫ (P(Y ≤ x) - 1[value ≤ x])² dx, which is E|Y - value| - E|Y - Y′| / 2."""

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """With the levels along a new first axis."""


class Normal(NamedTuple):
    """Normal numbers."""

    mean: np.ndarray
    variance: np.ndarray

    def pit(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        below = special.ndtr(self._standardized(values))
        return below, below

    def rps(self, values: np.ndarray) -> np.ndarray:
        z = self._standardized(values)
        spread = (math.sqrt(2) * np.exp(-z * z / 2) - 1) * np.sqrt(self.variance / math.pi)
        return (values - self.mean) * special.erf(z / math.sqrt(2)) + spread

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        return self.mean + np.multiply.outer(special.ndtri(levels), np.sqrt(self.variance))

    def _standardized(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return ((values - self.mean) / np.maximum(np.sqrt(self.variance), 1e-300)).clip(-40, 40)


class NegativeBinomial(NamedTuple):
    """Counts of variance mean + dispersion mean². Nothing here costs more at a large mean."""

    mean: np.ndarray
    dispersion: float

    @property
    def variance(self) -> np.ndarray:
        return self.mean + self.dispersion * self.mean**2

    def pit(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._cdf(values - 1), self._cdf(values)

    def rps(self, values: np.ndarray) -> np.ndarray:
        # E[Y; Y ≤ k] is the mean times P(Y ≤ k - 1) under the law of size 1 / dispersion + 1.
        below = self.mean * self._cdf(values - 1, more=1)
        distance = values * (2 * self._cdf(values) - 1) + self.mean - 2 * below
        return np.maximum(distance - self._mean_difference() / 2, 0)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        from scipy import stats

        found = np.multiply.outer(np.zeros(len(levels)), self.mean)
        level, *cell = above = np.nonzero(np.greater.outer(levels, self._cdf(found[0])))
        mean, d = self.mean[tuple(cell)], self.dispersion
        if d < _TINY_DISPERSION:
            found[above] = stats.poisson.ppf(levels[level], mean)
        else:
            found[above] = stats.nbinom.ppf(levels[level], 1 / d, 1 / (1 + d * mean))
        return found

    def _cdf(self, counts: np.ndarray, more: int = 0) -> np.ndarray:
        if (d := self.dispersion) < _TINY_DISPERSION:
            found = special.pdtr(counts, self.mean)
        else:
            found = special.betaincc(counts + 1, 1 / d + more, d * self.mean / (1 + d * self.mean))
        return np.where(counts < 0, 0 * self.mean, found)

    def _mean_difference(self) -> np.ndarray:
        """E|Y - Y′| = ∫ (1 - |φ(t)|²) / (1 - cos t) dt / π from 0 to π, in x = log tan(t / 2)."""
        d, variance = max(self.dispersion, _TINY_DISPERSION**2), self.variance
        grid = np.arange(-math.log(np.nanmax(variance, initial=1)) / 2 - 22, 22, _GRID_STEP)
        total = np.zeros(variance.shape)
        for x in np.array_split(grid, min(1 + variance.size // 256, len(grid))):
            fall = np.multiply.outer(variance, 4 * d / (1 + np.exp(-2 * x)))
            total -= np.expm1(np.log1p(fall) / -d) @ np.exp(-x)
        return total * _GRID_STEP / math.pi


class Tabled:
    """Counts whose tails are no heavier than Poisson's, from their log mass at any counts."""

    def __init__(self, mean: np.ndarray, log_mass: Callable[[np.ndarray], np.ndarray]) -> None:
        reach = np.ceil(_TABLE_REACH * (np.sqrt(mean) + 1))
        first = np.maximum(np.floor(mean) - reach, 0)
        self._counts = np.add.outer(np.arange(2 * np.nanmax(reach, initial=0) + 1), first)
        self._mass = np.exp(log_mass(self._counts))
        self._cdf = self._mass.cumsum(axis=0)
        self.variance = (self._mass * (self._counts - mean) ** 2).sum(axis=0)

    def pit(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        below, upto = ((self._mass * (self._counts <= v)).sum(axis=0) for v in (values - 1, values))
        return below + 0 * values, upto + 0 * values

    def rps(self, values: np.ndarray) -> np.ndarray:
        distance = (self._mass * np.abs(self._counts - values)).sum(axis=0)
        return distance - (self._cdf * (1 - self._cdf)).sum(axis=0)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        return np.array([self._counts[0] + (self._cdf < level).sum(axis=0) for level in levels])


class Sampled:
    """The law of some draws, which lie along the first axis."""

    def __init__(self, draws: np.ndarray, mean: np.ndarray, counts: bool) -> None:
        self._draws, self._counts = np.sort(draws, axis=0), counts
        spread = self._draws.var(axis=0)
        # A rare count may be 0 in every draw, and its variance is then about its mean.
        self.variance = np.where((spread == 0) & counts, mean, spread)

    def pit(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # The value is one more draw, and takes any of the ranks that it ties with.
        below, upto = (self._draws < values).sum(axis=0), (self._draws <= values).sum(axis=0)
        ranks = len(self._draws) + 1 + 0 * (values + self.variance)
        return below / ranks, (upto + 1) / ranks

    def rps(self, values: np.ndarray) -> np.ndarray:
        size = len(self._draws)
        weights = (2 * np.arange(size) + 1 - size) / size**2
        return np.abs(self._draws - values).mean(axis=0) - np.tensordot(weights, self._draws, 1)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        return path_quantiles(self._draws, levels, self._counts)


def pit_shares(lower: np.ndarray, upper: np.ndarray, bins: int) -> np.ndarray:
    """The histogram of the uniform laws from each ``lower`` to its ``upper``, as shares.

    This is what the randomised PIT gives on average (Czado, Gneiting and Held 2009).
    """
    width, below = np.maximum(upper - lower, 1e-300), [0.0]
    for edge in np.arange(1, bins) / bins:
        below.append(np.mean(np.clip(edge - lower, 0, width) / width))
    return np.diff([*below, 1.0])
