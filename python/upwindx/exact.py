"""Exact solutions, at points x and a time t. `Grid.average` turns them into cell averages."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from upwindx import _core, measures
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._support.frozen import core_of
from upwindx.filters import Filter
from upwindx.fluxes import Flux
from upwindx.measures import Measure

__all__ = [
    "box_step",
    "exponential_step",
    "fourier_rate",
    "riemann",
    "standing_shock",
    "travelling_wave",
]

if not TYPE_CHECKING:
    __getattr__ = checks.missing_attribute(__name__, __all__)


def _time(t: float) -> float:
    time = checks.finite("t", t)
    if time < 0:
        raise ValueError(f"t must not be negative, but is {time}")
    return time


def _in_units(alpha: float, x: ArrayLike, t: float) -> tuple[Array, float]:
    size = checks.positive("alpha", alpha)
    return checks.finite_array("x", x) / size, _time(t) / size


def riemann(flux: Flux, left: float, right: float, x: ArrayLike, t: float) -> Array:
    """The entropy solution of the local law for the step `left` | `right` at 0, for any 1D flux.

    It follows the lower convex envelope of f if left < right, and the upper concave one otherwise.
    """
    checks.instance("flux", flux, Flux, "fluxes.burgers()")
    points, time = checks.finite_array("x", x), _time(t)
    with np.errstate(over="ignore"):
        speeds = points / time if time > 0 else np.where(points < 0, -np.inf, np.inf)
    states = checks.finite("left", left), checks.finite("right", right)
    return _core.riemann(core_of(flux), *states, np.ravel(speeds)).reshape(points.shape)[()]


def travelling_wave(alpha: float, left: float, right: float, x: ArrayLike, t: float) -> Array:
    """Burgers with the exponential filter, for left > right ≥ 0: s - a tanh(a (x - s t)/(2 s α)),
    where s is the mean of the two states and a half their difference."""
    high, low = checks.finite("left", left), checks.finite("right", right)
    if not high > low >= 0:
        raise ValueError(f"the wave needs left > right >= 0, not {high} and {low}")
    (y, time), s, a = _in_units(alpha, x, t), (high + low) / 2, (high - low) / 2
    return s - a * np.tanh(a * (y - s * time) / (2 * s))


def standing_shock(alpha: float, x: ArrayLike) -> Array:
    """Burgers with the exponential filter: the steady state -sign(x) √(1 - exp(-|x|/α)), to which
    the step 1 | -1 relaxes."""
    y = _in_units(alpha, x, 0)[0]
    return -np.sign(y) * np.sqrt(-np.expm1(-np.abs(y)))


def exponential_step(alpha: float, x: ArrayLike, t: float) -> Array:
    """The step 1 | 0 under f = u and the exponential filter: a noncentral χ² distribution."""
    from scipy.special import chndtr

    y, time = _in_units(alpha, x, t)
    return np.where(y < 0, 1, chndtr(2 * time, 2, 2 * np.abs(y)))[()]


def box_step(alpha: float, x: ArrayLike, t: float) -> Array:
    """The step 1 | 0 under f = u and the box filter: a staircase with Poisson's distribution."""
    from scipy.special import pdtrc

    y, time = _in_units(alpha, x, t)
    return np.where(y < 0, 1, pdtrc(np.floor(np.abs(y)), time))[()]


def fourier_rate(
    velocity: ArrayLike, filter: Filter, wavevector: ArrayLike, measure: Measure | None = None
) -> complex:
    """The λ for which exp(i k·x + λ t) solves the equation with f = c u:

    λ = -Σ w |c·n| i κ ∫ Φ(r) exp(-i κ r) dr,    κ = sign(c·n) k·n.
    """
    c, k = checks.vector("velocity", velocity), checks.vector("wavevector", wavevector)
    compiled = core_of(checks.instance("filter", filter, Filter, "filters.box(0.1)"))
    measure = measures.axes(len(c)) if measure is None else measure
    d = checks.instance("measure", measure, Measure, "measures.hexagon()").dimension
    if not len(c) == len(k) == d:
        raise ValueError(
            f"velocity, wavevector and measure have dimensions {len(c)}, {len(k)} and {d}"
        )
    speeds = measure.directions @ c
    kappas = np.sign(speeds) * (measure.directions @ k)
    transforms = np.array([compiled.fourier_transform(kappa) for kappa in kappas])
    return complex(-1j * np.sum(measure.weights * np.abs(speeds) * kappas * transforms))
