"""upwindx beside hand-written code, and beside itself."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import upwindx as ux
from bench import baselines
from bench.baselines import Run
from bench.timing import Figure, in_turn, ratio
from bench.workloads import WORKLOADS, Workload

RIVALS = {
    "local-2d": (baselines.numba_local, 1.5),
    "exponential-1d": (baselines.numba_recursion, 3),
    "small-1d": (baselines.numba_recursion, 1.5),
    "gaussian-1d": (baselines.scipy_fft, 5),
    "wide-2d": (baselines.scipy_fft, 2.5),
    "kpp-2d": (baselines.numba_taps, 2.5),
}


def compare(name: str, work: Workload, rival: Callable[[Workload], Run], goal: float) -> Figure:
    model = work.model()
    runs = rival(work), partial(work.solve, model)
    gap = np.abs(runs[0]() - runs[1]()).max()
    if not gap < 1e-8:
        raise SystemExit(f"{name}: upwindx and {rival.__name__} differ by {gap:.0e}")
    theirs, ours = in_turn(*runs)
    times = f"{work.nanoseconds(ours):.2f} against {work.nanoseconds(theirs):.2f} ns"
    return Figure(
        f"{name}: speed of {model.engine} over {rival.__name__}, {times}", ratio(theirs, ours), goal
    )


def against_baselines() -> Iterator[Figure]:
    for name, (baseline, goal) in RIVALS.items():
        yield compare(name, WORKLOADS[name], baseline, goal)


def own_flux() -> Iterator[Figure]:
    for name, flux in (
        ("local-2d", ux.fluxes.from_expression("u^2/2", "0.5*u*u")),
        ("wide-2d", ux.fluxes.from_callable(lambda u: u**2 / 2, lambda u: 1 + 0.5 * u * u)),
        ("kpp-2d", ux.fluxes.from_callable(lambda u: np.sin(u), lambda u: np.sin(u + np.pi / 2))),
    ):
        work = WORKLOADS[name]
        own, built_in = in_turn(*(partial(work.solve, work.model(f)) for f in (flux, None)))
        label = f"{name}: cost of a user's flux over the built-in one"
        yield Figure(label, ratio(own, built_in), most=1.5)


def threads() -> Iterator[Figure]:
    work = WORKLOADS["kpp-2d"]
    one, two = in_turn(*(partial(work.solve, work.model(), count) for count in (1, 2)), rounds=9)
    yield Figure("kpp-2d: speed of two threads over one", ratio(one, two), 1.7)
