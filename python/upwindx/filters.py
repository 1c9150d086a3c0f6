"""Filters Φ_α(r) = Φ(r/α)/α, where the profile Φ is non-negative, non-increasing, of unit mass."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from upwindx import _core
from upwindx._formula.functions import ArrayFunction, LostFunction
from upwindx._formula.symbols import floats
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._support.frozen import Frozen, Named, core_of, spec_of

__all__ = [
    "Filter",
    "algebraic",
    "box",
    "dirac",
    "exponential",
    "from_callable",
    "from_table",
    "gaussian",
    "power",
    "triangular",
]

if not TYPE_CHECKING:
    __getattr__ = checks.missing_attribute(__name__, __all__)


class _Profile(Frozen):
    """A shape of any mass, shared by the filters of all sizes that have it."""

    support: float

    def values(self, r: Array) -> Array:
        raise NotImplementedError

    @functools.cached_property
    def compiled(self) -> _core.Filter:
        raise NotImplementedError


class _FunctionProfile(_Profile):
    _function: ArrayFunction

    def __init__(self, function: Callable[[Array], ArrayLike], support: float = math.inf) -> None:
        self._set(_function=ArrayFunction("filter profile", function), support=support)

    @property
    def is_lost(self) -> bool:
        return isinstance(self._function.function, LostFunction)

    def values(self, r: Array) -> Array:
        return self._function(r)

    @functools.cached_property
    def compiled(self) -> _core.Filter:
        return _core.Filter.from_function(self._function, self.support)


class _TableProfile(_Profile):
    _r: list[float]
    _values: list[float]

    def __init__(self, r: list[float], values: list[float]) -> None:
        self._set(_r=r, _values=values, support=r[-1])

    def values(self, r: Array) -> Array:
        return np.interp(r, self._r, self._values)

    @functools.cached_property
    def compiled(self) -> _core.Filter:
        return _core.Filter.from_table(self._r, self._values)


class _TailProfile(_Profile):
    """The mass of another profile beyond r. It is for the core alone, and has no values."""

    _profile: _Profile

    def __init__(self, profile: _Profile) -> None:
        self._set(_profile=profile, support=profile.support)

    @functools.cached_property
    def compiled(self) -> _core.Filter:
        return self._profile.compiled.tail_filter()


class Filter(Named):
    """A filter of size `alpha`, 0 for the Dirac filter. The functions of this module make them."""

    alpha: float
    _profile: _Profile | None
    _label: str  # with {} for alpha
    _shape: dict[str, Any]  # the profile, as a case file gives it

    def __init__(
        self, _label: str, _shape: dict[str, Any], _profile: _Profile | None, alpha: float
    ) -> None:
        size = 0.0 if _profile is None else checks.positive("alpha", alpha)
        self._set(_label=_label, _shape=_shape, _profile=_profile, alpha=size)
        if not isinstance(_profile, _FunctionProfile) or not _profile.is_lost:
            _ = self._compiled  # checks the profile

    def __call__(self, r: ArrayLike) -> Array:
        """Φ_α(r), which is 0 for r < 0."""
        radii = floats("r", r)
        values: Array = np.where(np.isnan(radii), np.nan, 0.0)
        if self._profile is None:
            values[radii == 0] = np.inf
        else:
            radii /= self.alpha
            inside = (radii >= 0) & (radii <= self._profile.support)
            mass = self._profile.compiled.original_mass
            values[inside] = self._profile.values(radii[inside]) / (mass * self.alpha)
        return values[()]

    @property
    def first_moment(self) -> float:
        """∫ r Φ_α(r) dr."""
        return self._compiled.first_moment

    def scaled(self, alpha: float) -> Filter:
        """The same profile with the size `alpha`. The Dirac filter stays as it is."""
        return Filter(self._label, self._shape, self._profile, checks.positive("alpha", alpha))

    def distance(self, other: Filter) -> float:
        """∫ r |Φ - Ψ| dr. The L1 distance of two solutions is bounded by a multiple of its root."""
        checks.instance("other", other, Filter, "filters.dirac()")
        return self._compiled.distance(core_of(other))

    @property
    def _spec(self) -> dict[str, Any]:
        return self._shape if self._profile is None else {**self._shape, "alpha": self.alpha}

    @functools.cached_property
    def _compiled(self) -> _core.Filter:
        if self._profile is None:
            return _core.Filter.dirac()
        return self._profile.compiled.scaled(self.alpha)

    def __repr__(self) -> str:
        return self._label.replace("{}", repr(self.alpha))


def tail_of(filter: Filter) -> Filter:
    """The filter whose profile is that one's mass beyond r."""
    profile = filter._profile
    return Filter(filter._label, {}, profile and _TailProfile(profile), filter.alpha)


def key_of(filter: Filter) -> object:
    """It is the same for filters that have the same weights."""
    if "python" in spec_of(filter):
        return id(filter._profile), filter.alpha
    return repr({key: np.asarray(value).tolist() for key, value in spec_of(filter).items()})


_BOX = _TableProfile([0.0, 1.0], [1.0, 1.0])
_TRIANGULAR = _TableProfile([0.0, 1.0], [2.0, 0.0])
_EXPONENTIAL = _FunctionProfile(lambda r: np.exp(-r))
_GAUSSIAN = _FunctionProfile(lambda r: np.exp(-r * r / 2))


def _named(name: str, profile: _Profile, alpha: float, **arguments: float) -> Filter:
    label = f"{name}({', '.join(['{}', *map(str, arguments.values())])})"
    return Filter(label, {"name": name, **arguments}, profile, alpha)


def dirac() -> Filter:
    """The limit α → 0: the local law, solved by the Engquist-Osher scheme."""
    return Filter("dirac()", {"name": "dirac"}, None, 0)


def box(alpha: float) -> Filter:
    """Φ = 1 on [0, 1]."""
    return _named("box", _BOX, alpha)


def triangular(alpha: float) -> Filter:
    """Φ = 2(1 - r) on [0, 1]."""
    return _named("triangular", _TRIANGULAR, alpha)


def exponential(alpha: float) -> Filter:
    """Φ = exp(-r)."""
    return _named("exponential", _EXPONENTIAL, alpha)


def gaussian(alpha: float) -> Filter:
    """Φ = √(2/π) exp(-r²/2)."""
    return _named("gaussian", _GAUSSIAN, alpha)


def power(alpha: float, exponent: float) -> Filter:
    """Φ = (1 - p) r^-p on (0, 1], with 0 ≤ p < 1: unbounded at 0."""
    p = checks.finite("exponent", exponent)
    if not 0 <= p < 1:
        raise ValueError(f"exponent must be at least 0 and less than 1, not {p}")
    return _named("power", _FunctionProfile(lambda r: r**-p, 1.0), alpha, exponent=p)


def algebraic(alpha: float, exponent: float) -> Filter:
    """Φ = (p - 1)(1 + r)^-p, with p > 2: a heavy tail."""
    p = checks.finite("exponent", exponent)
    if p <= 2:
        raise ValueError(f"exponent must be greater than 2, for a finite first moment, not {p}")
    # A large power would magnify the rounding of 1 + r.
    profile = _FunctionProfile(lambda r: np.where(r < 1, np.exp(-p * np.log1p(r)), (1 + r) ** -p))
    return _named("algebraic", profile, alpha, exponent=p)


def from_callable(
    profile: Callable[[Array], ArrayLike], alpha: float, support: float = math.inf
) -> Filter:
    """The filter with a NumPy function as its profile, scaled to unit mass.

    The profile may jump, and be unbounded at 0. It counts as 0 beyond `support`, so the filter
    ends at `alpha * support`.
    """
    shape = _FunctionProfile(profile, checks.real("support", support))
    label = f"from_callable({shape._function!r}, {{}}, {shape.support})"
    return Filter(label, {**shape._function.spec, "support": shape.support}, shape, alpha)


def from_table(r: ArrayLike, values: ArrayLike, alpha: float = 1) -> Filter:
    """The piecewise-linear profile through the points (r, values), scaled to unit mass.

    It is constant before the first point and 0 after the last. A repeated r is a jump.
    """
    radii, heights = checks.finite_array("r", r), checks.finite_array("values", values)
    if radii.ndim != 1 or radii.shape != heights.shape or radii.size < 2:
        raise ValueError(
            "r and values must be 1D arrays of the same length, at least 2, not of shapes "
            f"{radii.shape} and {heights.shape}"
        )
    if radii.min() < 0:
        raise ValueError(f"r must not be negative, but contains {radii.min()}")
    order = np.lexsort((-heights, radii))
    shape = _TableProfile([0.0, *radii[order].tolist()], heights[[order[0], *order]].tolist())
    spec = {"r": radii[order], "values": heights[order]}
    return Filter(f"from_table({radii.size} points, {{}})", spec, shape, alpha)
