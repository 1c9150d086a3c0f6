"""Opening the files that users name, and decoding them however they were saved."""

import contextlib
import gzip
import stat
import zlib
from collections.abc import Iterator
from pathlib import Path

from upwindx._support import checks, memory

_BINARY = {
    b"PK\x03\x04": "a .npz or zip file, and no .xlsx workbook; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook; save it as CSV or .xlsx",
    **dict.fromkeys([b"\x1f\x8b", b"BZh9", b"\xfd7zX", b"(\xb5/\xfd"], "compressed; unpack it"),
    **dict.fromkeys([b"CDF\x01", b"CDF\x02", b"\x89HDF"], "a NetCDF file, not text"),
    b"\x93NUM": "a .npy array, not text",
}


@contextlib.contextmanager
def blame(place: str | Path) -> Iterator[None]:
    """Puts the key or the file in front of any complaint about the input; a file only once."""
    try:
        yield
    except (ValueError, TypeError) as error:
        if isinstance(place, Path):
            if str(error).startswith((f"{place}:", f"{place},")):
                raise
            place = f"{place}," if str(error).startswith("line ") else f"{place}:"
        kind = memory.TooLargeError if isinstance(error, MemoryError) else ValueError
        raise kind(f"{place} {error}") from None


def warn(path: Path, message: str) -> None:
    checks.warn(f"{path}: {message}")


def require_known_version(version: int, latest: int) -> None:
    if version > latest:
        advice = f"this upwindx reads up to {latest}; upgrade upwindx"
        raise ValueError(f"it has format version {version}, but {advice}")


class UnreadableError(OSError, ValueError):
    """An input file cannot be opened. Either kind of handler catches it."""


class MissingError(UnreadableError, FileNotFoundError):
    pass


def first_bytes(path: Path, count: int) -> bytes:
    """Of a regular file: a pipe or a device could hold up a job for ever."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise ValueError(f"{path}: this is {'a folder' if path.is_dir() else 'not a file'}")
        with path.open("rb") as file:
            return file.read(count)
    except FileNotFoundError:
        raise MissingError(f"{path}: there is no such file") from None
    except OSError as error:
        raise UnreadableError(f"{path}: {error.strerror}") from None


def _decode(data: bytes) -> str:
    # UTF-32 comes first, since one of its byte-order marks begins with one of UTF-16.
    for encoding in ("utf-32", "utf-16"):
        if data.startswith(("\ufeff".encode(f"{encoding}-le"), "\ufeff".encode(f"{encoding}-be"))):
            return data.decode(encoding)
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if 4 * abs(even - odd) > len(data[:400]):
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Code pages agree on digits and signs, so a wrong one can only garble a name or a comment.
        return data.decode("cp1252", errors="replace")


def _contents(path: Path, limit: int) -> bytes:
    """Unpacked, if it is gzipped."""
    start = first_bytes(path, 2)
    if (size := path.stat().st_size) > limit:
        raise ValueError(f"{path}: it has {memory.show(size)}; the limit is {memory.show(limit)}")
    if start != b"\x1f\x8b":
        return first_bytes(path, size)
    try:
        with gzip.open(path) as file:
            data = file.read(limit + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"{path}: it is compressed, and damaged or cut short ({error})") from None
    if len(data) > limit:
        raise ValueError(f"{path}: it unpacks to more than the limit, {memory.show(limit)}")
    return data


def read_text(path: Path, limit: int) -> str:
    """The text, with plain line ends. `limit` is in bytes."""
    data = _contents(path, limit)
    for magic, kind in _BINARY.items():
        if data.startswith(magic):
            raise ValueError(f"{path}: this is {kind}")
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise ValueError(f"{path}: this is not valid {error.encoding}; save it as UTF-8") from None
    if "\0" in text:
        raise ValueError(f"{path}: this is not a text file")
    # Old DOS programs end a file with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
