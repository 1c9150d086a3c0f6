"""Putting a model's coefficient, boundary values and source onto the core's bare equation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from upwindx import _core
from upwindx._equations.coefficient import Coefficient
from upwindx._equations.field import Field
from upwindx._formula.expression import Expression
from upwindx._formula.functions import TimeFunction
from upwindx._formula.series import Series
from upwindx._mesh import conditions
from upwindx._mesh.conditions import Profile, Side
from upwindx._mesh.grid import AXES, Grid, positions_of
from upwindx._support.checks import Array


class _SideField(Field):
    """A profile, on a grid with the other axes. A side of hexagons is taken as straight."""

    def __init__(self, side: str, profile: Profile, whole: Grid) -> None:
        axis, d = AXES.index(side[0]), whole.dimension
        others = [a for a in range(d) if a != axis]
        shape = [whole.shape[a] for a in others]
        hexagonal = whole.is_hexagonal
        self.grid = Grid(shape, [(0, shape[0])] if hexagonal else [whole.bounds[a] for a in others])
        function, self._timed = profile.function, True
        if isinstance(function, Series | np.ndarray):
            super().__init__(profile.name, function, self.grid)
            return
        names = profile.names(side, d)
        self._timed = function.uses("t") if isinstance(function, Expression) else "t" in names
        edge = ((0, whole.shape[axis]) if hexagonal else whole.bounds[axis])[side[1] == "+"]

        def on_the_side(*arguments: Any) -> Any:
            place = list(arguments[: d - 1])
            place.insert(axis, np.full_like(place[0], edge))
            place = positions_of(whole, [k - 0.5 for k in place]) if hexagonal else place
            known = dict(zip(AXES, place, strict=False), t=arguments[-1] if self._timed else 0)
            return function(*(known[name] for name in names))

        super().__init__(profile.name, on_the_side, self.grid)

    def _named(self, function: Callable[..., Any], names: list[str]) -> list[str]:
        return names if self._timed else names[:-1]


class _TimeField(Field):
    """A boundary value that is the same all along its side."""

    def _named(self, function: Callable[..., Any], names: list[str]) -> list[str]:
        return ["t"]


@dataclass(frozen=True)
class Assembly:
    """For one process of a run over a `span`, from whose start the core counts t. Among several, it
    has its `own` rows, those that it has `held` with its halo, and its `peers`."""

    whole: Grid
    span: tuple[float, float] = (0, 1)
    threads: int = 0
    own: Grid | None = None
    held: Sequence[Grid] = ()
    peers: Callable[[Array, Array], None] | None = None
    varied: Sequence[str] = ()  # the parameters whose gradients are to be taken

    def with_coefficient(
        self, equation: _core.FilteredEquation, field: Coefficient, t: float = 0
    ) -> _core.Equation:
        """The coefficient is first looked at at t."""
        pieces = field.pieces(self.held or [self.whole], self.whole, self.span, t, self.threads)
        return equation.with_coefficient(pieces, t, self.peers, self.threads)

    def side_values(self, name: str, side: Side) -> _core.Source | None:
        """None unless u is given there."""
        field: Field
        if isinstance(side, Profile):
            field = _SideField(name, side, self.whole)
            grid = field.grid
        elif isinstance(side, float | TimeFunction):
            shape = [n for x, n in zip(AXES, self.whole.shape, strict=False) if x != name[0]] or [1]
            grid = Grid(shape, [(0, 1)] * len(shape))
            function = conditions.given(side)
            field = _TimeField(f"the boundary value at {name}", function, grid)
        else:
            return None
        return field.compile(grid, grid, self.span, (0, 1), self.threads)

    def with_profiles(self, equation: _core.Equation, sides: Mapping[str, Side]) -> _core.Equation:
        profiles = [
            self.side_values(name, side) if isinstance(side, Profile) else None
            for name, side in sides.items()
        ]
        return equation.with_profiles(profiles) if any(profiles) else equation

    def with_source(
        self, equation: _core.Equation, field: Field, values: tuple[float, float] = (0, 1)
    ) -> _core.Equation:
        """For a run from such values of u."""
        return equation.with_source(
            field.compile(self.own or self.whole, self.whole, self.span, values, self.threads), 0
        )
