"""Where the mass of a solution came from, and what passed a point."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from upwindx import diagnostics
from upwindx._equations import platoons
from upwindx._equations.frames import Frames
from upwindx._mesh.conditions import Flow
from upwindx._support import checks
from upwindx._support.checks import Array


def _scalars(solution: Frames) -> Array:
    if solution._scalars is None:
        raise ValueError(
            "this solution has no mass budget, since it is from upwindx 0.1 or was not made by "
            "solve; run it again"
        )
    return solution._scalars.reshape(len(solution.t), *solution.model._leading, -1)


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
    model, scalars = solution.model, _scalars(solution)
    passed = {
        name: model._flow_sign * scalars[..., k]
        for k, (name, side) in enumerate(model._sides.items())
        if side != "periodic" or model.grid.dimension == 1
    }
    added, _, *lacks = np.moveaxis(scalars[..., len(model._sides) :][..., :4], -1, 0)
    shortfall = {
        name: lack
        for (name, side), lack in zip(model._sides.items(), lacks, strict=False)
        if isinstance(side, Flow)
    }
    return Budget(solution.t, diagnostics.mass(solution), passed, added, shortfall)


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
        model = self._solution.model
        totals = model._flow_sign * first[..., None] - platoons.running_total(gains, model.grid)
        return np.apply_along_axis(lambda total: np.interp(self.x, self._faces, total), -1, totals)

    @cached_property
    def value(self) -> Array:
        model = self._solution.model
        period = np.ptp(self._faces) if model._sides["x-"] == "periodic" else None
        centers = model.grid.centers[0]
        return np.apply_along_axis(
            lambda u: np.interp(self.x, centers, u, period=period), -1, self._solution.u
        )

    @cached_property
    def flow(self) -> Array:
        model, rate = self._solution.model, np.empty(self._solution.u.shape[1:])

        def at(t: float, u: Array) -> Array:
            flows = model._sourceless(t).flows(model._values(u), t, rate)
            return self._through(np.reshape(flows, (*model._leading, -1))[..., 0], rate)

        return np.array([at(*pair) for pair in zip(self.t, self._solution.u, strict=True)])

    @cached_property
    def passed(self) -> Array:
        solution, cells = self._solution, self._faces.size - 1
        return np.array(
            [
                self._through(
                    row[..., 0],
                    u - solution.u[0] - (row[..., -cells:] if solution.model._source else 0),
                )
                for row, u in zip(_scalars(solution), solution.u, strict=True)
            ]
        )

    def __repr__(self) -> str:
        return f"Detector(at x = {self.x.tolist()}, {self.t.size} times)"
