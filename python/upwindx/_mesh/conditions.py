"""The `boundary` argument: what u is outside the grid, or what passes its sides."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from upwindx import _core
from upwindx._formula import programs
from upwindx._formula.expression import Expression
from upwindx._formula.functions import TimeFunction, UserFunction, parameter_names
from upwindx._formula.series import Series, labelled_values
from upwindx._formula.shape import Shape
from upwindx._mesh import labels
from upwindx._mesh.grid import AXES, Grid
from upwindx._mesh.remap import remap
from upwindx._support import checks
from upwindx._support.frozen import Frozen, spec_of

KINDS = ("periodic", "outflow", "wall")


class Flow(Frozen):
    """A boundary in 1D through which q passes in each unit of time, towards larger x.

    It is met exactly while the law can carry it. Otherwise as much passes as can, the run warns,
    and `solution.budget.shortfall` has the rest. q is a number, a `Series`, or a formula or
    function of t.
    """

    _value: float | TimeFunction

    def __init__(self, q: float | str | Callable[[float], float]) -> None:
        if isinstance(q, Series) and q.values.ndim > 1:
            raise ValueError("a flow must have one number for each time, not an array")
        self._set(_value=_of_time("the flow", Expression(q, "t") if isinstance(q, str) else q))

    @property
    def q(self) -> float | Callable[[float], float]:
        return self._value.function if isinstance(self._value, TimeFunction) else self._value

    def __repr__(self) -> str:
        return f"Flow({self._value!r})"


class Profile(UserFunction):
    """Values that vary along a side: an array, a `Series` of arrays, or a function whose arguments
    have the `names` of coordinates and t."""

    def __init__(self, name: str, function: Any) -> None:
        self.name, self.function = name, function

    def names(self, side: str, d: int) -> list[str]:
        """They go by their names, or else by their number."""
        known = [*AXES[:d], "t"]
        if isinstance(self.function, Expression):
            return list(self.function.variables)
        given = parameter_names(self.function)
        if set(given) <= set(known):
            return given
        if len(given) in (d, d + 1):
            return [name for name in known if name != side[0] or len(given) > d]
        raise TypeError(
            f"{self.name} must be a function of t, or of ({', '.join(known)}) or any of those by "
            f"name, not of ({', '.join(given)})"
        )


Condition = str | float | Flow | Callable[..., ArrayLike] | ArrayLike
Side = str | float | TimeFunction | Flow | Profile


def _of_time(name: str, given: Any) -> float | TimeFunction:
    if isinstance(given, Expression) and not given.uses("t"):
        given = given(0)
    return TimeFunction(name, given) if callable(given) else checks.finite(name, given)


def from_text(name: str, text: str, d: int) -> Side:
    if text in KINDS:
        return text
    axes = list(AXES[:d]) if d > 1 else []
    if text.strip().isalpha() and text.strip() not in ("t", "e", "pi", *axes):
        hint = checks.suggestion(text, KINDS)
        raise ValueError(
            f"unknown {name} {checks.describe(text)}: {hint}, a number, or a formula, "
            "function or table of t"
        )
    if any(map((formula := Expression(text, *axes, "t")).uses, axes)):
        return Profile(name, formula)
    return _of_time(name, Expression(text, "t"))


def _along(name: str, values: Any, side: str, grid: Grid, leading: int = 0) -> Any:
    others = [a for a in range(grid.dimension) if AXES[a] != side[0]]
    names = "".join(("ij" if grid.is_hexagonal else AXES)[a] for a in others)
    centers = None if grid.is_hexagonal else tuple(grid.centers[a] for a in others)
    array = labels.align(name, values, names, lambda: centers, leading)
    if (shape := array.shape[leading:]) != (wanted := tuple(grid.shape[a] for a in others)):
        raise ValueError(f"{name} has shape {shape}, but the side {side} has {wanted} cells")
    return checks.read_only(np.array(checks.finite_array(name, array)))


def _shape_on(side: str, shape: Shape, grid: Grid) -> str:
    """A shape is one in the coordinates along the side, unless it has entries for all the axes. It
    then has the values from just inside the grid, since its edge may lie on the side."""
    axes = AXES[: grid.dimension]
    try:
        return shape.formula(*axes.replace(side[0], ""))
    except ValueError:
        axis = axes.index(side[0])
        inwards = 1e-9 * grid.spacing[axis] + 4 * np.spacing(np.abs(grid.bounds[axis]).max())
        inside = f"({side[0]} {'+' if side[1] == '-' else '-'} {inwards})"
        return shape.formula(*(inside if x == side[0] else x for x in axes))


def _from_function(name: str, function: Any, side: str, grid: Grid) -> Side:
    d = grid.dimension
    if isinstance(function, Expression):
        return from_text(name, function.text, d)
    if d > 1 and isinstance(function, Shape):
        return from_text(name, _shape_on(side, function, grid), d)
    if isinstance(function, Series) and function.values.ndim > 1:
        if d == 1:
            raise ValueError(f"{name} must have one number for each time, not an array")
        values = _along(name, labelled_values(function), side, grid, 1)
        return Profile(name, Series(function.t, values, function.kind))
    names = parameter_names(function) if d > 1 else []
    if len(names) > 1:
        (profile := Profile(name, function)).names(side, d)  # for its errors
        return profile
    if names and names[0] in list(AXES[:d]) and names[0] != side[0]:
        message = (
            f"{name} has one argument, so that is t, although it is called {names[0]}; for values "
            f"along the side, make it a function of ({names[0]}, t)"
        )
        checks.warn(message)
    return TimeFunction(name, function)


def _side(name: str, condition: Any, side: str, grid: Grid) -> Side:
    if isinstance(condition, str):
        return from_text(name, condition, grid.dimension)
    if isinstance(condition, Flow):
        return condition
    if callable(condition):
        return _from_function(name, condition, side, grid)
    try:
        if grid.dimension > 1 and checks.real_array(name, condition).ndim > 0:
            return Profile(name, _along(name, condition, side, grid))
        return checks.finite(name, condition)
    except TypeError as error:
        if "has a unit" in str(error):
            raise
        raise TypeError(
            f'{name} must be "periodic", "outflow", "wall", a number, a Flow, a Series, or a '
            f'formula or function of t; or a dict of these with keys such as "x" and "x-", '
            f"not {checks.describe(condition)}"
        ) from None


def parse(boundary: Condition | Mapping[str, Condition], grid: Grid) -> dict[str, Side]:
    """The condition on each of x-, x+, y-, ... A side's own key overrides that of its axis, and
    a side that has neither is outflow."""
    axes = AXES[: grid.dimension]
    sides = [axis + end for axis in axes for end in "-+"]
    if not isinstance(boundary, Mapping):
        return {side: _side("boundary", boundary, side, grid) for side in sides}
    found: dict[str, Side] = dict.fromkeys(sides, "outflow")
    for key in boundary:
        checks.choice(f"boundary key for a {grid.dimension}D grid", key, [*axes, *sides])
    for key in sorted(boundary, key=len):
        for side in (side for side in sides if side.startswith(key)):
            found[side] = _side(f"boundary[{key!r}]", boundary[key], side, grid)
    return found


def given(side: Side) -> Any:
    """An argument that gives it."""
    return side.function if isinstance(side, UserFunction) else side


def spec(side: Side) -> Any:
    """As a case file gives it."""
    if isinstance(side, Flow):
        return {"flow": spec(side._value)}
    if isinstance(shape := getattr(side, "function", None), Shape):
        return spec_of(shape)
    return side.spec if isinstance(side, UserFunction) else side


def remapped(sides: Mapping[str, Side], grid: Grid) -> dict[str, Condition]:
    """An argument that gives these sides on a grid with other cells."""
    return {
        name: remap(given(side), np.delete(grid.shape, AXES.index(name[0])).tolist())
        for name, side in sides.items()
    }


def describe(sides: Mapping[str, Side]) -> Condition | dict[str, Condition]:
    """An argument that gives these sides."""
    conditions = {name: given(side) for name, side in sides.items()}
    first = conditions["x-"]

    def is_first(other: Any) -> bool:
        if isinstance(first, Expression) and isinstance(other, Expression):
            return first.text == other.text
        arrays = isinstance(first, np.ndarray) or isinstance(other, np.ndarray)
        return not arrays and bool(other == first)

    return first if all(map(is_first, conditions.values())) else conditions


def varies(side: Side) -> bool:
    """Whether it may, in time."""
    if isinstance(side, Profile):
        function = side.function
        return function.uses("t") if isinstance(function, Expression) else callable(function)
    return isinstance(side._value if isinstance(side, Flow) else side, TimeFunction)


def values(sides: Mapping[str, Side], t: float) -> list[float]:
    """The prescribed ones that are the same all along their side."""
    chosen = [side for side in sides.values() if isinstance(side, float | TimeFunction)]
    return [float(side(np.array([t]))[0]) if callable(side) else side for side in chosen]


def compile_sides(
    sides: Mapping[str, Side], span: tuple[float, float] | None = None
) -> _core.Boundary:
    """For a run over a `span`, t counts from its start, and the core can see into the functions."""

    def compile_side(side: Side) -> _core.Side:
        if side == "periodic":
            return _core.Side.periodic()
        if isinstance(side, str | Profile):  # a profile is put on top of an outflow side
            return _core.Side.wall() if side == "wall" else _core.Side.outflow()
        if isinstance(side, Flow):
            return compile_side(side._value).as_flow()
        if not isinstance(side, TimeFunction):
            return _core.Side.constant(side)
        if span is None:
            return _core.Side.varying(side)
        program = programs.program_of(
            side.function, [programs.TIME], {programs.TIME: span}, span[0]
        )
        if program is None:
            return _core.Side.varying(lambda elapsed: side(span[0] + elapsed))
        return _core.Side.formula(program)

    return _core.Boundary([compile_side(side) for side in sides.values()])
