"""Sides that are closed, that pass a given flow, or whose values vary along them."""

import numpy as np
import pytest

import upwindx as ux
from helpers import l1, label, line_model, on_every_engine, unit_grid
from upwindx import filters, fluxes

LWR = fluxes.lwr()
FILTERS = [
    filters.dirac(),
    filters.box(0.07),
    filters.triangular(0.3),
    filters.exponential(0.05),
    filters.exponential(1.5),
    filters.gaussian(0.04),
    filters.power(0.2, 0.5),
    filters.algebraic(0.1, 3),
]


@pytest.mark.parametrize("filter", FILTERS, ids=label)
@pytest.mark.parametrize("order", [1, 2])
def test_a_closed_column_keeps_its_mass(filter, order):
    flux = fluxes.from_expression("u*(1 - u)^2")
    for model in on_every_engine(
        flux, filter, unit_grid(100), boundary="wall", order=order
    ).values():
        solution = ux.solve(model, 0.3, [1, 20])
        assert np.abs(ux.diagnostics.mass(solution) - 0.3).max() < 1e-12
        assert solution.u.min() >= 0
        assert solution.u.max() <= 1
        assert not np.any(list(solution.budget.passed.values()))
        assert solution.check()["bounds"].held


def test_a_suspension_settles_as_kynch_found():
    """Two shocks meet, and leave clear liquid over a packed bed."""
    model = ux.Model(LWR, filters.dirac(), unit_grid(1000), boundary="wall")
    solution = ux.solve(model, 0.3, [0.5, 3])
    for u, exact in zip(
        solution.u[1:], ["0.3*(x > 0.35) + 0.7*(x > 0.85)", "x > 0.7"], strict=True
    ):
        assert l1(model.grid, u, model.grid.average(exact)) < 1e-3


def test_the_range_grows_at_a_wall_until_the_run_would_stall():
    model = line_model(filter=filters.dirac(), cells=100, boundary={"x-": 1, "x+": "wall"})
    with pytest.warns(RuntimeWarning, match="concentrates without limit at x = 0.99"):
        solution = ux.solve(model, 1, 1)
    assert solution.final[-1] == pytest.approx(1 + 0.5 / 0.02)
    with (
        pytest.warns(RuntimeWarning, match="concentrates"),
        pytest.raises(ValueError, match="the steps have become so short") as caught,
    ):
        ux.solve(model, 1, [1, 1e4])
    assert len(caught.value.solution.t) == 2


def test_growth_that_a_coefficient_bounds_is_no_concentration():
    model = line_model(
        filter=filters.dirac(), boundary={"x-": 1}, coefficient="where(x < 0, 1, 0.01)"
    )
    assert ux.solve(model, 1, 60).final[-1] == pytest.approx(10)


@pytest.mark.parametrize("filter", FILTERS, ids=label)
@pytest.mark.parametrize("order", [1, 2])
def test_a_flow_that_the_road_can_carry_is_met(filter, order):
    sides = {"x-": ux.Flow("0.1 + 0.05*t"), "x+": ux.Flow(ux.Series([0, 0.4], [0.05, 0.1], "hold"))}
    options = {"boundary": sides, "order": order, "coefficient": "1 + x/3"}
    for model in on_every_engine(LWR, filter, unit_grid(60), **options).values():
        solution = ux.solve(model, 0.3, 1)
        budget = solution.budget
        assert budget.passed["x-"][-1] == pytest.approx(0.125, abs=1e-12)
        assert budget.passed["x+"][-1] == pytest.approx(0.08, abs=1e-12)
        assert budget.mass[-1] == pytest.approx(0.345, abs=1e-12)
        assert not np.any(list(budget.shortfall.values()))
        assert solution.detector([0, 1]).flow[-1] == pytest.approx([0.15, 0.1], abs=1e-12)


@pytest.mark.parametrize(
    ("flux", "side", "q", "u"),
    [
        (fluxes.lwr(30, 0.15), "x-", 0.72, 0.03),
        (fluxes.lwr(110, 150), "x-", 2640, 30),
        (fluxes.burgers(), "x-", 5e7, 1e4),
        (fluxes.from_expression("u^(5/3)"), "x-", 1e-10, 1e-6),
        (fluxes.linear(-2), "x+", -6, 3),
        (fluxes.linear(2), "x-", -6, -3),
        (fluxes.from_table([0, 0.2, 1], [0, 1, 0]), "x-", 1, 0.2),
    ],
    ids=label,
)
def test_a_flow_into_nothing_finds_its_value(flux, side, q, u):
    model = ux.Model(flux, filters.box(0.1), unit_grid(20), boundary={side: ux.Flow(q)})
    end = 8 * abs(u / q)
    solution = ux.solve(model, 0, end)
    assert solution.final == pytest.approx(u, rel=1e-4)
    assert solution.budget.passed[side][-1] == pytest.approx(q * end, rel=1e-11)


@pytest.mark.parametrize(
    ("flux", "u0", "side", "q", "most"),
    [
        (LWR, 0.5, "x-", 0.4, 0.25),
        (LWR, 0.8, "x-", 0.2, 0.16),
        (LWR, 0.2, "x+", 0.2, 0.16),
        (LWR, 0, "x-", -0.1, 0),
        (fluxes.from_expression("u*(1 - u)^2"), 1 / 3, "x-", 9, 4 / 27),
        (fluxes.burgers(), 1, "x+", 2, 0.5),
    ],
)
@pytest.mark.parametrize("filter", [filters.dirac(), filters.exponential(0.05)])
def test_too_large_a_flow_is_cut_to_supply_or_demand(flux, u0, side, q, most, filter):
    model = ux.Model(flux, filter, unit_grid(50), boundary={side: ux.Flow(q)})
    with pytest.warns(RuntimeWarning, match="cannot all pass"):
        solution = ux.solve(model, u0, 2)
    assert solution.budget.passed[side][-1] == pytest.approx(2 * most, abs=1e-9)
    assert solution.budget.shortfall[side][-1] == pytest.approx(2 * (q - most), abs=1e-9)
    assert f"shortfall {side}" in repr(solution.budget)


def test_a_queue_that_reaches_the_entrance_stops_the_inflow():
    model = ux.Model(
        LWR,
        filters.box(0.05),
        unit_grid(80),
        boundary={"x-": ux.Flow(0.16), "x+": "wall"},
        source="0*x",
    )
    with pytest.warns(RuntimeWarning, match="at x- cannot all pass"):
        solution = ux.solve(model, 0, [5, 12])
    assert solution.budget.shortfall["x-"] == pytest.approx([0, 0, 12 * 0.16 - 1], abs=1e-9)
    assert solution.detector(0.5).passed[-1] == pytest.approx(0.5)
    assert solution.u.max() <= 1 + 1e-12


@pytest.mark.parametrize(
    ("jet", "mass"),
    [
        ("abs(y - 1) < 0.33", 0.66 * 0.5),
        ("(abs(y - 1) < 0.33)*(0.1 < t < 0.11)", 0.66 * 0.01),
        ("x + y*t", 0.25),
        (lambda y, t: y * t, 0.25),
        (lambda x, y: np.asarray(y) + x, 1),
        (lambda along, time: along * time, 0.25),
        (np.arange(10.0), 4.5),
        (ux.Series([0, 0.25], [np.arange(10.0), np.zeros(10)], "hold"), 2.25),
    ],
    ids=label,
)
def test_a_jet_brings_in_its_mass(jet, mass):
    for filter in (filters.dirac(), filters.exponential(0.02)):
        grid = ux.Grid((40, 10), [(0, 4), (0, 2)])
        solution = ux.solve(
            ux.Model(fluxes.linear([1, 0]), filter, grid, boundary={"x-": jet}), 0, 0.5
        )
        assert solution.budget.mass[-1] == pytest.approx(mass, rel=1e-9)
        assert solution.check()


@pytest.mark.parametrize("hexagonal", [False, True])
def test_an_exact_solution_serves_on_all_sides(hexagonal):
    grid = ux.Grid.hexagonal((60, 60), 1 / 60) if hexagonal else unit_grid(60, 60)
    model = ux.Model(
        fluxes.linear([1, -0.5]), filters.dirac(), grid, boundary="x - t + 2*(y + t/2)^2"
    )
    error = ux.solve(model, "x + 2*y^2", 1).final - grid.average("x - 1 + 2*(y + 0.5)^2")
    assert np.abs(error).max() < 0.1


def test_a_function_of_one_argument_is_still_one_of_time():
    with pytest.warns(RuntimeWarning, match=r"make it a function of \(y, t\)"):
        model = ux.Model(
            fluxes.linear([1, 0]), filters.dirac(), unit_grid(9, 4), boundary={"x-": lambda y: y}
        )
    assert ux.solve(model, 0, 0.2).budget.passed["x-"][-1] == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("shape", "boundary", "message"),
    [
        ((5, 4), {"x-": ux.Flow(1)}, "flow needs a 1D grid"),
        ((5, 4), {"x-": np.ones(5)}, r"has shape \(5,\), but the side x- has \(4,\)"),
        ((5, 4), {"y": "sqrt(x - 0.5)"}, "boundary value at y- is NaN"),
        ((5,), {"x-": ux.Flow("sqrt(0.5 - t)/9")}, "flow at x- is NaN"),
        ((5,), {"x-": "wall", "x+": "periodic"}, "periodic on one side"),
        ((5,), "walls", "did you mean 'wall'"),
    ],
)
def test_a_bad_side_is_refused(shape, boundary, message):
    flux = fluxes.burgers([1] * len(shape))
    with pytest.raises(ValueError, match=message):
        ux.solve(ux.Model(flux, filters.dirac(), unit_grid(*shape), boundary=boundary), 1, 1)


def test_a_queue_without_a_jam_density_is_the_same_in_any_units():
    def final(unit):
        road = ux.traffic.LookAhead(
            f"exp(-2*rho/{unit})", filters.box(0.1), ux.Grid(20, (0, 1)), boundary="wall"
        )
        return ux.solve(road, unit / 2, 0.2, dt=0.002).final / unit

    assert final(1e-5) == pytest.approx(final(1), abs=1e-10)
