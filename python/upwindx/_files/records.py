"""The records of a classic NetCDF file: where they lie, and how to add one safely.

Such a file is a header, and then records of equal size. Only a count in the header says how many
there are. If a record is flushed before it is counted, the file is valid at every moment. The
NetCDF library promises no such order, and reads a file that was cut short as zeros, so these two
jobs are done here.
"""

import math
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from upwindx._equations.setup import Alone
from upwindx._support.checks import Array

_COUNT_OFFSET = 4
_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}
_CHUNK = 2**16  # values, which stay in the cache between the byte swap and the write


@dataclass(frozen=True)
class Layout:
    count: int  # of the records that are both counted and whole
    start: int
    size: int
    fixed: dict[str, int]  # where each of the other variables starts
    fields: tuple[tuple[str, int], ...]  # each record variable's name and bytes
    is_cut: bool  # whether it counts more records than it has

    def end(self, count: int) -> int:
        return self.start + count * self.size


def read_layout(file: BinaryIO) -> Layout:
    """Walks a header of format CDF-1, 2 or 5, and checks that all of it lies within the file."""
    length = file.seek(0, os.SEEK_END)
    file.seek(0)

    def take(size: int) -> bytes:
        if size > length - file.tell():
            raise ValueError("its header is damaged or cut short")
        return file.read(size + -size % 4)[:size]

    version = take(4)[3]

    def number(size: int = 8 if version == 5 else 4) -> int:
        return int.from_bytes(take(size))

    def entries() -> Iterator[str]:
        take(4)
        for _ in range(number()):
            if not (name := take(number())):
                raise ValueError("its header is damaged")
            yield name.decode(errors="replace")

    def skip_attributes() -> None:
        for _ in entries():
            take(_TYPE_BYTES[number(4)] * number())

    counted, padding = number(), 0
    fields, starts, fixed = [], [], {}
    try:
        dimensions = [number() for _ in entries()]
        skip_attributes()
        for name in entries():
            shape = [dimensions[number()] for _ in range(number())]
            skip_attributes()
            size = _TYPE_BYTES[number(4)] * math.prod(n or 1 for n in shape[:8])
            number()  # the stated size, which overflows for a large variable
            begin = number(4 if version == 1 else 8)
            if shape[:1] == [0]:
                fields.append((name, size + (padding := -size % 4)))
                starts.append(begin)
            elif begin + size > length:
                raise ValueError("it is cut short")
            else:
                fixed[name] = begin
    except LookupError:
        raise ValueError("its header is damaged") from None
    start, size = min(starts, default=length), sum(size for _, size in fields)
    if len(fields) == 1:  # a lone variable is not padded, and the last one need not be
        size, padding = size - padding, 0
    whole = max(0, length + padding - start) // size if size else counted
    return Layout(min(counted, whole), start, size, fixed, tuple(fields), whole < counted)


def write_at(descriptor: int, data: bytes | memoryview, offset: int) -> None:
    rest = memoryview(data).cast("B")
    while rest:
        done = os.pwrite(descriptor, rest, offset)
        rest, offset = rest[done:], offset + done


def write_count(descriptor: int, count: int) -> None:
    write_at(descriptor, count.to_bytes(4), _COUNT_OFFSET)


def write_doubles(descriptor: int, values: Array, offset: int) -> None:
    flat = values.reshape(-1)
    for first in range(0, flat.size, _CHUNK):
        swapped = flat[first : first + _CHUNK].astype(">f8").view(np.uint8)
        write_at(descriptor, swapped.data, offset + 8 * first)


@dataclass(frozen=True)
class Record:
    """Its figures by name, and then for each species some rows of u, from row `first` on of so
    many. Other processes write the rest."""

    figures: dict[str, Array]
    rows: list[Array]
    first: int
    whole: int

    def write(self, descriptor: int, offset: int) -> None:
        scalars = np.concatenate([np.ravel(values) for values in self.figures.values()])
        if self.first == 0:
            write_doubles(descriptor, scalars, offset)
        for k, rows in enumerate(self.rows):
            before = (k * self.whole + self.first) * rows[0].size
            write_doubles(descriptor, rows, offset + 8 * (scalars.size + before))


class Appender:
    """Adds records. A thread waits for the disk and then counts them, while the run goes on. Among
    several processes, each must first wait for its own rows."""

    def __init__(self, path: Path, ranks: Alone) -> None:
        self._file, self._ranks = path.open("r+b"), ranks
        self._layout = read_layout(self._file)
        self._thread = ThreadPoolExecutor(1)
        self._error: OSError | None = None
        self.written = self._counted = self._layout.count
        if ranks.rank == 0:  # a file that was cut short counts too many
            write_count(self._file.fileno(), self._counted)

    def append(self, record: Record) -> None:
        if self._error:
            raise self._error
        record.write(self._file.fileno(), self._layout.end(self.written))
        if self._ranks.size > 1:
            os.fsync(self._file.fileno())
            self._ranks.everyone(None)
        self.written += 1
        if self._ranks.rank == 0:
            self._thread.submit(self._count)

    def flush(self) -> None:
        if self._ranks.rank == 0:
            self._thread.submit(self._count).result()
        if self._error:
            raise self._error
        os.fsync(self._file.fileno())

    def close(self) -> None:
        """Gives back the space of a record that was not finished."""
        with self._file, self._thread:
            try:
                self.flush()
            finally:
                if self._ranks.rank == 0:
                    os.ftruncate(self._file.fileno(), self._layout.end(self._counted))

    def _count(self) -> None:
        # After a failed flush the data may be gone, though the next flush succeeds.
        if (count := self.written) == self._counted or self._error:
            return
        try:
            os.fsync(self._file.fileno())
            write_count(self._file.fileno(), count)
            self._counted = count
        except OSError as error:
            self._error = error
