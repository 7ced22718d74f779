"""A cache of compiled kernels that any number of processes and machines may share.

Numba's own numbers its files through an index, which it updates without a lock, so two processes
that compile at once can leave one signature's code under another's name. Here a file is named by
what it holds, and there is no index to race for.
"""

import hashlib
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile


class SharedCache(FunctionCache):
    """Raises RuntimeError, as Numba's does, where no folder can be written."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        impl: Any = self._impl
        self._cache_file = _Files(
            self.cache_path, impl.filename_base, impl.locator.get_source_stamp()
        )

    def save_overload(self, sig: Any, data: Any) -> None:
        # A full quota, or on Windows a reader, must not fail the call that compiled.
        with suppress(OSError):
            super().save_overload(sig, data)


class _Files(IndexDataCacheFile):
    """A file for each key: a checksum, then the key and the code."""

    def save(self, key: Any, data: Any) -> None:
        content = self._dump((self._source_stamp, key, data))
        with self._open_for_write(self._path(key)) as file:
            file.write(_checksum(content) + content)

    def load(self, key: Any) -> Any:
        try:
            content = Path(self._path(key)).read_bytes()
        except OSError:
            return None
        if content[:4] != _checksum(content[4:]):
            return None
        stamp, stored, data = pickle.loads(content[4:])
        return data if (stamp, stored) == (self._source_stamp, key) else None

    def _path(self, key: Any) -> str:
        name = hashlib.sha256(f"{numba.__version__} {key}".encode()).hexdigest()[:16]
        return self._data_path(f"{self._index_name.removesuffix('.nbi')}.{name}.nbc")


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)
