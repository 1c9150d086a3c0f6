"""The standard nonlocal law, with any velocity and any number of species."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from upwindx._equations.model import Model, shown_attribute
from upwindx._mesh.grid import Grid
from upwindx._transport.definition import TransportDefinition
from upwindx.kernels import Kernel


class Transport(Model, defined_by=TransportDefinition):
    """u_t + div(m(u) V(x, t, w₁, w₂, …)) = s, with the averages w_k = K_k ∗ q_k(u).

    For several species, `mobility`, `velocity` and the data u0 are dicts by name. So may
    `source` and boundary values be. Formulas use those names, and u is a species' own density.

    Parameters
    ----------
    mobility
        m: a formula or function of u, or a flux of one component.
    velocity
        An entry for each axis, bare in 1D: a number; an array over the faces along that axis; a
        `Series` of either; or a formula or function of the coordinates, t, and the names in
        `averages` and `parameters`.
    averages
        A kernel from `upwindx.kernels` for each name.
    parameters
        For each name a number, an array over the cells, or a `Series` of either.
    obstacles
        A boolean array, or a formula or function of the coordinates that is true inside them.
    source
        As for `Model`. It may also use the other species, the averages and the parameters.

    The other keywords are those of `Model`. An exit is a side with the value 0.
    """

    mobility: Any = shown_attribute("mobility")
    velocity: Any = shown_attribute("velocity")
    averages: dict[str, Kernel] = shown_attribute("averages")
    obstacles: NDArray[np.bool_] | None = shown_attribute("closed_cells", "True in closed cells.")

    def __init__(
        self,
        mobility: Any,
        velocity: Any,
        grid: Grid,
        *,
        averages: Mapping[str, Kernel] | None = None,
        parameters: Mapping[str, Any] | None = None,
        obstacles: str | Callable[..., ArrayLike] | ArrayLike | None = None,
        boundary: Any = "outflow",
        order: int = 1,
        engine: str = "auto",
        tolerance: float = 1e-12,
        limiter: str = "minmod",
        source: Any = None,
    ) -> None:
        self._define(locals())
