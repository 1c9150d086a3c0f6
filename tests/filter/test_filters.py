import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import gamma

from upwindx import filters

R = np.array([0.01, 0.3, 0.9, 1.2, 4.0])


@pytest.mark.parametrize(
    ("filter", "profile", "moment"),
    [
        (filters.box(1), 1.0 * (R < 1), 1 / 2),
        (filters.triangular(1), np.maximum(2 - 2 * R, 0), 1 / 3),
        (filters.exponential(1), np.exp(-R), 1),
        (filters.gaussian(1), np.sqrt(2 / np.pi) * np.exp(-(R**2) / 2), np.sqrt(2 / np.pi)),
        (filters.power(1, 0), 1.0 * (R < 1), 1 / 2),
        (filters.power(1, 0.5), 0.5 * R**-0.5 * (R < 1), 1 / 3),
        (filters.power(1, 0.999), 0.001 * R**-0.999 * (R < 1), 0.001 / 1.001),
        (filters.algebraic(1, 2.01), 1.01 * (1 + R) ** -2.01, 100),
        (filters.algebraic(1, 3), 2 * (1 + R) ** -3, 1),
        (filters.algebraic(1, 300), 299 * (1 + R) ** -300, 1 / 298),
        (filters.from_table([0.5, 1.5], [4, 0]), np.clip(1.5 - R, 0, 1), 13 / 24),
        (
            filters.from_table([2, 1, 1, 0], [1, 1, 3, 3]),
            np.select([R < 1, R < 2], [3, 1]) / 4,
            0.75,
        ),
    ],
    ids=lambda value: repr(value) if isinstance(value, filters.Filter) else "",
)
def test_filter_has_its_formula_and_first_moment_at_any_size(filter, profile, moment):
    small = filter.scaled(0.02)
    assert small.alpha == 0.02
    np.testing.assert_allclose(filter(R), profile, rtol=1e-12)
    np.testing.assert_allclose(small(0.02 * R), profile / 0.02, rtol=1e-12)
    assert small.first_moment == pytest.approx(0.02 * moment, rel=1e-12)
    assert filter(-0.5) == 0


@pytest.mark.parametrize(
    ("profile", "support", "mass", "moment"),
    [
        (lambda r: 7, 3, 21, 1.5),
        (lambda r: 1 - r, 1, 0.5, 1 / 3),
        (lambda r: r <= np.pi, np.inf, np.pi, np.pi / 2),
        (lambda r: -np.log(r), 1, 1, 1 / 4),
        (lambda r: np.sqrt(1 - r * r), 1, np.pi / 4, 4 / (3 * np.pi)),
        (lambda r: np.exp(-r * 1e9), np.inf, 1e-9, 1e-9),
        (lambda r: 1e-30 * np.exp(-r / 1e9), np.inf, 1e-21, 1e9),
        (lambda r: np.exp(-r) / r**0.9, np.inf, gamma(0.1), 0.1),
        (lambda r: np.exp(-np.sqrt(r)), np.inf, 2, 6),
        (lambda r: 1 - np.tanh(r), np.inf, np.log(2), np.pi**2 / 24 / np.log(2)),
        (lambda r: np.exp(r) / (1 + np.exp(r)) ** 2, np.inf, 0.5, 2 * np.log(2)),
        (lambda r: (1 - np.exp(-r)) / r * np.exp(-r), np.inf, np.log(2), 0.5 / np.log(2)),
        (lambda r: np.exp(-1 / (1 - r * r)), 1, 0.22199690808403968, 0.33445399770997537),
        (lambda r: 1 / (1 + r * r), np.inf, np.pi / 2, np.inf),
    ],
)
def test_users_profile_is_scaled_to_unit_mass(profile, support, mass, moment):
    filter = filters.from_callable(profile, 2, support)
    r = min(moment, 1) / 2
    assert filter(2 * r) == pytest.approx(profile(r) / mass / 2, rel=1e-11)
    assert filter.first_moment == pytest.approx(2 * moment, rel=1e-11)


def test_dirac_filter_has_no_size():
    dirac = filters.dirac()
    assert (dirac.alpha, dirac.first_moment, dirac.scaled(3).alpha) == (0, 0, 0)
    assert dirac([0, 1]).tolist() == [np.inf, 0]
    assert dirac.distance(filters.box(3)) == filters.box(3).distance(dirac) == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (filters.box(1), filters.box(2)),
        (filters.exponential(1), filters.gaussian(0.7)),
        (filters.triangular(2), filters.power(1, 0.5)),
        (filters.algebraic(1, 3), filters.exponential(2)),
        (filters.algebraic(1, 2.5), filters.algebraic(2, 2.5)),
    ],
)
def test_distance_is_the_weighted_integral_of_the_difference(a, b):
    def integrand(s):  # in s = log r
        return np.exp(2 * s) * abs(a(np.exp(s)) - b(np.exp(s)))

    breaks = [np.log(2), *np.linspace(-3, 3, 13)]
    expected = quad(integrand, -30, 60, points=breaks, limit=500, epsrel=1e-11, epsabs=0)[0]
    assert a.distance(b) == pytest.approx(expected, rel=1e-9)
    assert b.distance(a) == pytest.approx(expected, rel=1e-9)
    assert a.distance(a) == 0
