"""From the times in a case's tables to those of its model."""

import math

import numpy as np

from upwindx._files import stamps, words
from upwindx._files.readings import Readings
from upwindx._files.stamps import DAY, EPOCH, Stamps
from upwindx._files.text import warn
from upwindx._support import checks
from upwindx._support.checks import Array

_ADVICE = 'add [units] with t = "s", "min", "h" or "d"'


def _moment(text: str) -> Stamps:
    try:
        return Stamps(np.array([checks.finite("origin", float(text))]), True, 0)
    except ValueError:
        if not stamps.is_stamp(text) or not (":" in text[:3] or text[:4].isdigit()):
            raise ValueError(
                f'origin must be like "2024-05-01T07:00", "07:00" or 1714546800, not '
                f"{checks.describe(text)}"
            ) from None
        return stamps.convert([text], [1], None)


class Calendar:
    """`origin` is the moment at which t = 0. By default the first table with stamps sets it."""

    def __init__(self, unit: str = "", origin: str | None = None, start: float = 0) -> None:
        self._unit, self._start, self._stated = unit, start, origin is not None
        self._seconds = words.SECONDS.get(words.plain(unit))
        self._origin = None if origin is None else _moment(origin)
        self._has_zone = self._origin is not None and self._origin.zone is not None
        self._zoned: set[bool] = set()  # whether the tables so far have zones

    @property
    def origin(self) -> str | None:
        return None if self._origin is None else self._origin.text(self._origin.seconds[0])

    def times(self, readings: Readings, t: Array) -> Array:
        seconds, found = self._seconds, readings.stamps.get(0) or self._as_epoch(t)
        if found is None:
            readings.warn_of_dates(0, t, self._unit)
            if (own := readings.unit(0)) is None or seconds is None or own == seconds:
                return t
            readings.notes.append(f"its times are converted to {self._unit}")
            return t * own / seconds
        if seconds is None:
            has = self._unit and f", which {checks.describe(self._unit)} does not"
            raise ValueError(
                f"its times are dates, clock times or epoch seconds, so the case must say which "
                f"unit the model's time has{has}: {_ADVICE}"
            )
        given = t if 0 in readings.stamps else found.seconds
        zero = self._zero_on_the_clock_of(found, given.min() - self._start * seconds)
        readings.notes.append(f"t = 0 at {found.text(zero)}, in {self._unit}")
        return (given - zero) / seconds

    def rates(self, readings: Readings, values: Array) -> Array:
        """The flows of a table, in the model's unit of time if both units are known."""
        names = readings.table.names(readings.columns[1])
        if any(map(words.is_count, names[-2:])) and not any(map(words.seconds_per, names)):
            raise ValueError(
                f"{checks.describe(names[-1])} has counts, but a flow is a rate; name their "
                'interval in the header, as in "count per 5 min"'
            )
        if (own := next(filter(None, map(words.seconds_per, names)), None)) is None:
            return values
        if self._seconds is None and own != readings.unit(0):
            doubt = f"{checks.describe(names[-1])} is taken as a flow in the model's unit of time"
            warn(readings.path, f"{doubt}; to have it converted, {_ADVICE}")
        if self._seconds is None or self._seconds == own:
            return values
        readings.notes.append(f"its flows are converted to 1/{self._unit}")
        return values * self._seconds / own

    def _as_epoch(self, t: Array) -> Stamps | None:
        """In seconds or milliseconds. They are plain times if the run starts at such a one."""
        if self._start >= EPOCH[0] and not self._stated:
            return None
        for seconds in (t, t / 1000):
            if EPOCH[0] <= seconds.min() and seconds.max() < EPOCH[1]:
                return Stamps(seconds, True, 0)
        return None

    def _zero_on_the_clock_of(self, found: Stamps, earliest: float) -> float:
        origin = self._origin or Stamps(np.array([earliest]), found.dated, found.zone)
        self._zoned.add(found.zone is not None)
        if len(self._zoned) > 1 and not self._has_zone:
            raise ValueError(
                "only some of the case's tables have a time zone; give [time] an origin with the "
                'zone of the others, such as origin = "2024-05-01T07:00+02:00"'
            )
        if origin.zone is None:  # it is then on the first table's clock
            origin = Stamps(origin.seconds, origin.dated, found.zone)
        self._origin, zero = origin, float(origin.seconds[0])
        if origin.zone is not None and found.zone is not None:
            zero += found.zone - origin.zone
        if origin.dated and found.dated:
            return zero
        # One of the two has no date, so it is the first such time from shortly before the table.
        zero += DAY * math.ceil((earliest - zero) / DAY - 0.25)
        if found.dated:  # later tables must agree on that day
            self._origin = Stamps(np.array([zero]), True, found.zone)
        return zero
