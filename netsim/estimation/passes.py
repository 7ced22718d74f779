"""The threads that a fit may use for its passes over a large series."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from netsim import _threads

Result = TypeVar("Result")

LARGE = 2**20
"""With fewer cells than this, a pass is one piece."""
_PIECES = 8
_allowed = ContextVar("threads", default=1)


@contextmanager
def on_threads(threads: int) -> Iterator[None]:
    """Let `in_pieces` use so many meanwhile."""
    token = _allowed.set(threads)
    try:
        yield
    finally:
        _allowed.reset(token)


def in_pieces(
    work: Callable[[slice], Result], times: int, nodes: int, multiple: int = 1
) -> Iterable[Result]:
    """``work`` on runs of times, in order. Their lengths are multiples, whatever the threads."""
    if times * nodes < LARGE:
        return [work(slice(0, times))]
    length = -(-times // (_PIECES * multiple)) * multiple
    pieces = [slice(start, min(start + length, times)) for start in range(0, times, length)]
    return _threads.ordered(work, pieces, _allowed.get())
