"""The cells that obstacles close."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from upwindx._formula.functions import LostFunction
from upwindx._mesh.grid import Grid, average_into, function_on, positions_of, values_on
from upwindx._support import checks
from upwindx._support.checks import Array

Mask = NDArray[np.bool_]

_TRACE = 1e-6  # the share of a cell that may be an error of its average
_SAMPLES = 2**20  # in all the cells that an outline cuts


def closed_cells(given: Any, grid: Grid) -> Mask | None:
    """A formula closes the cells that it covers by half, and those of any part of it that is too
    thin to fill one. It warns if that seals a gap."""
    if given is None or isinstance(given, LostFunction):
        return None
    if not isinstance(given, str) and not callable(given):
        values = checks.finite_array("obstacles", values_on(grid, "obstacles", given))
        if not np.isin(values, (0, 1)).all():
            raise ValueError("obstacles must be True or False in each cell")
        return np.asarray(values == 1)
    function = function_on(grid, "obstacles", given)
    solid = function_on(grid, "obstacles", lambda *x: np.where(function(*x), 1.0, 0.0))
    share = np.empty(grid.shape)
    average_into(grid, solid, share)
    full = share > 1 - _TRACE
    closed = (share >= 0.5 - _TRACE) | ((share > _TRACE) & ~_grown(full, 2))
    cut = closed & ~full
    if cut.any() and ((cut & ~_grown(~closed, 2)).any() or _loses_a_way(solid, grid, closed, cut)):
        checks.warn(
            "obstacles: the closed cells seal a gap, so nothing passes it; make each door two "
            "cells wide, or refine the grid. The model's `obstacles` shows those cells"
        )
    return np.asarray(closed)


def _grown(cells: Mask, layers: int) -> Mask:
    from scipy.ndimage import maximum_filter

    return np.asarray(maximum_filter(cells, 2 * layers + 1))


def _euler_number(blocks: Mask) -> int:
    """Vertices, less edges, plus squares, less cubes, of the lattice of the true entries. Each
    block's last layers belong to the next block, and only say what is joined to them."""
    terms = [(1, blocks)]
    for axis in range(1, blocks.ndim):
        lower, upper = ((slice(None),) * axis + (part,) for part in (np.s_[:-1], np.s_[1:]))
        terms = [
            term for sign, a in terms for term in ((sign, a[lower]), (-sign, a[lower] & a[upper]))
        ]
    return int(sum(sign * np.count_nonzero(a) for sign, a in terms))


def _loses_a_way(solid: Callable[..., Array], grid: Grid, closed: Mask, cut: Mask) -> bool:
    """Whether the free parts of the cut cells would join two regions, or make a way round an
    obstacle. Either lowers the Euler number of the open space, which a mere rim leaves as it is."""
    d = grid.dimension
    cells = np.argwhere(_grown(np.pad(cut, 1), 1)) - 1
    count = int(np.clip((_SAMPLES / len(cells)) ** (1 / d), 3, 100))
    steps = np.ix_(*[(np.arange(count + 1) + 0.5) / count] * d)
    places = np.broadcast_arrays(*(cells[:, a].reshape(-1, *[1] * d) + steps[a] for a in range(d)))
    index = tuple((place + 2).astype(int) for place in places)
    free = np.pad(cut, 2)[index]
    free[free] = solid(*positions_of(grid, [place[free] - 0.5 for place in places])) == 0
    # Beyond the grid may be an exit, which a door leads to; or a wall, which borders on one.
    kept = (np.pad(~closed, 2, constant_values=is_exit)[index] for is_exit in (True, False))
    return any(_euler_number(each | free) < _euler_number(each) for each in kept)
