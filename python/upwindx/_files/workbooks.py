"""The cells of an .xlsx workbook. Numbers and times keep their type."""

import bisect
import datetime
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from upwindx._files import archives
from upwindx._files.cells import Row, without_typography
from upwindx._files.numbers import Typed
from upwindx._support import checks, memory

_MOST_CELLS = 20_000_000
_LONGEST_DURATION = 400  # days; a later time without a date in its format hides one
# What openpyxl does not tell when it streams a sheet.
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s/>]")
_ASKS_FOR_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")


def _text(cell: Any, epoch: datetime.datetime) -> str:
    from openpyxl.utils.datetime import to_excel

    value = cell.value
    if isinstance(value, datetime.datetime) and not re.search("[dDyY]", cell.number_format):
        # A clock that has passed midnight.
        days = to_excel(value, epoch)  # type: ignore[no-untyped-call]
        value = datetime.timedelta(days) if days < _LONGEST_DURATION else value
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if type(value) in (int, float):
        return Typed(value)
    return "" if value is None else without_typography(str(value)).strip()


def _require_few(count: int) -> None:
    if count > _MOST_CELLS:
        raise ValueError(f"it has more than {_MOST_CELLS:,} cells")


def _cells(page: Any) -> Iterator[tuple[int, Any]]:
    page.reset_dimensions()  # some programs state them wrongly
    count = 0
    for line, cells in enumerate(page.iter_rows(), 1):
        _require_few(count := count + len(cells) + 1)
        yield line, cells


def _only_sheet(book: Any) -> str:
    def is_filled(page: Any) -> bool:
        return any(_text(cell, book.epoch) for _, cells in _cells(page) for cell in cells)

    names = [page.title for page in filter(is_filled, book.worksheets)]
    if len(names) > 1:
        raise ValueError(f'it has the sheets {", ".join(names)}; choose one with sheet = "..."')
    return str(names[0] if names else book.worksheets[0].title)


def _mark_formulas(rows: dict[int, list[str]], page: Any, formulas: Any, stale: bool) -> None:
    """Those that were never calculated have no value, or in a `stale` book 0 all down a column."""
    found = [
        (line, k, cell)
        for (line, cells), (_, sources) in zip(_cells(page), _cells(formulas), strict=True)
        for k, (cell, source) in enumerate(zip(cells, sources, strict=True))
        if source.data_type == "f" and cell.data_type == "n"
    ]
    calculated = {k for _, k, cell in found if cell.value or not stale}
    for line, k, cell in found:
        if cell.value is None or k not in calculated:
            rows[line][k] = Typed(f"={cell.coordinate}")


def _fill_merged(rows: dict[int, list[str]], blocks: list[bytes]) -> None:
    """A cell that is merged downwards belongs to each of its rows."""
    from openpyxl.utils import range_boundaries

    lines = sorted(rows)
    for block in blocks:
        column, top, _, bottom = (int(n or 0) for n in range_boundaries(block.decode()))
        for line in lines[bisect.bisect(lines, top) : bisect.bisect(lines, bottom)]:
            rows[line][column - 1 : column] = rows.get(top, rows[line])[column - 1 : column]


def sheet_rows(path: Path, sheet: str | None, limit: int) -> list[Row]:
    """The rows that are not blank, with the stored values of any formulas."""
    try:
        import openpyxl
    except ImportError:
        advice = "pip install openpyxl, or save it as CSV"
        raise ValueError(f"a workbook needs openpyxl: {advice}") from None
    with archives.opened(path) as archive, path.open("rb") as file, warnings.catch_warnings():
        # A member cannot be read past the size that it declares.
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise ValueError(f"it unpacks to more than the limit, {memory.show(limit)}")
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it leaves out
        book: Any = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheet = _only_sheet(book) if sheet is None else sheet
        page = book[checks.choice("sheet", sheet, [page.title for page in book.worksheets])]
        rows = {line: [_text(c, book.epoch) for c in row] for line, row in _cells(page) if row}
        if _FORMULA.search(source := archive.read(page._worksheet_path)):  # noqa: SLF001
            stale = bool(_ASKS_FOR_CALCULATION.search(archive.read("xl/workbook.xml")))
            _mark_formulas(rows, page, openpyxl.load_workbook(file, read_only=True)[sheet], stale)
        rows = {line: cells for line, cells in rows.items() if any(cells)}
        width = max(map(len, rows.values()), default=0)
        _require_few(width * len(rows))
        rows = {line: cells + [""] * (width - len(cells)) for line, cells in rows.items()}
        _fill_merged(rows, _MERGED.findall(source))
    return sorted(rows.items())
