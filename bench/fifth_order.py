"""The time in which order 5 reaches an error, against the lower orders and against SharpClaw."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import upwindx as ux
from bench.accuracy import PROBLEMS, Problem, curve_of, pyclaw, seconds_for
from bench.timing import Array, Figure, in_turn, ratio


def _wave(cells: int, t: float) -> Array:
    return ux.Grid(cells, (-3, 3)).average(
        lambda x: ux.exact.travelling_wave(0.05, 1.5, 0.25, x, t)
    )


def _solved(order: int, u0: Array) -> Array:
    grid = ux.Grid(u0.size, (-3, 3))
    model = ux.Model(ux.fluxes.burgers(), ux.filters.exponential(0.05), grid, order=order)
    return ux.solve(model, u0, 1, progress=False).final


def _wave_error(order: int, cells: int) -> float:
    return 6 * float(np.abs(_solved(order, _wave(cells, 0)) - _wave(cells, 1)).mean())


def _cells_for(order: int, error: float) -> int:
    """To within a few percent of the fewest."""
    cells, rate = 400, 6 if order == 5 else 2
    while (found := _wave_error(order, cells)) > error:
        cells = int(1.02 * cells * min(found / error, 400) ** (1 / rate))
    return cells


def against_lower_orders() -> Iterator[Figure]:
    cells = {order: _cells_for(order, 1e-8) for order in (1, 2, 5)}
    *lower, fifth = in_turn(*(partial(_solved, k, _wave(n, 0)) for k, n in cells.items()), rounds=5)
    label = f"travelling wave to 1e-8: speed of order 5 over the better other, with cells {cells}"
    yield Figure(label, ratio(np.minimum(*lower), fifth), 100)


def _fifth(problem: Problem, u0: Array, cfl: float | None) -> Array:
    grid = ux.Grid(u0.shape, [(0, 1)] * u0.ndim)
    model = ux.Model(problem.flux, ux.filters.dirac(), grid, boundary="periodic", order=5)
    return ux.solve(model, u0, problem.end, cfl=cfl, progress=False).final


def against_sharpclaw() -> Iterator[Figure]:
    """At cfl=0.8 the two take the same steps. They take the same grids too, since the error at a
    shock depends on where in a cell it ends."""
    line, plane = PROBLEMS["Burgers 1D"], PROBLEMS["Burgers 2D"]
    for name, problem, sizes in (
        ("smooth 1D", replace(line, end=0.1), [400, 800, 1600]),
        ("shocked 1D", line, [1000, 2000, 4000]),
        ("smooth 2D", replace(plane, end=0.1), [64, 128, 192]),
        ("shocked 2D", plane, [64, 128, 192]),
    ):
        theirs = curve_of(problem, partial(pyclaw, kind="SharpClaw"), sizes)
        for cfl in (None, 0.8) if name == "shocked 1D" else (None,):
            ours = curve_of(problem, partial(_fifth, cfl=cfl), sizes)
            speeds = theirs[:, 1] / seconds_for(ours, theirs[:, 0])
            steps = f"cfl={cfl}" if cfl else "default steps"
            label = f"{name}, {steps}: speed over SharpClaw, least of {speeds.round(1)}"
            yield Figure(label, speeds.min(), 5)
