"""The base of the shapes in `upwindx.initial`."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from upwindx._formula.expression import Expression
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._support.frozen import Named


class Shape(Named):
    """A function of the coordinates, which knows how a case file gives it."""

    _spec: Mapping[str, Any] = {"python": "a shape"}

    def named(self, name: str, **arguments: Any) -> Self:
        numbers = {key: checks.float_array(key, value).tolist() for key, value in arguments.items()}
        self._set(_spec={"name": name, **numbers})
        return self

    def formula(self, *x: str) -> str:
        """Given one for each coordinate."""
        raise NotImplementedError

    def __call__(self, *x: Any) -> Array:
        axes = "xyz"[: len(x)]
        values: Array = Expression(self.formula(*axes), *axes)(*x)
        return math.prod(map(np.ones_like, x), start=values)
