"""Refusing work that cannot fit in memory, before it starts."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from netsim.errors import InputError

_ALWAYS_FITS = 2**26
_OWN_GROUPS, _GROUPS = "/proc/self/cgroup", "/sys/fs/cgroup"
# For each version of control groups: its folder, its limit, and its count of what cannot be freed.
_VERSIONS = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}

# glibc gives freed memory back to the system, at a page fault for each page on its next use, until
# it has seen a larger block freed. Freeing this untouched one halves the time of a small fit.
bytes(2**24)


def available() -> int:
    """Bytes that this process may still take, under the machine's, its job's and its own cap."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().available]
    if hasattr(process, "rlimit"):
        cap = process.rlimit(psutil.RLIMIT_AS)[0]
        if cap != psutil.RLIM_INFINITY:
            room.append(cap - used.vms)
    room += [limit - max(taken, used.rss) for limit, taken in _group_limits()]
    if limit := _slurm_limit():
        room.append(limit - used.rss)
    return max(min(room), 0)


def _group_limits() -> Iterator[tuple[int, int]]:
    """The limit and use of each control group that this process is in: a job's, a container's."""
    own = dict.fromkeys(_VERSIONS, "/")
    with suppress(OSError, ValueError):
        for _, controllers, path in (
            s.split(":", 2) for s in Path(_OWN_GROUPS).read_text().splitlines()
        ):
            own |= dict.fromkeys(controllers.split(","), path)
    for version, (limit, count) in _VERSIONS.items():
        innermost = PurePosixPath(own[version].lstrip("/"))
        for group in (innermost, *innermost.parents):
            folder, taken = Path(_GROUPS, version, group), 0
            with suppress(OSError, ValueError, KeyError):
                lines = (folder / "memory.stat").read_text().splitlines()
                taken = int(dict(map(str.split, lines))[count])
            with suppress(OSError, ValueError):
                yield int((folder / limit).read_text()), taken


def _slurm_limit() -> int:
    """What the job asked for, which Slurm may enforce without a control group. 0 is no limit."""
    node, each, cpus = (
        int(text) if (text := os.environ.get(f"SLURM_{name}", "")).isdecimal() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    return (node or each * cpus) * 2**20


def size_text(size: float) -> str:
    """Bytes, for a person."""
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"


def require(size: float, what: str) -> None:
    """Raise InputError, naming ``what`` and its size, unless ``size`` bytes are free."""
    if size > _ALWAYS_FITS and size > (room := available()):
        raise InputError(f"{what} needs {size_text(size)} of memory, and {size_text(room)} is free")
