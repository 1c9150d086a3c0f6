"""The usual shapes, as initial data or as sources. Cells that a jump cuts get exact averages."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from upwindx import _core
from upwindx._formula.shape import Shape
from upwindx._mesh.grid import Grid, positions_of
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._support.frozen import core_of

__all__ = ["box", "disc", "gaussian", "kpp", "sine", "step"]

if not TYPE_CHECKING:
    __getattr__ = checks.missing_attribute(__name__, __all__)

Data = Callable[..., Array]


def _vector(name: str, value: ArrayLike) -> Array:
    return np.array(checks.vector(name, value))


def _fitted(name: str, vector: Array, dimension: int, fill: float | None = None) -> Array:
    """One number stands for all axes, or with `fill`, for the first."""
    if vector.size == 1:
        return np.append(vector, [vector[0] if fill is None else fill] * (dimension - 1))
    if vector.size != dimension:
        raise ValueError(
            f"{name} has {vector.size} entries, but the grid has dimension {dimension}"
        )
    return vector


def _squares(x: Sequence[str], center: Array, unit: float = 1) -> str:
    pairs = zip(x, _fitted("center", center, len(x)).tolist(), strict=True)
    return " + ".join(f"(({y} - {c})/{unit})^2" for y, c in pairs)


def _dot(x: Sequence[str], vector: Array) -> str:
    return " + ".join(f"{c}*{y}" for y, c in zip(x, vector.tolist(), strict=True) if c) or "0"


class _Smooth(Shape):
    """formula(*numbers, *x)."""

    _formula: Callable[..., str]

    def __init__(self, label: str, formula: Callable[..., Any], *numbers: Any) -> None:
        self._set(_label=label, _formula=functools.partial(formula, *numbers))

    def formula(self, *x: str) -> str:
        return self._formula(*x)


class _TwoValues(Shape):
    """One value inside a ball, or inside some half-spaces normal·x < level, and another outside."""

    _values: tuple[float, float]
    _faces: Sequence[tuple[Array, float]]
    _center: Array
    _radius: float

    def __init__(
        self,
        label: str,
        values: dict[str, float],
        faces: Sequence[tuple[Array, float]] = (),
        center: ArrayLike = 0,
        radius: float = math.inf,
    ) -> None:
        pair = tuple(checks.finite(name, value) for name, value in values.items())
        self._set(
            _label=label,
            _values=pair,
            _faces=faces,
            _center=_vector("center", center),
            _radius=radius,
        )

    def _geometry(self, d: int) -> tuple[list[tuple[Array, float]], Array]:
        faces = [(_fitted(self._label, n, d, 0), level) for n, level in self._faces]
        return faces, _fitted("center", self._center, d)

    def formula(self, *x: str) -> str:
        faces, center = self._geometry(len(x))
        tests = [f"({_dot(x, normal)} < {level})" for normal, level in faces]
        inside = " & ".join(tests) or f"sqrt({_squares(x, center)}) < {self._radius}"
        return f"where({inside}, {self._values[0]}, {self._values[1]})"

    def exact_averages(self, grid: Grid, out: Array) -> None:
        faces, center = self._geometry(grid.dimension)
        first = np.ravel(positions_of(grid, [np.zeros(1)] * grid.dimension))
        unused = [0.0] * (3 - grid.dimension)
        shifted = [([*unused, *n], float(level - n @ first)) for n, level in faces]
        _core.covered_fractions(
            core_of(grid), shifted, [*unused, *center - first], self._radius, out
        )
        # A jump that lies on a face but for round-off must leave both cells pure.
        inside, outside = self._values
        slack = 4 * np.finfo(float).eps * np.abs(grid.bounds).max() / min(grid.spacing)
        empty, full = out < slack, out > 1 - slack
        out *= inside - outside
        out += outside
        out[empty], out[full] = outside, inside


def step(left: float, right: float, at: float = 0, direction: ArrayLike = 1) -> Data:
    """A Riemann problem: `left` where n·x < at, for the unit vector n along `direction`, and
    `right` beyond. By default n is along x."""
    normal = _vector("direction", direction)
    if not normal.any():
        raise ValueError("direction must not be zero")
    faces = [(normal / math.hypot(*normal), checks.finite("at", at))]
    shape = _TwoValues(f"step({left}, {right}, at={at})", {"left": left, "right": right}, faces)
    return shape.named("step", left=left, right=right, at=at, direction=direction)


def box(bounds: ArrayLike, inside: float = 1, outside: float = 0) -> Data:
    """`inside` within one (lower, upper) pair for each axis. A single pair bounds x alone."""
    ends = np.atleast_2d(checks.finite_array("bounds", bounds))
    if ends.shape not in ((1, 2), (2, 2), (3, 2)) or (ends[:, 0] >= ends[:, 1]).any():
        raise ValueError(
            f"bounds must be 1 to 3 pairs with lower < upper, not {checks.describe(bounds)}"
        )
    faces = [
        face
        for axis, (lower, upper) in zip(np.eye(len(ends)), ends, strict=True)
        for face in ((-axis, -lower), (axis, upper))
    ]
    values = {"inside": inside, "outside": outside}
    return _TwoValues(f"box({ends.tolist()})", values, faces).named("box", bounds=ends, **values)


def disc(radius: float = 1, center: ArrayLike = 0, inside: float = 1, outside: float = 0) -> Data:
    """`inside` within `radius` of `center`: an interval, a disc or a ball."""
    values = {"inside": inside, "outside": outside}
    return _TwoValues(
        f"disc({radius}, {center!r})", values, (), center, checks.positive("radius", radius)
    ).named("disc", radius=radius, center=center, **values)


def kpp() -> Data:
    """3.5π in the unit disc and π/4 outside, for the rotating wave of `fluxes.kpp()`."""
    return disc(1, 0, 3.5 * math.pi, math.pi / 4)


def _bump(width: float, center: Array, height: float, base: float, *x: str) -> str:
    return f"{base} + {height}*exp(-({_squares(x, center, width)})/2)"


def gaussian(width: float, center: ArrayLike = 0, height: float = 1, base: float = 0) -> Data:
    """base + height exp(-|x - center|² / (2 width²))."""
    size, middle = checks.positive("width", width), _vector("center", center)
    top, floor = checks.finite("height", height), checks.finite("base", base)
    shape = _Smooth(f"gaussian({width}, {center!r})", _bump, size, middle, top, floor)
    return shape.named("gaussian", width=size, center=middle, height=top, base=floor)


def _wave(k: Array, amplitude: float, mean: float, *x: str) -> str:
    return f"{mean} + {amplitude}*sin({_dot(x, _fitted('wavevector', k, len(x), 0))})"


def sine(wavevector: ArrayLike = math.pi, amplitude: float = 1, mean: float = 0) -> Data:
    """mean + amplitude sin(k·x). A single number for k is along x."""
    k = _vector("wavevector", wavevector)
    size, middle = checks.finite("amplitude", amplitude), checks.finite("mean", mean)
    shape = _Smooth(f"sine({wavevector!r})", _wave, k, size, middle)
    return shape.named("sine", wavevector=k, amplitude=size, mean=middle)
