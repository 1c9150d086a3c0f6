"""NumPy's functions of floats, in terms of the core's few operations and of each other.

The operands are numbers or terms, at least one of them a term, so the arithmetic here is recorded
too. True and False are 1 and 0. Each function keeps NumPy's NaNs, ties and signs of zero, and has a
jump only where NumPy's has one, since steps and cells are cut there.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Function = Callable[..., Any]


def _op(name: str, *operands: Any) -> Any:
    return next(x.recording for x in operands if hasattr(x, "recording")).apply(name, *operands)


def truth(a: Any) -> Any:
    return a if getattr(a, "is_flag", False) else 1 - (abs(a) <= 0)


def _side(a: Any) -> Any:
    return np.where(np.signbit(a), -1.0, 1.0)


def _signed_like(a: Any, value: Any) -> Any:
    """Gives a value of +0 the sign of a."""
    return -(-value - 0 * np.clip(a, -1, 1))


def _odd(function: Function) -> Function:
    """From a function that is right for a ≥ 0."""
    return lambda a: _signed_like(a, function(np.maximum(a, 0)) - function(np.maximum(-a, 0)))


def _unless_nan(choose: Function) -> Function:
    return lambda a, b: np.where(a <= a, np.where(b <= b, choose(a, b), a), b)


def _power(a: Any, b: Any) -> Any:
    known = isinstance(b, int | float)
    if known and b == 0.5:
        return np.sqrt(a)
    if not known or b not in range(-8, 9):
        return _op("power", a, b)
    if b < 0:
        return 1 / a**-b
    if b < 2:
        return _op("where", b, a, 1)
    return np.square(a ** (b // 2)) * (a if b % 2 else 1)


def _arctan2(y: Any, x: Any) -> Any:
    angle = _op("angle", y, _side(x) * x)
    return np.where(np.signbit(x), _side(y) * math.pi - angle, angle)


def _arcsinh(a: Any) -> Any:
    capped = np.minimum(a, 1e150)  # so that the quotient is 1 at infinity too
    return np.log1p(a * (1 + capped / (1 + np.hypot(1, capped))))


UFUNCS: dict[str, Function] = {
    **{
        name: functools.partial(_op, name)
        for group in (
            ("add", "subtract", "multiply", "divide", "less", "less_equal", "floor", "signbit"),
            (
                "sqrt",
                "exp",
                "expm1",
                "log",
                "log1p",
                "log2",
                "log10",
                "sin",
                "cos",
                "tanh",
                "hypot",
            ),
        )
        for name in group
    },
    **dict.fromkeys(["absolute", "fabs"], functools.partial(_op, "abs")),
    **dict.fromkeys(["power", "float_power"], _power),
    **dict.fromkeys(["radians", "deg2rad"], lambda a: a * (math.pi / 180)),
    **dict.fromkeys(["degrees", "rad2deg"], lambda a: a * (180 / math.pi)),
    "minimum": functools.partial(_op, "min"),
    "maximum": functools.partial(_op, "max"),
    "fmin": _unless_nan(np.minimum),
    "fmax": _unless_nan(np.maximum),
    "logical_and": lambda a, b: truth(a) * truth(b),
    "logical_or": lambda a, b: np.maximum(truth(a), truth(b)),
    "logical_xor": lambda a, b: np.where(a, np.logical_not(b), truth(b)),
    "logical_not": lambda a: 1 - truth(a),
    "equal": lambda a, b: (a <= b) * (b <= a),
    "not_equal": lambda a, b: 1 - (a == b),
    "greater": lambda a, b: _op("less", b, a),
    "greater_equal": lambda a, b: _op("less_equal", b, a),
    "isnan": lambda a: 1 - (a <= a),
    "isinf": lambda a: abs(a) >= math.inf,
    "isfinite": lambda a: abs(a) < math.inf,
    "positive": lambda a: a,
    "negative": lambda a: -1 * a,
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1 / a,
    "copysign": lambda a, b: _side(b) * abs(a),
    "sign": lambda a: np.where(a < 0, -1, np.heaviside(a, 0)),
    "heaviside": lambda a, at_zero: np.where(a > 0, 1, np.where(a < 0, 0, at_zero - 0 * abs(a))),
    "ceil": lambda a: -np.floor(-a),
    "trunc": _odd(np.floor),
    "rint": lambda a: _signed_like(a, np.floor((a + 0.5) / 2) + np.ceil((a - 0.5) / 2)),
    "floor_divide": lambda a, b: np.floor(_op("quotient", a, b)),
    "remainder": lambda a, b: _op("remainder", a, b, a // b),
    "fmod": lambda a, b: _side(a) * (_side(a) * a % abs(b)),
    "cbrt": _odd(lambda a: a ** (1 / 3)),
    "exp2": lambda a: 2**a,
    "expit": lambda a: 1 / (1 + np.exp(-a)),  # SciPy's
    "logaddexp": lambda a, b: np.maximum(a, b) + np.log1p(np.exp(-np.fmin(abs(a - b), math.inf))),
    "tan": lambda a: np.sin(a) / np.cos(a),
    "sinh": lambda a: (np.expm1(a) - np.expm1(-a)) / 2,
    "cosh": lambda a: (np.exp(a) + np.exp(-a)) / 2,
    "arctan": lambda a: _op("angle", a, 1),
    "arctan2": _arctan2,
    "arcsin": lambda a: _op("angle", a, np.sqrt((1 - a) * (1 + a))),
    "arccos": lambda a: 2 * _op("angle", np.sqrt(1 - a), np.sqrt(1 + a)),
    "arctanh": lambda a: (np.log1p(a) - np.log1p(-a)) / 2,
    "arccosh": lambda a: np.log1p(a - 1 + np.sqrt(a - 1) * np.sqrt(a + 1)),
    "arcsinh": _odd(_arcsinh),
}
_ON_BOOLEANS = {
    **{f"bitwise_{name}": f"logical_{name}" for name in ("and", "or", "xor")},
    "add": "logical_or",
    "invert": "logical_not",
}


def lower(name: str, kind: str, *operands: Any) -> Any:
    """A ufunc whose result has that `kind` of dtype. It is a KeyError if it cannot be recorded."""
    if kind == "b":
        return UFUNCS[_ON_BOOLEANS.get(name, name)](*operands)
    if kind != "f" and name == "reciprocal":
        raise KeyError(name)
    result = UFUNCS[name](*operands)
    if kind == "f" or result.is_flag:
        return result
    if name in ("floor_divide", "remainder", "fmod"):
        result = np.where(operands[1], result, 0)
    return result + 0  # integers have no -0


def _select(condlist: Sequence[Any], choicelist: Sequence[Any], default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = np.where(condition, choice, default)
    return default


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = a_min if min is None else min, a_max if max is None else max
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def _round(a: Any, decimals: float = 0) -> Any:
    scale = 10.0 ** abs(decimals)
    return np.rint(a / scale) * scale if decimals < 0 else np.rint(a * scale) / scale


def _interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    knots, values = np.asarray_chkfinite(xp, float), np.asarray_chkfinite(fp, float)
    if period is not None:
        period = abs(period)
        order = np.argsort(knots := knots % period)
        knots = np.concatenate(
            [knots[order[-1:]] - period, knots[order], knots[order[:1]] + period]
        )
        return _interp(x % period, knots, np.pad(values[order], 1, "wrap"))
    line = x.recording.table(x, knots, values)
    line = line if left is None else np.where(x < knots[0], left, line)
    return line if right is None else np.where(x > knots[-1], right, line)


def _sinc(x: Any) -> Any:
    angle = np.maximum(abs(math.pi * x), 1e-8)  # below which it is 1
    return np.sin(angle) / angle


def _nan_to_num(x: Any, nan: float = 0, posinf: Any = None, neginf: Any = None) -> Any:
    largest = np.finfo(float).max
    ends = [largest if posinf is None else posinf, -largest if neginf is None else neginf]
    return np.select([x >= math.inf, x <= -math.inf, x <= x], [*ends, x], nan)


FUNCTIONS: dict[str, Function] = {
    **dict.fromkeys(["round", "around"], _round),
    "where": lambda condition, x, y: _op("where", truth(condition), x, y),
    "select": _select,
    "clip": _clip,
    "copy": lambda a: a,
    "fix": np.trunc,
    "interp": _interp,
    "sinc": _sinc,
    "nan_to_num": _nan_to_num,
    "isclose": lambda a, b, rtol=1e-5, atol=1e-8: np.where(
        np.isfinite(b), abs(a - b) <= atol + rtol * abs(b), a == b
    ),
    "polyval": lambda p, x: functools.reduce(lambda y, c: y * x + c, p, 0),
}
