"""Functions of plain numbers, made to take arrays."""

import builtins
import math
import types
from collections.abc import Callable
from typing import Any

import numpy as np

_SAME = "sin cos tan sinh cosh tanh exp expm1 log1p log2 log10 sqrt cbrt hypot fabs floor ceil fmod"
_TWINS: dict[str, Any] = {
    **{name: getattr(np, name) for name in _SAME.split()},
    **{name: getattr(np, "arc" + name[1:]) for name in ("asin", "acos", "atan", "atan2")},
    "pow": np.power,
    "log": lambda x, base=math.e: np.log(x) / np.log(base),
}
_MATH = types.SimpleNamespace(**vars(math) | _TWINS)
_BUILTINS = vars(builtins) | {"float": lambda x: x * 1.0, "int": np.trunc}


def _twin(value: Any) -> Any:
    if isinstance(value, types.BuiltinFunctionType) and value.__module__ == "math":
        return _TWINS.get(value.__name__, value)
    return _MATH if value is math else value


def with_numpy_for_math(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy in whose globals NumPy stands for `math`, `float` and `int`. Nothing is patched."""
    if not isinstance(function, types.FunctionType):
        return function
    names = {name: _twin(value) for name, value in function.__globals__.items()}
    names["__builtins__"] = _BUILTINS
    copy = types.FunctionType(
        function.__code__, names, None, function.__defaults__, function.__closure__
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy
