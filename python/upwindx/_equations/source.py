"""The `source` argument: the right-hand side s of u_t + div f(u) = s."""

from collections.abc import Callable
from typing import Any

from upwindx._equations.field import Field
from upwindx._formula.functions import parameter_names
from upwindx._mesh.grid import Grid


class Source(Field):
    _unknowns = ("u",)

    def __init__(self, given: Any, grid: Grid) -> None:
        super().__init__("source", given, grid)

    def _named(self, function: Callable[..., Any], names: list[str]) -> list[str]:
        """By their names, or else by their number."""
        needed = parameter_names(function)
        if set(needed) <= {"u", *names}:
            return needed
        if len(needed) in (1, len(names)) and "u" not in needed:
            return ["u"] if len(needed) == 1 else names
        # Other names may stand for the unknown, if the rest are known.
        if set(needed[1:]) <= set(names):
            return ["u", *needed[1:]]
        raise TypeError(
            f"source must be a function of (u) or of ({', '.join(names)}), or of any of those by "
            f"name, not of ({', '.join(needed)})"
        )
