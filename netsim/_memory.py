"""Refusing work that cannot fit in memory, before it starts."""

from contextlib import suppress
from pathlib import Path

from netsim.errors import InputError

_ALWAYS_FITS = 2**26
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")

# glibc gives freed memory back to the system, at a page fault for each page on its next use, until
# it has seen a larger block freed. Freeing this untouched one halves the time of a small fit.
bytes(2**24)


def available() -> int:
    """Bytes that this process may still take, under the machine's, container's and its own cap."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().available]
    if hasattr(process, "rlimit"):
        cap = process.rlimit(psutil.RLIMIT_AS)[0]
        if cap != psutil.RLIM_INFINITY:
            room.append(cap - used.vms)
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            room.append(int(Path(path).read_text()) - used.rss)
    return max(min(room), 0)


def size_text(size: float) -> str:
    """Bytes, for a person."""
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"


def require(size: float, what: str) -> None:
    """Raise InputError, naming ``what`` and its size, unless ``size`` bytes are free."""
    if size > _ALWAYS_FITS and size > (room := available()):
        raise InputError(f"{what} needs {size_text(size)} of memory, and {size_text(room)} is free")
