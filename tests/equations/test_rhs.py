"""`rhs` against a plain direct sum."""

import numpy as np
import pytest
from scipy.special import zeta

import oracle
import upwindx as ux
from helpers import by_side, line_model, on_every_engine, relative_error, unit_grid
from oracle import Law, Shape
from repeats import computed_once
from upwindx import filters, fluxes, measures

pytestmark = pytest.mark.vectorised
direct_sum = computed_once(oracle.rhs)

FILTERS = {
    "dirac": (lambda alpha: filters.dirac(), None),
    "box": (filters.box, oracle.BOX),
    "triangular": (filters.triangular, oracle.TRIANGULAR),
    "exponential": (filters.exponential, oracle.EXPONENTIAL),
    "gaussian": (filters.gaussian, oracle.GAUSSIAN),
    "power": (lambda alpha: filters.power(alpha, 0.75), Shape(lambda r: 0.25 * r**-0.75, 1)),
    "algebraic": (
        lambda alpha: filters.algebraic(alpha, 10),
        Shape(lambda r: 9 * (1 + r) ** -10.0, 30),
    ),
    "logarithm": (
        lambda alpha: filters.from_callable(lambda r: -np.log(r), alpha, support=1),
        Shape(lambda r: -np.log(r), 1),
    ),
    "stairs": (
        lambda alpha: filters.from_callable(lambda r: 3.0 * (r < 0.3) + (r < 1.1), alpha),
        Shape(lambda r: np.where(r < 0.3, 2.0, 0.5), 1.1, (0.3,)),
    ),
    "table": (
        lambda alpha: filters.from_table([0, 0.5, 0.5, 2], [5, 5, 2, 0], alpha),
        Shape(lambda r: np.where(r < 0.5, 1.25, (2 - r) / 3), 2, (0.5,)),
    ),
}
WAVY = [
    ("u**3 - u/2", lambda u: u**3 - u / 2, lambda u: 3 * u**2 - 0.5),
    ("cos(4*u)", lambda u: np.cos(4 * u), lambda u: -4 * np.sin(4 * u)),
    ("exp(u) - u", lambda u: np.exp(u) - u, lambda u: np.exp(u) - 1),
]


def check(name, alpha, grid, sides, rng, measure=None, smooth=False):
    texts, values, slopes = zip(*WAVY[: grid.dimension], strict=True)
    law = Law(lambda u: [f(u) for f in values], lambda u: [f(u) for f in slopes])
    make, shape = FILTERS[name]
    models = on_every_engine(
        fluxes.from_expression(*texts), make(alpha), grid, measure=measure, boundary=by_side(sides)
    )
    u = rng.uniform(-1, 1, grid.shape)
    if smooth:  # with a plateau, so that tiles see few sonic points or none
        u = np.minimum(np.sin(3 * sum(np.ix_(*grid.centers))), 0.8)
    expected = direct_sum(law, shape, models["direct"], u, sides)
    for engine, model in models.items():
        assert relative_error(model.rhs(u), expected) < 1e-10, engine
    if measure is None and name in ("dirac", "box", "triangular", "exponential", "stairs", "table"):
        assert "recursive" in models


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("alpha", [1e-9, 0.007, 0.11, 2.3])
@pytest.mark.parametrize("sides", [["periodic"] * 2, ["outflow", -0.4], [1.3, "outflow"]])
def test_rhs_is_the_direct_sum_in_1d(name, alpha, sides, rng):
    check(name, alpha, unit_grid(37), sides, rng)


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize(
    ("alpha", "measure", "sides"),
    [
        (0.02, measures.uniform(2, 7), ["periodic"] * 4),
        (0.15, measures.hexagon(), [0.3, "outflow", -1.2, 0.9]),
        (0.9, measures.uniform(2, 5), ["periodic", "periodic", "outflow", 0.1]),
        (0.3, None, ["outflow", 0.5, "periodic", "periodic"]),
    ],
)
def test_rhs_is_the_direct_sum_in_2d(name, alpha, measure, sides, rng):
    check(name, alpha, ux.Grid((11, 14), [(0, 1), (-1, 1)]), sides, rng, measure)


@pytest.mark.parametrize("name", ["dirac", "box", "gaussian", "power", "stairs"])
@pytest.mark.parametrize(
    ("measure", "sides"),
    [
        (measures.uniform(3, 8), ["periodic"] * 6),
        (measures.uniform(3, 18), [0.2, "outflow", "periodic", "periodic", -0.7, 1.1]),
        (None, ["outflow", "outflow", 0.4, "outflow", "periodic", "periodic"]),
    ],
)
def test_rhs_is_the_direct_sum_in_3d(name, measure, sides, rng):
    check(name, 0.4, ux.Grid((6, 5, 7), [(0, 1), (0, 2), (0, 0.7)]), sides, rng, measure)


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize(
    ("shape", "alpha", "measure", "sides"),
    [
        ((4099,), 0.3, None, ["periodic"] * 2),
        ((4099,), 0.3, None, [0.5, "outflow"]),
        ((141, 211), 0.4, measures.triangle(), ["periodic", "periodic", 0.1, "outflow"]),
        ((141, 211), 0.02, measures.uniform(2, 8), ["outflow"] * 4),
        ((35, 19, 53), 0.7, measures.uniform(3, 8), [0.1, "outflow"] + ["periodic"] * 4),
    ],
)
def test_rhs_is_the_direct_sum_across_tiles_and_windows(shape, alpha, measure, sides, smooth, rng):
    check("triangular", alpha, unit_grid(*shape), sides, rng, measure, smooth)


@pytest.mark.parametrize("shape", [(2,), (3,), (1, 5), (5, 1), (2, 2), (1, 2, 3), (3, 1, 1)])
@pytest.mark.parametrize("side", ["periodic", "outflow", 0.3])
@pytest.mark.parametrize("name", ["dirac", "triangular"])
def test_rhs_is_the_direct_sum_with_one_or_two_cells_on_an_axis(shape, side, name, rng):
    d = len(shape)
    check(name, 1.7, unit_grid(*shape), [side] * 2 * d, rng, measures.uniform(d, 5))


@pytest.mark.parametrize("name", ["exponential", "gaussian", "stairs", "table"])
@pytest.mark.parametrize(
    ("shape", "sides"), [((5,), ["periodic"] * 2), ((3, 2), ["periodic"] * 2 + [0.2, "outflow"])]
)
def test_filter_that_circles_the_grid_many_times_folds_exactly(name, shape, sides, rng):
    alpha = 4.3 if name == "exponential" else 19.7
    check(name, alpha, unit_grid(*shape), sides, rng, measures.uniform(len(shape), 3))


@pytest.mark.parametrize("exponent", [2.05, 2.5, 4])
@pytest.mark.parametrize("alpha", [0.003, 0.2, 3])
def test_heavy_tail_folds_to_hurwitz_zeta_sums_on_a_long_ring(exponent, alpha):
    cells = 30_011
    # Σ Φ(x + 2k) over the laps k. A unit jump in u makes a rate of its cell averages.
    x = 2 * (np.arange(cells)[:, None] + (oracle.NODES + 1) / 2) / cells
    folded = (exponent - 1) / alpha * (alpha / 2) ** exponent * zeta(exponent, (alpha + x) / 2)
    means = folded @ oracle.WEIGHTS / 2
    model = line_model(
        fluxes.linear(1), filters.algebraic(alpha, exponent), cells, boundary="periodic"
    )
    half = np.arange(cells) < cells // 2
    assert np.abs(model.rhs(half) - (np.roll(means, cells // 2) - means)).max() < 1e-12 * means[0]


@pytest.mark.parametrize("exponent", [2.05, 2.5, 4])
@pytest.mark.parametrize("alpha", [0.003, 0.2, 3])
def test_heavy_tail_folds_to_hurwitz_zeta_sums_on_a_ring(exponent, alpha, rng):
    cells, h = 16, 2 / 16
    u = rng.uniform(-1, 1, cells)
    # The mass beyond k cells, summed over k modulo the size.
    beyond = (alpha / 2) ** (exponent - 1) * zeta(
        exponent - 1, alpha / 2 + np.arange(cells + 1) / cells
    )
    face = sum(mass * np.roll(u, k) for k, mass in enumerate(-np.diff(beyond)))
    model = line_model(
        fluxes.linear(1), filters.algebraic(alpha, exponent), cells, boundary="periodic"
    )
    assert relative_error(model.rhs(u), (np.roll(face, 1) - face) / h) < 1e-10


@pytest.mark.parametrize("exponent", [2.01, 3])
def test_heavy_tail_reaches_the_inflow_value_with_all_its_mass(exponent):
    model = line_model(fluxes.linear(1), filters.algebraic(0.05, exponent), boundary=1.0)
    beyond = (1 + np.linspace(0, 2, 51) / 0.05) ** (1 - exponent)
    assert relative_error(model.rhs(np.zeros(50)), -np.diff(beyond) / 0.04) < 1e-12


def test_heavy_tail_on_a_torus_changes_by_no_more_than_the_tolerance(rng):
    u = rng.uniform(0, 6, (8, 9))
    coarse, fine = (
        ux.Model(
            fluxes.kpp(),
            filters.algebraic(0.1, 2.5),
            unit_grid(8, 9),
            measure=measures.hexagon(),
            boundary="periodic",
            tolerance=tolerance,
        ).rhs(u)
        for tolerance in (1e-6, 1e-12)
    )
    assert 0 < relative_error(coarse, fine) < 1e-6


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("name", ["exponential", "gaussian"])
def test_cut_tail_costs_at_most_the_tolerance_and_keeps_the_wave_speed(name, tolerance, rng):
    make, shape = FILTERS[name]
    model = line_model(fluxes.linear(2), make(0.03), 400, tolerance=tolerance)
    u = np.sin(5 * model.grid.centers[0])
    exact = direct_sum(oracle.polynomials([0, 2]), shape, model, u, ["outflow"] * 2)
    assert relative_error(model.rhs(u), exact) < tolerance
    assert model.rhs(model.grid.centers[0])[-1] == pytest.approx(-2, rel=2e-14)


@pytest.mark.parametrize("name", FILTERS)
def test_weights_have_the_direction_as_their_first_moment(name):
    grid = ux.Grid((81, 91), [(-1, 1), (-2, 2)])
    model = ux.Model(
        fluxes.linear((0.7, -1.3)), FILTERS[name][0](0.03), grid, measure=measures.uniform(2, 9)
    )
    x, y = np.ix_(*grid.centers)
    assert model.rhs(2 * x + y)[40, 45] == pytest.approx(-0.1, abs=2e-13)


def test_triangle_measure_equals_the_hexagon(rng):
    u = rng.uniform(0, 9, (20, 24))
    triangle, hexagon = (
        ux.Model(fluxes.kpp(), filters.gaussian(0.1), unit_grid(20, 24), measure=measure).rhs(u)
        for measure in (measures.triangle(), measures.hexagon())
    )
    assert relative_error(triangle, hexagon) < 1e-13


@pytest.mark.parametrize("filter", [filters.dirac(), filters.box(0.04), filters.box(0.013)])
def test_dirac_and_one_cell_box_give_the_engquist_osher_scheme(filter, rng):
    u = rng.uniform(-1, 2, 50)
    face = np.maximum(u, 0) ** 2 / 2 + np.minimum(np.roll(u, -1), 0) ** 2 / 2
    expected = (np.roll(face, 1) - face) / 0.04
    model = line_model(filter=filter, boundary="periodic")
    assert relative_error(model.rhs(u), expected) < 1e-14
    stepped = ux.solve(model, u, 0.01, method="euler", dt=0.01).final
    assert relative_error(stepped, u + 0.01 * expected) < 1e-14


def test_rhs_takes_the_boundary_values_at_the_given_time(rng):
    u = rng.uniform(-1, 1, 50)
    varying = line_model(boundary={"x-": lambda t: 2 * t}).rhs(u, t=0.75)
    assert np.array_equal(varying, line_model(boundary={"x-": 1.5}).rhs(u))


KINKED = {
    "kink": ("abs(u - 0.3)", lambda u: abs(u - 0.3), (0.3,)),
    "flat top": (
        "min(min(u + 1, 0.6), 1 - u)",
        lambda u: np.minimum(np.minimum(u + 1, 0.6), 1 - u),
        (-0.4, 0.4),
    ),
    "offset": ("1000 + u**2", lambda u: u**2, (0,)),
    "many sonic points": ("sin(90*u)", lambda u: np.sin(90 * u), np.arange(-29.5, 30) * np.pi / 90),
    "many kinks": (
        "abs(sin(20*u))",
        lambda u: abs(np.sin(20 * u)),
        np.arange(-13, 14) * np.pi / 40,
    ),
    "unbounded curvature": ("abs(u)**1.5", lambda u: abs(u) ** 1.5, (0,)),
    "steep": ("tanh(1e5*(u - 0.2))", lambda u: np.tanh(1e5 * (u - 0.2)), ()),
    "narrow bump": ("exp(-1e6*(u - 0.41)**2)", lambda u: np.exp(-1e6 * (u - 0.41) ** 2), (0.41,)),
    "smooth join": ("max(u, 0)**2", lambda u: np.maximum(u, 0) ** 2, ()),
    "inflection": ("u**5", lambda u: u**5, ()),
}


@pytest.mark.parametrize("name", KINKED)
def test_rhs_is_the_direct_sum_for_awkward_fluxes(name, rng):
    text, f, turns = KINKED[name]
    law = Law(lambda u: [f(u)], lambda u: [np.ones_like(u)], tuple(turns))
    model = line_model(fluxes.from_expression(text), filters.triangular(0.01), 2000)
    u = np.concatenate([rng.uniform(-1, 1, 1000), np.linspace(-1, 1, 997), [0.2, 0.41, 0.20001]])
    expected = direct_sum(law, oracle.TRIANGULAR, model, u, ["outflow"] * 2)
    assert relative_error(model.rhs(u), expected) < 1e-10


@pytest.mark.parametrize("points", [2, 5, 300])
def test_rhs_is_the_direct_sum_for_a_table(points, rng):
    knots, values = np.linspace(-1, 1, points), rng.normal(size=points)
    law = Law(lambda u: [np.interp(u, knots, values)], lambda u: [np.ones_like(u)], tuple(knots))
    u = rng.uniform(-0.9, 0.8, 50)
    for flux in (fluxes.from_table(knots, values), fluxes.from_callable(lambda u: law.f(u)[0])):
        model = line_model(flux, filters.box(0.1))
        expected = direct_sum(law, oracle.BOX, model, u, ["outflow"] * 2)
        assert relative_error(model.rhs(u), expected) < 1e-10


@pytest.mark.parametrize(("low", "high"), [(1e4, 1e4 + 1), (-3e-9, 1e-9), (-1e15, 2e15)])
def test_rhs_is_the_direct_sum_on_any_range_of_values(low, high, rng):
    model = line_model(fluxes.cubic())
    u = rng.uniform(low, high, 50)
    expected = direct_sum(
        oracle.polynomials([0, 0, 0, 1]), oracle.EXPONENTIAL, model, u, ["outflow"] * 2
    )
    assert relative_error(model.rhs(u), expected) < 1e-10


@pytest.mark.parametrize("size", [1e-8, 1e-12, 1e-15])
def test_round_off_in_a_flux_is_not_mistaken_for_jumps_on_tiny_data(size, rng):
    u = size * rng.uniform(1, 2, 50)
    found = line_model(fluxes.from_expression("exp(u) - 1")).rhs(u)
    exact = line_model(fluxes.from_expression("expm1(u)")).rhs(u)
    assert np.abs(found - exact).max() < 1e-14
