"""Cells in an obstacle, or with k = 0: their data change no other cell, and no gap shuts unsaid."""

import numpy as np
import pytest

import upwindx as ux
from helpers import label, on_every_engine, unit_grid
from upwindx import filters, fluxes, kernels

ORDERS = [{"order": 1}, {"order": 2}, {"order": 2, "limiter": "superbee"}, {"order": 5}]
SHAPES = [(20,), (300,), (19, 23), (6, 5, 10)]


def assert_data_do_not_matter(model, closed, hidden, rng, **options):
    u = rng.uniform(0.3, 0.45, closed.shape)
    one, *others = (
        ux.solve(model, np.where(closed, value, u), np.array([1, 3]) / len(u), **options)
        for value in hidden
    )
    for value, other in zip(hidden[1:], others, strict=True):
        assert np.abs(other.u - one.u)[:, ~closed].max() < 1e-14
        yield other.u[:, closed] - value


@pytest.mark.vectorised
@pytest.mark.parametrize("order", ORDERS[:3], ids=str)
@pytest.mark.parametrize(
    ("shape", "mobility"),
    [*zip(SHAPES, ["u*(1 - u)", "u", "sin(9*u)", "u*(1 - u)"], strict=True)],
    ids=str,
)
def test_data_in_an_obstacle_change_nothing_and_stay(mobility, shape, order, rng):
    closed = rng.random(shape) < 0.15
    model = ux.Transport(
        mobility,
        ["1 - w", "-0.7", "x - 0.5"][: len(shape)],
        unit_grid(*shape),
        averages={"w": kernels.ahead(filters.box(0.1))},
        obstacles=closed,
        boundary={"x": "periodic"},
        source="-u^2",
        **order,
    )
    for changes in assert_data_do_not_matter(model, closed, [0, 0.4, 1, -999], rng):
        assert not changes.any()


@pytest.mark.vectorised
@pytest.mark.parametrize("order", ORDERS, ids=str)
@pytest.mark.parametrize("shape", SHAPES[:3], ids=str)
@pytest.mark.parametrize("filter", [filters.dirac(), filters.triangular(0.1)], ids=label)
def test_data_where_the_coefficient_is_zero_change_nothing_and_stay(filter, shape, order, rng):
    grid = unit_grid(*shape)
    closed = grid.average("(0.5 < x < 0.7)" + "*(y < 0.6)" * (len(shape) - 1)) > 0.5
    flux = fluxes.from_expression(*["u*(1 - u)", "-u*(1 - u)^2"][: len(shape)])
    options = {"coefficient": 1.0 - closed, "boundary": "periodic", **order}
    for model in on_every_engine(flux, filter, grid, **options).values():
        for changes in assert_data_do_not_matter(model, closed, [0, 0.4, 7], rng):
            assert not changes.any()


@pytest.mark.parametrize("order", ORDERS[1:], ids=str)
def test_traffic_before_a_red_light_does_not_feel_what_stands_in_it(order, rng):
    grid = unit_grid(40)
    options = {"coefficient": "1 - (0.5 < x < 0.7)*(t < 1)", **order}
    model = ux.Model(fluxes.lwr(), filters.dirac(), grid, **options)
    u = np.r_[0, 1, rng.uniform(0.3, 0.6, 15), 0.35, 0.4, 0.45, np.zeros(20)]
    empty, full = (model.rhs(u + value * (grid.centers[0] > 0.5))[:20] for value in (0, 1))
    assert np.abs(empty - full).max() < 1e-12


@pytest.mark.parametrize("order", ORDERS[1:], ids=str)
def test_an_obstacle_is_a_wall(order, rng):
    u = rng.uniform(0.1, 0.9, 30)
    ring, column = ux.Grid(30, (0, 30)), ux.Grid(24, (0, 24))
    problem = fluxes.lwr(), filters.triangular(3)
    closed = ux.Model(*problem, ring, coefficient="x < 24", boundary="periodic", **order)
    u[:2] = 0.05, 0.95
    walled = ux.Model(*problem, column, boundary="wall", **order).rhs(u[:24])
    assert closed.rhs(u)[:24] == pytest.approx(walled, abs=1e-12)
    if order["order"] == 2:
        blocked = ux.Transport(
            "u*(1 - u)", 1, ring, obstacles="x > 24", boundary="periodic", **order
        )
        walled = ux.Transport("u*(1 - u)", 1, column, boundary="wall", **order).rhs(u[:24])
        assert blocked.rhs(u)[:24] == pytest.approx(walled, abs=1e-12)


@pytest.mark.filterwarnings("ignore:the slopes are capped")
@pytest.mark.parametrize("kind", ["transport", "upwind"])
def test_gradients_follow_the_scheme_at_closed_cells(kind, rng):
    grid, light = unit_grid(20), "(0.5 < x < 0.7)"
    options = {"order": 2, "limiter": "van_leer", "boundary": {"x-": 0.3, "x+": "wall"}}
    if kind == "transport":
        model = ux.Transport("u*(1 - u)", 1, grid, obstacles=light, **options)
    else:
        model = ux.Model(
            fluxes.lwr(), filters.box(0.1), grid, coefficient=f"1 - {light}", **options
        )
    u0 = 0.2 + 0.4 * grid.centers[0] ** 2 + 0.005 * rng.random(20)
    u0[11] = 0.95
    weights, change = rng.normal(size=(2, 2, 20))
    _, pullback = ux.vjp(model, u0, 0.05, "u0", dt=0.01)
    above, below = (ux.solve(model, u0 + e * change[0], 0.05, dt=0.01).u for e in (1e-7, -1e-7))
    expected = np.sum(weights * (above - below)) / 2e-7
    assert pullback(weights)["u0"] @ change[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("kind", ["transport", "upwind"])
def test_data_in_closed_cells_do_not_refuse_a_step_or_a_continued_run(kind):
    grid, inside = unit_grid(20), "(0.5 < x < 0.7)"
    options = {"order": 2, "boundary": "periodic"}
    model = (
        ux.Transport("u*(1 - u)", 1, grid, obstacles=inside, **options)
        if kind == "transport"
        else ux.Model(fluxes.lwr(), filters.dirac(), grid, coefficient=f"1 - {inside}", **options)
    )
    whole = ux.solve(model, f"where({inside}, 0, 0.3 + 0.2*x)", [0.1, 0.2], dt=0.01)
    half = ux.solve(model, f"where({inside}, 50, 0.3 + 0.2*x)", 0.1, dt=0.01)
    difference = ux.solve(model, half, 0.2, dt=0.01).final - whole.final
    assert difference == pytest.approx(50 * grid.average(inside), abs=1e-11)


def room(obstacles, d=2, cells=20):
    return ux.Transport("u*(1 - u)", [1] * d, unit_grid(*[cells] * d), obstacles=obstacles)


@pytest.mark.parametrize(
    "obstacles",
    [
        "(0.5 < x < 0.7) & (abs(y - 0.5) > 0.02)",
        "(0.5 < x < 0.55) & (abs(y - 0.52) > 0.002)",
        "(0.2 < x < 0.8) & (abs(y - 0.51) > 1e-5)",
        "(0.51 < x < 0.52) & (abs(y - 0.5) > 0.04)",
        "(0.51 < x < 0.62) & (abs(y - 0.3) > 0.01) & (abs(y - 0.7) > 0.1)",
        "(abs(x + y - 1) < 0.04) & (abs(x - y) > 0.02)",
        "(0.5 < x < 0.6) & (y > 0.02)",
        "(x > 0.95) & (abs(y - 0.5) > 0.02)",
        "(hypot(x - 0.5, y - 0.3) < 0.195) | (hypot(x - 0.5, y - 0.7) < 0.195)",
        "(abs(hypot(x - 0.5, y - 0.5) - 0.3) < 0.04) & ((x < 0.5) | (abs(y - 0.5) > 0.01))",
        "(0.5 < x < 0.6) & (hypot(y - 0.5, z - 0.5) > 0.02)",
    ],
)
def test_a_gap_that_the_cells_seal_gets_a_warning(obstacles):
    with pytest.warns(RuntimeWarning, match="seal a gap"):
        room(obstacles, 3 if "z" in obstacles else 2)


@pytest.mark.parametrize("cells", [20, 33, 64])
@pytest.mark.parametrize(
    "obstacles",
    [
        "(0.5 < x < 0.7) & (abs(y - 0.5) > 0.06)",
        "(0.51 < x < 0.52) & (y > 0.33)",
        "abs(x + 0.7*y - 1) < 0.01",
        "hypot(x - 0.47, y - 0.52) < 0.21",
        "hypot(x - 0.47, y - 0.52) > 0.41",
        "hypot(x - 0.47, y - 0.02) < 0.21",
        "(hypot(x - 0.4, y - 0.42) < 0.2) | (hypot(x - 0.6, y - 0.63) < 0.2)",
        "(0.21 < x < 0.73) & (0.18 < y < x)",
    ],
)
def test_an_outline_that_only_moves_gets_none(obstacles, cells):
    assert room(obstacles, cells=cells).obstacles.any()
