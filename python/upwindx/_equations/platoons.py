"""Between the density on a road and the spacing of its vehicles, through their running count."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from upwindx._mesh.grid import Grid, values_on
from upwindx._support import checks
from upwindx._support.checks import Array


class Platoon(NamedTuple):
    """A grid over the vehicles' numbers, their spacing on it, and the rear one's position."""

    grid: Grid
    spacing: Array
    start: float


def line(name: str, grid: object) -> Grid:
    checked = checks.instance(name, grid, Grid, "Grid(400, (0, 10))")
    if checked.dimension != 1:
        raise ValueError(f"{name} must be a 1D grid, not one of dimension {checked.dimension}")
    return checked


def faces(grid: Grid) -> Array:
    return np.linspace(*grid.bounds[0], grid.shape[0] + 1)


def running_total(values: Array, grid: Grid) -> Array:
    """The integral up to each face, along the last axis."""
    return np.insert(np.cumsum(values, axis=-1), 0, 0, axis=-1) * grid.spacing[0]


def to_spacing(
    density: ArrayLike | Callable[..., ArrayLike], road: Grid, cells: int | None = None
) -> Platoon:
    """The vehicles on a road, in `cells` equal groups; by default as many as the road has cells.

    `density` is an array or a function of x. Empty road at either end is left out.
    """
    line("road", road)
    rho = road.average(density) if callable(density) else values_on(road, "density", density)
    rho = checks.finite_array("density", rho)
    if rho.min() < 0 or not rho.any():
        raise ValueError("density must not be negative, nor 0 everywhere")
    first, last = np.flatnonzero(rho)[[0, -1]]
    counts, x = running_total(rho[first : last + 1], road), faces(road)[first : last + 2]
    grid = Grid(road.shape if cells is None else cells, (0, counts[-1]))
    positions = np.interp(faces(grid), counts, x)
    # Round-off must not make a jam denser than it was.
    return Platoon(
        grid, np.maximum(np.diff(positions) / grid.spacing[0], 1 / rho.max()), float(x[0])
    )


def density_of(positions: Array, grid: Grid, road: Grid, ring: bool) -> Array:
    x, counts = faces(line("road", road)), faces(grid) - grid.bounds[0][0]
    laps = np.floor((x - positions[0]) / (positions[-1] - positions[0])) if ring else 0 * x
    place = x - laps * (positions[-1] - positions[0])
    return np.asarray(
        np.diff(np.interp(place, positions, counts) + laps * counts[-1]) / road.spacing[0]
    )
