"""Functions and values mean what they do in Python and NumPy."""

import functools
import math

import numpy as np
import pytest

import upwindx as ux
from helpers import unit_grid
from upwindx import filters, fluxes, traffic
from upwindx._formula import programs

LINE = unit_grid(50)
ROUND = np.vectorize(lambda x: round(x))


def added_by(source):
    model = ux.Model(fluxes.linear(1), filters.dirac(), LINE, boundary="periodic", source=source)
    return ux.solve(model, 0, 1).budget.added[-1]


def radius(*x):
    return math.hypot(*x)


@pytest.mark.parametrize(
    "inside",
    [
        lambda x, y, z: math.hypot(x, y, z) < 0.2,
        lambda x, y, z: 1 if radius(x, y, z) < 0.2 else 0,
        lambda x, y, z: float(math.dist((x, y, z), (0, 0, 0)) < 0.2),
    ],
)
@pytest.mark.parametrize("wrap", [np.vectorize, lambda function: function])
def test_a_hypotenuse_of_three_sides_gives_a_ball(inside, wrap):
    grid = ux.Grid((5, 5, 5), [(-1, 1)] * 3)
    volume = grid.average(wrap(inside)).sum() * grid.cell_volume
    assert volume == pytest.approx(4 / 3 * math.pi * 0.2**3, 1e-3)


@pytest.mark.parametrize(("size", "expected"), [(np.abs, 0.025), (abs, 0.04), (math.fabs, 0.04)])
def test_numpys_booleans_add_as_or_and_pythons_as_numbers(size, expected):
    found = added_by(lambda t: (size(t - 0.5) < 0.01) + (size(t - 0.505) < 0.01))
    assert found == pytest.approx(expected, 1e-12)


@pytest.mark.parametrize(
    ("first", "expected"),
    [
        (lambda x, t: np.exp(0 * t), 2.01),
        (lambda x, t: 1 + 0 * t, 2.01),
        (lambda x, t: 1 + 0 * x, 2.02),
    ],
)
def test_only_an_array_changes_in_place(first, expected):
    def source(x, t):
        q = base = first(x, t)
        if 0.5 < t < 0.51:
            q += 1
        return q + base

    assert added_by(source) == pytest.approx(expected, 1e-12)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("atan2(0*t, 0*t)", 0),
        ("atan2(0*t, -1)", math.pi),
        ("mod(1 + 0*t, 0.1)", 0.09999999999999995),
        ("sign(sqrt(-1 - t)) < 2", 0),
        ("where(0*sqrt(where(x < 0.755, -1, 1)) < 1, 1, 0)", 0.245),
        ("where(sqrt(t - 0.75) < 9, 1, 0)", 0.25),
        ("where(log(x - 0.755), 1, 0)*(sqrt(x - 0.755) < 9)", 0.245),
    ],
)
def test_formulas_keep_numpys_ties_and_nans(text, expected):
    assert added_by(text) == pytest.approx(expected, 1e-9, 1e-15)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.fmax(np.sqrt(x), 0.5) + np.fmin(x, np.log(x)),
        lambda x: np.round(x) + np.round(x, 1) + x.round(),
        lambda x: np.radians(x) + np.degrees(x) + np.sinc(x) + np.copysign(2, x),
        lambda x: x.clip(0, 1) + x.clip(max=0.5) + x.clip(min=-1),
        pytest.param(
            lambda x: np.clip(x, min=0, max=1),
            marks=pytest.mark.skipif(np.lib.NumpyVersion(np.__version__) < "2.1.0", reason="new"),
        ),
        lambda x: np.logaddexp(x, 1) + np.interp(x, [0.2, 0.7], [1, 2], period=1),
        lambda x: traffic.greenshields(2, 3)(x) + traffic.triangular()(abs(x)),
        lambda x: traffic.from_table([0, 1, 2], [3, 1, 0])(x) + traffic.underwood().flux(x),
        lambda x: fluxes.lwr()(x) + fluxes.from_expression("u^3")(x) + filters.triangular(1)(x),
        lambda x: (
            ux.Series([0, 1], [1, 3])(x) + ux.initial.gaussian(1)(x) + ux.initial.box((0, 1))(x)
        ),
        functools.partial(lambda a, x: a * ROUND(x), 2),
        lambda x: ROUND(x).astype(float) + np.ones_like(x, dtype=int),
    ],
)
def test_the_usual_functions_are_recorded(function):
    x = np.linspace(-2, 2, 41)
    program = programs.program_of(function, [2], {2: (-2, 2)})
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(program.evaluate([x] * 5), function(x), 1e-14, 1e-15)


def test_a_vectorized_function_whose_first_value_is_an_integer_is_not_cut():
    half_square = np.vectorize(lambda u: 0 if u <= 0 else u * u / 2)
    found, wanted = (
        ux.solve(ux.Model(flux, filters.dirac(), LINE), "0.8*(0.2 < x < 0.5)", 0.3).u
        for flux in (fluxes.from_callable(half_square), fluxes.burgers())
    )
    np.testing.assert_allclose(found, wanted, 0, 1e-10)
    assert (
        traffic.from_callable(np.vectorize(lambda r: 1 if r < 0.5 else 1.5 - r))([0, 1])[1] == 0.5
    )
    assert half_square.otypes is None


def test_a_function_may_change_its_arguments():
    def source(x):
        x -= 0.5
        return np.asarray(x) ** 2

    assert added_by(source) == pytest.approx(1 / 12, 1e-9)
    density = np.array([0.25])
    assert traffic.from_callable(lambda rho: np.subtract(1, rho, out=rho))(density) + density == 1


MINUTE = np.timedelta64(1, "m")


@pytest.mark.parametrize(
    "times",
    [
        [0.0, MINUTE],
        (0, MINUTE),
        np.array([0.0, MINUTE], object),
        [0.0, np.datetime64("2024-05-13")],
    ],
    ids=repr,
)
def test_a_time_with_a_unit_is_not_taken_for_its_count(times):
    model, series = ux.Model(fluxes.linear(1), filters.dirac(), LINE), ux.Series([0, 1], [0, 1])
    for use in (
        lambda: ux.Series(times, [1, 2]),
        lambda: ux.solve(model, 0, times),
        lambda: series(times),
        lambda: series(times[1]),
    ):
        with pytest.raises(TypeError, match="has a unit"):
            use()


MASKED = np.ma.masked_equal([1.0, -999], -999)


@pytest.mark.parametrize(
    "values", [[MASKED, MASKED], (MASKED.data, MASKED), [[MASKED], [MASKED]], list(MASKED)]
)
def test_masked_entries_are_refused_within_lists_too(values):
    with pytest.raises(ValueError, match="values has masked entries"):
        ux.Series([0, 1], values)
