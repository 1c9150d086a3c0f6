"""Nonlocal traffic on one lane, in any consistent units. Vehicles move towards larger x.

The models are kinds of `Model`, so `solve`, the studies, files and plots take them as they are.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from upwindx import _core
from upwindx._equations import platoons, speed_laws, vehicles
from upwindx._equations.frames import Frames, require_solution
from upwindx._equations.model import Model
from upwindx._equations.parameters import Part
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


def _objection(law: SpeedLaw, of_spacing: bool, low: float, high: float) -> str | None:
    return law._objection(1 / low if of_spacing else high)


class _TrafficModel(Model):
    """Its `flux` is that of the local law, to which it tends as the filter shrinks."""

    speed: SpeedLaw
    _kind: str
    _weighs_pairs = False
    _not_monotone = "the traffic models are not monotone"

    def _build(self, options: _core.ModelOptions, threads: int) -> _core.TrafficEquation:
        law, of_spacing = self.speed, self._kind == "lagrangian"
        return _core.TrafficEquation(
            _core.TrafficKind.__members__[self._kind],
            law._of_spacing._compiled if of_spacing else law._compiled,
            functools.partial(_objection, law, of_spacing),
            self.filter._compiled(),
            self.grid._compiled,
            self._compiled_boundary,
            options,
            threads,
        )

    def _law_parts(self) -> dict[str, Part]:
        return {"speed": Part(self.speed, "law 0")}

    def _law(self, role: str) -> _core.Flux:
        return self.speed._compiled

    def _averages(self, u: Frames | ArrayLike, t: float) -> Array:
        if isinstance(u, Frames):
            return np.array([self._averages(*pair) for pair in zip(u.u, u.t, strict=True)])
        return cast(_core.TrafficEquation, self._weighted(checks.finite("t", t))).averages_ahead(
            self._values(u), checks.finite("t", t)
        )

    def _passed(self, solution: Frames) -> Array:
        require_solution(solution)
        same = type(solution.model) is type(self) and solution.model.grid == self.grid
        if not same or (passed := solution._entered()) is None:
            raise ValueError("solution must be one of this model")
        return passed

    def _arguments(self) -> dict[str, Any]:
        given = super()._arguments()
        return {"speed": self.speed} | {k: given[k] for k in given if k not in ("flux", "measure")}

    def __repr__(self) -> str:
        given = {k: v for k, v in self._arguments().items() if v is not None}
        first = [repr(given.pop(name)) for name in ("speed", "filter", "grid")]
        return (
            f"{type(self).__name__}({', '.join(first + [f'{k}={v!r}' for k, v in given.items()])})"
        )


class LookAhead(_TrafficModel):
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

    _names = ("x", "ρ")
    _gains_order_from_filter = False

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
        law = speed_laws.as_law(speed)
        self._set(speed=law, _kind=checks.choice("average", average, ["density", "speed"]))
        super().__init__(
            law.flux,
            filter,
            platoons.line("grid", grid),
            boundary=boundary,
            order=order,
            engine=engine,
            tolerance=tolerance,
            limiter=limiter,
            source=source,
            coefficient=coefficient,
        )

    @property
    def average(self) -> str:
        return self._kind

    def speeds(self, density: Frames | ArrayLike, t: float = 0) -> Array:
        """The vehicles' speed at each face of the grid, which has one more than it has cells."""
        if isinstance(density, Frames):
            return np.array([self.speeds(*pair) for pair in zip(density.u, density.t, strict=True)])
        averages = self._averages(density, t)
        if self._kind == "speed":
            return averages
        k = self._weighted(t).coefficient(t)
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
        passed, (first, last) = self._passed(solution), solution.t[[0, -1]]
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
        top_speed = float(self.speed(max(solution._whole().min(), 0)))
        return vehicles.trajectories(solution, passed, places, when, top_speed)

    def _passes_jam(self) -> bool:
        return self._kind == "density" and not isinstance(self.coefficient, float | None)

    @property
    def _law_spec(self) -> dict[str, Any]:
        return {
            "traffic": {"model": "look_ahead", "average": self.average, "speed": self.speed._spec}
        }

    def _arguments(self) -> dict[str, Any]:
        return {**super()._arguments(), "average": self.average}


class Lagrangian(_TrafficModel):
    """y_t = W(A⁺y)_z with W(y) = V(1/y), for the spacing y: the length of road for each vehicle.

    The grid counts the vehicles z from the rear to the front, so the filter's α is a number of
    vehicles, and a boundary value is a spacing. `to_spacing` makes the grid and y from a density.
    `speed` is V, as for `LookAhead`, and the keywords are those of `Model`.
    """

    _names = ("z", "y")
    _flow_sign = -1
    _orders = (1, 2)
    _has_no_gradients = "a Lagrangian model has no gradients; use LookAhead"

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
        law = speed_laws.as_law(speed)
        self._set(speed=law, _kind="lagrangian")
        super().__init__(
            -law._of_spacing,
            filter,
            platoons.line("grid", grid),
            boundary=boundary,
            order=order,
            engine=engine,
            tolerance=tolerance,
            limiter=limiter,
        )
        if self._is_uneven():
            raise ValueError(
                "a platoon has no walls or flows, since its ends are vehicles; for a leader that "
                'stands, give "x+" the jam spacing'
            )

    def filtered_spacing(self, spacing: Frames | ArrayLike, t: float = 0) -> Array:
        """w = A⁺y at the rear face of each cell. It solves w_t = (A⁺W(w))_z, and at order 1 it is
        the solution of `Model(model.flux, ...)` to round-off."""
        return self._averages(spacing, t)[..., :-1]

    def trajectories(self, solution: Frames, start: float = 0) -> Array:
        """The positions, indexed [frame, face], if the rear vehicle began at `start`."""
        rear = checks.finite("start", start) + self._passed(solution)
        return np.asarray(rear[:, None] + platoons.running_total(solution.u, self.grid))

    def to_density(self, spacing: Frames | ArrayLike, road: Grid, start: float = 0) -> Array:
        """The cell averages of the density on `road`, with the rear vehicle at `start`; for a
        solution, at first. It is 0 outside the platoon, unless that is periodic and so repeats."""
        ring = self.boundary == "periodic"
        if isinstance(spacing, Frames):
            rows = self.trajectories(spacing, start)
            return np.array([platoons.density_of(row, self.grid, road, ring) for row in rows])
        if not ((y := self._values(spacing)) > 0).all():
            raise ValueError("the spacing must be positive")
        positions = checks.finite("start", start) + platoons.running_total(y, self.grid)
        return platoons.density_of(positions, self.grid, road, ring)

    @property
    def _law_spec(self) -> dict[str, Any]:
        return {"traffic": {"model": "lagrangian", "speed": self.speed._spec}}

    def _arguments(self) -> dict[str, Any]:
        return {k: v for k, v in super()._arguments().items() if k not in ("source", "coefficient")}
