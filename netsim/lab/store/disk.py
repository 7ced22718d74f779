"""Whole files on a disk that may be full, shared, or briefly out of reach."""

import errno
import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

DRAFT = ".draft"
_PAUSES = (0.02, 0.1, 0.3, 0.6, 1.0)
# Windows denies access to a file that is open elsewhere, and NFS calls a replaced one stale.
_PASSING = (errno.EACCES, errno.EBUSY, errno.ESTALE)

T = TypeVar("T")


def content_of(file: Path) -> bytes | None:
    """A file's bytes, or None if it does not exist. No lock is taken or heeded."""
    try:
        return _patiently(file.read_bytes)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise OSError(
            f"cannot read {file}: {error.strerror}. It may well be whole, and was left as it is"
        ) from error


@contextmanager
def replacing(file: Path, check: Callable[[], None]) -> Iterator[BinaryIO]:
    """A stream whose content takes the file's place, whole, if ``check`` then passes."""
    draft = file.with_name(f"{file.name}.{uuid.uuid4().hex[:8]}{DRAFT}")
    try:
        file.parent.mkdir(exist_ok=True)
        with draft.open("wb") as stream:
            yield stream
            stream.flush()
            _sync(stream.fileno())
        check()
        _patiently(lambda: os.replace(draft, file))
    except OSError as error:
        held = isinstance(error, PermissionError)
        remedy = "close any program that has it open, and run" if held else "run"
        raise OSError(
            f"cannot write {file}: {error.strerror}. Earlier results are intact: {remedy} again "
            "to go on"
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()
    # The new name must be on the disk before what it replaces is removed. Windows has no such call.
    with suppress(OSError):
        folder = os.open(file.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
            raise


def _patiently(action: Callable[[], T]) -> T:
    for pause in _PAUSES:
        try:
            return action()
        except OSError as error:
            if error.errno not in _PASSING:
                raise
        time.sleep(pause)
    return action()
