"""Skipping what cannot change: against Runge-Kutta steps with `rhs`, which skips nothing."""

import numpy as np
import pytest

import upwindx as ux
from helpers import heun, unit_grid
from upwindx import _core, filters, fluxes, measures


def bumps(shape, background):
    """One inside, and one across the corner of a ring."""
    u = np.full(shape, float(background))
    u[tuple(slice(n // 2, n // 2 + 9) for n in shape)] += 0.4
    u[np.ix_(*[[-3, -2, -1, 0]] * len(shape))] += 0.3
    return u


PLANE = (290, 257)
CELL = 1 / PLANE[0]
PROBLEMS = {
    "fused": (PLANE, filters.dirac(), {}),
    "fused at order 2": (PLANE, filters.dirac(), {"order": 2}),
    "fused line": ((20_001,), filters.dirac(), {}),
    "fused space": ((49, 41, 65), filters.dirac(), {}),
    "direct": (PLANE, filters.gaussian(CELL), {"engine": "direct", "order": 2}),
    "exponential": (PLANE, filters.exponential(CELL), {"engine": "recursive"}),
    "long line": ((40_000,), filters.exponential(1e-3), {"engine": "recursive"}),
    "knots": (PLANE, filters.triangular(7 * CELL), {"engine": "recursive"}),
    "fft": (PLANE, filters.box(5 * CELL), {"engine": "fft", "measure": measures.uniform(2, 8)}),
    "fft by axes": (PLANE, filters.box(5 * CELL), {"engine": "fft"}),
}
SURROUNDINGS = {
    "ring": (0.2, {"boundary": "periodic"}),
    "open": (0.2, {"boundary": {"x-": "0.2 + t", "x+": "outflow"}}),
    "walls": (0.2, {"boundary": "wall"}),
    "empty room": (0, {"boundary": "wall", "coefficient": "1 - x/2"}),
}


def assert_threads_change_no_bit(model, u0, times, **options):
    one, other = (ux.solve(model, u0, times, threads=n, **options) for n in (1, 3))
    assert one.u.tobytes() == other.u.tobytes()
    assert one._scalars.tobytes() == other._scalars.tobytes()
    assert one.check()["mass"].held
    return one


@pytest.mark.parametrize("surroundings", SURROUNDINGS)
@pytest.mark.parametrize("name", PROBLEMS)
def test_skipping_changes_no_result(name, surroundings):
    (shape, filter, options), (background, more) = PROBLEMS[name], SURROUNDINGS[surroundings]
    flux = fluxes.from_expression(*["u*(1 - u)", "-u*(1 - u)/2", "u*(1 - u)/3"][: len(shape)])
    model, u0 = (
        ux.Model(flux, filter, unit_grid(*shape), **options, **more),
        bumps(shape, background),
    )
    dt = model.max_time_step(u0) / 2
    run = assert_threads_change_no_bit(model, u0, [2 * dt, 7 * dt], dt=dt, method="ssprk2")
    assert np.abs(run.final - heun(model, u0, dt, 7)).max() < 2e-13


def test_inflow_along_a_side_wakes_it():
    model = ux.Model(
        fluxes.linear([1, 1]), filters.box(2 * CELL), unit_grid(*PLANE), boundary={"y-": "x*t"}
    )
    u0 = bumps(PLANE, 0)
    dt = model.max_time_step(u0)
    run = assert_threads_change_no_bit(model, u0, 5 * dt, dt=dt, method="ssprk2")
    assert np.abs(run.final - heun(model, u0, dt, 5)).max() < 1e-14


@pytest.mark.parametrize("filter", [filters.dirac(), filters.exponential(CELL / 2)], ids=repr)
def test_order_five_gives_what_a_grid_without_still_blocks_gives(filter):
    def run(cells):
        grid, u0 = ux.Grid((cells, cells), [(0, cells * CELL)] * 2), np.zeros((cells, cells))
        u0[30:40, :35] = 1
        model = ux.Model(fluxes.burgers([1, -1]), filter, grid, order=5)
        return assert_threads_change_no_bit(model, u0, 3 * CELL, cfl=0.5)

    small, large = run(100), run(250)
    assert np.abs(large.final[:100, :100] - small.final).max() < 1e-11


@pytest.mark.parametrize("name", ["fused", "exponential", "fft"])
def test_pauses_change_no_bit(name):
    """Each piece is a new run, which knows nothing of the arrays, as after a restart."""
    shape, filter, options = PROBLEMS[name]
    model = ux.Model(fluxes.burgers([1, 1]), filter, unit_grid(*shape), **options)
    u, end = bumps(shape, -0.1), 0.1
    whole = ux.solve(model, u, end, method="ssprk104")
    at, pieces = _core.Position(0, 0, [u.min()], [u.max()], 0, 0, []), 0
    while at.time < end:
        run = _core.Run(model._compiled(), at, "ssprk104", None, None, 2, float, None, print)
        run.pause()
        run.advance(u, end)
        at, pieces = run.position, pieces + 1
    assert pieces > 1
    assert u.tobytes() == whole.final.tobytes()
    assert at.scalars.tobytes() == whole._scalars[-1].tobytes()


def test_round_off_of_the_transform_stays_near_the_bump():
    shape, filter, options = PROBLEMS["fft"]
    u0 = np.zeros(shape)
    u0[10:20, 10:20] = 1
    model = ux.Model(fluxes.linear([1, 1]), filter, unit_grid(*shape), **options)
    assert not ux.solve(model, u0, 2 * CELL, cfl=0.1).final[200:].any()
