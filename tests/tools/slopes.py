"""Checking a pullback against differences of the solver's own results."""

import itertools

import numpy as np

import upwindx as ux

# Of fourth order. The last two are for a kink of a limiter that lies close by on one side.
FORWARD = {1: 4, 2: -3, 3: 4 / 3, 4: -1 / 4}
STENCILS = [
    {1: 2 / 3, 2: -1 / 12, -1: -2 / 3, -2: 1 / 12},
    FORWARD,
    {-k: -c for k, c in FORWARD.items()},
]
TRIALS = [
    *itertools.product(STENCILS, (1e-4, 1e-5, 1e-6)),
    *itertools.product(STENCILS, (4e-6, 2e-6, 1.4e-6)),  # for kinks on both sides
]


def direction_for(value, rng, falls):
    """One in which a table that falls still does."""
    change = rng.uniform(-1, 1, np.shape(value))
    if falls:
        return np.cumsum((change * -np.diff(value, append=0))[::-1])[::-1]
    return change * (np.abs(value).max() or 1)


def assert_gradients(model, u0, times, rng, names=None, tolerance=1e-10, **options):
    """The dot-product identity w·(J v) = (Jᵀ w)·v, and a Taylor remainder of second order."""
    values = model.parameters | {"u0": u0}
    solution, pullback = ux.vjp(model, u0, times, names or list(values), **options)
    assert solution.u.tobytes() == ux.solve(model, u0, times, **options).u.tobytes()
    weights = rng.normal(size=solution.u.shape)
    for name, gradient in pullback(weights).items():
        assert np.shape(gradient) == np.shape(values[name])
        v = direction_for(values[name], rng, name.endswith((".values", "speed.speed")))

        def moved(step, name=name, v=v):
            value = values[name] + step * v
            other = model if name == "u0" else model.with_parameters({name: value})
            return ux.solve(other, value if name == "u0" else u0, times, **options).u - solution.u

        slope, size = np.vdot(gradient, v), np.abs(weights * solution.u).sum()
        # A step that is too long crosses a kink of the limiter, and a short one has round-off.
        for stencil, step in TRIALS:
            changes = {k: np.vdot(weights, moved(k * step)) for k in stencil}
            gap = abs(sum(c * changes[k] for k, c in stencil.items()) / step - slope)
            if gap <= tolerance * size:
                break
        assert gap <= tolerance * size, (name, slope, gap, model)
        near, far = (abs(changes[k] - k * step * slope) for k in list(stencil)[:2])
        assert near < far / 3.5 + 10 * step * tolerance * size, (name, model)
