"""Order 5: against face fluxes by quadrature, exact solutions, and what it must keep."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import newton

import upwindx as ux
import weno
from helpers import (
    METHODS,
    by_side,
    l1,
    line_model,
    on_every_engine,
    relative_error,
    step,
    unit_grid,
)
from random_problems import SHAPES, random_data, random_filter, random_flux
from repeats import computed_once
from upwindx import exact, filters, fluxes, traffic

RATIOS = [("dirac", 1), *((name, c) for name in list(SHAPES)[1:] for c in (0.1, 2.6, 30))]


def range_of(u, sides):
    values = [u.min(), u.max(), *(side for side in sides if not isinstance(side, str))]
    return min(values), max(values)


@computed_once
def burgers_rate(u, sides, shape, cells):
    weights, total = weno.node_weights(shape, cells), np.zeros_like(u)

    def along(line, ends):
        values = weno.nodes(line, ends, *range_of(u, sides))
        behind = weno.averages(lambda v: v.clip(0) ** 2, values, line, ends, weights, False)
        ahead = weno.averages(lambda v: v.clip(None, 0) ** 2, values, line, ends, weights, True)
        return -np.diff(behind + ahead) / 2

    for axis in range(u.ndim):
        total += np.apply_along_axis(along, axis, u, sides[2 * axis : 2 * axis + 2])
    return total


@pytest.mark.vectorised
@pytest.mark.parametrize(("name", "cells"), RATIOS)
def test_rate_is_the_difference_of_the_face_fluxes(name, cells, rng):
    shape, make = SHAPES[name]
    problems = [((13,), ["periodic"] * 2), ((11,), ["outflow", 0.5])]
    if cells in (1, 2.6):
        problems.append(((3, 2, 3), [0.3, "outflow", "periodic", "periodic", -0.7, 0.9]))
    for size, sides in problems:
        u, grid = rng.uniform(-1, 1, size), ux.Grid(size, [(0, n) for n in size])
        expected = burgers_rate(u, sides, shape, cells)
        problem = fluxes.burgers([1] * u.ndim), make(cells), grid
        for model in on_every_engine(*problem, boundary=by_side(sides), order=5).values():
            # The moments that a wide or smooth filter leaves out matter only for rough data.
            assert relative_error(model.rhs(u), expected) < (
                1e-5 if cells > 9 or name == "gaussian" else 1e-9
            ), model


@pytest.mark.vectorised
@pytest.mark.parametrize("average", ["density", "speed"])
@pytest.mark.parametrize("name", ["dirac", "triangular", "exponential"])
def test_traffic_flux_is_the_density_at_the_face_times_the_speed_ahead(name, average, rng):
    shape, make = SHAPES[name]

    def speed(rho):
        return 1 - rho**2

    for sides in (["periodic"] * 2, [0.4, "outflow"], ["outflow", 0.7]):
        u = rng.uniform(0.1, 0.9, 17)
        values = weno.nodes(u, sides, *range_of(u, sides))
        inner, outer = (speed, np.asarray) if average == "speed" else (np.asarray, speed)
        ahead = weno.averages(inner, values, u, sides, weno.node_weights(shape, 2.6), True)
        density = weno.averages(np.asarray, values, u, sides, weno.node_weights(None, 0), False)
        for engine in ("direct", "recursive", "fft"):
            options = {"average": average, "boundary": by_side(sides), "engine": engine}
            model = traffic.LookAhead(speed, make(2.6), ux.Grid(17, (0, 17)), order=5, **options)
            assert relative_error(model.rhs(u), -np.diff(density * outer(ahead))) < 1e-11


def orders(make, solution, bounds, t, sizes):
    errors = []
    for cells in sizes:
        grid = ux.Grid(cells, bounds)
        u = ux.solve(make(grid), grid.average(lambda x: solution(x, 0)), t).final
        errors.append(l1(grid, u, grid.average(lambda x: solution(x, t))))
    return np.array(errors), -np.diff(np.log2(errors))


def test_travelling_wave_has_the_errors_of_a_plain_version():
    errors, found = orders(
        lambda grid: ux.Model(fluxes.burgers(), filters.exponential(0.05), grid, order=5),
        lambda x, t: exact.travelling_wave(0.05, 1.5, 0.25, x, t),
        (-3, 3),
        1,
        (100, 200, 400, 800),
    )
    assert (errors < 1.15 * np.array([5.1e-5, 9.7e-7, 1.6e-8, 2.3e-10])).all()
    assert found.min() > 5.5


def look_ahead_wave(x, t, left=0.2, right=0.6, alpha=0.1):
    """With W = left + (right - left)/(1 + exp(-z)), the place is convex in z."""
    y = (x - (1 - left - right) * t) / alpha * (right - left)
    z = newton(
        lambda z: left * np.logaddexp(0, z) - right * np.logaddexp(0, -z) - y,
        np.zeros_like(y),
        lambda z: left + (right - left) * (1 - np.tanh(z / 2)) / 2,
        tol=1e-13,
    )
    return left * right / (right - (right - left) * (1 + np.tanh(z / 2)) / 2)


@pytest.mark.parametrize("average", ["density", "speed"])
def test_look_ahead_wave_converges_at_order_five(average):
    def make(grid):
        filter = filters.exponential(0.1)
        return traffic.LookAhead("1 - rho", filter, grid, average=average, order=5)

    found = orders(make, look_ahead_wave, (-5, 3), 1, (400, 800, 1600))[1]
    assert found.min() > 4.7


def sine_wave(x, t):
    """Burgers, which breaks at t = 1/π."""
    return newton(lambda u: u - 0.5 - np.sin(np.pi * (x - u * t)), 0.5 + 0 * x, tol=1e-14)


def test_smooth_local_burgers_converges_at_order_five():
    def make(grid):
        return ux.Model(fluxes.burgers(), filters.dirac(), grid, boundary="periodic", order=5)

    assert orders(make, sine_wave, (-1, 1), 0.15, (80, 160, 320, 640, 1280))[1].min() > 4.7


@pytest.mark.parametrize("cells", [0.4, 1.1, 3.3, 20.5])
@pytest.mark.parametrize("name", ["box", "triangular", "exponential", "gaussian", "singular"])
def test_fourier_mode_converges_at_order_five_for_every_ratio_of_filter_to_cell(name, cells):
    errors = []
    for n in (64, 128):
        grid, filter = unit_grid(n), SHAPES[name][1](cells / n)
        growth = exact.fourier_rate(-1, filter, 2 * np.pi)
        model = ux.Model(fluxes.linear(-1), filter, grid, boundary="periodic", order=5)
        mode = np.exp(2j * np.pi * grid.centers[0])
        errors.append(np.abs(model.rhs(mode.real) - (growth * mode).real).max() / abs(growth))
    assert errors[1] < errors[0] / 2**4.7
    assert errors[1] < 1e-8


@pytest.mark.parametrize("power", [2, 3, 4, 5, 6])
@pytest.mark.parametrize("kind", ["upwind", "traffic"])
def test_a_flat_point_costs_no_order(kind, power):
    def make(grid):
        options = {"boundary": "periodic", "order": 5}
        if kind == "upwind":
            return ux.Model(fluxes.linear(1), filters.dirac(), grid, **options)
        return traffic.LookAhead("1 + 0*rho", filters.dirac(), grid, **options)

    for sign in (1, -1):

        def wave(x, t, sign=sign):
            return 2 + sign * np.sin(np.pi * (x - t)) ** power

        found = orders(make, wave, (-1, 1), 0.5, (80, 160, 320))[1]
        assert found.min() > 4.7
        assert power != 3 or found.max() < 5.2


@pytest.mark.parametrize("cells", [100, 400])
def test_a_small_jump_beside_a_large_one_hardly_oscillates(cells):
    model = line_model(fluxes.linear(1), filters.dirac(), cells, boundary="periodic", order=5)
    for jump in (0.1, 0.03, 0.01, 0.001):
        u = ux.solve(model, f"{jump}*(-0.8 < x < -0.5) + (0.2 < x < 0.5)", 0.3).final
        assert u[: cells // 2].max() - jump < 6e-4


def test_oblique_ridge_and_round_crest_are_not_clipped():
    for wave in ("sin(2*pi*(x + y))", "sin(2*pi*x)*sin(2*pi*y)"):
        errors = []
        for n in (40, 80):
            problem = fluxes.linear([1, -0.5]), filters.dirac(), unit_grid(n, n)
            u = ux.solve(ux.Model(*problem, boundary="periodic", order=5), wave, 0.13).final
            moved = wave.replace("x", "(x - 0.13)").replace("y", "(y + 0.065)")
            errors.append(np.abs(u - problem[2].average(moved)).mean())
        assert errors[1] < errors[0] / 2**4.7


@pytest.mark.parametrize("cells", [17, 40, 400])
def test_smooth_data_stay_within_the_bounds_of_their_function(cells):
    model = line_model(filter=filters.dirac(), cells=cells, boundary="periodic", order=5)
    solution = ux.solve(model, "0.5 + sin(pi*x)", np.linspace(0, 1, 300))
    assert -0.5 <= solution.u.min() < solution.u.max() <= 1.5
    assert solution.check()
    road = traffic.LookAhead("1 - rho", filters.dirac(), model.grid, boundary="periodic", order=5)
    density = ux.solve(road, "1 - (1 - sin(pi*x)^6)^4", np.linspace(0, 1, 30)).u
    assert 0 <= density.min() < density.max() <= 1


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.integers(1, 3), st.sampled_from(list(METHODS)), st.booleans())
def test_mass_and_bounds_are_kept_at_the_step_bound(seed, d, method, ring):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, [1100, 60, 17][d - 1], d)
    u0, boundary = random_data(rng, shape), "periodic" if ring else {"x-": 0.3, "x+": "outflow"}
    problem = random_flux(rng, d), random_filter(rng), unit_grid(*shape)
    model = ux.Model(*problem, boundary=boundary, order=5)
    dt = min(model.max_time_step(u0), 1) * (6 if method == "ssprk104" else 1)
    solution = ux.solve(model, u0, dt * np.arange(3), method=method, dt=dt)
    low, high = range_of(u0, [] if ring else [0.3])
    assert low <= solution.u.min() <= solution.u.max() <= high
    assert solution.check()["mass"].held


@pytest.mark.parametrize("average", ["density", "speed"])
@pytest.mark.parametrize("filter", [filters.dirac(), filters.box(0.1)], ids=repr)
def test_queue_at_a_red_light_keeps_its_vehicles(filter, average):
    sides = {"x-": ux.Flow(0.1), "x+": "wall"}
    options = {"boundary": sides, "order": 5, "coefficient": "abs(x - 0.5) > 0.1"}
    for model in (
        traffic.LookAhead("1 - rho", filter, unit_grid(100), average="speed", **options),
        ux.Model(fluxes.lwr(), filter, unit_grid(100), **options),
    )[average == "speed" :]:
        u = ux.solve(model, "0.3*(x > 0.6)", 1).final
        assert 0 <= u.min() <= u.max() <= 1
        assert u[:50].sum() / 100 == pytest.approx(0.1, rel=1e-9)
        assert u[60:].sum() / 100 == pytest.approx(0.12, rel=1e-9)


@pytest.mark.parametrize(
    ("options", "order"),
    [
        ({"coefficient": 0.7}, 4.7),
        ({"source": "-u + sin(pi*(x - t))/4"}, 4.7),
        ({"source": "-u^2"}, 1.9),
        ({"coefficient": "1 + cos(pi*x)/3"}, 1.9),
    ],
    ids=str,
)
@pytest.mark.parametrize("kind", ["upwind", "density", "speed"])
def test_order_with_a_source_or_a_coefficient_is_as_the_manual_says(kind, options, order):
    finals = []
    for cells in (80, 160, 320):
        problem = filters.dirac(), ux.Grid(cells, (-1, 1))
        common = {"boundary": "periodic", "order": 5} | options
        model = (
            ux.Model(fluxes.lwr(), *problem, **common)
            if kind == "upwind"
            else traffic.LookAhead("1 - rho", *problem, average=kind, **common)
        )
        finals.append(ux.solve(model, "0.5 + sin(pi*x)/5", 0.2).final.reshape(80, -1).mean(1))
    gaps = np.abs(np.diff(finals, axis=0)).mean(1)
    assert np.log2(gaps[0] / gaps[1]) > order


def riemann_error(flux, left, right, t, cells):
    model = line_model(flux, filters.dirac(), cells, order=5)
    u = ux.solve(model, step(left, right), t, cfl=0.9).final
    expected = exact.riemann(flux, left, right, model.grid.centers[0], t)
    return l1(model.grid, u, expected) / abs(left - right)


def test_random_riemann_problems_converge_to_the_entropy_solution():
    rng = np.random.default_rng(1)
    for k in range(30):
        f = np.polynomial.Chebyshev(rng.normal(size=rng.integers(5, 10)))
        left, right = rng.uniform(0.2, 1, 2) * [1, -1] * rng.choice([-1, 1])
        t = 0.8 / abs(f.deriv()(np.linspace(left, right, 200))).max()
        assert riemann_error(fluxes.from_callable(f), left, right, t, 1600) < 3e-3, k


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_do_not_matter(unit):
    def run(scale):
        grid = ux.Grid(60, (-scale, scale))
        model = ux.Model(fluxes.burgers(), filters.box(0.08 * scale), grid, order=5)
        return ux.solve(model, np.sign(np.sin(np.arange(60) / 5)) * scale, 0.3).final / scale

    assert np.abs(run(unit) - run(1)).max() < 1e-9


@pytest.mark.parametrize("shape", [(9000,), (90, 130), (20, 17, 50)])
def test_threads_change_no_bit(shape, rng):
    u0 = rng.uniform(-1, 1, shape)
    for filter in (filters.dirac(), filters.triangular(3 / shape[0])):
        model = ux.Model(fluxes.burgers([1] * u0.ndim), filter, unit_grid(*shape), order=5)
        t = model.max_time_step(u0) * 2
        one, other = (ux.solve(model, u0, t, method="ssprk2", cfl=1, threads=n) for n in (1, 3))
        assert one.u.tobytes() == other.u.tobytes()
        assert one._scalars.tobytes() == other._scalars.tobytes()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: line_model(order=3), "1, 2 or 5"),
        (lambda: ux.Transport("u", 1, unit_grid(9), order=5), "order"),
        (lambda: traffic.Lagrangian("1 - rho", filters.dirac(), unit_grid(9), order=5), "order"),
    ],
)
def test_what_order_five_cannot_do_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
