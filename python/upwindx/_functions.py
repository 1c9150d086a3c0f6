"""Calling and pickling the functions that users give."""

import pickle
from collections.abc import Callable
from typing import Any

import numpy as np

from upwindx import _checks
from upwindx._checks import Array


class UserFunction:
    """A function that can be pickled even if it is a lambda or was defined in a notebook."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        if not callable(function):
            raise TypeError(f"{name} must be a function, not {_checks.describe(function)}")
        self.name = name
        self.function = function

    def __repr__(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)

    def __getstate__(self) -> tuple[str, bytes]:
        import cloudpickle

        return self.name, cloudpickle.dumps(self.function)

    def __setstate__(self, state: tuple[str, bytes]) -> None:
        self.name, self.function = state[0], pickle.loads(state[1])


class ArrayFunction(UserFunction):
    """A NumPy function of arrays of one shape. It may return a constant."""

    def __call__(self, *arguments: Array) -> Array:
        try:
            # Callers check the values that matter, and np.where evaluates its unused branch too.
            with np.errstate(all="ignore"):
                result = self.function(*arguments)
        except (TypeError, ValueError) as error:
            error.add_note(
                f"{self.name} is called with {len(arguments)} NumPy array(s): use np.sin for "
                "math.sin, np.maximum for max and np.where for if, or wrap it in np.vectorize"
            )
            raise
        values = _checks.float_array(f"the result of {self.name}", result)
        shape = arguments[0].shape
        if values.shape not in (shape, ()):
            raise ValueError(
                f"{self.name} returned shape {values.shape} for arguments of shape {shape}; "
                "it must return one value for each point"
            )
        return values if values.shape == shape else np.full(shape, values)


class TimeFunction(UserFunction):
    """A function of one number, applied to each of an array of times."""

    def __call__(self, times: Array) -> Array:
        values = [self.function(t) for t in times.tolist()]
        array = _checks.float_array(f"the result of {self.name}", values)
        if array.size != times.size:
            raise ValueError(f"{self.name} must return one number, not shape {array.shape[1:]}")
        return array.reshape(times.shape)
