"""Models of one unknown with one filter, and the paper's among them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from upwindx import _core, measures
from upwindx._equations import arguments, weights
from upwindx._equations.arguments import Argument
from upwindx._equations.assembly import Assembly
from upwindx._equations.definition import Definition
from upwindx._formula.functions import LostFunction
from upwindx._mesh import conditions
from upwindx._mesh.conditions import Profile
from upwindx._mesh.grid import Grid
from upwindx._support import checks
from upwindx._support.frozen import core_of, spec_of
from upwindx.filters import Filter
from upwindx.fluxes import Flux
from upwindx.measures import Measure

KEYWORD_ROWS = (
    arguments.BOUNDARY,
    arguments.order_up_to(5),
    arguments.LIMITER,
    arguments.SOURCE,
    arguments.COEFFICIENT,
    arguments.ENGINE,
    arguments.TOLERANCE,
)


def _default_measure(grid: Grid) -> Measure:
    return measures.hexagon() if grid.is_hexagonal else measures.axes(grid.dimension)


class Filtered(Definition):
    """A subclass gives `build_filtered`. It may have a coefficient."""

    flux: Flux
    filter: Filter
    measure: Measure = measures.axes(1)

    def __init__(self, given: Mapping[str, Any]) -> None:
        super().__init__(given)
        for name, law in (("flux", self.flux), ("measure", self.measure)):
            if law.dimension != self.grid.dimension:
                raise ValueError(
                    f"{name} has dimension {law.dimension}, but grid has dimension "
                    f"{self.grid.dimension}"
                )
        _ = self.compiled_boundary  # checks that periodic sides come in pairs
        geometry = core_of(self.measure), core_of(self.grid)
        _core.require_order(self.order, *geometry)
        if self.engine == "recursive":
            kind = _core.EngineKind.__members__[self.engine]
            _core.require_engine(kind, core_of(self.filter), *geometry)

    def build_filtered(self, threads: int) -> _core.FilteredEquation:
        raise NotImplementedError

    def build(self, threads: int) -> _core.Equation:
        self._require_weight_memory()
        equation = self.build_filtered(threads)
        weights.require_resolved(self.filter, equation.unresolved, self.tolerance)
        return equation

    def _require_weight_memory(self) -> None:
        sides = self.compiled_boundary
        weights.require_memory(self.filter, self.grid, self.measure, sides, self.options)

    def taps(self) -> NDArray[np.float64]:
        """A row for each: its offsets along the core's three axes, and its weight."""
        self._require_weight_memory()
        geometry = core_of(self.filter), core_of(self.measure), core_of(self.grid)
        return _core.taps(*geometry, self.compiled_boundary, self.tolerance)

    def weighted(self, t: float = 0) -> Any:
        """The bare equation with its coefficient, which is valid at t."""
        if self.coefficient is None:
            return self.bare()
        add = Assembly(self.grid).with_coefficient
        return self._keep("weighted", lambda: add(self.bare(), self.coefficient, t))

    def sourceless(self, t: float = 0) -> _core.Equation:
        add = Assembly(self.grid).with_profiles
        return self._keep("sourceless", lambda: add(self.weighted(t), self.sides))

    def add_terms(self, bare: Any, assembly: Assembly) -> _core.Equation:
        equation = bare if self.coefficient is None else self._with_coefficient(bare, assembly)
        if any(map(conditions.varies, self.sides.values())):
            equation = equation.with_boundary(conditions.compile_sides(self.sides, assembly.span))
        return assembly.with_profiles(equation, self.sides)

    def _with_coefficient(self, bare: _core.FilteredEquation, assembly: Assembly) -> Any:
        """A steady one on the whole grid is kept, unless it is Python code, which could change."""
        is_whole, kept = assembly.peers is None, self._kept.get("weighted")
        is_steady = kept is not None and not kept.wave_rate_varies
        if is_whole and is_steady and not callable(self.coefficient.given):
            return kept
        equation = assembly.with_coefficient(bare, self.coefficient)
        if is_whole and not equation.wave_rate_varies:
            self._kept["weighted"] = equation
        return equation

    def is_uneven(self) -> bool:
        return self.coefficient is not None or self.has_flow() or "wall" in self.sides.values()

    def is_plain(self) -> bool:
        has_profiles = any(isinstance(side, Profile) for side in self.sides.values())
        return self.source is None and self.coefficient is None and not has_profiles

    def closed(self, t: float) -> NDArray[np.bool_] | None:
        if self.coefficient is None or isinstance(self.coefficient.function, LostFunction):
            return None
        k = self.weighted(t).coefficient(t)
        inside = k[1:-1] if self.grid.dimension == 1 else k
        return np.asarray(inside == 0).reshape(self.grid.shape)


class _MeasureArgument(Argument):
    def parse(self, given: Any, grid: Grid) -> Any:
        if given is None:
            return _default_measure(grid)
        return checks.instance("measure", given, Measure, "measures.uniform(2, 32)")


class Upwind(Filtered):
    table = (
        Argument(
            "flux",
            arguments.instance(Flux, "fluxes.burgers() or fluxes.from_callable(f)"),
            role="law 0",
        ),
        arguments.FILTER,
        arguments.GRID,
        _MeasureArgument("measure"),
        *KEYWORD_ROWS,
    )
    takes_roots = gains_order_from_filter = True

    def build_filtered(self, threads: int) -> _core.FilteredEquation:
        laws = core_of(self.flux), core_of(self.filter), core_of(self.grid), core_of(self.measure)
        return _core.UpwindEquation(*laws, self.compiled_boundary, self.options, threads)

    def law(self, role: str) -> _core.Flux:
        return core_of(self.flux)

    def replaced(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        is_default = spec_of(self.measure) == spec_of(_default_measure(self.grid))
        return super().replaced({"measure": None, **changes} if is_default else changes)

    def shown(self) -> dict[str, str]:
        """What most models lack comes last, and a field is only named."""
        shown = super().shown()
        limiter = shown.pop("limiter")
        shown |= {"limiter": limiter} if self.order == 2 else {}
        for name in ("source", "coefficient"):
            if shown.pop(name, None):
                shown[name] = repr(getattr(self, name))
        return shown
