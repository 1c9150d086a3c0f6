"""The `coefficient` argument: k in u_t + div(k f(u)) = 0."""

from collections.abc import Callable
from typing import Any

import numpy as np

from upwindx._equations.field import Field
from upwindx._formula.expression import Expression
from upwindx._formula.functions import parameter_names
from upwindx._formula.series import Series
from upwindx._mesh.grid import Grid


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
