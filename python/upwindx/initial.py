"""The usual initial data, for `solve` and `Grid.average`. Cells that a jump cuts get their true
averages, which a quadrature rule would miss."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from upwindx import _core
from upwindx._mesh.grid import Grid
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._support.frozen import Frozen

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


class _TwoValues(Frozen):
    """One value inside a ball, or inside some half-spaces normal·x < level, and another outside."""

    _label: str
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

    def __call__(self, *x: ArrayLike) -> Array:
        points = np.stack(np.broadcast_arrays(*x), axis=-1)
        faces, center = self._geometry(len(x))
        inside = np.linalg.norm(points - center, axis=-1) < self._radius
        for normal, level in faces:
            inside &= points @ normal < level
        return np.where(inside, *self._values)

    def _exact_averages(self, grid: Grid, out: Array) -> None:
        faces, center = self._geometry(grid.dimension)
        first = np.ravel(grid._positions([np.zeros(1)] * grid.dimension))
        unused = [0.0] * (3 - grid.dimension)
        shifted = [([*unused, *n], float(level - n @ first)) for n, level in faces]
        _core.covered_fractions(
            grid._compiled, shifted, [*unused, *center - first], self._radius, out
        )
        # A jump that lies on a face but for round-off must leave both cells pure.
        inside, outside = self._values
        slack = 4 * np.finfo(float).eps * np.abs(grid.bounds).max() / min(grid.spacing)
        empty, full = out < slack, out > 1 - slack
        out *= inside - outside
        out += outside
        out[empty], out[full] = outside, inside

    def __repr__(self) -> str:
        return self._label


def step(left: float, right: float, at: float = 0, direction: ArrayLike = 1) -> Data:
    """A Riemann problem: `left` where n·x < at, for the unit vector n along `direction`, and
    `right` beyond. By default n is along x."""
    normal = _vector("direction", direction)
    if not normal.any():
        raise ValueError("direction must not be zero")
    faces = [(normal / math.hypot(*normal), checks.finite("at", at))]
    return _TwoValues(f"step({left}, {right}, at={at})", {"left": left, "right": right}, faces)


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
    return _TwoValues(f"box({ends.tolist()})", {"inside": inside, "outside": outside}, faces)


def disc(radius: float = 1, center: ArrayLike = 0, inside: float = 1, outside: float = 0) -> Data:
    """`inside` within `radius` of `center`: an interval, a disc or a ball."""
    values = {"inside": inside, "outside": outside}
    return _TwoValues(
        f"disc({radius}, {center!r})", values, (), center, checks.positive("radius", radius)
    )


def kpp() -> Data:
    """3.5π in the unit disc and π/4 outside, for the rotating wave of `fluxes.kpp()`."""
    return disc(1, 0, 3.5 * math.pi, math.pi / 4)


def gaussian(width: float, center: ArrayLike = 0, height: float = 1, base: float = 0) -> Data:
    """base + height exp(-|x - center|² / (2 width²))."""
    size, middle = checks.positive("width", width), _vector("center", center)
    top, floor = checks.finite("height", height), checks.finite("base", base)

    def bump(*x: Array) -> Array:
        pairs = zip(x, _fitted("center", middle, len(x)), strict=True)
        return np.asarray(floor + top * np.exp(-sum(((y - c) / size) ** 2 for y, c in pairs) / 2))

    return bump


def sine(wavevector: ArrayLike = math.pi, amplitude: float = 1, mean: float = 0) -> Data:
    """mean + amplitude sin(k·x). A single number for k is along x."""
    k = _vector("wavevector", wavevector)
    size, middle = checks.finite("amplitude", amplitude), checks.finite("mean", mean)

    def wave(*x: Array) -> Array:
        pairs = zip(x, _fitted("wavevector", k, len(x), 0), strict=True)
        return np.asarray(middle + size * np.sin(sum(y * c for y, c in pairs)))

    return wave
