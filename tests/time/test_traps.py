"""Cases that other solvers have got wrong."""

import numpy as np
import pytest

import upwindx as ux
from helpers import METHODS, l1, line_model, relative_error, run_python, step
from upwindx import filters, fluxes


def local(flux, u0, t, bounds=(-1, 1), **options):
    grid = ux.Grid(4000, bounds)
    return grid, ux.solve(ux.Model(flux, filters.dirac(), grid, **options), u0, t).final


def front(grid, u, level):
    return grid.centers[0][np.argmax(u < level)]


def test_cubic_flux_gives_the_single_entropy_shock():
    grid, u = local(fluxes.cubic(), step(4, -2, -0.5), 0.2, (-1, 3))
    assert front(grid, u, 1) == pytest.approx(1.9, abs=0.005)
    assert l1(grid, u, grid.average(step(4, -2, 1.9))) < 0.03


def test_buckley_leverett_moves_although_both_states_are_sonic():
    grid, u = local(fluxes.buckley_leverett(), step(1, 0), 0.5)
    assert front(grid, u, 0.35) == pytest.approx(0.6036, abs=0.002)
    assert np.interp(0.595, grid.centers[0], u) == pytest.approx(0.7071, abs=0.01)


def test_fan_has_no_glitch_at_the_sonic_point():
    grid, u = local(fluxes.lwr(), step(1, 0), 0.5)
    x = grid.centers[0]
    h = grid.spacing[0]
    # A first-order scheme errs by O(h log h) in a fan, and Engquist-Osher steps by 4h at x = 0.
    assert np.abs(u - (0.5 - x))[abs(x) < 0.45].max() < h * np.log(1 / h)
    assert np.abs(np.diff(u)).max() < 4.1 * h


@pytest.mark.parametrize("inflow", [1, lambda t: 1.0, lambda t: float(t > 0)])
def test_inflow_enters_still_data(inflow):
    grid, u = local(fluxes.burgers(), np.zeros(4000), 1, (0, 1), boundary={"x-": inflow})
    assert front(grid, u, 0.5) == pytest.approx(0.5, abs=0.001)


def test_output_times_do_not_drift():
    times, seen = np.arange(1, 31) * 0.1, []
    solution = ux.solve(line_model(), np.sin, times, dt=0.001, callback=lambda t, u: seen.append(t))
    assert solution.t.tolist() == [0, *times]
    assert seen == times.tolist()
    assert solution.steps == 3000


@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("scaled", ["u", "x", "t", "uxt"])
@pytest.mark.parametrize("alpha", [0, 0.05])
@pytest.mark.parametrize(
    "f", [lambda u: u * u / 2, lambda u: np.sin(5 * u), lambda u: np.minimum(u, 0.5 - u)]
)
def test_solution_does_not_depend_on_the_units(f, alpha, scaled, unit):
    def run(u, x, t):
        model = ux.Model(
            fluxes.from_callable(lambda v: f(v / u) * u * x / t),
            filters.exponential(alpha * x) if alpha else filters.dirac(),
            ux.Grid(100, (-x, x)),
            boundary={"x-": 0.4 * u},
        )
        return ux.solve(model, lambda y: u * np.sin(3 * y / x), 0.31 * t).final / u

    units = [unit if name in scaled else 1 for name in "uxt"]
    assert relative_error(run(*units), run(1, 1, 1)) < 1e-11


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("filter", [filters.dirac(), filters.exponential(0.1)])
@pytest.mark.parametrize("flux", [fluxes.burgers(), fluxes.buckley_leverett(), fluxes.linear(-3)])
def test_step_at_exactly_the_bound_is_accepted_and_keeps_the_bounds(flux, filter, method, rng):
    model = line_model(flux, filter)
    u0 = rng.integers(0, 2, 50)
    dt = model.max_time_step(u0) * (6 if method == "ssprk104" else 1)
    solution = ux.solve(model, u0, dt * np.arange(1, 21), dt=dt, method=method)
    assert solution.steps == 20
    assert solution.u.min() >= 0
    assert solution.u.max() <= 1


FORK = """
import multiprocessing
import numpy as np
import upwindx as ux

def run(model):
    return ux.solve(model, lambda x, y: np.sin(6 * x + y), 0.01, threads=2).final

flux = ux.fluxes.from_callable(lambda u: u**3, np.cos)
model = ux.Model(flux, ux.filters.box(0.02), ux.Grid((200, 200), [(0, 1)] * 2))
before = run(model)
with multiprocessing.get_context("fork").Pool(2) as pool:
    results = pool.map_async(run, [model] * 3).get(60)
print(all(np.array_equal(before, result) for result in [*results, run(model)]))
"""


def test_forked_pool_gives_the_same_result_after_a_threaded_run():
    assert run_python("-c", FORK) == "True\n"
