"""Workbooks and NumPy archives, which are both zip files."""

import contextlib
import datetime
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

from upwindx._files.cells import Row
from upwindx._files.text import first_bytes
from upwindx._support import checks, memory

_MOST_CELLS = 20_000_000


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
    """One of xlsx, npz and zip; or None if it is no zip file."""
    if first_bytes(path, 4) != b"PK\x03\x04":
        return None
    with contextlib.suppress(ValueError), opened(path) as archive:
        if "xl/workbook.xml" in (names := archive.namelist()):
            return "xlsx"
        if all(name.endswith(".npy") for name in names):
            return "npz"
    return "zip"


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value).strip()


def sheet_rows(path: Path, sheet: str | None, limit: int) -> list[Row]:
    """The rows that are not blank, with the stored values of any formulas."""
    try:
        import openpyxl
    except ImportError:
        raise ValueError(
            "a workbook needs openpyxl: pip install openpyxl, or save it as CSV"
        ) from None
    with opened(path) as archive, path.open("rb") as file, warnings.catch_warnings():
        # A member cannot be read past the size that it declares.
        if (size := sum(member.file_size for member in archive.infolist())) > limit:
            raise ValueError(
                f"it unpacks to {memory.show(size)}; the limit is {memory.show(limit)}"
            )
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it leaves out
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        names = [page.title for page in book.worksheets]
        tables: dict[str, list[Row]] = {}
        room = _MOST_CELLS
        for name in names if sheet is None else [checks.choice("sheet", sheet, names)]:
            book[name].reset_dimensions()  # some programs state them wrongly
            for line, values in enumerate(book[name].iter_rows(values_only=True), 1):
                if (room := room - len(values) - 1) < 0:
                    raise ValueError(f"it has more than {_MOST_CELLS:,} cells")
                if any(cells := list(map(_text, values))):
                    tables.setdefault(name, []).append((line, cells))
    if len(tables) > 1:
        raise ValueError(f'it has the sheets {", ".join(tables)}; choose one with sheet = "..."')
    rows: list[Row] = next(iter(tables.values()), [])
    width = max((len(cells) for _, cells in rows), default=0)
    if width * len(rows) > _MOST_CELLS:
        raise ValueError(f"it has more than {_MOST_CELLS:,} cells")
    return [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
