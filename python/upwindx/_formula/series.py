"""Quantities that are given at some times."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from upwindx._formula.symbols import floats
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._support.frozen import Frozen


class Series(Frozen):
    """A quantity over time, as a boundary value, a flow, a source or a coefficient.

    Steps end on its jumps and corners.

    Parameters
    ----------
    t
        The times, in order. A repeated time is a jump, and has the later value.
    values
        One for each time: a number, or an array over the grid or over a side.
    kind
        "linear" draws lines between the values; "hold" keeps each until the next time.

    Calling it gives its values at any times. Before its first time and after its last it is
    constant, and a run warns if it relies on that, unless a held value simply goes on.
    """

    t: Array
    values: Array
    kind: str
    _labelled: Any  # the values, if they name their axes

    def __init__(self, t: ArrayLike, values: ArrayLike, kind: str = "linear") -> None:
        times = np.array(checks.finite_array("t", t))
        if times.ndim != 1 or times.size == 0:
            raise ValueError(f"t must be a list of times, not of shape {times.shape}")
        if (backwards := np.diff(times) < 0).any():
            k = int(backwards.argmax())
            raise ValueError(f"t must be in order, but {times[k + 1]:.12g} follows {times[k]:.12g}")
        self._set(_labelled=copy.deepcopy(values) if len(getattr(values, "dims", ())) > 1 else None)
        given = np.array(checks.finite_array("values", values))
        if given.shape[:1] != times.shape:
            raise ValueError(
                f"values must have one entry for each of the {times.size} times, not shape "
                f"{given.shape}"
            )
        self._set(
            t=checks.read_only(times),
            values=checks.read_only(given),
            kind=checks.choice("kind", kind, ["linear", "hold"]),
        )

    @cached_property
    def _line(self) -> tuple[Array, Any]:
        places = np.arange(self.t.size)
        if self.kind == "linear":
            return self.t, places
        return self.t.repeat(2)[1:], places.repeat(2)[:-1]

    def __call__(self, t: ArrayLike) -> Any:
        (knots, places), times = self._line, floats("t", t)
        if self.values.ndim == 1:
            return np.interp(times, knots, self.values[places])
        share, before = np.modf(np.interp(times, knots, places))
        first = self.values[before.astype(int)]
        change = self.values[(before + (share > 0)).astype(int)] - first
        return first + np.reshape(share, np.shape(share) + (1,) * (self.values.ndim - 1)) * change

    def __repr__(self) -> str:
        shape = f" of shape {self.values.shape[1:]}" if self.values.ndim > 1 else ""
        span = f"t = {self.t[0]:.12g} to {self.t[-1]:.12g}"
        return f"Series({self.t.size} values{shape} from {span}, {self.kind})"


def broken_line(series: Series) -> tuple[Array, Any]:
    """Its knots, and the index of the value at each."""
    return series._line


def labelled_values(series: Series) -> Any:
    """With the names of their axes, if they had any."""
    return series.values if series._labelled is None else series._labelled


def gap_in(series: Series, start: float, end: float) -> str | None:
    """Why it does not cover a run."""
    first, last = series.t[[0, -1]]
    slack = 1e-12 * (end - start) + 4 * np.spacing(max(abs(start), abs(end)))
    if first <= start + slack and (series.kind == "hold" or last >= end - slack):
        return None
    return (
        f"covers t from {first:.12g} to {last:.12g}, but the run goes from {start:.12g} to "
        f"{end:.12g}"
    )
