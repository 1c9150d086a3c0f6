"""Entropies, as users give them."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from upwindx._formula.expression import Expression
from upwindx._formula.functions import ArrayFunction
from upwindx._support import checks
from upwindx._support.checks import Array

Entropy = str | Callable[[Array], ArrayLike]


def _distance(k: float, u: Array) -> Array:
    return np.abs(u - k)


def kruzhkov(k: float) -> Callable[[Array], Array]:
    """The entropy |u - k|."""
    return functools.partial(_distance, checks.finite("k", k))


def convex(entropy: Entropy, low: float, high: float) -> ArrayFunction:
    """The entropy as a function, if samples on [low, high] show it to be finite and convex."""
    function = ArrayFunction(
        "entropy", Expression(entropy, "u") if isinstance(entropy, str) else entropy
    )
    u = np.linspace(low, high, 4097)
    values = function(u.copy())
    if not np.isfinite(values).all():
        raise ValueError(f"entropy is not finite at u = {u[~np.isfinite(values)][0]:.6g}")
    # The rounding of u itself counts where the range is narrow.
    rounding = np.abs(values).max() + np.abs(np.diff(values)).max() * max(-low, high) / (
        u[1] - u[0] or 1
    )
    for stride in (1, 16, 256, 2048):  # gentle bends show only over long strides
        bends = np.diff(values[::stride], 2)
        if bends.min() < -64 * np.finfo(float).eps * rounding - 1e-12 * np.ptp(values):
            raise ValueError(
                f"entropy must be convex on the data's range [{low:.6g}, {high:.6g}], but bends "
                f"downwards near u = {u[stride * (1 + bends.argmin())]:.6g}"
            )
    return function
