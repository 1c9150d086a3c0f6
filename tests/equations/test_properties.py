"""The estimates of the paper, which hold on the grid to round-off, on random problems."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import upwindx as ux
from helpers import METHODS, by_side, on_every_engine
from random_problems import random_data, random_filter, random_flux, random_measure
from upwindx import _core

pytestmark = pytest.mark.vectorised

ROUND_OFF = 1e-12  # the data are of size 1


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
    models = on_every_engine(
        random_flux(rng, d),
        random_filter(rng),
        ux.Grid(shape, [(0, length) for length in rng.uniform(0.5, 2, d)]),
        measure=random_measure(rng, d),
        boundary=by_side(sides),
    )
    model = models[draw(st.sampled_from(list(models)))]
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


CONSTANTS = st.floats(-1, 1) | st.sampled_from([1e-10, 2e-313])


@given(problems(("periodic", "outflow")), CONSTANTS)
def test_constant_state_is_kept_exactly(problem, value):
    model, run, _ = problem
    u0 = np.full(model.grid.shape, value)
    assert not model.rhs(u0).any()
    assert (run(u0)[0] == value).all()


@given(problems(("periodic", "outflow")), CONSTANTS)
def test_every_engine_keeps_a_constant_within_a_wider_range(problem, value):
    """Data of one value need no engine, so this goes on as if others had left the grid."""
    model, _, _ = problem
    u = np.full(model.grid.shape, value)
    position = _core.Position(time=0, steps=0, low=-1, high=1, origin=0, taken=0, scalars=[])
    dt = min(1, model.max_time_step(np.resize([-1.0, 1.0], u.shape))) if u.size > 1 else 1e-6
    run = _core.Run(model._compiled(), position, "ssprk3", dt, None, 0, lambda t: None, None, print)
    assert run.advance(u, 5 * dt)
    assert run.position.steps == 5
    # Denormal numbers are flushed to 0.
    assert np.abs(u - value).max() < (1e-15 if model.engine == "recursive" else 1e-307)
