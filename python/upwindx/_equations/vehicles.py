"""Trajectories on a road. A vehicle keeps its number: the count of those behind it."""

from typing import Any

import numpy as np

from upwindx import _core
from upwindx._equations import platoons
from upwindx._equations.frames import Frames
from upwindx._equations.model import definition_of
from upwindx._mesh.grid import Grid
from upwindx._support.checks import Array

_EMPTY = 1e-6  # of the greatest density
_TRACE = 1e-3  # of the density in which a vehicle started


def _numbers(
    solution: Frames, passed: Array, places: Array, times: Array
) -> tuple[Array, Array, Array]:
    """Each vehicle's number, the density of the traffic ahead, and the least density beside it."""
    grid, t = solution.model.grid, solution.t
    x, top = platoons.faces(grid), solution.u.max()
    mode: Any = "wrap" if solution.model.boundary == "periodic" else "clip"
    found = np.empty((3, places.size))
    for k, (place, time) in enumerate(zip(places, times, strict=True)):
        share, first = np.modf(np.interp(time, t, np.arange(t.size)))
        rho = np.array([1 - share, share]) @ solution.u[[int(first), int(first) + (share > 0)]]
        number = np.interp(place, x, platoons.running_total(rho, grid)) - np.interp(time, t, passed)
        cells = np.searchsorted(x, place + np.array([-1e-9, 1e-9]) * grid.spacing[0]) - 1
        ahead = rho[max(cells[1], 0) :]
        level = ahead[ahead > _EMPTY * top][:3].max(initial=0) or top or 1
        found[:, k] = number, level, rho.take(cells, mode=mode).min()
    return found[0], found[1], found[2]


def _locate(rho: Array, grid: Grid, ring: bool, behind: Array) -> tuple[Array, Array]:
    """The places with so many vehicles behind them, and the density there. Beyond the last vehicle
    of an open road they are infinite."""
    x, count = platoons.faces(grid), platoons.running_total(np.maximum(rho, 0), grid)
    laps = np.floor(behind / count[-1]) if ring and count[-1] > 0 else np.zeros(behind.size)
    found = np.interp(behind - laps * count[-1], count, x)
    density = rho[np.clip(np.searchsorted(x, found) - 1, 0, rho.size - 1)]
    beyond = behind - laps * count[-1] > count[-1] * (1 + 1e-12)
    return np.where(beyond, np.inf, found + laps * (x[-1] - x[0])), density


def _driven(solution: Frames, speed: float, places: Array, since: Array, t: float) -> Array:
    """Where they would be at t on an empty road."""
    model: Any = definition_of(solution.model)
    if not model.is_uneven():
        return np.asarray(places + speed * np.maximum(t - since, 0))
    (low, high), (h,) = model.grid.bounds[0], model.grid.spacing
    # A vehicle on a face but for round-off has not passed it.
    cells = np.where(np.isfinite(places), (places - low) / h, 0)
    cells = np.where(np.abs(cells - cells.round()) < 1e-9, cells.round(), cells)
    moved = _core.drive(model.weighted(solution.t[0]), speed, cells, np.ascontiguousarray(since), t)
    found: Array = np.maximum(low + h * moved, places)
    return np.minimum(found, high) if model.sides["x+"] == "wall" else found


def trajectories(
    solution: Frames, passed: Array, places: Array, times: Array, top_speed: float
) -> Array:
    """A number does not place a vehicle beside empty road. Such a one drives as fast as it may
    until it meets traffic, whose smeared edge is found from half a cell's worth of vehicles inside
    it."""
    grid, ring = solution.model.grid, solution.model.boundary == "periodic"
    numbers, levels, beside = _numbers(solution, passed, places, times)
    margins, alone = levels * grid.spacing[0] / 2, beside <= _EMPTY * solution.u.max()
    here, since = places.copy(), times.copy()
    rows = np.full((solution.t.size, places.size), np.nan)
    for row, t, rho, entered in zip(rows, solution.t, solution.u, passed, strict=True):
        counted, density = _locate(rho, grid, ring, numbers + entered)
        inside, ahead = _locate(rho, grid, ring, numbers + entered + margins)
        edge = inside - margins / np.maximum(ahead, levels / 8)
        driven = np.clip(edge, here, _driven(solution, top_speed, here, since, t))
        free = alone | ((density < _TRACE * levels) & np.isfinite(counted))
        here = np.where(t > times, np.where(free, driven, counted), here)
        since = np.maximum(since, t)
        row[:] = np.where((t >= times) & (ring | (here <= grid.bounds[0][1])), here, np.nan)
    return rows
