"""Order 2: against face fluxes by quadrature, its theorems, entropy solutions, and a table."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oracle
import upwindx as ux
from helpers import METHODS, by_side, l1, line_model, on_every_engine, relative_error, unit_grid
from random_problems import SHAPES, random_data, random_filter, random_flux
from upwindx import exact, filters, fluxes, initial

LIMITERS = list(oracle.SIZES)
SIDES = [
    ["periodic"] * 2,
    [0.3, "outflow", "periodic", "periodic"],
    ["outflow", -0.7, 0.2, 0.9, "outflow", "outflow"],
    ["outflow", 0.5],
]


@pytest.mark.parametrize("cells", [0.3, 2.6, 45])
@pytest.mark.parametrize("name", SHAPES)
def test_rate_is_the_difference_of_the_face_fluxes(name, cells, rng):
    shape, make = SHAPES[name]
    for sides, limiter in zip(SIDES, rng.permutation(LIMITERS), strict=True):
        d = len(sides) // 2
        grid = unit_grid(*[(37,), (9, 30), (5, 11, 7)][d - 1])
        terms = [[0, 0.3 * b, b] for b in (1, -2, 0.5)[:d]]
        flux = fluxes.from_callable(*map(np.polynomial.Polynomial, terms))
        options = {"boundary": by_side(sides), "order": 2, "limiter": str(limiter)}
        models = on_every_engine(flux, make(cells / 37), grid, **options)
        u = rng.uniform(-1, 1, grid.shape)
        expected = oracle.sloped_rhs(oracle.polynomials(*terms), shape, models["fft"], u, sides)
        for engine, model in models.items():
            assert relative_error(model.rhs(u), expected) < 3e-12, (engine, sides)


@pytest.mark.parametrize("limiter", LIMITERS)
def test_slopes_of_a_flux_that_is_not_convex_are_capped(limiter, rng):
    u = np.clip(np.sin(np.linspace(0, 9, 81)) + 0.1 * rng.normal(size=81), -1, 1)
    problem = oracle.polynomials([0, 0, 0, 1]), oracle.TRIANGULAR
    models = on_every_engine(
        fluxes.cubic(), filters.triangular(0.03), unit_grid(81), order=2, limiter=limiter
    )
    capped, free = (
        oracle.sloped_rhs(*problem, models["fft"], u, ["outflow"] * 2, cap)
        for cap in (2 * 0.8 / 81**0.25, np.inf)
    )
    assert relative_error(free, capped) > 0.01
    for model in models.values():
        assert relative_error(model.rhs(u), capped) < 1e-12


@pytest.mark.parametrize("boundary", ["periodic", "outflow"])
@pytest.mark.parametrize("filter", [filters.exponential(0.3), filters.triangular(2.5)])
def test_engines_agree_on_a_long_line_with_a_wide_filter(filter, boundary, rng):
    problem = fluxes.burgers(), filter, unit_grid(9001)
    models = on_every_engine(*problem, boundary=boundary, order=2)
    u = rng.uniform(-1, 1, 9001)
    expected = models["recursive"].rhs(u)
    assert relative_error(ux.Model(*problem, boundary=boundary).rhs(u), expected) > 1e-8
    for model in models.values():
        assert relative_error(model.rhs(u), expected) < 1e-11


@st.composite
def runs(draw, boundaries, dimensions=(1, 2, 3)):
    """Some steps at the bound, on a random problem."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    d = draw(st.sampled_from(dimensions))
    shape = rng.integers(1, [0, 90, 20, 9][d], d)
    sides = []
    for _ in range(d):
        pair = [draw(st.sampled_from(boundaries)) for _ in range(2)]
        sides += ["periodic"] * 2 if "periodic" in pair else pair
    options = {"boundary": by_side(sides), "order": 2, "limiter": draw(st.sampled_from(LIMITERS))}
    models = on_every_engine(random_flux(rng, d), random_filter(rng), unit_grid(*shape), **options)
    model, u0 = models[draw(st.sampled_from(list(models)))], random_data(rng, shape)
    method = draw(st.sampled_from(list(METHODS)))
    dt = min(model.max_time_step(u0), 1) * (6 if method == "ssprk104" else 1)
    frames = ux.solve(model, u0, dt * np.array([1, 2, 7]), dt=dt, method=method).u
    return frames.reshape(4, -1), [side for side in sides if not isinstance(side, str)]


@given(runs(["periodic"]))
def test_mass_is_conserved(run):
    assert np.ptp(run[0].mean(axis=1)) < 1e-14


@given(runs(["periodic", "outflow", 0.5, -1.0]))
def test_maximum_principle_holds_at_the_step_bound(run):
    frames, outside = run
    for before, after in itertools.pairwise(frames):
        assert after.max() <= max([before.max(), *outside]) + 1e-12
        assert after.min() >= min([before.min(), *outside]) - 1e-12


@given(runs(["periodic"], dimensions=[1]))
def test_total_variation_does_not_grow_in_1d(run):
    assert np.diff(abs(run[0] - np.roll(run[0], 1, 1)).mean(axis=1)).max() <= 1e-12


@pytest.mark.parametrize(("limiter", "share"), [("minmod", 2 / 3), ("superbee", 1 / 2)])
def test_step_bound_is_sharp(limiter, share):
    model = line_model(fluxes.linear(1), filters.dirac(), 6, order=2, limiter=limiter)
    u = np.array([0, 0, 0, 0.1, 1, 1])
    dt = model.max_time_step(u)
    assert dt == pytest.approx(share * model.grid.spacing[0], rel=1e-12)
    assert (u + dt * model.rhs(u))[3] == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize("method", ["ssprk2", "ssprk104"])
@pytest.mark.parametrize("shape", [(3001,), (150, 301), (30, 27, 70)])
@pytest.mark.parametrize("flux", ["parabola", "one shape", "general"])
def test_fused_steps_are_the_staged_ones_on_any_threads(flux, shape, method, rng):
    d = len(shape)
    formulas = {
        "parabola": ["u*(1 - u)", "2*u*(u - 1)", "u - u^2"],
        "one shape": ["-sin(4*u)", "2*sin(4*u)", "sin(4*u)"],
        "general": ["u^3", "cos(3*u)", "abs(u)"],
    }
    sides = by_side(
        [lambda t: 0.5 + t, "outflow", "periodic", "periodic", "outflow", -0.5][: 2 * d]
    )
    problem = (
        fluxes.from_expression(*formulas[flux][:d]),
        filters.triangular(1e-4),
        unit_grid(*shape),
    )
    models = on_every_engine(*problem, boundary=sides, order=2)
    u0 = np.sort(rng.uniform(-1, 1, shape), axis=0)
    end = 8 * models["direct"].max_time_step(u0)
    one, three, staged = (
        ux.solve(models[engine], u0, end, method=method, threads=threads).final
        for engine, threads in (("direct", 1), ("direct", 3), ("recursive", 2))
    )
    np.testing.assert_array_equal(one, three)
    assert np.abs(one - staged).max() < 1e-11


def burgers_before_the_shock(x, t):
    u = np.zeros_like(x)
    for _ in range(60):
        u = 0.5 + np.sin(2 * np.pi * (x - u * t))
    return u


@pytest.mark.parametrize("cells", [0, 0.5, 3, 100])
@pytest.mark.parametrize("flux", [fluxes.burgers(), fluxes.cubic()], ids=repr)
def test_order_is_two_for_every_ratio_of_filter_to_cell(flux, cells):
    """Against the same filter on a finer grid, once α is well below the wavelength."""

    def error(n):
        filter = filters.triangular(cells / n) if cells else filters.dirac()
        coarse, fine = (
            ux.solve(
                ux.Model(flux, filter, unit_grid(m), boundary="periodic", order=2),
                initial.sine(2 * np.pi, mean=0.5),
                0.015,
            ).final
            for m in (n, 4 * n)
        )
        return np.abs(coarse - fine.reshape(n, 4).mean(axis=1)).mean()

    n = 8000 if cells == 100 else 1000
    assert np.log2(error(n) / error(2 * n)) > 1.8


@pytest.mark.parametrize("d", [1, 2])
def test_local_solution_converges_to_the_characteristics_at_order_two(d):
    model = ux.Model(
        fluxes.burgers([1] * d), filters.dirac(), unit_grid(*[8] * d), boundary="periodic", order=2
    )
    study = ux.studies.grid_convergence(
        model,
        lambda *x: burgers_before_the_shock(sum(x), 0),
        0.05 / d,
        [128, 256] if d == 1 else [96, 192],
        reference=lambda *x: burgers_before_the_shock(sum(x), 0.05),
    )
    assert study.slope == 2
    assert study.rates[0] > 1.8


def riemann_error(flux, left, right, t, cells, bounds=(-1, 1), **options):
    grid = ux.Grid(cells, bounds)
    model = ux.Model(flux, filters.dirac(), grid, **{"order": 2, **options})
    u = ux.solve(model, initial.step(left, right), t).final
    return l1(grid, u, exact.riemann(flux, left, right, grid.centers[0], t)) / abs(left - right)


TRAPS = {
    "cubic": (fluxes.cubic(), 4, -2, 0.2, (-0.5, 3.5)),
    "Buckley-Leverett": (fluxes.buckley_leverett(), 1, 0, 0.5, (-1, 1)),
    "sonic point": (fluxes.lwr(), 1, 0, 0.5, (-1, 1)),
    "quartic": (fluxes.from_expression("(u^2 - 1)*(u^2 - 4)/4"), 2, -2, 0.2, (-1, 1)),
}


@pytest.mark.parametrize("name", TRAPS)
def test_traps_give_the_entropy_solution_more_sharply_than_order_one(name):
    *problem, bounds = TRAPS[name]
    error = riemann_error(*problem, 3200, bounds)
    assert error < 3 * np.ptp(bounds) / 3200
    assert error < 0.8 * riemann_error(*problem, 3200, bounds, order=1)


@pytest.mark.parametrize("limiter", LIMITERS)
@pytest.mark.parametrize("kind", ["upwind", "transport"])
def test_no_limiter_holds_up_the_standing_shock(kind, limiter):
    flux, grid, options = TRAPS["quartic"][0], ux.Grid(400, (-1, 1)), {"limiter": limiter}
    model = (
        ux.Model(flux, filters.dirac(), grid, order=2, **options)
        if kind == "upwind"
        else ux.Transport(flux, 1, grid, order=2, **options)
    )
    u, x = ux.solve(model, initial.step(2, -2), 0.25).final, grid.centers[0]
    assert x[abs(u) < 1.1][[0, -1]] == pytest.approx([-0.132038, 0.132038], abs=0.005)
    fan = abs(x) < 0.1
    assert u[fan] ** 3 - 2.5 * u[fan] == pytest.approx(x[fan] / 0.25, abs=0.05)


@pytest.mark.parametrize(
    "limiter",
    [
        "minmod",
        *(pytest.param(name, marks=pytest.mark.long) for name in ("van_leer", "mc", "superbee")),
    ],
)
def test_random_riemann_problems_converge_to_the_entropy_solution(limiter):
    """Without the cap on its slopes, minmod misses three of these by 1e-2."""
    rng = np.random.default_rng(1)
    for k in range(351):
        f = np.polynomial.Chebyshev(rng.normal(size=rng.integers(5, 10)))
        left, right = rng.uniform(0.2, 1, 2) * [1, -1] * rng.choice([-1, 1])
        if k < 40 or k in (219, 278, 350):
            t = 0.8 / abs(f.deriv()(np.linspace(left, right, 200))).max()
            assert (
                riemann_error(fluxes.from_callable(f), left, right, t, 3200, limiter=limiter) < 2e-3
            ), k


@pytest.mark.long
def test_kpp_gives_the_spiral():
    def run(cells, **options):
        grid = ux.Grid((cells, cells), [(-2, 2), (-2.5, 1.5)])
        model = ux.Model(fluxes.kpp(), filters.dirac(), grid, **options)
        return ux.solve(model, initial.kpp(), 1).final.reshape(2 * (150, cells // 150)).mean((1, 3))

    monotone = run(900)
    first, *seconds = (
        np.abs(run(300, **options) - monotone).mean()
        for options in ({}, {"order": 2}, {"order": 2, "limiter": "superbee"})
    )
    assert max(seconds) < 0.7 * first


def test_errors_match_the_table_of_fjordholm_and_ruf():
    filter = filters.from_callable(lambda r: -np.log(r), 0.125, 1)

    def final(n):
        model = line_model(filter=filter, cells=n, boundary="periodic", order=2)
        return ux.solve(model, lambda x: -np.sin(np.pi * x), 1, dt=1.6 / n).final

    fine = final(1024)
    errors = [2 * abs(final(n) - fine.reshape(n, -1).mean(1)).mean() for n in (64, 128, 256, 512)]
    ratios = np.divide(errors, [6.805e-4, 2.245e-4, 1.061e-4, 3.550e-5])
    assert ratios.max() <= 1.25
    assert ratios[-1] < 1


def test_check_leaves_out_what_only_a_monotone_scheme_has():
    solution = ux.solve(line_model(order=2, boundary="periodic"), np.sin, [0.5, 1])
    assert [estimate.held for estimate in solution.check()] == [True] * 3 + [None] * 3


def test_limiter_must_be_known_and_needs_order_two():
    with pytest.raises(ValueError, match="did you mean 'minmod'"):
        line_model(order=2, limiter="minmd")
    for order in (1, 5):
        with pytest.raises(ValueError, match="needs order=2"):
            line_model(order=order, limiter="mc")


@pytest.mark.parametrize("order", [2, 5])
def test_what_only_order_one_can_do_is_refused(order):
    problem = fluxes.kpp(), filters.dirac()
    with pytest.raises(ValueError, match="axes measure"):
        ux.Model(*problem, unit_grid(4, 4), measure=ux.measures.hexagon(), order=order)
    with pytest.raises(ValueError, match=f"order {order} needs a Cartesian"):
        ux.Model(*problem, ux.Grid.hexagonal((4, 4), 1), order=order)
    with pytest.raises(ValueError, match="order 1"):
        ux.diagnostics.entropy_balance(line_model(order=order), np.ones(50), np.exp)
