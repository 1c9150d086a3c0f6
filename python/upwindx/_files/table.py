"""Tables of numbers in text files: finding the data, the header and the wanted columns."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from upwindx._files import cells, numbers
from upwindx._files.cells import Row
from upwindx._files.numbers import is_number
from upwindx._files.text import blame, read_text
from upwindx._support import checks
from upwindx._support.checks import Array

MAX_BYTES = 100_000_000

_LIKE_A_NUMBER = re.compile(r"[+-]?(?:[.,]?\d|nan$|inf)|#", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average):?", re.IGNORECASE)
_UNIT = re.compile(r"\s*[(\[].*")


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())


class Table:
    """Rows before the data are titles or headers. Any fault within the data is an error."""

    def __init__(self, path: Path, decimal: str | None = None) -> None:
        self.path, self._decimal = path, decimal
        text = read_text(path, MAX_BYTES)
        with blame(f"{path},"):
            rows, comments, self._delimiter = cells.split(text, decimal)
        usual = cells.sample([row for _, row in rows])
        self._width = cells.width(usual[0]) if usual else 0
        self.numeric = [
            k for k in range(self._width) if 2 * sum(is_number(r[k]) for r in usual) >= len(usual)
        ]
        if not self.numeric:
            tail = f"; line {rows[-1][0]} is the last that is not blank" if rows else ""
            raise ValueError(f"{path}: it does not end with rows of numbers{tail}")
        start = self._find_start(rows)
        above = sorted([*rows[:start], *(c for c in comments if c[0] < rows[start][0])])
        self._headers = [names for _, row in above if (names := self._as_header(row))]
        repeated = [row for _, row in rows[:start][-3:]]  # files that were joined end to end
        self._rows = [row for row in rows[start:] if row[1] not in repeated]
        with blame(f"{path},"):
            self._check_rows()

    def __len__(self) -> int:
        return len(self._rows)

    def line(self, row: int) -> int:
        return self._rows[row][0]

    def column(self, index: int) -> Array:
        with blame(f"{self.path},"):
            texts = [row[index] if index < len(row) else "" for _, row in self._rows]
            return numbers.convert(texts, (line for line, _ in self._rows), self._mark)

    def matrix(self) -> Array:
        with blame(f"{self.path},"):
            lines, texts = zip(*self._cells(), strict=True)
            return numbers.convert(texts, lines, self._mark).reshape(len(self), -1)

    def has(self, names: Collection[str]) -> bool:
        return bool(self._named(names))

    def select(
        self, roles: Mapping[str, Collection[str]], columns: Sequence[str | int] | None
    ) -> list[Array]:
        """A column for each role: those asked for, or else by the role's usual names, and then by
        position if that leaves no choice."""
        with blame(f"{self.path}:"):
            if columns is None:
                chosen = self._guess(roles)
            elif len(columns) == len(roles):
                chosen = [self._find(column) for column in columns]
            else:
                raise ValueError(f"columns must name {len(roles)}: {', '.join(roles)}")
        return [self.column(index) for index in chosen]

    def _find_start(self, rows: list[Row]) -> int:
        """A damaged first row counts as data, so that it is reported and not skipped."""
        doubtful = None
        for k, (_, row) in enumerate(rows):
            filled = cells.width(row)
            texts = [row[c] for c in self.numeric if c < len(row)]
            if len(texts) == len(self.numeric) and all(map(is_number, texts)):
                return k if doubtful is None else doubtful
            if self._as_header(row):
                doubtful = None
            elif doubtful is None and (
                (filled == self._width and any(map(_LIKE_A_NUMBER.match, texts)))
                or 2 * sum(map(is_number, row)) > filled
            ):
                doubtful = k
        return doubtful or 0

    def _as_header(self, row: list[str]) -> list[str] | None:
        if self._delimiter == cells.SPACES and len(row) > self._width:
            row = re.findall(r"[^\s(\[]+(?: ?[(\[][^)\]]*[)\]])?", " ".join(row))
        fits = self.numeric[-1] < cells.width(row) and (
            self._delimiter != cells.SPACES or len(row) == self._width
        )
        return row if fits and not any(_LIKE_A_NUMBER.match(row[k]) for k in self.numeric) else None

    def _check_rows(self) -> None:
        for line, row in self._rows[-3:]:
            if any(map(_TOTAL.fullmatch, row)):
                raise ValueError(f"line {line}: this is a row of totals, not data; remove it")
        for line, row in self._rows:
            if len(row) != self._width and (
                len(row) <= self.numeric[-1]
                or self._delimiter == cells.SPACES
                or any(map(is_number, row[self._width :]))
            ):
                raise ValueError(
                    f"line {line}: {checks.describe(' '.join(row)[:40])} has {cells.width(row)} "
                    f"column(s), but the other rows have {self._width}"
                )

    def _cells(self) -> Iterator[numbers.Cell]:
        return ((line, row[k]) for line, row in self._rows for k in self.numeric)

    @cached_property
    def _mark(self) -> str:
        return self._decimal or numbers.decimal_mark(self._cells, self._delimiter)

    def _named(self, names: Collection[str]) -> list[int]:
        """The columns with one of the names; failing that, with one of them before a unit."""
        for spell in (_plain, lambda name: _plain(_UNIT.sub("", name))):
            for header in reversed(self._headers):
                if found := [k for k, name in enumerate(header) if name and spell(name) in names]:
                    return found
        return []

    def _find(self, column: str | int) -> int:
        if isinstance(column, int):
            return checks.integer("a column's number", column, 1, self._width) - 1
        found = self._named([_plain(column)])
        if len(found) > 1:
            raise ValueError(f"{len(found)} columns are called {column!r}; give its number, from 1")
        if found:
            return found[0]
        if not self._headers:
            raise ValueError(f"it has no header to find {column!r} in; give its number, from 1")
        names = [_plain(name) for header in self._headers[-2:] for name in header if name]
        raise ValueError(f"there is no column {column!r}: {checks.suggestion(column, names)}")

    def _guess(self, roles: Mapping[str, Collection[str]]) -> list[int]:
        matches = [self._named(names) for names in roles.values()]
        known = [found[0] for found in matches if found]
        spare = [k for k in self.numeric if k not in known]
        if any(len(found) > 1 for found in matches) or (
            len(known) < len(roles) and len(known) + len(spare) != len(roles)
        ):
            header = self._headers[-1] if self._headers else None
            names = f" ({', '.join(header[k] for k in self.numeric)})" if header else ""
            advice = "; choose with columns = [...], by name or number from 1"
            raise ValueError(
                f"it has {len(self.numeric)} column(s) of numbers{names}, where {len(roles)} are "
                f"needed, for {', '.join(roles)}{advice if len(self.numeric) >= len(roles) else ''}"
            )
        return [found[0] if found else spare.pop(0) for found in matches]

    def find_row(self, flags: np.ndarray) -> str:
        """The place of the first flagged row, for a message."""
        return f"{self.path}, line {self.line(int(np.argmax(flags)))}:"
