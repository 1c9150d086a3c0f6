"""The public face of every model."""

from __future__ import annotations

import pickle
import warnings
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike

from upwindx._equations import parameters
from upwindx._equations.definition import Definition
from upwindx._equations.filtered import Filtered, Upwind
from upwindx._equations.parameters import Number
from upwindx._mesh.conditions import Condition
from upwindx._mesh.grid import Grid
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._support.frozen import Frozen
from upwindx.filters import Filter
from upwindx.fluxes import Flux
from upwindx.measures import Measure

MODELS: dict[type[Definition], type[Model]] = {}  # all that a case file can give


def definition_of(model: Model) -> Definition:
    return model._definition


def shown_attribute(name: str, doc: str | None = None) -> Any:
    """A property that shows an attribute of the definition, and an argument as it was given."""

    def read(model: Model) -> Any:
        value = getattr(definition := definition_of(model), name)
        return next((row.given(value) for row in definition.table if row.name == name), value)

    return property(read, doc=doc or name)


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

    _defined_by: ClassVar[type[Definition]] = Upwind
    _definition: Definition
    flux: Flux = shown_attribute("flux", "That of the local law.")
    filter: Filter = shown_attribute("filter")
    grid: Grid = shown_attribute("grid")
    measure: Measure = shown_attribute("measure")
    order: int = shown_attribute("order")
    limiter: str = shown_attribute("limiter")
    tolerance: float = shown_attribute("tolerance")
    species: tuple[str, ...] = shown_attribute("species", "Its unknowns, if it has several.")
    engine: str = shown_attribute("engine_in_use", 'Those in use: "direct", "recursive" or "fft".')
    boundary: Any = shown_attribute("boundary", "The one of all sides, or a dict with each side's.")
    source: Any = shown_attribute("source")
    coefficient: Any = shown_attribute("coefficient")
    # For tests of the core.
    _compiled, _leading, _sides = map(shown_attribute, ("equation", "leading", "sides"))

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
        self._define(locals())

    def __init_subclass__(cls, defined_by: type[Definition] | None = None, **others: Any) -> None:
        super().__init_subclass__(**others)
        if defined_by is not None:
            cls._defined_by, MODELS[defined_by] = defined_by, cls

    def _define(self, arguments: Mapping[str, Any]) -> None:
        self._set(_definition=self._defined_by(arguments))

    def replace(self, **arguments: Any) -> Self:
        """The same model, with other arguments for its constructor.

        A measure that was the grid's default follows a new grid, and only order 2 has a limiter.
        """
        given = [row.name for row in self._definition.table]
        for name in arguments.keys() - given:
            raise TypeError(
                f"{type(self).__name__} has no argument {name!r}: {checks.suggestion(name, given)}"
            )
        return type(self)(**self._definition.replaced(arguments))

    @property
    def parameters(self) -> dict[str, Number]:
        """All that `vjp` and `calibrate` can vary, by names such as "filter.alpha"."""
        return parameters.listed(self._definition.parts())

    def with_parameters(self, values: Mapping[str, ArrayLike]) -> Self:
        """The same model, with other values for some of its `parameters`."""
        changed = parameters.changed(self._definition.parts(), values)
        return self.replace(**self._definition.arguments_for(changed))

    def rhs(self, u: ArrayLike, t: float = 0) -> Array:
        """du/dt for the cell averages u, with the boundary values at time t."""
        values, time = self._definition.values(u), checks.finite("t", t)
        compiled = self._definition.equation(time)
        self._definition.require_engine_memory(1)
        return compiled.rhs(values, time)

    def max_time_step(self, u: ArrayLike) -> float:
        """The largest monotone forward Euler step, 1 / max Σ_n w_n |n·f'| Σ_j W_j.

        The maximum is over the whole interval of u and the boundary values at t = 0. Order 2
        shortens it, to no less than 2/3 with minmod and 1/2 with another limiter, and order 5
        halves it. The bound holds for "ssprk2" and "ssprk3" too, and six times it for "ssprk104".

        With a wall or a coefficient, the interval goes on to the zeros of f around it, and the step
        is divided by the largest k at t = 0. Without such zeros, u and the bound can change.
        """
        return self._definition.equation().max_time_step(self._definition.values(u))

    def plot_stencil(self, ax: Any = None) -> Any:
        """Draws the weight Σ w W_j of each offset, and returns the Matplotlib axes.

        Offsets are folded onto the grid. In 3D the weights are summed along each axis in turn.
        """
        from upwindx._mesh import charts

        direct = definition_of(self.replace(engine="direct"))
        if not isinstance(direct, Filtered):
            raise TypeError(
                f"a {type(self).__name__} model has no stencil; that of a filter is drawn by Model"
            )
        taps = direct.taps()
        return charts.stencil(self.grid, taps[:, 3 - self.grid.dimension : 3], taps[:, 3], ax)

    def __getstate__(self) -> dict[str, Any]:
        """Its arguments, which may hold lambdas or functions from a notebook."""
        import cloudpickle

        arguments = cloudpickle.dumps(self._definition.arguments())
        return super().__getstate__() | {"_definition": arguments}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_definition" in state:
            self._set(**state)
            arguments = pickle.loads(state["_definition"])
        else:
            arguments = self._defined_by.arguments_in(state)
        with warnings.catch_warnings(action="ignore"):  # they were given when it was made
            self._define(arguments)

    def __copy__(self) -> Self:
        return self

    def __repr__(self) -> str:
        shown = enumerate(self._definition.shown().items())
        texts = (text if k < 3 else f"{name}={text}" for k, (name, text) in shown)
        return f"{type(self).__name__}({', '.join(texts)})"


MODELS[Upwind] = Model
