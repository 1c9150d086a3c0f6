"""Tables in text files and workbooks: where the data begin, and what the columns are called."""

import contextlib
import itertools
import re
import statistics
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from upwindx._files import archives, cells, numbers, words, workbooks
from upwindx._files.cells import Row, is_missing, is_value
from upwindx._files.numbers import is_number
from upwindx._files.stamps import is_stamp
from upwindx._files.text import blame, read_text
from upwindx._support import checks

MAX_BYTES = 100_000_000

_LIKE_A_NUMBER = re.compile(r"[+-]?(?:[.,]?\d|inf(?:inity)?$)|#\S*[!?#]$", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average):?", re.IGNORECASE)
_TAKEN = {True: "the header", False: "data; if it is the header, begin it with #"}
_FAR = 10  # times the range of a column
_VOTERS = 500  # cells, from all along a column, that decide its type


def _is_counting(texts: list[str]) -> bool:
    """From 0 or 1, below any names."""
    counts = list(itertools.dropwhile(lambda text: not text.isdecimal(), texts))
    return any(counts == [str(k + first) for k in range(len(counts) or 1)] for first in (0, 1))


class Table:
    """Each column has one type. The rows above the first that fits those types are titles or
    headers. Any fault below it is an error.

    `numeric` lists the columns of numbers, but for an index; `temporal` those of dates or times.
    `doubts` says what had to be guessed.
    """

    def __init__(self, path: Path, decimal: str | None = None, sheet: str | None = None) -> None:
        self.path, self._decimal = path, decimal
        self._tests: dict[int, Callable[[str], bool]] = {}  # for each column that has a type
        self.doubts: list[str] = []
        with blame(path):
            self.rows, comments = self._read(sheet)
            self._find_columns()
            above = self.rows[: self._find_start()]
            repeated = [row for _, row in above[-3:]]  # files that were joined end to end
            self.rows = [row for row in self.rows[len(above) :] if row[1] not in repeated]
            self._check_rows()
        self.headers = self._find_headers(above, comments)
        self.doubts += self._doubts(above, comments)
        self.numeric: list[int] = [k for k in self.numeric if not self._is_index(k)] or self.numeric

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
        texts = ((line, row[k]) for line, row in self.rows for k in self.numeric)
        return self._decimal or numbers.decimal_mark(texts, self._delimiter)

    @cached_property
    def _has_row_numbers(self) -> bool:
        return _is_counting(self.texts(0))

    def _read(self, sheet: str | None) -> tuple[list[Row], list[Row]]:
        """Its rows, and its comments."""
        self._delimiter, self._has_quotes = "\t", False
        if archives.kind(self.path) == "xlsx":
            return workbooks.sheet_rows(self.path, sheet, MAX_BYTES), []
        if sheet is not None:
            raise ValueError("sheet picks from a workbook, which this is not")
        text = read_text(self.path, MAX_BYTES)
        rows, comments, self._delimiter = cells.split(text, self._decimal)
        self._has_quotes = '"' in text
        return rows, comments

    def _find_columns(self) -> None:
        """A column has the type of most of its cells, in the rows of the usual length. Titles
        are at the top, so later rows have more say."""
        spread = [row for _, row in self.rows[:: -(len(self) // _VOTERS + 1)]]
        spread = [row for row in spread if any(map(is_value, row))]
        length = statistics.mode([*map(len, spread), 0])
        self.width = statistics.mode([cells.width(r) for r in spread if len(r) == length] or [0])
        whole = (row for _, row in self.rows if len(row) == length and any(map(is_value, row)))
        body = list(itertools.dropwhile(lambda row: cells.width(row) < self.width, whole))
        for k in range(length):
            voters = (row for row in body[:: -(len(body) // _VOTERS + 1)] if not is_missing(row[k]))
            anywhere = (row for row in reversed(body) if not is_missing(row[k]))  # if it is sparse
            votes = [row[k] for row in list(voters) or itertools.islice(anywhere, _VOTERS)]
            for test in (is_stamp, is_number):
                fits = list(map(test, votes))
                if fits and (2 * sum(fits) >= len(fits) or all(fits[: max(2, len(fits) // 2)])):
                    self._tests[k], self.width = test, max(self.width, k + 1)
        self.numeric = [k for k, test in self._tests.items() if test is is_number]
        self.temporal = [k for k, test in self._tests.items() if test is is_stamp]
        if not self.numeric:
            tail = f"; line {self.rows[-1][0]} is the last that is not blank" if self.rows else ""
            raise ValueError(f"it does not end with rows of numbers{tail}")

    def _sort_cells(self, row: list[str]) -> tuple[list[str], list[str]]:
        """Those that have the type of their column, and those that are out of place in it."""
        given = [(text, self._tests[k](text)) for k, text in enumerate(row) if k in self._tests]
        misfits = [text for text, fits in given if not fits and not is_missing(text)]
        return [text for text, fits in given if fits], misfits

    def _find_start(self) -> int:
        """A damaged first row counts as data, so that it is reported and not skipped."""
        start, headed = None, False
        for k, (line, row) in enumerate(self.rows):
            (values, misfits), filled = self._sort_cells(row), cells.width(row)
            looks_like_data = values or (misfits and all(map(_LIKE_A_NUMBER.match, misfits)))
            if self._names(row) and (not looks_like_data or self._has_numbers_as_names(k, headed)):
                start, headed = None, True
                self.doubts = [doubt for doubt in self.doubts if doubt.startswith(f"line {line} ")]
            elif len(values) == len(self._tests):
                return k if start is None else start
            elif start is None and (
                (filled == self.width and looks_like_data)
                or 2 * sum(map(is_value, row)) > filled
                or (len(row) > self.numeric[-1] and not misfits and (headed or filled > 1))
            ):
                start = k
        return start or 0

    def _find_headers(self, above: list[Row], comments: list[Row]) -> list[list[str]]:
        """A name with one number is a setting, as in Lane,2, unless the data come right below."""
        remarks = [row for row in comments if row[0] < self.rows[0][0]]
        headers, lines = [], dict(above)
        for line, row in sorted([*above, *remarks]):
            count = len(self._sort_cells(names := self._names(row) or [])[0])
            may_have_numbers = line in lines and (count > 1 or line == above[-1][0])
            if names and (count == 0 or may_have_numbers):
                headers.append(names)
        return headers

    def _has_numbers_as_names(self, index: int, headed: bool) -> bool:
        """Whether a row such as time,401,402 is a header."""
        line, row = self.rows[index]
        below = [other[0] for _, other in self.rows[index + 1 : index + _VOTERS]]
        _, misfits = self._sort_cells(row)
        if headed or not below:
            return bool(below) and any(map(words.known, misfits))
        heads_labels = 0 not in self._tests and row[0].isalpha() and len(row[0]) > 1
        heads_labels = heads_labels and not any(map(words.is_label, below))
        # pandas and R give no name to the index.
        has_corner = not row[0] and all(below) and all(row[1 : self.width])
        is_named = any(map(words.is_label, [*misfits, row[0]] if heads_labels else misfits))
        if is_named or (has_corner and _is_counting(below)):
            return True
        names = [text for text in misfits if not _LIKE_A_NUMBER.match(text)]
        is_header = row[0] in names or (has_corner and 0 in self._tests)
        is_header &= self._delimiter != cells.SPACES  # or else it may be a title, such as Run 7
        if names or has_corner:
            self.doubts.append(f"line {line} has numbers, and is taken as {_TAKEN[is_header]}")
        return is_header

    def _starts_apart(self) -> bool:
        """Whether the first row has whole numbers far from those below, as years or IDs are."""
        with contextlib.suppress(ValueError, OverflowError), np.errstate(all="ignore"):
            columns = [self.texts(k)[:_VOTERS] for k in self.numeric]
            firsts = np.array([int(column[0]) for column in columns], float)
            rest = np.char.replace([column[1:] for column in columns], ",", ".").astype(float)
            is_far = abs(firsts - rest.mean(axis=1)) > _FAR * np.ptp(rest, axis=1)
            return bool(len({*firsts}) > 1 and is_far.all())
        return False

    def _doubts(self, above: list[Row], comments: list[Row]) -> Iterator[str]:
        if not self.headers and len(self) > 2 and self._starts_apart():
            yield f"line {self.rows[0][0]} has numbers, and is taken as {_TAKEN[False]}"
        for line, row in above:
            if len(row) > 1 and all(map(is_number, row)):
                yield f"line {line} has numbers, but is above the header and is left out"
        # R, which gives no name to its row numbers, writes quotes.
        for line, row in above[-1:] if self._delimiter == "," and not self._has_quotes else ():
            if 1 < len(row) < self.width and any(map(words.is_label, row)):
                yield f"line {line} has too few names; do the numbers below it have commas in them?"
        for line, row in comments if 0 not in self._tests else ():
            values, misfits = self._sort_cells(row)
            if values and not misfits and len(row) == self.width:
                yield f"line {line} is taken as a comment; if it is data, quote its first cell"

    def _names(self, row: list[str]) -> list[str] | None:
        """One for each column, if the row has them. A header may have another delimiter than the
        data, or no name for their index."""
        spaces = self._delimiter == cells.SPACES
        if (spaces and len(row) > self.width) or cells.width(row) == 1 < self.width:
            row, spaces = words.names_in(" ".join(row)), True
        if spaces and len(row) == self.width - 1 and len(self.temporal) == 2:
            k = self.temporal[0]  # one name for a date and its time
            row = [*row[: k + 1], *row[k:]]
        if len(row) == self.width - 1 > 0 and any(words.known(n) or len(n) == 1 for n in row):
            row = ["", *row] if self._has_row_numbers else row
        if cells.width(row) <= self.numeric[-1] or (spaces and len(row) != self.width):
            return None
        # A row of dashes gives the units of pure numbers.
        return row if any(self._sort_cells(row)) or set(row) - {""} == {"-"} else None

    def _is_index(self, column: int) -> bool:
        names = self.names(column)
        if any(words.known(name) == "index" for name in names):
            return column == 0 or _is_counting(self.texts(column))
        unnamed = bool(self.headers) and {*map(words.plain, names)} <= {"#", "n", "no", "id"}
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
