"""Uniform Cartesian grids."""

import itertools
import math
import sys
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from upwindx import _checks, _memory
from upwindx._checks import Array
from upwindx._frozen import Frozen
from upwindx._functions import ArrayFunction

AXES = "xyz"
_GAUSS_POINTS = {1: 8, 2: 4, 3: 3}  # along each axis of a cell
_CHUNK = 2**15


class Grid(Frozen):
    """A box of equal cells with 1 to 3 axes. Arrays on it are indexed [x, y, z].

    For example `Grid(400, (-1, 1))`, or `Grid((200, 100), [(0, 2), (0, 1)])`.
    """

    shape: tuple[int, ...]
    bounds: tuple[tuple[float, float], ...]

    def __init__(self, shape: int | Sequence[int], bounds: ArrayLike) -> None:
        counts = list(shape) if np.iterable(shape) else [shape]
        if not 1 <= len(counts) <= 3:
            raise ValueError(f"shape must have 1 to 3 axes, not {len(counts)}")
        ends = np.atleast_2d(_checks.finite_array("bounds", bounds))
        if ends.shape != (len(counts), 2):
            raise ValueError(
                f"bounds must be one (lower, upper) pair for each of the {len(counts)} axes of "
                f"shape, not {_checks.describe(bounds)}"
            )
        self._set(
            shape=tuple(_checks.integer("shape", n, 1, sys.maxsize) for n in counts),
            bounds=tuple((lower, upper) for lower, upper in ends.tolist()),
        )
        for pair, h in zip(self.bounds, self.spacing, strict=True):
            if not sys.float_info.min < h < math.inf:
                raise ValueError(f"bounds must have lower < upper and a finite width, not {pair}")

    @property
    def dimension(self) -> int:
        return len(self.shape)

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple((b - a) / n for (a, b), n in zip(self.bounds, self.shape, strict=True))

    @property
    def cell_volume(self) -> float:
        return math.prod(self.spacing)

    @cached_property
    def centers(self) -> tuple[Array, ...]:
        """The coordinates of the cell centres: one read-only 1D array for each axis."""
        _memory.require(16 * sum(self.shape), "the list of centres", "use fewer cells")
        return tuple(
            _checks.read_only(self._coordinate(axis, np.arange(n)))
            for axis, n in enumerate(self.shape)
        )

    def average(self, f: Callable[..., ArrayLike]) -> Array:
        """The cell averages of f(x), f(x, y) or f(x, y, z), a function of NumPy arrays.

        Gauss quadrature with 8, 4² or 3³ points a cell. It keeps a constant exactly, and stays
        between the least and the greatest value of f.
        """
        self._require_memory(1, "the array of averages")
        averages = np.empty(self.shape)
        self._average_into(ArrayFunction("f", f), averages)
        return averages

    def _coordinate(self, axis: int, index: NDArray[Any]) -> Array:
        return np.asarray(self.bounds[axis][0] + (index + 0.5) * self.spacing[axis])

    def _average_into(self, f: ArrayFunction, out: Array) -> None:
        nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS[self.dimension])
        rule = list(itertools.product(range(len(nodes)), repeat=self.dimension))
        flat = out.reshape(-1)
        for start in range(0, flat.size, _CHUNK):
            cells = np.arange(start, min(start + _CHUNK, flat.size))
            centers = [self._coordinate(*x) for x in enumerate(np.unravel_index(cells, self.shape))]
            samples = (
                f(
                    *(
                        x + nodes[k] * h / 2
                        for x, k, h in zip(centers, ks, self.spacing, strict=True)
                    )
                )
                for ks in rule
            )
            first = next(samples).copy()
            change = np.zeros_like(first)
            with np.errstate(all="ignore"):
                for ks, values in zip(rule[1:], samples, strict=True):
                    change += math.prod(weights[k] / 2 for k in ks) * (values - first)
                flat[cells[0] : cells[-1] + 1] = first + change
            bad = np.flatnonzero(~np.isfinite(flat[cells[0] : cells[-1] + 1]))
            if bad.size:
                place = ", ".join(f"{x[bad[0]]:.6g}" for x in centers)
                raise ValueError(
                    f"{f.name} is NaN or infinite in the cell at ({place}); it must be finite"
                )

    def _field(self, name: str, values: object) -> NDArray[Any]:
        """Values on this grid, still in their own type and layout."""
        array = _checks.real_array(name, values)
        if array.shape != self.shape:
            flipped = array.shape == self.shape[::-1]
            hint = "; arrays are indexed [x, y, z], so transpose it" if flipped else ""
            raise ValueError(f"{name} has shape {array.shape}, but the grid has {self.shape}{hint}")
        return array

    def _require_memory(self, arrays: int, what: str, advice: str = "use fewer cells") -> None:
        _memory.require(8.0 * arrays * math.prod(self.shape), what, advice)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and (self.shape, self.bounds) == (other.shape, other.bounds)

    def __hash__(self) -> int:
        return hash((self.shape, self.bounds))

    def __repr__(self) -> str:
        return f"Grid({self.shape}, {list(self.bounds)})"
