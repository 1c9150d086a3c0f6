"""`vjp` against differences, for every kind of model and parameter."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import upwindx as ux
from helpers import METHODS, TESTS, by_side, line_model, run_python, unit_grid
from slopes import assert_gradients
from upwindx import Flow, Series, filters, fluxes, kernels, measures, traffic

SEEDS = st.integers(0, 2**32)
LIMITERS = ["minmod", "van_leer", "mc", "superbee"]
pytestmark = pytest.mark.filterwarnings("ignore:the flow that is prescribed")


def pick(rng, *options):
    return options[rng.integers(len(options))]


def any_filter(rng):
    alpha = rng.uniform(0.03, 0.4)
    return pick(
        rng,
        filters.dirac,
        lambda: filters.box(alpha),
        lambda: filters.triangular(alpha),
        lambda: filters.exponential(alpha / 2),
        lambda: filters.gaussian(alpha / 2),
        lambda: filters.power(alpha, 0.3),
        lambda: filters.from_table([0.2, 0.7, 1], [2, 1.5, 0.3], alpha),
    )()


def any_values(rng, shape, low, high):
    """A number or an array, or a Series of either."""
    shape = pick(rng, (), shape)
    if rng.integers(2):
        return rng.uniform(low, high, shape) if shape else rng.uniform(low, high)
    values = rng.uniform(low, high, (3, *shape))
    return Series([0, 0.011, 1], values, pick(rng, "linear", "hold"))


def any_sides(rng, shape, flows=False):
    def side(a):
        kinds = ["outflow", "wall", any_values(rng, np.delete(shape, a).tolist(), 0.2, 0.8)]
        return pick(rng, *kinds, *[Flow(any_values(rng, (), 0.02, 0.4))] * (2 * flows))

    pairs = (
        ["periodic"] * 2 if rng.integers(3) == 0 else [side(a), side(a)] for a in range(len(shape))
    )
    return by_side([each for pair in pairs for each in pair])


def any_numerics(rng, recursion):
    order = {"order": 2, "limiter": pick(rng, *LIMITERS)} if rng.integers(2) else {}
    return order | {"engine": pick(rng, "direct", "fft", *["recursive"] * recursion)}


def any_forcing(rng, shape):
    source = pick(rng, None, None, "-u^2*(1 + x) + t", any_values(rng, shape, -0.5, 0.5))
    return {"source": source, "coefficient": pick(rng, None, any_values(rng, shape, 0.5, 1))}


def has_recurrence(filter):
    return not repr(filter).startswith(("gaussian", "power"))


def check(model, rng, names=None):
    u0 = rng.uniform(0.2, 0.8, model._leading + model.grid.shape)
    method = pick(rng, *METHODS)
    problem, options = (u0, [0.007, 0.02], rng, names), {"dt": 0.005, "method": method}
    try:
        assert_gradients(model, *problem, **options)
    except RuntimeWarning as warning:
        # A gradient through capped slopes is approximate, and says so.
        if "the slopes are capped" not in str(warning):
            raise
        assert_gradients(model.replace(order=1, limiter="minmod"), *problem, **options)


def any_shape(rng, d):
    return tuple(rng.integers(2, [16, 9, 6][d - 1], d).tolist())


@settings(max_examples=settings().max_examples * 2 // 5)
@given(SEEDS, st.integers(1, 3))
def test_model(seed, d):
    rng = np.random.default_rng(seed)
    shape, filter, oblique = any_shape(rng, d), any_filter(rng), d > 1 and rng.integers(3) == 0
    options = any_numerics(rng, has_recurrence(filter) and not oblique)
    formulas = ["a*(u - b)^2 - 0.1", "cosh(b - u)*a", "sin(3*u)/3 + b"][:d]
    table = fluxes.from_table(np.linspace(-1, 2, 8), rng.uniform(-0.3, 0.3, (d, 8)))
    flux = pick(
        rng,
        fluxes.from_expression(*formulas, parameters={"a": -0.9, "b": 0.5}),
        -fluxes.burgers(rng.uniform(0.3, 1, d) * rng.choice([-1, 1], d)),
        pick(rng, table, -table),
        *[fluxes.lwr(0.9, 1.1), traffic.underwood(1, 0.5).flux] * (d == 1),
    )
    if oblique:
        options = {"engine": options["engine"], "measure": measures.uniform(d, 7)}
    sides = any_sides(rng, shape, flows=d == 1 and "table" not in repr(flux))
    model = ux.Model(
        flux, filter, unit_grid(*shape), boundary=sides, **options, **any_forcing(rng, shape)
    )
    check(
        model,
        rng,
        pick(rng, None, [name for name in ["u0", *model.parameters] if "flux" not in name]),
    )


@settings(max_examples=settings().max_examples // 3)
@given(SEEDS)
def test_look_ahead(seed):
    rng = np.random.default_rng(seed)
    shape, filter = any_shape(rng, 1), any_filter(rng)
    options = any_numerics(rng, has_recurrence(filter)) | any_forcing(rng, shape)
    law = pick(
        rng,
        traffic.greenshields(0.9, 1.2),
        traffic.triangular(1, 0.4, 1.3),
        traffic.from_expression("V*(1 - (rho/1.2)^2)", parameters={"V": 0.8}),
        traffic.from_table([0.1, 0.5, 0.7, 1.3], [1, 0.7, 0.3, 0]),
    )
    sides, average = any_sides(rng, shape, flows=True), pick(rng, "density", "speed")
    check(
        traffic.LookAhead(
            law, filter, unit_grid(*shape), average=average, boundary=sides, **options
        ),
        rng,
    )


@settings(max_examples=settings().max_examples * 4 // 15)
@given(SEEDS, st.integers(1, 3))
def test_transport(seed, d):
    rng = np.random.default_rng(seed)
    shape, filter = any_shape(rng, d), any_filter(rng)
    wide = filters.triangular(0.37) if d == 1 else filters.gaussian(0.11)
    has_species = rng.integers(2) == 1
    q = "cars + b*vans^2" if has_species else "b*u*(1 + x/2)"
    averages = {
        "w": pick(rng, kernels.ahead, kernels.behind)(
            filter, direction=pick(rng, "x", [1, 2, 1][:d]), of=q, walls=0.3
        ),
        "g": pick(rng, kernels.radial(wide, of=q), kernels.gradient(wide, d - 1, of=q)),
    }
    velocity = ["a*(1 - w) - g/9", "tanh(c*g + t) - x/3", "sqrt(1 + w)*cos(3*z + a)"][:d]
    given = {
        "averages": averages,
        "parameters": {
            "a": 0.8,
            "b": rng.uniform(0.5, 1, shape),
            "c": any_values(rng, shape, 0.2, 1),
        },
        "obstacles": pick(
            rng, None, rng.uniform(size=shape) < 0.2 * (np.indices(shape).sum(0) > 0)
        ),
        "boundary": any_sides(rng, shape),
        **any_numerics(rng, False),
    }
    mobility, source = "u*(1.2 - a*u)", pick(rng, None, any_values(rng, shape, 0, 1), "-c*u*w")
    if has_species:
        mobility = {"cars": mobility, "vans": fluxes.lwr(0.7, 1.5)}
        velocity, source = (
            {"cars": velocity, "vans": velocity},
            {"cars": source, "vans": "cars*vans"},
        )
    check(ux.Transport(mobility, velocity, unit_grid(*shape), source=source, **given), rng)


@pytest.mark.parametrize(
    "formula",
    [
        "exp(a*x)/(1 + a^2) + expm1(a) - log(a + x) + log1p(a*x)",
        "abs(x - a) + min(a, x) - max(a, 2*x) + where(x < 0.5, sqrt(a), a^x)",
        "arctan2(x, a) + sin(a)*cosh(a) + where(x < 0.5, 1, log(x - a/2)/9)",
    ],
)
def test_every_operation_of_a_formula(formula, rng):
    check(ux.Transport("u", formula, unit_grid(7), parameters={"a": 0.61}), rng)


@pytest.mark.parametrize("engine", ["direct", "recursive", "fft"])
def test_two_flows_under_a_filter_longer_than_the_road(engine, rng):
    sides = {"x-": Flow(0.2), "x+": Flow(Series([0, 1], [0.19, 0.3]))}
    check(line_model(fluxes.lwr(), filters.exponential(0.9), 9, boundary=sides, engine=engine), rng)


@pytest.mark.parametrize("make", [filters.box, filters.triangular])
def test_radial_kernel_with_an_edge_gets_a_mean_slope_and_says_so(make):
    def crowd(alpha):
        averages = {"w": kernels.radial(make(alpha))}
        return ux.Transport(
            "u", ("1 - w", 0), unit_grid(20, 20), averages=averages, boundary="periodic"
        )

    u0 = "0.5 + sin(2*pi*x)*cos(2*pi*y)/4"
    with pytest.warns(RuntimeWarning, match="a mean over 3%"):
        _, pullback = ux.vjp(crowd(0.3), u0, 0.1, "filter.alpha", dt=0.02)
    above, below = (ux.solve(crowd(alpha), u0, 0.1, dt=0.02).u for alpha in (0.309, 0.291))
    weights = above - below
    assert pullback(weights)["filter.alpha"] == pytest.approx(np.sum(weights**2) / 0.018, rel=0.01)


def test_hexagons(rng):
    model = ux.Model(
        fluxes.kpp(), filters.triangular(0.33), ux.Grid.hexagonal((6, 5), 0.2), boundary=0.4
    )
    check(model, rng)


def test_run_that_chooses_its_own_steps_from_a_clock_time(rng):
    start, inflow = 1.7e9, rng.uniform(0.2, 0.8, 5)
    sides = {"x-": Series(start + np.linspace(0, 1, 5), inflow)}
    model = line_model(fluxes.linear(1), cells=20, boundary=sides)
    solution, pullback = ux.vjp(model, 0, start + np.array([0.3, 1]), "boundary.x-", start=start)
    weights = rng.normal(size=solution.u.shape)
    # The solution is linear in the inflow.
    found = pullback(weights)["boundary.x-"] @ inflow
    assert found == pytest.approx(np.vdot(weights, solution.u), rel=1e-12)


@pytest.mark.parametrize("make", [ux.Model, traffic.LookAhead])
def test_first_vehicles_on_an_empty_road_count_in_full(make):
    law = traffic.greenshields()
    law = law.flux if make is ux.Model else law
    model = make(law, filters.box(0.1), unit_grid(40), boundary={"x-": Flow(0)})
    solution, pullback = ux.vjp(model, 0, 0.1, "boundary.x-", dt=0.01)
    assert pullback(np.ones_like(solution.u) / 40)["boundary.x-"] == pytest.approx(0.1, rel=1e-3)


@pytest.mark.vectorised
@pytest.mark.parametrize("shape", [(40_001,), (150, 131)])
def test_bits_depend_on_neither_threads_nor_memory(shape, rng):
    flux = fluxes.from_table([0, 0.4, 1], [[0, 0.3, 0.1]] * len(shape))
    options = {
        "boundary": 0.3,
        "coefficient": rng.uniform(0.5, 1, shape),
        "order": 2,
        "limiter": "mc",
    }
    model = ux.Model(flux, filters.exponential(2 / shape[0]), unit_grid(*shape), **options)
    u0, weights = rng.uniform(0.3, 0.5, shape), rng.normal(size=(2, *shape))
    first, *others = (
        ux.vjp(model, u0, 6 / shape[0], ["u0", *model.parameters], cfl=1, **how)[1](weights)
        for how in ({"threads": 1}, {"threads": 3}, {"threads": 3, "memory": 1})
    )
    for name, gradient in first.items():
        assert np.array_equal(gradient, others[0][name])
        np.testing.assert_allclose(gradient, others[1][name], atol=1e-9 * np.abs(gradient).max())


@pytest.mark.parametrize("states", [3, 25, 60])
@pytest.mark.parametrize("method", ["euler", "ssprk104"])
def test_few_stored_states_give_the_same_gradient(states, method, rng):
    model, u0 = line_model(cells=400), rng.uniform(-1, 1, 400)
    weights, found = rng.normal(size=(4, 400)), []
    for memory in (None, 3200 * states):
        pullback = ux.vjp(
            model, u0, [0.01, 0.2, 0.3], "u0", dt=0.004, method=method, memory=memory
        )[1]
        found += [pullback(weights)["u0"], pullback(weights)["u0"]]
    assert np.abs(np.diff(found, axis=0)).max() < 1e-13


def test_species_data_by_name_get_their_gradients_by_name():
    model = ux.Transport({"a": "u", "b": "u"}, {"a": 1, "b": -1}, unit_grid(8), boundary="periodic")
    solution, pullback = ux.vjp(model, {"a": "x", "b": 0.5}, 0.3, "u0")
    found = pullback(np.ones_like(solution.u) * [[1], [2]])["u0"]
    np.testing.assert_allclose([found["a"], found["b"]], [[2] * 8, [4] * 8])


def test_cap_on_the_slopes_is_not_passed_over_in_silence():
    model = line_model(fluxes.cubic(), filters.dirac(), order=2)
    solution, pullback = ux.vjp(model, "tanh(20*x)", 0.1, "u0")
    with pytest.warns(RuntimeWarning, match="holds that cap fixed"):
        pullback(solution.u)


def test_learned_flux_is_trained_through_jax():
    """In a process of its own, since JAX's threads do not survive a fork."""
    page = (TESTS.parent / "docs/gradients.md").read_text(encoding="utf-8")
    (code,) = (block for block in page.split("```python") if "import jax" in block)
    said = run_python("-c", code.split("```")[0] + "print(losses[0], losses[-1])")
    first, last = map(float, said.split()[-2:])
    assert last < first / 30


def unrecorded(u):
    return -np.asarray(u).clip(0, 9).astype(float)


@pytest.mark.parametrize(
    ("model", "wrt", "options", "message"),
    [
        (line_model(order=5), "u0", {}, "order 5"),
        (line_model(), "u0", {"comm": object()}, "MPI"),
        (line_model(), "filter.alfa", {}, "no parameter 'filter.alfa': it has u0, flux.direction"),
        (line_model(source="x"), "source", {}, "give it as a number"),
        (line_model(source=unrecorded), "u0", {}, "elementwise"),
        (line_model(coefficient=np.arange(50.0)), "coefficient", {}, "reaches 0"),
        (traffic.Lagrangian("1 - rho", filters.dirac(), unit_grid(9)), "u0", {}, "Lagrangian"),
        (
            ux.Transport("u", "t > a", unit_grid(9), parameters={"a": 0.005}),
            "a",
            {},
            "jump in time",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_has_no_gradient_is_refused_by_name(model, wrt, options, message):
    def differentiate():
        solution, pullback = ux.vjp(model, "0.5 + x/9", 0.01, wrt, **options)
        pullback(solution.u)

    with pytest.raises(ValueError, match=message):
        differentiate()


def test_weights_must_fit_the_frames():
    with pytest.raises(ValueError, match=r"shape of solution.u, \(2, 50\), not \(50,\)"):
        ux.vjp(line_model(), 1, 0.1, "u0")[1](np.ones(50))
