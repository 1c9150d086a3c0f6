"""The quantities that the theory is about.

Each function takes a `Solution`, and then gives one value for each frame. Or it takes an array with
its `Grid`, or with its `Model` where the boundary matters, and gives one value. With species,
there is a value for each of those, along a last axis.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from upwindx import _core
from upwindx._analysis import entropies
from upwindx._analysis.entropies import Entropy, kruzhkov
from upwindx._equations.frames import Frames, require_solution, whole_frames
from upwindx._equations.model import Model, definition_of
from upwindx._mesh import conditions
from upwindx._mesh.grid import Grid, values_on
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._support.frozen import core_of
from upwindx._transport.model import Transport

__all__ = [
    "Bound",
    "EntropyBalance",
    "bounds",
    "entropy_balance",
    "kruzhkov",
    "l1_distance",
    "lipschitz_growth",
    "mass",
    "time_continuity",
    "total_entropy",
    "total_variation",
]

if not TYPE_CHECKING:
    __getattr__ = checks.missing_attribute(__name__, __all__)

Data = Frames | ArrayLike
Place = Grid | Model | None


class _Stack:
    """Either kind of data, as a stack of frames."""

    def __init__(self, u: Data, grid: Place) -> None:
        self.stacked = isinstance(u, Frames)
        place = u.model if isinstance(u, Frames) else grid
        self.model = place if isinstance(place, Model) else None
        found = place.grid if isinstance(place, Model) else place
        self.grid = checks.instance("grid", found, Grid, "model.grid, unless u is a Solution")
        self.leading = definition_of(self.model).leading if self.model else ()
        self.values = whole_frames(u) if isinstance(u, Frames) else self.field("u", u)[None]
        self.fields = self.values.reshape(-1, *self.grid.shape)

    def field(self, name: str, u: Any) -> Array:
        if self.model and self.leading:
            return checks.finite_array(name, definition_of(self.model).values(u))
        return checks.finite_array(name, values_on(self.grid, name, u))

    def each(self, measure: Callable[..., float], other: Array | None = None) -> Any:
        """For the array of each species in each frame, with that of any `other` such values."""
        arrays = (
            [self.fields]
            if other is None
            else [self.fields, np.broadcast_to(other, self.values.shape).reshape(self.fields.shape)]
        )
        results = np.reshape(
            [measure(*each) for each in zip(*arrays, strict=True)], (-1, *self.leading)
        )
        return results if self.stacked else results[0] if self.leading else float(results[0])

    def variation(self, u: Array) -> tuple[float, float]:
        if self.model:
            boundary = definition_of(self.model).compiled_boundary
        else:
            boundary = conditions.compile_sides(conditions.parse("outflow", self.grid))
        return _core.variation(core_of(self.grid), boundary, u)


def mass(u: Data, grid: Place = None) -> Any:
    """∫ u dx."""
    frames = _Stack(u, grid)
    return frames.each(lambda frame: _core.mass(core_of(frames.grid), frame))


def bounds(u: Data) -> tuple[Any, Any]:
    """The least and the greatest value."""
    if isinstance(u, Frames):
        flat = _Stack(u, None).values.reshape(len(u.t), *definition_of(u.model).leading, -1)
        return flat.min(axis=-1), flat.max(axis=-1)
    values = checks.finite_array("u", u)
    return float(values.min()), float(values.max())


def total_variation(u: Data, grid: Place = None) -> Any:
    """Σ |jump| times face area, over the faces inside the grid and across periodic boundaries."""
    frames = _Stack(u, grid)
    return frames.each(lambda frame: frames.variation(frame)[0])


def l1_distance(u: Data, v: Data, grid: Place = None) -> Any:
    """∫ |u - v| dx. Two solutions must have the same grid and times."""
    if isinstance(v, Frames) and not isinstance(u, Frames):
        u, v = v, u
    frames = _Stack(u, grid)
    both = isinstance(u, Frames) and isinstance(v, Frames)
    if (
        isinstance(u, Frames)
        and isinstance(v, Frames)
        and not (
            v.model.grid == frames.grid
            and np.array_equal(u.t, v.t)
            and u.model.species == v.model.species
        )
    ):
        raise ValueError(
            "u and v must have the same grid and the same output times, and any species"
        )
    other = whole_frames(v) if both and isinstance(v, Frames) else frames.field("v", v)
    return frames.each(functools.partial(_core.l1_distance, core_of(frames.grid)), other)


def total_entropy(u: Data, entropy: Entropy, grid: Place = None) -> Any:
    """∫ η(u) dx, for a convex η given as a NumPy function or a formula in u."""
    frames = _Stack(u, grid)
    eta = entropies.convex(entropy, *bounds(frames.values))
    return frames.each(lambda frame: _core.mass(core_of(frames.grid), eta(checks.read_only(frame))))


@dataclass(frozen=True, eq=False)
class EntropyBalance:
    """η(u)_t = flux_term - dissipation in each cell, with dissipation ≥ 0."""

    flux_term: Array
    dissipation: Array


def entropy_balance(model: Model, u: ArrayLike, entropy: Entropy, t: float = 0) -> EntropyBalance:
    """The two parts of η'(u)·rhs(u), for a convex η with a bounded slope.

    The flux term is the nonlocal divergence of the entropy fluxes ∫ η' dg±, and has mean 0 on a
    periodic grid. The dissipation sums ∫ (η'(s) - η'(u_i)) |dg±(s)| from u_i to each tap's value.
    """
    definition = definition_of(checks.instance("model", model, Model, "solution.model"))
    values, time = definition.values(u), checks.finite("t", t)
    given = conditions.values(definition.sides, time)
    eta = entropies.convex(entropy, *bounds([*bounds(values), *given]))
    definition.require_engine_memory(2)
    return EntropyBalance(*_core.entropy_balance(definition.equation(time), eta, values, time))


@dataclass(frozen=True, eq=False)
class Bound:
    """A measured quantity beside the paper's bound on it, at the times t."""

    t: Array
    measured: Array
    bound: Array

    def __str__(self) -> str:
        rows = zip(self.t, self.measured, self.bound, strict=True)
        return "\n".join(
            [
                f"{'t':>12}{'measured':>12}{'bound':>12}",
                *("".join(f"{x:12.4g}" for x in row) for row in rows),
            ]
        )


def _speed(solution: Frames) -> float:
    """L w(S): the Lipschitz constant of f on the data's range, times the mass of the measure."""
    model = require_solution(solution).model
    if isinstance(model, Transport):
        raise ValueError("the paper's bound does not hold for a Transport model")
    k = 1.0 if model.coefficient is None else model.coefficient
    definition = definition_of(model)
    if not isinstance(k, float) or definition.has_flow() or "wall" in definition.sides.values():
        raise ValueError(
            "the paper's bound does not hold with walls, flows or a varying coefficient"
        )
    return (
        k
        * model.grid.dimension
        * _core.lipschitz_constant(core_of(model.flux), *bounds(solution.u[0]))
    )


def lipschitz_growth(solution: Frames) -> Bound:
    """The steepest slope between neighbours, beside its bound |u₀|_Lip exp(4 d L Φ_α(0) t).

    The bound is infinite for a filter that is unbounded at 0.
    """
    speed, frames = _speed(solution), _Stack(solution, None)
    slopes = frames.each(lambda frame: frames.variation(frame)[1])
    filter = solution.model.filter
    with np.errstate(all="ignore"):
        height = np.fmax(filter(0.0), filter(1e-300 * filter.alpha))  # a formula may be 0/0 at 0
        bound = slopes[0] * np.exp(4 * speed * height * (solution.t - solution.t[0]))
    return Bound(solution.t, slopes, np.where(np.isnan(bound), slopes[0], bound))


def time_continuity(solution: Frames) -> Bound:
    """The L1 distance of each frame from the one before, beside its bound 2 d L |u₀|_BV Δt."""
    rate = 2 * _speed(solution) * total_variation(solution.u[0], solution.model)
    grid = core_of(solution.model.grid)
    moved = [
        _core.l1_distance(grid, *pair) for pair in zip(solution.u, solution.u[1:], strict=False)
    ]
    return Bound(solution.t[1:], np.array(moved), rate * np.diff(solution.t))
