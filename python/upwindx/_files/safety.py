"""Writing so that nothing is lost: one writer for a path, and files replaced in one move."""

import contextlib
import errno
import fcntl
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from upwindx._files.text import warn

_MOST_RETRIES = 20


class OccupiedError(FileExistsError, ValueError):
    """The path holds a file, or another process is writing there."""


class BusyError(OccupiedError):
    pass


def beside(path: Path, suffix: str) -> Path:
    return path.with_name(f"{path.name}.{suffix}")


def writable(path: Path) -> Path:
    """The real place of an output file, so that two names for it share one lock."""
    real = Path(os.path.realpath(path))
    if os.path.exists(real) and not real.is_file():
        raise ValueError(f"{path}: this is {'a folder' if real.is_dir() else 'not a regular file'}")
    if not os.path.isdir(real.parent):
        raise ValueError(f"{path}: there is no folder {path.parent}")
    if not os.access(real.parent, os.W_OK):
        raise ValueError(f"{path}: the folder cannot be written to")
    return real


def _take(file: BinaryIO, path: Path, wait: bool) -> None:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        raise BusyError(f"{path}: another run is writing to it") from None
    except OSError as error:
        # File systems without locks refuse in many ways, such as with Linux's internal code 524.
        if error.errno == errno.ESTALE:
            raise
        cause = f"this file system has no locks ({error.strerror})"
        warn(path, f"{cause}, so a second run would go unnoticed")


@contextlib.contextmanager
def locked(path: Path, wait: bool = False) -> Iterator[None]:
    """The kernel drops the lock of a killed process, so a leftover lock file does no harm."""
    name = beside(path, "lock")
    stale = 0
    while True:
        with contextlib.ExitStack() as stack:
            try:
                file = stack.enter_context(name.open("ab"))
                _take(file, path, wait)
                # The last holder may have removed this file since it was opened.
                if not os.path.samestat(name.stat(), os.fstat(file.fileno())):
                    continue
            except OSError as error:  # on NFS, that removal shows as a stale handle
                gone = error.errno == errno.ESTALE or (
                    error.errno == errno.ENOENT and path.parent.exists()
                )
                if not gone or (stale := stale + 1) > _MOST_RETRIES:
                    raise
                time.sleep(0.01 * stale)
                continue
            stack.callback(name.unlink, missing_ok=True)
            yield
            return


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A new file, which takes the place of the old one once it is whole and on the disk."""
    partial = beside(path, "partial")
    partial.unlink(missing_ok=True)
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    with contextlib.suppress(OSError):  # not every file system can flush a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
