"""A field that is a Python function of more than NumPy's arithmetic, and so must be called."""

import contextlib
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from upwindx import _core
from upwindx._formula.functions import ArrayFunction, TimeFunction
from upwindx._mesh import sampling
from upwindx._mesh.grid import AXES, Grid, blocks_of, positions_of, sample_into
from upwindx._support import checks
from upwindx._support.checks import Array

_MOST_PROBES = 1024
_TRIAL_PLACES = 2**14


class CalledSource:
    """`names` are the function's arguments. It gets arrays, but a number for t. `then` is applied
    to its values."""

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        names: list[str],
        own: Grid,
        whole: Grid,
        span: tuple[float, float],
        values: tuple[float, float],
        then: Callable[[Array], Array] | None = None,
    ) -> None:
        self._function, self._names, self._own, self._whole = function, names, own, whole
        (self._start, self._end), self._values = span, values
        self._name, self._then = name, then
        self._has_x = bool(set(names) & set(AXES))

    def compile(self) -> _core.Source:
        if self._has_x and not {"u", "t"} & set(self._names):
            averages = np.empty(self._own.shape)
            sample_into(
                self._own, self._name, lambda _, x: self._at(0, x[0], x), averages.reshape(-1)
            )
            if self._own is self._whole and self._then is None and not averages.any():
                checks.warn(
                    f"{self._name} was 0 wherever it was sampled; if it has a feature far "
                    "smaller than a cell, write it as a formula, or with NumPy's arithmetic alone"
                )
            return _core.Source.from_function(
                lambda t, u, s: np.copyto(s, averages.flat), False, []
            )
        time_proxies = [self._time_proxy] if "t" in self._names else []
        return _core.Source.from_function(self._write, "u" in self._names, time_proxies)

    def _at(self, t: float, u: Array, x: list[Array]) -> Array:
        def call(*arrays: Array) -> Any:
            known = dict(zip(["u", *AXES], arrays, strict=False), t=t)
            return self._function(*(known[name] for name in self._names))

        values = ArrayFunction(self._name, call)(u, *x)
        return values if self._then is None else self._then(values)

    def _write(self, elapsed: float, u: Array, s: Array) -> None:
        t = self._start + elapsed
        if self._has_x:
            sample_into(self._own, self._name, lambda cells, x: self._at(t, u[cells], x), s, True)
        else:  # in the grid's shape, so that it can use arrays of its own
            s[:] = self._at(t, u.reshape(self._own.shape), []).reshape(-1)

    def _levels(self) -> Array:
        """Some values of u. Constant data say nothing of those to come, so another is tried."""
        low, high = self._values
        if "u" not in self._names or low < high:
            return np.array([low, (low + 2 * high) / 3, high] if "u" in self._names else [low])
        other = np.full([1] * self._whole.dimension, low + 0.618)
        place = positions_of(self._whole, [np.zeros_like(other)] * other.ndim)
        with contextlib.suppress(Exception):
            if np.isfinite(self._at(self._start, other, place)).all():
                return np.array([low, low + 0.618])
        return np.array([low])

    @cached_property
    def _probes(self) -> tuple[Array, list[Array]]:
        """Values of u and places at which to watch it: in each cell, where it is strongest at some
        trial times. Of a large grid, half the cells are spread out, and half the strongest."""
        grid, rng = self._whole, np.random.default_rng(0)
        count, levels = math.prod(grid.shape), self._levels()
        if not self._has_x:
            return levels.reshape(-1, *[1] * grid.dimension), []
        cells = np.arange(count)
        parts = max(1, int((_TRIAL_PLACES / count) ** (1 / grid.dimension)))
        offsets, _ = sampling.split(*blocks_of(grid), [parts] * grid.dimension)
        offsets = offsets[np.argsort((offsets**2).sum(axis=1))]  # a tie goes to the centre
        places = (
            np.transpose(positions_of(grid, np.unravel_index(cells, grid.shape)))[:, None] + offsets
        )
        x, u = (
            list(places.reshape(-1, grid.dimension).T),
            np.resize(levels, count).repeat(len(offsets)),
        )
        low = high = self._at(self._start, u, x)
        for t in rng.uniform(self._start, self._end, 16).tolist():
            values = self._at(t, u, x)
            low, high = np.fmin(low, values), np.fmax(high, values)
        sizes = np.nan_to_num(np.fmax(high, -low) + (high - low)).reshape(count, -1)
        places, sizes = places[cells, sizes.argmax(axis=1)], sizes.max(axis=1)
        if count > _MOST_PROBES:
            spread = rng.choice(count, _MOST_PROBES // 2, replace=False)
            cells = np.union1d(spread, np.argsort(sizes, kind="stable")[-_MOST_PROBES // 2 :])
            checks.warn(
                f"{self._name} does more than NumPy's arithmetic, so it is watched in only "
                f"{cells.size} of the {count} cells, and a brief event in the others can be "
                "missed; write it as a formula, or with NumPy's functions and a Series"
            )
        return np.tile(levels, cells.size), list(places[cells.repeat(levels.size)].T.copy())

    def _time_proxy(self, elapsed: Array) -> Array:
        """A sum over the probes, with uneven weights so that changes do not cancel."""
        u, x = self._probes
        weights = np.random.default_rng(0).uniform(1, 2, u.shape)
        known: dict[str, Any] = dict(zip(["u", *AXES], [u, *x], strict=False))

        def total(t: float) -> float:
            given = [float(t) if name == "t" else known[name].copy() for name in self._names]
            return float((weights * self._function(*given)).sum())

        with np.errstate(all="ignore"):
            plain = self._function if self._names == ["t"] else total
            return np.nan_to_num(
                TimeFunction(self._name, plain)(self._start + elapsed), posinf=0, neginf=0
            )
