"""-log F(x) for the normal and Student laws, to a relative 1e-12, tails included.

Within ±8 it is read from a table of polynomials, each of which fills one cache line. Nearly all
normal numbers lie within ±3, where one rational function serves many lanes at once.
"""

import functools
import math

import numpy as np

from netsim.kernels.jit import Floats, inline, subroutine
from netsim.kernels.lanes import (
    WIDTH,
    first_flag,
    flags,
    lane,
    load,
    magnitude,
    store,
    unrolled_polynomial,
)

_REACH = 8
_CELLS_PER_UNIT = 32
_CELLS = 2 * _REACH * _CELLS_PER_UNIT
_TERMS = 8

# -log Φ in powers of x - 2, fitted by relative least squares at 70 Chebyshev points of ±3.
_NUMERATOR = (
    -1.5727867705650333e-07, 3.3536118516839396e-06, -3.552337020661135e-05,
    0.0002457414357749281, -0.0012331112069635256, 0.0047219666658534125, -0.014106441729926438,
    0.03284516531122397, -0.058100004197281424, 0.07366529294537458, -0.05956797813116414,
    0.02301290932896327,
)  # fmt: skip
_DENOMINATOR = (
    9.013611269343906e-11, 4.8371500763757734e-09, -1.918253450300064e-07, 9.915561959540043e-06,
    -7.63403309634199e-05, 0.0009843182867949186, -0.003424834565355475, 0.027190697693106183,
    -0.04594098934677185, 0.2833114691325044, -0.18772574081867913, 1.0,
)  # fmt: skip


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
def _from_table(x: float, dof: float, table: Floats) -> float:
    if not abs(x) < _REACH - 1e-9:
        return _beyond_table(x, dof)
    place = x * _CELLS_PER_UNIT + _CELLS / 2
    cell = np.int64(place)
    t = place - 0.5 - cell
    c, square = table[np.uint64(cell)], t * t
    low = (c[0] + c[1] * t) + (c[2] + c[3] * t) * square
    high = (c[4] + c[5] * t) + (c[6] + c[7] * t) * square
    return low + high * (square * square)


@subroutine
def minus_log_cdf(x: Floats, dof: float, table: Floats) -> None:
    """Replace each x by -log F(x), where ``table`` is ``log_cdf_table(dof)``."""
    whole = x.size - x.size % WIDTH if dof == math.inf else 0
    for i in range(0, whole, WIDTH):
        z = load(x, i, WIDTH)
        numerator = unrolled_polynomial(_NUMERATOR, z - 2)
        store(x, i, numerator / unrolled_polynomial(_DENOMINATOR, z - 2))
        far = flags(magnitude(z) > 3)
        while far:
            k, far = first_flag(far), far & (far - 1)
            x[i + k] = _from_table(lane(z, k), dof, table)
    rest = x[whole:]
    for i in range(rest.size):
        rest[i] = _from_table(rest[i], dof, table)
