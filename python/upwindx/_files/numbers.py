"""Numbers as spreadsheets, Fortran programs and people of any country write them."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from upwindx._support import checks
from upwindx._support.checks import Array

Cell = tuple[int, str]  # a line number and some text


class Typed(str):
    """A cell that a workbook holds as a number, or as a formula that has no value yet: that of
    B2 is then "=B2"."""


_OTHER = {".": ",", ",": "."}
_GROUPING = " '’\u00a0\u202f\u2009"
_NAMES = {".": "a decimal point", ",": "a decimal comma"}
# Fortran leaves out the letter to make room for a third digit of the exponent.
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-]\d{3}$)")
_FORMS = {
    mark: re.compile(
        rf"""[+-]?(?:
            (?:\d+(?:[{mark}]\d+|\.)?|[{mark}]\d+)(?:[edq][+-]?\d+)?
            | \d*[{mark}]\d+[+-]\d{{3}}
            | [1-9]\d{{0,2}}(?:[{other}{_GROUPING}]\d{{3}})+(?:[{mark}]\d+)?
        )""",
        re.ASCII | re.IGNORECASE | re.VERBOSE,
    )
    for mark, other in _OTHER.items()
}
_STANDARD = {m: str.maketrans(f"{m}dDqQE", ".eeeee", _OTHER[m] + _GROUPING) for m in _OTHER}


def is_number(text: str) -> bool:
    return isinstance(text, Typed) or any(form.fullmatch(text) for form in _FORMS.values())


def decimal_mark(cells: Iterable[Cell], delimiter: str) -> str:
    """The one that the cells show. It is an error if 1,234 or 1.234 could mean either."""
    sure: dict[str, Cell] = {}  # the first number that can be read with only that mark
    doubts: dict[str, Cell] = {}  # the first with that character which can be read with both
    grouped = False
    for line, text in cells:
        can_tell_more = ("." in text and "." not in sure) or ("," in text and "," not in sure)
        if can_tell_more and not isinstance(text, Typed):
            marks = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
            if len(marks) == 2:
                doubts.setdefault("," if "," in text else ".", (line, text))
            elif marks:
                sure.setdefault(marks[0], (line, text))
                grouped |= _OTHER[marks[0]] in text
    if len(sure) == 2:
        early, late = sure
        raise ValueError(
            f"line {sure[late][0]}: {sure[late][1]!r} has {_NAMES[late]}, but line "
            f"{sure[early][0]} has {_NAMES[early]}; use one kind"
        )
    mark = next(iter(sure), "," if delimiter == ";" else ".")
    if _OTHER[mark] not in doubts or grouped or (sure and (mark, delimiter) == (".", ",")):
        return mark
    line, text = doubts[_OTHER[mark]]
    raise ValueError(
        f"line {line}: {text!r} could have a decimal mark or a thousands separator; say "
        'which mark the file uses, with decimal = "." or decimal = ","'
    )


def _convert_one(line: int, cell: str, mark: str) -> float:
    if isinstance(cell, Typed):
        if cell.startswith("="):
            raise ValueError(
                f"line {line}: the formula in {cell[1:]} was never calculated; open the workbook "
                "in a spreadsheet program, recalculate it and save it"
            )
        mark = "."
    if not _FORMS[mark].fullmatch(cell):
        fault = f"a number with {_NAMES[mark]}" if is_number(cell) else "a number"
        raise ValueError(f"line {line}: {checks.describe(cell[:40])} is not {fault}")
    plain = cell.removesuffix(".").translate(_STANDARD[mark])
    if not math.isfinite(value := float(_BARE_EXPONENT.sub("e", plain))):
        raise ValueError(f"line {line}: {cell[:40]!r} is too large")
    return value


def convert(cells: Sequence[str], lines: Iterable[int], mark: str) -> Array:
    """Finite numbers, or an error that names the line."""
    text = "\n".join(cells)
    if re.fullmatch(rf"[\d{mark}eEdD+\n-]*", text, re.ASCII):
        with contextlib.suppress(ValueError):  # then a closer look finds out why
            values = np.array(text.translate(_STANDARD[mark]).split("\n"), dtype=float)
            if values.size == len(cells) and np.isfinite(values).all():
                return values
    return np.array(list(map(_convert_one, lines, cells, itertools.repeat(mark))))
