"""The engines against each other, and against sums that are exact on large grids."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

import oracle
import upwindx as ux
from helpers import by_side, line_model, on_every_engine, relative_error, unit_grid
from random_problems import random_filter, random_flux, random_measure
from repeats import computed_once
from upwindx import filters, fluxes, measures

pytestmark = pytest.mark.vectorised
direct_sum = computed_once(oracle.rhs)

TOLERANCES = [1e-3, 1e-6, 1e-9, 1e-12]
SIZES = {
    1: [1, 2, 3, 37, 64, 769, 1000, 2049, 2999, 5120],
    2: [1, 2, 7, 24, 33, 67, 96, 251],
    3: [1, 2, 5, 13, 16, 29, 59],
}


def rate_scale(model, u):
    """The largest rate that values in the range of u can have."""
    return np.ptp(u) / model.max_time_step(u)


@given(st.integers(0, 2**32), st.integers(1, 3), st.sampled_from(TOLERANCES))
def test_engines_agree_with_the_uncut_direct_sum_to_the_tolerance(seed, d, tolerance):
    rng = np.random.default_rng(seed)
    shape = rng.choice(SIZES[d], d)
    while np.prod(shape) > 9000:
        shape[rng.integers(d)] = rng.choice(SIZES[d])
    sides = []
    for _ in range(d):
        ends = [["outflow", rng.uniform(-1, 1)][rng.integers(2)] for _ in range(2)]
        sides += ["periodic"] * 2 if rng.integers(3) == 0 else ends
    grid = ux.Grid(shape, [(0, length) for length in rng.uniform(0.5, 2, d)])
    problem = random_flux(rng, d), random_filter(rng), grid
    options = {"measure": random_measure(rng, d), "boundary": by_side(sides)}
    u = rng.uniform(-1, 1, shape)
    exact = ux.Model(*problem, engine="direct", tolerance=1e-14, **options)
    expected, scale = exact.rhs(u), 2 / exact.max_time_step(u)
    for engine, model in on_every_engine(*problem, tolerance=tolerance, **options).items():
        assert np.abs(model.rhs(u) - expected).max() <= tolerance * scale, engine


SHARING = {
    "one way": ([0, 1, 0, -2], [0, -0.5, 0, 1]),
    "along an axis": ([0, 0, 1], [3]),
    "linear": ([0, 1], [0, -3]),
    "mostly of one sign": ([0, 4, 0.5], [0, 1, 0, 1]),
    "a common sonic point": ([0, 0, 1], [0, 0, 0, 0, 0.3]),
    "nearly one way": ([0, 0, 1], [0, 0, 1, 1e-8]),
    "one way in 3D": ([0, 0, 1], [0, 0, -2], [0, 0, 0.5]),
    "in a plane": ([0, 3, 1], [0, 0, 0, 1], [0, 3, 1]),
}


@pytest.mark.parametrize("name", SHARING)
@pytest.mark.parametrize("side", ["periodic", "outflow", 0.4])
def test_directions_that_share_kernels_give_the_direct_sum(name, side, rng):
    d = len(SHARING[name])
    flux = fluxes.from_callable(*map(np.polynomial.Polynomial, SHARING[name]))
    grid = unit_grid(*(23, 30) if d == 2 else (7, 9, 8))
    models = on_every_engine(
        flux, filters.triangular(0.3), grid, measure=measures.uniform(d, 23), boundary=side
    )
    u = rng.uniform(-1, 0.9, grid.shape)
    law = oracle.polynomials(*SHARING[name])
    expected = direct_sum(law, oracle.TRIANGULAR, models["direct"], u, [side] * 2 * d)
    for engine, model in models.items():
        assert relative_error(model.rhs(u), expected) < 1e-12, engine


RING = 10**7 + 19


def ring_model(filter):
    grid = ux.Grid(RING, (0, RING))
    return ux.Model(fluxes.linear(1), filter, grid, boundary="periodic", engine="recursive")


@computed_once
def exponential_rates(width, rng):
    """Pairwise sums, each over the whole ring with its laps as a geometric series."""
    u = np.tile(rng.uniform(0, 1, 7), RING // 7 + 1)[:RING] + np.linspace(0, 1, RING)
    gain = -np.expm1(-1 / width)
    masses = gain * np.exp(-np.arange(RING)[::-1] / width) / -np.expm1(-RING / width)
    cells = (0, 5_000_011, RING - 1)
    return u, gain, {k: gain * np.sum(masses * (np.roll(u, -k) - u[k])) for k in cells}


@pytest.mark.parametrize("width", [3.3, 1000, 3e6])
def test_exponential_recursion_is_exact_on_a_ring_of_ten_million_cells(width, rng):
    u, gain, expected = exponential_rates(width, rng)
    rate = ring_model(filters.exponential(width)).rhs(u)
    assert {cell: rate[cell] for cell in expected} == pytest.approx(expected, abs=1e-13 * gain)
    assert abs(rate.mean()) < 1e-14 * gain


@computed_once
def integer_rates(name, width, rng):
    """In integers, so without any round-off."""
    whole = np.tile(rng.integers(0, 1000, 7), RING // 7 + 1)[:RING] + np.arange(RING) // 4000
    far = np.roll(whole, width)
    if name == "box":
        return whole, (far - whole) / width
    laps, rest = divmod(width, RING)
    sums = np.cumsum(np.tile(whole, 2))
    run = laps * whole.sum() + sums[RING:] - sums[RING - rest : 2 * RING - rest]
    return whole, (2 * run + far - whole - 2 * width * whole) / width**2


@pytest.mark.parametrize("width", [5, 1000, 3_000_000, 25_000_000])
@pytest.mark.parametrize("name", ["box", "triangular"])
def test_running_sums_are_exact_on_a_ring_of_ten_million_cells(name, width, rng):
    whole, expected = integer_rates(name, width, rng)
    rate = ring_model(getattr(filters, name)(width)).rhs(whole)
    assert np.abs(rate - expected).max() < 1e-12 * np.ptp(whole) / width


# Rings that are transformed whole, with each radix in each place, and others that cannot be.
RINGS = [(8 * n,) for n in (1, 2, 3, 4, 5, 7, 8, 49, 105, 125, 128, 243, 343, 840, 1024, 3125)]
RINGS += [(1009,), (4 * 1125,), (7, 8), (49, 56), (60, 1080), (125, 40), (97, 64), (64, 101)]
RINGS += [(2, 3, 8), (35, 6, 24), (9, 50, 56), (11, 13, 17)]


@pytest.mark.parametrize("tolerance", TOLERANCES)
@pytest.mark.parametrize("shape", RINGS, ids=str)
def test_fft_is_the_direct_sum_for_a_filter_as_wide_as_the_ring(shape, tolerance, rng):
    d = len(shape)
    problem = fluxes.burgers((1, -2, 0.5)[:d]), filters.gaussian(0.1), unit_grid(*shape)
    options = {"measure": measures.uniform(d, 5), "boundary": "periodic", "tolerance": tolerance}
    fft, direct = (ux.Model(*problem, engine=name, **options) for name in ("fft", "direct"))
    u = rng.uniform(-1, 1, shape)
    rate, scale = fft.rhs(u), rate_scale(fft, u)
    assert np.abs(rate - computed_once(direct.rhs)(u)).max() < 1e-14 * scale
    assert abs(rate.mean()) < 1e-15 * scale


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("background", [-0.5, 0.0, 0.5])
@pytest.mark.parametrize("shape", [(50_000,), (300, 400)])
def test_fft_misses_no_single_cell_in_a_flat_field(shape, background, order, rng):
    problem = fluxes.burgers([1] * len(shape)), filters.gaussian(5 / shape[0]), unit_grid(*shape)
    models = on_every_engine(*problem, boundary={"x-": 0.2}, order=order)
    for value in (-1, -0.25, 0.25, 1):
        u = np.full(shape, background)
        u.flat[rng.integers(u.size, size=3)] = value
        assert relative_error(models["fft"].rhs(u), models["direct"].rhs(u)) < 1e-13


@pytest.mark.parametrize(
    ("shape", "width", "boundary"),
    [
        ((300_007,), 900.0, "outflow"),
        ((2**17,), 9000.0, "periodic"),
        ((17 * 19 * 211,), 30_000.0, "periodic"),
        ((2 * 101, 23 * 131), 1500.0, "periodic"),
        ((1_500_000,), 40_000.0, 0.3),
        ((1301, 70), 30.0, {"x": "periodic", "y-": -0.5}),
        ((40, 3001), 100.0, "outflow"),
        ((45, 51, 250), 4.0, {"y": "periodic", "z+": 0.1}),
    ],
)
@pytest.mark.parametrize("name", ["exponential", "triangular"])
def test_fft_and_recursion_agree_on_large_grids(name, shape, width, boundary, rng):
    grid = ux.Grid(shape, [(0, n) for n in shape])
    flux = fluxes.from_expression(*["u**3 - u/2", "cos(4*u)", "u*u"][: len(shape)])
    u = np.sin(7 * sum(np.ix_(*(np.arange(n) / n for n in shape)))) + rng.uniform(0, 0.2, shape)
    fft, recursive = (
        ux.Model(flux, getattr(filters, name)(width), grid, boundary=boundary, engine=engine)
        for engine in ("fft", "recursive")
    )
    assert np.abs(fft.rhs(u) - recursive.rhs(u)).max() < 1e-12 * rate_scale(fft, u)


def test_exponential_recursion_is_scipys_linear_filter(rng):
    u, ratio = rng.uniform(0, 1, 5000), np.exp(-1 / 70)
    face = lfilter([1 - ratio], [1, -ratio], u * u / 2)
    model = line_model(
        filter=filters.exponential(70 * 2 / 5000), cells=5000, boundary=0, engine="recursive"
    )
    assert relative_error(model.rhs(u), -np.diff(face, prepend=0) * 2500) < 1e-13


@pytest.mark.parametrize(
    ("flux", "shape", "alpha", "count", "boundary"),
    [
        (fluxes.burgers((1, -2)), (700, 900), 0.03, 12, "outflow"),
        (fluxes.kpp(), (512, 640), 0.04, 10, "periodic"),
        (fluxes.burgers((1, 2, -1)), (70, 90, 100), 0.1, 8, {"x": "periodic", "y": 0.2}),
    ],
)
def test_fft_is_the_direct_sum_over_many_tiles(flux, shape, alpha, count, boundary, rng):
    grid, measure = unit_grid(*shape), measures.uniform(len(shape), count)
    models = on_every_engine(
        flux, filters.triangular(alpha), grid, measure=measure, boundary=boundary
    )
    # Flat over most of the grid, and of one sign in places, so that transforms are skipped.
    bump = 3 * np.sin(9 * sum(np.ix_(*grid.centers))) * rng.uniform(0.9, 1, shape)
    u = np.where(np.ix_(*grid.centers)[0] < 0.3, bump, 0.5)
    assert relative_error(models["fft"].rhs(u), models["direct"].rhs(u)) < 1e-13


@pytest.mark.parametrize(
    ("flux", "shape", "count"),
    [
        pytest.param(fluxes.kpp(), (1100, 1000), 8, marks=pytest.mark.long),
        (fluxes.burgers((1, 2, 1)), (101, 90, 110), 8),
    ],
)
def test_fft_is_the_direct_sum_when_the_kernel_outgrows_its_memory(flux, shape, count, rng):
    # Two taps or so for each ray, at the far side of the grid: cheap to sum, and as wide as can be.
    grid, measure = unit_grid(*shape), measures.uniform(len(shape), count)
    models = on_every_engine(flux, filters.box(0.95), grid, measure=measure)
    u = rng.uniform(-4, 4, shape)
    end = 0.5 * models["direct"].max_time_step(u)
    direct = ux.solve(models["direct"], u, end, dt=end, method="euler").final
    one, three = (
        ux.solve(models["fft"], u, end, dt=end, method="euler", threads=n).final for n in (1, 3)
    )
    assert relative_error(one, direct) < 1e-13
    assert one.tobytes() == three.tobytes()


@pytest.mark.parametrize("method", ["euler", "ssprk3", "ssprk104"])
def test_engines_take_the_same_steps_with_a_moving_boundary(method, rng):
    boundary = {"x-": np.cos, "y+": lambda t: -t}
    models = on_every_engine(
        fluxes.kpp(), filters.exponential(0.05), unit_grid(45, 52), boundary=boundary
    )
    u = rng.uniform(-1, 3, (45, 52))
    direct, *others = (ux.solve(m, u, 0.3, method=method, dt=0.01).final for m in models.values())
    assert [relative_error(other, direct) < 1e-12 for other in others] == [True, True]


@pytest.mark.parametrize(
    ("own", "built_in"),
    [
        (filters.from_callable(lambda r: 5 * 2.0**-r, np.log(2) / 10), filters.exponential(0.1)),
        (filters.from_callable(lambda r: np.maximum(3 - r, 0), 0.1), filters.triangular(0.3)),
        (filters.from_callable(lambda r: r < 0.7, 1), filters.box(0.7)),
        (filters.power(0.2, 0), filters.box(0.2)),
    ],
)
def test_a_users_own_filter_is_recognised_for_recursion(own, built_in, rng):
    u = rng.uniform(-1, 1, 50)
    found = line_model(filter=own, engine="recursive").rhs(u)
    assert relative_error(found, line_model(filter=built_in, engine="direct").rhs(u)) < 1e-12


@pytest.mark.parametrize(
    ("filter", "measure", "reason"),
    [
        (filters.gaussian(0.1), None, "neither exponential nor piecewise linear"),
        (filters.from_callable(lambda r: np.exp(-r), 0.1, 20), None, "neither exponential"),
        (filters.from_callable(lambda r: np.exp(-(r**1.0000001)), 0.1), None, "neither"),
        (filters.box(0.1), measures.hexagon(), "not along the axes"),
        (filters.from_table([0, 1, 1.00001], [1, 1, 0]), None, "so steep"),
        (filters.box(1e20), None, "more than 1e15 cells"),
    ],
)
def test_forced_engine_that_cannot_serve_says_why(filter, measure, reason):
    with pytest.raises(ValueError, match=f"engine 'recursive' cannot serve, because .*{reason}"):
        ux.Model(fluxes.kpp(), filter, unit_grid(20, 20), measure=measure, engine="recursive")


@pytest.mark.parametrize(
    ("flux", "filter", "shape", "count", "engine"),
    [
        (fluxes.burgers(), filters.dirac(), (10**5,), 0, "direct"),
        (fluxes.burgers(), filters.gaussian(1e-5), (10**5,), 0, "direct"),
        (fluxes.burgers(), filters.gaussian(1e-2), (10**5,), 0, "fft"),
        (fluxes.burgers(), filters.exponential(1e-3), (10**5,), 0, "recursive"),
        (fluxes.burgers(), filters.triangular(0.3), (10**9,), 0, "recursive"),
        (fluxes.burgers(), filters.box(1e9), (50,), 0, "recursive"),
        (fluxes.kpp(), filters.exponential(0.05), (500, 500), 0, "recursive"),
        (fluxes.kpp(), filters.triangular(0.004), (500, 500), 32, "direct"),
        (fluxes.kpp(), filters.triangular(0.02), (500, 500), 32, "fft"),
        (
            fluxes.from_expression("sin(u)", "1 - 2*sin(u)"),
            filters.gaussian(0.01),
            (500, 500),
            64,
            "fft",
        ),
    ],
)
def test_auto_picks_the_engine_that_is_made_for_the_problem(flux, filter, shape, count, engine):
    measure = measures.uniform(2, count) if count else None
    assert ux.Model(flux, filter, unit_grid(*shape), measure=measure).engine == engine


def test_auto_copes_with_a_flux_that_is_defined_on_the_data_only(rng):
    def picky(u):
        if u.min() < 2:
            raise ArithmeticError
        return np.log(u)

    arguments = fluxes.from_callable(picky, np.sqrt), filters.gaussian(0.1), unit_grid(30, 30)
    u = rng.uniform(3, 4, (30, 30))
    auto, direct = (
        ux.Model(*arguments, measure=measures.hexagon(), engine=e) for e in ("auto", "direct")
    )
    assert relative_error(auto.rhs(u), direct.rhs(u)) < 1e-12
