"""The mass budget and detectors."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import upwindx as ux
from helpers import by_side, line_model, on_every_engine, unit_grid
from upwindx import filters, fluxes, initial, measures, traffic

SIDES = st.sampled_from(
    [["periodic"] * 2, ["outflow"] * 2, [0.9, "outflow"], ["0.5 + sin(40*t)/2", 0.1]]
)
FILTERS = st.builds(
    lambda make, alpha: make(alpha),
    st.sampled_from(
        [
            lambda _: filters.dirac(),
            filters.box,
            filters.exponential,
            filters.triangular,
            filters.gaussian,
        ]
    ),
    st.sampled_from([0.02, 0.2, 1.7]),
)


@pytest.mark.vectorised
@given(st.data(), st.integers(1, 3), FILTERS, st.sampled_from([None, "x - u"]))
def test_change_of_mass_is_what_passed_and_was_added(data, d, filter, source):
    shape = data.draw(st.lists(st.integers(1, [90, 25, 9][d - 1]), min_size=d, max_size=d))
    options = {"boundary": by_side([s for _ in shape for s in data.draw(SIDES)]), "source": source}
    oblique = d > 1 and filter.alpha < 1 and data.draw(st.booleans())
    options |= (
        {"measure": measures.uniform(d, 7)} if oblique else {"order": data.draw(st.integers(1, 2))}
    )
    formulas = data.draw(
        st.sampled_from(
            [["3 + u*(1 - u)", "-u*(1 - u)", "u*(1 - u)"], ["sin(6*u)", "u^3 - u", "-u"]]
        )
    )
    grid = (
        ux.Grid.hexagonal(shape, 0.1)
        if oblique and d == 2 and data.draw(st.booleans())
        else unit_grid(*shape)
    )
    u0 = np.random.default_rng(0).random(shape)
    models = on_every_engine(fluxes.from_expression(*formulas[:d]), filter, grid, **options)
    budgets = [ux.solve(model, u0, 0.02, dt=0.001).budget for model in models.values()]
    for budget in budgets:
        assert np.abs(budget.residual).max() < 1e-12
        for side, passed in budget.passed.items():
            np.testing.assert_allclose(passed, budgets[0].passed[side], atol=1e-10)


@pytest.mark.parametrize(
    "filter", [filters.dirac(), filters.box(0.2), filters.exponential(3)], ids=repr
)
@pytest.mark.parametrize("measure", [measures.axes(2), measures.hexagon()], ids=repr)
def test_flow_of_a_constant_is_the_flux_times_the_side(filter, measure):
    u0, grid = np.full((9, 12), 0.3), ux.Grid((9, 12), [(0, 2), (0, 3)])
    flux = fluxes.from_expression("1 + sin(7*u)", "-u*(1 - u)")
    for model in on_every_engine(flux, filter, grid, measure=measure, boundary=0.3).values():
        for u0[4, 6] in (0.3, 0.3 + 1e-9):
            passed = [flow[-1] for flow in ux.solve(model, u0, 0.5).budget.passed.values()]
            np.testing.assert_allclose(passed, np.repeat(flux(0.3) * [1.5, 1], 2), rtol=1e-9)


@pytest.mark.parametrize("boundary", ["periodic", {"x-": 0.8, "x+": 0.4}])
@pytest.mark.parametrize(
    "filter",
    [filters.exponential(0.6), filters.triangular(2.3), filters.box(0.25), filters.box(1)],
    ids=repr,
)
def test_detector_gives_the_filtered_flux(filter, boundary, rng):
    """F = A⁻f⁺ + A⁺f⁻, summed cell by cell along the line."""
    grid, u = unit_grid(12), rng.uniform(-1, 1, 12)
    masses = ux.Grid(400, (0, 400 / 12)).average(lambda r: filter(r)) / 12
    line = np.tile(u, 81) if boundary == "periodic" else np.r_[[0.8] * 480, u, [0.4] * 480]
    wanted = [
        masses
        @ (
            np.maximum(line[479 + k :: -1][:400], 0) ** 2
            + np.minimum(line[480 + k :][:400], 0) ** 2
        )
        / 2
        for k in (0, 5, 12)
    ]
    for model in on_every_engine(fluxes.burgers(), filter, grid, boundary=boundary).values():
        np.testing.assert_allclose(
            ux.solve(model, u, 0).detector([0, 5 / 12, 1]).flow[0], wanted, 1e-6
        )


def test_vehicles_that_entered_are_counted_in_the_result():
    model = ux.Model(fluxes.lwr(60, 140), filters.dirac(), ux.Grid(50, (0, 5)), boundary={"x-": 35})
    assert ux.solve(model, 0, 0.5).to_xarray().passed[-1] == pytest.approx(0.5 * 60 * 35 * 0.75)


@pytest.mark.parametrize("look_ahead", [False, True])
def test_count_at_a_detector_is_the_integral_of_its_flow(look_ahead):
    law, rest = traffic.greenshields(), (filters.triangular(0.1), unit_grid(80))
    options = {"boundary": {"x-": "0.2 + 0.1*sin(5*t)"}, "source": "(0.4 < x < 0.45)*(1 - u)*t"}
    model = (
        traffic.LookAhead(law, *rest, **options)
        if look_ahead
        else ux.Model(law.flux, *rest, **options)
    )
    places = [0, 0.31, 0.42, 0.8, 1]
    dense = ux.solve(model, 0.2, np.linspace(0, 1, 201))
    flow, found = dense.detector(places).flow, ux.solve(model, 0.2, 1).detector(places)
    np.testing.assert_allclose(
        found.passed[-1], (flow[1:] + flow[:-1]).sum(axis=0) / 400, atol=1e-5
    )
    np.testing.assert_allclose(dense.detector(model.grid.centers[0][7]).value, dense.u[:, 7])
    assert np.abs(dense.budget.residual).max() < 1e-14


def test_budget_of_a_platoon_is_its_length():
    model = traffic.Lagrangian(
        traffic.greenshields(), filters.box(0.1), unit_grid(40), boundary={"x+": 4}
    )
    solution = ux.solve(model, 2, 0.5)
    assert solution.budget.passed["x+"][-1] == pytest.approx(-0.75 * 0.5)
    assert solution.check()["mass"].held


def test_check_finds_mass_that_is_not_accounted_for():
    solution = ux.solve(line_model(boundary={"x-": "t < 0.2"}, source="-u"), initial.sine(), 0.5)
    assert solution.check()["mass"].held
    assert (
        dataclasses.replace(solution, u=solution.u + np.array([[0], [1e-9]])).check()["mass"].held
        is False
    )
    with pytest.raises(ValueError, match="x must lie on the grid"):
        solution.detector(7)
    with pytest.raises(ValueError, match="no mass budget"):
        _ = ux.Solution(solution.t, solution.u, 1, solution.model).budget
