"""A grid with a short last axis is stepped in another order of axes, but `rhs` is not."""

import numpy as np
import pytest

import upwindx as ux
from helpers import by_side, heun, on_every_engine, unit_grid
from upwindx import filters, fluxes, measures

OBLIQUE = measures.from_points([[0.6, 0.8], [-0.8, 0.6]])


@pytest.mark.parametrize(
    ("shape", "sides", "options"),
    [
        ((301, 3), ["0.5 - t", "outflow", "periodic", "periodic"], {"order": 2, "limiter": "mc"}),
        ((301, 3), ["periodic", "periodic", "wall", 0.2], {}),
        ((260, 5), [0.3, "outflow", "outflow", "outflow"], {"measure": OBLIQUE}),
        ((260, 5), [0.3, -0.1, 0.9, 0.4], {"measure": OBLIQUE}),
        ((257, 2, 3), [0.1, 0.2, 0.3, 0.4, 0.5, 0.6], {}),
        ((2, 257, 3), [0.1, 0.2, 0.3, 0.4, 0.5, 0.6], {}),
    ],
    ids=str,
)
def test_steps_and_flows_are_those_of_the_rate(shape, sides, options, rng):
    flux = fluxes.from_expression(*["u^2", "sin(2*u) - 1", "-u"][: len(shape)])
    if "order" in options:  # a convex one, since `rhs` would cap the slopes by another range
        flux = fluxes.from_expression("cosh(u - 0.4)", "-cosh(u - 0.4)/2")
    u0, problem = rng.uniform(0, 1, shape), (flux, filters.triangular(0.02), unit_grid(*shape))
    for model in on_every_engine(*problem, boundary=by_side(sides), **options).values():
        dt = model.max_time_step(u0) / 4
        run = ux.solve(model, u0, [dt, 3 * dt], dt=dt, method="ssprk2")
        assert np.abs(run.final - heun(model, u0, dt, 3)).max() < 1e-11
        flows = model._compiled().flows(u0, 0, np.empty(shape))
        first = ux.solve(model, u0, dt, dt=dt, method="euler")._scalars[-1]
        np.testing.assert_allclose(first / dt, flows, atol=1e-11)
