"""Calling and pickling the functions that users give."""

import copy
import hashlib
import inspect
import pickle
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from upwindx._formula.expression import Expression
from upwindx._formula.series import Series
from upwindx._formula.symbols import Symbol
from upwindx._support import checks
from upwindx._support.checks import Array

_MOST_STORED = 2**18  # values that are written into the case of a result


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


def parameter_names(function: Callable[..., Any]) -> list[str]:
    """Of the arguments that it needs. One whose name says nothing is "_"."""
    try:
        plain = function.pyfunc if isinstance(function, np.vectorize) else function
        parameters = inspect.signature(plain).parameters.values()
    except ValueError:  # a built-in one, such as np.sin
        return ["_"]
    kinds = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    needed = [p.name for p in parameters if p.kind in kinds and p.default is p.empty]
    if isinstance(plain, np.ufunc) or inspect.isbuiltin(plain) or not needed:
        return ["_"] * getattr(function, "nin", len(needed) or 1)
    return needed


def array_spec(given: Array | Series) -> dict[str, Any]:
    """As a case file gives it. Very many values are only named, by their hash."""
    values = given.values if isinstance(given, Series) else given
    spec: dict[str, Any] = {"values": values}
    spec |= {"t": given.t, "kind": given.kind} if isinstance(given, Series) else {}
    if values.size <= _MOST_STORED or (values is not given and values.ndim == 1):
        return spec
    digest = hashlib.sha256(b"".join(np.asarray(part).tobytes() for part in spec.values()))
    return {"python": f"an array with the SHA-256 {digest.hexdigest()[:16]}"}


class UserFunction:
    """A function that can be pickled even if it is a lambda or was defined in a notebook."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        if not callable(function):
            raise TypeError(f"{name} must be a function, not {checks.describe(function)}")
        self.name = name
        self.function = function

    @property
    def function(self) -> Any:
        return self._function

    @function.setter
    def function(self, function: Any) -> None:
        if isinstance(function, np.vectorize) and function.otypes is None:
            # It would give all its results the type of the first, and so cut 0.5 to 0 after a 0.
            function = copy.copy(function)
            function.otypes = "d"
        self._function = function

    def __repr__(self) -> str:
        if isinstance(self.function, np.ndarray):
            return f"<array of shape {self.function.shape}>"
        if isinstance(self.function, Expression | PointTable | Series):
            return repr(self.function)
        return getattr(self.function, "__name__", type(self.function).__name__)

    @property
    def spec(self) -> dict[str, Any]:
        """The function as a case file gives it. Python code is only named."""
        if isinstance(self.function, Expression):
            numbers = self.function.numbers
            return {"expression": self.function.text} | ({"parameters": numbers} if numbers else {})
        if isinstance(self.function, PointTable):
            return {"t": self.function.t, "u": self.function.u}
        if isinstance(self.function, np.ndarray):
            return array_spec(self.function)
        if isinstance(series := self.function, Series):
            if series.values.ndim > 1:
                return array_spec(series)
            kind = None if series.kind == "linear" else series.kind
            return {"t": series.t, "u": series.values, "kind": kind}
        return {"python": repr(self)}

    def __getstate__(self) -> tuple[str, bytes]:
        import cloudpickle

        return self.name, cloudpickle.dumps(self.function)

    def __setstate__(self, state: tuple[str, bytes]) -> None:
        self.name, self.function = state[0], pickle.loads(state[1])


class ArrayFunction(UserFunction):
    """A NumPy function of arrays of one shape. It may return a constant, or change them."""

    def __call__(self, *arguments: Array) -> Array:
        try:
            # Callers check the values that matter, and np.where evaluates its unused branch too.
            with np.errstate(all="ignore"):
                result = self.function(*(x.copy() for x in arguments))
        except LostFunctionError:
            raise
        except (TypeError, ValueError) as error:
            error.add_note(
                f"{self.name} is called with {len(arguments)} NumPy array(s): use np.sin for "
                "math.sin, np.maximum for max and np.where for if, or wrap it in np.vectorize"
            )
            raise
        if isinstance(arguments[0], Symbol):
            return np.ones_like(arguments[0]) * result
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
