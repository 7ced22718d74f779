"""log and exp without calls or branches, so that loops over them vectorise.

Numba from PyPI has no vector maths library. These agree with the C library to a few units in the
last place.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from netsim.kernels.jit import inline
from netsim.kernels.lanes import unrolled_polynomial

_LN2_HIGH = 0.6931471803691238  # its last bits are zero, so its whole multiples are exact
_LN2_LOW = 1.9082149292705877e-10
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ATANH_SERIES = tuple(1 / (2 * k + 1) for k in range(9, -1, -1))
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, -1, -1))


def _reinterpret(source: Any, target: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(target))

    return intrinsic(lambda context, value: (target(source), emit))


bits_of = _reinterpret(types.float64, types.int64)
_float_of = _reinterpret(types.int64, types.float64)


def _fused(_: Any, left: Any, right: Any, added: Any) -> Any:
    double = types.float64
    return double(double, double, double), lambda _, builder, __, values: builder.fma(*values)


fma: Any = intrinsic(_fused)
"""left × right + added, rounded once on every processor."""


@inline
def log(x: float) -> float:
    """The logarithm of a finite x ≥ 1e-307. Anything else gives a meaningless number."""
    power = (bits_of(x) - _SQRT_HALF_BITS) & (-1 << 52)
    mantissa = _float_of(bits_of(x) - power)
    s = (mantissa - 1) / (mantissa + 1)
    series = unrolled_polynomial(_ATANH_SERIES, s * s)
    return 2 * s * series + float(np.int32(np.uint64(power) >> np.uint64(32))) * (
        math.log(2) / 2**20
    )


@inline
def log1p(x: float) -> float:
    """log(1 + x) for a finite x > -1."""
    rounded = 1 + x
    return log(rounded) + (x - (rounded - 1)) / rounded


@inline
def exp(x: float) -> float:
    """e^x, which is 0 below -708 and stays at e^709 above 709."""
    bounded = min(x, 709.0) if x > -708 else -708.0
    power = np.floor(bounded * (1 / math.log(2)) + 0.5)
    rest = (bounded - power * _LN2_HIGH) - power * _LN2_LOW
    series = unrolled_polynomial(_EXP_SERIES, rest)
    value = series * _float_of((np.int64(np.int32(power)) + 1023) << 52)
    return value if x > -708 else (0.0 if x == x else x)
