"""Functions of plain numbers, made to take symbols."""

import builtins
import functools
import math
import types
from typing import Any

import numpy as np

from upwindx._formula.lowering import Function
from upwindx._formula.symbols import Symbol


def _number(value: Any) -> Any:
    return value.item() if isinstance(value, Symbol | np.ndarray | np.generic) else value


def _float(value: Any) -> Any:
    return _number(value) * 1.0 if isinstance(value, Symbol) else float(value)


def _int(value: Any) -> Any:
    return _TWINS["trunc"](value) if isinstance(value, Symbol) else int(value)


def _whole(rounded: Function, x: Any) -> Any:
    return Symbol(rounded(x).term + 0, 1) if isinstance(x, Symbol) else int(rounded(x))


def _of_numbers(function: Function) -> Function:
    return lambda *arguments: _number(function(*map(_float, arguments)))


_SAME = "sin cos tan sinh cosh tanh exp exp2 expm1 log1p log2 log10 sqrt cbrt fabs fmod"
_ALSO_SAME = "copysign radians degrees isnan isinf isfinite"
_INVERSES = "asin acos atan atan2 asinh acosh atanh"
_IN_NUMPY: dict[str, Function] = {
    **{name: getattr(np, name) for name in f"{_SAME} {_ALSO_SAME}".split()},
    **{name: getattr(np, "arc" + name[1:]) for name in _INVERSES.split()},
    **{name: functools.partial(_whole, getattr(np, name)) for name in ("floor", "ceil", "trunc")},
    "pow": np.power,
    "log": lambda x, base=math.e: np.log(x) / np.log(base),
    "hypot": lambda *x: functools.reduce(np.hypot, x) if len(x) > 1 else abs(*x),
}
_TWINS = {name: _of_numbers(function) for name, function in _IN_NUMPY.items()}
_TWINS["dist"] = lambda p, q: _TWINS["hypot"](*(a - b for a, b in zip(p, q, strict=True)))
_MATH = types.SimpleNamespace(**vars(math) | _TWINS)
_BUILTINS = vars(builtins) | {"float": _float, "int": _int}
vars(_float)["dtype"], vars(_int)["dtype"] = np.dtype(float), np.dtype(int)  # as in astype(int)


def _vectorized(function: np.vectorize, *arguments: Any) -> Any:
    numbers = [
        Symbol(x.term, np.asarray(x.sample).item()) if isinstance(x, Symbol) else x
        for x in arguments
    ]
    result = _twin(function.pyfunc)(*numbers)
    for x in arguments:
        result = np.where(np.ones_like(x, dtype=bool), result, result)
    return result.astype(function.otypes) if function.otypes else result


def _twin(value: Any) -> Any:
    if isinstance(value, types.BuiltinFunctionType) and value.__module__ == "math":
        return _TWINS.get(value.__name__, value)
    if isinstance(value, types.FunctionType | np.vectorize | functools.partial):
        # Not before it is called, since functions can refer to each other.
        return lambda *arguments, **options: with_numpy_for_math(value)(*arguments, **options)
    return _MATH if value is math else value


def with_numpy_for_math(function: Function) -> Function:
    """A copy in which NumPy stands for `math`, `float`, `int` and `np.vectorize`, and so in the
    functions that it calls. Nothing is patched."""
    if isinstance(function, np.vectorize):
        return functools.partial(_vectorized, function)
    if isinstance(function, functools.partial):
        return functools.partial(_twin(function.func), *function.args, **function.keywords)
    if not isinstance(function, types.FunctionType):
        return function
    names = {name: _twin(value) for name, value in function.__globals__.items()}
    names["__builtins__"] = _BUILTINS
    cells = tuple(types.CellType(_twin(cell.cell_contents)) for cell in function.__closure__ or ())
    copy = types.FunctionType(function.__code__, names, None, function.__defaults__, cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy
