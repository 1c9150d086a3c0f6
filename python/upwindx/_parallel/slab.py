"""One rank's share of a model: some rows along x, and the halo around them."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from upwindx import _core
from upwindx._equations.assembly import Assembly
from upwindx._equations.model import Model
from upwindx._equations.setup import ALONE, Setup
from upwindx._mesh import conditions
from upwindx._mesh.grid import Rows, aligned_on, require_arrays, values_on
from upwindx._support import checks
from upwindx._support.checks import Array

Message = tuple[int, slice]  # another rank, and some rows of this one's array


def _overlaps(wanted: range, owned: range, size: int) -> Iterator[tuple[slice, slice]]:
    """Where the rows in common lie in each of the two. The wanted ones may wrap round."""
    for shift in (-size, 0, size):
        first, end = max(wanted.start, owned.start + shift), min(wanted.stop, owned.stop + shift)
        if first < end:
            base = owned.start + shift
            yield slice(first - wanted.start, end - wanted.start), slice(first - base, end - base)


class Slab(Setup):
    ranks: Any

    def __init__(
        self, model: Model, method: str = "ssprk3", threads: int | None = None, ranks: Any = ALONE
    ) -> None:
        super().__init__(model, threads, ranks)
        size = model.grid.shape[0]
        if ranks.size > size:
            raise ValueError(f"{ranks.size} ranks need as many cells along x, but there are {size}")
        ends = [rank * size // ranks.size for rank in range(ranks.size + 1)]
        self._owned = list(itertools.starmap(range, itertools.pairwise(ends)))
        self.rows, self._method = slice(*ends[ranks.rank : ranks.rank + 2]), method
        self.grid = Rows(model.grid, self.rows)
        self._layout = dataclasses.replace(self.definition.layout, cells=self.grid.shape[0])

    @cached_property
    def _halo(self) -> _core.Halo:
        return super().bare.halo(self.rows.start, self.grid.shape[0], self._method)

    @property
    def _own_rows(self) -> slice:
        return slice(self._halo.before, self._halo.before + self.grid.shape[0])

    @property
    def own(self) -> Any:
        return ..., self._own_rows, *[slice(None)] * (self.grid.dimension - 1)

    @property
    def shape(self) -> tuple[int, ...]:
        rows = self._own_rows.stop + self._halo.after
        return (*self.definition.leading, rows, *self.grid.shape[1:])

    @cached_property
    def bare(self) -> _core.Equation:
        return super().bare.on_slab(self._halo)

    def ranges(self, u: Array) -> Array:
        ends = np.array(self.ranks.everyone(super().ranges(u)))
        return np.column_stack([ends[..., 0].min(axis=0), ends[..., 1].max(axis=0)])

    def compile(self, span: tuple[float, float], u: Array) -> _core.Equation:
        whole, size = self.model.grid, self.model.grid.shape[0]
        wanted = range(self.rows.start - self._halo.before, self.rows.stop + self._halo.after)
        held = [Rows(whole, rows) for _, rows in _overlaps(wanted, range(size), size)]
        assembly = Assembly(whole, span, self.threads, self.grid, held, self.peers)
        return self.definition.assemble(self.bare, assembly, lambda: self.ranges(u))

    def whole_scalars(self, own: Array) -> Array:
        ranks = self.ranks.everyone(self._layout.named(own))
        is_ring = self.definition.sides["x-"] == "periodic"
        whole: dict[str, Any] = {}
        for scalar in self._layout.scalars:
            parts = [named[scalar.name] for named in ranks]
            match scalar.kind:
                case "total":
                    whole[scalar.name] = sum(parts)
                case "lower_end":
                    whole[scalar.name] = lower_end = parts[0]
                case "upper_end":
                    whole[scalar.name] = lower_end if is_ring else parts[-1]
                case "per_cell":
                    whole[scalar.name] = np.concatenate(parts, axis=-1)
        return self.definition.layout.packed(whole)

    def own_scalars(self, whole: Array) -> Array:
        own = self.definition.layout.named(whole)
        for scalar in self._layout.scalars:
            if scalar.kind == "per_cell":
                own[scalar.name] = own[scalar.name][..., self.rows]
            elif scalar.kind == "total" and self.ranks.rank > 0:
                del own[scalar.name]
        return self._layout.packed(own)

    def select(self, name: str, values: object) -> NDArray[Any]:
        """They may also be given on the own rows alone."""
        array = aligned_on(self.model.grid, name, values)
        if array.shape == self.grid.shape:
            return array
        return values_on(self.model.grid, name, array)[self.rows]

    @cached_property
    def peers(self) -> Callable[[Array, Array], None]:  # type: ignore[override]
        size, me, row = self.model.grid.shape[0], self.ranks.rank, math.prod(self.grid.shape[1:])
        halos = self.ranks.everyone((self._halo.before, self._halo.after))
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
                for k in range(math.prod(self.definition.leading))
                for rank, rows in messages
            ]
            for messages in (sends, receives)
        )

        def exchange(u: Array, maxima: Array) -> None:
            messages = (sends, receives) if u.size else ((), ())
            ranks.exchange(u.reshape(-1, row), maxima, *messages)

        return exchange

    def gather(self, frames: Array, root: int | None) -> Array | None:
        """The frames of all ranks, on that one or on each."""
        ranks, shape = self.ranks, self.model.grid.shape
        with ranks.together():
            roots = (
                range(ranks.size)
                if root is None
                else [checks.integer("root", root, 0, ranks.size - 1)]
            )
            shares = list(enumerate(ranks.everyone(self.rows)))
            whole = ranks.rank in roots
            if whole:
                require_arrays(
                    self.model.grid,
                    math.prod(frames.shape[: -len(shape)]),
                    "gathering",
                    "save it instead",
                )
            u = np.empty((*frames.shape[: -len(shape)], *(shape if whole else [0])))
            pieces = (
                pair
                for pair_of_frames in zip(u, frames, strict=True)
                for pair in zip(*map(self.each, pair_of_frames), strict=True)
            )
            for frame, own in pieces:
                if whole:
                    frame[self.rows] = own
                sends = [
                    (rank, self.rows if whole else slice(None))
                    for rank in roots
                    if rank != ranks.rank
                ]
                receives = [share for share in shares if whole and share[0] != ranks.rank]
                ranks.exchange(frame if whole else own, np.empty(0), sends, receives)
        return u if whole else None

    def _summary(self, u: Array) -> tuple[float, ...]:
        sides = conditions.compile_sides(self.definition.sides | {"x-": "outflow", "x+": "outflow"})
        end = self._own_rows.stop
        *figures, variation = self._measure(u[self._own_rows], sides)
        if end < len(u):  # the faces towards the next rank
            pairs = (end - 1, end + 1), (end - 1, end), (end, end + 1)
            rows = (self._measure(u[first:last], sides)[3] for first, last in pairs)
            variation += next(rows) - sum(rows)
        masses, lows, highs, variations = np.transpose(self.ranks.everyone([*figures, variation]))
        return tuple(map(float, (masses.sum(), lows.min(), highs.max(), variations.sum())))
