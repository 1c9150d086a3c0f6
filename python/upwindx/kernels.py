"""Kernels K, for the averages w = K ∗ q on which the velocity of a `Transport` model depends.

Each takes `of`, a formula or function for q: of u, or of the species by their names. `walls` is the
value of q beyond a wall and inside an obstacle. Beyond another side, q comes from the boundary's u.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from upwindx._formula.expression import Expression
from upwindx._formula.functions import UserFunction
from upwindx._mesh.grid import AXES
from upwindx._support import checks
from upwindx._support.frozen import Frozen
from upwindx.filters import Filter

__all__ = ["Kernel", "ahead", "behind", "from_callable", "gradient", "radial"]

if not TYPE_CHECKING:
    __getattr__ = checks.missing_attribute(__name__, __all__)

_Formula = str | Callable[..., ArrayLike]


class Kernel(Frozen):
    """A kernel, and what it averages. The functions of this module make them."""

    walls: float
    _name: str  # of the function that made it
    _of: str | UserFunction
    _arguments: dict[str, Any]  # the others

    def __init__(self, _name: str, _of: _Formula, _walls: float, **arguments: Any) -> None:
        if "filter" in arguments:
            checks.instance("filter", arguments["filter"], Filter, "filters.box(0.1)")
        of = _of if isinstance(_of, str) else UserFunction("of", _of)
        self._set(_name=_name, _of=of, walls=checks.finite("walls", _walls), _arguments=arguments)

    @property
    def of(self) -> _Formula:
        return self._of if isinstance(self._of, str) else self._of.function

    @property
    def filter(self) -> Filter | None:
        return self._arguments.get("filter")

    @property
    def _spec(self) -> dict[str, Any]:
        """Its filter and its functions are still objects."""
        given = {"expression" if k == "kernel" else k: v for k, v in self._arguments.items()}
        name = "own" if self.filter is None else self._name
        return {"kernel": name, **given, "of": self._of, "walls": self.walls}

    def __repr__(self) -> str:
        given = {k: v for k, v in self._arguments.items() if v is not None}
        given |= {"of": self._of} if self._of != "u" else {}
        given |= {"walls": self.walls} if self.walls else {}
        return f"{self._name}({', '.join(f'{key}={value!r}' for key, value in given.items())})"


def _one_sided(name: str, filter: Filter, direction: Any, of: _Formula, walls: float) -> Kernel:
    if direction is not None and not isinstance(direction, str):
        direction = checks.vector("direction", direction)
        if not any(direction):
            raise ValueError('direction must be a vector other than 0, or "x", "y" or "z"')
    return Kernel(name, of, walls, filter=filter, direction=direction)


def ahead(
    filter: Filter, *, direction: ArrayLike | None = None, of: _Formula = "u", walls: float = 0
) -> Kernel:
    """w(x) = ∫ Φ(r) q(x + r n) dr. The `direction` n is a vector or an axis, by default x."""
    return _one_sided("ahead", filter, direction, of, walls)


def behind(
    filter: Filter, *, direction: ArrayLike | None = None, of: _Formula = "u", walls: float = 0
) -> Kernel:
    """w(x) = ∫ Φ(r) q(x - r n) dr, with n as for `ahead`."""
    return _one_sided("behind", filter, direction, of, walls)


def radial(filter: Filter, *, of: _Formula = "u", walls: float = 0) -> Kernel:
    """K(x) = Φ(|x|), scaled to mass 1 in the grid's dimension."""
    return Kernel("radial", of, walls, filter=filter)


def gradient(filter: Filter, axis: int, *, of: _Formula = "u", walls: float = 0) -> Kernel:
    """The derivative of the `radial` average along axis 0, 1 or 2."""
    return Kernel("gradient", of, walls, filter=filter, axis=checks.integer("axis", axis, 0, 2))


class _KernelFunction(UserFunction):
    def __init__(self, function: _Formula) -> None:
        super().__init__(
            "kernel", Expression(function, *AXES) if isinstance(function, str) else function
        )
        self.function = function

    def __repr__(self) -> str:
        return repr(self.function) if isinstance(self.function, str) else super().__repr__()


def from_callable(
    kernel: _Formula, support: ArrayLike, *, of: _Formula = "u", walls: float = 0
) -> Kernel:
    """w(x) = ∫ K(x - y) q(y) dy, for a function or formula K of the coordinates. It is not scaled.

    K may have either sign. It is taken as 0 beyond `support`: a radius, or a (lower, upper) pair
    for each axis. Mind the convolution's sign: a K that lives on x < 0 looks ahead.
    """
    ends = checks.finite_array("support", support)
    if ends.ndim > 0 and (ends.shape[-1] != 2 or ends.ndim > 2 or (np.diff(ends) <= 0).any()):
        raise ValueError("support must be a radius, or a (lower, upper) pair for each axis")
    kept = checks.positive("support", support) if ends.ndim == 0 else ends.reshape(-1, 2).tolist()
    return Kernel("from_callable", of, walls, kernel=_KernelFunction(kernel), support=kept)
