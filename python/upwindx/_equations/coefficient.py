"""The `coefficient` argument: k in u_t + div(k f(u)) = 0."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from upwindx import _core
from upwindx._equations.field import Field
from upwindx._formula import programs
from upwindx._formula.expression import Expression
from upwindx._formula.functions import ArrayFunction, parameter_names
from upwindx._formula.series import Series
from upwindx._mesh.grid import AXES, Grid, ranges_of

_NEARLY_ZERO = 1e-12  # of the largest k: far above its round-off, and far below what is meant


class Coefficient(Field):
    """Values that are given outright are checked here, and the others as the core meets them."""

    def __init__(self, given: Any, grid: Grid) -> None:
        super().__init__("coefficient", given, grid)
        values = self.given.values if isinstance(self.given, Series) else self.given
        if isinstance(values, float | np.ndarray) and not 0 <= (least := np.min(values)) < np.inf:
            raise ValueError(f"coefficient must be finite and not negative, but reaches {least:g}")

    def _named(self, function: Callable[..., Any], names: list[str]) -> list[str]:
        """By their names, or else by their number."""
        needed = parameter_names(function)
        if set(needed) <= set(names):
            return needed
        if len(needed) in (len(names) - 1, len(names)) and not {"u", "rho"} & set(needed):
            return names[: len(needed)]
        raise TypeError(
            f"coefficient must be a function of ({', '.join(names)}), or of any of those by name, "
            f"not of ({', '.join(needed)}); what depends on u belongs in the flux"
        )

    @property
    def given(self) -> Any:
        formula = self.function
        if isinstance(formula, Expression) and not any(map(formula.uses, formula.variables)):
            return float(formula(*[0] * len(formula.variables)))
        return super().given

    def pieces(
        self, held: Sequence[Grid], whole: Grid, span: tuple[float, float], t: float, threads: int
    ) -> list[_core.CoefficientRows]:
        """For each run of rows: the cell averages of k, and of what those can hide."""
        squares, zeros = self._details(whole, span, t)

        def piece(rows: Grid) -> _core.CoefficientRows:
            averages = functools.partial(self.compile, rows, whole, span, (0, 1), threads)
            details = (then and averages(then) for then in (squares, zeros))
            return _core.CoefficientRows(averages(), rows.shape[0], *details)

        return [piece(rows) for rows in held]

    def _details(self, whole: Grid, span: tuple[float, float], t: float) -> tuple[Any, Any]:
        """Formulas in k, or None. The average of the first shows a dip within a cell. That of the
        second is positive if a stretch of a road is closed there."""
        names = self._arguments(whole.dimension) if callable(self.function) else []
        if not set(names) & set(AXES):
            return None, None
        program = self._program(whole, span)
        if program and not any(programs.uses(program, slot) for slot in ranges_of(whole)):
            return None, None
        always = {programs.TIME: (-math.inf, math.inf)}
        if whole.dimension > 1 or (program and program.bounds(ranges_of(whole) | always)[0] > 0):
            return np.square, None

        def at_first(x: Any) -> Any:
            if program:
                return program.evaluate([x, x, x, np.full_like(x, t), x])
            return self.function(*(x if name == "x" else span[0] + t for name in names))

        values = ArrayFunction(self.name, at_first)(whole.centers[0])
        small = _NEARLY_ZERO * (values[np.isfinite(values)].max(initial=0) or 1)
        # Where k only touches 0, round-off makes a stretch of that too, but one within a far longer
        # stretch on which k is small.
        return np.square, lambda k: np.where(k <= 0, 1, np.where(k <= small, -1, 0))
