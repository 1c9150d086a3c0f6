"""Exact solutions of the nonlocal equation, with default settings.

Each listed error is that of the scheme with a vanishing time step.
"""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import upwindx as ux
from helpers import l1, step
from oracle import EXPONENTIAL, GAUSSIAN, TRIANGULAR, averages
from upwindx import filters, fluxes, measures

ALPHA = 0.05


def travelling_wave_error(cells, **options):
    def wave(t):
        speed, amplitude = (1.5 + 0.25) / 2, (1.5 - 0.25) / 2
        return lambda x: (
            speed - amplitude * np.tanh(amplitude * (x - speed * t) / (2 * speed * ALPHA))
        )

    grid = ux.Grid(cells, (-3, 3))
    model = ux.Model(fluxes.burgers(), filters.exponential(ALPHA), grid)
    return l1(grid, ux.solve(model, wave(0), 1, **options).final, averages(wave(1), grid))


@pytest.mark.parametrize(("cells", "listed"), [(400, 7.97e-4), (1600, 4.99e-5), (6400, 3.12e-6)])
def test_travelling_wave_has_the_listed_error(cells, listed):
    assert travelling_wave_error(cells) == pytest.approx(listed, rel=0.1)


@pytest.mark.parametrize(
    ("method", "rate"), [("euler", 1), ("ssprk2", 2), ("ssprk3", 2), ("ssprk104", 2)]
)
def test_default_step_does_not_stall(method, rate):
    coarse, fine = (travelling_wave_error(cells, method=method) for cells in (800, 3200))
    assert np.log2(coarse / fine) / 2 > rate - 0.1


@pytest.mark.parametrize(("cells", "listed"), [(800, 1.42e-4), (3200, 2.04e-5)])
def test_standing_shock_has_the_listed_error_and_attracts_the_step(cells, listed):
    def shock(x):
        return -np.sign(x) * np.sqrt(1 - np.exp(-abs(x) / ALPHA))

    grid = ux.Grid(cells, (-2, 2))
    model = ux.Model(fluxes.burgers(), filters.exponential(ALPHA), grid)
    # At t = 2 the step is still 1.5e-5 from the shock, however fine the grid.
    for u0, t in ((shock, 2), (step(1, -1), 4)):
        error = l1(grid, ux.solve(model, u0, t).final, averages(shock, grid))
        assert error == pytest.approx(listed, rel=0.1)


def advected_step_error(filter, law, **options):
    grid = ux.Grid(800, (-1, 3))
    solution = ux.solve(ux.Model(fluxes.linear(1), filter, grid), step(1, 0), 0.5, **options)
    return l1(grid, solution.final, averages(lambda x: np.where(x > 0, law(abs(x)), 1), grid))


def test_step_under_the_exponential_filter_is_a_noncentral_chi_square_law():
    error = advected_step_error(
        filters.exponential(ALPHA), lambda x: stats.ncx2.cdf(1 / ALPHA, 2, 2 * x / ALPHA)
    )
    assert error == pytest.approx(6.78e-5, rel=0.1)


def test_step_under_the_box_filter_is_a_poisson_law_exactly_in_space():
    error = advected_step_error(
        filters.box(ALPHA),
        lambda x: stats.poisson.sf(np.floor(x / ALPHA), 0.5 / ALPHA),
        method="ssprk104",
        dt=2e-4,
    )
    assert error < 1e-12


@pytest.mark.parametrize(
    ("filter", "shape", "measure", "velocity", "cells"),
    [
        (filters.gaussian(0.1), GAUSSIAN, measures.axes(1), [-1.5], 64),
        (filters.exponential(0.1), EXPONENTIAL, measures.uniform(2, 7), [1, -0.6], 32),
        (filters.triangular(0.3), TRIANGULAR, measures.uniform(3, 18), [1, 0.5, -0.8], 24),
    ],
)
def test_fourier_mode_converges_at_second_order(filter, shape, measure, velocity, cells):
    d = len(velocity)
    k = 2 * np.pi * np.array([1, -1, 1][:d])
    growth = 0
    for n, w in zip(measure.directions, measure.weights, strict=True):
        kappa = np.sign(n @ velocity) * (k @ n)
        symbol = quad(
            lambda r, kappa=kappa: shape.profile(r) * np.exp(-1j * kappa * filter.alpha * r),
            0,
            shape.end,
            complex_func=True,
        )[0]
        growth -= w * abs(n @ velocity) * 1j * kappa * symbol

    def mode(t):
        return lambda *x: np.exp(growth * t + 1j * np.tensordot(k, x, 1)).real

    errors = []
    for size in (cells, 2 * cells):
        grid = ux.Grid([size] * d, [(0, 1)] * d)
        model = ux.Model(
            fluxes.linear(velocity), filter, grid, measure=measure, boundary="periodic"
        )
        errors.append(l1(grid, ux.solve(model, mode(0), 0.1).final, grid.average(mode(0.1))))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize(
    ("flux", "left", "right", "limit", "least", "most"),
    [
        (fluxes.linear(1), 1, 0, step(1, 0, 0.5), 0.49, 0.51),
        (fluxes.burgers(), 1, 0, step(1, 0, 0.25), 0.93, 1.01),
        (fluxes.burgers(), -1, 1, lambda x: np.clip(2 * x, -1, 1), 0.60, 0.69),
    ],
)
def test_zero_filter_limit_has_the_listed_rates(flux, left, right, limit, least, most):
    grid = ux.Grid(8000, (-2, 2))
    errors = []
    for alpha in (0.04, 0.02, 0.01, 0.005):
        model = ux.Model(flux, filters.exponential(alpha), grid, tolerance=1e-6)
        errors.append(l1(grid, ux.solve(model, step(left, right), 0.5).final, grid.average(limit)))
    rates = -np.diff(np.log2(errors))
    assert least < rates.min()
    assert rates.max() < most
