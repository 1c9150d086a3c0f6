"""In 1D: the one-sided averages A± v(x) = ∫ Φ(r) v(x ± r) dr, and the unfiltered variables.

The equation is u_t + ∂x [A⁻f⁺(u) + A⁺f⁻(u)] = 0. For the exponential filter A± has the inverse
1 ∓ α ∂x, and with f̃ = f⁺ - f⁻ the variables U± = u ∓ α u_x obey

    U⁺_t + ∂x [2 A⁻f⁺ - f̃] = 0,    U⁻_t + ∂x [2 A⁺f⁻ + f̃] = 0.

Everything here is a rate of linear advection, so it runs on the solver's engines.
"""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from upwindx import _checks, filters, fluxes
from upwindx._boundary import Condition
from upwindx._checks import Array
from upwindx._grid import Grid
from upwindx._model import Model
from upwindx.filters import Filter

__all__ = ["ahead", "behind", "refilter", "unfilter"]

if not TYPE_CHECKING:
    __getattr__ = _checks.missing_attribute(__name__, __all__)

Boundary = Condition | Mapping[str, Condition]


def _check(filter: Filter, grid: Grid) -> None:
    _checks.instance("filter", filter, Filter, "filters.exponential(0.1)")
    if _checks.instance("grid", grid, Grid, "Grid(400, (-1, 1))").dimension != 1:
        raise ValueError(
            f"one-sided averages need a 1D grid, not one of dimension {grid.dimension}"
        )


def _advected(
    v: ArrayLike, length: float, filter: Filter, grid: Grid, boundary: Boundary, side: int
) -> Array:
    """v plus `length` times its rate under a unit wind from that side."""
    model = Model(fluxes.linear(-side), filter, grid, boundary=boundary)
    return np.asarray(length * model.rhs(v) + model._values(v))


def _average(v: ArrayLike, filter: Filter, grid: Grid, boundary: Boundary, side: int) -> Array:
    # Φ = -Ψ' for the mass Ψ beyond r, and Ψ over the first moment is a filter too.
    _check(filter, grid)
    return _advected(v, filter.first_moment, filter._tail(), grid, boundary, side)


def ahead(v: ArrayLike, filter: Filter, grid: Grid, boundary: Boundary = "outflow") -> Array:
    """The cell averages of A⁺v, for v constant on each cell. `boundary` says what v is outside."""
    return _average(v, filter, grid, boundary, 1)


def behind(v: ArrayLike, filter: Filter, grid: Grid, boundary: Boundary = "outflow") -> Array:
    """The cell averages of A⁻v, for v constant on each cell. `boundary` says what v is outside."""
    return _average(v, filter, grid, boundary, -1)


def _grid_alpha(filter: Filter, grid: Grid) -> float:
    """What stands for α between a one-sided difference and its exact inverse: about α - h/2."""
    _check(filter, grid)
    rate = filter._compiled().exponential_rate
    if rate is None:
        raise ValueError(f"only the exponential filter can be undone, not {filter}")
    decay = rate * grid.spacing[0] / filter.alpha
    return grid.spacing[0] * math.exp(-decay) / -math.expm1(-decay)


def unfilter(
    u: ArrayLike, filter: Filter, grid: Grid, boundary: Boundary = "outflow"
) -> tuple[Array, Array]:
    """U⁺ = u - α u_x and U⁻ = u + α u_x, for the exponential filter.

    They come from one-sided differences that `refilter` undoes exactly, and are second-order
    accurate at each cell's right face for U⁺, and at its left face for U⁻.
    """
    length = -_grid_alpha(filter, grid)
    plus, minus = (_advected(u, length, filters.dirac(), grid, boundary, side) for side in (1, -1))
    return plus, minus


def refilter(
    unfiltered: ArrayLike, side: str, filter: Filter, grid: Grid, boundary: Boundary = "outflow"
) -> Array:
    """u, from U⁺ if `side` is "+" and from U⁻ if it is "-"."""
    sign = 1 if _checks.choice("side", side, ["+", "-"]) == "+" else -1
    return _advected(unfiltered, _grid_alpha(filter, grid), filter, grid, boundary, sign)
