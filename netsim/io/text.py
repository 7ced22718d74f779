"""From a file to its text, whatever its compression and encoding."""

import codecs
import importlib
import io
import os
import re
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TypeAlias

from netsim import _checks, _memory
from netsim.errors import InputError, warn
from netsim.labelled.advice import as_keywords, option, spelled

FilePath: TypeAlias = str | os.PathLike[str]

_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"BZh\d1AY&SY": "bz2", rb"\xfd7zXZ": "lzma"}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Told by their marks or zeros before any guessing, in which a short line could pass for them.
_WIDE = [f"utf_{bits}{order}" for bits in (16, 32) for order in ("", "_le", "_be")]
_PEAK_BYTES_PER_BYTE = 12
_CHUNK = 2**24


def read_text(path: FilePath, encoding: str | None = None) -> str:
    """The text of a file, with plain newlines and no byte-order mark."""
    with reading(path):
        return decode(read_bytes(path), encoding)


def check_options(decimal: str | None, **flags: bool | None) -> None:
    """Check the options that the readers share. None leaves the matter to the file."""
    if decimal is not None:
        _checks.choice("decimal", decimal, (".", ","))
    for name, value in flags.items():
        if value is not None:
            _checks.flag(name, value)


@contextmanager
def reading(path: object) -> Iterator[FilePath]:
    """Put the file's name before every complaint about it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not a {type(path).__name__}")
    try:
        with spelled(as_keywords, unless_set=True):
            yield path
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Around another library's parser, which may raise anything on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
        raise InputError(f"cannot be read as {kind}: {cause}") from None


def pick(names: Collection[str], name: str | None) -> str:
    """The one of a file's sheets, layers or objects that is meant."""
    if name is not None:
        return _checks.choice("name", name, names)
    if len(names) > 1:
        raise InputError(
            f"holds {_checks.listing(names)}: save one by itself, or pick it, as with "
            + option(name=next(iter(names)))
        )
    if not names:
        raise InputError("holds nothing")
    return next(iter(names))


def read_bytes(path: FilePath) -> bytes:
    """The content of a file, unpacked if it is compressed or is the only file in a zip."""
    try:
        with Path(path).expanduser().open("rb") as file:
            content = _read_all(file)
    except OSError as error:
        raise InputError(str(error.strerror).lower()) from None
    for magic, module in _COMPRESSIONS.items():
        if re.match(magic, content):
            with parsing(module), importlib.import_module(module).open(io.BytesIO(content)) as file:
                return _read_all(file)
    return _unzipped(content) if content.startswith(b"PK\x03\x04") else content


def decode(content: bytes, encoding: str | None = None) -> str:
    """Bytes as text. A guessed code page is said, with a word that shows the guess."""
    marked = next(
        (name for bom, name in _BYTE_ORDER_MARKS.items() if content.startswith(bom)), None
    )
    encoding = encoding or marked or _unmarked_utf16(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{encoding!r} is not the name of an encoding") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"is not {encoding} text: {error}") from None
        text = _legacy_text(content)
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("is not a text file, nor of a format that netsim reads")
    if not text.isascii():
        # Composed form, so that "ö" saved by one program meets "ö" saved by another.
        text = unicodedata.normalize("NFC", text.replace("\ufeff", ""))
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _read_all(file: IO[bytes]) -> bytes:
    """Read in pieces, so that a file too large to parse is refused before it fills memory."""
    pieces: list[bytes] = []
    while piece := file.read(_CHUNK):
        pieces.append(piece)
        size = sum(map(len, pieces))
        _memory.require(size * _PEAK_BYTES_PER_BYTE, f"reading {_memory.size_text(size)} or more")
    return b"".join(pieces)


def _unzipped(content: bytes) -> bytes:
    import zipfile

    with parsing("a zip archive"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in archive.namelist() if not re.match(r"__MACOSX/|.*/$", name)]
        if "[Content_Types].xml" in names or "mimetype" in names:  # a workbook
            return content
        if any(name.lower().endswith(".shp") for name in names):
            size = sum(member.file_size for member in archive.infolist())
            _memory.require(size * _PEAK_BYTES_PER_BYTE, f"a map of {_memory.size_text(size)}")
            return content
        if len(names) != 1:
            raise InputError(f"the archive holds {len(names)} files: unpack the one to read")
        with archive.open(names[0]) as file:
            return _read_all(file)


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and separators in UTF-16 have a zero in every other byte."""
    head = content[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) * 4 <= len(head):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _legacy_text(content: bytes) -> str:
    """Windows-1252 where that gives Western words, otherwise the likeliest code page."""
    encoding, text = "Windows-1252", content.decode("cp1252", "replace")
    if re.search(r"\ufffd|[^\x00-\x7f]{3}|[A-Za-z][^\x00-\x7fÀ-ÿŠšŽžŒœ’´–—\xa0][a-z]", text):
        from charset_normalizer import from_bytes

        lines = [line for line in content.splitlines() if not line.isascii()]
        if (best := from_bytes(b"\n".join(lines[:1000]), cp_exclusion=_WIDE).best()) is None:
            raise InputError(
                "is not text in a known encoding: save it as UTF-8, or give its encoding, as "
                + option(encoding="latin-1")
            )
        encoding = best.encoding
        with parsing(f"{encoding} text"):
            text = content.decode(encoding)
    if (word := re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)) and "\0" not in text:
        other = "cp1250" if encoding == "Windows-1252" else "cp1252"
        warn(
            f"a file that is not UTF-8 was read as {encoding}, which gives {word[0]!r}: "
            f"if that is wrong, save it as UTF-8 or give its encoding, as {option(encoding=other)}"
        )
    return text
