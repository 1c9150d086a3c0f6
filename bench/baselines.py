"""Each workload as a skilled user would code it, for its own flux and filter alone."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
import scipy.fft
import scipy.ndimage

from bench import THREADS
from bench.timing import Array
from bench.workloads import Workload
from tests.tools import oracle

# stage(base, v, weight, out) sets out = (1 - weight) base + weight (v + dt L(v)).
Stage = Callable[[Array, Array, float, Array], None]
Run = Callable[[], Array]
_F = TypeVar("_F")


def compiled(**options: Any) -> Callable[[_F], _F]:
    return cast("Callable[[_F], _F]", numba.njit(fastmath=True, **options))


def ssprk3(stage: Stage, u0: Array, steps: int, euler: bool = False) -> Array:
    u = u0.copy()
    first, second = np.empty((2, *u.shape))
    for _ in range(steps):
        stage(u, u, 1.0, first)
        if not euler:
            stage(u, first, 1 / 4, second)
            stage(u, second, 2 / 3, first)
        u, first = first, u
    return u


def stepping(work: Workload, stage: Stage) -> Run:
    return partial(ssprk3, stage, work.data, work.steps, work.plain)


@compiled(parallel=True)
def _blend(base: Array, v: Array, weight: float, out: Array) -> None:
    for i in numba.prange(len(v)):
        for j in range(v.shape[1]):
            out[i, j] = base[i, j] + weight * (v[i, j] - base[i, j])


def rays(work: Workload) -> Iterator[tuple[Array, Array, Array]]:
    """For one of each pair ±n: n, its offsets j, and dt w W_j."""
    model = work.model()
    shape = getattr(oracle, work.filter.upper(), None)
    count, repeats = (work.directions // 2, 2) if work.directions else (len(work.shape), 1)
    for n, w in zip(model.measure.directions[:count], model.measure.weights, strict=False):
        taps = oracle.weights(shape, model.filter.alpha, n, model.grid.spacing)
        offsets, weights = np.array(list(taps)), np.array(list(taps.values()))
        kept = weights > 1e-15 * weights.max()
        yield n, offsets[kept], work.dt * repeats * w * weights[kept]


@compiled(inline="always")
def _burgers_cell(u: float, west: float, east: float, south: float, north: float) -> float:
    """Twice the net Engquist-Osher flux out of a cell."""
    entering = max(west, 0.0) ** 2 + max(south, 0.0) ** 2
    return 2 * u * abs(u) - entering + min(east, 0.0) ** 2 + min(north, 0.0) ** 2


@compiled(parallel=True)
def _local_stage(base: Array, v: Array, weight: float, out: Array, courant: float) -> None:
    rows, columns = v.shape
    keep, factor = 1 - weight, weight * courant / 2
    for i in numba.prange(rows):
        west, row, east = v[(i + rows - 1) % rows], v[i], v[(i + 1) % rows]
        start, target = base[i], out[i]
        for j in range(columns - 2):  # counting from 0 spares Numba its test for negative indices
            loss = _burgers_cell(row[j + 1], west[j + 1], east[j + 1], row[j], row[j + 2])
            target[j + 1] = keep * start[j + 1] + weight * row[j + 1] - factor * loss
        for j, after in ((0, 1), (columns - 1, 0)):
            loss = _burgers_cell(row[j], west[j], east[j], row[j - 1], row[after])
            target[j] = keep * start[j] + weight * row[j] - factor * loss


def numba_local(work: Workload) -> Run:
    return stepping(work, partial(_local_stage, courant=work.dt / work.h))


@compiled(parallel=True)
def _kpp_parts(u: Array, f: Array, angle: float, parts: Array) -> None:
    """g = sin(u + angle) has its variation from -π/2 on in closed form."""
    nx, ny = np.cos(angle), np.sin(angle)
    for i in numba.prange(len(u)):
        row, sines, cosines, up, down = u[i], f[0, i], f[1, i], parts[0, i], parts[1, i]
        for j in range(len(row)):
            g = nx * sines[j] + ny * cosines[j]
            turns = np.floor((row[j] + angle) * (1 / np.pi) + 0.5)
            falling = turns - 2 * np.floor(0.5 * turns)
            up[j] = turns + (1 - falling) * g
            down[j] = g - up[j]


@compiled(parallel=True)
def _add_ray(parts: Array, offsets: Array, weights: Array, halo: int, out: Array) -> None:
    for i in numba.prange(len(out)):
        target = out[i]
        for t in range(len(weights)):
            up = parts[0, halo + i - offsets[t, 0], halo - offsets[t, 1] :]
            down = parts[1, halo + i + offsets[t, 0], halo + offsets[t, 1] :]
            weight = weights[t]
            for j in range(len(target)):
                target[j] += weight * (up[j] - down[j])


@compiled(parallel=True)
def _burgers_parts(u: Array, parts: Array) -> None:
    for i in numba.prange(len(u)):
        row, up, down = u[i], parts[0, i], parts[1, i]
        for j in range(len(row)):
            up[j], down[j] = max(row[j], 0.0) ** 2 / 2, min(row[j], 0.0) ** 2 / 2


def numba_taps(work: Workload) -> Run:
    """For KPP in any direction, or for Burgers along the axes."""
    halo = int(work.width) + 1
    plan = [
        (np.arctan2(n[1], n[0]), np.vstack([j, [0, 0]]), np.append(w, -w.sum()))
        for n, j, w in rays(work)
    ]
    f, parts = np.empty((2, 2, *np.add(work.shape, 2 * halo)))

    def stage(base: Array, v: Array, weight: float, out: Array) -> None:
        u = np.pad(v, halo, mode="wrap")
        if work.kpp:
            np.sin(u, out=f[0])
            np.cos(u, out=f[1])
        else:
            _burgers_parts(u, parts)
        _blend(base, v, weight, out)
        for angle, offsets, weights in plan:
            if work.kpp:
                _kpp_parts(u, f, angle, parts)
            _add_ray(parts, offsets, weight * weights, halo, out)

    return stepping(work, stage)


@compiled()
def _recursion_stage(
    base: Array, v: Array, weight: float, out: Array, width: float, courant: float
) -> None:
    """The averages of u²/2 from each side, started far enough upwind to forget their start."""
    size, ratio, lead = len(v), np.exp(-1 / width), int(34 * width)
    gain = (1 - ratio) / 2
    left = right = 0.0
    for k in range(lead):
        left = ratio * left + gain * max(v[size - lead + k], 0.0) ** 2
        right = ratio * right + gain * min(v[lead - 1 - k], 0.0) ** 2
    for i in range(size):
        before, left = left, ratio * left + gain * max(v[i], 0.0) ** 2
        out[i] = v[i] + courant * (before - left)
    start, values, target = base[::-1], v[::-1], out[::-1]
    for i in range(size):
        before, right = right, ratio * right + gain * min(values[i], 0.0) ** 2
        target[i] = (1 - weight) * start[i] + weight * (target[i] + courant * (right - before))


def numba_recursion(work: Workload) -> Run:
    return stepping(work, partial(_recursion_stage, width=work.width, courant=work.dt / work.h))


def burgers_kernel(work: Workload) -> Array:
    """K, on the grid, such that dt L(u) is K convolved with max(u, 0)², minus K correlated with
    min(u, 0)². All directions add up to it."""
    kernel = np.zeros(work.shape)
    for n, offsets, weights in rays(work):
        cells = (offsets if n.sum() > 0 else -offsets) % work.shape
        np.add.at(kernel, tuple(cells.T), abs(n.sum()) * weights / 2)
    kernel.flat[0] -= kernel.sum()
    return kernel


def scipy_fft(work: Workload) -> Run:
    symbol = scipy.fft.rfftn(burgers_kernel(work))
    symbols = symbol, -symbol.conj()

    def stage(base: Array, v: Array, weight: float, out: Array) -> None:
        spectra = []
        for clip, factor in zip((np.maximum, np.minimum), symbols, strict=True):
            np.square(clip(v, 0, out=out), out=out)
            spectra.append(scipy.fft.rfftn(out, workers=THREADS))
            spectra[-1] *= factor
        spectra[0] += spectra[1]
        change = scipy.fft.irfftn(spectra[0], work.shape, overwrite_x=True, workers=THREADS)
        change += v
        change -= base
        change *= weight
        np.add(base, change, out=out)

    return stepping(work, stage)


def scipy_ndimage(work: Workload) -> Run:
    """Euler steps with a short kernel."""
    halo = max(1, int(work.width))
    near = np.arange(-halo, halo + 1)
    kernel = burgers_kernel(work)[np.ix_(near, near)]

    def stage(base: Array, v: Array, weight: float, out: Array) -> None:
        scipy.ndimage.convolve(np.maximum(v, 0) ** 2, kernel, output=out, mode="wrap")
        out -= scipy.ndimage.correlate(np.minimum(v, 0) ** 2, kernel, mode="wrap")
        out += v

    return stepping(work, stage)
