"""Fluxes f for u_t + div f(u) = 0: built-in ones, and your own. No derivative is needed."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from upwindx import _core
from upwindx._formula.expression import Expression, named_numbers
from upwindx._formula.functions import ArrayFunction
from upwindx._formula.symbols import floats
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._support.frozen import Named

__all__ = [
    "Flux",
    "buckley_leverett",
    "burgers",
    "cubic",
    "from_callable",
    "from_expression",
    "from_table",
    "kpp",
    "linear",
    "lwr",
]

if not TYPE_CHECKING:
    __getattr__ = checks.missing_attribute(__name__, __all__)


class Flux(Named):
    """A flux with one component for each dimension. The functions of this module make them."""

    dimension: int
    _spec: dict[str, Any]  # as a case file gives it

    def __call__(self, u: ArrayLike) -> Array:
        """f(u). In more than one dimension the components are stacked along a new first axis."""
        values = self._evaluate(floats("u", u))
        return values[0][()] if self.dimension == 1 else np.stack(values)

    def __neg__(self) -> Flux:
        if self._spec.get("negated"):
            spec = {key: value for key, value in self._spec.items() if key != "negated"}
            return self._negated(self._label[1:], spec)
        return self._negated(f"-{self._label}", {**self._spec, "negated": True})

    def split(self, u: ArrayLike, direction: ArrayLike | None = None) -> tuple[Array, Array]:
        """The increasing and decreasing parts of g = direction·f, which add up to g:

            g⁺(u) = g(0) + ∫₀ᵘ max(g', 0),    g⁻(u) = ∫₀ᵘ min(g', 0).

        If the flux is not defined and Lipschitz all the way to 0, the value of u that is nearest
        to 0 takes its place. `direction` may be left out in one dimension.
        """
        if direction is None and self.dimension > 1:
            raise ValueError(f"direction is needed, since the flux has dimension {self.dimension}")
        normal = checks.vector("direction", 1.0 if direction is None else direction)
        increasing, decreasing = self._compiled.split(normal, checks.float_array("u", u))
        return increasing[()], decreasing[()]

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        if self._spec.get("negated"):
            return operator.neg, (-self,)
        return super().__reduce_ex__(protocol)

    def _evaluate(self, u: Array) -> list[Array]:
        raise NotImplementedError

    def _negated(self, label: str, spec: dict[str, Any]) -> Flux:
        raise NotImplementedError

    @cached_property
    def _compiled(self) -> _core.Flux:
        raise NotImplementedError


class FunctionFlux(Flux):
    """Component a is factors[a] functions[a](u)."""

    _functions: tuple[ArrayFunction, ...]
    _factors: tuple[float, ...]

    def __init__(
        self,
        label: str,
        spec: dict[str, Any],
        functions: Sequence[Callable[[Array], ArrayLike]],
        factors: Sequence[float] | None = None,
    ) -> None:
        if not 1 <= len(functions) <= 3:
            raise ValueError(f"a flux needs 1 to 3 components, not {len(functions)}")
        self._set(
            _label=label,
            _spec=spec,
            dimension=len(functions),
            _functions=tuple(ArrayFunction("flux", function) for function in functions),
            _factors=tuple(factors or [1.0] * len(functions)),
        )

    def _components(self) -> list[Callable[[Array], Array]]:
        return [_times(*pair) for pair in zip(self._factors, self._functions, strict=True)]

    def _evaluate(self, u: Array) -> list[Array]:
        return [component(u) for component in self._components()]

    def _negated(self, label: str, spec: dict[str, Any]) -> Flux:
        functions = [wrapped.function for wrapped in self._functions]
        return FunctionFlux(label, spec, functions, [-factor for factor in self._factors])

    @cached_property
    def _compiled(self) -> _core.Flux:
        return _core.Flux.from_functions(self._components())


class _TableFlux(Flux):
    _u: Array
    _f: Array

    def __init__(self, label: str, spec: dict[str, Any], u: Array, f: Array) -> None:
        self._set(_label=label, _spec=spec, dimension=len(f), _u=u, _f=f)

    def _evaluate(self, u: Array) -> list[Array]:
        low, high = self._u[[0, -1]]
        slack = 1e-12 * (high - low)
        if np.any((u < low - slack) | (u > high + slack)):
            raise ValueError(
                f"the flux table covers u in [{low}, {high}], not [{u.min()}, {u.max()}]"
            )
        return [np.asarray(np.interp(u, self._u, column)) for column in self._f]

    def _negated(self, label: str, spec: dict[str, Any]) -> Flux:
        return _TableFlux(label, spec, self._u, -self._f)

    @cached_property
    def _compiled(self) -> _core.Flux:
        return _core.Flux.from_table(self._u.tolist(), self._f.tolist())


def _times(factor: float, function: ArrayFunction) -> Callable[[Array], Array]:
    def component(u: Array) -> Array:
        with np.errstate(all="ignore"):
            values: Array = floats("flux", factor * function(u))
        return values

    return component


def _named(name: str, shapes: Sequence[Callable[[Array], Array]], **arguments: float) -> Flux:
    label = f"{name}({', '.join(map(str, arguments.values()))})"
    return FunctionFlux(label, {"name": name, **arguments}, shapes)


def _along(name: str, key: str, value: ArrayLike, shape: Callable[[Array], Array]) -> Flux:
    vector = checks.vector(key, value)
    shown = vector[0] if len(vector) == 1 else tuple(vector)
    spec = {"name": name, key: vector}
    return FunctionFlux(f"{name}({shown})", spec, [shape] * len(vector), vector)


def linear(velocity: ArrayLike) -> Flux:
    """f = c u, with one entry of the velocity c for each dimension."""
    return _along("linear", "velocity", velocity, lambda u: u)


def burgers(direction: ArrayLike = 1.0) -> Flux:
    """f = b u²/2, with one entry of the direction b for each dimension."""
    return _along("burgers", "direction", direction, lambda u: u * u / 2)


def cubic() -> Flux:
    """f = u³, the simplest flux that is not convex."""
    return _named("cubic", [lambda u: u * u * u])


def lwr(v_max: float = 1, rho_max: float = 1) -> Flux:
    """f = v_max u (1 - u/rho_max), the traffic flux of Lighthill, Whitham and Richards."""
    v, rho = checks.positive("v_max", v_max), checks.positive("rho_max", rho_max)
    return _named("lwr", [lambda u: v * u * (1 - u / rho)], v_max=v, rho_max=rho)


def buckley_leverett(mobility_ratio: float = 1) -> Flux:
    """f = u²/(u² + M (1 - u)²), for two phases in a porous medium."""
    m = checks.positive("mobility_ratio", mobility_ratio)
    return _named(
        "buckley_leverett", [lambda u: u * u / (u * u + m * (1 - u) ** 2)], mobility_ratio=m
    )


def kpp() -> Flux:
    """f = (sin u, cos u), the rotating wave of Kurganov, Petrova and Popov."""
    return _named("kpp", [np.sin, np.cos])


def from_callable(*components: Callable[[Array], ArrayLike]) -> Flux:
    """One NumPy function of u for each dimension. Each must be Lipschitz on the data's range.

    They are sampled there before a run, and not called during it.
    """
    names = [repr(ArrayFunction("each flux component", f)) for f in components]
    return FunctionFlux(f"from_callable({', '.join(names)})", {"python": names}, components)


def from_expression(*components: str, parameters: Mapping[str, float] | None = None) -> Flux:
    """One formula in `u` for each dimension, such as "u*(1 - u)" or "min(u, 1 - u)".

    They may use the names in `parameters`, whose values a fit can then vary.
    """
    numbers = named_numbers(parameters, "u")
    expressions = [Expression(text, "u", numbers=numbers) for text in components]
    more = {"parameters": numbers} if numbers else {}
    shown = [*map(repr, components), *(f"{key}={value}" for key, value in more.items())]
    return FunctionFlux(
        f"from_expression({', '.join(shown)})",
        {"expression": list(components), **more},
        expressions,
    )


def from_table(u: ArrayLike, f: ArrayLike) -> Flux:
    """The piecewise-linear flux through the points (u, f), which may come in any order.

    In d dimensions f has one row for each component, or else one column for each. The data must
    stay within the table.
    """
    points, values = checks.finite_array("u", u), checks.finite_array("f", f)
    if points.ndim != 1:
        raise ValueError(f"u must be a 1D array, not of shape {points.shape}")
    rows = np.atleast_2d(values if values.shape[-1:] == points.shape else values.T)
    if rows.ndim != 2 or rows.shape[1] != points.size or not 1 <= len(rows) <= 3:
        raise ValueError(
            f"f has shape {values.shape}, but must have the length of u, {points.size}, for each "
            "of 1 to 3 components"
        )
    knots, first, place = np.unique(points, return_index=True, return_inverse=True)
    if knots.size < 2:
        raise ValueError("u must have at least 2 different values")
    jumps = (rows != rows[:, first[place]]).any(axis=0)
    if jumps.any():
        raise ValueError(
            f"u = {points[jumps][0]} is repeated with different values of f; a flux that jumps "
            "is not Lipschitz"
        )
    label = f"from_table({knots.size} points on [{knots[0]}, {knots[-1]}])"
    heights = rows[:, first]
    return _TableFlux(label, {"u": knots, "f": heights}, knots, heights)
