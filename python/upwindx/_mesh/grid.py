"""Uniform grids."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from upwindx import _core
from upwindx._formula import programs
from upwindx._formula.expression import Expression
from upwindx._formula.functions import ArrayFunction, parameter_names
from upwindx._mesh import labels, sampling
from upwindx._support import checks, memory
from upwindx._support.checks import Array
from upwindx._support.frozen import Frozen, core_of

AXES = "xyz"
_CHUNK = 2**15
_FINE = {1: 2048, 2: 128, 3: 24}  # pieces along each axis
_HEIGHT = math.sqrt(3) / 2  # of a row of hexagons


def _warn_of_detail(name: str) -> None:
    checks.warn(
        f"{name} has more detail within a cell than can be followed, so its averages may be off by "
        "more than 0.1%; use a finer grid, or give the cell averages"
    )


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
    def hexagonal(shape: Sequence[int], spacing: float, origin: ArrayLike = (0, 0)) -> Grid:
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

    def average(self, f: str | Callable[..., ArrayLike]) -> Array:
        """The cell averages of a formula, or of f(x), f(x, y) or f(x, y, z) on NumPy arrays.

        It keeps a constant exactly, and stays between the least and the greatest value of f. Cells
        with a jump or a narrow feature are subdivided, until its total is right to 0.1%.
        """
        require_arrays(self, 1, "the array of averages")
        averages = np.empty(self.shape)
        average_into(self, function_on(self, "f", f), averages)
        return averages

    def _positions(self, index: Sequence[NDArray[Any]]) -> list[Array]:
        axes = zip(self.bounds, index, self.spacing, strict=True)
        return [lower + (k + 0.5) * h for (lower, _), k, h in axes]

    def _outline(self) -> Array:
        """The corners of a 2D cell, from its centre."""
        return np.asarray(np.multiply([[1, 1], [-1, 1], [-1, -1], [1, -1]], self.spacing) / 2)

    def _blocks(self) -> tuple[Array, Array]:
        """The equal parallelograms that make up a cell: their centres from its own, and their spans
        as in `sampling.Pieces`."""
        return np.zeros((1, self.dimension)), np.diag(self.spacing)[None] / 2

    def _resized(self, shape: Any) -> Grid:
        """The same domain. One number serves for all axes."""
        return Grid(list(shape) if np.iterable(shape) else [shape] * self.dimension, self.bounds)

    @cached_property
    def _compiled(self) -> _core.Grid:
        return _core.Grid(self.shape, self.spacing)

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
        require_arrays(self, 4, "the list of centres")
        return tuple(map(checks.read_only, self._positions(list(np.indices(self.shape)))))

    def _positions(self, index: Sequence[NDArray[Any]]) -> list[Array]:
        (x, y), (i, j) = self._origin, index
        return [x + self._step * (i + j / 2), y + self._step * _HEIGHT * j]

    def _outline(self) -> Array:
        angles = np.pi * (np.arange(6) + 0.5) / 3
        radius = self._step / math.sqrt(3)
        return np.column_stack([radius * np.cos(angles), radius * np.sin(angles)])

    def _blocks(self) -> tuple[Array, Array]:
        spokes = self._outline()[::2] / 2
        spans = np.stack([spokes, np.roll(spokes, 1, axis=0)], axis=1)
        return spans.sum(axis=1), spans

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


class Rows(Grid):
    """Some rows of a grid, with the very same cells, to average functions over."""

    whole: Grid
    first: int

    def __init__(self, whole: Grid, rows: slice) -> None:
        shape = (rows.stop - rows.start, *whole.shape[1:])
        self._set(whole=whole, first=rows.start, shape=shape, bounds=whole.bounds)

    @property
    def spacing(self) -> tuple[float, ...]:
        return self.whole.spacing

    def _positions(self, index: Sequence[NDArray[Any]]) -> list[Array]:
        return positions_of(self.whole, [index[0] + self.first, *index[1:]])

    def _blocks(self) -> tuple[Array, Array]:
        return blocks_of(self.whole)

    @cached_property
    def _compiled(self) -> _core.Grid:
        return core_of(self.whole).with_rows(self.shape[0])


def first_row_of(grid: Grid) -> int:
    return grid.first if isinstance(grid, Rows) else 0


def positions_of(grid: Grid, index: Sequence[NDArray[Any]]) -> list[Array]:
    return grid._positions(index)


def outline_of(grid: Grid) -> Array:
    return grid._outline()


def blocks_of(grid: Grid) -> tuple[Array, Array]:
    return grid._blocks()


def resized(grid: Grid, shape: Any) -> Grid:
    return grid._resized(shape)


def function_on(grid: Grid, name: str, f: str | Callable[..., ArrayLike]) -> ArrayFunction:
    """Its arguments go by their names if those are coordinates, and else by their order."""
    axes = list(AXES[: grid.dimension])
    given = ArrayFunction(name, Expression(f, *axes) if isinstance(f, str) else f)
    names, function = parameter_names(given.function), given.function
    if names == axes or not set(names) <= set(axes):
        return given
    return ArrayFunction(name, lambda *x: function(*(x[axes.index(a)] for a in names)))


def placement_of(grid: Grid) -> _core.Placement:
    first = np.ravel(
        positions_of(grid, [np.array([-first_row_of(grid)]), *[np.zeros(1)] * (grid.dimension - 1)])
    )
    return _core.Placement(
        core_of(grid), [0.0] * (3 - grid.dimension) + first.tolist(), first_row_of(grid)
    )


def ranges_of(grid: Grid) -> dict[int, tuple[float, float]]:
    """Of each coordinate, by its slot in a program."""
    return dict(enumerate(grid.bounds, 3 - grid.dimension))


def average_into(grid: Grid, f: ArrayFunction, out: Array) -> None:
    if hasattr(f.function, "exact_averages"):
        f.function.exact_averages(grid, out)
        return
    program = programs.program_of(f.function, list(ranges_of(grid)), ranges_of(grid))
    if program is None:
        sample_into(grid, f.name, lambda _, x: f(*x), out.reshape(-1))
    elif _core.average(program, placement_of(grid), out):
        _warn_of_detail(f.name)
    if not np.isfinite([out.min(), out.max()]).all():
        cell = np.unravel_index([np.isfinite(out).argmin()], grid.shape)
        place = ", ".join(f"{x[0]:.6g}" for x in positions_of(grid, cell))
        raise ValueError(f"{f.name} is NaN or infinite in the cell at ({place}); it must be finite")


def sample_into(
    grid: Grid, name: str, f: sampling.Sampled, flat: Array, often: bool = False
) -> None:
    """For a function that can only be called. It gets the flat indices of the cells too.

    A coarse grid is sampled like a finer one, and less so if that is done `often`.
    """
    least = _FINE[grid.dimension] // (4 if often else 1)
    offsets, spans = sampling.split(
        *blocks_of(grid),
        [-(-least // n) for n in (grid.whole if isinstance(grid, Rows) else grid).shape],
    )
    row, variance = math.prod(grid.shape[1:]), 0.0
    chunk = max(1, _CHUNK // (row * len(offsets))) * row
    for first in range(0, flat.size, chunk):
        count = min(chunk, flat.size - first)
        cells, blocks = np.divmod(np.arange(count * len(offsets)), len(offsets))
        centers = np.transpose(positions_of(grid, np.unravel_index(first + cells, grid.shape)))
        shares = np.full(cells.size, 1 / len(offsets))
        pieces = sampling.Pieces(cells, centers + offsets[blocks], spans[blocks], shares)
        with np.errstate(all="ignore"):
            flat[first : first + count], errors = sampling.average(f, pieces, first, count, row)
            variance += float(errors @ errors)
    if variance > 0 and math.sqrt(variance) > 1e-3 * np.abs(flat - np.median(flat)).sum():
        _warn_of_detail(name)


def values_on(grid: Grid, name: str, values: object, leading: int = 0) -> NDArray[Any]:
    """Values on this grid, still in their own type and layout, after any `leading` axes."""
    array = aligned_on(grid, name, values, leading)
    if (shape := array.shape[leading:]) != grid.shape:
        flipped = shape == grid.shape[::-1]
        hint = "; arrays are indexed [x, y, z], so transpose it" if flipped else ""
        raise ValueError(f"{name} has shape {shape}, but the grid has {grid.shape}{hint}")
    return array


def aligned_on(grid: Grid, name: str, values: object, leading: int = 0) -> NDArray[Any]:
    if grid.is_hexagonal:
        return labels.align(name, values, "ij", lambda: None, leading)
    return labels.align(name, values, AXES[: grid.dimension], lambda: grid.centers, leading)


def require_arrays(grid: Grid, arrays: int, what: str, advice: str = "use fewer cells") -> None:
    memory.require(8.0 * arrays * math.prod(grid.shape), what, advice)
