"""Workbooks and NumPy archives, which are both zip files."""

import contextlib
import zipfile
from collections.abc import Iterator
from pathlib import Path

from upwindx._files.text import first_bytes


@contextlib.contextmanager
def opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (ValueError, MemoryError):
        raise
    except Exception as error:  # a damaged one raises many kinds
        raise ValueError(
            f"it is a damaged zip file or workbook ({error}); save it as CSV"
        ) from None


def kind(path: Path) -> str | None:
    """One of xlsx and npz, or None."""
    if first_bytes(path, 4) == b"PK\x03\x04":
        with contextlib.suppress(ValueError), opened(path) as archive:
            if "xl/workbook.xml" in (names := archive.namelist()):
                return "xlsx"
            if all(name.endswith(".npy") for name in names):
                return "npz"
    return None
