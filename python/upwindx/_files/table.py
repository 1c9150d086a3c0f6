"""Tables in text files and workbooks: where the data begin, and what the columns are called."""

import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from upwindx._files import archives, cells, numbers, words
from upwindx._files.cells import Row, is_missing, is_value
from upwindx._files.numbers import is_number
from upwindx._files.stamps import is_stamp
from upwindx._files.text import blame, read_text
from upwindx._support import checks

MAX_BYTES = 100_000_000

_LIKE_A_NUMBER = re.compile(r"[+-]?(?:[.,]?\d|nan$|inf)|#.", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average):?", re.IGNORECASE)
_NAME = re.compile(r"'[^']*'|[^\s,;(\[]+(?: ?[(\[][^)\]]*[)\]])?")
_SPREAD = 200  # rows that are looked at, besides the last


def _is_counting(texts: list[str]) -> bool:
    return any(texts == [str(k + first) for k in range(len(texts))] for first in (0, 1))


class Table:
    """Rows before the data are titles or headers. Any fault within the data is an error.

    `numeric` lists the columns of numbers, but for an index; `temporal` those of dates or times.
    """

    numeric: list[int]
    temporal: list[int]

    def __init__(self, path: Path, decimal: str | None = None, sheet: str | None = None) -> None:
        self.path, self._decimal = path, decimal
        rows, comments = self._read(sheet)
        self._find_columns([row for _, row in rows])
        if not self.numeric:
            tail = f"; line {rows[-1][0]} is the last that is not blank" if rows else ""
            raise ValueError(f"{path}: it does not end with rows of numbers{tail}")
        start = self._find_start(rows)
        repeated = [row for _, row in rows[:start][-3:]]  # files that were joined end to end
        self.rows = [row for row in rows[start:] if row[1] not in repeated]
        above = sorted([*rows[:start], *(c for c in comments if c[0] < rows[start][0])])
        self.headers = [names for _, row in above if (names := self._as_header(row, True))]
        with blame(f"{path},"):
            self._check_rows()
        if len(self.numeric) > 1:
            self.numeric = [k for k in self.numeric if not self._is_index(k)] or self.numeric

    def __len__(self) -> int:
        return len(self.rows)

    def texts(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for _, row in self.rows]

    def names(self, column: int) -> list[str]:
        """From each header, the nearest first."""
        return [
            name for header in self.headers[::-1] for name in header[column : column + 1] if name
        ]

    @cached_property
    def mark(self) -> str:
        return self._decimal or numbers.decimal_mark(self._cells, self._delimiter)

    def _read(self, sheet: str | None) -> tuple[list[Row], list[Row]]:
        """Its rows, and its comments."""
        kind, self._delimiter = archives.kind(self.path), "\t"
        if kind == "npz":
            raise ValueError(f"{self.path}: this is a .npz file of arrays, but a table is needed")
        if kind == "xlsx":
            with blame(f"{self.path}:"):
                return archives.sheet_rows(self.path, sheet, MAX_BYTES), []
        if sheet is not None:
            raise ValueError(f"{self.path}: sheet picks from a workbook, which this is not")
        text = read_text(self.path, MAX_BYTES)
        with blame(f"{self.path},"):
            rows, comments, self._delimiter = cells.split(text, self._decimal)
        return rows, comments

    def _find_columns(self, rows: list[list[str]]) -> None:
        """By the last rows. Others count for a column in which those have only gaps."""
        usual = cells.sample(rows)
        self.width = cells.width(usual[0]) if usual else 0
        spread = [
            row for row in rows[:: len(rows) // _SPREAD + 1] if usual and len(row) == len(usual[0])
        ]
        spread = [row for row in spread if any(map(is_value, row))]
        self.numeric, self.temporal = [], []
        for k in range(max(map(len, usual), default=0)):
            given = [row[k] for row in usual if k < len(row) and not is_missing(row[k])]
            given = given or [row[k] for row in spread if k < len(row) and not is_missing(row[k])]
            for kind, test in ((self.numeric, is_number), (self.temporal, is_stamp)):
                if given and 2 * sum(map(test, given)) >= len(given) and k not in self.numeric:
                    kind.append(k)
                    self.width = max(self.width, k + 1)

    def _find_start(self, rows: list[Row]) -> int:
        """A damaged first row counts as data, so that it is reported and not skipped."""
        doubtful, headed, columns = None, False, sorted([*self.numeric, *self.temporal])
        for k, (_, row) in enumerate(rows):
            filled = cells.width(row)
            texts = [row[c] for c in columns if c < len(row)]
            whole = len(texts) == len(columns)
            if whole and all(map(is_value, texts)):
                return k if doubtful is None else doubtful
            gaps = whole and all(is_value(text) or is_missing(text) for text in texts)
            if self._as_header(row):
                doubtful, headed = None, True
            elif doubtful is None and (
                (filled == self.width and any(map(_LIKE_A_NUMBER.match, texts)))
                or 2 * sum(map(is_value, row)) > filled
                or (gaps and (headed or any(texts)))
            ):
                doubtful = k
        return doubtful or 0

    def _as_header(self, row: list[str], loosely: bool = False) -> list[str] | None:
        """Loosely, it may have another delimiter than the data, or no name for their index."""
        spaces = self._delimiter == cells.SPACES
        if (spaces and len(row) > self.width) or (loosely and cells.width(row) == 1 < self.width):
            row = _NAME.findall(" ".join(row))
            spaces = True
        if spaces and len(row) == self.width - 1 and len(self.temporal) == 2:
            k = self.temporal[0]  # one name for a date and its time
            row = [*row[: k + 1], *row[k:]]
        if loosely and len(row) == self.width - 1 > 0 and _is_counting(self.texts(0)):
            is_title = not any(words.known(name) or len(name) == 1 for name in row)
            row = row if is_title else ["", *row]
        if row and not row[0] and len(row) > 1 and _is_counting(row[1:]) and row[1] == "0":
            return [""] * len(row)  # pandas numbers the columns that have no names
        if cells.width(row) <= self.numeric[-1] or (spaces and len(row) != self.width):
            return None
        texts = [row[k] for k in (*self.numeric, *self.temporal) if k < len(row)]
        # A row of dashes gives the units of pure numbers.
        gaps = all(is_missing(text) for text in texts) and set(texts) - {""} != {"-"}
        return None if gaps or any(map(_LIKE_A_NUMBER.match, texts)) else row

    def _is_index(self, column: int) -> bool:
        names = self.names(column)
        if any(words.known(name) == "index" for name in names):
            return column == 0 or _is_counting(self.texts(column))
        unnamed = bool(self.headers) and all(
            words.plain(n) in ("#", "n", "no", "id") for n in names
        )
        return column == 0 and unnamed and _is_counting(self.texts(column))

    def _check_rows(self) -> None:
        for line, row in self.rows[-3:]:
            if any(map(_TOTAL.fullmatch, row)):
                raise ValueError(f"line {line}: this is a row of totals, not data; remove it")
        for line, row in self.rows:
            if len(row) != self.width and (
                len(row) <= self.numeric[-1]
                or self._delimiter == cells.SPACES
                or any(map(is_number, row[self.width :]))
            ):
                raise ValueError(
                    f"line {line}: {checks.describe(' '.join(row)[:40])} has {cells.width(row)} "
                    f"column(s), but the other rows have {self.width}"
                )

    def _cells(self) -> Iterator[numbers.Cell]:
        return ((line, row[k]) for line, row in self.rows for k in self.numeric)
