"""Nonlocal traffic on one lane, in any consistent units. Vehicles move towards larger x.

The models are kinds of `Model`, so `solve`, the studies, files and plots take them as they are.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from upwindx._equations import platoons, vehicles
from upwindx._equations.filtered import Filtered
from upwindx._equations.frames import Frames, require_solution, scalars_of, whole_frames
from upwindx._equations.model import Model, definition_of, shown_attribute
from upwindx._equations.platoons import Platoon, to_spacing
from upwindx._equations.speed_laws import (
    SpeedLaw,
    fit_speed,
    from_callable,
    from_expression,
    from_table,
    greenshields,
    triangular,
    underwood,
)
from upwindx._equations.traffic import LagrangianDefinition, LookAheadDefinition
from upwindx._mesh.conditions import Condition
from upwindx._mesh.grid import Grid
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx.filters import Filter

__all__ = [
    "Lagrangian",
    "LookAhead",
    "Platoon",
    "SpeedLaw",
    "fit_speed",
    "from_callable",
    "from_expression",
    "from_table",
    "greenshields",
    "to_spacing",
    "triangular",
    "underwood",
]

if not TYPE_CHECKING:
    __getattr__ = checks.missing_attribute(__name__, __all__)

_Speed = SpeedLaw | str | Callable[[Array], ArrayLike] | ArrayLike
_Boundary = Condition | Mapping[str, Condition]


def _weighted(model: Model, t: float) -> Any:
    return cast(Filtered, definition_of(model)).weighted(t)


def _averages(model: Model, u: Frames | ArrayLike, t: float) -> Array:
    if isinstance(u, Frames):
        return np.array([_averages(model, *pair) for pair in zip(u.u, u.t, strict=True)])
    time = checks.finite("t", t)
    return np.asarray(_weighted(model, time).averages_ahead(definition_of(model).values(u), time))


def _passed(model: Model, solution: Frames) -> Array:
    scalars = scalars_of(require_solution(solution))
    same = type(solution.model) is type(model) and solution.model.grid == model.grid
    if not same or not scalars:
        raise ValueError("solution must be one of this model")
    return scalars["passed_x_lower"]


class LookAhead(Model, defined_by=LookAheadDefinition):
    """ρ_t + (ρ V(A⁺ρ))_x = 0, or with average="speed", ρ_t + (ρ A⁺V(ρ))_x = 0.

    A⁺ is the average over the road ahead, weighed by the filter. The density keeps its bounds.

    Parameters
    ----------
    speed
        V: a `SpeedLaw`, a NumPy function, a formula in `rho`, or a pair (densities, speeds).
    boundary
        The density beyond each end, or a `Flow`, as for `Model`. A wall ahead counts as a jam.
    coefficient
        k, such as a speed limit or a light. The flux is then ρ A⁺(k V) for the averaged speed. For
        the averaged density it is k ρ V(A⁺ρ), which can pass the jam density where k drops.

    The other keywords are those of `Model`.
    """

    speed: SpeedLaw = shown_attribute("speed")
    average: str = shown_attribute("average")

    def __init__(
        self,
        speed: _Speed,
        filter: Filter,
        grid: Grid,
        *,
        average: str = "density",
        boundary: _Boundary = "outflow",
        order: int = 1,
        engine: str = "auto",
        tolerance: float = 1e-12,
        limiter: str = "minmod",
        source: str | Callable[..., ArrayLike] | ArrayLike | None = None,
        coefficient: str | Callable[..., ArrayLike] | ArrayLike | None = None,
    ) -> None:
        self._define(locals())

    def speeds(self, density: Frames | ArrayLike, t: float = 0) -> Array:
        """The vehicles' speed at each face of the grid, which has one more than it has cells."""
        if isinstance(density, Frames):
            return np.array([self.speeds(*pair) for pair in zip(density.u, density.t, strict=True)])
        averages = _averages(self, density, t)
        if self.average == "speed":
            return averages
        k = _weighted(self, t).coefficient(t)
        return np.asarray(self.speed(averages) * k[:-1] * (k[1:] > 0))

    def trajectories(
        self, solution: Frames, starts: ArrayLike, times: ArrayLike | None = None
    ) -> Array:
        """The positions, indexed [frame, vehicle], of those that were at `starts` at those `times`.

        By default that is the first time; vehicles that enter later start at the left end. The
        positions are NaN before then, and beyond an open road. On a ring they grow from lap to lap.
        """
        if self.source is not None:
            raise ValueError("trajectories follow the count of vehicles, which a source changes")
        passed, (first, last) = _passed(self, solution), solution.t[[0, -1]]
        given = (
            checks.finite_array("starts", starts),
            checks.finite_array("times", first if times is None else times),
        )
        if max(part.ndim for part in given) > 1 or len({part.size for part in given} - {1}) > 1:
            raise ValueError("starts and times must be numbers, or lists of one length")
        places, when = np.broadcast_arrays(*map(np.atleast_1d, given))
        if ((places < self.grid.bounds[0][0]) | (places > self.grid.bounds[0][1])).any():
            raise ValueError(f"starts must lie on the road, {self.grid.bounds[0]}")
        if ((when < first) | (when > last)).any():
            raise ValueError(f"times must lie within the run, from {first:.12g} to {last:.12g}")
        top_speed = float(self.speed(max(whole_frames(solution).min(), 0)))
        return vehicles.trajectories(solution, passed, places, when, top_speed)


class Lagrangian(Model, defined_by=LagrangianDefinition):
    """y_t = W(A⁺y)_z with W(y) = V(1/y), for the spacing y: the length of road for each vehicle.

    The grid counts the vehicles z from the rear to the front, so the filter's α is a number of
    vehicles, and a boundary value is a spacing. `to_spacing` makes the grid and y from a density.
    `speed` is V, as for `LookAhead`, and the keywords are those of `Model`.
    """

    speed: SpeedLaw = shown_attribute("speed")

    def __init__(
        self,
        speed: _Speed,
        filter: Filter,
        grid: Grid,
        *,
        boundary: _Boundary = "outflow",
        order: int = 1,
        engine: str = "auto",
        tolerance: float = 1e-12,
        limiter: str = "minmod",
    ) -> None:
        self._define(locals())

    def filtered_spacing(self, spacing: Frames | ArrayLike, t: float = 0) -> Array:
        """w = A⁺y at the rear face of each cell. It solves w_t = (A⁺W(w))_z, and at order 1 it is
        the solution of `Model(model.flux, ...)` to round-off."""
        return _averages(self, spacing, t)[..., :-1]

    def trajectories(self, solution: Frames, start: float = 0) -> Array:
        """The positions, indexed [frame, face], if the rear vehicle began at `start`."""
        rear = checks.finite("start", start) + _passed(self, solution)
        return np.asarray(rear[:, None] + platoons.running_total(solution.u, self.grid))

    def to_density(self, spacing: Frames | ArrayLike, road: Grid, start: float = 0) -> Array:
        """The cell averages of the density on `road`, with the rear vehicle at `start`; for a
        solution, at first. It is 0 outside the platoon, unless that is periodic and so repeats."""
        ring = self.boundary == "periodic"
        if isinstance(spacing, Frames):
            rows = self.trajectories(spacing, start)
            return np.array([platoons.density_of(row, self.grid, road, ring) for row in rows])
        if not ((y := definition_of(self).values(spacing)) > 0).all():
            raise ValueError("the spacing must be positive")
        positions = checks.finite("start", start) + platoons.running_total(y, self.grid)
        return platoons.density_of(positions, self.grid, road, ring)
