"""Where the mass of a solution came from, and what passed a point."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from upwindx import diagnostics
from upwindx._equations import platoons
from upwindx._equations.frames import Frames, scalars_of
from upwindx._equations.model import definition_of
from upwindx._mesh.conditions import Flow
from upwindx._support import checks
from upwindx._support.checks import Array


def _scalars(solution: Frames) -> dict[str, Array]:
    if "added" not in (scalars := scalars_of(solution)):
        raise ValueError(
            "this solution has no mass budget, since it is from upwindx 0.1 or was not made by "
            "solve; run it again"
        )
    return scalars


def _at_side(name: str, side: str) -> str:
    return f"{name}_{side[0]}_{'lower' if side[1] == '-' else 'upper'}"


@dataclass(frozen=True, eq=False)
class Budget:
    """Totals since the start, at each time in `t`, and for any species along a second axis.

    `passed` has what went through each side, such as "x-", in the direction of its axis: so it
    came in at "x-", and left at "x+". A periodic axis has no sides, unless it is the only one.
    `shortfall` has, for each side with a `Flow`, what was prescribed less what passed.
    """

    t: Array
    mass: Array
    passed: dict[str, Array]
    added: Array  # by the source
    shortfall: dict[str, Array] = field(default_factory=dict)

    @property
    def residual(self) -> Array:
        """The change of mass that is not accounted for: round-off."""
        inflows = (flow if side[1] == "-" else -flow for side, flow in self.passed.items())
        return np.asarray(self.mass - self.mass[0] - self.added - sum(inflows))

    def __repr__(self) -> str:
        rows = {
            "mass at the start": self.mass[0],
            **{f"passed {side}": flow[-1] for side, flow in self.passed.items()},
            **{f"shortfall {side}": lack[-1] for side, lack in self.shortfall.items()},
            "added": self.added[-1],
            "mass at the end": self.mass[-1],
            "residual": self.residual[-1],
        }
        return "\n".join(
            f"{name:20}" + "".join(f"{x + 0.0:<18.10g}" for x in np.ravel(value)).rstrip()
            for name, value in rows.items()
        )


def budget_of(solution: Frames) -> Budget:
    model, scalars = definition_of(solution.model), _scalars(solution)
    passed = {
        name: model.flow_sign * scalars[_at_side("passed", name)]
        for name, side in model.sides.items()
        if side != "periodic" or model.grid.dimension == 1
    }
    flows = [name for name, side in model.sides.items() if isinstance(side, Flow)]
    shortfall = {name: scalars[_at_side("shortfall", name)] for name in flows}
    return Budget(solution.t, diagnostics.mass(solution), passed, scalars["added"], shortfall)


class Detector:
    """What an instrument at `x` would record, at each time in `t`.

    `value` is u there, on the line between the cell centres. `flow` is the flux at that instant,
    and `passed` its integral since the start, which is kept in every step and not only at the
    frames. Each has a further axis for any species, and one if `x` is a list.
    """

    def __init__(self, solution: Frames, x: object) -> None:
        grid = platoons.line("the grid of a detector", solution.model.grid)
        self._solution, self.t, self.x = solution, solution.t, checks.finite_array("x", x)
        (low, high), self._faces = grid.bounds[0], platoons.faces(grid)
        slack = 1e-12 * (high - low)
        if self.x.ndim > 1 or ((self.x < low - slack) | (self.x > high + slack)).any():
            raise ValueError(
                f"x must lie on the grid, from {low:g} to {high:g}, not {checks.describe(x)}"
            )

    def _through(self, first: Array, gains: Array) -> Array:
        """From what passes the lower end, and what each cell gains."""
        model = definition_of(self._solution.model)
        totals = model.flow_sign * first[..., None] - platoons.running_total(gains, model.grid)
        return np.apply_along_axis(lambda total: np.interp(self.x, self._faces, total), -1, totals)

    @cached_property
    def value(self) -> Array:
        model = definition_of(self._solution.model)
        period = np.ptp(self._faces) if model.sides["x-"] == "periodic" else None
        centers = model.grid.centers[0]
        return np.apply_along_axis(
            lambda u: np.interp(self.x, centers, u, period=period), -1, self._solution.u
        )

    @cached_property
    def flow(self) -> Array:
        model, rate = definition_of(self._solution.model), np.empty(self._solution.u.shape[1:])

        def at(t: float, u: Array) -> Array:
            equation = model.sourceless(t)
            flows = np.array(equation.flows(model.values(u), t, rate))
            named = replace(model.layout, scalars=equation.scalars).named(flows)
            return self._through(named["passed_x_lower"], rate)

        return np.array([at(*pair) for pair in zip(self.t, self._solution.u, strict=True)])

    @cached_property
    def passed(self) -> Array:
        u, scalars = self._solution.u, _scalars(self._solution)
        return self._through(scalars["passed_x_lower"], u - u[0] - scalars.get("added_in_cell", 0))

    def __repr__(self) -> str:
        return f"Detector(at x = {self.x.tolist()}, {self.t.size} times)"
