"""Calling and pickling the functions that users give."""

import pickle
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from upwindx._formula.expression import Expression
from upwindx._formula.series import Series
from upwindx._support import checks
from upwindx._support.checks import Array


class PointTable:
    """The piecewise-linear function through the points (t, u). A repeated t is a jump."""

    def __init__(self, t: Array, u: Array, name: str = "t") -> None:
        if t.ndim != 1 or t.shape != u.shape or t.size < 2:
            raise ValueError(f"{name} and u must be lists of the same length, at least 2")
        if (np.diff(t) <= 0).all():
            t, u = t[::-1], u[::-1]
        order = np.argsort(t, kind="stable")
        self.t, self.u = t[order], u[order]
        jumps = (np.diff(self.t) == 0) & (np.diff(self.u) != 0)
        if jumps.any() and (np.diff(t) < 0).any():
            raise ValueError(
                f"{name} = {self.t[1:][jumps][0]:g} has two values, and the rows are not in "
                "order; sort them, to say which comes first"
            )

    def __call__(self, times: ArrayLike) -> Any:
        return np.interp(times, self.t, self.u)  # type: ignore[arg-type]

    def __repr__(self) -> str:
        return f"<table of {self.t.size} times>"


class LostFunction:
    """Stands for a Python function in a model that was read from a file."""

    def __init__(self, role: str, label: str) -> None:
        self.role, self.__name__ = role, label

    def __call__(self, *arguments: Any) -> NoReturn:
        raise LostFunctionError(
            f"the {self.role} was a Python function, {self.__name__}, and a file stores no code; "
            "pass the model as in upwindx.load(path, model=model)"
        )


class LostFunctionError(ValueError):
    pass


class UserFunction:
    """A function that can be pickled even if it is a lambda or was defined in a notebook."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        if not callable(function):
            raise TypeError(f"{name} must be a function, not {checks.describe(function)}")
        self.name = name
        self.function = function

    def __repr__(self) -> str:
        if isinstance(self.function, Expression | PointTable | Series):
            return repr(self.function)
        return getattr(self.function, "__name__", type(self.function).__name__)

    @property
    def spec(self) -> dict[str, Any]:
        """The function as a case file gives it. Python code is only named."""
        if isinstance(self.function, Expression):
            return {"expression": self.function.text}
        if isinstance(self.function, PointTable):
            return {"t": self.function.t, "u": self.function.u}
        if isinstance(series := self.function, Series):
            kind = None if series.kind == "linear" else series.kind
            return {"t": series.t, "u": series.values, "kind": kind}
        return {"python": repr(self)}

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
        except LostFunctionError:
            raise
        except (TypeError, ValueError) as error:
            error.add_note(
                f"{self.name} is called with {len(arguments)} NumPy array(s): use np.sin for "
                "math.sin, np.maximum for max and np.where for if, or wrap it in np.vectorize"
            )
            raise
        values = checks.float_array(f"the result of {self.name}", result)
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
        if isinstance(self.function, Expression | PointTable | Series):
            return np.full(times.shape, self.function(times))
        if times.size > 1000 and (values_at_once := self._at_once(times)) is not None:
            return values_at_once
        values = [self.function(t) for t in times.tolist()]
        array = checks.float_array(f"the result of {self.name}", values)
        if array.size != times.size:
            raise ValueError(f"{self.name} must return one number, not shape {array.shape[1:]}")
        return array.reshape(times.shape)

    def _at_once(self, times: Array) -> Array | None:
        """Many functions take an array too, which makes a scan far faster."""
        try:
            with np.errstate(all="ignore"):
                values = checks.float_array(self.name, self.function(times.copy()))
                picks = np.array([0, times.size // 3, -1, values.argmin(), values.argmax()])
                alone = np.ravel([self.function(t) for t in times[picks].tolist()])
                agrees = values.shape == times.shape and np.allclose(values[picks], alone, 1e-12, 0)
        except Exception:  # any fault of its own shows when it is called on numbers
            return None
        return values if agrees else None
