"""Dates and clock times."""

import contextlib
import datetime
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from upwindx._support import checks
from upwindx._support.checks import Array

DAY = 86400.0
EPOCH = 1e8, 1e10  # numbers that can be seconds since 1970: from 1973 to 2286
_WESTERN_ZONES = {*range(13), 2.5, 3.5, 4.5, 9.5}  # hours behind UTC
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_STAMP = re.compile(
    rf"""(?P<date>\d{{4}}([-/.])\d\d?\2\d\d?
            | \d\d?([-/.])\d\d?\3(?:\d{{4}}|\d\d)
            | \d\d?[- ](?:{_MONTHS.replace(" ", "|")})[a-z]*[- ](?:\d{{4}}|\d\d))?
        (?:(?(date)(?:T|,?\ +))
            (?P<hour>\d{{1,4}}):(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d(?:[.,]\d+)?))?
            (?:\ ?(?P<half>[ap])\.?m\.?)?
            (?:\ ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)
                | \ ?(?:-|to)\ ?(?P<end>\d\d?:[0-5]\d(?::\d\d)?(?(half)\ ?[ap]\.?m\.?)))?
        )?""",
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)


def is_stamp(text: str) -> bool:
    return bool(text and _STAMP.fullmatch(text))


def dates_as_numbers(values: Array, is_named_date: bool) -> tuple[str, float] | None:
    """The kind of dates that these numbers could be, and the seconds in their unit."""
    # Whole numbers with gaps between them may well be seconds since midnight.
    is_sparse = (values % 1 == 0).all() and np.ptp(values) > values.size
    if is_sparse and values.max() < DAY and not is_named_date:
        return None
    for kind, least, most, seconds in (
        ("a spreadsheet's serial dates", 25569, 73051, DAY),  # from 1970 to 2100
        ("dates without hyphens", 19700101, 21000101, 0),
        ("seconds since 1970", *EPOCH, 1),
        ("milliseconds since 1970", 1000 * EPOCH[0], 1000 * EPOCH[1], 1e-3),
    ):
        if least <= values.min() and values.max() < most:
            return kind, seconds
    return None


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


def _days(date: str, order: str) -> int:
    """Since 1970. The `order`, such as "dmy", counts only where the date does not show its own."""
    parts = re.split(r"[-/. ]", date)
    if parts[1].isalpha():
        parts[1] = str(_MONTHS.index(parts[1][:3].lower()) // 4 + 1)
        order = order.replace("md", "dm")
    order = "ymd" if len(parts[0]) == 4 else order
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    whole_year = int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100
    return (datetime.date(whole_year, int(month), int(day)) - datetime.date(1970, 1, 1)).days


def _dates(lines: dict[str, int], day_first: bool | None) -> dict[str, int]:
    """For each date, given the first line that has it. The order of its parts is not guessed."""
    readings: dict[str, dict[str, int]] = {"dmy": {}, "mdy": {}, "ymd": {}}
    for order, date in itertools.product(readings, lines):
        with contextlib.suppress(ValueError):
            readings[order][date] = _days(date, order)
    orders = {None: ["dmy", "mdy"], True: ["dmy"], False: ["mdy"]}[day_first]
    best, *others = sorted(map(readings.__getitem__, orders), key=len, reverse=True)
    for date, line in lines.items():
        if date not in best:
            raise ValueError(f"line {line}: {date!r} is not a date, read as the others are")
        if any(len(other) == len(best) and other.get(date) != best[date] for other in others):
            raise ValueError(
                f"line {line}: {date!r} could have the day or the month first; say which, with "
                "day_first = true or false"
            )
    if day_first is None and len(year_first := readings["ymd"]) == len(best) and year_first != best:
        date, line = next(iter(lines.items()))
        doubt = (
            f"line {line}: {date!r} could have the year first; if it has, write it with four "
            "digits, and if not, say day_first = true or false"
        )
        # Rows are seldom years apart, so the reading in which they are closer is the likelier.
        if np.ptp([*year_first.values()]) < np.ptp([*best.values()]):
            raise ValueError(doubt)
        if len(best) == 1 and "-" in date:
            checks.warn(doubt)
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


def _are_intervals(found: list[re.Match[str]], clock: Array) -> bool:
    """As 07:00-07:15 is. A zone west of Greenwich looks the same."""
    if not all(m["end"] or re.fullmatch(r"-\d\d:\d\d", m["zone"] or "") for m in found):
        return False
    if any(match["end"] or -_zone(match["zone"]) / 3600 not in _WESTERN_ZONES for match in found):
        return True
    ends = np.array([-_zone(match["zone"]) for match in found])
    are_regular = (ends[:-1] == clock[1:]).all() or np.ptp(ends - clock) == 0
    is_summer_time = found[0]["date"] and np.ptp(ends) == 3600
    could_be_lengths = (ends > clock).all() and "T" not in found[0][0]
    return bool(np.ptp(ends) > 0 and (are_regular or (could_be_lengths and not is_summer_time)))


def convert(cells: Sequence[str], lines: Sequence[int], day_first: bool | None) -> Stamps:
    """An interval stands for its start. A clock without a date that goes back by over half a day
    has passed midnight."""
    found: list[re.Match[str]] = []
    for cell, line in zip(cells, lines, strict=True):
        if not cell or not (match := _STAMP.fullmatch(cell)):
            raise ValueError(f"line {line}: {checks.describe(cell[:40])} is not a date or a time")
        found.append(match)
    seconds = np.array(list(map(_clock, found, lines)))
    intervals = _are_intervals(found, seconds)
    for part in ["date"] if intervals else ["date", "zone"]:
        for match, line in zip(found, lines, strict=True):
            if bool(match[part]) != bool(found[0][part]):
                both = f"{match[0]!r} and line {lines[0]}"
                raise ValueError(f"line {line}: {both} must both have a {part}, or neither")
    if dated := bool(found[0]["date"]):
        firsts = {match["date"]: line for match, line in zip(found[::-1], lines[::-1], strict=True)}
        days = _dates(dict(sorted(firsts.items(), key=lambda item: item[1])), day_first)
        seconds += [DAY * days[match["date"]] for match in found]
    else:
        wraps = seconds.max() <= DAY  # or else it counts the hours on
        seconds[1:] += wraps * DAY * np.cumsum(np.diff(seconds) < -DAY / 2)
        if (back := np.diff(seconds) < 0).any() and (np.diff(seconds) > 0).any():
            raise ValueError(
                f"line {lines[int(back.argmax()) + 1]}: the clock goes back, so the rows may be of "
                "several days; sort them, or add the dates"
            )
    if intervals or not found[0]["zone"]:
        return Stamps(seconds, dated, None)
    zones = np.array([_zone(match["zone"]) for match in found])
    return Stamps(seconds - (zones - zones[0]), dated, float(zones[0]))
