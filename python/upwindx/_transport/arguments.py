"""The table of a Transport model's arguments."""

from typing import Any

import numpy as np

from upwindx._equations import arguments
from upwindx._equations.arguments import Argument, per_species
from upwindx._formula.functions import LostFunction, UserFunction, array_spec
from upwindx._formula.series import Series
from upwindx._formula.shape import Shape
from upwindx._mesh.grid import Grid
from upwindx._support.frozen import spec_of
from upwindx.kernels import Kernel


def as_given(value: Any) -> Any:
    """A velocity in 1D is bare."""
    if isinstance(value, tuple):
        return tuple(map(as_given, value)) if len(value) > 1 else as_given(value[0])
    return getattr(value, "given", value.function) if isinstance(value, UserFunction) else value


def _spec(value: Any) -> Any:
    """A formula is just its text."""
    if isinstance(value, tuple):
        return list(map(_spec, value))
    if isinstance(value, np.ndarray | Series):
        return array_spec(value * 1 if isinstance(value, np.ndarray) else value)  # no booleans
    if isinstance(value, LostFunction):
        return {"python": value.__name__}
    if isinstance(value, Kernel):
        return per_species(dict(spec_of(value)), _spec)
    if not isinstance(value, UserFunction):
        return spec_of(value) or value
    if isinstance(value.function, Series | str | Shape):
        return _spec(value.function)
    return value.spec.get("expression", value.spec)


class _Law(Argument):
    """Formulas or arrays, alone or in a dict by name."""

    def given(self, value: Any) -> Any:
        return per_species(value, as_given)

    def spec(self, value: Any) -> Any:
        is_empty = isinstance(value, dict) and not value
        return None if is_empty else per_species(value, _spec)


def _cartesian(name: str, given: Any) -> Grid:
    grid: Grid = arguments.GRID.check(name, given)
    if grid.is_hexagonal:
        raise ValueError("Transport needs a Cartesian grid, not a hexagonal one")
    return grid


TABLE = (
    _Law("mobility", key_of="transport"),
    _Law("velocity", key_of="transport"),
    Argument("grid", _cartesian),
    _Law("averages", key_of="transport"),
    arguments.BOUNDARY,
    arguments.order_up_to(2),
    arguments.LIMITER,
    arguments.SOURCE,
    arguments.TOLERANCE,
    _Law("parameters", key_of="transport"),
    _Law("obstacles", key_of="transport"),
    arguments.ENGINE,
)
