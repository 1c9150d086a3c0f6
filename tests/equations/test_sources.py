"""Source terms, against manufactured and exact solutions."""

import inspect
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special
from scipy.integrate import solve_ivp

import upwindx as ux
from helpers import METHODS, l1, line_model, on_every_engine, unit_grid
from upwindx import filters, fluxes, initial
from upwindx._formula.expression import Expression

STILL = fluxes.linear(0)
# Each source, with the solution that it gives from sin x + 2 where there is no flux.
ALONE = {
    "s(u)": (lambda u: -u * u, lambda x, t: 1 / (1 / (np.sin(x) + 2) + t)),
    "separable": ("-3*cos(x - 3*t)", lambda x, t: np.sin(x - 3 * t) + 2),
    "on the grid": (lambda x, t: math.exp(t) * x, lambda x, t: np.sin(x) + 2 + x * np.expm1(t)),
}


@pytest.mark.parametrize(("method", "order"), METHODS.items())
@pytest.mark.parametrize("name", ALONE)
def test_source_is_integrated_at_the_order_of_the_method(name, method, order):
    source, solution = ALONE[name]
    # Cells so small that the square of a mean is the mean of the square.
    grid = ux.Grid(5, (1, 1 + 1e-7))
    model = ux.Model(STILL, filters.dirac(), grid, source=source)
    coarse, fine = (
        ux.solve(model, lambda x: solution(x, 0), 0.5, dt=dt, method=method).final
        - grid.average(lambda x: solution(x, 0.5))
        for dt in (1 / 40, 1 / 80)
    )
    assert np.log2(abs(coarse).max() / abs(fine).max()) > order - 0.1


def wave(t):
    return lambda *x: (1 + t) * np.sin(2 * np.pi * (sum(x) - t))


def manufactured(*arguments):
    *x, t = arguments
    phase = 2 * np.pi * (sum(x) - t)
    slope = 2 * np.pi * (1 + t) * np.cos(phase)
    return np.sin(phase) - slope + len(x) * (1 + t) * np.sin(phase) * slope


@pytest.mark.parametrize(
    ("source", "d"),
    [(lambda x, t: manufactured(x, t), 1), (lambda a, b, c: manufactured(a, b, c), 2)],
)
def test_manufactured_local_solution_converges_at_order_two(source, d):
    options = {"boundary": "periodic", "order": 2, "source": source}
    model = ux.Model(fluxes.burgers([1] * d), filters.dirac(), unit_grid(*[4] * d), **options)
    study = ux.studies.grid_convergence(model, wave(0), 0.05, [128 // d, 256 // d], wave(0.05))
    assert study.rates[0] > 1.8


def test_manufactured_nonlocal_solution_holds_on_every_engine():
    """For f = u and the exponential filter, the flux of sin kx is Im e^(ikx)/(1 + ikα)."""
    k, alpha = 2 * np.pi, 0.1
    rate = 1j * k / (1 + 1j * k * alpha)
    source = f"exp(t)*((1 + {rate.real})*sin(2*pi*x) + {rate.imag}*cos(2*pi*x))"
    errors = []
    for n in (100, 200):
        problem = fluxes.linear(1), filters.exponential(alpha), unit_grid(n)
        models = on_every_engine(*problem, boundary="periodic", source=source).values()
        u0 = problem[2].average(initial.sine(k))
        errors.append([abs(ux.solve(m, u0, 1).final - np.e * u0).max() for m in models])
    np.testing.assert_allclose(np.log2(np.divide(*errors)), 2, atol=0.05)


@pytest.mark.parametrize("filter", [filters.dirac(), filters.exponential(1e-4)], ids=repr)
def test_flux_and_step_follow_a_solution_that_grows_twentyfold(filter):
    """u = 1 + t is constant in x, and a small bump on it moves at f'(u) = 3 + sin u."""
    flux = fluxes.from_expression("3*u - cos(u) + u^2/2")
    grid = ux.Grid(2000, (0, 400))
    model = ux.Model(flux, filter, grid, order=2, source="1")
    bump = ux.solve(model, initial.gaussian(5, 40, 1e-4, 1), 19).final - 20
    distance = 3 * 19 + np.cos(1) - np.cos(20) + (20**2 - 1) / 2
    assert bump @ grid.centers[0] / bump.sum() == pytest.approx(40 + distance, abs=0.05)
    assert -1e-11 < bump.min() < bump.max() < 1e-4


def test_source_starts_a_flow_from_rest():
    model = line_model(
        filter=filters.dirac(), cells=200, boundary="periodic", source="sin(pi*x)*cos(t)"
    )
    found, fine = (ux.solve(model, np.zeros(200), 3, dt=dt).final for dt in (None, 1e-3))
    assert abs(fine).max() > 0.5
    assert l1(model.grid, found, fine) < 1e-4


def test_range_grows_right_up_to_the_end_of_a_table():
    flux = fluxes.from_table([0, 0.5, 1], [0, 0.25, 0])
    model = line_model(flux, boundary="periodic", source=lambda u: u * (1 - u))
    final = ux.solve(model, initial.sine(amplitude=0.05, mean=0.1), 40).final
    np.testing.assert_allclose(final, 1, atol=1e-12)


def test_stiff_decay_shortens_the_step_and_stays_positive():
    model = line_model(source="-1000*u*(x > 0)")
    u0 = np.linspace(0, 1, 50)
    assert 1 / model.max_time_step(u0) == pytest.approx(1 / line_model().max_time_step(u0) + 1000)
    assert ux.solve(model, u0, 0.1, method="euler", cfl=1).final.min() >= 0


def test_source_has_the_same_bits_on_any_threads_and_after_pickling(rng):
    model = ux.Model(
        fluxes.kpp(), filters.box(0.02), unit_grid(210, 190), source="sin(9*u)*y + x*t"
    )
    u0 = rng.random((210, 190))
    runs = [ux.solve(pickle.loads(pickle.dumps(model)), u0, 0.01, threads=n).u for n in (1, 3)]
    np.testing.assert_array_equal(*runs)


def test_function_of_numpys_arithmetic_is_not_called_during_the_run():
    calls = []

    def source(x, t):
        calls.append(t)
        return np.where((x > 0) & (t < 0.5), np.sin(x - t) ** 2, 0) / (1 + t)

    assert ux.solve(line_model(source=source), np.sin, 1).steps > 20
    assert len(calls) < 6


FORMULAS = st.recursive(
    st.sampled_from(["x", "y", "t", "2", "0.3", "(t < 0.5)", "(x > 0.5)"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            [
                *("({} + {})", "({} - {})", "({} * {})", "({} / (2 + ({})^2))", "-sin({} + {})"),
                *(
                    "cos({} - {})",
                    "max({}, {})",
                    "where({} < 0.4, {}, 1)",
                    "(({} < 1) & ({} > 0.2))",
                ),
            ]
        ),
        inner,
        inner,
    ),
    max_leaves=7,
)


@given(FORMULAS, st.sampled_from([0.25, 0.9]), st.sampled_from(["{}", "2*(({}) - x*u) + 2*x"]))
def test_any_formula_adds_its_cell_averages_to_the_rate(text, t, form):
    grid, text = unit_grid(3, 4), form.format(text)
    model = ux.Model(fluxes.burgers([1, 1]), filters.dirac(), grid, source=text)
    # The midpoint rule is only first order at a jump that lies between its own lines.
    x, y = np.meshgrid((np.arange(240) + 0.5) / 240, (np.arange(240) + 0.5) / 240, indexing="ij")
    values = np.broadcast_to(Expression(text, "u", "x", "y", "t")(1, x, y, t), x.shape)
    expected = values.reshape(3, 80, 4, 60).mean(axis=(1, 3))
    slack = np.ptp(values) * (2e-2 if "where" in text or "&" in text else 3e-4) + 1e-6
    np.testing.assert_allclose(model.rhs(np.ones((3, 4)), t), expected, atol=slack, rtol=1e-12)


@pytest.mark.parametrize(
    ("source", "value"),
    [
        (np.exp, np.e),
        (lambda rho: 2 * rho, 2),
        (lambda t: t, 3),
        (lambda x: 0 * x + 4, 4),
        (lambda u, x, t: u + t, 4),
        (lambda u, k=5: k * u, 5),
        (np.vectorize(math.exp), np.e),
    ],
)
def test_arguments_are_known_by_name_or_number(source, value):
    np.testing.assert_allclose(line_model(source=source).rhs(np.ones(50), 3), value, rtol=1e-12)


@pytest.mark.parametrize(
    ("options", "stepping", "message"),
    [
        ({"source": [1.0, 2.0]}, {}, r"source has shape \(2,\)"),
        ({"source": np.full(50, np.nan)}, {}, "source must be finite"),
        ({"source": ux.Series([0, 3], np.ones((2, 7)))}, {}, "each value of source has shape"),
        ({"source": lambda a, b, c, d: a}, {}, r"function of \(u\) or of \(x, t\)"),
        ({"source": "y"}, {}, "unknown name 'y'"),
        ({"source": "sqrt(u)"}, {}, "NaN or infinite at t = 0, in the cell .* 0, where u = -0.8"),
        ({"source": "log(x)"}, {}, "source is NaN"),
        ({"source": "sqrt(1 - t)"}, {}, "source is NaN or infinite at t = 1"),
        ({"source": "u^2", "flux": STILL}, {}, "blows up"),
        (
            {"source": "1", "flux": fluxes.from_table([-1, 2], [0, 1])},
            {},
            "near t = 1.*table covers",
        ),
        ({"source": "9"}, {"dt": 0.02}, "the source takes u further: dt = 0.02 is unstable"),
    ],
)
def test_wrong_source_is_refused_with_its_cause(options, stepping, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ux.solve(line_model(**options), np.sin, 3, **stepping)


def inflow_of_one(cells, source, **options):
    grid = unit_grid(cells)
    return ux.Model(
        fluxes.linear(1), filters.dirac(), grid, boundary={"x-": 1}, source=source, **options
    )


def test_step_respects_the_slope_where_u_is_and_not_at_a_pole_beyond():
    solution = ux.solve(inflow_of_one(400, "-2*u/(0.01 + u)", order=2), 1, 2)
    u, x = solution.final[:160], solution.model.grid.centers[0][:160]
    np.testing.assert_allclose(1 - u - 0.01 * np.log(u), 2 * x, atol=3e-3)
    assert solution.steps < 9000
    assert solution.final.min() >= 0


def test_decay_may_vary_in_time():
    solution = ux.solve(inflow_of_one(200, "-u*(1 + sin(t))", order=2), 1, 2)
    x = solution.model.grid.centers[0][-3]
    assert solution.final[-3] == pytest.approx(np.exp(-x + np.cos(2) - np.cos(2 - x)), rel=1e-4)


TIMES, RATES = [0, 1, 2.5, 3], [0, 2, 1, 0]


@pytest.mark.parametrize(
    ("source", "u0"),
    [
        ("-0.1*(u - 293)^1.25 + 5*(t > 1)", 350),
        ("where((t < 2) & (x > 0.5), sqrt(2 - t), 0)", 0),
        ("exp(-((x - 50 - 0.3*t)/5)^4) - u/100", 0),
        (lambda u, t: np.interp(t, TIMES, RATES) - u, 0),
        (lambda u, t: float(np.interp(np.float64(t), TIMES, RATES)) - special.erf(u), 0),
        (lambda u, x: -special.erf(u * x), 2),
        ("sin(u*x*t) - 100*t^4*u", 1),
        ("1 - 30*u^2", 0),
        ("-sqrt(u)", 4),
    ],
)
def test_any_source_follows_its_differential_equation(source, u0):
    grid = ux.Grid(2, (0.7, 0.7 + 1e-7) if "50" not in str(source) else (47, 47 + 1e-7))
    model = ux.Model(STILL, filters.dirac(), grid, source=source)
    function = Expression(source, "u", "x", "t") if isinstance(source, str) else source
    names = "uxt" if isinstance(source, str) else inspect.signature(source).parameters

    def rate(t, u):
        return function(*({"u": u, "x": grid.centers[0][0], "t": t}[name] for name in names))

    wanted = solve_ivp(rate, (0, 3), [u0], "LSODA", rtol=1e-10, atol=1e-12, max_step=0.01).y[0, -1]
    solution = ux.solve(model, u0, 3)
    assert solution.final[0] == pytest.approx(wanted, rel=2e-4, abs=1e-9)
    assert solution.check()


def test_tank_drains_dry_and_a_thermostat_holds_its_level():
    def final(source, u0):
        return ux.solve(ux.Model(STILL, filters.dirac(), unit_grid(2), source=source), u0, 3).final

    np.testing.assert_allclose(final("-sqrt(u)", 1), 0, atol=1e-9)
    np.testing.assert_allclose(final("where(u < 0.5, 1, -1)", 0), 0.5, atol=1e-3)
    np.testing.assert_allclose(final("1000*(u < 5)", 0), 5, rtol=1e-3)


@pytest.mark.parametrize("loss", ["2e-6*(u > 0)", "1e-4*sqrt(u)"])
def test_rain_on_a_slope_soaks_in_until_it_is_dry(loss):
    problem = fluxes.from_expression("u^(5/3)"), filters.dirac(), ux.Grid(30, (0, 1000))
    model = ux.Model(*problem, boundary={"x-": 0}, source=f"1e-5*(t < 600) - {loss}")
    solution = ux.solve(model, 0, [600, 3600])
    assert solution.u.min() == 0
    assert solution.u[1].max() > 2e-3
    assert solution.final.max() < 1e-15
    assert solution.check()


@pytest.mark.parametrize("engine", ["recursive", "fft"])
def test_round_off_beside_dry_cells_does_not_reach_a_root(engine):
    problem = fluxes.from_expression("u^(5/3)"), filters.triangular(40), ux.Grid(500, (0, 1000))
    model = ux.Model(*problem, engine=engine, source="1e-3*(100 < x < 200) - u^1.5")
    assert ux.solve(model, 0, 600).final.max() == pytest.approx(0.01, rel=1e-3)


def test_reaction_too_stiff_to_place_a_front_is_warned_of():
    def front(rate):
        model = inflow_of_one(100, f"-{rate}*u*(u - 1)*(u - 0.5)", order=2)
        return ux.diagnostics.mass(ux.solve(model, initial.step(1, 0, 0.3), 0.3))[-1]

    assert front(30) == pytest.approx(0.6, abs=0.005)
    with pytest.warns(RuntimeWarning, match="cannot resolve the reaction"):
        assert front(2000) < 0.5


def test_shapes_arrays_numbers_and_series_serve_as_sources(rng):
    grid = ux.Grid((6, 5), [(0, 3), (0, 1)])
    a, b = rng.random((2, 6, 5))
    shape = initial.disc(0.3, (1.1, 0.5), 2)
    pulse = ux.Series([0, 1, 1.25], [0, 8, 0], "hold")
    for source, added in [
        (shape, 3 * grid.average(shape)),
        (initial.gaussian(0.01, (1, 0.5)), 3 * grid.average(initial.gaussian(0.01, (1, 0.5)))),
        (lambda x, y, t: shape(x, y) * pulse(t), 2 * grid.average(shape)),
        (a, 3 * a),
        (0.5, 1.5),
        (pulse, 2),
        (ux.Series([0, 1, 3], [a, b, a]), 1.5 * (a + b)),
        (ux.Series([0, 2, 2.001], [a, b, a], "hold"), 2.999 * a + 0.001 * b),
        (lambda u, t: a * t, 4.5 * a),
    ]:
        model = ux.Model(fluxes.linear([0, 0]), filters.dirac(), grid, source=source)
        final = ux.solve(pickle.loads(pickle.dumps(model)), 0, 3).final
        np.testing.assert_allclose(final, added, rtol=1e-9, atol=5e-4 * callable(source))


@pytest.mark.vectorised
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("shape", [(150, 170), (20, 31, 40)])
def test_source_in_fused_steps_equals_one_in_stages_on_any_threads(shape, order, rng):
    flux, u0 = fluxes.burgers([1, -1, 0.5][: len(shape)]), rng.random(shape)
    options = {"boundary": {"x-": "0.5 + sin(9*t)/2", "y": "periodic"}, "order": order}
    models = [
        ux.Model(flux, filters.dirac(), unit_grid(*shape), source=source, **options)
        for source in ("4*sin(3*u)*(t < 0.02)", "4*sin(3*u)*(t < 0.02) + 0*x")
    ]
    assert [model._compiled().fuses_steps(0, 1, "ssprk3") for model in models] == [True, False]
    fused, again = (ux.solve(models[0], u0, 0.04, threads=n) for n in (1, 3))
    np.testing.assert_array_equal(fused.u, again.u)
    np.testing.assert_array_equal(fused._scalars, again._scalars)
    staged = ux.solve(models[1], u0, 0.04)
    np.testing.assert_allclose(fused.u, staged.u, atol=1e-12)
    np.testing.assert_allclose(fused._scalars, staged._scalars, atol=1e-13)
