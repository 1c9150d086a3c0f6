"""A forcing means the same as a formula, a shape, a function or an array."""

import numpy as np
import pytest
from scipy.interpolate import interp1d

import upwindx as ux
from helpers import unit_grid
from upwindx import filters, fluxes, initial, traffic


def called(function):
    """The same, but so that it cannot be recorded."""
    return lambda x: function(np.asarray(x))


def forms_of_a_drop(a, b, k):
    return [
        f"where({a} < x < {b}, {k}, 1)",
        initial.box((a, b), k, 1),
        initial.disc((b - a) / 2, (a + b) / 2, k, 1),
        lambda x: np.where((a < x) & (x < b), k, 1),
        lambda x: k if a < x < b else 1,
        lambda x: np.interp(x, [a, a, b, b], [1, k, k, 1]),
        interp1d([0, a, b, 1000], [1, k, 1, 1], "previous"),
        called(initial.box((a, b), k, 1)),
    ]


def road(k, kind=ux.Model):
    law = fluxes.lwr(15, 0.15) if kind is ux.Model else traffic.greenshields(15, 0.15)
    return kind(law, filters.dirac(), ux.Grid(100, (0, 1000)), boundary={"x-": 0.03}, coefficient=k)


@pytest.mark.parametrize("kind", [ux.Model, traffic.LookAhead])
@pytest.mark.parametrize("stretch", [(500, 505), (503, 504), (497, 502)])
def test_the_shortest_closed_stretch_closes_a_road_in_every_form(stretch, kind):
    first, *others = (ux.solve(road(k, kind), 0, 200) for k in forms_of_a_drop(*stretch, 0))
    for solution in others:
        assert not solution.u[-1][51:].any()
        np.testing.assert_allclose(solution.u, first.u, 0, 1e-12)


def test_a_drop_within_a_cell_gets_its_warning_in_every_form():
    for k in [*forms_of_a_drop(502, 505, 0.01), initial.gaussian(1, 505, -0.99, 1)]:
        with pytest.warns(RuntimeWarning, match="fills no whole cell"):
            ux.solve(road(k), 0, 1)


def light(x, t):
    return 1 - (x > 502) * (x < 505) * (t < 60)


@pytest.mark.parametrize(
    "k",
    [
        "1 - (502 < x < 505)*(t < 60)",
        light,
        pytest.param(lambda x, t: light(np.asarray(x), t), marks=pytest.mark.long),
    ],
)
def test_a_short_light_is_red_in_every_form(k):
    *_, red, green = ux.solve(road(k), 0, [60, 70]).detector(510).passed
    assert abs(red) < 1e-13
    assert green > 4


@pytest.mark.parametrize("cells", [40, 42])
def test_a_coefficient_that_only_touches_zero_closes_no_cell(cells):
    def count(k):
        model = ux.Model(
            fluxes.lwr(),
            filters.triangular(0.1),
            unit_grid(cells),
            boundary="periodic",
            coefficient=k,
        )
        return ux.solve(model, 0.3, 2).detector(0.25).passed[-1]

    text, shape = "(0.5 - 0.5*sin(2*pi*x))", initial.sine(2 * np.pi, -0.5, 0.5)
    wanted = count(unit_grid(cells).average(text))
    assert cells != 40 or wanted == pytest.approx(0.00473, abs=1e-5)
    for k in [text, f"{text}*(x < 2)", f"max({text}, 0)", f"{text}*(t < 9)", shape, called(shape)]:
        assert count(k) == pytest.approx(wanted, 1e-7)


@pytest.mark.parametrize("kind", ["Model", "Transport"])
@pytest.mark.parametrize(
    "left",
    [
        initial.box((0.3, 0.7)),
        initial.box([(0, 0.5), (0.3, 0.7)]),
        initial.disc(0.2, 0.5),
        initial.disc(0.2, (0, 0.5)),
        "0.3 < y < 0.7",
        lambda y, t: (y > 0.3) & (y < 0.7),
        np.repeat([0, 1, 0], [3, 4, 3]),
    ],
)
def test_a_shape_on_a_side_varies_along_it(left, kind):
    grid, sides = unit_grid(20, 10), {"x-": left}
    model = (
        ux.Model(fluxes.from_expression("u", "0"), filters.dirac(), grid, boundary=sides)
        if kind == "Model"
        else ux.Transport("u", (1, 0), grid, boundary=sides)
    )
    solution = ux.solve(model, 0, 0.2)
    assert solution.budget.mass[-1] == pytest.approx(0.08, 1e-12)
    assert np.abs(solution.u[-1][:, [0, 1, 2, 7, 8, 9]]).max() < 1e-14


def test_a_shape_serves_transport_as_its_formula_does():
    def solution(speed, rain):
        model = ux.Transport("u", (speed, 0), unit_grid(20, 10), source=rain, boundary="periodic")
        return ux.solve(model, 0.5, 0.2).u

    found = solution(initial.sine((0, 3), 0.5, 1), initial.box((0.31, 0.7)))
    np.testing.assert_allclose(found, solution("1 + 0.5*sin(3*y)", "0.31 < x < 0.7"), 1e-13)


def test_coordinates_go_by_their_names_in_data_as_in_a_source():
    grid = unit_grid(3, 4)
    for function in (lambda y, x: y + 0 * x, lambda y: y, lambda a, b: b):
        np.testing.assert_allclose(grid.average(function), grid.average("y"), 1e-14)


def test_a_parameter_of_t_is_not_taken_for_one_of_x():
    with pytest.raises(TypeError, match="the parameter v is a function of t"):
        ux.Transport("u", "v", unit_grid(9), parameters={"v": lambda t: 1 + t})
