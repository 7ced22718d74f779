"""A huge series of counts, or its neighbour means, kept as small whole numbers."""

import math
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from netsim import _memory

BLOCK_ROWS = 2**16
"""Few enough for a block to stay in cache between kernels."""
_HUGE = 2**26  # half a gigabyte of floats


class Packed(NDArrayOperatorsMixin):
    """Stands for the floats ``whole / divisors``, whose last axes are (time, node).

    A slice that is no larger than a block of times is a plain array, so a fit never holds more.
    Anything else that is asked of it is asked of all the floats.
    """

    dtype = np.dtype(float)

    def __init__(self, whole: np.ndarray, divisors: Any = 1.0) -> None:
        self._whole, self._divisors = whole, np.broadcast_to(divisors, whole.shape)
        self.shape, self.size, self.ndim = whole.shape, whole.size, whole.ndim

    def __len__(self) -> int:
        return len(self._whole)

    def __getitem__(self, key: Any) -> Any:
        whole, divisors = self._whole[key], self._divisors[key]
        if isinstance(key, int | slice) and whole.size > max(self.shape[-1], BLOCK_ROWS):
            return Packed(whole, divisors)
        return np.divide(whole, divisors, order="C")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        _memory.require(8 * self.size, "this series as floats")
        return np.divide(self._whole, self._divisors, order="C").astype(dtype or float, copy=False)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return getattr(ufunc, method)(*map(_floats, inputs), **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def min(self, *axes: Any, **options: Any) -> Any:
        return self._reduced("min", axes, options)

    def max(self, *axes: Any, **options: Any) -> Any:
        return self._reduced("max", axes, options)

    def mean(self, *axes: Any, **options: Any) -> Any:
        return self._reduced("mean", axes, options)

    def _reduced(self, name: str, axes: tuple[Any, ...], options: dict[str, Any]) -> Any:
        by_row = (
            not axes and options.get("where", True) is True and {*options} <= {"where", "initial"}
        )
        rows = [getattr(row, name)() for row in self] if by_row else self  # type: ignore[attr-defined]
        return getattr(np.asarray(rows), name)(*axes, **options)


def _floats(values: Any) -> Any:
    return np.asarray(values) if isinstance(values, Packed) else values


def kept_copy(values: np.ndarray, counts: bool) -> Any:
    """A series as floats that the caller cannot change. A huge one of counts is `Packed`."""
    if counts and values.size > _HUGE and not math.isnan(most := values.max()) and most < 2**32:
        kind = np.min_scalar_type(int(most))
        _memory.require(2 * values.size * kind.itemsize, "a fit to this series")
        return Packed(values.astype(kind, order="C"))
    _memory.require(16 * values.size, "a fit to this series")
    return np.array(values, float, order="C")
