import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from random_problems import random_flux
from upwindx import exact, fluxes

X = np.linspace(-3, 3, 600)


@pytest.mark.parametrize(
    ("flux", "left", "right", "t", "expected"),
    [
        (fluxes.burgers(), -1, 2, 1, np.clip(X, -1, 2)),
        (fluxes.burgers(), 2, -1, 2, np.where(X < 1, 2, -1)),
        (fluxes.lwr(), 1, 0, 0.5, np.clip(0.5 - X, 0, 1)),
        (fluxes.cubic(), 4, -2, 0.2, np.where(X < 2.4, 4, -2)),
        (fluxes.cubic(), -1, 1, 0.5, np.where(X < 0.375, -1, np.sqrt(np.clip(X / 1.5, 0, 1)))),
        (fluxes.from_expression("abs(u)"), -1, 1, 1, np.sign(X) * (abs(X) > 1)),
        (fluxes.linear(-2), 0, 1, 1, X > -2),
        (fluxes.burgers(), 0.3, 0.3, 1, 0.3),
        (fluxes.cubic(), 1, -1, 0, -np.sign(X)),
    ],
)
def test_known_waves(flux, left, right, t, expected):
    assert abs(exact.riemann(flux, left, right, X, t) - expected).max() < 1e-12


def test_buckley_leverett_shock_touches_the_flux():
    front = (1 + np.sqrt(2)) / 4
    found = exact.riemann(fluxes.buckley_leverett(), 1, 0, [front - 1e-9, front + 1e-9], 0.5)
    assert found == pytest.approx([np.sqrt(0.5), 0], abs=1e-8)


@given(st.integers(0, 2**32))
def test_state_is_the_extremum_of_oshers_formula(seed):
    rng = np.random.default_rng(seed)
    flux, (left, right) = random_flux(rng, 1), rng.uniform(-1, 1, 2)
    u, sign = np.linspace(left, right, 4001), np.sign(right - left)
    speeds = np.sort(rng.choice(np.gradient(flux(u), u), 80) + rng.normal(0, 0.1, 80))
    found = exact.riemann(flux, left, right, speeds, 1)
    least = (sign * (flux(u) - speeds[:, None] * u)).min(axis=1)
    assert (sign * (flux(found) - speeds * found) - least).max() < 1e-10
    assert (sign * np.diff(found)).min() >= -1e-12
