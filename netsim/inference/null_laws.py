"""What a score test's statistic is compared with: a bound, or draws."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from scipy import special

from netsim.errors import InputError
from netsim.estimation.added import Null
from netsim.estimation.estimate import Estimate
from netsim.estimation.rows import Block
from netsim.graphs.panel import Panel
from netsim.inference.result import monte_carlo_pvalue
from netsim.models.fitted import Fitted

_NUMBERS_AT_ONCE = 2**17
_ENOUGH = 20  # draws that reach the statistic, after which the wild bootstrap stops


def davies(peak: float, profile: np.ndarray, df: int) -> float:
    """Davies' bound, which for one point is the χ² tail."""
    roots = np.sqrt(profile)
    variation = np.abs(roots[1:] - roots[:-1]).sum()
    log_rate = special.xlogy((df - 1) / 2, peak) - peak / 2 - df / 2 * math.log(2)
    bound = special.chdtrc(df, peak) + variation * math.exp(log_rate - math.lgamma(df / 2))
    return min(max(bound, math.ulp(0)), 1.0)


def signs(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """±1, each from one random bit."""
    count = math.prod(shape)
    bits = np.unpackbits(rng.integers(0, 256, -(-count // 8), np.uint8), count=count)
    return (2 * bits.view(np.int8) - 1).astype(np.float32).reshape(shape)


def multiplied(
    scores: np.ndarray, multipliers: Callable[[tuple[int, int]], np.ndarray], draws: int
) -> Iterator[np.ndarray]:
    """Batches of LM (draw, γ), with each time's whitened scores (γ, k, time) times one number."""
    points, k, times = scores.shape
    flat = scores.swapaxes(0, 1).reshape(k * points, times).T
    batch = max(_NUMBERS_AT_ONCE // max(flat.shape), 16)
    for first in range(0, draws, batch):
        sums = multipliers((min(batch, draws - first), times)) @ flat
        squares = np.square(sums, out=sums)
        yield squares if k == 1 else squares.reshape(-1, k, points).sum(axis=1)


def can_be_rebuilt(fit: Fitted) -> bool:
    """Whether the mean is linear in the lags, as the wild bootstrap needs."""
    return fit.recipe.mean.static and fit.recipe.mean.response.name == "identity"


def wild(
    fit: Fitted,
    statistic: Callable[[Estimate], float],
    observed: float,
    draws: int,
    rng: np.random.Generator,
) -> tuple[float, int]:
    """The p-value among refits to rebuilt series, and the number of draws that it took.

    Once 20 draws have reached the statistic, p is 20 over the draws so far (Besag and Clifford,
    1991). A draw that cannot be fitted or tested is left out.
    """
    inputs, found = fit.rows.inputs, []
    for series in _rebuilt(fit, draws, rng):
        with suppress(InputError):
            again = fit.recipe.estimate(Panel(series, fit.times, inputs.graph), inputs)
            found += [statistic(again)] * again.converged
        if len(found) >= _ENOUGH and np.count_nonzero(np.array(found) >= observed) == _ENOUGH:
            return _ENOUGH / len(found), len(found)
    if not found:
        raise InputError("no rebuilt series could be fitted and tested: use another method")
    return monte_carlo_pvalue(observed, np.array(found)), len(found)


def _rebuilt(fit: Fitted, draws: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Series that follow the fitted mean, with each time's residuals kept or flipped in sign.

    The mean is linear, so only the change from the data is carried forward. A count's residual is
    scaled to its new mean, and the count is rounded at random.
    """
    rows, estimate, mean = fit.rows, fit.estimate, fit.recipe.mean
    pairs = zip(mean.terms, estimate.regression.coefficients(estimate.theta), strict=True)
    lags = [(term, value) for term, value in pairs if term.lag]
    errors, means = np.nan_to_num(estimate.errors), np.nan_to_num(estimate.means)
    batch = min(max(2**22 // rows.series.size, 1), 3 * _ENOUGH)
    for first in range(0, draws, batch):
        change = np.zeros((len(rows.series), min(batch, draws - first), errors.shape[1]))
        for row, sign in enumerate(signs(rng, (len(errors), change.shape[1], 1))):
            time, noise = row + rows.first, sign * errors[row]
            graph = rows.inputs.graphs[time] if rows.inputs.graphs else rows.inputs.graph
            for term, value in lags:
                past = change[time - term.lag]
                change[time] += value * (
                    mean.neighbours(graph, past)[term.stage - 1] if term.stage else past
                )
            if fit.recipe.model.counts:
                ratio = 1 + change[time] / np.maximum(means[row], 1e-3)
                noise = noise * np.sqrt(np.maximum(ratio, 0))
            change[time] += noise - errors[row]
            if fit.recipe.model.counts:
                rounded = np.floor(change[time] + rng.random(noise.shape))
                change[time] = np.fmax(rounded, -rows.series[time])
        yield from rows.series + change.swapaxes(0, 1)


def correlation(null: Null) -> float:
    """The mean correlation between two nodes' residuals at one time."""
    together = alone = pairs = 0.0
    for block, weights in null.blocks():
        residual, rows = weights.residual, _rows(block)
        squares, sums = np.vecdot(residual, residual), residual.sum(axis=1)
        together += sums @ sums - squares.sum()
        alone, pairs = alone + squares.sum(), pairs + (rows * (rows - 1)).sum()
    return together / pairs / (alone / null.fit.rows.count) if pairs and alone else 0.0


def _rows(block: Block) -> np.ndarray:
    times, nodes = block.response.shape
    return np.full(times, nodes) if block.kept is None else block.kept.sum(axis=1)
