"""The rows of a model's table of arguments.

Its checks, `replace`, `repr`, pickles, `parameters` and case files all follow from that table.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from upwindx import _core
from upwindx._equations import parameters
from upwindx._equations.coefficient import Coefficient
from upwindx._equations.field import Field
from upwindx._equations.parameters import Part
from upwindx._equations.source import Source
from upwindx._mesh import conditions
from upwindx._mesh.grid import Grid
from upwindx._mesh.remap import remap
from upwindx._support import checks
from upwindx._support.frozen import spec_of
from upwindx.filters import Filter


def per_species(value: Any, function: Callable[[Any], Any]) -> Any:
    """Of a value, or of each in a dict over the species. None stays."""
    if isinstance(value, dict):
        return {name: per_species(entry, function) for name, entry in value.items()}
    return None if value is None else function(value)


@dataclass(frozen=True)
class Argument:
    """One that is kept as `check(name, given)` returns it."""

    name: str
    check: Callable[[str, Any], Any] = lambda name, given: given
    _: KW_ONLY
    key_of: str = ""  # the section of a case file in which it is a key; or else it is a section
    role: str = ""  # by which the core knows its parameters, if it has any

    @property
    def section(self) -> str:
        return self.key_of or self.name

    def parse(self, given: Any, grid: Grid) -> Any:
        """The value that is kept, which the other methods take."""
        return self.check(self.name, given)

    def given(self, value: Any) -> Any:
        return value

    def remapped(self, value: Any, grid: Grid) -> dict[str, Any]:
        """If it can hold arrays: what gives it on the same domain with other cells."""
        return {}

    def spec(self, value: Any) -> Any:
        """As a case file gives it."""
        return spec_of(value) or value

    def parts(self, value: Any) -> dict[str, Part]:
        return {self.name: Part(value, self.role)} if self.role else {}


@dataclass(frozen=True, kw_only=True)
class FieldArgument(Argument):
    """One that varies in space and time, or None."""

    field: Callable[[Any, Grid], Field]

    def parse(self, given: Any, grid: Grid) -> Any:
        return None if given is None else self.field(given, grid)

    def given(self, value: Any) -> Any:
        return per_species(value, lambda field: field.given)

    def remapped(self, value: Any, grid: Grid) -> dict[str, Any]:
        return {self.name: per_species(value, lambda field: remap(field.given, grid.shape))}

    def spec(self, value: Any) -> Any:
        return per_species(value, lambda field: field.spec)

    def parts(self, value: Any) -> dict[str, Part]:
        return {} if value is None else super().parts(value.function)


class _Boundary(Argument):
    """It keeps the condition at each side, or a dict of those over the species."""

    def parse(self, given: Any, grid: Grid) -> Any:
        return conditions.parse(given, grid)

    def given(self, value: Any) -> Any:
        if "x-" in value:
            return conditions.describe(value)
        return {name: conditions.describe(sides) for name, sides in value.items()}

    def remapped(self, value: Any, grid: Grid) -> dict[str, Any]:
        if "x-" in value:
            return {self.name: conditions.remapped(value, grid)}
        return {self.name: {k: conditions.remapped(sides, grid) for k, sides in value.items()}}

    def spec(self, value: Any) -> Any:
        if "x-" in value:
            return per_species(value, conditions.spec)
        sides = next(iter(value.values()))
        return {side: {k: conditions.spec(value[k][side]) for k in value} for side in sides}

    def parts(self, value: Any) -> dict[str, Part]:
        return parameters.of_sides(value, 0)


def instance(kind: type, example: str) -> Callable[[str, Any], Any]:
    return functools.partial(checks.instance, kind=kind, example=example)


def choice(allowed: Mapping[str, Any] | Sequence[str]) -> Callable[[str, Any], str]:
    return functools.partial(checks.choice, allowed=allowed)


def order_up_to(highest: int) -> Argument:
    def check(name: str, given: Any) -> int:
        if (order := checks.integer(name, given, 1, highest)) in (3, 4):
            raise ValueError(f"order must be 1, 2 or 5, not {order}")
        return order

    return Argument("order", check, key_of="model")


def _tolerance(name: str, given: Any) -> float:
    if not 1e-15 <= (tolerance := checks.finite(name, given)) <= 0.1:
        raise ValueError(f"tolerance must be between 1e-15 and 0.1, not {tolerance}")
    return tolerance


GRID = Argument("grid", instance(Grid, "Grid(400, (-1, 1))"))
FILTER = Argument("filter", instance(Filter, "filters.exponential(0.1)"), role="filter")
BOUNDARY = _Boundary("boundary")
LIMITER = Argument("limiter", choice(_core.Limiter.__members__), key_of="model")
ENGINE = Argument("engine", choice(_core.EngineKind.__members__), key_of="model")
TOLERANCE = Argument("tolerance", _tolerance, key_of="model")
SOURCE = FieldArgument("source", field=Source, role="source 0")
COEFFICIENT = FieldArgument("coefficient", field=Coefficient, role="coefficient")
