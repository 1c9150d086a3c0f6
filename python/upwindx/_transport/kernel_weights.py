"""Kernels, as the core takes them."""

import math
from typing import Any

import numpy as np

from upwindx import _core, filters
from upwindx._formula.expression import Expression
from upwindx._mesh.grid import AXES, Grid, average_into, function_on
from upwindx._support import checks
from upwindx._support.frozen import core_of, spec_of
from upwindx.filters import Filter
from upwindx.kernels import Kernel

_MOST_OFFSETS = 3e7


def kind(kernel: Kernel) -> str:
    return str(spec_of(kernel)["kernel"])


def with_filter(kernel: Kernel, filter: Filter) -> Kernel:
    others = {k: v for k, v in spec_of(kernel).items() if k in ("direction", "axis")}
    return Kernel(kind(kernel), kernel.of, kernel.walls, filter=filter, **others)


def _direction(kernel: Kernel, d: int) -> list[float]:
    """Of a one-sided kernel, with length 1."""
    given = spec_of(kernel)["direction"] or [1.0] + [0.0] * (d - 1)
    if isinstance(given, str):
        given = np.eye(d)[AXES.index(checks.choice("direction", given, list(AXES[:d])))]
    if len(given) != d:
        raise ValueError(f"direction has {len(given)} entries, but the grid has {d} axes")
    unit = np.divide(given, math.hypot(*given)) * (1 if kind(kernel) == "ahead" else -1)
    return [float(x) if abs(x) > 1e-14 else 0.0 for x in unit]


def derivative(kernel: Kernel, d: int) -> int:
    """The core's axis of a gradient, or else -1."""
    if kind(kernel) != "gradient":
        return -1
    return 3 - d + checks.integer("the axis of a gradient", spec_of(kernel)["axis"], 0, d - 1)


def key(kernel: Kernel, d: int) -> object:
    """It is the same for kernels that have the same weights."""
    spec = spec_of(kernel)
    if kernel.filter is None:
        return id(spec["expression"].function), repr(spec["support"])
    direction = _direction(kernel, d) if "direction" in spec else ()
    return filters.key_of(kernel.filter), tuple(direction)


def compiled(kernel: Kernel, grid: Grid) -> _core.Kernel:
    if kernel.filter is None:
        return _from_function(kernel, grid)
    if "direction" not in spec_of(kernel):
        return _core.Kernel(core_of(kernel.filter), [])
    direction = _direction(kernel, grid.dimension)
    others = np.linalg.svd([direction])[2][1:]
    return _core.Kernel(core_of(kernel.filter), [direction, *others.tolist()])


def _from_function(kernel: Kernel, grid: Grid) -> _core.Kernel:
    """The weight of the cell at an offset is the integral of K over the cell opposite."""
    function, support = spec_of(kernel)["expression"].function, spec_of(kernel)["support"]
    d, h = grid.dimension, np.array(grid.spacing)
    box = np.array([(-support, support)] * d if isinstance(support, float) else support)
    if box.shape != (d, 2):
        raise ValueError(f"support must be a radius, or a pair for each of the {d} axes")
    first, last = np.floor(box.T / h + 0.5)
    if np.prod(last - first + 1) > _MOST_OFFSETS:
        raise ValueError("the support of a kernel covers over 3e7 cells; make it smaller")
    function = Expression(function, *AXES[:d]) if isinstance(function, str) else function

    def cut(*x: Any) -> Any:
        if isinstance(support, float) and d > 1:
            return np.where(sum(y * y for y in x) < support**2, function(*x), 0)
        inside = ((low < y) * (y < high) for y, (low, high) in zip(x, box.tolist(), strict=True))
        return np.where(math.prod(inside), function(*x), 0)

    cells = Grid(
        (last - first + 1).astype(int), np.transpose([first - 0.5, last + 0.5]) * h[:, None]
    )
    weights = np.empty(cells.shape)
    average_into(cells, function_on(cells, "the kernel", cut), weights)
    return _core.Kernel.from_weights(
        np.flip(weights * h.prod()).copy(), (-last).astype(int).tolist()
    )
