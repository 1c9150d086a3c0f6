"""How the cost depends on the shape of the grid, and on how much of it moves."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import upwindx as ux
from bench.timing import Array, Figure, in_turn, ratio
from bench.workloads import Workload

PLANE = (1024, 1024)
STILL: dict[str, tuple[Workload, dict[str, Any]]] = {
    "Dirac, fused steps": (Workload(PLANE, "dirac", 0, 100), {}),
    "Dirac at order 5": (Workload(PLANE, "dirac", 0, 20), {"order": 5}),
    "triangular, direct": (Workload(PLANE, "triangular", 8, 30), {"engine": "direct"}),
    "triangular, recursive": (Workload(PLANE, "triangular", 8, 30), {"engine": "recursive"}),
    "triangular, 32 directions, fft": (Workload(PLANE, "triangular", 8, 30, 32), {"engine": "fft"}),
    "exponential, recursive": (Workload(PLANE, "exponential", 2, 30), {"engine": "recursive"}),
    "Gaussian, fft": (Workload(PLANE, "gaussian", 4, 30), {"engine": "fft"}),
    "Gaussian, 32 directions, fft": (Workload(PLANE, "gaussian", 4, 30, 32), {"engine": "fft"}),
}


def _run(work: Workload, u0: Array, dt: float, **options: Any) -> Callable[[], object]:
    model = work.model(**options)
    return partial(ux.solve, model, u0, work.steps * dt, method="ssprk3", dt=dt, progress=False)


def still() -> Iterator[Figure]:
    x, y = np.ix_(*[(np.arange(n) + 0.5) / n for n in PLANE])
    bump = np.maximum(1 - ((x - 0.47) ** 2 + (y - 0.55) ** 2) * np.pi / 0.01, 0) ** 2
    for name, (given, options) in STILL.items():
        for boundary in ("periodic", "outflow"):
            work = replace(given, boundary=boundary)
            data = 0.45 + work.data / 4, 0.2 + bump / 2
            full, small = in_turn(*(_run(work, u, work.dt, **options) for u in data), rounds=3)
            yield Figure(f"{name}, {boundary}: speed with a bump of 1%", ratio(full, small), 5)


def shapes() -> Iterator[Figure]:
    for filter, width in (("dirac", 0), ("exponential", 8), ("triangular", 8), ("gaussian", 8)):
        for boundary in ("periodic", "outflow"):
            runs = []
            for shape in ((100_000, 4), (4, 100_000)):
                make, grid = getattr(ux.filters, filter), ux.Grid(shape, [(0, n) for n in shape])
                problem = ux.fluxes.burgers([1, 1]), make(width) if width else make(), grid
                u0 = Workload(shape, filter, width, 0).data
                model = ux.Model(*problem, boundary=boundary)
                runs.append(partial(ux.solve, model, u0, 6, dt=0.2, progress=False))
            label = f"{filter}, {boundary}: cost of 100000 × 4 cells over 4 × 100000"
            yield Figure(label, ratio(*in_turn(*runs)), most=1.5)
    works = Workload((128,) * 3, "dirac", 0, 20), Workload((1448, 1448), "dirac", 0, 20)
    seconds = in_turn(*(_run(work, work.data, work.dt, order=2) for work in works), rounds=7)
    space, plane = (s / math.prod(work.shape) for s, work in zip(seconds, works, strict=True))
    times = " against ".join(f"{w.nanoseconds(s):.2f}" for s, w in zip(seconds, works, strict=True))
    yield Figure(f"order 2: cost per cell in 3D over 2D, {times} ns", ratio(space, plane), most=2)
