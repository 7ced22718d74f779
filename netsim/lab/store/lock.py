"""One writer for each folder, on any disk.

A shared disk may have no ``flock``, or one that each machine keeps to itself. So a writer also
keeps a lease: a file of its own, which it changes every second. One that has stopped changing is
that of a killed job, and is removed. No two machines' clocks are compared for that.
"""

import errno
import itertools
import os
import re
import socket
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from netsim.errors import InputError, warn

_BEAT_SECONDS = 1.0
_LEASE_SECONDS = 15.0
_LONG_AGO = 3600.0
"""An age of a lease that no difference between clocks explains."""
_LEASE = re.compile(r"\.lock@(?P<host>[^@]*)@(?P<space>\d+)@(?P<pid>\d+)@[0-9a-f]+")
_HELD = b"held"


@contextmanager
def locked(folder: Path) -> Iterator[Callable[[], None]]:
    """Keep other runs out of a folder, and give a check to make before each write.

    The check raises if the folder was taken over, as it may be while this job is suspended.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file: a run needs a folder")
    lease = folder / f".lock@{'@'.join(_here())}@{os.getpid()}@{uuid.uuid4().hex[:8]}"
    held = threading.Event()

    def check() -> None:
        try:
            lease.open("rb").close()  # which, unlike a look at its name, asks a file server
        except FileNotFoundError:
            raise InputError(
                f"another run has taken over {folder}, or it was removed: this run stops"
            ) from None

    try:
        folder.mkdir(parents=True, exist_ok=True)
        lease.touch()
    except OSError as error:
        raise OSError(f"cannot write to {folder}: {error.strerror}. Nothing was changed") from error
    try:
        with _flocked(folder, lease), _beating(lease, held):
            _outlast_others(lease)
            held.set()
            yield check
    finally:
        with suppress(OSError):
            lease.unlink()


def writer(folder: Path, besides: Path | None = None) -> str | None:
    """The process that seems to be writing to a folder. Asking disturbs nothing."""
    for lease in _leases(folder):
        if lease != besides and not _has_ended(lease) and _age(lease) < 4 * _LEASE_SECONDS:
            return _owner(lease)
    return None


@contextmanager
def _flocked(folder: Path, lease: Path) -> Iterator[None]:
    """The system's own lock, if there is one. It holds while a process is suspended."""
    file = None
    try:
        if sys.platform != "win32":
            import fcntl

            try:
                file = (folder / ".lock").open("ab")
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if file and error.errno in (errno.EAGAIN, errno.EACCES):
                    raise _busy(folder, writer(folder, lease)) from None
        yield
    finally:
        if file:
            file.close()


@contextmanager
def _beating(lease: Path, held: threading.Event) -> Iterator[None]:
    stop = threading.Event()

    def beat() -> None:
        for count in itertools.count():
            # Never made anew: that it is gone is how a run learns of being taken over.
            with suppress(OSError), lease.open("r+b") as file:
                file.write(b"%12d %s" % (count, _HELD * held.is_set()))
            if stop.wait(_BEAT_SECONDS):
                return

    (thread := threading.Thread(target=beat, name="netsim-lease", daemon=True)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _outlast_others(own: Path) -> None:
    """Wait until every other lease is gone or dead. Of runs that start together, one goes on."""
    seen = {lease: (_beat(lease), time.monotonic()) for lease in _leases(own.parent)}
    seen.pop(own, None)
    told = False
    while seen:
        for lease, (before, since) in list(seen.items()):
            now, still = _beat(lease), time.monotonic() - since
            if now is not None and now != before:
                if now.endswith(_HELD) or lease.name < own.name:
                    raise _busy(own.parent, _owner(lease))
                seen[lease] = now, time.monotonic()
            elif now is None or _has_ended(lease) or still > _LEASE_SECONDS:
                lease.unlink(missing_ok=True)
                del seen[lease]
            elif still > 3 * _BEAT_SECONDS and not told:
                told = True
                warn(
                    f"{_owner(lease)} has stopped writing to {own.parent}: taking over, unless it "
                    f"goes on within {_LEASE_SECONDS:g} seconds",
                    UserWarning,
                )
        time.sleep(_BEAT_SECONDS / 10 if seen else 0)


def _leases(folder: Path) -> list[Path]:
    return [path for path in folder.glob(".lock@*") if _LEASE.fullmatch(path.name)]


def _here() -> tuple[str, str]:
    """This machine, and its container: where a process's number has its meaning."""
    space = 0
    with suppress(OSError):
        space = os.stat("/proc/self/ns/pid").st_ino
    return re.sub(r"[^\w.-]", "_", socket.gethostname()), str(space)


def _has_ended(lease: Path) -> bool:
    """Whether that is certain without waiting."""
    _, host, space, pid, _ = lease.name.split("@")
    if (host, space) != _here():
        return _age(lease) > _LONG_AGO
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


def _beat(lease: Path) -> bytes | None:
    try:
        return lease.read_bytes()
    except FileNotFoundError:
        return None
    except PermissionError:  # a colleague's
        return b"%d %s" % (lease.stat().st_mtime_ns, _HELD)


def _age(lease: Path) -> float:
    try:
        return time.time() - lease.stat().st_mtime
    except FileNotFoundError:
        return float("inf")


def _owner(lease: Path) -> str:
    _, host, _, pid, _ = lease.name.split("@")
    return f"process {pid} on {host}"


def _busy(folder: Path, owner: str | None) -> InputError:
    return InputError(
        f"another run is writing to {folder}{f' ({owner})' if owner else ''}: wait for it to end, "
        "or use another folder, as each shard must"
    )
