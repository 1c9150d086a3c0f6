"""NumPy's functions, in terms of the core's few operations.

Each takes `op`, which applies such an operation by its name. The operands are symbols or numbers,
so that the arithmetic here is recorded too.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Apply = Callable[..., Any]


def _is_boolean(value: Any) -> bool:
    return bool(getattr(value, "boolean", isinstance(value, bool | np.bool_)))


def _as_boolean(symbol: Any) -> Any:
    symbol.boolean = True
    return symbol


def truth(op: Apply, value: Any) -> Any:
    return value if _is_boolean(value) else op("less", 0, op("abs", value))


def _not(op: Apply, a: Any) -> Any:
    return _as_boolean(op("subtract", 1, truth(op, a)))


def _and(op: Apply, a: Any, b: Any) -> Any:
    return _as_boolean(op("multiply", truth(op, a), truth(op, b)))


def _or(op: Apply, a: Any, b: Any) -> Any:
    return _as_boolean(op("max", truth(op, a), truth(op, b)))


def _equal(op: Apply, a: Any, b: Any) -> Any:
    return _and(op, op("less_equal", a, b), op("less_equal", b, a))


def _where(op: Apply, condition: Any, x: Any, y: Any) -> Any:
    return op("where", truth(op, condition), x, y)


def _power(op: Apply, a: Any, b: Any) -> Any:
    known = isinstance(b, int | float | np.number)
    if known and b == 0.5:
        return op("sqrt", a)
    if not known or b not in range(-8, 9):
        return op("power", a, b)
    if b < 0:
        return op("divide", 1, _power(op, a, -b))
    if b < 2:
        return op("multiply", a if b else 1, 1)
    half = _power(op, a, b // 2)
    return op("multiply", op("multiply", half, half), a if b % 2 else 1)


def _remainder(op: Apply, a: Any, b: Any) -> Any:
    """Round-off must not make it negative."""
    rest = a - b * op("floor", a / b)
    return op("max", rest, 0) if isinstance(b, int | float | np.number) and b > 0 else rest


def _angle(op: Apply, y: Any, x: Any) -> Any:
    """With its jump along the negative x axis in plain sight."""
    sign = op("where", op("less", y, 0), -1, 1)
    return sign * (math.pi / 2 - op("angle", x, sign * y))


def _sign(op: Apply, a: Any) -> Any:
    return op("subtract", op("less", 0, a), op("less", a, 0))


def _direct(name: str) -> Apply:
    return lambda op, *operands: op(name, *operands)


UFUNCS: dict[str, Apply] = {
    **{
        name: _direct(name)
        for group in (
            ("add", "subtract", "multiply", "divide", "less", "less_equal", "floor", "sqrt"),
            ("exp", "expm1", "log", "log1p", "sin", "cos", "tanh"),
        )
        for name in group
    },
    **dict.fromkeys(["absolute", "fabs"], _direct("abs")),
    **dict.fromkeys(["power", "float_power"], _power),
    **dict.fromkeys(["logical_and", "bitwise_and"], _and),
    **dict.fromkeys(["logical_or", "bitwise_or"], _or),
    **dict.fromkeys(["logical_not", "invert"], _not),
    "minimum": _direct("min"),
    "maximum": _direct("max"),
    "remainder": _remainder,
    "arctan2": _angle,
    "sign": _sign,
    "equal": _equal,
    "not_equal": lambda op, a, b: _not(op, _equal(op, a, b)),
    "greater": lambda op, a, b: op("less", b, a),
    "greater_equal": lambda op, a, b: op("less_equal", b, a),
    "positive": lambda op, a: a,
    "negative": lambda op, a: op("multiply", -1, a),
    "square": lambda op, a: op("multiply", a, a),
    "reciprocal": lambda op, a: 1 / a,
    "ceil": lambda op, a: -op("floor", -a),
    "trunc": lambda op, a: _sign(op, a) * op("floor", abs(a)),
    "floor_divide": lambda op, a, b: op("floor", a / b),
    "fmod": lambda op, a, b: a - b * np.trunc(a / b),
    "heaviside": lambda op, a, at_zero: op("where", a > 0, 1, op("where", a < 0, 0, at_zero)),
    "hypot": lambda op, a, b: op("sqrt", a * a + b * b),
    "cbrt": lambda op, a: (
        op("power", np.maximum(a, 0), 1 / 3) - op("power", np.maximum(-a, 0), 1 / 3)
    ),
    "exp2": lambda op, a: op("exp", a * math.log(2)),
    "log2": lambda op, a: op("log", a) / math.log(2),
    "log10": lambda op, a: op("log", a) / math.log(10),
    "tan": lambda op, a: op("sin", a) / op("cos", a),
    "sinh": lambda op, a: (op("expm1", a) - op("expm1", -a)) / 2,
    "cosh": lambda op, a: (op("exp", a) + op("exp", -a)) / 2,
    "arctan": lambda op, a: op("angle", a, 1),
    "arcsin": lambda op, a: op("angle", a, op("sqrt", (1 - a) * (1 + a))),
    "arccos": lambda op, a: 2 * op("angle", op("sqrt", 1 - a), op("sqrt", 1 + a)),
    "arctanh": lambda op, a: (op("log1p", a) - op("log1p", -a)) / 2,
    "arccosh": lambda op, a: op("log", a + op("sqrt", (a - 1) * (a + 1))),
    "arcsinh": lambda op, a: (
        op("where", a < 0, -1, 1) * op("log1p", abs(a) + a * a / (1 + op("sqrt", 1 + a * a)))
    ),
}
_ON_BOOLEANS = {"add": _or, "maximum": _or, "multiply": _and, "minimum": _and}


def lower(op: Apply, name: str, operands: Sequence[Any], plain: bool) -> Any:
    """`plain` operands are Python's own numbers."""
    booleans = all(map(_is_boolean, operands))
    if booleans and name in _ON_BOOLEANS and not (plain and name == "add"):
        return _ON_BOOLEANS[name](op, *operands)
    return UFUNCS[name](op, *operands)


def _select(op: Apply, condlist: Sequence[Any], choicelist: Sequence[Any], default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _where(op, condition, choice, default)
    return default


def _piecewise(op: Apply, x: Any, condlist: Any, funclist: Sequence[Any]) -> Any:
    conditions = list(condlist) if isinstance(condlist, list | tuple) else [condlist]
    values = [piece(x) if callable(piece) else piece for piece in funclist]
    default = values.pop() if len(values) > len(conditions) else 0
    return _select(op, conditions[::-1], values[::-1], default)


def _clip(op: Apply, a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    a = a if a_min is None else op("max", a, a_min)
    return a if a_max is None else op("min", a, a_max)


FUNCTIONS: dict[str, Apply] = {
    "where": _where,
    "select": _select,
    "piecewise": _piecewise,
    "clip": _clip,
    "polyval": lambda op, p, x: sum(c * x**k for k, c in enumerate(reversed(list(p)))),
}
