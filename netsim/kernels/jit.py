"""The one place that sets Numba's options."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload, register_jitable
from numpy.typing import NDArray

from netsim.kernels.cache import SharedCache
from netsim.kernels.linking import CalleeCompiler, KernelCompiler

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.integer[Any]]
Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Without Numba's runtime a callee does no reference counting, which would dominate a short loop.
_CALLEE: Any = {
    **OPTIONS,
    "_nrt": False,
    "fastmath": {"contract"},
    "pipeline_class": CalleeCompiler,
}

# Numba's cache watches only a kernel's own file, and ignores the bounds-check switch. Putting
# both in the cached name keeps a caller from outliving a change to its callee.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
_EDITION = f"{zlib.crc32(_SOURCES, bool(numba.config.BOUNDSCHECK)):08x}"  # type: ignore[attr-defined]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, with IEEE arithmetic in the order written."""
    return _cached(function)


def vector_kernel(function: Function) -> Function:
    """As `kernel`, but sums may be reordered so that loops vectorise. NaN keeps its meaning."""
    return _cached(function, fastmath={"reassoc", "contract", "nsz"})


def inline(function: Function) -> Function:
    """Compile a small function into the kernels that call it. It cannot make arrays."""
    return cast(Function, register_jitable(**_CALLEE, forceinline=True)(function))


def vector_inline(function: Function) -> Function:
    """As `inline`, with the freedom of a `vector_kernel`."""
    options = {**_CALLEE, "fastmath": {"reassoc", "contract", "nsz"}}
    return cast(Function, register_jitable(**options, forceinline=True)(function))


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. It cannot make arrays."""
    return cast(Function, register_jitable(**_CALLEE)(function))


def variant(
    generic: Callable[..., Any], holder: type, *, inlined: bool = False
) -> Callable[[Function], Function]:
    """Make a function the meaning of ``generic`` when its first argument is a ``holder``.

    The choice is made by named tuple class at compile time, so a kernel is compiled only with the
    variants that are used, and still caches.
    """

    def register(function: Function) -> Function:
        @overload(generic, {**_CALLEE, "forceinline": inlined}, strict=False)
        def choose(*arguments: Any) -> Function | None:
            return function if getattr(arguments[0], "instance_class", None) is holder else None

        return function

    return register


def _cached(function: Function, **options: Any) -> Function:
    function.__qualname__ += f"_{_EDITION}"
    compiled: Any = numba.njit(function, pipeline_class=KernelCompiler, **OPTIONS, **options)
    with suppress(RuntimeError):  # a read-only install with no writable home
        compiled._cache = SharedCache(function)  # noqa: SLF001  (Numba has no other way in)
    return cast(Function, compiled)
