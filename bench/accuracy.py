"""The time to reach the same L1 error as PyClaw, on waves that have broken into shocks."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

import upwindx as ux
from bench.peers import import_clawpack
from bench.scaling import PLOT
from bench.timing import Array, Figure


def _primitive(x: Array, mean: Array | float, amplitude: float, t: float) -> Array:
    """∫ u dx for Burgers' entropy solution from mean + amplitude sin 2πx (Hopf's formula)."""
    moved = x - mean * t + (0.5 if amplitude < 0 else 0)
    place, size = abs(moved - np.round(moved)), abs(amplitude)
    feet = np.linspace(0, 0.5, 20001)
    reached = np.maximum.accumulate(feet + t * size * np.sin(2 * np.pi * feet))
    # The primitive is stationary in the foot of the characteristic, so a rough one will do.
    foot = np.interp(place, reached, feet)
    own = -size * np.cos(2 * np.pi * foot) / (2 * np.pi) + (place - foot) ** 2 / (2 * t or 1)
    return np.asarray(mean * x + own)


def _line(mean: float, amplitude: float, t: float, cells: int) -> Array:
    return np.diff(_primitive(np.arange(cells + 1) / cells, mean, amplitude, t)) * cells


def _plane(t: float, cells: int) -> Array:
    """From (1 + cos 2π(x - y) + sin 2π(x + y))/2, which is a 1D problem on each diagonal.

    The shocks are curved. The error of a straight one depends mostly on where in a cell it ends.
    """
    i, j = np.indices((cells, cells))
    total = np.zeros((cells, cells))
    nodes, weights = np.polynomial.legendre.leggauss(12)
    for offset, weight in zip([*(nodes + 1) / 2, *-(nodes + 1) / 2], [*weights] * 2, strict=True):
        mean = 0.5 + 0.5 * np.cos(2 * np.pi * (i - j + offset) / cells)
        for sign in (1, -1):
            end = (i + j + 1 + sign * (1 - abs(offset))) / cells
            total += sign * weight * _primitive(end, mean, 0.5, 2 * t)
    return total * cells / 4


@dataclass(frozen=True)
class Problem:
    flux: ux.Flux
    riemann: str
    end: float
    exact: Callable[[float, int], Array]
    sizes: tuple[int, ...]  # for PyClaw


PROBLEMS = {
    "Burgers 1D": Problem(
        ux.fluxes.burgers(),
        "burgers_1D",
        0.5,
        partial(_line, 0.5, 1),
        (4000, 8000, 16000),
    ),
    # 1 - 2ρ solves Burgers' equation.
    "traffic": Problem(
        ux.fluxes.lwr(),
        "traffic_1D",
        1.25,
        lambda t, n: (1 - _line(0.2, -0.6, t, n)) / 2,
        (4000, 8000, 16000),
    ),
    "Burgers 2D": Problem(ux.fluxes.burgers([1, 1]), "burgers_2D", 0.25, _plane, (128, 256, 512)),
}


def _upwindx(problem: Problem, u0: Array, limiter: str, method: str, threads: int) -> Array:
    grid = ux.Grid(u0.shape, [(0, 1)] * u0.ndim)
    options: dict[str, Any] = {"boundary": "periodic", "order": 2, "limiter": limiter}
    model = ux.Model(problem.flux, ux.filters.dirac(), grid, **options)
    return ux.solve(model, u0, problem.end, method=method, threads=threads, progress=False).final


def pyclaw(problem: Problem, u0: Array, kind: str) -> Array:
    """With its own default Courant numbers; in 2D the classic solver splits the dimensions."""
    claw, riemann = import_clawpack()
    solver = getattr(claw, f"{kind}Solver{u0.ndim}D")(getattr(riemann, problem.riemann))
    if kind == "Claw":
        solver.order, solver.limiters = 2, claw.limiters.tvd.MC
    else:  # its default is for 1D, and the two directions add up
        solver.cfl_desired, solver.cfl_max = 2.45 / u0.ndim, 2.5 / u0.ndim
    solver.all_bcs, solver.max_steps, solver.dt_initial = claw.BC.periodic, 10**7, 0.1 / len(u0)
    domain = claw.Domain([0] * u0.ndim, [1] * u0.ndim, list(u0.shape))
    state = claw.State(domain, 1)
    state.problem_data.update(efix=True, umax=1.0)
    state.q[0] = u0
    solution = claw.Solution(state, domain)
    solver.setup(solution)
    solver.evolve_to_time(solution, problem.end)
    return np.asarray(state.q[0])


def curve_of(problem: Problem, run: Callable[[Problem, Array], Array], sizes: list[int]) -> Array:
    """A row of the error and the seconds for each size. Short runs are repeated."""
    rows = []
    for cells in sizes:
        u0 = problem.exact(0, cells)
        seconds: list[float] = []
        while len(seconds) < 5 and sum(seconds) < 2:
            start = time.perf_counter()
            u = run(problem, u0)
            seconds.append(time.perf_counter() - start)
        rows.append([np.abs(u - problem.exact(problem.end, cells)).mean(), np.median(seconds)])
    return np.array(rows)


def seconds_for(curve: Array, errors: Array) -> Array:
    """From the power law that fits the curve."""
    law = np.polyfit(np.log(curve[:, 0]), np.log(curve[:, 1]), 1)
    return np.asarray(np.exp(np.polyval(law, np.log(errors))))


# The first has the limiter and the order in time of the classic solver.
OURS = {
    "upwindx, mc": partial(_upwindx, limiter="mc", method="ssprk2", threads=2),
    "upwindx, mc, one thread": partial(_upwindx, limiter="mc", method="ssprk2", threads=1),
    "upwindx, defaults": partial(_upwindx, limiter="minmod", method="ssprk3", threads=2),
}


def against_pyclaw() -> Iterator[Figure]:
    """It also draws the errors against the times."""
    figure, panels = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
    for panel, (name, problem) in zip(panels, PROBLEMS.items(), strict=True):
        sizes = list(problem.sizes)
        curves = {
            "PyClaw classic": curve_of(problem, partial(pyclaw, kind="Claw"), sizes),
            "SharpClaw": curve_of(problem, partial(pyclaw, kind="SharpClaw"), sizes[:2]),
        }
        errors = curves["PyClaw classic"][:, 0]
        best = np.min([seconds_for(curve, errors) for curve in curves.values()], axis=0)
        goals = {"upwindx, mc": 5, "upwindx, defaults": 1.2}
        for label, run in OURS.items():
            curves[label] = curve_of(problem, run, [*sizes, 2 * sizes[-1]])
            speeds = best / seconds_for(curves[label], errors)
            text = f"{name}: speed of {label} over the better PyClaw, least of {speeds.round(1)}"
            yield Figure(text, speeds.min(), goals.get(label, -np.inf))
        for label, curve in curves.items():
            panel.loglog(curve[:, 1], curve[:, 0], "o-", label=label)
        panel.set(title=name, xlabel="seconds", ylabel="L1 error")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    PLOT.parent.mkdir(exist_ok=True)
    figure.savefig(PLOT.with_name("accuracy.png"), dpi=90)
