"""GNARI's conditional law, a Poisson count plus binomial thinnings: its draws and its likelihood.

Neighbours of equal weight are pooled, since thinning distributes over sums.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.kernels.counts import add_binomial, binomial, fill_poisson
from netsim.kernels.jit import Floats, inline, kernel, subroutine, variant
from netsim.kernels.loop import Step, draw
from netsim.kernels.neighbours import Stages


class Thinning(NamedTuple):
    """GNARI's noise law. ``pooled`` says that weights are equal and no count is missing."""

    pooled: bool


@subroutine
def _pools(
    stages: Stages, stage: int, node: int, counts: Floats, trials: Floats, shares: Floats
) -> int:
    """Write a node's neighbours at one stage as pools of equal weight, and return how many."""
    row = stage * counts.size + node
    pools, present = 0, 0.0
    for edge in range(stages.starts[row], stages.starts[row + 1]):
        count = counts[stages.members[edge]]
        weight = stages.weights[edge] if stages.weights.size else 1.0
        present += weight if count == count else 0.0
        if count > 0:
            if pools and shares[pools - 1] == weight:
                trials[pools - 1] += count
            else:
                trials[pools], shares[pools] = count, weight
                pools += 1
    for pool in range(pools):
        shares[pool] /= present
    return pools


@variant(draw, Thinning)
def _draw_thinned(law: Thinning, step: Step, out: Floats) -> None:
    model, stages, trials, p = step.dynamics, step.stages, step.work[0], step.work[1]
    fill_poisson(step.state, step.offset, out)
    for lag in range(step.slots.size):
        lagged = step.recent[step.slots[lag]]
        add_binomial(step.state, lagged[0], model.ar[lag], step.mean, out)
        for stage in range(model.network.shape[1]):
            beta, sizes = model.network[lag, stage], stages.sizes[stage]
            if beta > 0 and law.pooled:
                for i in range(out.size):
                    trials[i], p[i] = np.rint(lagged[1 + stage, i] * sizes[i]), beta / sizes[i]
                add_binomial(step.state, trials, p, step.mean, out)
            elif beta > 0:
                for i in range(out.size):
                    for pool in range(_pools(stages, stage, i, lagged[0], trials, p)):
                        out[i] += binomial(step.state, trials[pool], beta * p[pool])


@subroutine
def _saddle(count: float, rate: float, trials: Floats, p: Floats) -> tuple[float, float]:
    """The tilt under which ``count`` is about the mean, and the variance under it."""
    tilt = 1.0
    for attempt in range(200):
        mean = variance = rate * tilt
        for pool in range(p.size):
            tilted = p[pool] * tilt / (1 - p[pool] + p[pool] * tilt)
            mean += trials[pool] * tilted
            variance += trials[pool] * tilted * (1 - tilted)
        if abs(mean - count) <= 0.3 * math.sqrt(variance):
            break
        most = 2 / (1 + attempt / 8)  # shrinks, so that Newton's steps cannot cycle
        tilt *= math.exp(max(-most, min(most, (count - mean) / variance)))
    return tilt, variance


@inline
def _inverse(z: complex) -> complex:
    return z.conjugate() * (1 / (z.real**2 + z.imag**2))


@inline
def _power(base: complex, exponent: float) -> complex:
    result, left = 1 + 0j, np.int64(exponent)
    while left:
        if left & 1:
            result *= base
        base, left = base * base, left >> 1
    return result


@kernel
def _log_mass(
    count: float,
    rate: float,
    pools: Floats,
    owner: NDArray[np.int64],
    slope: NDArray[np.complex128],
    gradient: Floats,
    hessian: Floats,
) -> float:
    """log P(count), with its derivatives in the rate (index 0) and the thinning coefficients.

    ``pools`` has the rows trials, probability and share; pool c belongs to coefficient
    ``owner[c]``. The convolution is Cauchy's integral of the generating function G on the circle
    through its saddle point. The trapezoid rule's only error there is the tilted mass ``points``
    away from ``count``, below 1e-14; nothing underflows, and large counts cost no more.
    """
    trials, p, share = pools[0, : owner.size], pools[1, : owner.size], pools[2]
    tilt, variance = _saddle(count, rate, trials, p) if count else (0.0, 0.0)
    points = 2 * int(4.5 * math.sqrt(variance) + 6) + 1 if count else 1
    log_scale = rate * (tilt - 1) - (count * math.log(tilt) if count else 0.0)
    for c in range(p.size):
        log_scale += trials[c] * math.log1p(p[c] * (tilt - 1))
    gradient[:], hessian[:], mass = 0.0, 0.0, 0.0
    for point in range(points // 2 + 1):
        angle = 2 * math.pi * point / points
        z = cmath.rect(tilt, angle)
        value = cmath.exp(
            rate * (z - tilt) - 1j * (count * point % points) * (2 * math.pi / points)
        )
        for c in range(p.size):
            value *= _power((1 + p[c] * (z - 1)) * (1 / (1 + p[c] * (tilt - 1))), trials[c])
        if value.real**2 + value.imag**2 < 1e-34:  # |G| only falls from here on
            break
        value *= 2 if point else 1  # the conjugate point
        mass += value.real
        if gradient.size:
            slope[:], slope[0] = 0, z - 1
            for c in range(p.size):
                change = share[c] * (z - 1) * _inverse(1 + p[c] * (z - 1))
                slope[owner[c]] += trials[c] * change
                hessian[owner[c], owner[c]] -= (value * trials[c] * change * change).real
            for a in range(gradient.size):
                first = value * slope[a]
                gradient[a] += first.real
                for b in range(a + 1):
                    hessian[a, b] += first.real * slope[b].real - first.imag * slope[b].imag
    for a in range(gradient.size):
        gradient[a] /= mass
        for b in range(a + 1):
            hessian[a, b] = hessian[b, a] = hessian[a, b] / mass - gradient[a] * gradient[b]
    return log_scale + math.log(mass / points)


@kernel
def thinning_likelihood(
    stages: Stages,
    past: Floats,
    counts: Floats,
    rates: Floats,
    terms: NDArray[np.int64],
    coefficients: Floats,
    log_mass: Floats,
    gradients: Floats,
    hessians: Floats,
) -> None:
    """Write log P(counts[t, i]) and its derivatives, skipping NaN counts.

    Row t of ``counts`` follows the rows of ``past`` up to ``t + len(past) - len(counts)``. Each
    row of ``terms`` is a lag from 1 and a stage, which is 0 for the node itself; ``coefficients``
    is (term, node), below 1. Derivatives are in the rate, then in the terms; they are skipped if
    their arrays are empty.
    """
    (times, nodes), lags = counts.shape, past.shape[0] - counts.shape[0] + 1
    pools = np.empty((3, lags * nodes))
    owner = np.empty(lags * nodes, np.int64)
    slope = np.empty(1 + len(terms), np.complex128)
    for t in range(times):
        for i in range(nodes):
            if math.isnan(counts[t, i]):
                continue
            used = 0
            for term in range(len(terms)):
                lagged, stage, found = past[t + lags - terms[term, 0]], terms[term, 1], 1
                if stage:
                    found = _pools(stages, stage - 1, i, lagged, pools[0, used:], pools[2, used:])
                else:
                    pools[0, used], pools[2, used] = lagged[i], 1.0
                for c in range(used, used + found):
                    pools[1, c], owner[c] = coefficients[term, i] * pools[2, c], 1 + term
                used += found
            log_mass[t, i] = _log_mass(
                counts[t, i],
                rates[t, i],
                pools,
                owner[:used],
                slope,
                gradients[t, i],
                hessians[t, i],
            )
