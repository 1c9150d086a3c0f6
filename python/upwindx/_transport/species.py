"""What a Transport model knows of each species."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from upwindx._equations.source import Source
from upwindx._formula.functions import parameter_names
from upwindx._formula.series import Series
from upwindx._mesh import conditions
from upwindx._mesh.grid import AXES, Grid
from upwindx._support import checks
from upwindx._transport import arrays
from upwindx._transport.formulas import Formula
from upwindx.fluxes import Flux


@dataclass(frozen=True, eq=False)
class Species:
    name: str  # empty for the one unknown of a model without species
    mobility: Formula | Flux
    velocity: tuple[
        Any, ...
    ]  # for each axis a Formula, an array at the faces, or a Series of those
    sides: dict[str, conditions.Side]
    source: Source | Formula | None


def by_name(what: str, given: Any, names: Sequence[str], optional: bool = False) -> list[Any]:
    """The entries of a dict over the species."""
    if not isinstance(given, Mapping):
        raise TypeError(
            f"{what} must be a dict over the species {', '.join(names)}, "
            f"not {checks.describe(given)}"
        )
    for key in given:
        checks.choice(f"species in {what}", key, names)
    if not optional and (missing := [name for name in names if name not in given]):
        raise ValueError(f"{what} has no entry for the species {missing[0]!r}")
    return [given.get(name) for name in names]


def boundaries(given: Any, names: Sequence[str]) -> list[Any]:
    """Each one's argument, from a dict over the species, or over sides whose values may be such."""
    if not isinstance(given, Mapping):
        return [given] * len(names)
    if given.keys() & set(names):
        return by_name("boundary", given, names)
    sides = {
        side: by_name(f"boundary[{side!r}]", value, names)
        if isinstance(value, Mapping)
        else [value] * len(names)
        for side, value in given.items()
    }
    return [{side: values[k] for side, values in sides.items()} for k in range(len(names))]


def _entries(name: str, given: Any, grid: Grid) -> list[Any]:
    listed = isinstance(given, list | tuple)
    if grid.dimension == 1:
        is_array = (
            listed and len(given) == grid.shape[0] + 1 and all(isinstance(v, Real) for v in given)
        )
        entries = list(given) if listed and not is_array and len(given) <= 3 else [given]
    else:
        entries = list(given) if listed or np.ndim(given) > 0 else [given]
    if len(entries) != grid.dimension:
        raise ValueError(
            f"{name} needs an entry for each of the grid's {grid.dimension} axes, "
            f"but has {len(entries)}"
        )
    return entries


@dataclass(frozen=True)
class Vocabulary:
    """The names that a model's formulas may use."""

    grid: Grid
    species: Sequence[str]  # ["u"] if it has none
    averages: Sequence[str]
    parameters: Mapping[str, Any]
    closed: arrays.Mask | None

    @property
    def _axes(self) -> list[str]:
        return list(AXES[: self.grid.dimension])

    def quantity(self, name: str, given: Any) -> Formula:
        steady = [key for key, value in self.parameters.items() if not isinstance(value, Series)]
        return Formula(
            f"what {name} averages",
            given,
            [*self.species, *self._axes, *steady],
            [list(self.species)][: len(self.species) == 1],
        )

    def mobility(self, species: str, given: Any) -> Formula | Flux:
        name = "mobility" + _of(species)
        if isinstance(given, Flux):
            if given.dimension != 1:
                raise ValueError(
                    f"{name} must be one function of u, not a flux of dimension {given.dimension}"
                )
            return given
        numbers = [key for key, value in self.parameters.items() if isinstance(value, float)]
        return Formula(name, given, ["u", *[species][: bool(species)], *numbers], [["u"]])

    def velocity(self, species: str, given: Any) -> tuple[Any, ...]:
        def component(axis: int, entry: Any) -> Any:
            name = (
                "velocity"
                + _of(species)
                + (f" along {AXES[axis]}" if self.grid.dimension > 1 else "")
            )
            if isinstance(entry, Series) and entry.values.ndim > 1:
                return arrays.at_faces(name, entry, self.grid, axis, self.closed)
            if not callable(entry) and not isinstance(entry, str) and np.ndim(entry) > 0:
                return arrays.at_faces(name, entry, self.grid, axis, self.closed)
            allowed = [*self._axes, "t", *self.averages, *self.parameters]
            # With averages, an unknown name is more likely one of those than a coordinate.
            return Formula(
                name, entry, allowed, [] if self.averages else [self._axes, [*self._axes, "t"]]
            )

        return tuple(
            component(*pair)
            for pair in enumerate(_entries("velocity" + _of(species), given, self.grid))
        )

    def source(self, species: str, given: Any) -> Source | Formula | None:
        """One that uses none of the model's own names is as that of `Model`."""
        own = {*self.species, *self.averages, *self.parameters} - {"u"}
        if isinstance(given, str) or (callable(given) and own & set(parameter_names(given))):
            return Formula("source" + _of(species), given, ["u", *self._axes, "t", *sorted(own)])
        return None if given is None else Source(given, self.grid)


def _of(species: str) -> str:
    return f" of {species}" if species else ""
