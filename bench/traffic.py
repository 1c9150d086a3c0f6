"""The look-ahead model against the same scheme in NumPy and SciPy."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.signal import oaconvolve

import upwindx as ux
from bench.timing import Array, Figure, in_turn, ratio

CELLS, REACH, STEPS = 100_000, 1000, 100
H = 1 / CELLS
DT = 0.9 * H
# Each filter, and its mass up to r α. The last is not piecewise linear, so it needs the FFT.
FILTERS: dict[str, tuple[ux.Filter, Callable[[Array], Array]]] = {
    "box": (ux.filters.box(REACH * H), lambda r: r),
    "triangular": (ux.filters.triangular(REACH * H), lambda r: r * (2 - r)),
    "parabolic": (
        ux.filters.from_callable(lambda r: 1 - r**2, REACH * H, support=1),
        lambda r: r * (3 - r**2) / 2,
    ),
}


def _script(convolve: Callable[..., Array], masses: Array, u0: Array) -> Array:
    """Euler steps on a ring with V = 1 - ρ. It keeps its ghost cells in place between the steps."""
    wide, flow, kernel = np.empty(CELLS + REACH + 1), np.empty(CELLS + 1), masses[::-1].copy()
    rho = wide[1 : CELLS + 1]
    rho[:] = u0
    for _ in range(STEPS):
        wide[0], wide[CELLS + 1 :] = rho[-1], rho[:REACH]
        np.subtract(DT / H, convolve(wide[1:], DT / H * kernel, "valid"), out=flow)
        flow *= wide[: CELLS + 1]
        rho -= flow[1:]
        rho += flow[:-1]
    return rho


def wave(cells: int) -> Array:
    x = (np.arange(cells) + 0.5) / cells
    return np.asarray(0.4 + 0.3 * np.sin(2 * np.pi * x) + 0.2 * (abs(x - 0.6) < 0.1))


def drive(
    filter: ux.Filter,
    u0: Array,
    threads: int | None = None,
    steps: int = STEPS,
    method: str = "euler",
) -> Array:
    grid, dt = ux.Grid(u0.size, (0, 1)), DT * CELLS / u0.size
    model = ux.traffic.LookAhead("greenshields", filter, grid, boundary="periodic")
    end = steps * dt
    return ux.solve(model, u0, end, method=method, dt=dt, threads=threads, progress=False).final


def against_scripts() -> Iterator[Figure]:
    u0 = wave(CELLS)
    for name, (filter, mass) in FILTERS.items():
        masses = np.diff(mass(np.linspace(0, 1, REACH + 1)))
        runs = [partial(drive, filter, u0, threads) for threads in (None, 1)]
        runs += [partial(_script, convolve, masses, u0) for convolve in (np.convolve, oaconvolve)]
        for run in runs[1:]:
            np.testing.assert_allclose(run(), runs[0](), atol=1e-10)
        seconds = in_turn(*runs, rounds=7)
        ours, _, plain, scipy = (f"{1e3 * s / STEPS:.2f}" for s in np.median(seconds, axis=1))
        best = seconds[2:].min(axis=0)
        label = f"{name}: {ours} ms a step, against convolve {plain} and oaconvolve {scipy}"
        yield Figure(label, ratio(best, seconds[0]), least=6)
        yield Figure(f"{name}: the same on one thread", ratio(best, seconds[1]))
