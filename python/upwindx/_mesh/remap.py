"""Values on the same domain, cut into other cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from upwindx._formula.series import Series
from upwindx._support.checks import Array


def _between(values: Array, count: int, degree: int) -> Array:
    """Along the last axis, from evenly spaced points to so many others with the same ends."""
    from scipy.interpolate import make_interp_spline

    given = np.linspace(0, 1, values.shape[-1])
    spline = make_interp_spline(given, values, min(degree, given.size - 1), axis=-1)
    return np.asarray(spline(np.linspace(0, 1, count)))


def _cells(values: Array, count: int, degree: int) -> Array:
    *others, n = values.shape
    if n % count == 0:
        return np.asarray(values.reshape(*others, count, -1).mean(-1))
    if count % n == 0:
        return values.repeat(count // n, -1)
    primitive = np.cumsum(np.insert(values, 0, 0, -1), -1)
    found = np.diff(_between(primitive, count + 1, degree)) * count / n
    return np.asarray(np.clip(found, values.min(), values.max()))


def remap(given: Any, shape: Sequence[int], faces: int = -1, degree: int = 1) -> Any:
    """Cell averages over the last axes, or a Series of those. Anything else stays as it is.

    Along the axis `faces` they are values at faces instead, and keep a divergence of zero. Where
    the cells do not nest, the primitive is interpolated by a spline of that degree.
    """
    if isinstance(given, Series) and given.values.ndim > 1:
        return Series(given.t, remap(given.values, shape, faces, degree), given.kind)
    if not isinstance(given, np.ndarray):
        return given
    values = np.asarray(given, dtype=float)
    for axis, count in enumerate(shape):
        lines = np.moveaxis(values, axis - len(shape), -1)
        lines = _between(lines, count + 1, 1) if axis == faces else _cells(lines, count, degree)
        values = np.moveaxis(lines, -1, axis - len(shape))
    return values
