"""Transport against the same schemes in Numba and SciPy, and its peak memory."""

import multiprocessing
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numba
import numpy as np
import scipy.fft

import upwindx as ux
from bench import THREADS, traffic
from bench.baselines import Stage, compiled, ssprk3
from bench.footprint import peak_growth
from bench.timing import Array, Figure, in_turn, ratio


@compiled(inline="always")
def _half_slope(before: float, here: float, after: float) -> float:
    """By the MC limiter."""
    back, forth = here - before, after - here
    central = (back + forth) / 4
    return max(min(back, forth, central), min(max(back, forth, central), 0.0))


@compiled(inline="always")
def _outflow(far: float, near: float, here: float, next: float, last: float, speed: float) -> float:
    """Through both faces of a cell along one axis, along which the speed is constant."""
    own = _half_slope(near, here, next)
    if speed > 0:
        return speed * (here + own - near - _half_slope(far, near, here))
    return speed * (next - _half_slope(here, next, last) - here + own)


@compiled(parallel=True)
def _rotate(courant: float, x: Array, base: Array, v: Array, weight: float, out: Array) -> None:
    n = len(x)
    for i in numba.prange(n):
        z = np.empty(n + 4)
        for j in range(n):
            a, b, c, d = v[i - 2, j], v[i - 1, j], v[(i + 1) % n, j], v[(i + 2) % n, j]
            e, f, g, h = v[i, j - 2], v[i, j - 1], v[i, (j + 1) % n], v[i, (j + 2) % n]
            row, old, new, xi, xj = v[i, j], base[i, j], out[i, j], x[i], x[j]
            for k in range(n):
                z[k + 2] = row[k]
            z[0], z[1], z[n + 2], z[n + 3] = row[n - 2], row[n - 1], row[0], row[1]
            for k in range(n):
                u = row[k]
                loss = _outflow(a[k], b[k], u, c[k], d[k], x[k] - xj)
                loss += _outflow(e[k], f[k], u, g[k], h[k], xi - x[k])
                loss += _outflow(z[k], z[k + 1], u, z[k + 3], z[k + 4], xj - xi)
                new[k] = old[k] + weight * (u - courant * loss - old[k])


@compiled(inline="always")
def _crossing(left: float, right: float, speed: float) -> float:
    demand = min(left if speed > 0 else right, 0.5)
    supply = max(right if speed > 0 else left, 0.5)
    return speed * (demand * (1 - demand) + supply * (1 - supply) - 0.25)


@compiled(parallel=True)
def _steer(gx: Array, gy: Array) -> None:
    """Turns the gradient into half the velocity, in place."""
    for i in numba.prange(len(gx)):
        p, q = gx[i], gy[i]
        for j in range(len(p)):
            push = 0.2 / np.sqrt(1 + p[j] * p[j] + q[j] * q[j])
            p[j], q[j] = 0.3 - push * p[j], 0.4 - push * q[j]


@compiled(parallel=True)
def _walk(
    courant: float, vx: Array, vy: Array, base: Array, v: Array, weight: float, out: Array
) -> None:
    n = len(v)
    for i in numba.prange(n):
        u, below, above, old, new = v[i], v[i - 1], v[(i + 1) % n], base[i], out[i]
        p, p_below, p_above, q = vx[i], vx[i - 1], vx[(i + 1) % n], vy[i]
        along = np.empty(n + 1)
        along[0] = along[n] = _crossing(u[n - 1], u[0], q[n - 1] + q[0])
        for j in range(n - 1):
            along[j + 1] = _crossing(u[j], u[j + 1], q[j] + q[j + 1])
        for j in range(n):
            gain = _crossing(below[j], u[j], p_below[j] + p[j]) + along[j] - along[j + 1]
            gain -= _crossing(u[j], above[j], p[j] + p_above[j])
            new[j] = old[j] + weight * (u[j] + courant * gain - old[j])


@dataclass
class Problem:
    model: Callable[[], ux.Transport]
    stage: Stage
    data: Array
    dt: float
    steps: int

    def solve(self) -> Array:
        end = self.steps * self.dt
        return ux.solve(self.model(), self.data, end, dt=self.dt, progress=False).final


def rotation(n: int = 192) -> Problem:
    grid = ux.Grid((n,) * 3, [(0, 1)] * 3)
    x, y, z = np.ix_(*grid.centers)
    ball = np.where((x - 0.4) ** 2 + (y - 0.6) ** 2 + (z - 0.6) ** 2 < 0.04, 1.0, 0.0)
    velocity = "z - y", "x - z", "y - x"
    model = partial(ux.Transport, "u", velocity, grid, boundary="periodic", order=2, limiter="mc")
    stage = partial(_rotate, 0.15, grid.centers[0].copy())
    return Problem(model, stage, ball + np.sin(2 * np.pi * (x + y + z)), 0.15 / n, 10)


def crowd(n: int = 2048) -> Problem:
    """The script takes the gradient by FFT and V in the cells, so the two differ by O(h²)."""
    grid, bump = ux.Grid((n, n), [(0, 1)] * 2), ux.filters.gaussian(8 / n)
    x, y = np.ix_(*grid.centers)
    waves = np.ix_(2 * np.pi * np.fft.fftfreq(n), 2 * np.pi * np.fft.rfftfreq(n))
    symbols = [1j * n * k * np.exp(-32 * (waves[0] ** 2 + waves[1] ** 2)) for k in waves]

    def stage(base: Array, v: Array, weight: float, out: Array) -> None:
        with scipy.fft.set_workers(THREADS):
            modes = scipy.fft.rfft2(v)
            gx, gy = (scipy.fft.irfft2(symbol * modes, overwrite_x=True) for symbol in symbols)
        _steer(gx, gy)
        _walk(0.05, gx, gy, base, v, weight, out)

    velocity = [f"{v} - 0.4*{g}/sqrt(1 + gx^2 + gy^2)" for v, g in ((0.6, "gx"), (0.8, "gy"))]
    slopes = {"gx": ux.kernels.gradient(bump, 0), "gy": ux.kernels.gradient(bump, 1)}
    model = partial(ux.Transport, "u*(1 - u)", velocity, grid, averages=slopes, boundary="periodic")
    data = 0.5 + 0.3 * np.sin(2 * np.pi * x) * np.cos(4 * np.pi * y)
    return Problem(model, stage, data, 0.05 / n, 4)


# Each with its goal, and the share of the change in u by which the two sides may differ.
PROBLEMS = {"rotation-3d": (rotation, 1.5, 1e-8), "crowd-2d": (crowd, 3, 1e-3)}


def _peak(name: str) -> tuple[float, float]:
    """In grid arrays beyond the two frames, and its goal."""
    problem = PROBLEMS[name][0]()
    size = problem.data.nbytes
    return peak_growth(problem.solve) / size - 2, 6 + 2 * len(
        problem.model().averages
    ) + 200e6 / size


def _look_ahead(filter: ux.Filter, u0: Array) -> Array:
    grid, averages = ux.Grid(u0.size, (0, 1)), {"w": ux.kernels.ahead(filter)}
    model = ux.Transport("u", "1 - w", grid, averages=averages, boundary="periodic")
    end = traffic.STEPS * traffic.DT
    return ux.solve(model, u0, end, method="euler", dt=traffic.DT, progress=False).final


def against_scripts() -> Iterator[Figure]:
    for name, (make, goal, allowed) in PROBLEMS.items():
        problem = make()
        script = partial(ssprk3, problem.stage, problem.data, problem.steps)
        expected = script()
        scale = np.abs(expected - problem.data).max()
        np.testing.assert_allclose(problem.solve(), expected, rtol=0, atol=allowed * scale)
        theirs, ours = in_turn(script, problem.solve)
        yield Figure(f"{name}: speed over the script", ratio(theirs, ours), least=goal)
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            arrays, most = pool.apply(_peak, [name])
        yield Figure(f"{name}: grid arrays beyond the frames", arrays, most=round(most, 1))
    u0 = traffic.wave(traffic.CELLS)
    for name, (filter, _) in traffic.FILTERS.items():
        runs = partial(_look_ahead, filter, u0), partial(traffic.drive, filter, u0)
        np.testing.assert_allclose(runs[0](), runs[1](), atol=1e-10)
        yield Figure(f"{name}: time of Transport over LookAhead", ratio(*in_turn(*runs)))
