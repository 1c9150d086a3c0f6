"""Messages, and progress for a log file."""

import contextlib
import re
import sys
import time
from collections.abc import Mapping

from upwindx._support import clock
from upwindx._support.progress import Progress

_FIRST_GAP, _LONGEST_GAP = 2.0, 300.0  # seconds
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")

_silent = False


def silence() -> None:
    """For all ranks but the first."""
    global _silent
    _silent = True


def say(text: str, error: bool = False) -> None:
    """Text from a file cannot command the terminal, and a closed one does not end a run."""
    if _silent:
        return
    stream = sys.stderr if error else sys.stdout
    shown = _CONTROL.sub(lambda found: f"\\x{ord(found[0]):02x}", text)
    with contextlib.suppress(OSError):
        encoding = getattr(stream, "encoding", None) or "utf-8"
        print(shown.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def table(rows: Mapping[str, object]) -> None:
    say("\n".join(f"{name + ':':17} {value}" for name, value in rows.items()))


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


class Lines(Progress):
    """A plain line now and then, at gaps that double."""

    def __init__(self, start: float, end: float, done: float) -> None:
        super().__init__(end, False, start)
        self._done, self._began, self._gap = done, time.monotonic(), _FIRST_GAP
        self._next = self._began + self._gap

    def __call__(self, t: float) -> None:
        if (now := time.monotonic()) < self._next or not self._done < t < self._end:
            return
        left = (now - self._began) * (self._end - t) / (t - self._done)
        share = int(100 * t / self._end)
        reached, end = (clock.show(self._start + each, self._start) for each in (t, self._end))
        say(f"t = {reached} of {end} ({share}%), about {duration(left)} left", error=True)
        self._gap = min(2 * self._gap, _LONGEST_GAP)
        self._next = now + self._gap


def progress(start: float, end: float, done: float, show: bool) -> Progress:
    """`done` is the time since the start that an earlier process has reached."""
    if show and not (sys.stderr and sys.stderr.isatty()):
        return Lines(start, end, done)
    return Progress(end, None if show else False, start)
