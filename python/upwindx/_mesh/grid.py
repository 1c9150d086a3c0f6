"""Uniform grids."""

import itertools
import math
import sys
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from upwindx import _core
from upwindx._formula.functions import ArrayFunction
from upwindx._support import checks, memory
from upwindx._support.checks import Array
from upwindx._support.frozen import Frozen

AXES = "xyz"
_GAUSS_POINTS = {1: 8, 2: 4, 3: 3}  # along each axis of a cell
_CHUNK = 2**15
_HEIGHT = math.sqrt(3) / 2  # of a row of hexagons


class Grid(Frozen):
    """A box of equal cells with 1 to 3 axes. Arrays on it are indexed [x, y, z].

    For example `Grid(400, (-1, 1))`, or `Grid((200, 100), [(0, 2), (0, 1)])`.
    """

    is_hexagonal = False
    shape: tuple[int, ...]
    bounds: tuple[tuple[float, float], ...]

    def __init__(self, shape: int | Sequence[int], bounds: ArrayLike) -> None:
        counts = list(shape) if np.iterable(shape) else [shape]
        if not 1 <= len(counts) <= 3:
            raise ValueError(f"shape must have 1 to 3 axes, not {len(counts)}")
        ends = np.atleast_2d(checks.finite_array("bounds", bounds))
        if ends.shape != (len(counts), 2):
            raise ValueError(
                f"bounds must be one (lower, upper) pair for each of the {len(counts)} axes of "
                f"shape, not {checks.describe(bounds)}"
            )
        self._set(
            shape=tuple(checks.integer("shape", n, 1, sys.maxsize) for n in counts),
            bounds=tuple((lower, upper) for lower, upper in ends.tolist()),
        )
        for pair, n in zip(self.bounds, self.shape, strict=True):
            if not sys.float_info.min < (pair[1] - pair[0]) / n < math.inf:
                raise ValueError(f"bounds must have lower < upper and a finite width, not {pair}")

    @staticmethod
    def hexagonal(shape: Sequence[int], spacing: float, origin: ArrayLike = (0, 0)) -> "Grid":
        """A rhombus of hexagons, with cell [i, j] around origin + spacing (i + j/2, j √3/2).

        The sides "x" and "y" of a boundary are those where i and j end.
        """
        return HexagonalGrid(shape, spacing, origin)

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
        memory.require(16 * sum(self.shape), "the list of centres", "use fewer cells")
        return tuple(map(checks.read_only, self._positions([np.arange(n) for n in self.shape])))

    def average(self, f: Callable[..., ArrayLike]) -> Array:
        """The cell averages of f(x), f(x, y) or f(x, y, z), a function of NumPy arrays.

        Gauss quadrature with 8, 4² or 3³ points a cell. It keeps a constant exactly, and stays
        between the least and the greatest value of f. The data of `initial` have exact averages.
        """
        self._require_memory(1, "the array of averages")
        averages = np.empty(self.shape)
        self._average_into(ArrayFunction("f", f), averages)
        return averages

    def _positions(self, index: Sequence[NDArray[Any]]) -> list[Array]:
        axes = zip(self.bounds, index, self.spacing, strict=True)
        return [lower + (k + 0.5) * h for (lower, _), k, h in axes]

    def _outline(self) -> Array:
        """The corners of a 2D cell, from its centre."""
        return np.asarray(np.multiply([[1, 1], [-1, 1], [-1, -1], [1, -1]], self.spacing) / 2)

    def _rule(self) -> tuple[Array, Array]:
        """Points from a cell's centre, in rows, and weights that add up to 1."""
        nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS[self.dimension])
        picks = np.array(list(itertools.product(range(len(nodes)), repeat=self.dimension)))
        return nodes[picks] * self.spacing / 2, (weights[picks] / 2).prod(axis=1)

    def _resized(self, shape: Any) -> "Grid":
        """The same domain. One number serves for all axes."""
        return Grid(list(shape) if np.iterable(shape) else [shape] * self.dimension, self.bounds)

    @cached_property
    def _compiled(self) -> _core.Grid:
        return _core.Grid(self.shape, self.spacing)

    def _average_into(self, f: ArrayFunction, out: Array) -> None:
        if hasattr(f.function, "_exact_averages"):
            f.function._exact_averages(self, out)
            return
        points, weights = self._rule()
        flat = out.reshape(-1)
        for start in range(0, flat.size, _CHUNK):
            cells = np.arange(start, min(start + _CHUNK, flat.size))
            centers = self._positions(np.unravel_index(cells, self.shape))
            samples = (f(*(x + s for x, s in zip(centers, point, strict=True))) for point in points)
            first = next(samples).copy()
            change = np.zeros_like(first)
            with np.errstate(all="ignore"):
                for weight, values in zip(weights[1:], samples, strict=True):
                    change += weight * (values - first)
                flat[cells[0] : cells[-1] + 1] = first + change
            bad = np.flatnonzero(~np.isfinite(flat[cells[0] : cells[-1] + 1]))
            if bad.size:
                place = ", ".join(f"{x[bad[0]]:.6g}" for x in centers)
                raise ValueError(
                    f"{f.name} is NaN or infinite in the cell at ({place}); it must be finite"
                )

    def _field(self, name: str, values: object) -> NDArray[Any]:
        """Values on this grid, still in their own type and layout."""
        array = checks.real_array(name, values)
        if array.shape != self.shape:
            flipped = array.shape == self.shape[::-1]
            hint = "; arrays are indexed [x, y, z], so transpose it" if flipped else ""
            raise ValueError(f"{name} has shape {array.shape}, but the grid has {self.shape}{hint}")
        return array

    def _require_memory(self, arrays: int, what: str, advice: str = "use fewer cells") -> None:
        memory.require(8.0 * arrays * math.prod(self.shape), what, advice)

    @property
    def _spec(self) -> dict[str, Any]:
        """The grid as a case file gives it."""
        return {"shape": self.shape, "bounds": self.bounds}

    def _key(self) -> tuple[object, ...]:
        return self.is_hexagonal, self.shape, self.bounds

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return f"Grid({self.shape}, {list(self.bounds)})"


class HexagonalGrid(Grid):
    """Cell [i, j] is the hexagon around origin + spacing (i + j/2, j √3/2)."""

    is_hexagonal = True
    _step: float
    _origin: tuple[float, float]

    def __init__(self, shape: Sequence[int], spacing: float, origin: ArrayLike) -> None:
        h, corner = checks.positive("spacing", spacing), checks.finite_array("origin", origin)
        if np.shape(shape) != (2,) or corner.shape != (2,):
            raise ValueError("shape and origin of a hexagonal grid must have 2 entries each")
        super().__init__(shape, [(0, 1)] * 2)
        (x, y), (n, m), top = corner.tolist(), self.shape, h / math.sqrt(3)
        bounds = (x - h / 2, x + h * (n + m / 2 - 1)), (y - top, y + h * _HEIGHT * (m - 1) + top)
        self._set(_step=h, _origin=(x, y), bounds=bounds)

    @property
    def spacing(self) -> tuple[float, ...]:
        """The distance between neighbours, once for each axis."""
        return (self._step,) * 2

    @property
    def cell_volume(self) -> float:
        return self._step**2 * _HEIGHT

    @cached_property
    def centers(self) -> tuple[Array, ...]:
        """x and y of the cell centres, each as a read-only array of the grid's shape."""
        self._require_memory(4, "the list of centres")
        return tuple(map(checks.read_only, self._positions(list(np.indices(self.shape)))))

    def _positions(self, index: Sequence[NDArray[Any]]) -> list[Array]:
        (x, y), (i, j) = self._origin, index
        return [x + self._step * (i + j / 2), y + self._step * _HEIGHT * j]

    def _outline(self) -> Array:
        angles = np.pi * (np.arange(6) + 0.5) / 3
        radius = self._step / math.sqrt(3)
        return np.column_stack([radius * np.cos(angles), radius * np.sin(angles)])

    def _rule(self) -> tuple[Array, Array]:
        """Gauss points in the three rhombi that make up a hexagon."""
        nodes, weights = np.polynomial.legendre.leggauss(3)
        s, t = (x.reshape(-1, 1, 1) for x in np.meshgrid(*[(nodes + 1) / 2] * 2))
        spokes = self._outline()[::2]
        points = s * spokes + t * np.roll(spokes, 1, axis=0)
        return points.reshape(-1, 2), np.repeat(np.outer(weights, weights) / 12, 3)

    def _resized(self, shape: Any) -> Grid:
        counts = super()._resized(shape).shape
        if counts[0] * self.shape[1] != counts[1] * self.shape[0]:
            raise ValueError(f"shape {counts} is not in proportion to the grid's, {self.shape}")
        step = self._step * self.shape[0] / counts[0]
        shift = (step - self._step) / 2 * np.array([1.5, _HEIGHT])
        return HexagonalGrid(counts, step, self._origin + shift)

    @cached_property
    def _compiled(self) -> _core.Grid:
        return _core.Grid.hexagonal(self.shape, self._step)

    @property
    def _spec(self) -> dict[str, Any]:
        return {
            "hexagonal": True,
            "shape": self.shape,
            "spacing": self._step,
            "origin": self._origin,
        }

    def __repr__(self) -> str:
        return f"Grid.hexagonal({self.shape}, {self._step}, origin={self._origin})"
