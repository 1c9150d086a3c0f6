"""Cutting the text of a table into rows and cells."""

import csv
import re
import statistics
from collections.abc import Sequence

from upwindx._files.numbers import is_number
from upwindx._files.stamps import is_stamp

Row = tuple[int, list[str]]  # a line number and its cells

SPACES = " "
# The earlier one wins a tie: "0,5 100,5" holds two numbers.
_DELIMITERS = (";", "\t", "|", SPACES, ",")
_SAMPLE = 20
_MISSING = {
    "",
    "nan",
    "-nan",
    "na",
    "n/a",
    "#n/a",
    "<na>",
    "nat",
    "null",
    "none",
    "missing",
    "-",
    "--",
    "?",
}
_COMMENT = re.compile(r"^[ \t]*(?:#(?![A-Z/]+\d?[!?/]|N/A)|%|!|//)+(.*)", re.MULTILINE)
_TRAILING_COMMENT = re.compile(r"(?<=[\d.])[ \t]+[#!] .*")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_TYPESET = str.maketrans("−–\u00a0\u202f\u2009", "--   ")


def is_value(text: str) -> bool:
    return is_number(text) or is_stamp(text)


def is_missing(text: str) -> bool:
    return len(text) < 9 and text.casefold() in _MISSING


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return [a.strip() or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
    try:
        return [
            c.strip()
            for c in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        ]
    except csv.Error:
        return [line]


def width(cells: Sequence[str]) -> int:
    """Without the empty cells that a spreadsheet adds at the end."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return count


def sample(rows: Sequence[list[str]]) -> list[list[str]]:
    """Some last rows that hold numbers, all of the usual width. Titles are at the other end."""
    numeric = [cells for cells in rows[-_SAMPLE:] if any(map(is_value, cells))]
    if not numeric:
        return []
    usual = statistics.mode(map(width, reversed(numeric)))
    return [cells for cells in numeric if width(cells) == usual]


def _is_one_column_with_commas(lines: list[str], decimal: str | None) -> bool:
    """Two whole numbers would not be written as 3,05 or -0,5, nor one of them be left out."""
    numeric = [line.strip() for line in lines[-1000:] if re.match(r"\s*[+-]?\d", line)]
    return all(is_number(line) and "." not in line for line in numeric) and (
        decimal == "," or any(re.search(r"^-0,|,0\d|^[^,]*$", line) for line in numeric)
    )


def _find_delimiter(lines: list[str], decimal: str | None) -> str:
    """The one that makes the greatest share of the cells numbers."""
    filled = [line for line in lines if line.strip(' \t;,|"')]

    def score(delimiter: str) -> float:
        rows = sample([split_line(line, delimiter) for line in filled[-_SAMPLE:]])
        wide = [cells[: width(cells)] for cells in rows if len(cells) > 1]
        return sum(
            sum(is_value(c) or bool(c) * is_missing(c) for c in cells) / len(cells)
            for cells in wide
        )

    best = max(_DELIMITERS, key=score)
    alone = sum(is_number(line.strip().strip('"')) for line in filled[-_SAMPLE:])
    if best == "," and _is_one_column_with_commas(filled, decimal):
        return "\t"
    return best if score(best) >= alone / 2 and score(best) > 0 else "\t"


def split(text: str, decimal: str | None) -> tuple[list[Row], list[Row], str]:
    """The rows that are not blank, the comment lines as rows, and the delimiter."""
    text = _TRAILING_COMMENT.sub("", text.translate(_TYPESET))
    lines = _COMMENT.sub("", text).split("\n")
    delimiter = _find_delimiter(lines, decimal)
    comments = [
        (number, split_line(found[1], delimiter))
        for number, line in enumerate(text.split("\n", 1000)[:1000], 1)
        if (found := _COMMENT.match(line))
    ]
    if delimiter == SPACES:
        rows = [(number, split_line(line, SPACES)) for number, line in enumerate(lines, 1)]
    else:
        rows, start = [], 1
        reader = csv.reader((f"{x}\n" for x in lines), delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                if reader.line_num > start + 2:
                    raise ValueError(f"line {start}: a quotation mark is not closed")
                rows.append((start, [cell.strip() for cell in cells]))
                start = reader.line_num + 1
        except csv.Error:
            raise ValueError(f"line {start}: a cell is too long, or a quote is open") from None
    return [row for row in rows if any(row[1])], comments, delimiter
