"""Parameters as the optimiser sees them: of size 1, and within plain bounds."""

import math
from typing import Any

import numpy as np

from upwindx._equations import parameters
from upwindx._equations.model import Model, definition_of
from upwindx._equations.parameters import Number
from upwindx._gradients.variations import falls
from upwindx._mesh import conditions
from upwindx._mesh.conditions import Flow
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._support.frozen import spec_of
from upwindx._time.solution import Solution

_POSITIVE = {"alpha", "v_max", "rho_max", "rho_critical", "mobility_ratio"}
_EXPONENTS = {"power": (0, 0.999), "algebraic": (2.001, math.inf)}
_FIRST_STEP = 0.3  # of a parameter's size


class Unknown:
    """A value of either sign, in units of `scale`."""

    def __init__(self, value: Number, scale: float, low: Any, high: Any) -> None:
        self.shape = np.shape(value)
        # An array as a whole then weighs as much as one number.
        self._unit = _FIRST_STEP * scale * math.sqrt(np.size(value))
        self.start = self._free(np.ravel(value))
        self.low, self.high = (
            self._free(np.broadcast_to(end, self.shape).ravel()) for end in (low, high)
        )
        self._ends = low, high

    def _free(self, value: Array) -> Array:
        return value / self._unit

    def _value(self, x: Array) -> Array:
        return x * self._unit

    def value(self, x: Array) -> Number:
        found = np.clip(self._value(x).reshape(self.shape), *self._ends)
        return found if self.shape else float(found)

    def slopes(self, x: Array, gradient: Array) -> Array:
        return gradient * self._unit

    def is_on_bound(self, x: Array) -> bool:
        return bool(((x <= self.low) | (x >= self.high))[self.low < self.high].any())


class Positive(Unknown):
    """Its logarithm. It stays within a factor of 1e6 of its first value."""

    def __init__(self, value: Number, low: Any, high: Any) -> None:
        super().__init__(value, 1, np.maximum(low, value / 1e6), np.minimum(high, value * 1e6))

    def _free(self, value: Array) -> Array:
        return np.log(value) / self._unit

    def _value(self, x: Array) -> Array:
        return np.exp(x * self._unit)

    def slopes(self, x: Array, gradient: Array) -> Array:
        return gradient * self._value(x) * self._unit


class Falling(Unknown):
    """The drop after each value of a table. With `masses`, the values are scaled to a sum of 1."""

    def __init__(self, value: Array, masses: Array | None) -> None:
        self._masses, self._unit, self.shape = masses, _FIRST_STEP * value[0], value.shape
        self.start = -np.diff(value, append=0) / self._unit
        self.low, self.high = np.zeros(value.size), np.full(value.size, np.inf)

    def _value(self, x: Array) -> Array:
        return np.cumsum(x[::-1])[::-1] * self._unit

    def _mass(self, x: Array) -> float:
        return 1.0 if self._masses is None else float(self._masses @ self._value(x)) or 1.0

    def value(self, x: Array) -> Array:
        return self._value(x) / self._mass(x)

    def slopes(self, x: Array, gradient: Array) -> Array:
        if self._masses is not None:
            gradient = (gradient - (gradient @ self.value(x)) * self._masses) / self._mass(x)
        return np.cumsum(gradient) * self._unit

    def is_on_bound(self, x: Array) -> bool:
        return False  # a level stretch is no fault


def _values_of_u(model: Model) -> tuple[float, float]:
    """Those that its law allows."""
    if (speed := getattr(model, "speed", None)) is not None:
        return 0, speed.jam_density
    flux = definition_of(model).parts().get("flux")
    ends = None if flux is None else spec_of(flux.given).get("u")
    return (-math.inf, math.inf) if ends is None else (ends[0], ends[-1])


def _memory(solution: Solution) -> float:
    """For how long a change is felt: through the run, or about until it has left an open grid."""
    model, span = solution.model, float(solution.t[-1] - solution.t[0])
    if all(
        isinstance(side, str) and side != "outflow" for side in definition_of(model).every_side()
    ):
        return span
    return span * min(1, max(model.grid.shape) / solution.steps)


def _natural(name: str, given: Any, solution: Solution, size: float) -> tuple[float, Any, Any]:
    """Its size if it starts at 0, and its limits. `size` is that of u."""
    model, span = solution.model, _memory(solution)
    is_road, last = hasattr(model, "speed"), name.split(".")[-1]
    if isinstance(given, Flow):
        return (
            size * model.grid.cell_volume * model.grid.shape[0] / span,
            0 if is_road else -math.inf,
            math.inf,
        )
    if name == "u0" or name.startswith("boundary."):
        return size, *_values_of_u(model)
    if name == "coefficient":
        return 1, 0, math.inf
    if name == "speed.rho_max":
        sides = [
            parameters.values_of(conditions.given(s))
            for s in definition_of(model).every_side()
            if not isinstance(s, Flow)
        ]
        return (
            1,
            max(solution.u[0].max(), *(np.max(side.get("", 0)) for side in sides), 0),
            math.inf,
        )
    if last == "exponent" and "." in name:
        return 1, *_EXPONENTS[spec_of(given)["name"]]
    return size / span if name.split(".")[0] == "source" else 1, -math.inf, math.inf


def unknown(name: str, solution: Solution, size: float, bounds: Any) -> Unknown:
    """`solution` is the run with the first values, and `bounds` are the user's, or None."""
    parts = definition_of(solution.model).parts()
    given: Any = None if name == "u0" else parts[parameters.locate(parts)[name][0]].given
    value = solution.u[0] if name == "u0" else solution.model.parameters[name]
    if falls(name, value):
        if bounds is not None:
            raise ValueError(f"{name} takes no bounds; it is kept non-increasing and non-negative")
        r = spec_of(given).get("r")
        return Falling(
            np.asarray(value), None if r is None else np.diff([0, *(r[1:] + r[:-1]) / 2, r[-1]])
        )
    scale, low, high = _natural(name, given, solution, size)
    if bounds is not None:
        if isinstance(bounds, str) or not hasattr(bounds, "__len__") or len(bounds) != 2:
            raise ValueError(f"the bounds of {name} must be a pair (low, high), with None for none")
        ends = [
            limit if end is None else checks.float_array("a bound", end)
            for end, limit in zip(bounds, (low, high), strict=True)
        ]
        low, high = np.maximum(low, ends[0]), np.minimum(high, ends[1])
        if not np.all((low <= value) & (value <= high)):
            raise ValueError(f"{name} must start within its bounds, {checks.brief(bounds)}")
    is_named = (
        "." in name and name.split(".")[-1] in _POSITIVE and "parameters" not in spec_of(given)
    )
    if is_named or (name == "coefficient" and np.min(value) > 0):
        return Positive(value, low, high)
    largest = float(np.abs(value).max())
    is_like_u = name == "u0" or name.split(".")[0] in ("boundary", "source")
    return Unknown(value, max(largest, scale) if is_like_u else largest or scale, low, high)
