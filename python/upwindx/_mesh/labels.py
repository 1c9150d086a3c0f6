"""Arrays that name their axes, as those of xarray and pandas do."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from upwindx._support import checks
from upwindx._support.checks import Array


def _labels(values: Any) -> list[tuple[str, Any]]:
    """The name of each axis, and its coordinates or None."""
    if hasattr(values, "dims") and hasattr(values, "coords"):
        indexes = {name: values.coords[name] for name in values.coords}
        return [(str(d), indexes.get(d)) for d in values.dims]
    if hasattr(values, "axes") and hasattr(values, "iloc"):
        return [(str(axis.name), axis) for axis in values.axes]
    return []


def align(name: str, values: object, axes: str, centers: Any, leading: int = 0) -> NDArray[Any]:
    """The values, with any axes that have the grid's names put in its order, and sorted by their
    coordinates. `centers` gives the grid's, or None. The `leading` axes stay as they are."""
    array, labels = checks.real_array(name, values), _labels(values)[leading:]
    names = [label.lower() for label, _ in labels]
    if len(names) != len(axes):
        return array
    others = iter(k for k, label in enumerate(names) if label not in tuple(axes))
    order = [names.index(axis) if axis in names else next(others, -1) for axis in axes]
    if -1 in order:
        raise ValueError(f"{name} has the dimensions {names}, but the grid has {list(axes)}")
    array = array.transpose(*range(leading), *(leading + k for k in order))
    for axis, k in enumerate(order):
        places = np.asarray(labels[k][1])
        if names[k] != axes[axis] or places.ndim != 1 or places.dtype.kind not in "iuf":
            continue
        if (np.diff(places.astype(float)) < 0).any():
            array = array.take(np.argsort(places, kind="stable"), leading + axis)
        _warn_if_astray(name, axes[axis], np.sort(places), centers(), axis)
    return array


def _warn_if_astray(
    name: str, label: str, places: Array, centers: Sequence[Array] | None, axis: int
) -> None:
    """Nodes in place of centres are near enough. Fewer of them may be one rank's rows."""
    if centers is None or places.size != (own := centers[axis]).size or own.size < 2:
        return
    slack = 0.51 * (own[1] - own[0]) + 2e-7 * np.abs(own).max()
    if np.abs(places - own).max() > slack and (places != np.arange(own.size)).any():
        checks.warn(
            f"the coordinates {label} of {name}, from {places[0]:g} to {places[-1]:g}, are not the "
            f"grid's centres, from {own[0]:g} to {own[-1]:g}; its values are taken in their order"
        )
