"""The arrays of a Transport model: obstacles, parameters, and velocities at faces."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from upwindx._formula.functions import LostFunction, parameter_names
from upwindx._formula.series import Series, labelled_values
from upwindx._mesh import labels
from upwindx._mesh.grid import AXES, Grid, values_on
from upwindx._support import checks
from upwindx._support.checks import Array

Mask = NDArray[np.bool_]


def _finite(name: str, values: Any, unused: Mask | None) -> Array:
    """Values that no open face needs may be missing, as those of an eikonal solver are."""
    array = np.array(values, dtype=float, order="C")
    if unused is not None:
        array[unused & ~np.isfinite(array)] = 0
    return checks.read_only(checks.finite_array(name, array))


def _filled(values: Any) -> Any:
    return np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else values


def parameter(name: str, given: Any, grid: Grid, closed: Mask | None) -> Any:
    """A number, cell values, or a Series of either."""
    label = f"the parameter {name}"
    if isinstance(given, LostFunction):
        return given
    if isinstance(given, Series):
        if given.values.ndim == 1:
            return given
        values = values_on(grid, f"each value of {label}", labelled_values(given), 1)
        return Series(given.t, values, given.kind)
    if callable(given) and "t" in parameter_names(given):
        raise TypeError(f"{label} is a function of t; give a Series, or write it into the formula")
    if isinstance(given, str) or callable(given):
        return checks.read_only(grid.average(given))
    if checks.real_array(label, given := _filled(given)).ndim == 0:
        return checks.finite(label, given)
    return _finite(label, values_on(grid, label, given), closed)


def at_faces(name: str, given: Any, grid: Grid, axis: int, closed: Mask | None) -> Array | Series:
    """An array over all faces along an axis, or a Series of those."""
    shape = tuple(n + (a == axis) for a, n in enumerate(grid.shape))
    places = list(grid.centers)
    places[axis] = np.linspace(*grid.bounds[axis], shape[axis])
    leading = int(isinstance(given, Series))
    labelled = labelled_values(given) if leading else _filled(given)
    values = labels.align(name, labelled, AXES[: grid.dimension], lambda: places, leading)
    if (found := values.shape[leading:]) != shape:
        hint = (
            "; values in the cells can be a parameter, which it then names"
            if found == grid.shape
            else ""
        )
        raise ValueError(
            f"{name} has shape {found}, but the faces along {AXES[axis]} have {shape}{hint}"
        )
    if leading:
        return Series(given.t, values, given.kind)
    if closed is None:
        return _finite(name, values, None)
    wide = np.moveaxis(
        np.pad(closed, [(int(a == axis),) * 2 for a in range(grid.dimension)]), axis, 0
    )
    return _finite(name, values, np.moveaxis(wide[1:] | wide[:-1], 0, axis))


def round_a_ring(name: str, values: Array, axis: int) -> Array:
    """Without the last faces, which are the first."""
    first, last = values.take(0, axis), values.take(-1, axis)
    if np.abs(first - last).max() > 1e-6 * np.abs(values).max():
        raise ValueError(
            f"{name} differs at the first and the last face of a periodic axis, which are one"
        )
    return np.ascontiguousarray(np.delete(values, -1, axis))


def has_cells(value: Any) -> bool:
    """Whether a parameter varies in space."""
    return value.values.ndim > 1 if isinstance(value, Series) else np.ndim(value) > 0
