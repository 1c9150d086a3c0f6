"""Smolarkiewicz's revolving sphere, against PyMPDATA, which takes minutes to compile."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import upwindx as ux
from bench import THREADS
from bench.timing import Array, Figure, in_turn, ratio

CELLS, STEPS, DT = 60, 556, 0.036 * np.pi
GRID = ux.Grid((CELLS,) * 3, [(0, 100)] * 3)
BEST_PUBLISHED = 3.84e-4  # the least error among the variants in PyMPDATA's own tests
SPIN = 0.1 / np.sqrt(3)


def _mpdata(u0: Array) -> Callable[[], Array]:
    """Its non-oscillatory variant with an infinite gauge."""
    import PyMPDATA as mp
    from PyMPDATA.boundary_conditions import Constant

    chosen = mp.Options(n_iters=2, nonoscillatory=True, infinite_gauge=True)
    stepper = mp.Stepper(options=chosen, grid=GRID.shape, n_threads=THREADS)
    x, y, z = np.ix_(*GRID.centers)
    courants = tuple(
        SPIN * DT / GRID.spacing[0] * v * np.ones(np.add(GRID.shape, np.eye(3, dtype=int)[axis]))
        for axis, v in enumerate((z - y, x - z, y - x))
    )
    common = {"halo": chosen.n_halo, "boundary_conditions": (Constant(0),) * 3}

    def run() -> Array:
        solver = mp.Solver(
            stepper, mp.ScalarField(u0, **common), mp.VectorField(courants, **common)
        )
        solver.advance(STEPS)
        return np.array(solver.advectee.get())

    return run


def _ours(u0: Array) -> Array:
    velocity = [f"{SPIN}*({pair})" for pair in ("z - y", "x - z", "y - x")]
    model = ux.Transport("u", velocity, GRID, boundary=0, order=2, limiter="superbee")
    return ux.solve(model, u0, STEPS * DT, dt=DT, method="ssprk2", progress=False).final


def against_mpdata() -> Iterator[Figure]:
    x, y, z = np.ix_(*(c - 50 for c in GRID.centers))
    d = 25 / np.sqrt(3)
    u0 = 4.0 * ((x + d) ** 2 + (y - d) ** 2 + (z - d) ** 2 <= 15**2)

    def error(run: Callable[[], Array]) -> float:
        return float(np.abs(run() - u0).mean() / (STEPS * DT))

    theirs, ours = _mpdata(u0), partial(_ours, u0)
    yield Figure("error of PyMPDATA", found := error(theirs))
    yield Figure("error of upwindx", error(ours), most=min(found, BEST_PUBLISHED))
    yield Figure("speed over PyMPDATA", ratio(*in_turn(theirs, ours, rounds=3)), least=2)
