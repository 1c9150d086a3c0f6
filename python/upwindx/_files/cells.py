"""Cutting the text of a table into rows and cells, by the rules of CSV."""

import csv
import re
import statistics
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from upwindx._files import words
from upwindx._files.numbers import is_number
from upwindx._files.stamps import is_stamp

Row = tuple[int, list[str]]  # a line number and its cells

SPACES = " "
_DELIMITERS = ("\t", ";", "|", ",", SPACES)  # the earlier one wins a tie
_MARK = re.compile(r"[\t;|,]")
_SAMPLE = 50  # lines at each end
_MISSING = re.compile(r"-?nan|na|#?n/a|<na>|nat|null|none|missing|--?|\?|", re.IGNORECASE)
# A spreadsheet's errors, such as #DIV/0!, are cells.
_COMMENT = re.compile(r"[ \t]*(?:#(?![A-Z/]+\d?[!?/]|N/A)|%|!|//)+(.*)")
_REMARK = re.compile(r"(?<=[\d.])[ \t]+[#!] .*")
_QUOTED = re.compile(r'(?<![^\s,;|])"((?:[^"]|"")*+)"(?![^\s,;|])')
# A space that does not break is kept where it may group thousands.
_WIDE_SPACE = re.compile(r"[\u00a0\u202f\u2009](?:(?<!\d.)|(?!\d{3}(?!\d)))")


def is_value(text: str) -> bool:
    return is_number(text) or is_stamp(text)


def is_missing(text: str) -> bool:
    return not text[-1:].isdigit() and bool(_MISSING.fullmatch(text))


def without_typography(text: str) -> str:
    return _WIDE_SPACE.sub(" ", text).replace("−", "-").replace("–", "-")


def width(cells: Sequence[str]) -> int:
    """Without the empty cells that a spreadsheet adds at the end."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return count


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == SPACES:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    for cells in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
        yield [cell.strip() for cell in cells]


def _cut(line: str, delimiter: str) -> list[str]:
    """One line alone, or the start of a very long one."""
    return next(_reader([line[: csv.field_size_limit() - 1]], delimiter), [])


class _Evidence(NamedTuple):
    """For a delimiter. The strongest comes first."""

    leaves_no_other: bool  # beside a number, as "," does in 1;2,5
    fits_the_header: bool
    last_row: int  # of those that have the usual number of cells
    rows: int
    parts_all_numbers: bool  # no cell has several, with spaces between them


def _evidence(lines: list[str], delimiter: str) -> _Evidence | None:
    """None unless it makes rows of several cells, with numbers among them."""
    rows = [_without_remark(_cut(line, delimiter), delimiter) for line in lines]
    data = {k: row for k, row in enumerate(rows) if any(map(is_number, row))}
    if not data or (usual := statistics.mode(map(len, reversed(data.values())))) == 1:
        return None
    data = {k: row for k, row in data.items() if width(row) <= usual <= len(row)}
    above = [row for row in rows[: max(data)] if not any(map(is_value, row))]
    header = above[-1] if above else []
    if delimiter == SPACES:
        header = [] if any(map(_MARK.search, header)) else words.names_in(" ".join(header))

    def has_delimiter(cell: str) -> bool:
        pieces = [piece.strip() for piece in _MARK.split(cell)]
        return len(pieces) > 1 and not is_value(cell) and any(is_value(p) or not p for p in pieces)

    def has_several(cell: str) -> bool:
        is_one = is_stamp(cell) or (is_number(cell) and delimiter != ",")  # as in 0,5 100,5
        return not is_one and sum(map(is_value, _cut(cell, SPACES))) > 1

    return _Evidence(
        not all(any(map(has_delimiter, row)) for row in data.values()),
        width(header) <= usual <= len(header) or width(header) == width(data[max(data)]),
        max(data),
        len(data),
        not all(any(map(has_several, row)) for row in data.values()),
    )


def _has_decimal_commas(lines: list[str], decimal: str | None) -> bool:
    """In one column. Two whole numbers would not be written as 3,05 or -0,5, nor one of them be
    left out, nor have one name."""
    numeric = [line.strip() for line in lines if re.match(r"\s*[+-]?\d", line)]
    names = [line for line in lines if not re.match(r"\s*[+-]?\d", line)][-1:]
    return all(is_number(line) and "." not in line for line in numeric) and (
        decimal == ","
        or any(re.search(r"^-0,|,0\d|^[^,]*$", line) for line in numeric)
        or any(len(words.names_in(name)) == 1 and words.is_label(name) for name in names)
    )


def _find_delimiter(lines: list[str], decimal: str | None) -> str:
    """What is in quotes is one cell, so it has no say."""
    filled = [line for line in lines if line.strip(' \t;,|"') and not _COMMENT.match(line)]
    text = "\n".join(filled[:_SAMPLE] + filled[_SAMPLE:][-_SAMPLE:])
    text = _QUOTED.sub(lambda cell: "0.0" if is_value(cell[1].strip()) else "text", text)
    sample = text.replace('"', "'").split("\n")
    found = {d: evidence for d in _DELIMITERS if (evidence := _evidence(sample, d))}
    # Titles and remarks can look like a few rows.
    most = max((evidence.rows for evidence in found.values()), default=0)
    best = max((d for d in found if 2 * found[d].rows >= most), key=found.__getitem__, default="\t")
    if decimal == best == "," and SPACES in found and not found[best].parts_all_numbers:
        return SPACES
    if best != "," or found[best].fits_the_header:
        return best
    if found[best] == found.get(SPACES) and found[best].leaves_no_other and decimal != ".":
        if decimal is None:
            raise ValueError(
                f"line {lines.index(filled[-1]) + 1}: a comma could part the cells or be a decimal "
                'mark; say which mark the file uses, with decimal = "." or decimal = ","'
            )
        return SPACES
    return "\t" if _has_decimal_commas(sample, decimal) else best


def _without_remark(cells: list[str], delimiter: str) -> list[str]:
    """One may follow a number."""
    for k, cell in enumerate(cells):
        if delimiter == SPACES and k and cell in ("#", "!") and is_value(cells[k - 1]):
            return cells[:k]
        if (bare := _REMARK.sub("", cell)) != cell and is_value(bare):
            return [*cells[:k], bare]
    return cells


def split(text: str, decimal: str | None) -> tuple[list[Row], list[Row], str]:
    """The rows that are not blank, the comment lines as rows, and the delimiter."""
    lines = without_typography(text).split("\n")
    delimiter = _find_delimiter(lines, decimal)
    rows: list[Row] = []
    comments: list[Row] = []
    taken: list[int] = []  # the lines of one row, of which quotes can join several

    def feed() -> Iterator[str]:
        for number, line in enumerate(lines, 1):
            if not taken and (found := _COMMENT.match(line)):
                comments.append((number, _cut(found[1], delimiter)))
            else:
                taken.append(number)
                yield line + "\n"
        if taken:
            raise csv.Error

    def is_row(line: str, count: int) -> bool:
        cells = _cut(line.replace('"', ""), delimiter)
        return len(cells) >= count and any(map(is_number, cells))

    try:
        for cells in _reader(feed(), delimiter):
            number, line = taken[0], lines[taken[0] - 1]
            if len(taken) > 1 and all(is_row(lines[k - 1], len(cells)) for k in taken):
                raise csv.Error  # two stray marks would hide the rows between them
            if any(cells):
                has_remark = "#" in line or "!" in line
                rows.append((number, _without_remark(cells, delimiter) if has_remark else cells))
            taken.clear()
    except csv.Error:
        fault = "a quotation mark is not closed, or a cell is too long"
        raise ValueError(f"line {taken[0]}: {fault}") from None
    return rows, comments, delimiter
