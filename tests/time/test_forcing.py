"""The mass that a boundary value or a source brings in, against its exact integral."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import upwindx as ux
from helpers import METHODS, unit_grid
from upwindx import Series, _core, filters, fluxes
from upwindx._equations.setup import Setup
from upwindx._formula.expression import Expression

DAY = 86400
KINEMATIC = fluxes.from_expression("u^(5/3)")


def opaque(text):
    formula = Expression(text, "t")
    return lambda t: formula(np.asarray(t, dtype=float))


def channel(flux=KINEMATIC, cells=10, **options):
    """Nothing reaches its far end in a day."""
    return ux.Model(flux, filters.dirac(), ux.Grid(cells, (0, 5e6)), **options)


def mass(model, t=DAY, **options):
    solution = ux.solve(model, 0, t, **options)
    assert solution.check()
    return ux.diagnostics.mass(solution)[-1]


@pytest.mark.parametrize("first", [3600, 7200, 22200])
def test_pulse_of_a_python_function_comes_in_whole(first):
    for pulse in (
        lambda t: 1 if first <= t < first + 60 else 0,
        opaque(f"{first} <= t < {first + 60}"),
    ):
        assert mass(channel(cells=500, boundary={"x-": pulse})) == pytest.approx(60, rel=1e-12)


# A formula in t, and the integral of its power 5/3 over a day.
SIGNALS = {
    "exp(-((t - 41234)/2)^2)": 2 * math.sqrt(0.6 * math.pi),
    "max(0, 1 - abs(t - 40001)/3)": 2.25,
    "(t > 5e4)*exp(-max(t - 5e4, 0)/10)": 6,
    "1/(1 + ((t - 777)/0.9)^2)^0.6": 0.9 * (math.atan(777 / 0.9) + math.atan((DAY - 777) / 0.9)),
    "(1/cosh(t - 7000))^1.2": 2,
    "mod(t, 900) < 300": DAY / 3,
    "sin(2*pi*t/600) > 0": DAY / 2,
    "(1 + sin(2*pi*t/600))^1.2": 1.5 * DAY,
    "sin(2*pi*t/7200)^60": DAY * math.comb(100, 50) / 2**100,
    "(t/86400)^3": DAY / 6,
}


@pytest.mark.parametrize("form", [str, opaque])
@pytest.mark.parametrize("text", SIGNALS)
def test_inflow_is_right_on_a_coarse_grid(text, form):
    found = mass(channel(boundary={"x-": form(text)}), [DAY / 3, DAY])
    assert found == pytest.approx(SIGNALS[text], rel=3e-4)


@pytest.mark.parametrize("text", SIGNALS)
def test_source_is_right_where_nothing_else_bounds_the_step(text):
    found = mass(channel(fluxes.linear(0), source=f"({text})^(5/3)*(x < 1)"))
    assert found == pytest.approx(SIGNALS[text], rel=3e-4)


@given(
    st.lists(st.tuples(st.floats(-3, 4), st.floats(0, 1), st.booleans()), min_size=2, max_size=30),
    st.sampled_from(["linear", "hold"]),
    st.sampled_from(sorted(set(METHODS) - {"euler"})),
    st.sampled_from([0, 1.7e9, -5]),
)
def test_any_series_comes_in_whole(points, kind, method, start):
    gaps, values, jumps = np.transpose(points)
    t = start + np.cumsum(10**gaps * (1 - jumps))
    series, end, values = Series(t, values.round(3), kind), t[-1], values.round(3)
    if end == t[0]:
        return
    a, b = values[:-1], values[:-1] if kind == "hold" else values[1:]
    wanted = np.diff(t) @ (a * a + a * b + b * b) / 6
    model = ux.Model(
        fluxes.burgers(), filters.dirac(), ux.Grid(9, (0, 1e8)), boundary={"x-": series}
    )
    assert mass(model, end, start=t[0], method=method) == pytest.approx(wanted, rel=1e-3, abs=1e-12)


def test_formula_shows_a_pulse_of_any_length():
    assert mass(channel(boundary={"x-": "1 < t < 1 + 2^-30"})) == pytest.approx(
        2**-30, rel=1e-6, abs=0
    )


def test_smooth_pulse_of_a_millisecond_in_thirty_years():
    found = mass(channel(fluxes.linear(0), source="(x < 1)*exp(-((t - 9e3)/1e-3)^2)"), 1e9)
    assert found == pytest.approx(1e-3 * math.sqrt(math.pi), rel=1e-4)


def test_storm_within_a_month_of_daily_frames():
    source, flux = "1e-5*(2163600 <= t < 2170800)", fluxes.from_expression("2*u^(5/3)")
    model = ux.Model(
        flux, filters.dirac(), ux.Grid(20, (0, 2000)), boundary="periodic", source=source
    )
    np.testing.assert_allclose(ux.solve(model, 0, DAY * np.arange(1, 31)).final, 0.072, 1e-12)


@pytest.mark.parametrize(
    ("source", "total"),
    [
        ("exp(-((t - 41234)/0.05)^2 - ((x - 777)/3)^2)", 0.15 * math.pi),
        ("(x < 1)*sin(pi*t/1800 - x)^2", DAY / 2),
        ("(x < 1)*(1e4 + x < t < 1e4 + 2 + x)", 2),
        ("(x < 1)*(t/86400 - x)^4", 2 * DAY / 30),
        ("abs(x - 4e6 - 100*(t - 1e3)) < 1", 22000),
        ("hypot(x - 40.3, t - 7000) < 1", math.pi),
        ("(x < 1)*(u < 1)*(1e4 + x < t < 1e4 + 2 + x)", 2),
        (lambda x, t: np.asarray(x < 1e6) * (700 < np.float64(t) < 702), 2e6),
    ],
)
def test_source_in_which_x_and_t_are_bound_up(source, total):
    assert mass(channel(fluxes.linear(0), source=source)) == pytest.approx(total, rel=5e-4)


def test_moving_source_leaves_an_even_trail():
    model = ux.Model(
        fluxes.linear(0), filters.dirac(), ux.Grid(50, (0, 100)), source="abs(x - 10 - t/2) < 1"
    )
    np.testing.assert_allclose(ux.solve(model, 0, 100).final[10:25], 4, rtol=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {"boundary": {"x-": "1 + 0.1*sin(t/2)"}},
        {"boundary": {"x-": opaque("1 + 0.1*sin(t/2)")}},
        {"boundary": {"x-": "sin(t)^2"}},
        {"boundary": {"x-": Series(np.linspace(0, 10, 9999), np.cos(np.linspace(0, 5, 9999)))}},
        {"source": "1"},
        {"source": "sin(x - t/10)"},
    ],
)
def test_slow_forcing_costs_no_steps(options):
    still = ux.Model(fluxes.linear(1), filters.dirac(), unit_grid(100))
    for t in (10, np.linspace(0, 10, 21)):
        assert ux.solve(still.replace(**options), 1, t).steps == ux.solve(still, 1, t).steps


@pytest.mark.parametrize(
    "value",
    [
        Series([0, 1210, 1270], [0, 1, 0], "hold"),
        "exp(-(t - 777)^2)",
        "sin(t)^2",
        opaque("9 < t < 10"),
    ],
)
def test_fixed_step_that_passes_over_the_forcing_is_warned_of(value):
    source = value if isinstance(value, str | Series) else lambda t: value(t)
    for options in ({"boundary": {"x-": value}}, {"source": source}):
        with pytest.warns(RuntimeWarning, match="dt = 100 "):
            ux.solve(channel(fluxes.linear(1), **options), 0, 7200, dt=100)


def test_fixed_steps_end_on_a_jump():
    assert mass(channel(fluxes.linear(1), boundary={"x-": "t < 9"}), 7200, dt=100) == pytest.approx(
        9
    )


def test_noise_and_a_series_that_ends_early_are_warned_of(rng):
    with pytest.warns(RuntimeWarning, match="noisy, or varies faster than a scan"):
        ux.solve(channel(boundary={"x-": opaque("sin(1e9*t)^2")}), 0, 1)
    with pytest.warns(
        RuntimeWarning, match="x- covers t from 0 to 5, but the run goes from 0 to 9"
    ):
        ux.solve(channel(boundary={"x-": Series([0, 5], [1, 1])}), 0, 9)


def test_clock_times_give_the_bits_of_a_run_from_0():
    def run(start):
        inflow = Series(start + np.array([0, 0.25, 0.375, 1]), [0, 1, 0.5, 0.7])
        source = f"-u*(t > {start + 0.5}) + sin(9*(t - {start}))"
        model = ux.Model(
            fluxes.burgers(),
            filters.box(0.1),
            unit_grid(300),
            boundary={"x-": inflow},
            source=source,
        )
        return ux.solve(model, 0, start + np.array([0.125, 1]), start=start)

    late = run(1.7e9)
    np.testing.assert_array_equal(late.u, run(0).u)
    assert late.t.tolist() == [1.7e9, 1.7e9 + 0.125, 1.7e9 + 1]
    with pytest.raises(ValueError, match=r"at t = 1700000001\b"):
        ux.solve(
            late.model.replace(source="sqrt(1.7e9 + 1 - t)", boundary=0),
            late.u[0],
            1.7e9 + 2,
            start=1.7e9,
        )


@pytest.mark.parametrize("shape", [(40,), (70, 80)])
def test_new_run_from_any_position_goes_on_to_the_same_bits(shape):
    options = {
        "boundary": {
            "x-": Series([0, 0.1, 0.1, 0.13, 0.3], [0, 0.2, 1, 0, 0.5]),
            "x+": "exp(-((t - 0.2)/0.01)^2)",
        },
        "source": "(t > 0.05)*(3 - 40*u^2) + sin(300*t)",
    }
    model = ux.Model(
        fluxes.burgers([1] * len(shape)), filters.dirac(), unit_grid(*shape), **options
    )
    u, arrived, pauses = np.zeros(shape), False, 0
    equation, at = Setup(model).compile((0, 0.3), u), _core.Position(0, 0, 0, 0, 0, 0, np.empty(0))
    while not arrived:
        run = _core.Run(equation, at, "ssprk3", None, None, 1 + pauses % 3, abs, None, print)
        run.pause()
        arrived, at, pauses = run.advance(u, 0.3), run.position, pauses + 1
    whole = ux.solve(model, 0, 0.3)
    assert pauses > 50
    np.testing.assert_array_equal(u, whole.final)
    np.testing.assert_array_equal(at.scalars, whole._scalars[-1])
