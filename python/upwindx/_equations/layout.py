"""The scalars of a state, by name. The core's layout.hpp says how they are stored."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from upwindx import _core
from upwindx._support.checks import Array


@dataclass(frozen=True)
class Layout:
    scalars: Sequence[_core.Scalar]
    leading: tuple[int, ...]  # the number of species, if there are any
    cells: int  # for a scalar that each cell of a line has

    @cached_property
    def _places(self) -> tuple[dict[str, int | slice], int]:
        """Of each among those of one species, and their end."""
        places: dict[str, int | slice] = {}
        end = 0
        for scalar in self.scalars:
            by_cell = scalar.kind == "per_cell"
            places[scalar.name] = slice(end, end + self.cells) if by_cell else end
            end += self.cells if by_cell else 1
        return places, end

    @property
    def size(self) -> int:
        return math.prod(self.leading) * self._places[1]

    def named(self, values: Array) -> dict[str, Array]:
        """Views of values whose last axis holds all. It gives way to those of species and cells."""
        rows = values.reshape(*values.shape[:-1], *self.leading, -1)
        return {name: rows[..., place] for name, place in self._places[0].items()}

    def packed(self, named: Mapping[str, Array], *frames: int, missing: float = 0) -> Array:
        """The inverse of `named`, for one state or for a number of frames."""
        values = np.empty((*frames, self.size))
        for name, view in self.named(values).items():
            view[...] = named.get(name, missing)
        return values
