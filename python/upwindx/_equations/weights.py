"""Checks on a filter's weights, before and after the core computes them."""

from upwindx import _core
from upwindx._mesh.grid import Grid
from upwindx._support import checks, memory
from upwindx._support.frozen import core_of
from upwindx.filters import Filter
from upwindx.measures import Measure


def require_memory(
    filter: Filter,
    grid: Grid,
    measure: Measure,
    boundary: _core.Boundary,
    options: _core.ModelOptions,
) -> None:
    memory.require(
        _core.model_bytes(core_of(filter), core_of(grid), core_of(measure), boundary, options),
        "storing the filter's weights",
        "use fewer directions, a narrower filter or a larger tolerance",
    )


def require_resolved(filter: Filter, unresolved: float, tolerance: float) -> None:
    if unresolved > tolerance:
        message = (
            f"the filter {filter} circles the periodic grid too often to be followed to "
            f"the tolerance: its weights have a relative error of {unresolved:.0e}"
        )
        if unresolved > max(1e-3, tolerance):
            raise ValueError(f"{message}; use a smaller alpha")
        checks.warn(message)
