import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import upwindx as ux

TOOLS = Path(__file__).parent
TESTS = TOOLS.parent
SIDES = ["x-", "x+", "y-", "y+", "z-", "z+"]
METHODS = {"euler": 1, "ssprk2": 2, "ssprk3": 3, "ssprk104": 4}


def by_side(sides):
    return dict(zip(SIDES, sides, strict=False))


def unit_grid(*shape):
    return ux.Grid(shape, [(0, 1)] * len(shape))


def line_model(flux=None, filter=None, cells=50, **options):
    """Burgers with an exponential filter on [-1, 1], unless told otherwise."""
    grid = ux.Grid(cells, (-1, 1))
    return ux.Model(
        flux or ux.fluxes.burgers(), filter or ux.filters.exponential(0.1), grid, **options
    )


def on_every_engine(*arguments, **options):
    """The model for each engine that serves it, by name."""
    models = {name: ux.Model(*arguments, engine=name, **options) for name in ("direct", "fft")}
    try:
        models["recursive"] = ux.Model(*arguments, engine="recursive", **options)
    except ValueError as error:
        if "cannot serve" not in str(error):
            raise
    return models


def step(left, right, at=0.0):
    return lambda x: np.where(x < at, float(left), float(right))


def heun(model, u, dt, steps):
    for k in range(steps):
        v = u + dt * model.rhs(u, k * dt)
        u = (u + v + dt * model.rhs(v, (k + 1) * dt)) / 2
    return u


def relative_error(found, expected):
    return np.abs(found - expected).max() / np.abs(expected).max()


def l1(grid, a, b):
    return np.abs(a - b).sum() * grid.cell_volume


def start_python(*arguments, env=None, launcher=(), **options):
    """A new interpreter that can import the tests' modules."""
    path = os.pathsep.join(filter(None, [str(TOOLS), os.environ.get("PYTHONPATH")]))
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
    environment = {**os.environ, "PYTHONPATH": path, **(env or {})}
    return subprocess.Popen(
        [*launcher, sys.executable, *map(str, arguments)], env=environment, **options
    )


def run_python(*arguments, **options):
    with start_python(*arguments, **options) as process:
        try:
            out, errors = process.communicate(timeout=240)
        finally:
            process.kill()
    assert process.returncode == 0, out + errors
    return out


def label(value):
    """For a test's name, without any address."""
    return getattr(value, "__name__", None) or str(value)[:30]
