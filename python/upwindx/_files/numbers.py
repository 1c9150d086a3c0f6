"""Numbers as spreadsheets, Fortran programs and people of any country write them."""

import contextlib
import itertools
import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from upwindx._support import checks
from upwindx._support.checks import Array

Cell = tuple[int, str]  # a line number and some text

_OTHER = {".": ",", ",": "."}
_NAMES = {".": "a decimal point", ",": "a decimal comma"}
# Fortran leaves out the letter to make room for a third digit of the exponent.
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-]\d{3}$)")
_FORMS = {
    mark: re.compile(
        rf"""[+-]?(?:
            (?:\d+(?:[{mark}]\d+|\.)?|[{mark}]\d+)(?:[edq][+-]?\d+)?
            | \d*[{mark}]\d+[+-]\d{{3}}
            | [1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+(?:[{mark}]\d+)?
        )""",
        re.ASCII | re.IGNORECASE | re.VERBOSE,
    )
    for mark, other in _OTHER.items()
}
_STANDARD = {
    mark: str.maketrans(f"{mark}dDqQE", ".eeeee", f"{other} '’") for mark, other in _OTHER.items()
}


def is_number(text: str) -> bool:
    return any(form.fullmatch(text) for form in _FORMS.values())


def decimal_mark(cells: Callable[[], Iterable[Cell]], delimiter: str) -> str:
    """The one that the cells show. It is an error if 1,234 or 1.234 could mean either."""
    text = "\n".join(cell for _, cell in cells())

    def first(mark: str, either: bool) -> Cell | None:
        """A number that can be read with the mark; with the other one too, or not."""
        own, other = _FORMS[mark].fullmatch, _FORMS[_OTHER[mark]].fullmatch
        marked = (cell for cell in cells() if "." in cell[1] or "," in cell[1])
        return next((c for c in marked if own(c[1]) and bool(other(c[1])) == either), None)

    if "," not in text and delimiter != ";":
        return "."
    present = [mark for mark in _OTHER if mark in text]
    sure = {mark: cell for mark in _OTHER if (cell := first(mark, either=False))}
    if len(sure) == 2:
        early, late = sorted(sure, key=sure.__getitem__)
        raise ValueError(
            f"line {sure[late][0]}: {sure[late][1]!r} has {_NAMES[late]}, but line "
            f"{sure[early][0]} has {_NAMES[early]}; use one kind"
        )
    mark = next(iter(sure), "," if delimiter == ";" else "")
    grouped = re.search(r"\d,\d{3}\.\d|\d\.\d{3},\d", text) or (mark, delimiter) == (".", ",")
    if mark and (grouped or _OTHER[mark] not in present):
        return mark
    doubts = (c for c in cells() if _OTHER.get(mark, ",") in c[1] and is_number(c[1]))
    doubt = next((c for c in doubts if all(f.fullmatch(c[1]) for f in _FORMS.values())), None)
    if doubt is None:
        return mark or "."
    raise ValueError(
        f"line {doubt[0]}: {doubt[1]!r} could have a decimal mark or a thousands separator; say "
        'which mark the file uses, with decimal = "." or decimal = ","'
    )


def _convert_one(line: int, cell: str, mark: str) -> float:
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
