"""Measures on the directions: point masses w on the unit sphere with Σ w n nᵀ = I."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from upwindx import _core
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._support.frozen import Frozen

__all__ = ["Measure", "axes", "from_points", "hexagon", "triangle", "uniform"]

if not TYPE_CHECKING:
    __getattr__ = checks.missing_attribute(__name__, __all__)

_MAX_COUNT = 100_000


class Measure(Frozen):
    """Unit directions and their weights. The functions of this module make them."""

    _label: str
    _spec: dict[str, Any]  # as a case file gives it
    _directions: Array
    _weights: Array

    def __init__(
        self, _label: str, _spec: dict[str, Any], _directions: Array, _weights: Array
    ) -> None:
        self._set(_label=_label, _spec=_spec, _directions=_directions, _weights=_weights)
        _ = self._compiled  # checks the normalisation

    @property
    def directions(self) -> Array:
        """One unit vector in each row."""
        return checks.read_only(self._directions)

    @property
    def weights(self) -> Array:
        """They add up to the dimension."""
        return checks.read_only(self._weights)

    @property
    def dimension(self) -> int:
        return int(self._directions.shape[1])

    @cached_property
    def _compiled(self) -> _core.Measure:
        return _core.Measure(self._directions.tolist(), self._weights.tolist())

    def __repr__(self) -> str:
        return self._label


def _circle(label: str, spec: dict[str, Any], count: int) -> Measure:
    angles = 2 * np.pi * np.arange(count) / count
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    return Measure(label, spec, directions, np.full(count, 2 / count))


def _sphere(label: str, spec: dict[str, Any], count: int) -> Measure:
    levels = max(2, math.ceil(math.sqrt(count / 2)))
    heights, level_weights = np.polynomial.legendre.leggauss(levels)
    z, angles = np.meshgrid(heights, np.pi * np.arange(2 * levels) / levels, indexing="ij")
    radii = np.sqrt(1 - z * z)
    directions = np.stack([radii * np.cos(angles), radii * np.sin(angles), z], axis=-1)
    weights = np.repeat(level_weights, 2 * levels) * 3 / (4 * levels)
    return Measure(label, spec, directions.reshape(-1, 3), weights)


def axes(d: int) -> Measure:
    """The d coordinate axes, each with weight 1."""
    d = checks.integer("d", d, 1, 3)
    return Measure(f"axes({d})", {"name": "axes"}, np.eye(d), np.ones(d))


def hexagon() -> Measure:
    """Six directions in the plane, 60° apart."""
    return _circle("hexagon()", {"name": "hexagon"}, 6)


def triangle() -> Measure:
    """Three directions, 120° apart. Since n and -n act alike, it gives the hexagon's equation."""
    return _circle("triangle()", {"name": "triangle"}, 3)


def uniform(d: int, count: int) -> Measure:
    """A rule for the uniform measure on the sphere.

    In 2D it has the angles 2πk/count, for a count of 3 or more. In 3D it is a product of
    Gauss-Legendre heights and equal angles, with at least `count` points. In 1D it is ±1.
    """
    d = checks.integer("d", d, 1, 3)
    count = checks.integer("count", count, 3 if d == 2 else 1, _MAX_COUNT)
    label, spec = f"uniform({d}, {count})", {"name": "uniform", "count": count}
    if d == 1:
        return Measure(label, spec, np.array([[1.0], [-1.0]]), np.full(2, 0.5))
    return _circle(label, spec, count) if d == 2 else _sphere(label, spec, count)


def _normalising_weights(directions: Array) -> Array:
    """The most even weights if those are non-negative, and otherwise any non-negative ones."""
    products = np.einsum("ki,kj->ijk", directions, directions).reshape(-1, len(directions))
    identity = np.eye(directions.shape[1]).ravel()
    weights = np.linalg.lstsq(products, identity, rcond=1e-12)[0]
    if weights.min() < 0:
        from scipy.optimize import nnls

        weights = nnls(products, identity)[0]
    if np.linalg.norm(products @ weights - identity) > 1e-10:
        raise ValueError(
            "there are no non-negative weights that normalise these directions, making the sum "
            "of weights times n n^T the identity; spread them further around the sphere"
        )
    return np.asarray(weights, dtype=float)


def from_points(directions: ArrayLike, weights: ArrayLike | None = None) -> Measure:
    """The measure on the rows of `directions`, which are scaled to unit length.

    Given weights must satisfy Σ w n nᵀ = I to 1e-9. Without them, non-negative ones are found.
    """
    points = checks.finite_array("directions", directions)
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3 or not 1 <= len(points) <= _MAX_COUNT:
        raise ValueError(
            f"directions must have 1 to {_MAX_COUNT} rows of 1 to 3 entries, not shape "
            f"{points.shape}"
        )
    lengths = np.hypot.reduce(np.abs(points), axis=1, keepdims=True)
    if not lengths.all():
        raise ValueError("directions must not contain the zero vector")
    given, points = points.copy(), points / lengths
    if weights is None:
        masses = _normalising_weights(points)
    else:
        masses = checks.finite_array("weights", weights).copy()
    if masses.shape != (len(points),):
        raise ValueError(
            f"weights has shape {masses.shape}, but there are {len(points)} directions"
        )
    spec = {"directions": given, "weights": masses}
    return Measure(f"from_points({len(points)} directions)", spec, points, masses)
