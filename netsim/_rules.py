"""The version of the defaults, which stored runs keep."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

DEFAULTS_VERSION = 2
"""Raised whenever a default p-value, interval or forecast changes. A study's cells carry it."""

_followed: ContextVar[int | None] = ContextVar("defaults", default=None)


def defaults() -> int:
    """The version in force: that of the study whose user's function is at work, or the newest."""
    return _followed.get() or DEFAULTS_VERSION


@contextmanager
def following(version: int) -> Iterator[None]:
    """Have `defaults` give this version meanwhile."""
    token = _followed.set(version)
    try:
        yield
    finally:
        _followed.reset(token)
