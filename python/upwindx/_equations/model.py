"""The equation on a grid."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from upwindx import _core, measures
from upwindx._equations import parameters, weights
from upwindx._equations.assembly import Assembly
from upwindx._equations.coefficient import Coefficient
from upwindx._equations.parameters import Number, Part
from upwindx._equations.source import Source
from upwindx._formula.functions import LostFunction
from upwindx._formula.series import Series
from upwindx._mesh import conditions
from upwindx._mesh.conditions import Condition, Flow, Profile
from upwindx._mesh.grid import Grid
from upwindx._mesh.remap import remap
from upwindx._support import checks, memory
from upwindx._support.checks import Array
from upwindx._support.frozen import Frozen
from upwindx.filters import Filter
from upwindx.fluxes import Flux
from upwindx.measures import Measure

_ENGINES = _core.EngineKind.__members__
_LIMITERS = _core.Limiter.__members__


def _default_measure(grid: Grid) -> Measure:
    return measures.hexagon() if grid.is_hexagonal else measures.axes(grid.dimension)


class Model(Frozen):
    """The upwind filtered form of u_t + div f(u) = 0. With g = n·f split into its increasing and
    decreasing parts,

        u_t(x) = -∫∫ (-Φ'(r)) [g⁺(u(x)) - g⁺(u(x - r n)) + g⁻(u(x + r n)) - g⁻(u(x))] dr dw(n).

    Parameters
    ----------
    measure
        The directions w; by default the coordinate axes, or the hexagon on a hexagonal grid.
    boundary
        What u is outside the grid: "periodic", "outflow" (the edge value), a number, a `Series`,
        or a formula or function of t. It may vary along a side, as an array or with the
        coordinates. Nothing passes a "wall", and in 1D a `Flow` says what does. Or a dict of these
        over "x", "x-", "x+", "y", ..., in which the rest are outflow.
    order
        1 is monotone, and second order only for a filter that spans many cells. 2 is second order
        for every filter, with sharper shocks. 5 takes far fewer cells for a smooth solution. Both
        need the axes measure.
    limiter
        Of the slopes of order 2. "van_leer", "mc" and "superbee" are sharper than "minmod". If
        the flux is neither convex nor concave, all are capped, and "superbee" acts as "mc".
    engine
        How the sum over the filter is computed: "direct", "recursive", "fft", or "auto" for the
        cheapest. They agree to the tolerance.
    tolerance
        The relative error allowed in cutting the filter's tail, from 1e-15 to 0.1.
    source
        A right-hand side: any formula or function of u, x, ..., t; a shape from `initial`; a
        number; an array of cell averages; or a `Series` of numbers or of such arrays.
    coefficient
        k ≥ 0 in u_t + div(k f(u)) = 0, in any of the forms of a source but without u. It may jump
        in x and t, and is 0 in an obstacle or at a red light.
    """

    flux: Flux
    filter: Filter
    grid: Grid
    measure: Measure
    order: int
    limiter: str
    tolerance: float
    species: tuple[str, ...] = ()  # the names of its unknowns, if it has several
    _engine: str  # as it was asked for
    _sides: dict[str, conditions.Side]
    _source: Any  # None unless it has one
    _coefficient: Coefficient | None = None
    _names = ("x", "u")  # of the first axis and the unknown, in pictures
    _orders: tuple[int, ...] = (1, 2, 5)
    _flow_sign = 1  # of the flux, against what the core counts at each side
    _weighs_pairs = True  # by the roots of a coefficient
    _not_monotone: str | None = None  # the reason, if that is so at any order
    _gains_order_from_filter = True  # whether order 1 is second order for a wide filter

    def __init__(
        self,
        flux: Flux,
        filter: Filter,
        grid: Grid,
        *,
        measure: Measure | None = None,
        boundary: Condition | Mapping[str, Condition] = "outflow",
        order: int = 1,
        engine: str = "auto",
        tolerance: float = 1e-12,
        limiter: str = "minmod",
        source: str | Callable[..., ArrayLike] | ArrayLike | None = None,
        coefficient: str | Callable[..., ArrayLike] | ArrayLike | None = None,
    ) -> None:
        checks.instance("flux", flux, Flux, "fluxes.burgers() or fluxes.from_callable(f)")
        checks.instance("filter", filter, Filter, "filters.exponential(0.1)")
        d = checks.instance("grid", grid, Grid, "Grid(400, (-1, 1))").dimension
        if measure is None:
            measure = _default_measure(grid)
        checks.instance("measure", measure, Measure, "measures.uniform(2, 32)")
        for name, dimension in (("flux", flux.dimension), ("measure", measure.dimension)):
            if dimension != d:
                raise ValueError(f"{name} has dimension {dimension}, but grid has dimension {d}")
        self._set_numerics(grid, order, engine, tolerance, limiter)
        self._set(
            flux=flux,
            filter=filter,
            measure=measure,
            _sides=conditions.parse(boundary, grid),
            _source=None if source is None else Source(source, grid),
            _coefficient=None if coefficient is None else Coefficient(coefficient, grid),
        )
        _ = self._compiled_boundary  # checks that periodic sides come in pairs
        _core.require_order(order, measure._compiled, grid._compiled)
        if engine == "recursive":
            _core.require_engine(
                _ENGINES[engine], filter._compiled(), measure._compiled, self.grid._compiled
            )

    def _set_numerics(
        self, grid: Grid, order: int, engine: str, tolerance: float, limiter: str
    ) -> None:
        checks.choice("engine", engine, _ENGINES)
        tolerance = checks.finite("tolerance", tolerance)
        if not 1e-15 <= tolerance <= 0.1:
            raise ValueError(f"tolerance must be between 1e-15 and 0.1, not {tolerance}")
        self._set(
            grid=grid,
            order=checks.integer("order", order, 1, self._orders[-1]),
            limiter=checks.choice("limiter", limiter, _LIMITERS),
            _engine=engine,
            tolerance=tolerance,
        )
        if order not in self._orders:
            raise ValueError(f"order must be 1, 2 or 5, not {order}")
        if order != 2 and limiter != "minmod":
            raise ValueError(f"limiter {limiter!r} needs order=2; order {order} has no slopes")

    @property
    def _default_method(self) -> str:
        return "ssprk104" if self.order == 5 else "ssprk3"

    @property
    def engine(self) -> str:
        """The engine in use: "direct", "recursive" or "fft"."""
        return self._bare().engine.name if self._engine == "auto" else self._engine

    @property
    def boundary(self) -> Condition | dict[str, Condition]:
        """The one condition of all sides, or else a dict with each side's."""
        return conditions.describe(self._sides)

    @property
    def source(self) -> str | Callable[..., ArrayLike] | Array | None:
        return None if self._source is None else self._source.given

    @property
    def coefficient(self) -> float | str | Callable[..., ArrayLike] | Array | None:
        return None if self._coefficient is None else self._coefficient.given

    def replace(self, **arguments: Any) -> Self:
        """The same model, with other arguments for its constructor.

        A measure that was the grid's default follows a new grid, and only order 2 has a limiter.
        """
        given = self._arguments()
        for name in arguments.keys() - given.keys():
            raise TypeError(
                f"{type(self).__name__} has no argument {name!r}: {checks.suggestion(name, given)}"
            )
        if "measure" in given and self.measure._spec == _default_measure(self.grid)._spec:
            given["measure"] = None
        if arguments.get("order", 2) != 2:
            given["limiter"] = "minmod"
        return type(self)(**given | arguments)

    @property
    def parameters(self) -> dict[str, Number]:
        """All that `vjp` and `calibrate` can vary, by names such as "filter.alpha"."""
        return parameters.listed(self._parts())

    def with_parameters(self, values: Mapping[str, ArrayLike]) -> Self:
        """The same model, with other values for some of its `parameters`."""
        return self.replace(**self._arguments_for(parameters.changed(self._parts(), values)))

    def rhs(self, u: ArrayLike, t: float = 0) -> Array:
        """du/dt for the cell averages u, with the boundary values at time t."""
        values, time = self._values(u), checks.finite("t", t)
        compiled = self._compiled(time)
        self._require_engine_memory(1)
        return compiled.rhs(values, time)

    def max_time_step(self, u: ArrayLike) -> float:
        """The largest monotone forward Euler step, 1 / max Σ_n w_n |n·f'| Σ_j W_j.

        The maximum is over the whole interval of u and the boundary values at t = 0. Order 2
        shortens it, to no less than 2/3 with minmod and 1/2 with another limiter, and order 5
        halves it. The bound holds for "ssprk2" and "ssprk3" too, and six times it for "ssprk104".

        With a wall or a coefficient, the interval goes on to the zeros of f around it, and the step
        is divided by the largest k at t = 0. Without such zeros, u and the bound can change.
        """
        return self._compiled().max_time_step(self._values(u))

    def plot_stencil(self, ax: Any = None) -> Any:
        """Draws the weight Σ w W_j of each offset, and returns the Matplotlib axes.

        Offsets are folded onto the grid. In 3D the weights are summed along each axis in turn.
        """
        from upwindx._mesh import charts

        filter, measure, grid = self.filter._compiled(), self.measure._compiled, self.grid._compiled
        self._require_weight_memory(self._options("direct"))
        taps = _core.taps(filter, measure, grid, self._compiled_boundary, self.tolerance)
        return charts.stencil(self.grid, taps[:, 3 - self.grid.dimension : 3], taps[:, 3], ax)

    def _arguments(self) -> dict[str, Any]:
        names = (
            "flux",
            "filter",
            "grid",
            "measure",
            "boundary",
            "order",
            "limiter",
            "source",
            "coefficient",
        )
        given = {name: getattr(self, name) for name in names}
        return {**given, "engine": self._engine, "tolerance": self.tolerance}

    def _parts(self, varied: Sequence[str] = ()) -> dict[str, Part]:
        """Those that can have parameters. The roles are for a run in which these are varied."""
        fields = {
            "source": (self._source, "source 0"),
            "coefficient": (self._coefficient, "coefficient"),
        }
        return {
            **self._law_parts(),
            "filter": Part(self.filter, "filter"),
            **parameters.of_sides(self._sides, 0),
            **{name: Part(field.function, role) for name, (field, role) in fields.items() if field},
        }

    def _law_parts(self) -> dict[str, Part]:
        return {"flux": Part(self.flux, "law 0")}

    def _arguments_for(self, parts: Mapping[str, Any]) -> dict[str, Any]:
        """For the constructor, to change those parts."""
        others = {name: given for name, given in parts.items() if not name.startswith("boundary.")}
        sides = {
            name: parts.get(f"boundary.{name}", conditions.given(side))
            for name, side in self._sides.items()
        }
        return others | {"boundary": sides}

    def _law(self, role: str) -> _core.Flux:
        return self.flux._compiled

    def _laws_with(self, name: str) -> list[str]:
        """The roles of the laws in which a parameter appears, beside its own part."""
        return []

    def _with_taps(self) -> _core.Equation:
        return self.replace(engine="direct")._bare()

    @property
    def _has_no_gradients(self) -> str | None:
        return "order 5 has no gradients; use order 1 or 2" if self.order == 5 else None

    @property
    def _law_spec(self) -> dict[str, Any]:
        """The sections of a case file that say which equation it is."""
        return {"flux": self.flux._spec, "measure": self.measure._spec}

    def _options(self, engine: str) -> _core.ModelOptions:
        limiter = _LIMITERS[self.limiter]
        return _core.ModelOptions(_ENGINES[engine], self.tolerance, self.order, limiter)

    def _require_weight_memory(self, options: _core.ModelOptions) -> None:
        weights.require_memory(
            self.filter, self.grid, self.measure, self._compiled_boundary, options
        )

    def _require_engine_memory(self, arrays: int) -> None:
        """For the engine, and that many grid arrays which are yet to be written."""
        self._require_engine_room(self._engine_bytes + 8.0 * arrays * math.prod(self.grid.shape))

    def _require_engine_room(self, size: float, sharers: int = 1) -> None:
        memory.require(
            size, f"running the {self.engine} engine", "use fewer cells or another engine", sharers
        )

    def _values(self, u: ArrayLike) -> Array:
        parts = [self.grid._field("u", part) for part in self._per_species("u", u)]
        self.grid._require_memory(2 * len(parts), "evaluating the model")
        return np.ascontiguousarray(parts if self.species else parts[0], dtype=float)

    def _per_species(self, name: str, given: Any) -> list[Any]:
        """The data of each, or of the only unknown."""
        return [given]

    @property
    def _leading(self) -> tuple[int, ...]:
        """The shape of a frame, before the grid's axes."""
        return (len(self.species),) if self.species else ()

    def _every_side(self) -> list[conditions.Side]:
        return list(self._sides.values())

    def _arrays_on(self, grid: Grid) -> dict[str, Any]:
        """Its arguments that can hold arrays, for the same domain with other cells."""
        given = {name: getattr(self, name) for name in ("source", "coefficient")}
        fields = {
            name: remap(field, grid.shape) for name, field in given.items() if field is not None
        }
        return fields | {"boundary": conditions.remapped(self._sides, grid)}

    def _with_filter(self, filter: Filter, **others: Any) -> Model:
        return self.replace(filter=filter, **others)

    @cached_property
    def _compiled_boundary(self) -> _core.Boundary:
        return conditions.compile_sides(self._sides)

    @cached_property
    def _engine_bytes(self) -> float:
        """Kept, since finding it takes a pass over all taps."""
        return self._bare().work_bytes

    @cached_property
    def _cache(self) -> list[Any]:
        return []

    @cached_property
    def _equations(self) -> dict[str, _core.Equation]:
        return {}

    def _is_uneven(self) -> bool:
        """Whether a constant u need not be steady."""
        closed = (side == "wall" or isinstance(side, Flow) for side in self._sides.values())
        return self._coefficient is not None or any(closed)

    def _has_flow(self) -> bool:
        return any(isinstance(side, Flow) for side in self._sides.values())

    def _passes_jam(self) -> bool:
        """Whether u can rise above the zero of the flux."""
        return False

    def _is_plain(self) -> bool:
        """Whether the bare equation is all of it, but for t."""
        profiles = any(isinstance(side, Profile) for side in self._sides.values())
        return self._source is None and self._coefficient is None and not profiles

    def _closed(self, t: float) -> NDArray[np.bool_] | None:
        """The cells in which k is 0, if it has a coefficient that is known."""
        if self._coefficient is None or isinstance(self._coefficient.function, LostFunction):
            return None
        k = self._weighted(t).coefficient(t)
        return np.asarray((k[1:-1] if self.grid.dimension == 1 else k) == 0).reshape(
            self.grid.shape
        )

    def _series(self) -> dict[str, Series]:
        """Those among its boundary values, its source and its coefficient, by their section of a
        case."""
        given = {
            f"[boundary] {name}": side.q if isinstance(side, Flow) else conditions.given(side)
            for name, side in self._sides.items()
        } | {"[source]": self.source, "[coefficient]": self.coefficient}
        return {name: each for name, each in given.items() if isinstance(each, Series)}

    def _build(self, options: _core.ModelOptions, threads: int) -> _core.FilteredEquation:
        filter, measure = self.filter._compiled(), self.measure._compiled
        grid, boundary = self.grid._compiled, self._compiled_boundary
        return _core.UpwindEquation(
            self.flux._compiled, filter, grid, measure, boundary, options, threads
        )

    def _weighted(self, t: float = 0) -> _core.Equation:
        """The bare equation with its coefficient, which is valid at t. This and the next two
        serve for the rate at any time; a run has its own, whose t counts from its start."""
        if self._coefficient is None:
            return self._bare()
        if "weighted" not in self._equations:
            self._equations["weighted"] = Assembly(self.grid).with_coefficient(
                self._bare(), self._coefficient, t
            )
        return self._equations["weighted"]

    def _sourceless(self, t: float = 0) -> _core.Equation:
        if "sourceless" not in self._equations:
            equation = Assembly(self.grid).with_profiles(self._weighted(t), self._sides)
            self._equations["sourceless"] = equation
        return self._equations["sourceless"]

    def _compiled(self, t: float = 0) -> _core.Equation:
        if self._source is None:
            return self._sourceless(t)
        if "whole" not in self._equations:
            equation = Assembly(self.grid).with_source(self._sourceless(t), self._source)
            self._equations["whole"] = equation
        return self._equations["whole"]

    def _assemble(
        self, bare: _core.Equation, assembly: Assembly, ranges: Callable[[], Array]
    ) -> _core.Equation:
        """For a run. `ranges` gives that of each species' data. A model keeps a steady coefficient,
        unless that is Python code, which could change."""
        equation, kept = bare, self._equations.get("weighted")
        if self._coefficient is not None:
            alone = assembly.peers is None
            reuses = (
                alone and kept is not None and not kept.paced and not callable(self.coefficient)
            )
            equation = (
                kept if kept and reuses else assembly.with_coefficient(bare, self._coefficient)
            )
            if alone and not equation.paced:
                self._equations["weighted"] = equation
        if any(map(conditions.varies, self._sides.values())):
            equation = equation.with_boundary(conditions.compile_sides(self._sides, assembly.span))
        equation = assembly.with_profiles(equation, self._sides)
        if self._source is None:
            return equation
        low, high = ranges()[0].tolist()
        return assembly.with_source(equation, self._source, (low, high))

    def _bare(self, threads: int = 0) -> _core.FilteredEquation:
        """The equation without its source, coefficient or profiles. Its ray weights are computed on
        first use."""
        if self._cache:
            kept: _core.FilteredEquation = self._cache[0]
            return kept
        options = self._options(self._engine)
        self._require_weight_memory(options)
        compiled = self._build(options, threads).placed(self.grid._placement)
        weights.require_resolved(self.filter, compiled.unresolved, self.tolerance)
        self._cache.append(compiled)
        return compiled

    def __repr__(self) -> str:
        more = f", limiter={self.limiter!r}" if self.order == 2 else ""
        more += f", source={self._source!r}" if self._source else ""
        more += f", coefficient={self._coefficient!r}" if self._coefficient else ""
        return (
            f"Model({self.flux}, {self.filter}, {self.grid}, measure={self.measure}, "
            f"boundary={self.boundary!r}, order={self.order}, engine={self._engine!r}, "
            f"tolerance={self.tolerance}{more})"
        )
