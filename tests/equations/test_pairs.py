"""The scheme with a coefficient or walls: against a sum over pairs, and its estimates."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import oracle
import upwindx as ux
from helpers import METHODS, by_side, on_every_engine, relative_error, unit_grid
from random_problems import random_filter, random_measure
from repeats import computed_once
from upwindx import filters, fluxes, measures

pytestmark = [
    pytest.mark.vectorised,
    pytest.mark.filterwarnings("ignore:the obstacle at"),
]
pair_sum = computed_once(oracle.pair_rhs)

FILTERS = {
    "dirac": (lambda alpha: filters.dirac(), None),
    "box": (filters.box, oracle.BOX),
    "triangular": (filters.triangular, oracle.TRIANGULAR),
    "exponential": (filters.exponential, oracle.EXPONENTIAL),
    "gaussian": (filters.gaussian, oracle.GAUSSIAN),
}
CUBICS = [0.3, -0.5, 0, 1], [-0.2, 0.1, 1], [0, 1, -1]
ALIGNED = [0.3, 0, 1], [0.1, 0, -0.5], [0, 0, 2]  # f = b φ(u) + c
QUARTICS = [0.3, 0, 1, 0, 1], [0.1, 0, -0.5, 0, -0.5], [0, 0, 2, 0, 2]  # likewise, and convex


def coefficient(rng, shape):
    return rng.uniform(0, 2, shape) * (rng.random(shape) > 0.2)


def check(name, alpha, grid, sides, rng, components=CUBICS, k=None, u=None, **options):
    is_capped, components = components is CUBICS, components[: grid.dimension]
    k = coefficient(rng, grid.shape) if k is None else k
    u = rng.uniform(-1, 1, grid.shape) if u is None else u
    make, shape = FILTERS[name]
    flux = fluxes.from_callable(*map(np.polynomial.Polynomial, components))
    options |= {"limiter": "mc"} if options.get("order") == 2 else {}
    models = on_every_engine(
        flux, make(alpha), grid, boundary=by_side(sides), coefficient=k, **options
    )
    law, whole = oracle.polynomials(*components), np.broadcast_to(k, grid.shape)
    expected = pair_sum(law, shape, models["direct"], u, sides, whole, is_capped)
    for engine, model in models.items():
        assert relative_error(model.rhs(u), expected) < 1e-10, engine
        # The sides account for all of it.
        flows = model._compiled().flows(u, 0, np.empty(grid.shape))[: len(sides)]
        gain = (sum(flows[::2]) - sum(flows[1::2])) / grid.cell_volume
        assert abs(gain - expected.sum()) < 1e-10 * np.abs(expected).sum(), engine


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("sides", [["periodic"] * 2, ["wall", -0.4], [1.3, "outflow"]])
def test_rhs_is_the_sum_over_pairs_in_1d(name, order, sides, rng):
    for alpha in (0.007, 0.11, 1.3 if name in ("box", "triangular") else 0.2):
        check(name, alpha, unit_grid(37), sides, rng, order=order)


@pytest.mark.parametrize("name", ["dirac", "triangular", "exponential"])
@pytest.mark.parametrize("components", [CUBICS, ALIGNED])
@pytest.mark.parametrize(
    "options", [{}, {"order": 2}, {"measure": measures.uniform(2, 10)}], ids=["axes", "2", "rays"]
)
def test_rhs_is_the_sum_over_pairs_in_2d(name, components, options, rng):
    alpha = 0.02 if name == "exponential" else 0.3
    for sides in (
        [rng.uniform(-1, 1, 11), "wall", "periodic", "periodic"],
        ["outflow", 0.5, rng.uniform(-1, 1, 13), "wall"],
    ):
        check(name, alpha, unit_grid(13, 11), sides, rng, components, **options)


@pytest.mark.parametrize("options", [{"order": 2}, {"measure": measures.uniform(3, 5)}])
def test_rhs_is_the_sum_over_pairs_in_3d(options, rng):
    along = rng.uniform(-1, 1, (6, 7)), rng.uniform(-1, 1, (5, 7)), rng.uniform(-1, 1, (5, 6))
    for sides in (
        [along[0], "wall", "wall", along[1], "periodic", "periodic"],
        ["periodic", "periodic", 0.2, along[1], along[2], "wall"],
    ):
        check("box", 0.45, unit_grid(5, 6, 7), sides, rng, **options)


@pytest.mark.parametrize("shape", [(9000,), (150, 210)])
@pytest.mark.parametrize("name", ["triangular", "exponential"])
def test_tiles_far_from_any_change_of_k_agree_too(shape, name, rng):
    grid, d = unit_grid(*shape), len(shape)
    x = sum(np.ix_(*grid.centers)) / d
    alpha, u = (3 if name == "triangular" else 0.2) / shape[0], np.minimum(np.sin(7 * x), 0.6)
    for k, sides in ((1, ["wall"] * 4), (np.where(x < 0.8, 0.7, 1.0), ["periodic"] * 4)):
        measure = measures.uniform(2, 10) if d == 2 and name == "triangular" else None
        check(name, alpha, grid, sides[: 2 * d], rng, k=k, u=u, measure=measure)


def test_on_hexagons_a_pair_exchanges_its_engquist_osher_flux(rng):
    grid = ux.Grid.hexagonal((9, 8), 0.1)
    k, u = coefficient(rng, grid.shape), rng.uniform(0, 1, grid.shape)
    model = ux.Model(fluxes.linear([1, 0.5]), filters.dirac(), grid, boundary="wall", coefficient=k)
    expected, s = np.zeros(grid.shape), np.sqrt(k)
    centers = np.stack(grid.centers, axis=-1)
    for a in np.ndindex(grid.shape):
        for b in np.ndindex(grid.shape):
            if np.isclose(np.hypot(*(n := (centers[b] - centers[a]) / 0.1)), 1):
                speed = n @ [1, 0.5]
                expected[a] -= 2 / 3 / 0.1 * s[a] * s[b] * speed * u[a if speed > 0 else b]
    assert relative_error(model.rhs(u), expected) < 1e-12


@pytest.mark.parametrize("name", ["dirac", "box", "exponential", "gaussian"])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("shape", [(60,), (20, 17)])
def test_a_coefficient_of_1_changes_nothing(name, order, shape, rng):
    problem = fluxes.burgers([1, -0.5][: len(shape)]), FILTERS[name][0](0.3), unit_grid(*shape)
    u0 = rng.uniform(0.2, 1, shape)
    for model in on_every_engine(*problem, order=order, boundary={"x-": 0.7}).values():
        plain = ux.solve(model, u0, 0.1)
        weighed = ux.solve(model.replace(coefficient=np.ones(shape)), u0, 0.1)
        assert weighed.steps == plain.steps
        assert np.abs(weighed.u - plain.u).max() < 1e-12
        assert weighed.model.max_time_step(u0) == model.max_time_step(u0)
        for side, passed in plain.budget.passed.items():
            assert weighed.budget.passed[side] == pytest.approx(passed, abs=1e-11)


@pytest.mark.parametrize("shape", [(300,), (70, 45), (20, 9, 30)])
@pytest.mark.parametrize(("order", "has_k"), [(1, True), (1, False), (2, False)])
@pytest.mark.parametrize("components", [CUBICS, ALIGNED])
def test_fused_steps_are_those_of_the_rate(shape, order, has_k, components, rng):
    if order == 2 and components is CUBICS:  # `rhs` would cap their slopes by another range
        components = QUARTICS
    flux = fluxes.from_callable(*map(np.polynomial.Polynomial, components[: len(shape)]))
    sides = ["wall", 0.3, "outflow", "wall", "periodic", "periodic"][: 2 * len(shape)]
    options = {"order": order, "limiter": "mc" if order == 2 else "minmod"}
    options |= {"coefficient": coefficient(rng, shape) if has_k else None}
    model = ux.Model(flux, filters.dirac(), unit_grid(*shape), boundary=by_side(sides), **options)
    assert model._compiled().fuses_steps(-1, 1, "ssprk2")
    u = rng.uniform(-1, 1, shape)
    dt = 0.02 / max(shape)
    solution = ux.solve(model, u, 5 * dt, dt=dt, method="ssprk2")
    for _ in range(5):
        v = u + dt * model.rhs(u)
        u = (u + v + dt * model.rhs(v)) / 2
    assert np.abs(solution.final - u).max() < 1e-12
    assert np.abs(solution.budget.residual).max() < 1e-14


def saturating_flux(rng, d):
    """It is 0 at u = 0 and u = 1."""

    def component():
        a, b, c = rng.normal(size=3)
        return rng.choice(
            [
                lambda u: a * u * (1 - u),
                lambda u: u * (1 - u) * (a + b * u + c * u**2),
                lambda u: a * u * (1 - u) ** 2,
                lambda u: np.minimum(abs(a) * u, abs(b) * (1 - u)),
                lambda u: a * np.sin(3 * np.pi * u),
            ]
        )

    return fluxes.from_callable(*(component() for _ in range(d)))


@st.composite
def closed_problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    d, order = draw(st.integers(1, 3)), draw(st.sampled_from([1, 1, 2]))
    shape = rng.integers(1, [0, 90, 16, 7][d], d)
    models = on_every_engine(
        saturating_flux(rng, d),
        random_filter(rng),
        unit_grid(*shape),
        measure=random_measure(rng, d) if order == 1 else None,
        boundary={axis: draw(st.sampled_from(["wall", "periodic"])) for axis in "xyz"[:d]},
        coefficient=coefficient(rng, shape) if draw(st.integers(0, 4)) else None,
        order=order,
        limiter=str(rng.choice(["minmod", "superbee"])) if order == 2 else "minmod",
    )
    u = rng.choice([rng.uniform(0, 1, (2, *shape)), rng.choice([0, 0.4, 1.0], (2, *shape))])
    return models[draw(st.sampled_from(list(models)))], u, draw(st.sampled_from(list(METHODS)))


@settings(max_examples=max(40, settings().max_examples // 3))
@given(closed_problems())
def test_mass_bounds_order_and_contraction_hold_at_the_longest_step(problem):
    model, (u, v), method = problem
    extremes = np.resize([0.0, 1.0], u.shape)
    bound = min(min(model.max_time_step(w) for w in (u, v, extremes, 1 - extremes)), 1)
    dt = bound * (6 if method == "ssprk104" else 1)
    u, v, top = (
        ux.solve(model, w, dt * np.array([1, 2, 6]), dt=dt, method=method).u.reshape(4, -1)
        for w in (u, v, np.maximum(u, v))
    )
    assert np.ptp(u.mean(axis=1)) < 1e-13
    assert u.min() > -1e-12
    assert u.max() < 1 + 1e-12
    if model.coefficient is not None:
        assert (u == u[0])[:, model.coefficient.ravel() == 0].all()
    if model.order == 1:
        assert (top - np.maximum(u, v)).min() > -1e-12
        assert np.diff(np.abs(u - v).mean(axis=1)).max() < 1e-12
