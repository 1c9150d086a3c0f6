"""One process's share of a model: some rows along x, and the halo around them."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from upwindx import _core
from upwindx._equations.assembly import Assembly
from upwindx._equations.model import Model
from upwindx._mesh import conditions
from upwindx._mesh.grid import Grid
from upwindx._parallel.communication import ALONE, Alone, Message
from upwindx._support import memory
from upwindx._support.checks import Array


class _Rows(Grid):
    """Some rows of a grid, with the very same cells, to average functions over."""

    _whole: Grid

    def __init__(self, whole: Grid, rows: slice) -> None:
        shape = (rows.stop - rows.start, *whole.shape[1:])
        self._set(_whole=whole, _first_row=rows.start, shape=shape, bounds=whole.bounds)

    @property
    def spacing(self) -> tuple[float, ...]:
        return self._whole.spacing

    def _positions(self, index: Sequence[NDArray[Any]]) -> list[Array]:
        return self._whole._positions([index[0] + self._first_row, *index[1:]])

    @property
    def _whole_shape(self) -> tuple[int, ...]:
        return self._whole.shape

    def _blocks(self) -> tuple[Array, Array]:
        return self._whole._blocks()

    @cached_property
    def _compiled(self) -> _core.Grid:
        return self._whole._compiled.with_rows(self.shape[0])


def _overlaps(wanted: range, owned: range, size: int) -> Iterator[tuple[slice, slice]]:
    """Where the rows in common lie in each of the two. The wanted ones may wrap round."""
    for shift in (-size, 0, size):
        first, end = max(wanted.start, owned.start + shift), min(wanted.stop, owned.stop + shift)
        if first < end:
            base = owned.start + shift
            yield slice(first - wanted.start, end - wanted.start), slice(first - base, end - base)


class Slab:
    """A single process has all rows and no halo. `rows` are this one's in the whole grid, `own`
    picks them from an array of its `shape`, and `grid` has just their cells."""

    def __init__(
        self, model: Model, method: str = "ssprk3", threads: int | None = None, ranks: Alone = ALONE
    ) -> None:
        self.model, self.ranks, self.threads = model, ranks, threads or ranks.threads
        if ranks.complaint and ranks.rank == 0:
            warnings.warn(ranks.complaint, RuntimeWarning, stacklevel=4)
        size = model.grid.shape[0]
        if ranks.size > size:
            raise ValueError(f"{ranks.size} ranks need as many cells along x, but there are {size}")
        ends = [rank * size // ranks.size for rank in range(ranks.size + 1)]
        self._owned = list(itertools.starmap(range, itertools.pairwise(ends)))
        self.rows, self._method = slice(*ends[ranks.rank : ranks.rank + 2]), method
        self.grid = model.grid if ranks.size == 1 else _Rows(model.grid, self.rows)

    @cached_property
    def _found_halo(self) -> _core.Halo:
        return self.model._bare(self.threads).halo(
            self.rows.start, self.grid.shape[0], self._method
        )

    @property
    def _halo(self) -> tuple[int, int]:
        return (self._found_halo.before, self._found_halo.after) if self.ranks.size > 1 else (0, 0)

    @property
    def _own_rows(self) -> slice:
        return slice(self._halo[0], self._halo[0] + self.grid.shape[0])

    @property
    def own(self) -> tuple[Any, ...]:
        return ..., self._own_rows, *[slice(None)] * (self.grid.dimension - 1)

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.model._leading, self.grid.shape[0] + sum(self._halo), *self.grid.shape[1:])

    def each(self, u: Array) -> list[Array]:
        """The array of each species, or the only one."""
        return list(u) if self.model.species else [u]

    @cached_property
    def bare(self) -> _core.Equation:
        """As the model's, with t as that has it."""
        whole = self.model._bare(self.threads)
        return whole if self.ranks.size == 1 else whole.on_slab(self._found_halo)

    def compile(self, span: tuple[float, float], u: Array) -> _core.Equation:
        """For a run over that span, with t counted from its start. u has the slab's shape."""
        model, size, (before, after) = self.model, self.model.grid.shape[0], self._halo
        wanted = range(self.rows.start - before, self.rows.stop + after)
        held = [_Rows(model.grid, rows) for _, rows in _overlaps(wanted, range(size), size)]
        assembly = Assembly(
            model.grid, span, self.threads, self.grid, held if self.peers else (), self.peers
        )

        def ranges() -> Array:
            ends = np.array(
                self.ranks.everyone([(v.min(), v.max()) for v in self.each(u[self.own])])
            )
            return np.column_stack([ends[..., 0].min(axis=0), ends[..., 1].max(axis=0)])

        return model._assemble(self.bare, assembly, ranges)

    @property
    def _shared(self) -> int:
        """How many of a species' scalars are not those of one cell."""
        return 2 * self.model.grid.dimension + (4 if self.model._has_flow() else 2)

    @property
    def scalars(self) -> int:
        """How many the whole equation has."""
        d, cells = self.model.grid.dimension, self.model.grid.shape[0]
        each = self._shared + (cells if d == 1 and self.model._source else 0)
        return each * math.prod(self.model._leading)

    def whole_scalars(self, own: Array) -> Array:
        """The sides along x belong to the first and the last rank, and the rest adds up."""
        if self.ranks.size == 1:
            return own
        parts = self.ranks.everyone(own.reshape(math.prod(self.model._leading), -1))
        shared, ring = self._shared, self.model._sides["x-"] == "periodic"
        whole = np.hstack([sum(p[:, :shared] for p in parts), *(p[:, shared:] for p in parts)])
        whole[:, 0], whole[:, 1] = parts[0][:, 0], parts[0][:, 0] if ring else parts[-1][:, 1]
        return whole.reshape(-1)

    def own_scalars(self, whole: Array) -> Array:
        rows, shared = whole.reshape(math.prod(self.model._leading), -1), self._shared
        own = np.hstack([rows[:, :shared], rows[:, shared:][:, self.rows]])
        own[:, 2:shared] *= self.ranks.rank == 0
        return own.reshape(-1)

    def require_memory(self, arrays: int, what: str, advice: str = "use fewer cells") -> None:
        """For arrays on the own rows of each rank on this node. It is quick."""
        memory.require(
            8.0 * arrays * math.prod(self.model._leading + self.grid.shape),
            what,
            advice,
            self.ranks.on_node,
        )

    def engine_bytes(self, equation: _core.Equation, arrays: int) -> float:
        """For the engine, and that many arrays."""
        bare = self.ranks.size == 1 and self.model._is_plain()
        engine = self.model._engine_bytes if bare else equation.work_bytes
        return engine + 8.0 * arrays * math.prod(self.shape)

    def require_engine_memory(self, equation: _core.Equation, arrays: int) -> None:
        self.model._require_engine_room(self.engine_bytes(equation, arrays), self.ranks.on_node)

    def select(self, name: str, values: object) -> NDArray[Any]:
        """The own rows of values that are given on the whole grid, or on those rows alone."""
        array = self.model.grid._aligned(name, values)
        if array.shape == self.grid.shape:
            return array
        return self.model.grid._field(name, array)[self.rows]

    @cached_property
    def peers(self) -> Callable[[Array, Array], None] | None:
        """What the core calls between the stages."""
        if self.ranks.size == 1:
            return None
        size, me, row = self.model.grid.shape[0], self.ranks.rank, math.prod(self.grid.shape[1:])
        halos = self.ranks.everyone(self._halo)
        held = [
            range(o.start - a, o.stop + b) for o, (a, b) in zip(self._owned, halos, strict=True)
        ]
        sends: list[Message] = []
        receives: list[Message] = []
        for rank in (rank for rank in range(self.ranks.size) if rank != me):
            receives += [(rank, to) for to, _ in _overlaps(held[me], self._owned[rank], size)]
            for _, rows in _overlaps(held[rank], self._owned[me], size):
                sends.append((rank, slice(rows.start + halos[me][0], rows.stop + halos[me][0])))
        ranks, length = self.ranks, len(held[me])
        # The rows of the species follow one another.
        sends, receives = (
            [
                (rank, slice(rows.start + k * length, rows.stop + k * length))
                for k in range(math.prod(self.model._leading))
                for rank, rows in messages
            ]
            for messages in (sends, receives)
        )

        def exchange(u: Array, maxima: Array) -> None:
            messages = (sends, receives) if u.size else ((), ())
            ranks.exchange(u.reshape(-1, row), maxima, *messages)

        return exchange

    def fill_halo(self, u: Array) -> None:
        if self.peers:
            self.peers(u, np.empty(0))

    def summary(self, u: Array) -> Array:
        """The mass, the bounds and the variation of the whole grid, each for every species. They
        are NaN if u is not finite."""
        return np.transpose([self._summary(v) for v in self.each(u)]).reshape(
            4, *self.model._leading
        )

    def _summary(self, u: Array) -> list[float]:
        grid, sides = self.model.grid._compiled, self.model._compiled_boundary
        if self.ranks.size > 1:
            sides = conditions.compile_sides(self.model._sides | {"x-": "outflow", "x+": "outflow"})

        def measure(first: int, end: int) -> tuple[float, ...]:
            try:
                return _core.summary(grid.with_rows(end - first), sides, u[first:end], self.threads)
            except ValueError:
                return (math.nan,) * 4

        end = self._own_rows.stop
        *figures, variation = measure(self._own_rows.start, end)
        if end < len(u):  # the faces towards the next rank
            rows = (
                measure(*pair)[3] for pair in ((end - 1, end + 1), (end - 1, end), (end, end + 1))
            )
            variation += next(rows) - sum(rows)
        masses, lows, highs, variations = np.transpose(self.ranks.everyone([*figures, variation]))
        return [float(x) for x in (masses.sum(), lows.min(), highs.max(), variations.sum())]
