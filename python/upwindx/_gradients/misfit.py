"""How far a solution is from measurements."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from upwindx._equations.model import Model
from upwindx._formula.expression import Expression
from upwindx._formula.functions import parameter_names
from upwindx._gradients.variations import gradient_from, variations
from upwindx._support import checks
from upwindx._support.checks import Array

Observe = Callable[[Array, Model], Any]

# A function of single values of u can use these tables, but no array over space or time.
_LAWS = ("flux", "speed", "mobility", "filter", "averages")


def _speed(u: Array, model: Model) -> Any:
    if (law := getattr(model, "speed", None)) is not None:
        return law(u)
    least = 1e-9 * (np.abs(u).max() or 1)  # an empty road has the limit
    u = np.where(np.abs(u) < least, least, u)
    return model.flux(u) / u


_NAMED: dict[str, Observe] = {"speed": _speed, "flow": lambda u, model: model.flux(u)}


def observation(given: Any) -> tuple[Observe | None, bool]:
    """The function, and whether it looks at the model."""
    if given is None:
        return None, False
    if isinstance(given, str) and given in _NAMED:
        return _NAMED[given], True
    function = Expression(given, "u") if isinstance(given, str) else given
    if not callable(function):
        raise TypeError(
            'observe must be "speed", "flow", a formula or a function, '
            f"not {checks.describe(given)}"
        )
    if not isinstance(function, Expression) and len(parameter_names(function)) == 2:
        return function, True
    return lambda u, _: function(u), False


@dataclass(frozen=True)
class Misfit:
    """The weighted mean square of the residuals. Each reading is a mean of cells of the frames:
    `cells` has their flat indices, and `shares` their weights, in a row for each."""

    values: Array
    weights: Array  # they add up to 1
    cells: Any
    shares: Array
    observe: Observe | None
    uses_model: bool

    def _observed(self, u: Array, model: Model) -> Array:
        if self.observe is None:
            return u
        found = checks.finite_array("the result of observe", self.observe(u.copy(), model))
        if found.shape != u.shape:
            raise ValueError(
                f"observe must return one value for each of u, not the shape {found.shape}"
            )
        return found

    def _mean(self, values: Array) -> Array:
        return np.asarray((values * self.shares).sum(axis=1))

    def predicted(self, frames: Array, model: Model) -> Array:
        return self._mean(self._observed(frames.ravel()[self.cells], model))

    def require_pointwise(self, frames: Array, model: Model) -> None:
        u = frames.ravel()[self.cells]
        some = slice(None, len(u) // 2, -1)
        if len(u) > 2 and not np.allclose(
            self._observed(u[some], model), self._observed(u, model)[some], 1e-6, 0
        ):
            raise ValueError(
                "observe must act on each value of u alone; for anything else, use vjp"
            )

    def __call__(
        self, frames: Array, model: Model, names: list[str]
    ) -> tuple[float, Array, Mapping[str, Array]]:
        """The loss, its gradient for the frames, and that for parameters which `observe` sees."""
        u, residuals = frames.ravel()[self.cells], self.predicted(frames, model) - self.values
        pull = (2 * self.weights * residuals)[:, None] * self.shares
        slopes: Any = 1
        if self.observe is not None:
            low, high = frames.min(), frames.max()
            step = 1e-6 * (high - low or abs(high) or 1)
            # The function may end where the values do.
            below, above = np.maximum(u - step, low), np.minimum(u + step, max(high, low + step))
            slopes = (self._observed(above, model) - self._observed(below, model)) / (above - below)
        for_frames: Any = np.bincount(self.cells.ravel(), (pull * slopes).ravel(), frames.size)
        direct = {}
        for name in names if self.uses_model else []:
            value = model.parameters.get(name)
            if name.split(".")[0] in _LAWS or (value is not None and np.ndim(value) == 0):
                along = [
                    sum(c * np.vdot(pull, self._observed(u, other)) for c, other in variation)
                    for variation in variations(model, name)
                ]
                direct[name] = gradient_from(name, np.asarray(value), np.array(along))
        return float(self.weights @ residuals**2), for_frames.reshape(frames.shape), direct


def on_cells(observed: Any, weights: Any, observe: Any, shape: tuple[int, ...]) -> Misfit:
    values = np.ma.filled(observed, np.nan) if np.ma.isMaskedArray(observed) else observed
    values = checks.float_array("observed", values)
    if values.shape != shape:
        raise ValueError(
            f"observed must have the shape of solution.u, {shape}, not {values.shape}. The first "
            "frame is the data; use NaN where nothing was measured"
        )
    given = checks.float_array("weights", 1 if weights is None else weights)
    try:
        sizes = np.broadcast_to(given, shape)
    except ValueError:
        raise ValueError(f"weights of shape {given.shape} do not fit observed, {shape}") from None
    cells = np.flatnonzero(~np.isnan(values))
    values, sizes = values.ravel()[cells], sizes.ravel()[cells]
    if not np.isfinite(values).all() or not ((sizes >= 0) & (sizes < np.inf)).all():
        raise ValueError("observed must be finite or NaN, and its weights finite and not negative")
    if not sizes.any():
        raise ValueError("observed has no measurement with a weight above 0")
    return Misfit(
        values, sizes / sizes.sum(), cells[:, None], np.ones((cells.size, 1)), *observation(observe)
    )
