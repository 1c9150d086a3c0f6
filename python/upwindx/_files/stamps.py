"""Dates and clock times."""

import contextlib
import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from upwindx._support import checks
from upwindx._support.checks import Array

DAY = 86400.0
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_STAMP = re.compile(
    rf"""(?P<date>\d{{4}}([-/.])\d\d?\2\d\d?
            | \d\d?([-/.])\d\d?\3(?:\d{{4}}|\d\d)
            | \d\d?[- ](?:{_MONTHS.replace(" ", "|")})[a-z]*[- ]\d{{4}})?
        (?:(?(date)(?:T|,?\ +))
            (?P<hour>\d{{1,3}}):(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d(?:[.,]\d+)?))?
            (?:\ ?(?P<half>[ap])\.?m\.?)?
            (?:\ ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?))?
        )?""",
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)


def is_stamp(text: str) -> bool:
    return bool(text and _STAMP.fullmatch(text))


@dataclass(frozen=True, eq=False)
class Stamps:
    """Seconds on the clock of the first one: since 1970 if they are `dated`, or else since its
    midnight. `zone` is that clock's lead over UTC, if it is known."""

    seconds: Array
    dated: bool
    zone: float | None

    def text(self, seconds: float) -> str:
        zone = None if self.zone is None else datetime.timezone(datetime.timedelta(0, self.zone))
        moment = datetime.datetime(1970, 1, 1, tzinfo=zone) + datetime.timedelta(0, seconds)
        return moment.isoformat() if self.dated else moment.timetz().isoformat()


def _days(date: str, day_first: bool) -> int:
    """Since 1970."""
    a, b, c = re.split(r"[-/. ]", date)
    if b.isalpha():
        a, b, c = c, str(_MONTHS.index(b[:3].lower()) // 4 + 1), a
    elif len(a) < 4:
        year = c if len(c) == 4 else str(1969 + (int(c) - 69) % 100)
        a, b, c = (year, b, a) if day_first else (year, a, b)
    return (datetime.date(int(a), int(b), int(c)) - datetime.date(1970, 1, 1)).days


def _dates(lines: dict[str, int], day_first: bool | None) -> dict[str, int]:
    """For each date, given the first line that has it. Day and month are not guessed."""
    readings: list[dict[str, int]] = [{}, {}] if day_first is None else [{}]
    for reading, order in zip(readings, (day_first is not False, False), strict=False):
        for date in lines:
            with contextlib.suppress(ValueError):
                reading[date] = _days(date, order)
    best = max(readings, key=len)
    for date, line in lines.items():
        if date not in best:
            raise ValueError(f"line {line}: {date!r} is not a date, read as the others are")
        if len(readings[0]) == len(readings[-1]) and readings[0][date] != readings[-1].get(date):
            raise ValueError(
                f"line {line}: {date!r} could have the day or the month first; say which, with "
                "day_first = true or false"
            )
    return best


def _clock(found: re.Match[str], line: int) -> float:
    hour = int(found["hour"] or 0)
    if (found["half"] and not 1 <= hour <= 12) or (found["date"] and hour > 24):
        raise ValueError(f"line {line}: {found[0]!r} has no such hour")
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    second = float((found["second"] or "0").replace(",", "."))
    return 3600 * hour + 60 * int(found["minute"] or 0) + second


def _zone(text: str) -> float:
    digits = re.sub(r"\D", "", text).ljust(4, "0")
    return (-1 if text[0] == "-" else 1) * (3600.0 * int(digits[:2]) + 60 * int(digits[2:]))


def convert(cells: Sequence[str], lines: Sequence[int], day_first: bool | None) -> Stamps:
    """A clock without a date that goes back by over half a day has passed midnight."""
    found: list[re.Match[str]] = []
    for cell, line in zip(cells, lines, strict=True):
        if not cell or not (match := _STAMP.fullmatch(cell)):
            raise ValueError(f"line {line}: {checks.describe(cell[:40])} is not a date or a time")
        found.append(match)
        for part in ("date", "zone"):
            if bool(match[part]) != bool(found[0][part]):
                raise ValueError(
                    f"line {line}: {cell!r} and line {lines[0]} must both have a {part}, or neither"
                )
    seconds = np.array(list(map(_clock, found, lines)))
    if dated := bool(found[0]["date"]):
        firsts = {match["date"]: line for match, line in zip(found[::-1], lines[::-1], strict=True)}
        days = _dates(dict(sorted(firsts.items(), key=lambda item: item[1])), day_first)
        seconds += [DAY * days[match["date"]] for match in found]
    else:
        seconds[1:] += DAY * np.cumsum(np.diff(seconds) < -DAY / 2)
        if (back := np.diff(seconds) < 0).any() and (np.diff(seconds) > 0).any():
            raise ValueError(
                f"line {lines[int(back.argmax()) + 1]}: the clock goes back, so the rows may be of "
                "several days; sort them, or add the dates"
            )
    if not found[0]["zone"]:
        return Stamps(seconds, dated, None)
    zones = np.array([_zone(match["zone"]) for match in found])
    return Stamps(seconds - (zones - zones[0]), dated, float(zones[0]))
