import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.polynomial import Chebyshev, Polynomial

import upwindx as ux
from helpers import line_model, relative_error
from upwindx import fluxes

pytestmark = pytest.mark.vectorised

U = np.linspace(-2, 3, 41)


@pytest.mark.parametrize(
    ("flux", "expected"),
    [
        (fluxes.linear(-2), -2 * U),
        (fluxes.linear([1, 2, 3]), [U, 2 * U, 3 * U]),
        (fluxes.burgers(), U**2 / 2),
        (fluxes.burgers((1, -4)), [U**2 / 2, -2 * U**2]),
        (fluxes.cubic(), U**3),
        (fluxes.lwr(100, 160), 100 * U - U**2 / 1.6),
        (fluxes.buckley_leverett(0.5), U**2 / (1.5 * U**2 - U + 0.5)),
        (fluxes.kpp(), [np.sin(U), np.cos(U)]),
        (fluxes.from_callable(np.exp, lambda u: 2), [np.exp(U), 2 + 0 * U]),
        (fluxes.from_expression("u^2 - 1"), U**2 - 1),
        (fluxes.from_table([3, -2, 0, 0], [3, 2, 0, 0]), abs(U)),
        (fluxes.from_table([-2, 0, 3], [[2, 0, 3], [-2, 0, 3]]), [abs(U), U]),
        (fluxes.from_table([-2, 0, 3], [[2, -2], [0, 0], [3, 3]]), [abs(U), U]),
    ],
    ids=lambda value: repr(value) if isinstance(value, ux.Flux) else "",
)
def test_flux_and_its_negative_have_their_formulas(flux, expected):
    np.testing.assert_allclose(flux(U), expected, rtol=1e-14, atol=1e-15)
    np.testing.assert_allclose((-flux)(U), np.negative(expected), rtol=1e-14, atol=1e-15)
    np.testing.assert_allclose(flux(3), np.array(expected)[..., -1], rtol=1e-14)


@pytest.mark.parametrize("u", [U, U[U > 1], U[U < -1], U.reshape(41, 1), 2.0])
def test_split_is_anchored_at_zero_whatever_values_are_asked_for(u):
    up, down = fluxes.from_expression("5 + u**2").split(u)
    np.testing.assert_allclose(up, 5 + np.maximum(u, 0) ** 2, atol=1e-13, strict=True)
    np.testing.assert_allclose(down, np.minimum(u, 0) ** 2, atol=1e-13, strict=True)


def test_split_is_anchored_at_the_data_if_the_flux_does_not_reach_zero():
    u = np.linspace(0.1, 2, 30)
    up, down = fluxes.from_expression("log(u) - u").split(u)
    np.testing.assert_allclose(up, np.log(np.minimum(u, 1)) - np.minimum(u, 1), atol=1e-12)
    np.testing.assert_allclose(up + down, np.log(u) - u, atol=1e-12)


def test_split_along_a_direction_follows_every_swing():
    u = np.linspace(0, 200, 50_001)
    up, down = fluxes.kpp().split(u, (0.6, 0.8))
    g = 0.6 * np.sin(u) + 0.8 * np.cos(u)
    phase = u + np.arctan2(0.8, 0.6)
    turns = np.floor(phase / np.pi + 0.5)
    variation = 2 * turns + (-1) ** turns * g
    np.testing.assert_allclose(up + down, g, atol=1e-11)
    np.testing.assert_allclose(up - down, variation, atol=1e-11)


@example([0] * 5 + [1] * 4 + [-1, -1, -0.75])  # far noisier at u = ±1 than in the middle
@example([0] * 5 + [1, 1, 0.75, -1, -1, -0.75])  # f' is 0 wherever two pieces meet
@example([-1, -1, -0.75, -0.75, 0, 0, 0.5, 0.5, 0.9, 0.9, 0.9, 1])
@given(st.lists(st.floats(-1, 1).map(lambda x: round(x, 4)), min_size=1, max_size=14))
def test_split_finds_close_and_multiple_sonic_points(roots):
    f = Polynomial.fromroots(roots).integ()
    u = np.unique([-1, 1, *roots])
    up, down = fluxes.from_callable(f).split(u)
    noise = 1e-12 * np.abs(f.coef).sum()
    np.testing.assert_allclose(np.diff(up), np.maximum(np.diff(f(u)), 0), rtol=0, atol=noise)
    np.testing.assert_allclose(np.diff(down), np.minimum(np.diff(f(u)), 0), rtol=0, atol=noise)


def test_split_of_a_polynomial_whose_monomials_cancel():
    up, _ = fluxes.from_callable(Chebyshev.basis(24)).split([-1, 1])
    assert up[1] - up[0] == pytest.approx(24, rel=1e-12)


@pytest.mark.parametrize(
    ("noisy", "clean", "size", "error"),
    [
        (lambda u: 1 - np.cos(u), lambda u: 2 * np.sin(u / 2) ** 2, 1e-4, 1e-6),
        (lambda u: np.sin(u).astype(np.float32), np.sin, 3, 1e-5),
        (lambda u: (u**2 + 1e7) - 1e7, np.square, 1, 1e-7),
    ],
)
def test_round_off_in_a_users_formula_is_not_taken_for_jumps(noisy, clean, size, error, rng):
    u = rng.uniform(-size, size, 50)
    found, expected = (line_model(fluxes.from_callable(f)).rhs(u) for f in (noisy, clean))
    assert relative_error(found, expected) < error


def test_users_flux_is_not_called_during_the_steps():
    calls = []

    def f(u):
        calls.append(u.size)
        return np.sin(u)

    def calls_for(t):
        calls.clear()
        ux.solve(line_model(fluxes.from_callable(f)), np.cos, t)
        return len(calls)

    assert calls_for(0.01) == calls_for(100) < 10


def test_flux_that_changes_its_argument_does_no_harm():
    def f(u):
        u *= u
        return u

    u = U.copy()
    assert np.array_equal(fluxes.from_callable(f, f)(u), [U**2, U**2])
    assert np.array_equal(u, U)
