"""upwindx beside hand-written code, and beside itself."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import upwindx as ux
from bench import baselines
from bench.baselines import Run
from bench.timing import Figure, in_turn, ratio
from bench.workloads import WORKLOADS, Workload

RIVALS = {
    "local-2d": (baselines.numba_local, 2),
    "exponential-1d": (baselines.numba_recursion, 4),
    "small-1d": (baselines.numba_recursion, 3),
    "gaussian-1d": (baselines.scipy_fft, 18),
    "wide-2d": (baselines.scipy_fft, 5),
    "kpp-2d": (baselines.numba_taps, 4),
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


def odd_sizes() -> Iterator[Figure]:
    """Grids and filters that are no powers of two: round numbers, and primes."""
    for name, shape, width in (
        ("gaussian-1d", (10**6,), 500),
        ("gaussian-1d", (1_100_009,), 547.3),
        ("wide-2d", (2000, 2000), 7.7),
        ("wide-2d", (2111, 1999), 8.3),
    ):
        works = replace(WORKLOADS[name], shape=shape, width=width), WORKLOADS[name]
        odd, even = in_turn(*(partial(w.solve, w.model()) for w in works), rounds=9)
        label = f"{name}: cost per cell on {shape} with α = {width}h, over the workload's own"
        yield Figure(label, ratio(odd / works[0].data.size, even / works[1].data.size), most=1.2)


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


def _diagnostics(work: Workload) -> Figure:
    model, u, tools = work.model(), work.data, ux.diagnostics
    solution = ux.solve(model, u, work.dt, dt=work.dt)
    calls: dict[str, Callable[[], object]] = {
        "mass": lambda: tools.mass(u, model),
        "bounds": lambda: tools.bounds(u),
        "total_variation": lambda: tools.total_variation(u, model),
        "l1_distance": lambda: tools.l1_distance(u, solution.final, model),
        "total_entropy": lambda: tools.total_entropy(u, np.exp, model),
        "entropy_balance of u²": lambda: tools.entropy_balance(model, u, np.square),
        "entropy_balance of |u - k|": lambda: tools.entropy_balance(model, u, tools.kruzhkov(0.3)),
        "lipschitz_growth": lambda: tools.lipschitz_growth(solution),
        "time_continuity": lambda: tools.time_continuity(solution),
        "check": solution.check,
    }
    rhs, *others = in_turn(lambda: model.rhs(u), *calls.values(), rounds=7)
    costs = {name: ratio(seconds, rhs) for name, seconds in zip(calls, others, strict=True)}
    worst = max(costs, key=costs.__getitem__)
    label = f"{work.filter} in {len(work.shape)}D: the dearest, {worst}, in evaluations of rhs"
    return Figure(label, costs[worst], most=10)


def diagnostics() -> Iterator[Figure]:
    for work in (
        Workload((1000, 1000), "dirac", 0, 1),
        WORKLOADS["exponential-1d"],
        WORKLOADS["gaussian-1d"],
        WORKLOADS["kpp-2d"],
        Workload((1000, 1000), "gaussian", 8, 1, 64),
    ):
        yield _diagnostics(work)
