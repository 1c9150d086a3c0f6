import numpy as np
import pytest

import upwindx as ux
from helpers import line_model, unit_grid
from upwindx import exact, filters, fluxes, initial, measures, studies

ALPHAS = [0.04, 0.02, 0.01, 0.005]


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize(
    ("flux", "left", "right", "least", "most"),
    [
        (fluxes.linear(1), 1, 0, 0.5, 0.5),
        (fluxes.burgers(), 1, 0, 0.94, 1.0),
        (fluxes.burgers(), -1, 1, 0.61, 0.68),
    ],
)
def test_zero_filter_limit_has_the_known_rates(flux, left, right, least, most, given):
    model = ux.Model(flux, filters.exponential(1), ux.Grid(6000, (-1.5, 1.5)))
    reference = (lambda x: exact.riemann(flux, left, right, x, 0.5)) if given else None
    rates = studies.zero_filter_limit(
        model, initial.step(left, right), 0.5, ALPHAS, reference
    ).rates
    assert (rates.min(), rates.max()) == pytest.approx((least, most), abs=0.012)


def test_zero_filter_limit_works_in_2d():
    model = ux.Model(
        fluxes.linear((1, 0.5)), filters.exponential(1), unit_grid(400, 400), boundary="periodic"
    )
    moved = initial.disc(0.3, (0.5, 0.45))
    for reference in (moved, None):
        study = studies.zero_filter_limit(
            model, initial.disc(0.3, 0.4), 0.1, [0.032, 0.016, 0.008], reference
        )
        assert study.rates == pytest.approx(0.5, abs=0.1)


def test_zero_filter_limit_warns_when_the_grid_dominates():
    with pytest.warns(
        RuntimeWarning, match="grid, not alpha, dominates the error for alpha <= 0.01"
    ):
        studies.zero_filter_limit(
            line_model(cells=100), initial.step(1, 0), 0.5, [0.2, 0.01, 0.001]
        )


def test_filter_dependence_is_sharp_for_a_step_under_a_linear_flux():
    model = line_model(fluxes.linear(1), filters.dirac(), 20_000)
    study = studies.filter_dependence(
        model, initial.step(1, 0), 0.25, map(filters.exponential, ALPHAS)
    )
    assert study.values == pytest.approx(np.sqrt(0.25 * np.array(ALPHAS)))
    # The front spreads like a Gaussian of variance 2 α t, and the grid adds one of variance h t.
    expected = (np.sqrt(2 * 0.25 * np.array(ALPHAS)) - np.sqrt(0.25e-4)) * np.sqrt(2 / np.pi)
    assert study.errors == pytest.approx(expected, rel=0.02)


def test_grid_convergence_gives_the_known_errors_of_the_travelling_wave():
    def wave(t):
        return lambda x: exact.travelling_wave(0.05, 1.5, 0.25, x, t)

    model = ux.Model(fluxes.burgers(), filters.exponential(0.05), ux.Grid(10, (-3, 3)))
    study = studies.grid_convergence(model, wave(0), 1, [400, 1600, 6400], wave(1))
    assert study.errors == pytest.approx([7.97e-4, 4.99e-5, 3.12e-6], rel=0.02)
    assert studies.grid_convergence(model, wave(0), 1, [400, 1600]).errors == pytest.approx(
        0.75 * study.errors[:2], rel=0.02
    )
    assert repr(study).splitlines()[2].split() == ["0.00375", f"{study.errors[1]:.3e}", "2.00"]
    ax = study.plot()
    x, y = np.log(ax.lines[1].get_data())
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert np.diff(y) / np.diff(x) == pytest.approx(2)


@pytest.mark.parametrize(
    ("filter", "solution", "errors"),
    [
        (
            filters.exponential(0.05),
            lambda x: exact.exponential_step(0.05, x, 0.5),
            (6.1e-5, 7.5e-5),
        ),
        (filters.box(0.05), lambda x: exact.box_step(0.05, x, 0.5), (0, 1e-6)),
    ],
)
def test_exact_steps_solve_the_equation(filter, solution, errors):
    model = ux.Model(fluxes.linear(1), filter, ux.Grid(800, (-1, 3)))
    u = ux.solve(model, initial.step(1, 0), 0.5, dt=5e-4).final
    assert (
        errors[0] < ux.diagnostics.l1_distance(u, model.grid.average(solution), model) < errors[1]
    )


def test_standing_shock_stands():
    model = ux.Model(fluxes.burgers(), filters.exponential(0.05), ux.Grid(800, (-2, 2)))
    solution = ux.solve(model, lambda x: exact.standing_shock(0.05, x), 2)
    assert ux.diagnostics.l1_distance(solution, solution.u[0]) == pytest.approx(
        [0, 1.42e-4], rel=0.1
    )


@pytest.mark.parametrize("k", [0, 0.3, -40, 1e5])
def test_fourier_rate_has_its_closed_forms(k):
    assert exact.fourier_rate(2, filters.exponential(0.1), k) == pytest.approx(
        -2j * k / (1 + 0.1j * k), rel=1e-11
    )
    assert exact.fourier_rate(-2, filters.box(0.1), k) == pytest.approx(
        20 * np.expm1(0.1j * k), rel=1e-10
    )
    assert exact.fourier_rate((1, 2), filters.dirac(), (k, 1), measures.hexagon()) == pytest.approx(
        -1j * (k + 2)
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: studies.zero_filter_limit(m, np.sin, 1, [0.1]), "alphas must have at least 2"),
        (lambda m: studies.zero_filter_limit(m, np.sin, 1, [0.1, 0.1]), "all different"),
        (lambda m: studies.zero_filter_limit(m, np.sin, 1, [0.1, -1]), "alpha must be positive"),
        (lambda m: studies.filter_dependence(m, np.sin, 1, []), "filters must have at least 2"),
        (
            lambda m: studies.grid_convergence(m, np.zeros(50), 1, [30, 60]),
            "u0 has shape .* do not nest",
        ),
        (
            lambda m: studies.grid_convergence(m, np.sin, 1, [20, 40], np.zeros(10)),
            "reference .* coarser",
        ),
    ],
)
def test_bad_study_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(line_model())
