"""Transport against published figures, linear theory, a spectral run and its special cases."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import upwindx as ux
from helpers import l1, relative_error, step, unit_grid
from upwindx import filters, kernels

CLASSES = {
    "a": (0.5, 0.8, "far", [0.3661571553, 0.2504034933, 0.1306918008, 0.2555609588]),
    "b": (0.3, 1.2, "far", [0.1897686300, 0.2200958403, 0.0767832947, 0.1106414946]),
    "c": (0.2, 1.2, "near", [0.1115277849, 0.0455615960, 0.0567411457, 0.2140577984]),
}


@pytest.mark.parametrize(("cells", "error"), [(400, 3.6e-4), (1600, 1.1e-5), (6400, 7e-7)])
def test_three_classes_of_vehicles_match_the_table(cells, error):
    model = ux.Transport(
        dict.fromkeys(CLASSES, "u"),
        {name: f"{v}*(1 - {w})" for name, (_, v, w, _) in CLASSES.items()},
        ux.Grid(cells, (-1, 1)),
        averages={
            "far": kernels.ahead(filters.box(0.3), of="a + b + c"),
            "near": kernels.ahead(filters.triangular(0.05), of="a + b + c"),
        },
        boundary="periodic",
        order=2,
        limiter="mc",
    )
    data = {name: f"{share}*(0.5 + 0.3*sin(5*pi*x))" for name, (share, *_) in CLASSES.items()}
    solution = ux.solve(model, data, 0.2)
    assert solution.u.shape == (2, 3, cells)
    for name, (*_, expected) in CLASSES.items():
        u = solution[name][-1]
        faces = (u + np.roll(u, 1)) / 2
        assert faces[:: cells // 4] == pytest.approx(expected, abs=error)


def crowd(grid, sigma=0.05, **options):
    bump, norm = filters.gaussian(sigma), "sqrt(1 + gx^2 + gy^2)"
    return ux.Transport(
        "u*(1 - u)",
        (f"0.6 - 0.4*gx/{norm}", f"0.8 - 0.4*gy/{norm}"),
        grid,
        averages={"gx": kernels.gradient(bump, 0), "gy": kernels.gradient(bump, 1)},
        **{"boundary": "periodic", **options},
    )


def test_a_small_mode_of_a_crowd_decays_and_moves_at_the_rate_of_linear_theory():
    errors = []
    for n in (48, 96):
        grid = unit_grid(n, n)
        solution = ux.solve(
            crowd(grid, order=2, limiter="mc"), "0.3 + 1e-5*cos(2*pi*(x + 2*y))", 0.05
        )
        first, last = np.fft.fft2(solution.u)[:, 1, 2]
        errors.append(abs(np.log(last / first) / 0.05 - (-12.955409917 - 5.529203070j)))
    assert errors[1] < min(errors[0] / 3.5, 0.06)


@pytest.mark.long
def test_the_revolving_sphere_has_the_published_error():
    grid, d = ux.Grid((60,) * 3, [(0, 100)] * 3), 25 / np.sqrt(3)
    x, y, z = np.ix_(*grid.centers)
    u0 = 4.0 * ((x - 50 + d) ** 2 + (y - 50 - d) ** 2 + (z - 50 - d) ** 2 <= 15**2)
    velocity = [f"0.1/sqrt(3)*({pair})" for pair in ("z - y", "x - z", "y - x")]
    model = ux.Transport("u", velocity, grid, boundary=0, order=2, limiter="mc")
    t = 556 * 0.036 * np.pi
    u = ux.solve(model, u0, t, dt=t / 556, method="ssprk2").final
    assert np.abs(u - u0).mean() / t == pytest.approx(4.07e-4, rel=0.01)
    assert -1e-12 < u.min() < u.max() <= 4


@pytest.mark.vectorised
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("boundary", ["periodic", "outflow", {"x-": 0.3, "x+": 0.9}], ids=str)
@pytest.mark.parametrize(
    ("average", "of", "velocity"), [("density", "u", "1 - w"), ("speed", "1 - u", "w")]
)
def test_look_ahead_is_a_special_case(order, boundary, average, of, velocity, rng):
    grid, filter = ux.Grid(301, (-1, 1)), filters.triangular(0.13)
    options = {"boundary": boundary, "order": order}
    special = ux.traffic.LookAhead(
        ux.traffic.greenshields(), filter, grid, average=average, **options
    )
    general = ux.Transport(
        "u", velocity, grid, averages={"w": kernels.ahead(filter, of=of)}, **options
    )
    u = rng.random(301)
    assert relative_error(general.rhs(u), special.rhs(u)) < 1e-12


@pytest.mark.vectorised
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("shape", [(700,), (45, 300), (51, 35, 9)], ids=str)
def test_the_local_law_is_a_special_case(order, shape, rng):
    grid, speeds = unit_grid(*shape), (1, -0.5, 2)[: len(shape)]
    options = {"boundary": {"x-": 0.2, "x+": "wall"}, "order": order}
    flux = ux.fluxes.from_expression(*(f"{v}*u*(1 - u)" for v in speeds))
    special = ux.Model(flux, filters.dirac(), grid, **options)
    u = rng.random(shape)
    assert (
        relative_error(ux.Transport("u*(1 - u)", speeds, grid, **options).rhs(u), special.rhs(u))
        < 1e-11
    )


@pytest.mark.parametrize("shape", [(512,), (40, 16), (51, 35, 8), (5, 4, 9)], ids=str)
def test_linear_advection_is_a_special_case(shape, rng):
    grid, speeds, u = unit_grid(*shape), (1, -0.5, 2)[: len(shape)], rng.random(shape)
    for boundary in ("periodic", {"x-": 0.2}, 0.7):
        options = {"boundary": boundary, "order": 2, "limiter": "mc"}
        special = ux.Model(ux.fluxes.linear(speeds), filters.dirac(), grid, **options)
        assert (
            relative_error(ux.Transport("u", speeds, grid, **options).rhs(u), special.rhs(u))
            < 1e-12
        )


@pytest.mark.vectorised
def test_roots_in_a_velocity_are_rounded_as_those_of_numpy(rng):
    p = np.r_[np.exp(rng.uniform(-40, 40, 5000)), np.arange(400.0) ** 2, 1e-300, 1e300]
    model = ux.Transport("u", 0, unit_grid(p.size), parameters={"p": p}, source="sqrt(p)")
    np.testing.assert_allclose(model.rhs(0 * p), np.sqrt(p), rtol=3e-16)


def test_second_order_against_a_spectral_run():
    """Two species, a velocity of x, t and two averages, and an exchange."""
    n, sigma, t = 128, 0.06, 0.25
    x, k = np.arange(n) / n, 2 * np.pi * np.arange(n // 2 + 1)

    def times(symbol, q):
        return np.fft.irfft(symbol * np.fft.rfft(q))

    def rate(t, y):
        (a, b), bump = y.reshape(2, n), np.exp(-((sigma * k) ** 2) / 2)
        w, g = times(bump, a * b), times(1j * k * bump, a + b)
        flows = a * (1 - a) * (np.cos(2 * np.pi * x - t) - 0.1 * g), b * np.exp(-3 * w)
        return np.ravel(-times(1j * k, flows) + np.outer([1, -1], w * (b - a)))

    data = 0.4 + 0.1 * np.sin(2 * np.pi * x), 0.5 + 0.2 * np.cos(2 * np.pi * x)
    final = solve_ivp(rate, (0, t), np.ravel(data), "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
    errors = []
    for cells in (128, 256, 512):
        model = ux.Transport(
            {"a": "u*(1 - u)", "b": "u"},
            {"a": "cos(2*pi*x - t) - 0.1*g", "b": "exp(-3*w)"},
            unit_grid(cells),
            averages={
                "w": kernels.radial(filters.gaussian(sigma), of="a*b"),
                "g": kernels.gradient(filters.gaussian(sigma), 0, of="a + b"),
            },
            source={"a": "w*(b - a)", "b": "w*(a - u)"},
            boundary="periodic",
            order=2,
            limiter="mc",
        )
        u = ux.solve(model, {"a": "0.4 + 0.1*sin(2*pi*x)", "b": "0.5 + 0.2*cos(2*pi*x)"}, t).final
        cell_mean = np.exp(0.5j * k / cells) * np.sinc(k / (2 * np.pi * cells))
        exact = np.fft.irfft(np.fft.rfft(final.reshape(2, n)) * cell_mean, cells) * cells / n
        errors.append(np.abs(u - exact).mean())
    assert (np.log2(np.divide(errors[:-1], errors[1:])) > 1.85).all()
    assert errors[-1] < 1e-5


def average_of(kernel, grid, q, **options):
    """In the cells, by way of a source."""
    model = ux.Transport(
        "u", [0] * grid.dimension, grid, averages={"w": kernel}, source="w", **options
    )
    return model.rhs(grid.average(q))


@pytest.mark.parametrize(
    ("kernel", "weight", "ends"),
    [
        (kernels.ahead(filters.box(0.2)), lambda r: 5, (0, 0.2)),
        (kernels.behind(filters.triangular(0.2)), lambda r: 10 + 50 * r, (-0.2, 0)),
        (kernels.radial(filters.triangular(0.2)), lambda r: 5 - 25 * abs(r), (-0.2, 0.2)),
        (kernels.gradient(filters.triangular(0.2), 0), lambda r: 25 * np.sign(r), (-0.2, 0.2)),
        (kernels.from_callable("1 - 9*x", (-0.1, 0.3)), lambda r: 1 + 9 * r, (-0.3, 0.1)),
    ],
    ids=["ahead", "behind", "radial", "gradient", "own"],
)
def test_each_kernel_gives_its_integral(kernel, weight, ends):
    grid = unit_grid(400)
    found = average_of(kernel, grid, "sin(2*pi*x)", boundary="periodic", order=2)
    exact = [
        quad(lambda r, x=x: weight(r) * np.sin(2 * np.pi * (x + r)), *ends, points=[0])[0]
        for x in grid.centers[0][::20]
    ]
    assert relative_error(found[::20], np.array(exact)) < 2e-4


@pytest.mark.parametrize("engine", ["direct", "fft"])
@pytest.mark.parametrize("shape", [(64, 48), (24, 32, 28)], ids=str)
def test_kernels_in_more_dimensions_have_their_symbols(shape, engine):
    grid, sigma = unit_grid(*shape), 0.05
    wave, options = (
        "sin(2*pi*(x + y))",
        {"boundary": "periodic", "engine": engine, "tolerance": 1e-6},
    )
    damping = np.exp(-((2 * np.pi * sigma) ** 2))
    for kernel, exact in {
        kernels.radial(filters.gaussian(sigma)): f"{damping}*{wave}",
        kernels.gradient(filters.gaussian(sigma), 1): f"{damping}*2*pi*cos(2*pi*(x + y))",
        kernels.ahead(filters.box(0.3), direction=(1, -1, 0)[: len(shape)]): wave,
        kernels.behind(filters.box(0.5), direction="y"): "-2/pi*cos(2*pi*(x + y))",
    }.items():
        assert (
            relative_error(average_of(kernel, grid, wave, **options), grid.average(exact)) < 0.015
        )


@pytest.mark.parametrize("boundary", ["periodic", "wall", 0.3])
@pytest.mark.parametrize("shape", [(512,), (50000,), (96, 64), (301, 210), (20, 24, 32)], ids=str)
def test_kernels_that_share_a_transform_give_the_direct_sums(shape, boundary, rng):
    h = 1 / shape[0]
    averages = {
        "a": kernels.radial(filters.box(4 * h)),
        "b": kernels.gradient(filters.triangular(5 * h), 0),
        "c": kernels.from_callable(f"sin(x/{h})/{h ** len(shape)}", [(-h, 5 * h)] * len(shape)),
        "d": kernels.behind(filters.triangular(5 * h)),
    }
    velocity, u = [f"a - {h}*b + c*d"] * len(shape), rng.random(shape)
    direct, fft = (
        ux.Transport(
            "u", velocity, unit_grid(*shape), averages=averages, boundary=boundary, engine=engine
        ).rhs(u)
        for engine in ("direct", "fft")
    )
    assert relative_error(fft, direct) < 1e-12


def test_an_average_sees_the_given_value_in_walls_and_obstacles():
    grid = unit_grid(200)
    kernel = kernels.radial(filters.box(0.1), walls=3)
    found = average_of(
        kernel, grid, "1", boundary={"x-": "wall", "x+": 2}, obstacles="0.4 < x < 0.6"
    )
    x = grid.centers[0]
    hidden = 5 * (np.maximum(0.1 - x, 0) + np.maximum(0.2 - abs(x - 0.5), 0))
    exact = 1 + 2 * hidden + 5 * np.maximum(x - 0.9, 0)
    assert found == pytest.approx(exact * (abs(x - 0.5) > 0.1), abs=0.02)


def test_a_velocity_of_x_and_t_follows_its_characteristics():
    grid = ux.Grid(1600, (-6, 6))
    model = ux.Transport("u", "x*cos(t)", grid, boundary=0, order=2, limiter="mc")
    stretch = np.exp(np.sin(4))
    exact = grid.average(f"exp(-(2*x/{stretch})^2)/{stretch}")
    assert l1(grid, ux.solve(model, "exp(-4*x^2)", 4).final, exact) < 3e-4


def test_every_form_of_a_velocity_gives_the_same_run():
    grid = unit_grid(20, 30)
    x, y = np.meshgrid(np.linspace(0, 1, 21), grid.centers[1], indexing="ij")
    forms = [
        "x + 2*y",
        lambda x, y: x + 2 * y,
        lambda y, x: np.vectorize(float)(x) + 2 * y,
        x + 2 * y,
    ]
    forms += [ux.Series([0, 1], [x + 2 * y] * 2), "x + a*y"]
    finals = [
        ux.solve(ux.Transport("u", (v, -1), grid, parameters={"a": 2}), "x*y", 0.2, dt=0.005).final
        for v in forms
    ]
    assert np.ptp(finals, axis=0).max() < 1e-13
    assert np.abs(finals[0] - grid.average("x*y")).max() > 0.1


def test_a_bare_parameter_serves_every_axis(rng):
    grid, (p, u) = unit_grid(7, 8, 9), rng.normal(size=(2, 7, 8, 9))
    bare, scaled = (
        ux.Transport("u", [v] * 3, grid, parameters={"p": p}).rhs(u) for v in ("p", "2*p")
    )
    assert np.array_equal(2 * bare, scaled)


@pytest.mark.parametrize("form", ["formula", "series", "parameter", "called"])
def test_a_short_pulse_of_velocity_is_not_stepped_over(form):
    pulse = ux.Series([0, 700, 700.5, 1000], [0, 1, 0, 0], "hold")
    velocity = {
        "formula": "700 < t < 700.5",
        "series": pulse,
        "parameter": "v",
        "called": lambda t: float(700 < t < 700.5),
    }[form]
    grid = ux.Grid(200, (0, 2))
    model = ux.Transport("u", velocity, grid, parameters={"v": pulse}, boundary=0)
    u = ux.solve(model, "0.4 < x < 0.6", 1000).final
    assert u @ grid.centers[0] / u.sum() == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("shape", [(50,), (50, 20)], ids=str)
@pytest.mark.parametrize("red", ["1 - ({})", "1 - (t < 9)*({})", "where(t > 9, 1, 1 - ({}))"])
def test_a_red_light_stops_the_flow_or_the_run_says_that_it_is_missed(red, shape):
    def run(stretch):
        velocity = [red.format(stretch), "(hypot(x - 0.3, y - 0.5) < 0.21)*sin(9*y)"][: len(shape)]
        return ux.solve(
            ux.Transport("u*(1 - u)", velocity, unit_grid(*shape)), "0.3*(x < 0.4)", 0.3
        )

    for stretch in ("0.5 < x < 0.52", "0.499 < x < 0.501"):
        assert not run(stretch).final[26:].any()
    with pytest.warns(RuntimeWarning, match="between two faces, near x = 0.51"):
        run("0.505 < x < 0.506")


def test_lane_changes_keep_the_total_and_reach_their_balance():
    model = ux.Transport(
        dict.fromkeys(["left", "right"], "u*(1 - u)"),
        {"left": 1, "right": 0.5},
        unit_grid(50),
        source={"left": "right - 2*left", "right": "2*left - right"},
        boundary="periodic",
    )
    solution = ux.solve(model, {"left": step(0.6, 0, 0.5), "right": 0}, np.linspace(0, 2, 9))
    masses = solution.u.mean(axis=2)
    assert masses.sum(axis=1) == pytest.approx(0.3, abs=1e-14)
    assert masses[:, 0] == pytest.approx(0.1 + 0.2 * np.exp(-3 * solution.t), abs=1e-5)
    assert solution.check()


def test_a_narrow_gradient_kernel_sets_the_step():
    """This is nearly the porous medium equation, whose solution is Barenblatt's."""
    grid = ux.Grid(300, (-3, 3))
    model = ux.Transport(
        "u", "-g", grid, averages={"g": kernels.gradient(filters.gaussian(0.03), 0)}, order=2
    )
    solution = ux.solve(model, "max(0.5 - x^2/6, 0)", 1)
    exact = grid.average("max(0.5 - x^2/6/2^(2/3), 0)/2^(1/3)")
    assert l1(grid, solution.final, exact) < 5e-3
    assert solution.final.min() >= 0
