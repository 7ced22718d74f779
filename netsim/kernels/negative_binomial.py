"""The negative binomial likelihood in its mean μ and dispersion ψ, which holds down to ψ = 0.

With z = ψ μ,  l = Σ_{k<Y} log(1 + kψ) + Y log μ - (Y + 1/ψ) log(1 + z), without log Y!.
"""

import numpy as np

from netsim.kernels.elementary import log, log1p
from netsim.kernels.jit import Floats, inline, kernel

_SUMMED = 1024  # larger counts go on by the Euler-Maclaurin formula, to 1e-11


@inline
def _moments(z: float) -> tuple[float, float, float]:
    """log(1 + z), and the integrals from 0 to 1 of u / (1 + uz) and of its square."""
    logarithm, first, second = log1p(z), 0.0, 0.0
    for n in range(9, -1, -1):
        first, second = 1 / (n + 2) - z * first, (n + 1) / (n + 3) - z * second
    small, inverse = z < 0.03, 1 / max(z, 0.03)
    first = first if small else (z - logarithm) * inverse * inverse
    return logarithm, first, second if small else (2 * first - 1 / (1 + z)) * inverse


@inline
def _integrals(k: float, psi: float) -> tuple[float, float, float]:
    """∫ f - f′ / 24 up to k, for f = log(1 + kψ), k / (1 + kψ) and its square."""
    z = k * psi
    (logarithm, first, second), shrink = _moments(z), 1 / (1 + z)
    return (
        k * (logarithm - z * first) - psi * shrink / 24,
        k * k * first - shrink * shrink / 24,
        k**3 * second - k * shrink**3 / 12,
    )


@kernel
def fill_negative_binomial(counts: Floats, means: Floats, psi: float, out: Floats) -> None:
    """Write l, ∂l/∂μ, -∂²l/∂μ², ∂l/∂ψ, -∂²l/∂μ∂ψ and -∂²l/∂ψ² to the rows of ``out``."""
    sums = np.zeros((_SUMMED + 1, 3))
    for k in range(int(min(counts.max(), _SUMMED))):
        share = k / (1 + k * psi)
        sums[k + 1, 0] = sums[k, 0] + log1p(k * psi)
        sums[k + 1, 1], sums[k + 1, 2] = sums[k, 1] + share, sums[k, 2] + share * share
    loglik, residual, curvature, score, mixed, own = out[0], out[1], out[2], out[3], out[4], out[5]
    for i in range(counts.size):
        row = sums[int(min(counts[i], _SUMMED))]
        loglik[i], score[i], own[i] = row[0], row[1], row[2]
        if counts[i] > _SUMMED:
            high, low = _integrals(counts[i] - 0.5, psi), _integrals(_SUMMED - 0.5, psi)
            loglik[i] += high[0] - low[0]
            score[i] += high[1] - low[1]
            own[i] += high[2] - low[2]
    for i in range(counts.size):
        y, mean = counts[i], max(means[i], 1e-150)
        z = psi * mean
        (logarithm, first, second), shrink = _moments(z), 1 / (1 + z)
        loglik[i] += y * (log(mean) - logarithm) - mean * (logarithm / z if z > 1e-100 else 1.0)
        score[i] += mean * ((mean - y) * shrink - mean * first)
        own[i] += mean * mean * ((mean - y) * shrink * shrink - mean * second)
    for i in range(counts.size):
        y, mean = counts[i], max(means[i], 1e-150)
        inverse, shrink = 1 / mean, 1 / (1 + psi * mean)
        residual[i], mixed[i] = (y - mean) * inverse * shrink, (y - mean) * shrink * shrink
        curvature[i] = y * inverse * inverse - psi * (1 + y * psi) * shrink * shrink
