"""The table reader of case files, for Python programs."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from upwindx._support import checks
from upwindx._support.checks import Array


def read_columns(
    path: str | os.PathLike[str],
    *columns: str | int,
    decimal: str | None = None,
    sheet: str | None = None,
    missing: str | None = None,
    sentinels: float | Sequence[float] = (),
    day_first: bool | None = None,
    where: Mapping[str, object] | None = None,
    time_unit: str | None = None,
) -> tuple[Array, ...]:
    """An array for each of the columns of a table, which are named or numbered from 1.

    It reads what a case file can: CSV or other text, also gzipped, and .xlsx workbooks.

    Parameters
    ----------
    decimal
        "." or ",". It is needed only if 1,500 could mean either.
    sheet
        Of a workbook that has several.
    missing
        "skip" leaves out rows with an empty, NaN or N/A reading, and "interpolate" fills those in
        along the first column. A warning counts them. By default they are errors.
    sentinels
        Numbers that stand for a missing reading, such as -999.
    day_first
        Whether 01/02/2024 is in February. It is needed only if the other dates do not tell.
    where
        Keeps only the rows with these values, as in {"lane": 1}.
    time_unit
        "s", "min", "h" or "d", which is needed for a column of dates or clock times. Those count
        from 1970 in UTC, so that all files agree, or if there is no date, from midnight.
    """
    from upwindx._files import words
    from upwindx._files.readings import Options, Readings
    from upwindx._files.text import warn

    if not columns or not all(isinstance(column, str | int) for column in columns):
        raise TypeError(
            'columns must be names or numbers, as in read_columns(path, "density", 3), not '
            + checks.describe(columns)
        )
    for name, value, allowed in (
        ("decimal", decimal, [".", ","]),
        ("missing", missing, ["skip", "interpolate"]),
        ("time_unit", time_unit, words.SECONDS),
    ):
        if value is not None:
            checks.choice(name, value, allowed)
    marks = checks.finite_array("sentinels", sentinels).ravel().tolist()
    picks = {str(name): value for name, value in (where or {}).items()}
    readings = Readings(Path(path), Options(decimal, sheet, missing, marks, day_first, picks))
    values = readings.select({str(place): () for place in range(len(columns))}, columns)
    for place, stamps in readings.stamps.items():
        if time_unit is None:
            raise ValueError(
                f"{path}: {columns[place]!r} has dates or clock times; say in which unit you want "
                'them, with time_unit="s", "min", "h" or "d"'
            )
        lead = (stamps.zone or 0) * stamps.dated
        values[place] = (values[place] - lead) / words.SECONDS[time_unit]
    if time_unit and not readings.stamps:  # then it was meant for a column of numbers
        timed = [place for place in range(len(values)) if "time" in readings.meanings(place)]
        for place in timed or range(len(values)):
            readings.warn_of_dates(place, values[place], time_unit)
        if any(readings.unit(place) not in (None, words.SECONDS[time_unit]) for place in timed):
            warn(readings.path, f"its times are plain numbers, and not converted to {time_unit}")
    if readings.gaps:
        warn(readings.path, "; ".join(readings.gaps))
    return tuple(values)
