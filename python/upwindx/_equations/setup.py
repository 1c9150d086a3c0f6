"""A model that is set up for a run in one process. `_parallel` extends both classes for MPI."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from upwindx import _core
from upwindx._equations.assembly import Assembly
from upwindx._equations.model import Model, definition_of
from upwindx._mesh.grid import values_on
from upwindx._support import memory
from upwindx._support.checks import Array
from upwindx._support.frozen import core_of

T = TypeVar("T")


class Alone:
    """The processes of a run, if there is only one."""

    rank, size = 0, 1
    on_node = 1  # those that share this one's memory
    threads = 0  # by default

    def set_up(self, model: Model, method: str, threads: int | None) -> Setup:
        return Setup(model, threads, self)

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        yield

    def everyone(self, value: T) -> list[T]:
        return [value]

    def first(self, action: Callable[[], T]) -> T:
        """The first process acts, and all wait for its answer."""
        answers: list[Any] = self.everyone(action() if self.rank == 0 else None)
        answer: T = answers[0]
        return answer


ALONE = Alone()


class Setup:
    """It computes the `rows` along x, which make up `grid`. `own` picks those from an array of its
    `shape`. Here they are the whole."""

    own: Any = ...
    peers: Callable[[Array, Array], None] | None = None  # what the core calls between the stages

    def __init__(self, model: Model, threads: int | None = None, ranks: Alone = ALONE) -> None:
        self.model, self.definition = model, definition_of(model)
        self.ranks, self.threads = ranks, threads or ranks.threads
        self.grid, self.rows = model.grid, slice(0, model.grid.shape[0])

    @property
    def shape(self) -> tuple[int, ...]:
        return self.definition.frame_shape

    @property
    def bare(self) -> _core.Equation:
        return self.definition.bare(self.threads)  # type: ignore[no-any-return]

    def each(self, u: Array) -> list[Array]:
        """The array of each species, or the only one."""
        return list(u) if self.definition.species else [u]

    def ranges(self, u: Array) -> Array:
        return np.array([(v.min(), v.max()) for v in self.each(u[self.own])])

    def compile(self, span: tuple[float, float], u: Array) -> _core.Equation:
        """For a run from u over that span, with t counted from its start."""
        assembly = Assembly(self.grid, span, self.threads)
        return self.definition.prepared(assembly, lambda: self.ranges(u))

    def whole_scalars(self, own: Array) -> Array:
        return own

    def own_scalars(self, whole: Array) -> Array:
        return whole

    def select(self, name: str, values: object) -> NDArray[Any]:
        """The own rows of values on the grid."""
        return values_on(self.grid, name, values)

    def fill_halo(self, u: Array) -> None:
        if self.peers:
            self.peers(u, np.empty(0))

    def require_memory(self, arrays: int, what: str, advice: str = "use fewer cells") -> None:
        """For arrays on the own rows. It is quick."""
        size = 8.0 * arrays * math.prod(self.definition.leading + self.grid.shape)
        memory.require(size, what, advice, self.ranks.on_node)

    def engine_bytes(self, equation: _core.Equation, arrays: int) -> float:
        """For the engine, and that many arrays."""
        is_known = self.grid is self.model.grid and self.definition.is_plain()
        engine = self.definition.engine_bytes if is_known else equation.work_bytes
        return engine + 8.0 * arrays * math.prod(self.shape)

    def require_engine_memory(self, equation: _core.Equation, arrays: int) -> None:
        self.definition.require_bytes(self.engine_bytes(equation, arrays), self.ranks.on_node)

    def summary(self, u: Array) -> Array:
        """The mass, the bounds and the variation of the whole grid, each for every species. They
        are NaN if u is not finite."""
        figures = np.transpose([self._summary(v) for v in self.each(u)])
        return figures.reshape(4, *self.definition.leading)

    def _summary(self, u: Array) -> tuple[float, ...]:
        return self._measure(u, self.definition.compiled_boundary)

    def _measure(self, rows: Array, sides: _core.Boundary) -> tuple[float, ...]:
        grid = core_of(self.model.grid).with_rows(len(rows))
        try:
            return _core.summary(grid, sides, rows, self.threads)
        except ValueError:
            return (math.nan,) * 4
