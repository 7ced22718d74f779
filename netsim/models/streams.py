"""Which random stream a simulation draws from."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from netsim import _checks
from netsim.kernels import random

_OF_STUDY: ContextVar[int | None] = ContextVar("stream", default=None)


def checked_stream(stream: int | None) -> int:
    """The one named, or else that of the study whose replicate is running, or else the newest."""
    if stream is None:
        return _OF_STUDY.get() or random.STREAM_VERSION
    return _checks.integer("stream", stream, 1, random.STREAM_VERSION)


@contextmanager
def streaming(stream: int) -> Iterator[None]:
    """Keep whatever a replicate simulates, a user's own code too, on its study's stream."""
    token = _OF_STUDY.set(stream)
    try:
        yield
    finally:
        _OF_STUDY.reset(token)
