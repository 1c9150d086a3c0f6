"""The data of a solution."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from upwindx._equations.model import Model, definition_of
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
    # The equation's scalars in each frame. Format 1 has only what passed x-, and only for traffic.
    _scalars: Array | None = field(default=None, kw_only=True)
    _passed: Array | None = field(default=None, kw_only=True)

    def __getitem__(self, species: str) -> Array:
        """One species' frames, indexed [time, x, ...]."""
        if not self.model.species:
            raise TypeError("only a solution with species can be indexed; its frames are in .u")
        if species not in self.model.species:
            raise KeyError(
                f"no species {species!r}: {checks.suggestion(str(species), self.model.species)}"
            )
        return self.u[:, self.model.species.index(species)]

    def _whole(self) -> Array:
        """u, unless this is only one rank's slab of it."""
        return self.u


def whole_frames(solution: Frames) -> Array:
    return solution._whole()


def settings_of(solution: Frames) -> dict[str, Any]:
    return solution._run


def scalars_of(solution: Frames) -> dict[str, Array]:
    """Those that are known, by name, each indexed [time, any species, any cell]."""
    definition, scalars = definition_of(solution.model), solution._scalars
    if scalars is not None and scalars.shape[1] == definition.layout.size:
        return definition.layout.named(scalars)
    is_traffic = definition.not_monotone and not definition.species
    return (
        {"passed_x_lower": solution._passed} if is_traffic and solution._passed is not None else {}
    )


def for_model(solution: Frames, model: Model) -> Frames:
    """With that model in place of its own. Species and scalars are matched by name."""
    order = species_order(solution.model.species, model.species)
    index = np.s_[:] if order == sorted(order) else np.s_[:, order]
    scalars = solution._scalars
    if scalars is not None:
        named = {name: values[index] for name, values in scalars_of(solution).items()}
        scalars = definition_of(model).layout.packed(named, len(solution.t))
    return replace(solution, u=solution.u[index], model=model, _scalars=scalars)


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
