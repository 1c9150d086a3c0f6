"""The data of a solution."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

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
    # The equation's scalars in each frame, which are its mass budget. Release 0.1 kept only the
    # first, and only for traffic.
    _scalars: Array | None = field(default=None, kw_only=True)
    _passed: Array | None = field(default=None, kw_only=True)

    def _entered(self) -> Array | None:
        """The first scalar, if it is known."""
        if self._scalars is not None:
            return self._scalars[:, 0]
        return self._passed if self.model._not_monotone else None

    def __getitem__(self, species: str) -> Array:
        """One species' frames, indexed [time, x, ...]."""
        if not self.model.species:
            raise TypeError("only a solution with species can be indexed; its frames are in .u")
        if species not in self.model.species:
            raise KeyError(
                f"no species {species!r}: {checks.suggestion(str(species), self.model.species)}"
            )
        return self.u[:, self.model.species.index(species)]

    def _for(self, model: Model) -> Self:
        """With that model in place of its own. Species are matched by name."""
        if (order := species_order(self.model.species, model.species)) == sorted(order):
            return replace(self, model=model)
        scalars = self._scalars
        if scalars is not None:
            scalars = scalars.reshape(len(self.t), len(order), -1)[:, order].reshape(scalars.shape)
        return replace(self, u=self.u[:, order], model=model, _scalars=scalars, _passed=None)

    def _whole(self) -> Array:
        """u, unless this is only one rank's slab of it."""
        return self.u


def species_order(given: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The place of each of a model's species among those of some frames."""
    if sorted(given) != sorted(wanted):
        raise ValueError(
            f"the solution has the species {list(given)}, but the model has {list(wanted)}"
        )
    return [given.index(name) for name in wanted]


def require_solution(solution: object) -> Frames:
    if not isinstance(solution, Frames):
        raise TypeError(
            "solution must be a Solution, such as solve(model, u0, times), not "
            + checks.describe(solution)
        )
    return solution
