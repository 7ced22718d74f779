"""What surrounds replicates while they run: one BLAS thread, and warnings kept for each thread."""

import functools
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is limited too)
from threadpoolctl import ThreadpoolController

from netsim import _threads
from netsim.errors import ExplosionError

# These speak of the process, not the replicate, and would differ from run to run.
_NOT_KEPT = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)
_LONGEST = 300

_lock = threading.Lock()
_heard: dict[int, list[str]] = {}
_changes = ExitStack()
_thread_pools = functools.cache(ThreadpoolController)


@contextmanager
def captured() -> Iterator[list[str]]:
    """A list that this thread's warnings are added to.

    Warning filters and BLAS limits belong to the whole process, so the first thread to enter
    sets them and the last to leave puts them back.
    """
    thread, messages = threading.get_ident(), list[str]()
    with _lock:
        if not _heard:
            _changes.enter_context(_thread_pools().limit(limits=1))
            _changes.enter_context(warnings.catch_warnings(action="always"))
            warnings.showwarning = functools.partial(_route, warnings.showwarning)
        outer, _heard[thread] = _heard.get(thread), messages
    try:
        with _threads.alone():  # the workers already share out the cores
            yield messages
    finally:
        with _lock:
            del _heard[thread]
            if outer is not None:
                _heard[thread] = outer
            if not _heard:
                _changes.close()


def _route(show: Any, message: Any, category: type[Warning], *args: Any, **kwargs: Any) -> None:
    messages = _heard.get(threading.get_ident())
    if messages is None:
        show(message, category, *args, **kwargs)
    elif not issubclass(category, _NOT_KEPT):
        messages.append(str(message)[:_LONGEST])


def reason(error: BaseException) -> str:
    """Why a replicate failed. An interruption or a lack of memory is no reason, and is raised."""
    cause: BaseException | None = error
    while cause is not None:
        # Numba turns Ctrl-C during a kernel into a SystemError.
        if isinstance(cause, KeyboardInterrupt | MemoryError):
            raise cause
        cause = cause.__context__
    if isinstance(error, ExplosionError):  # its details would give each replicate its own reason
        return "the path exploded (a replay names the step)"
    ours = type(error).__module__.startswith("netsim.")
    return (str(error) if ours else f"{type(error).__name__}: {error}")[:_LONGEST]
