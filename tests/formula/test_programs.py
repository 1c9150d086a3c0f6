"""The core's programs, against NumPy."""

import math

import numpy as np
import pytest

from upwindx._formula import expression, programs
from upwindx._formula.expression import Expression

EDGES = [0.0, 1, -1, 0.5, 2, 1e-300, 1e-12, -1e-12, 700, -700, 710, -750, 3e7, np.pi, 1e15]


def run(function, *values, slots=(2, programs.TIME, programs.VALUE)):
    program = programs.program_of(function, slots[: len(values)], {2: (-2, 2)})
    if program is None:
        return None
    inputs = dict(zip(slots, values, strict=False))
    return program.evaluate([inputs.get(slot, 0 * values[0]) for slot in range(5)])


@pytest.mark.vectorised
@pytest.mark.parametrize("name", [*expression.FUNCTIONS, "power"])
def test_each_function_equals_numpys(name, rng):
    count = 2 if name == "power" else expression.FUNCTIONS[name][1]
    values = [
        np.concatenate(
            [rng.permutation(EDGES), rng.normal(size=999) * 10 ** rng.uniform(-3, 2, 999)]
        )
        for _ in range(count)
    ]
    text = "x^t" if name == "power" else f"{name}({', '.join('xtu'[:count])})"
    formula = Expression(text, *"xtu"[:count])
    found, wanted = run(formula, *values), formula(*values)
    finite = np.isfinite(wanted) & (np.abs(wanted) < 1e300)
    rtol = 3e-13 if name in ("power", "cbrt") else 3e-15
    np.testing.assert_allclose(found[finite], wanted[finite], rtol, 1e-299)
    np.testing.assert_array_equal(np.isnan(found), np.isnan(wanted))


def with_masks(x):
    out = np.zeros_like(x)
    out[x > 0] = np.sqrt(x[x > 0])
    out += 1
    return out


def with_branches(x, t):
    if t < 0.3 or t > 0.8:
        return max(t, 0.1) * x
    return math.exp(-t) + int(4 * t)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: (x > 0) + (x > 1),
        lambda x: ~(x > 0) * 2.0 + (x == 1) + x // 0.37 + x % 0.73,
        lambda x: np.select([x < -1, x < 1], [x, 2], -x) + np.heaviside(x, 0.5),
        lambda x: np.piecewise(x, [x < 0, x < -1], [np.sin, 3, np.cos]),
        lambda x: np.interp(x, [-1, 0, 0, 1], [1, 2, 5, 3], left=7) + np.clip(x, None, 1),
        lambda x: (x > 0).astype(float) + (3 * x).astype(int) + np.polyval([1, 2, 3], x),
        with_masks,
        np.vectorize(lambda x: math.sin(x) if x > 0 else 1.0),
    ],
)
def test_python_functions_are_recorded(function):
    x = np.linspace(-2, 2, 41)
    np.testing.assert_allclose(run(function, x), function(x), 1e-14, 1e-15)


def test_every_path_through_a_function_of_time_is_recorded(rng):
    x, t = rng.random((2, 99))
    np.testing.assert_allclose(run(with_branches, x, t), list(map(with_branches, x, t)), 1e-14)


def hides_its_error(x):
    try:
        return np.asarray(x) * (np.abs(x - 1) < 1e-9)
    except TypeError:
        return 0 * x


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x + np.random.default_rng().random(),
        lambda x: x - np.mean(x),
        lambda x: x if isinstance(x, np.ndarray) else 2 * x,
        lambda x: x[::-1],
        hides_its_error,
    ],
)
def test_a_function_that_does_more_is_not_recorded(function):
    assert run(function, np.ones(3)) is None
