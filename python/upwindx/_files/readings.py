"""The values of a table, with all that is done about gaps in them."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from upwindx._files import numbers, roles, stamps, words
from upwindx._files.cells import is_missing
from upwindx._files.table import Table
from upwindx._files.text import blame, warn
from upwindx._support import checks
from upwindx._support.checks import Array

_REMEDY = 'to go on, say missing = "skip" or missing = "interpolate"'


@dataclass(frozen=True)
class Options:
    """The keys beside `file` in a case."""

    decimal: str | None = None
    sheet: str | None = None
    missing: str | None = None
    sentinels: Sequence[float] = ()
    day_first: bool | None = None
    where: Mapping[str, Any] = field(default_factory=dict)


class Readings:
    """`notes` says which column became what, and which rows were left out. `gaps` counts the
    missing readings."""

    def __init__(self, path: Path, options: Options) -> None:
        self.path, self._options = path, options
        self.table = Table(path, options.decimal, options.sheet)
        self.notes: list[str] = []
        self.gaps: list[str] = []
        self.stamps: dict[int, stamps.Stamps] = {}  # by their place among the chosen columns
        self.columns: list[int] = []
        for name, wanted in options.where.items():
            with blame(f"{path}: where:"):
                self._keep_where(name, wanted)

    @property
    def report(self) -> str:
        return "; ".join([*self.notes, *self.gaps])

    def select(self, wanted: roles.Roles, columns: Sequence[str | int] | None) -> list[Array]:
        """An array for each role. Gaps are interpolated along the first, if there are several.

        Dates and times come as seconds, and are described in `stamps`.
        """
        with blame(self.path):
            self.columns = roles.choose(self.table, wanted, columns)
            labels = (roles.label(self.table, k) for k in self.columns)
            self.notes.insert(0, ", ".join(map("{} from {}".format, wanted, labels)))
            return self._chosen()

    def matrix(self) -> Array:
        """All columns of numbers."""
        self.columns = self.table.numeric
        if len(self.columns) == 1:
            return self.select({"u": ()}, [self.columns[0] + 1])[0][:, None]
        if self._options.missing is not None:
            raise ValueError("gaps in a block of values cannot be skipped or filled")
        self.notes.append(f"{len(self.table)} rows of {len(self.columns)} values")
        return np.column_stack(self._chosen())

    def place(self, flags: NDArray[np.bool_]) -> str:
        """Of the first flagged row, for a message."""
        return f"{self.path}, line {self.table.rows[int(flags.argmax())][0]}:"

    def require_one_curve(self, x: Array, y: Array) -> None:
        """A repeated x is a jump, unless the rows are of several lanes, detectors or times."""
        table, order = self.table, np.argsort(x, kind="stable")
        same = np.diff(x[order]) == 0
        differs = same & (np.diff(y[order]) != 0)
        for k in (k for k in range(table.width) if k not in self.columns):
            texts = np.array(table.texts(k))
            is_group = "group" in map(words.known, table.names(k))
            labels = k not in table.numeric and (texts != "").all() and k not in table.temporal
            splits = (differs & (texts[order][1:] != texts[order][:-1])).any()
            if (is_group and 1 < len(set(texts)) < len(texts)) or ((is_group or labels) and splits):
                name = words.plain((table.names(k) or [str(k + 1)])[-1])
                raise ValueError(
                    f"{self.place(texts != texts[0])} by {roles.label(table, k)}, the rows "
                    f'belong to several curves; pick one with where = {{ "{name}" = '
                    f'"{texts[0]}" }}, or merge them'
                )
        paired = same.size > 2 and same[::2].all() and same.size % 2 == 1
        stairs = (y[order][1:-1:2] == y[order][2::2]).all() if paired else True
        crowded = (differs[1:] & same[:-1]) | (same[1:] & differs[:-1])
        if crowded.any() or (differs.any() and not stairs):
            row = np.arange(x.size) == order[1 + (crowded if crowded.any() else differs).argmax()]
            raise ValueError(
                f"{self.place(row)} {roles.label(table, self.columns[0])} repeats with other "
                "values, too often for jumps; pick one curve with where = { ... }, or merge them"
            )
        if count := int((same & ~differs).sum()):
            self.notes.append(f"{count} row(s) repeat another")

    def _chosen(self) -> list[Array]:
        values = self._without_gaps([self._values(k) for k in range(len(self.columns))])
        for doubt in self.table.doubts[:1]:
            warn(self.path, doubt)
        return values

    def meanings(self, place: int) -> set[str | None]:
        return set(map(words.meaning, self.table.names(self.columns[place])))

    def unit(self, place: int) -> float | None:
        """The seconds in the unit of time that the header of a chosen column names."""
        names = self.table.names(self.columns[place])
        return next(filter(None, map(words.seconds_in, names)), None)

    def warn_of_dates(self, place: int, values: Array, unit: str) -> None:
        """Numbers are times in the unit as they stand, even if they look like dates."""
        is_date = "date" in " ".join(self.table.names(self.columns[place])).lower()
        look = stamps.dates_as_numbers(values, is_date)
        if look and words.seconds_in(unit) not in (None, look[1]) and not self.unit(place):
            doubt = f"times such as {values[0]:.13g} look like {look[0]}, but are taken as {unit}"
            advice = f'write them as dates, or name their unit in the header, as in "time ({unit})"'
            warn(self.path, f"{doubt}; {advice}")

    def _keep_where(self, name: str, wanted: object) -> None:
        column = roles.find(self.table, roles.name_or_number(name))
        texts = self.table.texts(column)
        spellings = {words.plain(str(wanted)), f"{wanted}.0", str(wanted).removesuffix(".0")}
        same = {text for text in set(texts) if words.plain(text) in spellings}
        if isinstance(wanted, int | float) and column in self.table.numeric:
            rows = zip(texts, self.table.rows, strict=True)
            lines = {text: line for text, (line, _) in rows if numbers.is_number(text)}
            values = numbers.convert([*lines], lines.values(), self.table.mark)
            same |= {text for text, x in zip(lines, values.tolist(), strict=True) if x == wanted}
        kept = [row for row, text in zip(self.table.rows, texts, strict=True) if text in same]
        if not kept:
            raise ValueError(
                f"no row has {wanted!r} in {name!r}; there are {', '.join(sorted(set(texts))[:9])}"
            )
        self.notes.append(f"{len(kept)} of {len(texts)} rows have {name} = {wanted}")
        self.table.rows = kept

    def _values(self, place: int) -> Array:
        """NaN where a reading is missing."""
        table, column = self.table, self.columns[place]
        texts = table.texts(column)
        if roles.is_date(table, first := column - roles.is_date(table, column - 1)):
            pairs = zip(table.texts(first), table.texts(first + 1), strict=True)
            texts = ["" if any(map(is_missing, pair)) else " ".join(pair) for pair in pairs]
        gaps = set(filter(is_missing, set(texts)))
        rows = [k for k, text in enumerate(texts) if text not in gaps]
        given, lines = [texts[k] for k in rows], [table.rows[k][0] for k in rows]
        values = np.full(len(texts), np.nan)
        if column in table.temporal and rows:
            self.stamps[place] = stamps.convert(given, lines, self._options.day_first)
            values[rows] = self.stamps[place].seconds
        elif rows:
            values[rows] = numbers.convert(given, lines, table.mark)
            # A time or a place of -1 is no missing reading.
            is_abscissa = place == 0 and self.meanings(0) & {"time", "position", "x"}
            if not is_abscissa or len(self.columns) == 1:
                values[np.isin(values, self._options.sentinels)] = np.nan
        return values

    def _without_gaps(self, values: list[Array]) -> list[Array]:
        gaps = np.isnan(values)
        if not gaps.any():
            return values
        row = int(gaps.any(axis=0).argmax())
        line, cells = self.table.rows[row]
        if self._options.missing is None:
            text = "".join(cells[self.columns[int(gaps[:, row].argmax())] :][:1])
            fault = "is not a number, but" if is_missing(text) else "marks"
            what = (
                f"{checks.describe(text)} {fault} a missing reading"
                if text
                else "a number is missing"
            )
            raise ValueError(f"line {line}: {what}; {_REMEDY}")
        if self._options.missing == "interpolate":
            along = values[0] if len(values) > 1 else np.arange(gaps.shape[1], dtype=float)
            for column in values[len(values) > 1 :]:
                known = np.flatnonzero(~np.isnan(column + along))
                known, holes = known[np.argsort(along[known], kind="stable")], np.isnan(column)
                if known.size:
                    filled = np.interp(along[holes], along[known], column[known], np.nan, np.nan)
                    column[holes] = filled
            count = gaps.sum() - np.isnan(values).sum()
            self.gaps.append(f"{count} missing reading(s) interpolated")
        lost = np.asarray(np.isnan(values).any(axis=0))
        if lost.all():
            raise ValueError(f"line {line}: no row has all of its readings")
        if lost.any():
            first = f"the first on line {self.table.rows[int(lost.argmax())][0]}"
            self.gaps.append(f"{lost.sum()} row(s) with a missing reading skipped, {first}")
            self.table.rows = list(itertools.compress(self.table.rows, ~lost))
        return [column[~lost] for column in values]
