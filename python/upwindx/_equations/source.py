"""The `source` argument: the right-hand side s of u_t + div f(u) = s."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from upwindx import _core
from upwindx._formula import separation
from upwindx._formula.expression import Expression
from upwindx._formula.functions import ArrayFunction, LostFunction, UserFunction
from upwindx._mesh.grid import AXES, Grid
from upwindx._support import checks
from upwindx._support.checks import Array


def _arguments(function: Callable[..., Any], names: list[str]) -> list[str]:
    """Which of u, x, ..., t a function takes: by their names, or else by their number."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # a built-in one, such as np.sin
        return ["u"]
    kinds = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    needed = [p.name for p in parameters if p.kind in kinds and p.default is p.empty]
    if isinstance(function, np.ufunc | np.vectorize) or not needed:
        needed = ["_"] * getattr(function, "nin", len(needed) or 1)
    if set(needed) <= set(names):
        return needed
    if len(needed) in (1, len(names) - 1) and "u" not in needed:
        return ["u"] if len(needed) == 1 else names[1:]
    raise TypeError(
        f"source must be a function of (u) or of ({', '.join(names[1:])}), not of "
        f"({', '.join(needed)})"
    )


class Source(UserFunction):
    def __init__(self, given: str | Callable[..., Any], grid: Grid) -> None:
        names = ["u", *AXES[: grid.dimension], "t"]
        if isinstance(given, str):
            given = Expression(given, *names)
        elif not callable(given):
            raise TypeError(f"source must be a function or a formula, not {checks.describe(given)}")
        super().__init__("source", given)
        if not isinstance(given, LostFunction):
            self._terms(grid)  # for its errors

    def _bound(self, grid: Grid) -> tuple[Callable[..., Any], set[str]]:
        """It as a function of (u, *x, t), and the names that it depends on."""
        function, names = self.function, ["u", *AXES[: grid.dimension], "t"]
        if isinstance(function, Expression):
            return function, set(filter(function.uses, names))
        places = [names.index(name) for name in _arguments(function, names)]
        return lambda *values: function(*(values[k] for k in places)), {names[k] for k in places}

    def _terms(self, grid: Grid) -> list[separation.Term]:
        """Those with the group "xt" must be evaluated on the grid in every stage."""
        (function, used), d = self._bound(grid), grid.dimension
        if used <= {"u"}:
            return [{"u": lambda u: function(u, *[0.0] * (d + 1))}]
        if not used & {"u", "t"}:
            return [{"x": lambda *x: function(0.0, *x, 0.0)}]
        terms = _checked_terms(function, grid)
        if "u" not in used and (terms is None or any("xt" in term for term in terms)):
            return [{"xt": lambda *place: function(0.0, *place)}]
        if terms is None or any("u" in term and term.keys() & {"t", "xt"} for term in terms):
            raise ValueError("source must be a sum of terms s(x, t) and a(x) b(u)")
        return terms

    def attach(self, equation: _core.Equation, grid: Grid) -> _core.Equation:
        """`grid` holds the equation's own cells."""
        every = self._terms(grid)
        terms = [term for term in every if "xt" not in term]
        rest = separation.Sum(term for term in every if "xt" in term)

        def forcing(t: float, averages: Array) -> None:
            grid._average_into(ArrayFunction("source", lambda *x: rest.at(*x, t)), averages)

        grid._require_memory(2 * sum("x" in term for term in terms), "the source")
        products = []
        for term in terms:
            field = np.empty(grid.shape) if "x" in term else None
            if field is not None:
                grid._average_into(ArrayFunction("source", term["x"]), field)
            of_time, of_value = (
                ArrayFunction("source", term[g]) if g in term else None for g in "tu"
            )
            products.append((field, of_time, of_value))
        return equation.with_source(products, forcing if rest.terms else None)


def _checked_terms(function: Callable[..., Any], grid: Grid) -> list[separation.Term] | None:
    """Terms count only if they are finite, and add up to the function, at some points."""
    rng = np.random.default_rng(0)
    u, t = rng.random(64), float(rng.random())
    x = [rng.uniform(low, high, 64) for low, high in grid.bounds]
    values: dict[str, list[Any]] = {"u": [u], "x": x, "t": [np.full(64, t)], "xt": [*x, t]}
    try:
        with np.errstate(all="ignore"):
            terms = separation.separate(function, grid.dimension)
            products = [
                np.prod(
                    [np.full(64, factor(*values[g]), np.float64) for g, factor in term.items()], 0
                )
                for term in terms
            ]
            error = np.abs(np.sum(products, 0) - function(u, *x, t)).max()
    except Exception:  # any fault of the function's own shows when it is called in earnest
        return None
    return terms if error <= 1e-12 * np.abs(products).max() < np.inf else None
