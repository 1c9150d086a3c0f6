"""A velocity that is a Python function of more than NumPy's arithmetic, and so must be called."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from upwindx import _core
from upwindx._formula.functions import ArrayFunction
from upwindx._mesh.grid import AXES, Grid, first_row_of, positions_of
from upwindx._support import checks
from upwindx._support.checks import Array

_MOST_PROBES = 1024


class CalledVelocity:
    """`names` are the function's arguments. It gets arrays, but a number for t."""

    def __init__(
        self,
        label: str,
        function: Callable[..., Any],
        names: list[str],
        whole: Grid,
        axis: int,
        ring: bool,
    ) -> None:
        self._label, self._function, self._names = label, function, names
        self._whole, self._axis, self._ring = whole, axis, ring

    def _places(self, rows: Grid) -> dict[str, Array]:
        """Of the faces of some rows. The last face of a ring is its first."""
        index: list[Any] = [np.arange(n + (a == self._axis)) for a, n in enumerate(rows.shape)]
        index[0] += first_row_of(rows)
        along = index[self._axis]
        index[self._axis] = (along % self._whole.shape[self._axis] if self._ring else along) - 0.5
        return dict(
            zip(AXES, np.broadcast_arrays(*np.ix_(*positions_of(self._whole, index))), strict=False)
        )

    def _call(self, t: float, known: Mapping[str, Array]) -> Array:
        def call(_: Array) -> Any:
            return self._function(
                *(t if name == "t" else known[name].copy() for name in self._names)
            )

        return ArrayFunction(self._label, call)(known["x"])

    def everywhere(self) -> Array:
        """For a function of the coordinates alone."""
        return self._call(0, self._places(self._whole))

    def compile(
        self, own: Grid, slots: Mapping[str, int], start: float, typical: Mapping[str, float]
    ) -> _core.Velocity:
        """Its changes in time are watched with the `typical` values of its fields."""
        places, fields = self._places(own), [name for name in self._names if name in typical]

        def write(elapsed: float, inputs: Array, out: Array) -> None:
            arrays = inputs.reshape(len(fields), *places["x"].shape)
            out[:] = self._call(
                start + elapsed, places | dict(zip(fields, arrays, strict=True))
            ).reshape(-1)

        time_proxy = self._time_proxy(start, typical) if "t" in self._names else None
        return _core.Velocity(write, [slots[name] for name in fields], time_proxy)

    def _time_proxy(self, start: float, typical: Mapping[str, float]) -> Callable[[Array], Array]:
        """A sum over some faces, with uneven weights so that changes do not cancel."""
        places, rng = self._places(self._whole), np.random.default_rng(0)
        count = places["x"].size if set(self._names) & set(AXES) else 1
        if count > _MOST_PROBES:
            checks.warn(
                f"{self._label} does more than NumPy's arithmetic, so it is watched at only "
                f"{_MOST_PROBES} of the {count} faces, and a brief event at the others can be "
                "missed; write it as a formula, or with NumPy's functions and a Series"
            )
        chosen = rng.choice(count, min(count, _MOST_PROBES), replace=False)
        known = {name: x.flat[chosen] for name, x in places.items()}
        known |= {name: np.full(chosen.size, value) for name, value in typical.items()}
        weights = rng.uniform(1, 2, chosen.size)

        def time_proxy(elapsed: Array) -> Array:
            sums = [weights @ self._call(start + t, known) for t in elapsed.tolist()]
            return np.nan_to_num(sums, posinf=0, neginf=0)

        return time_proxy
