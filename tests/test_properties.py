"""The estimates of the paper, which hold on the grid to round-off, on random problems."""

import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import upwindx as ux
from helpers import METHODS, by_side
from upwindx import filters, fluxes, measures

ROUND_OFF = 1e-12  # the data are of size 1


def random_flux(rng, d):
    def component():
        a, b, c = rng.normal(size=3)
        polynomial = np.polynomial.Polynomial(rng.normal(size=rng.integers(1, 8)))
        return rng.choice(
            [
                polynomial,
                lambda u: a * np.sin(12 * b * u + c) + b,
                lambda u: a * abs(u - c / 2) + np.clip(b * u, -0.3, 0.2),
                lambda u: a * u**2 / (u**2 + (0.1 + abs(b)) * (1 - u) ** 2),
            ]
        )

    kind = rng.integers(5)
    if kind == 0:
        knots = np.array([-1, 1, *rng.uniform(-1, 1, rng.integers(30))])
        return fluxes.from_table(knots, rng.normal(size=(d, knots.size)).round())
    if kind == 1:
        return fluxes.burgers(rng.normal(size=d))
    return fluxes.from_callable(*(component() for _ in range(d)))


def random_filter(rng):
    alpha = 10 ** rng.uniform(-2.5, 0.3)
    radii, heights = np.sort(rng.uniform(0.1, 2, (2, 5)))
    return rng.choice(
        [
            filters.dirac,
            filters.dirac,
            lambda: filters.box(alpha),
            lambda: filters.triangular(alpha),
            lambda: filters.exponential(alpha),
            lambda: filters.gaussian(alpha),
            lambda: filters.power(alpha, rng.uniform(0, 0.99)),
            lambda: filters.algebraic(alpha, rng.uniform(4, 8)),
            lambda: filters.from_table(radii, heights[::-1], alpha),
            lambda: filters.from_callable(lambda r: (r < radii[0]) + np.exp(-(r**0.7)), alpha),
        ]
    )()


def random_measure(rng, d):
    kind = rng.integers(4)
    if kind == 0:
        return measures.uniform(d, int(rng.integers(3, 20)))
    if kind == 1:
        return measures.from_points(np.linalg.qr(rng.normal(size=(d, d)))[0])
    return measures.axes(d)


def random_data(rng, shape):
    u = rng.choice([rng.uniform(-1, 1, shape), rng.choice([-1.0, 0.2, 1.0], shape)])
    return np.sort(u, axis=0) if rng.integers(2) else u


@st.composite
def problems(draw, boundaries=("periodic",)):
    """A model, a function that runs it for a few steps, and a source of data."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    d = draw(st.integers(1, 3))
    shape = rng.integers(1, [0, 90, 20, 9][d], d)
    sides = []
    for _ in range(d):
        pair = [draw(st.sampled_from(boundaries)) for _ in range(2)]
        sides += ["periodic"] * 2 if "periodic" in pair else pair
    model = ux.Model(
        random_flux(rng, d),
        random_filter(rng),
        ux.Grid(shape, [(0, length) for length in rng.uniform(0.5, 2, d)]),
        measure=random_measure(rng, d),
        boundary=by_side(sides),
    )
    method = draw(st.sampled_from(list(METHODS)))
    fraction = draw(st.sampled_from([1.0, 0.6])) * (6 if method == "ssprk104" else 1)

    def run(*data):
        """Solves for each array with one step, that of the range of them all."""
        ends = [np.full(shape, extreme(data)) for extreme in (np.min, np.max)]
        mixed = np.where(np.arange(np.prod(shape)).reshape(shape) % 2, *ends)
        bound = min(model.max_time_step(u) for u in (mixed, *ends, *data))
        dt = fraction * min(bound, 1)
        times = dt * np.array([1, 2, 7])
        return [ux.solve(model, u, times, dt=dt, method=method).u for u in data]

    return model, run, lambda: random_data(rng, shape)


def per_frame(values):
    return values.reshape(len(values), -1)


@given(problems())
def test_mass_is_conserved(problem):
    _, run, data = problem
    means = per_frame(*run(data())).mean(axis=1)
    assert np.ptp(means) < 1e-14


@given(problems(("periodic", "outflow", "outflow", 0.5, -1.0)))
def test_values_stay_within_those_of_the_data_and_the_boundary(problem):
    model, run, data = problem
    frames = per_frame(*run(data()))
    sides = model.boundary.values() if isinstance(model.boundary, dict) else [model.boundary]
    outside = [side for side in sides if not isinstance(side, str)]
    for before, after in itertools.pairwise(frames):
        assert after.max() <= max([before.max(), *outside]) + ROUND_OFF
        assert after.min() >= min([before.min(), *outside]) - ROUND_OFF


@given(problems(("periodic", "outflow", "outflow", 0.5, -1.0)))
def test_order_is_preserved(problem):
    _, run, data = problem
    u = data()
    below, above = run(u, np.maximum(u, data()))
    assert (below - above).max() <= ROUND_OFF


@given(problems())
def test_l1_distance_does_not_grow(problem):
    _, run, data = problem
    u, v = run(data(), data())
    assert np.diff(per_frame(abs(u - v)).mean(axis=1)).max() <= ROUND_OFF


@given(problems())
def test_total_variation_does_not_grow_along_any_axis(problem):
    _, run, data = problem
    (u,) = run(data())
    for axis in range(1, u.ndim):
        variation = per_frame(abs(u - np.roll(u, 1, axis))).mean(axis=1)
        assert np.diff(variation).max() <= ROUND_OFF


@given(problems(("periodic", "outflow")), st.floats(-1, 1))
def test_constant_state_is_kept_exactly(problem, value):
    model, run, _ = problem
    u0 = np.full(model.grid.shape, value)
    assert not model.rhs(u0).any()
    assert (run(u0)[0] == value).all()
