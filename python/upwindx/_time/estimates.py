"""Checking a solution against the estimates of the theory."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from upwindx import _core, diagnostics
from upwindx._equations.frames import Frames, scalars_of
from upwindx._equations.model import Model, definition_of
from upwindx._formula.functions import LostFunctionError
from upwindx._mesh import conditions
from upwindx._support import clock
from upwindx._support.checks import Array
from upwindx._support.frozen import core_of
from upwindx._time.budget import budget_of
from upwindx._transport.model import Transport


@dataclass(frozen=True)
class Estimate:
    """`held` is None if it does not apply. `margin` is the bound minus the measured value, in the
    frame where that is least."""

    name: str
    held: bool | None
    margin: float | None
    remark: str

    def __str__(self) -> str:
        verdict = {True: "held", False: "FAILED", None: "n/a"}[self.held]
        return f"{self.name:20}{verdict:8}{self.remark}"


@dataclass(frozen=True)
class Report:
    """It is true if no estimate failed. Index it by an estimate's name."""

    estimates: tuple[Estimate, ...]

    def __bool__(self) -> bool:
        return all(estimate.held is not False for estimate in self.estimates)

    def __getitem__(self, name: str) -> Estimate:
        return {estimate.name: estimate for estimate in self.estimates}[name]

    def __iter__(self) -> Iterator[Estimate]:
        return iter(self.estimates)

    def __repr__(self) -> str:
        return "\n".join(map(str, self.estimates))


def _unevenness(model: Model) -> str | None:
    """Why the paper's estimates do not cover it. A constant k only scales the time."""
    if isinstance(model, Transport):
        return definition_of(model).not_monotone
    if definition_of(model).has_flow():
        return "a prescribed flow chooses its own boundary value"
    if not isinstance(model.coefficient, float | None):
        return "the coefficient varies"
    return "a wall makes variation" if "wall" in definition_of(model).sides.values() else None


class _Checker:
    """Each estimate gives its margin in every frame after the first, and the size of round-off."""

    def __init__(self, solution: Frames, sides_vary: bool) -> None:
        self.solution, self.grid = solution, solution.model.grid
        self.lows, self.highs = diagnostics.bounds(solution)
        self.volume = self.grid.cell_volume * math.prod(self.grid.shape)
        low, high = self.lows.min(axis=0), self.highs.max(axis=0)
        with contextlib.suppress(LostFunctionError):
            for t in np.linspace(solution.t[0], solution.t[-1], 17 if sides_vary else 1):
                given = self._given(t)
                low, high = np.minimum(low, given[0]), np.maximum(high, given[1])
        self.noise = self._round_off(high - low, np.maximum(-low, high))

    def _round_off(self, spread: Any, size: Any) -> Any:
        """The flux is fitted to 1e-12 of its change over all values in a run, those at the sides
        included. Each step then rounds in proportion to their size."""
        return 1e-11 * spread + np.finfo(float).eps * (100 + self.solution.steps) * size

    def _given(self, t: float) -> Any:
        """The extremes of the data and the boundary values, and any zeros of f around those."""
        model = definition_of(self.solution.model)
        if model.is_uneven() or not model.is_plain() or model.order == 5:
            found = model.sourceless(t).bounds(model.values(self.solution.u[0]), t)
            return np.transpose(found).reshape(4, *model.leading)
        ends = [self.lows[0], self.highs[0], *conditions.values(model.sides, t)]
        return min(ends), max(ends)

    def mass(self) -> tuple[Array, Any]:
        if "added" not in (scalars := scalars_of(self.solution)):
            masses = diagnostics.mass(self.solution)
            return -np.abs(masses[1:] - masses[0]), self.noise * self.volume
        # What has gone through a side or a source, or was turned away, has left its round-off too.
        layout = definition_of(self.solution.model).layout
        totals = [scalars[each.name] for each in layout.scalars if each.kind != "per_cell"]
        moved = np.abs(totals).max(axis=(0, 1))
        noise = self.noise * self.volume + self._round_off(moved, moved)
        return -np.abs(budget_of(self.solution).residual[1:]), noise

    def bounds(self) -> tuple[Array, Any]:
        model = self.solution.model
        low, high, *zeros = self._given(self.solution.t[0])
        if _unevenness(model):
            low, high = zeros[0], np.inf if definition_of(model).passes_jam() else zeros[1]
        return np.minimum(high - self.highs[1:], self.lows[1:] - low), self.noise

    def total_variation(self) -> tuple[Array, Any]:
        area = self.grid.dimension * self.volume / min(self.grid.spacing)
        return -np.diff(diagnostics.total_variation(self.solution)), 2 * self.noise * area

    def entropy(self) -> tuple[Array, Any]:
        """Kruzhkov's, at three levels within the data."""
        constant, totals = np.empty(self.grid.shape), []
        for k in np.linspace(self.lows[0], self.highs[0], 5)[1:-1]:
            constant.fill(k)
            totals.append(
                [_core.l1_distance(core_of(self.grid), u, constant) for u in self.solution.u]
            )
        return -np.diff(totals).max(axis=0), self.noise * self.volume

    def time_continuity(self) -> tuple[Array, Any]:
        found = diagnostics.time_continuity(self.solution)
        return found.bound - found.measured, self.noise * self.volume

    def lipschitz_growth(self) -> tuple[Array, Any]:
        found = diagnostics.lipschitz_growth(self.solution)
        return (found.bound - found.measured)[1:], 2 * self.noise / min(self.grid.spacing)


def _judge(name: str, times: Array, measure: Callable[[], tuple[Array, Any]]) -> Estimate:
    margins, noise = measure()
    failed = margins < -noise
    place = np.unravel_index(
        np.where(failed | ~failed.any(), margins, np.inf).argmin(), margins.shape
    )
    worst, margin = int(place[0]), float(margins[place]) + 0.0
    if margin == np.inf:
        reason = "the bound is infinite for so sharp a filter"
        return Estimate(
            name, None, None, "f has no zero to bound u" if name == "bounds" else reason
        )
    remark = f"margin {margin:.3g} at t = {clock.show(times[worst + 1], times[0])}"
    held = not failed.any()
    return Estimate(
        name, held, margin, remark + (", which is round-off" if held and margin < 0 else "")
    )


def check(solution: Frames) -> Report:
    if not np.isfinite(solution.u).all():
        return Report((Estimate("finite values", False, None, "there is NaN or infinity"),))
    model = definition_of(solution.model)
    sides = model.every_side()
    # Each is None, or why an estimate does not apply.
    leaks = (
        None
        if all(side == "periodic" for side in sides)
        else "it can cross a boundary that is not periodic"
    )
    enters = (
        None
        if not leaks or sides == ["outflow"] * 2
        else "variation can enter through the boundary"
    )
    varying = any(map(conditions.varies, sides))
    moves = "a boundary value changes between the frames" if varying else None
    order = solution.model.order
    monotone = f"order {order} is not a monotone scheme" if order > 1 else None
    crosses = monotone if solution.model.grid.dimension > 1 or order == 5 else None
    if reason := model.not_monotone:
        monotone = crosses = reason
    if reason := _unevenness(solution.model):
        leaks = enters = reason
        moves = reason if model.has_flow() else moves
    if model.source is not None:
        leaks = enters = moves = "the model has a source"
    checker = _Checker(solution, varying)
    estimates = []
    for name, measure, obstacle in (
        ("mass", checker.mass, None if "added" in scalars_of(solution) else leaks),
        ("bounds", checker.bounds, moves),
        ("total variation", checker.total_variation, enters or crosses),
        ("entropy", checker.entropy, leaks or monotone),
        ("time continuity", checker.time_continuity, enters or monotone),
        ("Lipschitz growth", checker.lipschitz_growth, enters or monotone),
    ):
        reason = obstacle if len(solution.t) > 1 else "there is only one frame"
        estimates.append(
            Estimate(name, None, None, reason) if reason else _judge(name, solution.t, measure)
        )
    return Report(tuple(estimates))
