"""What `solve`, files and gradients need to know of any model.

A public model is a signature and its help text. It holds a `Definition`, which does the work.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from upwindx import _core
from upwindx._equations.arguments import Argument
from upwindx._equations.assembly import Assembly
from upwindx._equations.layout import Layout
from upwindx._equations.parameters import Part
from upwindx._formula.expression import Expression
from upwindx._formula.series import Series
from upwindx._mesh import conditions
from upwindx._mesh.conditions import Flow, Side
from upwindx._mesh.grid import Grid, placement_of, require_arrays, values_on
from upwindx._support import memory
from upwindx._support.checks import Array
from upwindx._support.frozen import Frozen
from upwindx.filters import Filter
from upwindx.kernels import Kernel

Ranges = Callable[[], Array]  # gives the least and the greatest value of each species' data


class Definition:
    """It has an attribute for each row of its `table`, of which the first names the model's own
    section of a case file. A new one needs that table and `build`; the rest has defaults."""

    table: ClassVar[Sequence[Argument]]
    variant: ClassVar[str | None] = None  # the key `model` there, if models share that section
    labels = ("x", "u")  # of the first axis and the unknown, in pictures
    flow_sign = 1  # of the flux, against what the core counts at each side
    takes_roots = False  # of a coefficient
    gains_order_from_filter = False  # whether order 1 is second order for a wide filter
    not_monotone: str | None = None  # the reason, if that is so at any order
    species: tuple[str, ...] = ()  # the names of its unknowns, if it has several
    grid: Grid
    boundary: Any
    order: int
    limiter: str
    engine: str  # as it was asked for
    tolerance: float
    source: Any = None
    coefficient: Any = None

    def __init__(self, given: Mapping[str, Any]) -> None:
        for row in self.table:
            setattr(self, row.name, row.parse(given[row.name], given["grid"]))
        if self.order != 2 and self.limiter != "minmod":
            raise ValueError(
                f"limiter {self.limiter!r} needs order=2; order {self.order} has no slopes"
            )
        self._kept: dict[str, Any] = {}

    # What follows from the table.

    def arguments(self) -> dict[str, Any]:
        return {row.name: row.given(getattr(self, row.name)) for row in self.table}

    def nonempty_arguments(self) -> dict[str, Any]:
        return {
            name: given
            for name, given in self.arguments().items()
            if given is not None and not (isinstance(given, dict) and not given)
        }

    @classmethod
    def arguments_in(cls, attributes: Mapping[str, Any]) -> dict[str, Any]:
        """From the attributes that a pickle of release 0.1.0 has in their place."""
        kept = {name.lstrip("_"): value for name, value in attributes.items()}
        kept = {"boundary": kept["sides"], "average": kept.get("kind")} | kept
        return {row.name: row.given(kept.get(row.name)) for row in cls.table}

    def replaced(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        reset = {"limiter": "minmod"} if changes.get("order", 2) != 2 else {}
        return {**self.arguments(), **reset, **changes}

    def shown(self) -> dict[str, str]:
        """The arguments that `repr` lists."""
        return {name: repr(given) for name, given in self.nonempty_arguments().items()}

    def arrays_on(self, grid: Grid) -> dict[str, Any]:
        """Its arguments that can hold arrays, for the same domain with other cells."""
        found = (row.remapped(getattr(self, row.name), grid) for row in self.table)
        return {name: given for each in found for name, given in each.items()}

    def parts(self, varied: Sequence[str] = ()) -> dict[str, Part]:
        """Those that can have parameters. The roles are for a run in which these are varied."""
        found = (row.parts(getattr(self, row.name)) for row in self.table)
        return {name: part for each in found for name, part in each.items()}

    def arguments_for(self, parts: Mapping[str, Any]) -> dict[str, Any]:
        """The arguments that change those parts."""
        others = {name: given for name, given in parts.items() if not name.startswith("boundary.")}
        sides = {
            name: parts.get(f"boundary.{name}", conditions.given(side))
            for name, side in self.sides.items()
        }
        return others | {"boundary": sides}

    def with_filter(self, filter: Filter) -> dict[str, Any]:
        """The arguments that change its filter."""
        return {"filter": filter}

    def series(self) -> dict[str, Series]:
        """Those among its arguments, by their place in a case file."""
        found = {}
        for name, part in self.parts().items():
            section, _, key = name.partition(".")
            if isinstance(given := getattr(part.given, "q", part.given), Series):
                found[f"[{section}] {key}".strip()] = given
        return found

    # Its data and its sides.

    @property
    def leading(self) -> tuple[int, ...]:
        """The shape of a frame, before the grid's axes."""
        return (len(self.species),) if self.species else ()

    @property
    def frame_shape(self) -> tuple[int, ...]:
        return self.leading + self.grid.shape

    @cached_property
    def layout(self) -> Layout:
        """That of its equation, which need not be one that can be built."""
        scalars = _core.budget_scalars(self.grid.dimension, self.has_flow(), bool(self.source))
        return Layout(scalars, self.leading, self.grid.shape[0])

    def per_species(self, name: str, given: Any) -> list[Any]:
        """The data of each, or of the only unknown."""
        return [given]

    def values(self, u: ArrayLike) -> Array:
        parts = [values_on(self.grid, "u", part) for part in self.per_species("u", u)]
        require_arrays(self.grid, 2 * len(parts), "evaluating the model")
        return np.ascontiguousarray(parts if self.species else parts[0], dtype=float)

    @property
    def sides(self) -> dict[str, Side]:
        """Those of its first species."""
        sides: dict[str, Side] = self.boundary[self.species[0]] if self.species else self.boundary
        return sides

    def every_side(self) -> list[Side]:
        each = self.boundary.values() if self.species else [self.boundary]
        return [side for sides in each for side in sides.values()]

    @cached_property
    def compiled_boundary(self) -> _core.Boundary:
        return conditions.compile_sides(self.sides)

    def has_flow(self) -> bool:
        return any(isinstance(side, Flow) for side in self.sides.values())

    def is_uneven(self) -> bool:
        """Whether a constant u need not be steady."""
        return True

    def is_plain(self) -> bool:
        """Whether the bare equation is all of it, but for t."""
        return False

    def passes_jam(self) -> bool:
        """Whether u can rise above the zero of the flux."""
        return False

    def closed(self, t: float) -> NDArray[np.bool_] | None:
        """The cells that are obstacles, if any are known."""
        return None

    # Its equation in the core.

    def build(self, threads: int) -> _core.Equation:
        """The bare equation: all that takes weights, and nothing that varies in time."""
        raise NotImplementedError

    def add_terms(self, bare: _core.Equation, assembly: Assembly) -> _core.Equation:
        """All that `build` has left out, but for sources."""
        return bare

    def add_sources(
        self, equation: _core.Equation, assembly: Assembly, ranges: Ranges
    ) -> _core.Equation:
        if self.source is None:
            return equation
        low, high = ranges()[0].tolist()
        return assembly.with_source(equation, self.source, (low, high))

    def bare(self, threads: int = 0) -> Any:
        return self._keep("bare", lambda: self.build(threads).placed(placement_of(self.grid)))

    def sourceless(self, t: float = 0) -> _core.Equation:
        """This and the next give the rate at any time. They are first looked at at t."""
        return self._keep("sourceless", lambda: self.add_terms(self.bare(), Assembly(self.grid)))

    def equation(self, t: float = 0) -> _core.Equation:
        def ranges() -> Array:
            return np.tile([0.0, 1.0], (math.prod(self.leading), 1))

        inner = self.sourceless(t)
        return self._keep("whole", lambda: self.add_sources(inner, Assembly(self.grid), ranges))

    def assemble(self, bare: _core.Equation, assembly: Assembly, ranges: Ranges) -> _core.Equation:
        """The equation of one run, whose t counts from its start."""
        return self.add_sources(self.add_terms(bare, assembly), assembly, ranges)

    def prepared(self, assembly: Assembly, ranges: Ranges) -> _core.Equation:
        """The same on the whole grid. It serves the next run from the same time too, unless it
        was made from Python code, which could change."""
        key = assembly.span[0], assembly.threads
        kept_key, equation = self._kept.get("run", (None, None))
        if key != kept_key:
            equation = self.assemble(self.bare(assembly.threads), assembly, ranges)
            if not self._has_code:
                self._kept["run"] = key, equation
        return equation  # type: ignore[no-any-return]

    @cached_property
    def _has_code(self) -> bool:
        return _is_code(self.arguments())

    def _keep(self, name: str, make: Callable[[], _core.Equation]) -> _core.Equation:
        if name not in self._kept:
            self._kept[name] = make()
        kept: _core.Equation = self._kept[name]
        return kept

    @property
    def options(self) -> _core.ModelOptions:
        engine = _core.EngineKind.__members__[self.engine]
        limiter = _core.Limiter.__members__[self.limiter]
        return _core.ModelOptions(engine, self.tolerance, self.order, limiter)

    @property
    def default_method(self) -> str:
        return "ssprk104" if self.order == 5 else "ssprk3"

    @property
    def engine_in_use(self) -> str:
        return self.bare().engine.name if self.engine == "auto" else self.engine

    @cached_property
    def engine_bytes(self) -> float:
        """Kept, since finding it takes a pass over all taps."""
        return float(self.bare().work_bytes)

    def require_engine_memory(self, arrays: int) -> None:
        """For the engine, and that many grid arrays which are yet to be written."""
        self.require_bytes(self.engine_bytes + 8.0 * arrays * math.prod(self.grid.shape))

    def require_bytes(self, size: float, processes: int = 1) -> None:
        what = f"running the {self.engine_in_use} engine"
        memory.require(size, what, "use fewer cells or another engine", processes)

    # Its gradients.

    @property
    def no_gradients(self) -> str | None:
        """The reason, if it has none."""
        return "order 5 has no gradients; use order 1 or 2" if self.order == 5 else None

    def law(self, role: str) -> _core.Flux:
        """The flux, speed law or mobility with that role."""
        raise NotImplementedError

    def laws_with(self, name: str) -> list[str]:
        """The roles of the laws in which a parameter appears, beside its own part."""
        return []

    def weights(self) -> _core.Equation:
        """An equation that has the weights of its filters."""
        return self.bare()  # type: ignore[no-any-return]


def _is_code(given: Any) -> bool:
    """Whether arguments hold a Python function that a run's equation records or calls."""
    if isinstance(given, dict | tuple):
        return any(map(_is_code, given.values() if isinstance(given, dict) else given))
    if isinstance(given, Flow | Kernel):
        return _is_code(given.q if isinstance(given, Flow) else given.of)
    return callable(given) and not isinstance(given, Frozen | Expression)
