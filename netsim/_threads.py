"""Independent pieces of one job on plain threads. No number depends on how many there are."""

import contextvars
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from netsim import _checks

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_MOST = 1024
_AHEAD = 4  # pieces in hand for each thread, which bounds the memory that they hold
_alone = contextvars.ContextVar("alone", default=False)


def count(threads: Any) -> int:
    """A user's ``threads``, checked."""
    return _checks.integer("threads", threads, 1, _MOST)


@contextmanager
def alone() -> Iterator[None]:
    """Keep `ordered` on the calling thread, as when the cores are already shared out."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def ordered(
    work: Callable[[Piece], Result], pieces: Iterable[Piece], threads: int
) -> Iterator[Result]:
    """``map(work, pieces)`` on some threads.

    The calling thread reads ``pieces`` in order, so they may take seeds from one generator. Results
    and errors come in that order too. Work that calls this again stays on its own thread.
    """
    if threads == 1 or _alone.get():
        yield from map(work, pieces)
        return

    def run(piece: Piece) -> Result:
        with alone():
            return work(piece)

    pool, begun = ThreadPoolExecutor(threads, "netsim"), deque[Future[Result]]()
    try:
        for piece in pieces:
            begun.append(pool.submit(contextvars.copy_context().run, run, piece))
            if len(begun) >= _AHEAD * threads:
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
