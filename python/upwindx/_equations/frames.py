"""The data of a solution."""

from dataclasses import dataclass, field
from typing import Any

from upwindx._equations.model import Model
from upwindx._support import checks
from upwindx._support.checks import Array


@dataclass(frozen=True, eq=False, repr=False)
class Frames:
    """The base of `Solution`, for the layers that it is built on."""

    t: Array
    u: Array
    steps: int
    model: Model
    # What is known of the sections [initial] and [time] of its case.
    _run: dict[str, Any] = field(default_factory=dict, kw_only=True)
    _passed: Array | None = field(default=None, kw_only=True)  # the equation's scalar, or 0

    def _whole(self) -> Array:
        """u, unless this is only one rank's slab of it."""
        return self.u


def require_solution(solution: object) -> Frames:
    if not isinstance(solution, Frames):
        raise TypeError(
            "solution must be a Solution, such as solve(model, u0, times), not "
            + checks.describe(solution)
        )
    return solution
