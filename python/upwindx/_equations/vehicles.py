"""Trajectories on a road. A vehicle keeps its number: the count of those behind it."""

import numpy as np

from upwindx._equations import platoons
from upwindx._equations.frames import Frames
from upwindx._support.checks import Array

_EMPTY = 1e-6  # of the greatest density


def _numbers(solution: Frames, passed: Array, places: Array, times: Array) -> tuple[Array, Array]:
    """Each vehicle's number; and if it is beside empty road, half a cell of the traffic ahead."""
    grid, t = solution.model.grid, solution.t
    x, empty = platoons.faces(grid), _EMPTY * solution.u.max()
    numbers, margins = np.empty(places.size), np.zeros(places.size)
    for k, (place, time) in enumerate(zip(places, times, strict=True)):
        share, first = np.modf(np.interp(time, t, np.arange(t.size)))
        frames = [int(first), int(first) + (share > 0)]
        rho = np.array([1 - share, share]) @ solution.u[frames]
        numbers[k] = np.interp(place, x, platoons.running_total(rho, grid)) - np.interp(
            time, t, passed
        )
        cell = np.searchsorted(x, place + np.array([-1e-9, 1e-9]) * grid.spacing[0]) - 1
        if (
            rho.take(cell, mode="wrap" if solution.model.boundary == "periodic" else "clip").min()
            <= empty
        ):
            ahead = rho[max(cell[1], 0) :]
            level = ahead[ahead > empty][:3].max(initial=0) or solution.u.max()
            margins[k] = max(level * grid.spacing[0] / 2, 1e-300)
    return numbers, margins


def trajectories(
    solution: Frames, passed: Array, places: Array, times: Array, top_speed: float
) -> Array:
    """A number does not place a vehicle beside empty road. Such a one drives at the top speed,
    until it meets the traffic ahead; the margin keeps it clear of that traffic's smeared edge."""
    grid, ring = solution.model.grid, solution.model.boundary == "periodic"
    x, length = platoons.faces(grid), np.ptp(grid.bounds[0])
    numbers, margins = _numbers(solution, passed, places, times)
    free, here, since = margins > 0, places.copy(), times.copy()
    rows = np.full((solution.t.size, places.size), np.nan)
    for row, t, rho, entered in zip(rows, solution.t, solution.u, passed, strict=True):
        count = platoons.running_total(np.maximum(rho, 0), grid)
        behind = numbers + entered + margins
        laps = np.floor(behind / count[-1]) if ring and count[-1] > 0 else np.zeros(places.size)
        beyond = behind - laps * count[-1] > count[-1] * (1 + 1e-12)
        found = np.interp(behind - laps * count[-1], count, x)
        density = rho[np.clip(np.searchsorted(x, found) - 1, 0, rho.size - 1)]
        found -= margins / np.maximum(density, 2 * margins / grid.spacing[0] / 8 + 1e-300)
        found = np.where(beyond, np.inf, found + laps * length)
        driven = np.clip(found, here, here + top_speed * np.maximum(t - since, 0))
        on_road = t >= times
        here = np.where(on_road & (t > times), np.where(free, driven, found), here)
        since = np.maximum(since, t)
        row[:] = np.where(on_road & (ring | (here <= x[-1])), here, np.nan)
    return rows
