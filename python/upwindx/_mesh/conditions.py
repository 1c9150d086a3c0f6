"""The `boundary` argument: what u is outside the grid."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from upwindx import _core
from upwindx._formula import programs
from upwindx._formula.expression import Expression
from upwindx._formula.functions import TimeFunction
from upwindx._formula.series import Series
from upwindx._mesh.grid import AXES
from upwindx._support import checks

Condition = str | float | Callable[[float], float]
Side = str | float | TimeFunction


def from_text(name: str, text: str) -> Side:
    kinds = ["periodic", "outflow"]
    if text in kinds:
        return text
    if text.strip().isalpha() and text.strip() not in ("t", "e", "pi"):
        hint = checks.suggestion(text, kinds)
        raise ValueError(
            f"unknown {name} {checks.describe(text)}: {hint}, a number, or a formula, "
            "function or table of t"
        )
    formula = Expression(text, "t")
    return TimeFunction(name, formula) if formula.uses("t") else checks.finite(name, formula(0))


def _side(name: str, condition: Any) -> Side:
    if isinstance(condition, str):
        return from_text(name, condition)
    if isinstance(condition, Series) and condition.values.ndim > 1:
        raise ValueError(f"{name} must have one number for each time, not an array")
    if callable(condition):
        return TimeFunction(name, condition)
    try:
        return checks.finite(name, condition)
    except TypeError as error:
        if "has a unit" in str(error):
            raise
        raise TypeError(
            f'{name} must be "periodic", "outflow", a number, a Series, or a formula or function '
            f'of t; or a dict of these with keys such as "x" and "x-", '
            f"not {checks.describe(condition)}"
        ) from None


def parse(boundary: Condition | Mapping[str, Condition], dimension: int) -> dict[str, Side]:
    """The condition on each of x-, x+, y-, ... A side's own key overrides that of its axis, and
    a side that has neither is outflow."""
    axes = AXES[:dimension]
    names = [axis + end for axis in axes for end in "-+"]
    if not isinstance(boundary, Mapping):
        return dict.fromkeys(names, _side("boundary", boundary))
    given = {
        checks.choice(f"boundary key for a {dimension}D grid", key, [*axes, *names]): _side(
            f"boundary[{key!r}]", condition
        )
        for key, condition in boundary.items()
    }
    return {name: given.get(name, given.get(name[0], "outflow")) for name in names}


def describe(sides: Mapping[str, Side]) -> Condition | dict[str, Condition]:
    """An argument that gives these sides."""
    conditions = {
        name: side.function if isinstance(side, TimeFunction) else side
        for name, side in sides.items()
    }
    first = conditions["x-"]
    return first if all(condition == first for condition in conditions.values()) else conditions


def values(sides: Mapping[str, Side], t: float) -> list[float]:
    """The prescribed ones."""
    given = [side for side in sides.values() if not isinstance(side, str)]
    return [float(side(np.array([t]))[0]) if callable(side) else side for side in given]


def compile_sides(
    sides: Mapping[str, Side], span: tuple[float, float] | None = None
) -> _core.Boundary:
    """For a run over a `span`, t counts from its start, and the core can see into the functions."""

    def compile_side(side: Side) -> _core.Side:
        if isinstance(side, str):
            return _core.Side.periodic() if side == "periodic" else _core.Side.outflow()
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
