"""The Runge-Kutta methods, the step bound and the output times."""

import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import oracle
import upwindx as ux
from helpers import METHODS, by_side, line_model, relative_error, step, unit_grid
from upwindx import filters, fluxes, measures

pytestmark = pytest.mark.vectorised


@pytest.mark.parametrize("filter", [filters.dirac(), filters.exponential(0.2)])
@pytest.mark.parametrize(("method", "order"), METHODS.items())
def test_each_method_shows_its_order_with_a_moving_boundary(method, order, filter):
    model = line_model(filter=filter, cells=12, boundary={"x-": lambda t: 1 + np.sin(4 * t) / 2})
    u0 = 1 + 0.4 * np.cos(3 * model.grid.centers[0])
    exact = solve_ivp(
        lambda t, u: model.rhs(u, t), (0, 0.5), u0, method="DOP853", rtol=1e-13, atol=1e-13
    ).y[:, -1]
    coarse, fine = (
        relative_error(ux.solve(model, u0, 0.5, method=method, dt=0.5 / steps).final, exact)
        for steps in (32, 64)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.1)


def textbook_step(rate, u, t, dt, method):
    def euler(v, time, size=dt):
        return v + size * rate(v, t + time * dt)

    if method == "euler":
        return euler(u, 0)
    if method == "ssprk2":
        return (u + euler(euler(u, 0), 1)) / 2
    if method == "ssprk3":
        return u / 3 + 2 / 3 * euler(0.75 * u + 0.25 * euler(euler(u, 0), 1), 0.5)
    fifth = u
    for k in range(5):
        fifth = euler(fifth, k / 6, dt / 6)
    last = 0.6 * u + 0.4 * fifth
    for k in range(2, 7):
        last = euler(last, k / 6, dt / 6)
    return u / 25 + 9 / 25 * fifth + 0.6 * last


def pulse(t):
    return 0.9 * np.cos(300 * t)


LOCAL_FLUXES = {
    "parabola": lambda d: fluxes.from_expression(*["u*(0.6-u)", "2*u*(u-0.6)", "0*u"][:d]),
    "one shape": lambda d: fluxes.from_expression(*["sin(9*u)", "-sin(9*u)", "2*sin(9*u)"][:d]),
    "linear": lambda d: fluxes.linear([-1, 0.5, -2][:d]),
    "unrelated": lambda d: fluxes.from_expression(*["abs(u-0.2)", "u**3-u", "cos(40*u)/9"][:d]),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("flux", LOCAL_FLUXES)
@pytest.mark.parametrize(
    ("shape", "sides"),
    [
        ((2311,), [pulse, "outflow"]),
        ((3,), ["periodic"] * 2),
        ((131, 257), ["periodic"] * 4),
        ((103, 47), ["outflow", pulse, -0.3, "outflow"]),
        ((1, 2), [0.5, "outflow", "periodic", "periodic"]),
        ((27, 5, 70), [0.1, "outflow", "periodic", "periodic", "outflow", pulse]),
    ],
)
def test_fused_steps_of_the_local_scheme_equal_textbook_steps(shape, sides, flux, method, rng):
    model = ux.Model(
        LOCAL_FLUXES[flux](len(shape)), filters.dirac(), unit_grid(*shape), boundary=by_side(sides)
    )
    assert model._compiled().fuses_steps(-1, 1, method)
    check_against_textbook(model, method, rng)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("filter", [filters.dirac(), filters.triangular(0.1)])
def test_staged_steps_equal_textbook_steps(filter, method, rng):
    model = ux.Model(
        fluxes.kpp(), filter, unit_grid(70, 110), measure=measures.hexagon(), boundary={"y": pulse}
    )
    assert not model._compiled().fuses_steps(-1, 1, method)
    check_against_textbook(model, method, rng)


def check_against_textbook(model, method, rng):
    u = rng.uniform(-1, 1, model.grid.shape)
    u.flat[:2] = -1, 1
    dt = 0.8 * model.max_time_step(u)
    with warnings.catch_warnings():
        # The pulse is so fast that each stage sees another value, and a wrong stage time shows.
        warnings.filterwarnings("ignore", "dt = .* steps over")
        solution = ux.solve(model, u, [2 * dt, 6.5 * dt], method=method, dt=dt)
    for k, size in enumerate([dt] * 6 + [dt / 2]):
        u = textbook_step(model.rhs, u, k * dt, size, method)
    assert solution.steps == 7
    assert np.abs(solution.final - u).max() < 1e-12


def test_step_bound_takes_the_maximum_over_the_whole_interval_and_all_directions():
    grid = ux.Grid((30, 20), [(0, 1), (0, 2)])
    measure = measures.uniform(2, 7)
    model = ux.Model(fluxes.kpp(), filters.triangular(0.2), grid, measure=measure, boundary=5.0)
    u = np.linspace(1, 5, 400_001)
    speed = sum(
        w
        * abs(n[0] * np.cos(u) - n[1] * np.sin(u))
        * sum(oracle.weights(oracle.TRIANGULAR, 0.2, n, grid.spacing).values())
        for n, w in zip(measure.directions, measure.weights, strict=True)
    )
    assert model.max_time_step(np.ones(grid.shape)) == pytest.approx(1 / speed.max(), rel=1e-10)


@pytest.mark.parametrize(
    ("flux", "data", "speed"),
    [
        (fluxes.buckley_leverett(), step(1, 0), 2),
        (fluxes.from_expression("min(3*u, 1 - u)"), step(1, 0), 3),
        (fluxes.from_expression("u**1.5"), step(1, 0), 1.5),
        (fluxes.from_table([0, 1, 2, 3], [0, 9, 7, 0]), step(1, 2), 2),
        (fluxes.linear(-4), step(7, 7), 4),
        (fluxes.burgers(), step(-3, -3), 3),
    ],
)
def test_local_step_bound_is_the_cell_size_over_the_fastest_speed(flux, data, speed):
    model = line_model(flux, filters.dirac())
    assert model.max_time_step(model.grid.average(data)) == pytest.approx(0.04 / speed, rel=1e-9)


def test_flat_flux_allows_any_step_and_changes_nothing(rng):
    model, u = line_model(fluxes.from_expression("2")), rng.normal(size=50)
    assert model.max_time_step(u) == np.inf
    assert np.array_equal(ux.solve(model, u, 1e9).final, u)


@pytest.mark.parametrize(("method", "steps"), [("euler", 50), ("ssprk3", 50), ("ssprk104", 9)])
def test_cfl_is_a_fraction_of_the_methods_bound(method, steps):
    model = line_model(fluxes.linear(1), filters.box(0.2))
    assert ux.solve(model, np.sin, 4.999, cfl=0.5, method=method).steps == steps


@pytest.mark.parametrize("filter", [filters.dirac(), filters.box(0.002)])
def test_boundary_pulse_too_short_for_the_first_look_widens_the_range(filter):
    def inflow(t):  # between two of the 1025 first samples
        return 3.0 if 0.9991 < t < 0.9999 else 1.0

    model = line_model(fluxes.cubic(), filter, 4000, boundary={"x-": inflow})
    solution = ux.solve(model, np.ones(4000), 1)
    entered = (solution.final - 1).sum() * model.grid.cell_volume
    assert entered == pytest.approx((3**3 - 1) * 0.0008, rel=0.4)
    assert 2.9 < solution.final.max() <= 3


def test_solution_can_be_restarted_with_a_flux_that_ends_at_its_bounds():
    model = line_model(fluxes.from_expression("u**1.5 * (1 - u)**1.5"), cells=400)
    first = ux.solve(model, step(1, 0), 0.25, dt=0.01).final
    again = ux.solve(model, first, 0.25, dt=0.01).final
    assert np.abs(again - ux.solve(model, step(1, 0), 0.5, dt=0.01).final).max() < 1e-12


@pytest.mark.parametrize(
    ("t", "times", "called"),
    [(0, [0], [0]), (0.5, [0, 0.5], [0.5]), ([0, 1, 2], [0, 1, 2], [0, 1, 2])],
)
def test_callback_sees_each_frame_that_was_asked_for(t, times, called):
    seen = {}
    solution = ux.solve(line_model(), np.sin, t, callback=lambda t, u: seen.update({t: u.copy()}))
    assert solution.t.tolist() == times
    assert list(seen) == called
    assert np.array_equal(list(seen.values()), solution.u[-len(called) :])


def test_callback_cannot_change_the_run_and_its_error_comes_through():
    with pytest.raises(ValueError, match="read-only"):
        ux.solve(line_model(), np.sin, [1, 2], callback=lambda t, u: u.fill(0))


def test_a_frame_does_not_depend_on_later_output_times():
    model = line_model(boundary={"x-": lambda t: t * (2 + np.sin(9 * t))})
    short, long = (ux.solve(model, np.zeros(50), t) for t in ([0.3, 0.5], [0.3, 0.5, 2]))
    assert short.final.max() > 0.1
    np.testing.assert_array_equal(short.u, long.u[:3])
