"""In 1D: the one-sided averages A± v(x) = ∫ Φ(r) v(x ± r) dr, and the unfiltered variables.

The equation is u_t + ∂x [A⁻f⁺(u) + A⁺f⁻(u)] = 0. For the exponential filter A± has the inverse
1 ∓ α ∂x, and with f̃ = f⁺ - f⁻ the variables U± = u ∓ α u_x obey

    U⁺_t + ∂x [2 A⁻f⁺ - f̃] = 0,    U⁻_t + ∂x [2 A⁺f⁻ + f̃] = 0.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from upwindx import _core, filters, measures
from upwindx._equations import weights
from upwindx._mesh import conditions
from upwindx._mesh.conditions import Condition
from upwindx._mesh.grid import Grid, values_on
from upwindx._support import checks, memory
from upwindx._support.checks import Array
from upwindx._support.frozen import core_of
from upwindx.filters import Filter

__all__ = ["ahead", "behind", "refilter", "unfilter"]

if not TYPE_CHECKING:
    __getattr__ = checks.missing_attribute(__name__, __all__)

Boundary = Condition | Mapping[str, Condition]


def _check(filter: Filter, grid: Grid) -> None:
    checks.instance("filter", filter, Filter, "filters.exponential(0.1)")
    if checks.instance("grid", grid, Grid, "Grid(400, (-1, 1))").dimension != 1:
        raise ValueError(
            f"one-sided averages need a 1D grid, not one of dimension {grid.dimension}"
        )


def _summed(
    v: ArrayLike, length: float, filter: Filter, grid: Grid, boundary: Boundary, side: int
) -> Array:
    """v_i + length Σ W_j (v_{i + side j} - v_i), with the weights of the scheme."""
    given = conditions.parse(boundary, grid)
    if any(side == "wall" or isinstance(side, conditions.Flow) for side in given.values()):
        raise ValueError("an average needs the value beyond each end, which a wall or a flow lacks")
    sides = conditions.compile_sides(given)
    values = values_on(grid, "u", v)
    weights.require_memory(filter, grid, measures.axes(1), sides, _core.ModelOptions())
    summed = _core.OneSidedSum(core_of(filter), core_of(grid), sides, side, length)
    weights.require_resolved(filter, summed.unresolved, tolerance=1e-12)
    memory.require(summed.work_bytes + 16.0 * values.size, "averaging", "use fewer cells")
    return summed.apply(np.ascontiguousarray(values, dtype=float))


def _average(v: ArrayLike, filter: Filter, grid: Grid, boundary: Boundary, side: int) -> Array:
    # Φ = -Ψ' for the mass Ψ beyond r, and Ψ over the first moment is a filter too.
    _check(filter, grid)
    return _summed(v, filter.first_moment, filters.tail_of(filter), grid, boundary, side)


def ahead(v: ArrayLike, filter: Filter, grid: Grid, boundary: Boundary = "outflow") -> Array:
    """The cell averages of A⁺v, for v constant on each cell. `boundary` says what v is outside."""
    return _average(v, filter, grid, boundary, 1)


def behind(v: ArrayLike, filter: Filter, grid: Grid, boundary: Boundary = "outflow") -> Array:
    """The cell averages of A⁻v, for v constant on each cell. `boundary` says what v is outside."""
    return _average(v, filter, grid, boundary, -1)


def _grid_alpha(filter: Filter, grid: Grid) -> float:
    """What stands for α between a one-sided difference and its exact inverse: about α - h/2."""
    _check(filter, grid)
    rate = core_of(filter).exponential_rate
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
    plus, minus = (_summed(u, length, filters.dirac(), grid, boundary, side) for side in (1, -1))
    return plus, minus


def refilter(
    unfiltered: ArrayLike, side: str, filter: Filter, grid: Grid, boundary: Boundary = "outflow"
) -> Array:
    """u, from U⁺ if `side` is "+" and from U⁻ if it is "-"."""
    sign = 1 if checks.choice("side", side, ["+", "-"]) == "+" else -1
    return _summed(unfiltered, _grid_alpha(filter, grid), filter, grid, boundary, sign)
