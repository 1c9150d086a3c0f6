"""How the cost depends on the filter's width, the engine and the number of cells."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import upwindx as ux
from bench.footprint import peak_arrays
from bench.timing import Figure, in_turn, ratio
from bench.workloads import WORKLOADS, Workload

PLOT = Path("build/width.png")


def _engines(work: Workload) -> dict[str, ux.Model]:
    """The engines that can serve, less a direct sum that is hopeless."""
    models = {"fft": work.model(engine="fft")}
    if work.filter == "box" or work.width * (1 if work.filter == "triangular" else 8) < 2100:
        models["direct"] = work.model(engine="direct")
    with contextlib.suppress(ValueError):
        models["recursive"] = work.model(engine="recursive")
    return models


def _draw(costs: dict[tuple[str, str], dict[float, float]]) -> None:
    from matplotlib.figure import Figure as Picture

    picture = Picture(figsize=(9, 3.6), layout="constrained")
    panels = dict(
        zip(("exponential", "gaussian"), picture.subplots(1, 2, sharey=True), strict=True)
    )
    for (name, engine), points in costs.items():
        color = f"C{['direct', 'recursive', 'fft'].index(engine)}"
        panels[name].loglog(list(points), list(points.values()), "o-", color=color, label=engine)
    for name, panel in panels.items():
        panel.set(title=f"{name} filter, 2²⁰ cells", xlabel="filter width α/h", ylim=(0.5, 100))
        panel.grid(alpha=0.3)
        panel.legend()
    panels["exponential"].set_ylabel("ns per cell and stage")
    PLOT.parent.mkdir(exist_ok=True)
    picture.savefig(PLOT, dpi=100)
    print(f"          wrote {PLOT}")


def width() -> Iterator[Figure]:
    costs: dict[tuple[str, str], dict[float, float]] = {}
    for name, goal in (("exponential", 1.3), ("gaussian", 3)):
        works = [Workload((2**20,), name, 4.0**k, 20) for k in range(-1, 8)]
        narrow, wide = in_turn(*(partial(w.solve, w.model()) for w in (works[3], works[7])))
        label = f"{name}: cost at α = {works[7].width:g}h over that at {works[3].width:g}h"
        yield Figure(label, ratio(wide, narrow), most=goal)
        for work in works:
            for engine, model in _engines(work).items():
                short = replace(work, steps=2) if engine == "direct" and work.width > 8 else work
                seconds = in_turn(partial(short.solve, model), rounds=3)
                costs.setdefault((name, engine), {})[work.width] = short.nanoseconds(seconds)
    _draw(costs)


def directions() -> Iterator[Figure]:
    for name, flux in {
        "is b φ(u)": ux.fluxes.from_expression("sin(2*u)", "1 - 3*sin(2*u)"),
        "has few sonic points": ux.fluxes.from_expression("2*u + u^2/100", "u"),
    }.items():
        works = [Workload((1024, 1024), "gaussian", 8, 12, count) for count in (16, 128)]
        few, many = in_turn(*(partial(w.solve, w.model(flux)) for w in works), rounds=3)
        yield Figure(f"cost of 128 directions over 16, for a flux that {name}", ratio(many, few))


def _sweep() -> Iterator[Workload]:
    for shape, steps, widths in (
        ((3000,), 3000, (1.5, 6, 24, 200)),
        ((2**19,), 16, (0.3, 1.5, 6, 24, 100, 1500)),
        ((700, 700), 8, (0.3, 1.5, 6, 24)),
        ((90, 90, 90), 4, (0.3, 1.5, 6)),
    ):
        for name in ("box", "triangular", "exponential", "gaussian"):
            yield from (Workload(shape, name, size, steps) for size in widths)
    for size in (1.5, 3, 6, 12, 24, 48):
        for count in (6, 32):
            for kpp in (False, True):
                yield Workload((700, 700), "triangular", size, 4, count, kpp)
    yield from (Workload((90, 90, 90), "triangular", size, 3, 32) for size in (1.5, 3, 6, 12))


def automatic_choice() -> Iterator[Figure]:
    """Prints the cases in which another engine is faster than the one chosen."""
    worst, works = 1.0, list(_sweep())
    for work in works:
        models, chosen = _engines(work), work.model().engine
        runs = in_turn(*(partial(work.solve, model) for model in models.values()), rounds=3)
        seconds = dict(zip(models, runs, strict=True))
        loss = max(ratio(seconds[chosen], other) for other in runs)
        worst = max(worst, loss)
        if loss > 1.1:
            times = ", ".join(f"{name} {work.nanoseconds(s):.2f}" for name, s in seconds.items())
            print(f"{loss:8.3g}  {work}: chose {chosen}; {times} ns", flush=True)
    yield Figure(f"auto over the best engine, at worst in {len(works)} cases", worst, most=1.3)


def size() -> Iterator[Figure]:
    for name, base in WORKLOADS.items():
        if name == "small-1d":
            continue
        shapes = [(10**6,), (10**7,)] if len(base.shape) == 1 else [(1000, 1000), (3162, 3162)]
        small, large = (replace(base, shape=shape) for shape in shapes)
        few, many = in_turn(*(partial(w.solve, w.model()) for w in (small, large)), rounds=3)
        cells = math.prod(large.shape) / math.prod(small.shape)
        yield Figure(
            f"{name}: time per cell at 1e7 cells over 1e6", ratio(many, few) / cells, most=1.5
        )
        growth = (peak_arrays(large) + 2) / (peak_arrays(small) + 2)
        yield Figure(f"{name}: memory per cell, frames included", growth, most=1.5)


def _build(work: Workload, filter: ux.Filter | None = None) -> None:
    work.model(filter=filter).max_time_step(work.data)  # the weights are computed on first use


def _small_problem(filter: str) -> None:
    model = ux.Model(ux.fluxes.burgers(), getattr(ux.filters, filter)(0.05), ux.Grid(200, (-1, 1)))
    ux.solve(model, lambda x: -np.sin(np.pi * x), 1.0)


def setup() -> Iterator[Figure]:
    for name, work in {
        "a Gaussian of 512 cells": Workload((10**6,), "gaussian", 512, 1),
        "a Gaussian of 250,000 cells": Workload((10**6,), "gaussian", 250_000, 1),
        "a Gaussian of 3e6 cells": Workload((10**6,), "gaussian", 3e6, 1),
        "an exponential of 250,000 cells": Workload((10**6,), "exponential", 250_000, 1),
        "a Gaussian of 64 cells and 64 directions": Workload((1000, 1000), "gaussian", 64, 1, 64),
        "a Gaussian of 8 cells and 200 directions": Workload((100,) * 3, "gaussian", 8, 1, 200),
    }.items():
        seconds = np.median(in_turn(partial(_build, work), rounds=3))
        yield Figure(
            f"seconds to build 1e6 cells in {len(work.shape)}D with {name}", float(seconds), most=1
        )
    heavy = Workload((10**6,), "dirac", 0, 1)
    seconds = np.median(in_turn(partial(_build, heavy, ux.filters.algebraic(0.01, 2.1)), rounds=3))
    yield Figure("seconds to build 1e6 cells in 1D with a tail like r^-2.1", float(seconds), most=1)
    for name in ("exponential", "gaussian"):
        seconds = np.median(in_turn(partial(_small_problem, name), rounds=9))
        yield Figure(
            f"ms to build and solve 200 cells, {name} filter", 1e3 * float(seconds), most=10
        )
