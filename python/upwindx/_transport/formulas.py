"""Formulas and functions of a Transport model's own names."""

import keyword
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from upwindx._formula import expression
from upwindx._formula.expression import Expression
from upwindx._formula.functions import LostFunction, UserFunction, parameter_names
from upwindx._formula.series import Series
from upwindx._formula.shape import Shape
from upwindx._mesh.grid import AXES
from upwindx._support import checks

_TAKEN = {*"xyztu", *expression.CONSTANTS, *expression.FUNCTIONS}
# In a case file, a table of species could not be told from one of these.
_KEYS = {"all", "expression", "file", "flow", "kind", "name", "python", "values"}


def check_names(species: Iterable[Any], *others: Iterable[Any]) -> None:
    seen: set[str] = set()
    for name in (*species, *(name for names in others for name in names)):
        if not (
            isinstance(name, str) and name.isidentifier() and name.isascii()
        ) or keyword.iskeyword(name):
            raise ValueError(f"{checks.describe(name)} cannot be a name; use letters, digits and _")
        if name in _TAKEN or name in seen:
            raise ValueError(
                f"the name {name!r} is taken; each must differ from x, y, z, t, u, "
                "the functions and the others"
            )
        seen.add(name)
    folded = [name.lower() for name in species]
    for name in folded:
        if name in _KEYS | set("xyzt") or folded.count(name) > 1:
            raise ValueError(
                f"a species cannot be called {name!r}, which a case file would misread"
            )


class Formula(UserFunction):
    """`names` are what its function takes. One whose arguments have other names takes the list
    among `by_count` that has as many."""

    def __init__(
        self, name: str, given: Any, allowed: Collection[str], by_count: Iterable[list[str]] = ()
    ) -> None:
        if isinstance(given, Shape) and "t" in allowed:  # what may vary in time is a field
            given = given.formula(*(x for x in AXES if x in allowed))
        if isinstance(given, str):
            try:
                whole = Expression(given, *allowed)
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
            given = Expression(given, *filter(whole.uses, allowed))
        elif not callable(given):
            given = Expression(repr(checks.finite(name, given)))
        super().__init__(name, given)
        self.names = self._find_names(allowed, by_count)

    def _find_names(self, allowed: Collection[str], by_count: Iterable[list[str]]) -> list[str]:
        if isinstance(self.function, Expression | Series | LostFunction):
            return (
                ["t"]
                if isinstance(self.function, Series)
                else list(getattr(self.function, "variables", []))
            )
        needed = parameter_names(self.function)
        if not (unknown := [name for name in needed if name not in allowed]):
            return needed
        # A misspelt name must not turn into a coordinate.
        near = checks.near(unknown[0], [name for name in allowed if len(name) > 1], 0.6)
        for names in by_count:
            if (
                len(names) == len(needed)
                and near is None
                and set(needed) - set(unknown) <= set(names)
            ):
                return names
        raise ValueError(
            f"{self.name} has the unknown argument {unknown[0]!r}: "
            f"{checks.suggestion(unknown[0], allowed)}"
        )

    def __getstate__(self) -> Any:
        return super().__getstate__(), self.names

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state[0])
        self.names = state[1]

    @property
    def given(self) -> Any:
        return self.function.text if isinstance(self.function, Expression) else self.function

    def bind(self, known: Mapping[str, float | Series]) -> tuple[Callable[..., Any], list[str]]:
        """The function of the names that are not known, and those. A Series needs t."""
        if isinstance(self.function, LostFunction):
            self.function()
        fixed = {name: known[name] for name in self.names if name in known}
        if not fixed:
            return self.function, self.names
        free = [name for name in self.names if name not in fixed]
        if "t" not in free and any(isinstance(value, Series) for value in fixed.values()):
            free.append("t")

        def bound(*arguments: Any) -> Any:
            values: dict[str, Any] = dict(zip(free, arguments, strict=True))
            values |= {k: v(values["t"]) if isinstance(v, Series) else v for k, v in fixed.items()}
            return self.function(*(values[name] for name in self.names))

        return bound, free
