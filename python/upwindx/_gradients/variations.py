"""The chain from one parameter to the weights or the law that it decides.

Those are cheap to make, so the derivative is a difference of them at nearby values, which is good
to about 1e-10. Only the run itself is differentiated in reverse.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from upwindx._equations import parameters
from upwindx._equations.model import Model, definition_of
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._support.frozen import spec_of
from upwindx.filters import Filter

Variation = list[tuple[float, Model]]  # the derivative is the sum of those multiples

# A step, as a share of the value, and the weight of each multiple of it.
_CENTRAL = 4e-6, {-1: -0.5, 1: 0.5}
_FORWARD = 1e-5, {0: -1.5, 1: 2.0, 2: -0.5}
_BACKWARD = 1e-5, {0: 1.5, -1: -2.0, -2: 0.5}
# Where the weights have no kink in α, a long step makes less of the noise in their tails.
_SMOOTH = 5e-4, {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
_ACROSS_JUMPS = 0.03, {-1: -0.5, 1: 0.5}


def falls(name: str, value: Any) -> bool:
    """Whether it is a table whose values must not increase."""
    return np.ndim(value) > 0 and name.endswith((".values", "speed.speed"))


def _directions(name: str, value: Array) -> Iterator[Array]:
    """A table that falls is raised up to each knot in turn, so that it still does."""
    places = np.arange(value.size).reshape(value.shape)
    for k in range(value.size):
        yield np.asarray(places <= k if falls(name, value) else places == k, dtype=float)


def gradient_from(name: str, value: Array, slopes: Array) -> Array:
    """Given the slopes along the variations."""
    return (np.diff(slopes, prepend=0) if falls(name, value) else slopes).reshape(np.shape(value))


def variations(model: Model, name: str) -> list[Variation]:
    parts = definition_of(model).parts()
    part, value = parts[parameters.locate(parts)[name][0]], np.asarray(model.parameters[name])
    rules = [_FORWARD] if falls(name, value) else [_CENTRAL, _FORWARD, _BACKWARD]
    if isinstance(part.given, Filter) and name.endswith(".alpha"):
        is_smooth = spec_of(part.given).get("name") in ("exponential", "gaussian", "algebraic")
        rules = [_SMOOTH] if is_smooth and not part.is_sampled else rules
        if part.is_sampled and not is_smooth:
            rules = [_ACROSS_JUMPS]
            message = (
                f"the gradient for {name} is a mean over 3% of α each way, since the weights of a "
                "radial kernel with an edge jump a little as α changes"
            )
            checks.warn(message)

    def along(direction: Array, share: float, weights: dict[int, float]) -> Variation:
        step = share * (np.abs(value).max() or 1)
        return [
            (weight / step, model.with_parameters({name: value + k * step * direction}))
            for k, weight in weights.items()
        ]

    def admissible(direction: Array) -> Variation:
        for rule in rules[:-1]:
            try:
                return along(direction, *rule)
            except ValueError:  # the value is at an end of what is allowed
                continue
        return along(direction, *rules[-1])

    return [admissible(direction) for direction in _directions(name, value)]
