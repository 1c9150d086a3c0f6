"""Sources that couple species, or that stop at a level, against ODE solvers and exact values."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import upwindx as ux
from helpers import METHODS, unit_grid
from upwindx import filters, fluxes, kernels

GRID = unit_grid(50)
MANNING = fluxes.from_expression("u^(5/3)")


def ring(flux, source, grid=GRID, **options):
    return ux.Model(flux, filters.dirac(), grid, boundary="periodic", source=source, **options)


def species(sources, velocities=(), grid=GRID, **options):
    velocity = dict.fromkeys(sources, 0) | dict(zip(sources, velocities, strict=False))
    mobility = dict.fromkeys(sources, "u")
    return ux.Transport(mobility, velocity, grid, boundary="periodic", source=sources, **options)


def road(source, **options):
    return ux.traffic.LookAhead(
        "1 - rho", filters.box(0.1), GRID, boundary="periodic", source=source, **options
    )


def masses(solution):
    return solution.final.reshape(len(solution.final), -1).mean(axis=1)


def test_predator_and_prey_keep_their_cycle():
    model = species({"a": "a*(1 - b)", "b": "b*(a - 1)"}, [0.001])
    final = ux.solve(model, {"a": 1.05, "b": 1}, 100).final
    np.testing.assert_allclose(final[0], 1.0423, atol=2e-4)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_cycle_through_three_species_sets_the_step_in_any_units(unit):
    model = species({"a": f"-30*c/{unit}", "b": "30*(a - b)", "c": f"30*{unit}*b - 30*c"})
    solution = ux.solve(model, {"a": 1, "b": 0, "c": 0}, 0.4)
    matrix = 30 * np.array([[0, 0, -1], [1, -1, 0], [0, 1, -1]])
    wanted = solve_ivp(lambda t, y: matrix @ y, (0, 0.4), [1, 0, 0], rtol=1e-10, atol=1e-12).y
    np.testing.assert_allclose(masses(solution) / [1, 1, unit], wanted[:, -1], atol=1e-4)
    assert solution.steps < 1500


@pytest.mark.parametrize("stepping", [{}, {"cfl": 1}])
def test_a_fast_source_in_an_average_is_stable(stepping):
    averages = {"w": kernels.radial(filters.box(0.1))}
    options = {"averages": averages, "boundary": "periodic", "source": "200*(0.5 - w)"}
    model = ux.Transport("u", 1, GRID, **options)
    np.testing.assert_allclose(ux.solve(model, 1, 1, **stepping).final, 0.5, atol=1e-9)
    assert model.max_time_step(np.ones(50)) < 1 / 249
    with pytest.raises(ValueError, match="unstable"):
        ux.solve(model, 1, 1, dt=0.018)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "rate", ["(a > 0)", "(a >= 0)", "sqrt(a)", "a/(1e-7 + a)", "min(1e6*a, 1)"]
)
@pytest.mark.parametrize("velocity", [0, 1])
def test_what_one_species_loses_the_other_gains(rate, velocity, method):
    model = species({"a": f"-{rate}", "b": rate}, [velocity])
    solution = ux.solve(model, {"a": "0.2*(x < 0.5)", "b": 0}, 1, method=method)
    np.testing.assert_allclose(masses(solution).sum(), 0.1, rtol=1e-12)
    assert solution.u.min() == 0
    assert masses(solution)[0] < 1e-5
    assert solution.check()


@pytest.mark.parametrize("names", ["abc", "cba", "bca"])
def test_a_chain_of_drains_passes_on_just_what_it_gets(names):
    sources = {"a": "-(a > 0)", "b": "(a > 0) - 3*(b > 0)", "c": "6*(b > 0)"}
    model = species({name: sources[name] for name in names})
    solution = ux.solve(model, {"a": "x", "b": 0, "c": 0}, [0.5, 1.5])
    a, b, c = (solution.u[:, names.index(name)] for name in "abc")
    np.testing.assert_allclose(a + b + c / 2, [GRID.centers[0]] * 3, atol=1e-13)
    np.testing.assert_allclose(a[1], np.maximum(GRID.centers[0] - 0.5, 0), atol=3e-3)
    assert solution.u.min() == 0
    assert max(b.max(), a[-1].max()) < 1e-13


@pytest.mark.filterwarnings("ignore:the solution concentrates")  # at a reaction front that stands
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("names", ["abc", "cba"])
@pytest.mark.parametrize(
    "sources",
    [
        ("sqrt(b) - sqrt(a)", "sqrt(a) - sqrt(b)", "0"),
        ("0.5*(b > 0) - (a > 0)", "(a > 0) - 0.5*(b > 0)", "0"),
        ("-(a > 0)*(b > 0)", "-(a > 0)*(b > 0)", "2*(a > 0)*(b > 0)"),
        ("-(a > 0)*(b > 0)", "((a > 0) - 0.5)*(b > 0)", "0.5*(b > 0)"),
        ("-(a > 0)*(b > 0)", "((a > 0) - 1.5)*(b > 0)", "1.5*(b > 0)"),
        ("-(a > 0)*(b < 0.05)", "(a > 0)*(b < 0.05) - sqrt(b)", "sqrt(b)"),
    ],
)
def test_species_that_run_dry_together_keep_their_signs_and_their_sum(sources, names, method):
    model = species({name: sources["abc".index(name)] for name in names}, [1, 0, -1])
    data = {"a": "0.2*(x < 0.5)", "b": "0.05*(0.3 < x < 0.7)", "c": 0}
    solution = ux.solve(model, data, np.linspace(0, 1, 6), method=method)
    assert masses(solution).sum() == pytest.approx(0.12, rel=1e-12)
    assert solution.u.min() >= 0


def test_friction_brings_a_wave_to_rest_at_a_fixed_step():
    model = ring(fluxes.burgers(), "-0.3*sign(u)")
    assert abs(ux.solve(model, "sin(2*pi*x)", 4, dt=0.01).final).max() < 1e-15


@pytest.mark.parametrize("source", ["(w < 0.5)", "(rest > 0.5)"])
def test_a_threshold_in_an_average_is_met(source):
    box = filters.box(0.1)
    averages = {"w": kernels.radial(box), "rest": kernels.radial(box, of="1 - u")}
    model = ux.Transport("u", 0, GRID, averages=averages, boundary="periodic", source=source)
    np.testing.assert_allclose(ux.solve(model, 0, 10).final, 0.5, rtol=4e-3)


def test_a_threshold_in_another_species_is_met():
    model = species({"a": "-1", "b": "(a > 0.337)"})
    assert masses(ux.solve(model, {"a": 1, "b": 0}, 1))[1] == pytest.approx(0.663, rel=2e-3)


FORMS = {
    "formula": lambda rain, loss: f"{rain} - {loss}*(u > 0)",
    "recorded": lambda rain, loss: lambda u: rain - loss * (u > 0),
    "called": lambda rain, loss: lambda u: rain - loss * (np.asarray(u, float) > 0),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("stepping", [{}, {"dt": 0.001}])
@pytest.mark.parametrize(("loss", "depth"), [(0.05, 0.1), (0.1, 0), (0.3, 0)])
def test_rain_on_dry_ground_leaves_what_does_not_soak_in(loss, depth, stepping, form):
    solution = ux.solve(ring(fluxes.linear(1), FORMS[form](0.1, loss)), 0, 2, **stepping)
    np.testing.assert_allclose(solution.final, depth, atol=2e-5)
    assert solution.u.min() == 0
    assert solution.steps < 2500


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("u0", ["0.5*(0.2 < x < 0.4)", "0.3*exp(-50*(x - 0.5)^2)"])
@pytest.mark.parametrize("form", ["formula", "called"])
def test_a_drain_stops_at_zero_with_every_method(form, u0, method):
    solution = ux.solve(ring(MANNING, FORMS[form](0, 0.1)), u0, [1, 6], method=method)
    assert solution.u.min() >= 0
    assert solution.final.max() < 1e-15
    assert solution.check()


@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize("source", ["0.3*(u < 1)", "0.3*(u <= 1)", "sqrt(1 - u)"])
@pytest.mark.parametrize("u0", [0.9, "0.9 + 0.1*(x < 0.5)"])
def test_a_road_fills_up_to_the_jam_density(u0, source, order):
    solution = ux.solve(road(source, order=order), u0, [0.2, 1])
    np.testing.assert_allclose(solution.final, 1, atol=1e-9)
    assert solution.u.max() <= 1
    assert solution.check()


def test_a_gradient_is_refused_only_if_u_may_reach_a_jump():
    def slope(level):
        model = ring(fluxes.linear(1), f"0.3*(u < {level})*(x < 2)*(t < 9)")
        return ux.vjp(model, np.full(50, 0.9), 1, ["u0"])[1](np.ones((2, 50)))["u0"]

    np.testing.assert_allclose(slope(5), 2)
    with pytest.raises(ValueError, match="may reach the jump"):
        slope(1)


def test_order_five_keeps_its_bounds_after_the_source():
    decayed = ux.solve(road("-u", order=5), "0.5*(0.2 < x < 0.4)", 0.5).final
    assert decayed.mean() == pytest.approx(0.1 * np.exp(-0.5), rel=1e-6)
    assert decayed.min() >= 0
    block = "0.8*(0.2 < x < 0.5)"
    assert ux.solve(ring(fluxes.linear(1), "-0.5*(u > 0)", order=5), block, 0.5).final.min() == 0
    grown = ux.solve(ring(fluxes.linear(1), "8*u*(1 - u)", order=5), block, np.linspace(0, 1, 11))
    assert 0 <= grown.u.min() < 0.99 < grown.u.max() <= 1


def test_a_smooth_source_that_changes_sign_keeps_order_five():
    def error(cells):
        model = ring(fluxes.linear(1), "-u", unit_grid(cells), order=5)
        wanted = np.exp(-1) * model.grid.average("sin(2*pi*x)")
        return abs(ux.solve(model, "sin(2*pi*x)", 1).final - wanted).max()

    assert np.log2(error(40) / error(80)) > 4.8


def test_a_root_whose_zero_is_no_double_stops_there():
    final = ux.solve(ring(fluxes.linear(0), "-sqrt(u^2 - 0.1)"), 1, 3).final
    np.testing.assert_allclose(final, np.sqrt(0.1), rtol=1e-14)
    with pytest.raises(ValueError, match="NaN"):
        ux.solve(ring(fluxes.linear(0), "-sqrt(u) - 0.1"), 1, 3)


def test_a_source_may_take_u_through_a_zero_of_the_mobility():
    model = ux.Transport("sin(4*u)", 0.001, GRID, boundary="periodic", source="-2*u")
    np.testing.assert_allclose(ux.solve(model, 0.9, 1).final, 0.9 * np.exp(-2), rtol=1e-4)


def test_an_interrupt_is_not_lost_while_a_flux_is_sampled_beyond_the_data():
    def flux(u):
        if np.max(np.asarray(u)) > 1e6:
            raise KeyboardInterrupt
        return u

    model = ux.Transport(fluxes.from_callable(flux), "1 - x", GRID, boundary="wall")
    with pytest.raises(KeyboardInterrupt):
        ux.solve(model, 1, 0.1)


@pytest.mark.parametrize("slow", [0.02, 0.01])
def test_a_slow_stretch_is_no_concentration(slow):
    grid, speed = unit_grid(200), f"where(x < 0.5, 1, {slow})"
    sides = {"boundary": {"x-": 1}}
    for model in (
        ux.Transport("u", speed, grid, **sides),
        ux.Model(fluxes.linear(1), filters.dirac(), grid, coefficient=speed, **sides),
    ):
        assert ux.solve(model, 1, 6).final.max() == pytest.approx(1 / slow, rel=1e-3)


def test_mass_that_a_given_velocity_gathers_is_only_warned_of():
    model = ux.Transport("u", "0.5 - x", unit_grid(51), boundary="wall")
    with pytest.warns(RuntimeWarning, match="concentrates"):
        assert ux.solve(model, 1, 12).final[25] == pytest.approx(51, rel=0.02)


# Rates that are not negative, and vanish with the species {0} that they draw on.
RATES = {
    "{0}": lambda a, b: a,
    "{0}*{1}": lambda a, b: a * b,
    "{0}*{1}^2": lambda a, b: a * b * b,
    "{0}/(0.05 + {0})": lambda a, b: a / (0.05 + a),
    "{0}*exp(-3*{1})": lambda a, b: a * np.exp(-3 * b),
    "{0}*(1 + tanh(20*({1} - 0.4)))": lambda a, b: a * (1 + np.tanh(20 * (b - 0.4))),
    "sqrt({0})": lambda a, b: np.sqrt(a),
    "min({0}, {1})": min,
}


@st.composite
def networks(draw):
    """Reactions that each move mass from one species to another, or out of the system."""
    names = "abc"[: draw(st.integers(1, 3))]
    name = st.sampled_from(names)
    reaction = st.tuples(
        st.sampled_from([0.3, 2, 15]), st.sampled_from(list(RATES)), name, name, name | st.none()
    )
    data = {each: draw(st.sampled_from([0, 0.01, 0.3, 1])) for each in names}
    return data, draw(st.lists(reaction, min_size=1, max_size=4))


@settings(max_examples=settings().max_examples // 2)
@given(networks(), st.sampled_from([1, 1e-4, 3600]), st.booleans())
def test_random_reactions_follow_an_ode_solver(network, seconds, averaged):
    data, reactions = network
    sources = dict.fromkeys(data, "0")
    for k, rate, giver, catalyst, taker in reactions:
        term = f"{k / seconds}*({rate.format(giver, 'w' * averaged + catalyst)})"
        sources[giver] += f" - {term}"
        if taker:
            sources[taker] += f" + {term}"

    def rates(t, y):
        values = dict(zip(data, np.maximum(y, 0), strict=True))
        total = dict.fromkeys([*data, None], 0)
        for k, rate, giver, catalyst, taker in reactions:
            flow = k * RATES[rate](values[giver], values[catalyst])
            total[giver] -= flow
            total[taker] += flow
        return [total[name] for name in data]

    wanted = solve_ivp(rates, (0, 2), list(data.values()), "LSODA", rtol=1e-7, atol=1e-9).y[:, -1]
    averages = {"w" + name: kernels.radial(filters.box(0.3), of=name) for name in data}
    model = species(sources, grid=unit_grid(4), averages=averages if averaged else None)
    solution = ux.solve(model, data, 2 * seconds)
    np.testing.assert_allclose(masses(solution), wanted, atol=1e-3 * sum(data.values()))
    assert solution.u.min() >= 0
    if all(taker for *_, taker in reactions):
        assert masses(solution).sum() == pytest.approx(sum(data.values()), rel=1e-11)
