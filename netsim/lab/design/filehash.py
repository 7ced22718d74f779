"""A data file's hash, which is the same wherever its lines end differently."""

import hashlib
from pathlib import Path

_CHUNK = 2**20


def file_hash(path: Path, ending: bytes | None = b"\n") -> str:
    """With the lines of a text file ended by ``ending``, or if that is None, as they are."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        if b"\0" in file.peek():
            ending = None
        while chunk := file.read(_CHUNK) + file.readline():
            digest.update(chunk.replace(b"\r\n", b"\n").replace(b"\n", ending) if ending else chunk)
    return digest.hexdigest()[:16]


def is_hash(stored: str, path: Path) -> bool:
    """Whether the first release, which hashed a file's very bytes, had this file."""
    return any(stored == file_hash(path, ending) for ending in (None, b"\r\n"))
