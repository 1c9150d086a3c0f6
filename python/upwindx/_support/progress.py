"""The progress bar."""

import sys
import time
import warnings
from typing import Any

_DELAY = 1.0  # seconds before a run counts as long


def _someone_is_watching() -> bool:
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()


def _first_showing(show: bool | None) -> float | None:
    if show is None:
        return time.monotonic() + _DELAY if _someone_is_watching() else None
    return time.monotonic() if show else None


def _bar(**options: Any) -> Any:
    # Without ipywidgets tqdm warns, and then draws a perfectly good text bar.
    with warnings.catch_warnings(action="ignore"):
        from tqdm.auto import tqdm

    return tqdm(**options)


class Runs:
    """Called with the runs that a fit has made, and its least loss. `show` is as for Progress."""

    def __init__(self, show: bool | None) -> None:
        self._bar: Any = None
        self._due = _first_showing(show)

    def __call__(self, runs: int, loss: float) -> None:
        if self._due is None or time.monotonic() < self._due:
            return
        if self._bar is None:
            self._bar = _bar(bar_format="{n} runs{desc} [{elapsed}]", miniters=0)
        self._bar.desc, self._bar.n = f", loss {loss:.6g}", runs
        self._bar.update(0)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


class Progress:
    """Called with the time elapsed. `show` is True, False, or None for long, watched runs."""

    def __init__(self, end: float, show: bool | None, start: float = 0) -> None:
        self._start, self._end = start, end - start
        self._bar: Any = None
        self._due = _first_showing(show)

    def __call__(self, t: float) -> None:
        if self._due is None or self._end == 0 or time.monotonic() < self._due:
            return
        if self._bar is None:
            layout = "{percentage:3.0f}%|{bar}| t = {n:.4g} of {total:.4g} [{elapsed}<{remaining}]"
            layout = layout.replace("t =", f"t = {self._start:.12g} +") if self._start else layout
            self._bar = _bar(total=self._end, initial=t, bar_format=layout, miniters=0)
        self._bar.n = t
        self._bar.update(0)

    def finish(self) -> None:
        self(self._end)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
