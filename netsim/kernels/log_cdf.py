"""-log F(x) for the normal and Student laws, to a relative 1e-12, tails included.

Within ±8 it is read from a table of polynomials, each of which fills one cache line.
"""

import functools
import math

import numpy as np

from netsim.kernels.jit import Floats, inline, subroutine

_REACH = 8
_CELLS_PER_UNIT = 32
_CELLS = 2 * _REACH * _CELLS_PER_UNIT
_TERMS = 8


@functools.lru_cache(maxsize=32)
def log_cdf_table(dof: float) -> Floats:
    """For each cell, the polynomial through its Chebyshev points, in the offset from its middle."""
    from scipy import special

    offsets = 0.5 * np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)
    x = (np.arange(_CELLS) + 0.5 + offsets[:, None]) / _CELLS_PER_UNIT - _REACH
    tail = special.ndtr(-np.abs(x)) if math.isinf(dof) else special.stdtr(dof, -np.abs(x))
    values = np.where(x < 0, -np.log(tail), -np.log1p(-tail))
    return np.ascontiguousarray(np.linalg.solve(np.vander(offsets, increasing=True), values).T)


@subroutine
def _log_tail(x: float, dof: float) -> float:
    """log P(X > x) for x ≥ 8."""
    if dof == math.inf:
        fraction = x  # Laplace's continued fraction for Mills' ratio
        for k in range(24, 0, -1):
            fraction = x + k / fraction
        return -0.5 * x * x - 0.5 * math.log(2 * math.pi) - math.log(fraction)
    # The density times a hypergeometric function of -dof / x², by Gauss's continued fraction.
    half, ratio = dof / 2, dof / (x * x)
    fraction = 1.0
    for k in range(12, 0, -1):
        fraction = (
            1 + ratio * k * (half + k - 0.5) / ((half + 2 * k - 1) * (half + 2 * k)) / fraction
        )
        lower = (half + 2 * k - 2) * (half + 2 * k - 1)
        fraction = 1 + ratio * (k - 0.5) * (half + k - 1) / lower / fraction
    if dof < 500:
        constant = math.lgamma(half + 0.5) - math.lgamma(half) - 0.5 * math.log(math.pi * dof)
    else:  # the same by Stirling's series, since those terms cancel
        constant = -0.5 * math.log(2 * math.pi) - (1 / 4 - 1 / (24 * dof * dof)) / dof
    return constant - (half - 0.5) * math.log1p(1 / ratio) - math.log(x * fraction)


@subroutine
def _beyond_table(x: float, dof: float) -> float:
    log_tail = _log_tail(min(abs(x), 1e150), dof)
    return -log_tail if x < 0 else -math.log1p(-math.exp(log_tail))


@inline
def minus_log_cdf(x: float, dof: float, table: Floats) -> float:
    """-log F(x), where ``table`` is ``log_cdf_table(dof)``."""
    if not abs(x) < _REACH - 1e-9:
        return _beyond_table(x, dof)
    place = x * _CELLS_PER_UNIT + _CELLS / 2
    cell = np.int64(place)
    t = place - 0.5 - cell
    c, square = table[np.uint64(cell)], t * t
    low = (c[0] + c[1] * t) + (c[2] + c[3] * t) * square
    high = (c[4] + c[5] * t) + (c[6] + c[7] * t) * square
    return low + high * (square * square)
