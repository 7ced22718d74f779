"""Functions and random draws in lanes of single precision, twice as many to a register.

All are built from correctly rounded operations, so every processor gives the same bits. Each
polynomial is a weighted minimax fit, with its coefficients from the highest power down. A loop
does little at a time, since a long chain of operations would leave the processor waiting.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from netsim.kernels.jit import Floats, inline, subroutine
from netsim.kernels.lanes import (
    convert,
    first_flag,
    flags,
    fused,
    lane,
    load,
    magnitude,
    polynomial,
    root,
    store,
    view,
    where,
)
from netsim.kernels.random import State, fill_bits, log_gamma_variate

Singles: TypeAlias = NDArray[np.float32]
RUN = 32
"""The lanes of one turn of a loop. It is part of the random stream."""

_SQRT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))
_EXPONENT = -1 << 23
_ROUNDER = 1.5 * 2**23  # adding it leaves the nearest whole number in the last bits
# -log(1 + f) / f from √½ - 1 to √2 - 1.
_MINUS_LOG = np.array([
    0.100346083, -0.163356404, 0.17325996, -0.198882776, 0.249614651, -0.333352614, 0.500005844,
    -1.0,
], np.float32)  # fmt: skip
# 2^f within ±½.
_POWER = np.array(
    [0.00132647269, 0.00967151266, 0.0555073374, 0.240222421, 0.693146978, 1.0], np.float32
)
# √2 sin(πx / 2) / x and √2 cos(πx / 2) within ±1, in powers of x².
_SINE = np.array([0.000213292494, -0.00660752811, 0.11269653, -0.913530144, 2.22144142], np.float32)
_COSINE = np.array([0.00121366698, -0.0294306766, 0.358716327, -1.74471275, 1.4142135], np.float32)
# (log(1 + y) - y + y²/2 - y³/3) / -y⁴ by Taylor's series.
_LOG_REST = np.array([1 / 10, -1 / 9, 1 / 8, -1 / 7, 1 / 6, -1 / 5, 1 / 4], np.float32)


@inline
def minus_log(x: Any) -> Any:
    """-log x for a finite x ≥ 1e-37."""
    bits = view(x, np.int32)
    power = (bits - _SQRT_HALF_BITS) & _EXPONENT
    f = view(bits - power, np.float32) - 1
    return fused(f, polynomial(_MINUS_LOG, f), convert(power, np.float32) * (-math.log(2) / 2**23))


@inline
def log1p(x: Any) -> Any:
    """log(1 + x) for a finite x > -1."""
    rounded = 1 + x
    return (x - (rounded - 1)) / rounded - minus_log(rounded)


@inline
def decay(x: Any) -> Any:
    """e^-x for x > -80. It stays at e^-80 above 80, and is that for NaN."""
    bounded = where(x < 80, x, 80.0)
    shifted = fused(bounded, -1 / math.log(2), _ROUNDER)
    fraction = polynomial(_POWER, fused(bounded, -1 / math.log(2), _ROUNDER - shifted))
    return view(view(fraction, np.int32) + (view(shifted, np.int32) << 23), np.float32)


@inline
def exponentials(bits: Any) -> Any:
    """An exponential number, below 22, from each 32 random bits."""
    return minus_log(magnitude(convert(view(bits, np.int32) | 1, np.float32)) * 2.0**-31)


@subroutine
def fill_normal(state: State, out: Singles, size: int) -> None:
    """Fill the first ``size`` places, a multiple of 2 `RUN`, by the method of Box and Muller."""
    fill_bits(state, out, size)
    for i in range(0, size, 2 * RUN):
        store(out, i, exponentials(load(out, i, RUN)))
    for i in range(0, size, 2 * RUN):
        # The angle covers half of the circle, and its last bit chooses the half.
        bits = view(load(out, i + RUN, RUN), np.int32)
        radius = view(view(root(load(out, i, RUN)), np.int32) ^ (bits << 31), np.float32)
        x = convert(bits, np.float32) * 2.0**-31
        store(out, i, radius * x * polynomial(_SINE, x * x))
        store(out, i + RUN, radius * polynomial(_COSINE, x * x))


@subroutine
def scale_by_gamma(state: State, variance: float, work: Singles, out: Floats, size: int) -> None:
    """Multiply ``size`` numbers, a multiple of 2 `RUN`, by gamma ones of mean 1.

    Each lane makes one try of `log_gamma_variate`, which draws anew for the few that fail.
    """
    shape = 1 / variance
    boosted = shape + 1 if shape < 1 else shape
    d, tries = boosted - 1 / 3, work[size:]
    fill_normal(state, work, size)
    fill_bits(state, tries, 2 * size if shape < 1 else size)
    for i in range(0, size, RUN):
        x = load(work, i, RUN)
        y = x * (1 / math.sqrt(9 * d))
        square = y * y
        direct = (y * fused(fused(y, 1 / 3, -0.5), y, 1) - log1p(y)) / (square * square)
        rest = where(magnitude(y) < 0.15, polynomial(_LOG_REST, y), direct)
        failed = flags(exponentials(load(tries, i, RUN)) * 3 < x * x * square * rest)
        failed |= flags(y < -0.9999)
        cube_root = convert(y, np.float64) + 1
        scaled = load(out, i, RUN) * variance
        if shape < 1:
            boost = decay(exponentials(load(tries, size + i, RUN)) * variance)
            scaled = scaled * convert(boost, np.float64)
        store(out, i, scaled * cube_root * cube_root * cube_root * d)
        while failed:
            k, failed = first_flag(failed), failed & (failed - 1)
            out[i + k] = lane(scaled, k) * math.exp(log_gamma_variate(state, boosted))
