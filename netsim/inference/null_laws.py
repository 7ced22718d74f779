"""What a score test's statistic is compared with: a bound, or draws."""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import special

from netsim.errors import ExplosionError, InputError
from netsim.estimation.estimate import Estimate
from netsim.graphs.panel import Panel
from netsim.models.families.copulas import GaussianCopula
from netsim.models.fitted import Fitted

_NUMBERS_AT_ONCE = 2**17
_TRIES = 4  # series for each draw that is wanted
_MOST_CORRELATED, _CLIP = 0.9, 4.0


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


def among_refits(
    fit: Fitted,
    drawn: Iterator[np.ndarray],
    statistic: Callable[[Estimate], float],
    observed: float,
    draws: int,
) -> tuple[float, int]:
    """The p-value among refits to drawn series, and the number of draws that it took.

    Once a 25th of the draws have reached the statistic, p is their share of those so far (Besag and
    Clifford, 1991). A series that cannot be fitted or tested is replaced, up to a point.
    """
    inputs, enough, done, reached = fit.rows.inputs, math.ceil(draws / 25), 0, 0
    for series in itertools.islice(drawn, _TRIES * draws):
        with suppress(InputError):
            again = fit.recipe.estimate(Panel(series, fit.times, inputs.graph), inputs)
            if again.converged:
                done, reached = done + 1, reached + (statistic(again) >= observed * (1 - 1e-9))
        if reached == enough:
            return reached / done, done
        if done == draws:
            break
    if not done:
        raise InputError("no drawn series could be fitted and tested: use method='flip'")
    return (1 + reached) / (1 + done), done


def simulated(fit: Fitted, stream: int | None, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Series from the fit, with the dispersion and the mean correlation of its residuals."""
    noise: dict[str, Any] = {}
    if hasattr(fit.model, "copula"):
        rho = round(min(correlation(fit), _MOST_CORRELATED), 2)
        copula = GaussianCopula(rho, coupling="inversion") if rho > 0 else None
        noise = {"copula": copula, "dispersion": vars(fit.model)["dispersion"] or "auto"}
    draw = fit.sampler(**noise, stream=stream)
    while True:
        try:
            yield draw(rng)
        except ExplosionError:
            yield np.empty((0, 0))  # which no fit takes


def rebuilt(fit: Fitted, draws: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Series that follow the fitted mean, with each time's residuals kept or flipped in sign.

    The mean is linear, so only the change from the data is carried forward. A count's residual is
    scaled to its new mean, and the count is rounded at random.
    """
    rows, estimate, mean = fit.rows, fit.estimate, fit.recipe.mean
    pairs = zip(mean.terms, estimate.regression.coefficients(estimate.theta), strict=True)
    lags = [(term, value) for term, value in pairs if term.lag]
    errors, means = np.nan_to_num(estimate.errors), np.nan_to_num(estimate.means)
    batch = min(max(2**22 // rows.series.size, 1), 60, draws)
    while True:
        change = np.zeros((len(rows.series), batch, errors.shape[1]))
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


def correlation(fit: Fitted) -> float:
    """The mean correlation between two nodes' residuals at one time, Pearson's for counts."""
    residuals, kept = fit.estimate.errors, fit.rows.kept
    if fit.recipe.model.counts:  # clipped, or one case at a mean near 0 would outweigh the rest
        residuals = (residuals / np.sqrt(np.maximum(fit.estimate.means, 1e-12))).clip(-_CLIP, _CLIP)
    rows = np.full(len(residuals), residuals.shape[1]) if kept is None else kept.sum(axis=1)
    residuals = residuals if kept is None else np.where(kept, residuals, 0)
    alone, pairs = np.vdot(residuals, residuals), rows @ (rows - 1)
    together = np.square(residuals.sum(axis=1)).sum() - alone
    return float(together / pairs / (alone / rows.sum())) if pairs and alone else 0.0
