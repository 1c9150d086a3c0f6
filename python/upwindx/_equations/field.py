"""Quantities over the cells of a grid and over time, in any of the forms that users give."""

from collections.abc import Callable
from typing import Any

import numpy as np

from upwindx import _core
from upwindx._equations.called import CalledSource
from upwindx._formula import programs
from upwindx._formula.expression import Expression
from upwindx._formula.functions import ArrayFunction, LostFunction, UserFunction, array_spec
from upwindx._formula.series import Series, broken_line, labelled_values
from upwindx._formula.shape import Shape
from upwindx._mesh.grid import (
    AXES,
    Grid,
    average_into,
    first_row_of,
    placement_of,
    ranges_of,
    require_arrays,
    values_on,
)
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._support.frozen import spec_of


class Field(UserFunction):
    """`function` is a formula, a function, a `Series`, or an array of cell averages."""

    _unknowns: tuple[str, ...] = ()  # what it may depend on beside x and t

    def __init__(self, name: str, given: Any, grid: Grid) -> None:
        self.name, names = name, [*self._unknowns, *AXES[: grid.dimension], "t"]
        if isinstance(given, Series) and given.values.ndim > 1:
            values = values_on(grid, f"each value of {name}", labelled_values(given), 1)
            given = Series(given.t, values, given.kind)
        elif isinstance(given, str):
            given = Expression(given, *names)
        elif not callable(given) and checks.real_array(name, given).ndim == 0:
            given = Expression(repr(checks.finite(name, given)), *names)
        elif not callable(given):
            values = checks.finite_array(name, values_on(grid, name, given))
            given = checks.read_only(np.array(values))
        self.function = given
        if callable(given) and not isinstance(given, LostFunction):
            self._arguments(grid.dimension)  # for its errors

    def _arguments(self, d: int) -> list[str]:
        if isinstance(self.function, Expression):
            return list(self.function.variables)
        if isinstance(self.function, Series | Shape):
            return ["t"] if isinstance(self.function, Series) else list(AXES[:d])
        return self._named(self.function, [*AXES[:d], "t"])

    def _named(self, function: Callable[..., Any], names: list[str]) -> list[str]:
        """What a Python function takes, of the unknowns and of those names."""
        raise NotImplementedError

    @property
    def given(self) -> Any:
        """An argument that gives it."""
        return self.function.text if isinstance(self.function, Expression) else self.function

    def __repr__(self) -> str:
        return repr(self.function) if isinstance(self.function, Shape) else super().__repr__()

    @property
    def spec(self) -> dict[str, Any]:
        if isinstance(self.function, Shape):
            return dict(spec_of(self.function))
        return array_spec(self.function) if isinstance(self.function, Series) else super().spec

    def compile(
        self,
        own: Grid,
        whole: Grid,
        span: tuple[float, float],
        values: tuple[float, float],
        threads: int,
        then: Callable[[Any], Any] | None = None,
    ) -> _core.Source:
        """On some rows of a grid, for a run from such values of u. Its t counts from the span's
        start. `then` is a formula to apply to a function's values before they are averaged."""
        given, start = self.function, span[0]
        if isinstance(given, LostFunction):
            given()
        rows = slice(first_row_of(own), first_row_of(own) + own.shape[0])
        if isinstance(given, np.ndarray):
            return _from_arrays(given[rows])
        if isinstance(given, Series) and given.values.ndim > 1:
            return _core.Source.from_arrays(given.values[:, rows], *time_proxy_of(given, start))
        require_arrays(own, 2, f"the {self.name}")
        if hasattr(given, "exact_averages") and then is None:
            averages = np.empty(own.shape)
            average_into(own, ArrayFunction(self.name, given), averages)
            return _from_arrays(averages)
        if (program := self._program(whole, span, values, then)) is not None:
            return _core.Source.from_formula(
                program, placement_of(own), placement_of(whole), threads
            )
        names = self._arguments(whole.dimension)
        return CalledSource(self.name, given, names, own, whole, span, values, then).compile()

    def _program(
        self,
        whole: Grid,
        span: tuple[float, float],
        values: tuple[float, float] = (0, 1),
        then: Callable[[Any], Any] | None = None,
    ) -> _core.Program | None:
        d = whole.dimension
        slots = {"u": programs.VALUE, **{x: 3 - d + k for k, x in enumerate(AXES[:d])}}
        slots["t"] = programs.TIME
        ranges = {
            **ranges_of(whole),
            programs.TIME: span,
            programs.VALUE: (values[0], values[1] + (values[0] == values[1])),
        }
        order = [slots[name] for name in self._arguments(d)]
        return programs.program_of(self.function, order, ranges, span[0], then=then)


def time_proxy_of(series: Series, start: float) -> tuple[Array, Array, _core.Program]:
    """For a Series of arrays: its knots, the index of the array at each, and a function of t that
    varies as they do. Uneven weights keep the changes of different cells from cancelling."""
    rows = series.values.reshape(series.t.size, -1)
    sums = (rows * np.random.default_rng(0).uniform(1, 2, rows.shape[1])).sum(axis=1)
    program = programs.program_of(Series(series.t, sums, series.kind), [programs.TIME], {}, start)
    assert program is not None
    knots, places = broken_line(series)
    return knots - start, places.astype(float), program


def _from_arrays(averages: Array) -> _core.Source:
    return _core.Source.from_arrays(averages[None], *time_proxy_of(Series([0], [0]), 0))
