"""Speed laws V(ρ)."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from upwindx import _core, fluxes
from upwindx._formula.expression import Expression, named_numbers
from upwindx._formula.functions import ArrayFunction, LostFunction, PointTable
from upwindx._formula.symbols import floats
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._support.frozen import Named
from upwindx.fluxes import Flux

_MOST_KNOTS = 24


class SpeedLaw(Named):
    """A speed that does not increase with the density. The functions of this module make them.

    `jam_density` is the largest density allowed: where the speed is 0, or where a table ends.
    """

    jam_density: float
    _function: ArrayFunction
    _spec: dict[str, Any]  # as a case file gives it

    def __init__(
        self, _label: str, _spec: dict[str, Any], _function: Callable[..., Any], _jam: float
    ) -> None:
        function = ArrayFunction("speed", _function)
        self._set(_label=_label, _spec=_spec, _function=function, jam_density=_jam)

    def __call__(self, density: ArrayLike) -> Array:
        return self._function(floats("density", density))[()]

    @cached_property
    def flux(self) -> Flux:
        """ρ V(ρ), for `Model` and `exact.riemann`."""
        # The core holds this function, so it must not lead back to the flux.
        flow = partial(_flow, copy.copy(self))
        return fluxes.FunctionFlux(f"{self}.flux", {"speed": self._spec}, [flow])

    @cached_property
    def _compiled(self) -> _core.Flux:
        if isinstance(table := self._function.function, PointTable):
            return _core.Flux.from_table(table.t.tolist(), [table.u.tolist()])
        return _core.Flux.from_functions([self._function])


def _flow(law: SpeedLaw, density: Array) -> Array:
    return density * law(density)


def _at_spacing(law: SpeedLaw, spacing: Array) -> Array:
    return law(1 / spacing)


def of_spacing(law: SpeedLaw) -> Flux:
    """W(y) = V(1/y)."""
    return fluxes.FunctionFlux(f"{law}(1/y)", {"python": ["W"]}, [partial(_at_spacing, law)])


def objection(law: SpeedLaw, density: float) -> str | None:
    """Why no road can be so dense."""
    if density > law.jam_density * (1 + 2**-22):  # single precision can be that far off
        ends = (
            "the jam density"
            if law(law.jam_density) <= 0
            else "the speed table's end, its jam density"
        )
        return f"the density reaches {density:g}, which is above {ends}, {law.jam_density:g}"
    if density > 0 and law(density * (1 - 1e-6)) <= 0 < law(density * 1e-9):
        return f"the density reaches {density:g}, which is above the jam density"
    return None


def _named(name: str, function: Callable[[Array], Any], jam: float, **arguments: float) -> SpeedLaw:
    label = f"{name}({', '.join(map(str, arguments.values()))})"
    return SpeedLaw(label, {"name": name, **arguments}, function, jam)


def greenshields(v_max: float = 1, rho_max: float = 1) -> SpeedLaw:
    """V = v_max (1 - ρ/rho_max)."""
    v, jam = checks.positive("v_max", v_max), checks.positive("rho_max", rho_max)
    return _named("greenshields", lambda rho: v * (1 - rho / jam), jam, v_max=v, rho_max=jam)


def underwood(v_max: float = 1, rho_critical: float = 1) -> SpeedLaw:
    """V = v_max exp(-ρ/rho_critical), which never reaches 0."""
    v, c = checks.positive("v_max", v_max), checks.positive("rho_critical", rho_critical)
    return _named("underwood", lambda rho: v * np.exp(-rho / c), math.inf, v_max=v, rho_critical=c)


def triangular(v_max: float = 1, rho_critical: float = 0.25, rho_max: float = 1) -> SpeedLaw:
    """V = v_max up to rho_critical. From there the flow falls along a line, to 0 at rho_max."""
    v, jam = checks.positive("v_max", v_max), checks.positive("rho_max", rho_max)
    if (c := checks.positive("rho_critical", rho_critical)) >= jam:
        raise ValueError(f"rho_critical must be below rho_max, {jam}, not {c}")

    def speed(rho: Array) -> Any:
        return np.where(rho <= c, v, v * c / (jam - c) * (jam / rho - 1))

    return _named("triangular", speed, jam, v_max=v, rho_critical=c, rho_max=jam)


def from_callable(function: Callable[[Array], ArrayLike]) -> SpeedLaw:
    """A NumPy function of the density. It is checked on the densities of each run."""
    wrapped = ArrayFunction("speed", function)
    if not isinstance(function, LostFunction):
        # The units are unknown, so only its first move is judged here.
        speeds = wrapped(np.geomspace(1e-6, 1e3, 40))
        with np.errstate(all="ignore"):
            moves = np.diff(speeds)[np.abs(np.diff(speeds)) > 1e-9 * np.abs(speeds[1:])]
        if moves.size and moves[0] > 0:
            raise ValueError("speed must not increase with the density, but it does from 0 on")
    return SpeedLaw(f"from_callable({wrapped!r})", wrapped.spec, function, math.inf)


def from_expression(text: str, parameters: Mapping[str, float] | None = None) -> SpeedLaw:
    """A formula in `rho`, for which `u`, `ρ` or `density` may stand, and in any `parameters`."""
    checks.instance("text", text, str, '"1 - rho"')
    numbers = named_numbers(parameters, "rho", "u", "density")
    return from_callable(
        Expression(re.sub(r"\b(u|ρ|density)\b", "rho", text), "rho", numbers=numbers)
    )


def _measurements(density: ArrayLike, speed: ArrayLike) -> tuple[Array, Array]:
    rho, v = checks.finite_array("density", density), checks.finite_array("speed", speed)
    if rho.ndim != 1 or rho.shape != v.shape:
        raise ValueError(
            f"density and speed must be lists of one length, not {rho.shape} and {v.shape}"
        )
    for name, values in (("density", rho), ("speed", v)):
        if (values < 0).any():
            raise ValueError(f"{name} must not be negative, but contains {values.min():g}")
    if np.unique(rho).size < 2:
        raise ValueError("density must have at least 2 different values")
    return rho, v


def from_table(density: ArrayLike, speed: ArrayLike) -> SpeedLaw:
    """The line through the points, in any order, and constant before the first."""
    rho, v = np.unique(_measurements(density, speed), axis=1)
    if (wrong := (np.diff(v) > 0) | (np.diff(rho) == 0)).any():
        k = int(wrong.argmax())
        raise ValueError(
            f"speed must not increase with the density, but it is {v[k]:g} at {rho[k]:g} and "
            f"{v[k + 1]:g} at {rho[k + 1]:g}; scattered measurements need a fit"
        )
    table = PointTable(np.append(0, rho), np.append(v[0], v)) if rho[0] > 0 else PointTable(rho, v)
    jam = float(rho[(v == 0).argmax()] if v[-1] == 0 else rho[-1])
    return SpeedLaw(f"from_table({rho.size} points)", {"density": rho, "speed": v}, table, jam)


def _by_piece(knots: Array, rho: Array, v: Array) -> tuple[Array, tuple[Array, Array], Array]:
    """On each piece the squared error depends only on the line's value at the readings' mean, and
    on its drop. Returns those means, the weights of both, and their weighted targets."""
    pieces = np.clip(np.searchsorted(knots, rho, "right") - 1, 0, knots.size - 2)

    def sums(values: Array | None) -> Array:
        return np.bincount(pieces, values, knots.size - 1).astype(float)

    counts = sums(None)
    places, speeds = (sums(values) / np.maximum(counts, 1) for values in (rho, v))
    behind = (places[pieces] - rho) / np.diff(knots)[pieces]
    spread = np.sqrt(sums(behind**2))
    drops = sums(behind * (v - speeds[pieces])) / np.where(spread > 0, spread, 1)
    return places, (np.sqrt(counts), spread), np.concatenate([np.sqrt(counts) * speeds, drops])


def fit_speed(density: ArrayLike, speed: ArrayLike, jam_density: float | None = None) -> SpeedLaw:
    """The least-squares broken line, of up to 24 knots, that neither increases nor is negative.

    The measurements may be scattered, unsorted and repeated. The law ends at the largest density,
    unless a `jam_density` beyond that is given, where it then falls to 0.
    """
    from scipy.optimize import lsq_linear

    rho, v = _measurements(density, speed)
    knots = np.unique(rho)
    if knots.size > 12:
        # Halfway between even in the density and even in the count, which would leave jams out.
        shares = np.linspace(0, 1, min(_MOST_KNOTS, round(2 * knots.size ** (1 / 3))))
        knots = (np.quantile(knots, shares) + np.interp(shares, [0, 1], knots[[0, -1]])) / 2
    # The unknowns are the drop over each piece, and the last speed. A trace of a penalty on steep
    # slopes spreads a drop evenly over pieces that hold no data.
    widths = np.diff(knots)
    places, rows, targets = _by_piece(knots, rho, v)
    ramps = np.column_stack(
        [np.clip((knots[1:] - places[:, None]) / widths, 0, 1), np.ones(places.size)]
    )
    ramps = np.vstack(
        [rows[0][:, None] * ramps, np.eye(widths.size, knots.size) * rows[1][:, None]]
    )
    penalty = np.diag(np.append(1e-7 * np.sqrt(widths.sum() / widths), 0))
    q, r = np.linalg.qr(np.vstack([ramps, penalty]))
    # The nnls of SciPy 1.12 to 1.14 can cycle here. The tolerance of this method is absolute.
    unit = v.max() or 1.0
    drops = lsq_linear(
        r, targets @ q[: targets.size] / unit, (0, np.inf), "bvls", 1e-14, max_iter=1000
    ).x
    speeds = unit * np.cumsum(np.maximum(drops, 0)[::-1])[::-1]
    if jam_density is None:
        return from_table(knots, speeds)
    if (jam := checks.finite("jam_density", jam_density)) <= knots[-1]:
        raise ValueError(f"jam_density must be above the largest density, {knots[-1]:g}, not {jam}")
    return from_table(np.append(knots, jam), np.append(speeds, 0))


NAMED: dict[str, Callable[..., SpeedLaw]] = {
    "greenshields": greenshields,
    "underwood": underwood,
    "triangular": triangular,
}


def as_law(speed: Any) -> SpeedLaw:
    if isinstance(speed, SpeedLaw):
        return speed
    if isinstance(speed, str):
        name = speed.strip().lower()
        if name.isalpha() and checks.near(name, NAMED, 0.7):
            return NAMED[checks.choice("speed law", name, NAMED)]()
        return from_expression(speed)
    if isinstance(speed, Flux):
        raise TypeError("speed must be a speed law V(ρ), not a flux; try traffic.greenshields()")
    if callable(speed):
        return from_callable(speed)
    table = checks.finite_array("speed", speed)
    if table.ndim != 2 or 2 not in table.shape:
        raise TypeError(
            "speed must be a function, a formula, a pair (densities, speeds) or a law such as "
            f"traffic.greenshields(), not {checks.describe(speed)}"
        )
    return from_table(*(table if len(table) == 2 else table.T))
