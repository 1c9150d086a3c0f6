"""Random Python functions of NumPy's arithmetic, as source text.

Each line is exact in floating point but the last, so that a tie is one for NumPy and for the core.
What NumPy leaves open is kept out: the sign of a NaN, that of the lesser of 0 and -0, NaN as an
integer, and the power 0.5 of -0.
"""

import math
import os

import numpy as np

EXAMPLES = int(os.environ.get("UPWINDX_EXAMPLES", "150"))
NUMBERS = ["0", "1", "2", "-1", "3", "0.0", "-0.0", "0.5", "0.1", "-0.25", "1.0", "True", "False"]
OPERATORS = ["+", "+", "-", "*", "*", "/", "//", "%", "<", "<=", ">", ">=", "==", "!="]
_UNARY = "abs sign floor ceil trunc rint round sqrt square isnan isinf isfinite logical_not copy"
_BINARY = "add multiply fmod mod floor_divide heaviside logical_and logical_or logical_xor isclose"

# {a}, {b} and {c} are variables, {n} is a variable or a number, {k} a number, and {p} a condition.
OF_ANYTHING = [
    *(f"{{a}} {operator} {{n}}" for operator in OPERATORS),
    *(f"{{n}} {operator} {{a}}" for operator in OPERATORS),
    *(f"{{p}} {operator} {{q}}" for operator in "++*&|^"),
    *(f"np.{name}({{a}})" for name in _UNARY.split()),
    *(f"np.{name}({{a}}, {{n}})" for name in _BINARY.split()),
    *(f"np.{name}({{a}}, {{n}}) + 0" for name in ("minimum", "maximum", "fmin", "fmax")),
    *["{a}", "{a}", "-{a}", "+{a}", "abs({a})", "{p}", "~{p}", "np.maximum({p}, {q})"],
    "np.where({a}, {b}, {n})",
    "np.where({p}, {n}, {b})",
    "np.select([{p}, {q}], [{a}, {b}], {k})",
    "np.clip({a}, {k}, {n}) + 0",
    "np.round({a}*1.0, 1)",
    "np.radians({a}*1.0)",
    "np.nan_to_num({a}, posinf=4, neginf=-4)",
    "np.signbit({a}*1.0) & ({a} == {a})",
    "np.copysign({a}*1.0, np.nan_to_num({b}*1.0))",
    "np.interp({a}, [-1, 0, 1], [2, 0, 1], left=5) + 0",
    "np.polyval([1, 0, -1], {a})",
    "np.full_like({a}, 2.5)",
    "np.zeros_like({a})",
    "np.nan_to_num(np.clip({a}, -5, 5)).astype(int)",
]
OF_ARRAYS = ["{a}.astype(bool)", "{a}.astype(float)", "{a}.clip({k}) + 0", "{a}.copy()"]
OF_NUMBERS = [
    *["{a} if {p} else {n}", "{a} and {n}", "{a} or {n}", "not {a}", "float({a})", "bool({a})"],
    *["min({a}, {n})", "max({n}, {a})", "int({a})", "round({a})", "math.floor({a})"],
    *["math.ceil({a})", "math.fmod({a}, {n})", "math.fabs({a})", "math.isnan({a})"],
]
CHANGES = ["{a} += {n}", "{a} *= {n}", "{a} -= {b}", "{a} /= {n}", "if t < {k}: {a} += 1"]
CHANGES_OF_ARRAYS = [
    "{a}[{b} > 0] = {k}",
    "m = {b} <= 0; {a}[m] += {c}[m]",
    "np.add({a}, {n}, out={a}, where={p})",
]
_SMOOTH = "exp expm1 log log1p log2 log10 sin cos tan tanh sinh cosh arctan arcsinh cbrt exp2"
LAST = [
    *(f"np.{name}({{a}}*1.0)" for name in _SMOOTH.split()),
    *["np.arctan2({a}*1.0, {n})", "np.hypot({a}*1.0, {n})", "({a}*1.0)**(3*{k})", "2.0**{a}"],
    *["{a} + {b}", "{a} * {b}", "{a} - 2.0*{b}"] * 6,
]


def random_text(rng, arguments, of_numbers=False):
    """The last of the arguments may be t, which is always a number."""
    names = list(arguments)
    values = [*OF_ANYTHING, *(OF_NUMBERS if of_numbers else OF_ARRAYS) * 2]
    changes = [
        c for c in CHANGES + CHANGES_OF_ARRAYS * (not of_numbers) if "t" in names or "t <" not in c
    ]

    def pick(choices):
        return choices[rng.integers(len(choices))]

    def variable():
        return pick([*names, names[-1]])

    def filled(forms):
        p, q = (f"({variable()} {pick(OPERATORS[-6:])} {pick(names + NUMBERS)})" for _ in "pq")
        a, b, c, k = variable(), variable(), variable(), f"({pick(NUMBERS)})"
        return pick(forms).format(a=a, b=b, c=c, k=k, n=pick([k, variable()]), p=p, q=q)

    lines = []
    for k in range(rng.integers(1, 6)):
        lines.append(f"v{k} = {filled(values)}")
        names.append(f"v{k}")
        if rng.random() < 0.3:
            lines.append(filled(changes))
    lines.append(f"return {filled(LAST)}")
    return "\n    ".join([f"def function({', '.join(arguments)}):", *lines])


def function_of(text):
    names = {"np": np, "math": math}
    exec(text, names)
    return names["function"]
