"""Time integration."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from upwindx import _core
from upwindx._equations.model import Model
from upwindx._formula.functions import ArrayFunction
from upwindx._parallel.communication import ALONE, Alone, Ranks
from upwindx._parallel.slab import Slab
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._support.progress import Progress
from upwindx._time.solution import PartialSolution, Solution


def _output_times(t: ArrayLike) -> Array:
    times = np.atleast_1d(checks.finite_array("t", t))
    if times.ndim != 1 or times.size == 0:
        raise ValueError(f"t must be an end time or a list of times, not of shape {times.shape}")
    if times[0] < 0 or (np.diff(times) <= 0).any():
        raise ValueError(f"t must be non-negative and increasing, not {checks.describe(t)}")
    return times


def _require_one_call(ranks: Alone, facts: object) -> None:
    """Ranks that take different steps would wait for each other for ever."""
    if any(other != facts for other in ranks.everyone(facts)):
        raise ValueError("all ranks must call solve with the same grid, times and time steps")


def _first_frame(u0: Any, slab: Slab, frame: Array) -> Array:
    """The frame with u0 in it, or else u0 itself for the core to copy, on all threads."""
    if callable(u0):
        slab.grid._average_into(ArrayFunction("u0", u0), frame[slab.own])
        return frame
    data = slab.select("u0", u0)
    if (
        data.shape == frame.shape
        and data.dtype == float
        and data.flags.c_contiguous
        and data.flags.aligned
    ):
        return data
    frame[slab.own] = data
    return frame


def solve(
    model: Model,
    u0: ArrayLike | Callable[..., ArrayLike],
    t: ArrayLike,
    *,
    method: str = "ssprk3",
    dt: float | None = None,
    cfl: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    callback: Callable[[float, Array], object] | None = None,
    comm: Any = None,
) -> Solution:
    """Solves the model from time 0.

    Parameters
    ----------
    u0
        Cell averages, or a NumPy function of the coordinates, which is averaged over each cell.
    t
        The end time, or increasing output times. Each is met exactly.
    method
        "euler", "ssprk2", "ssprk3" or "ssprk104", of orders 1 to 4.
    dt, cfl
        The step, or its fraction of the method's stability bound. By default it is 0.9 of the
        bound, and less for a wide filter, so that the error falls as the grid is refined.
    threads
        By default OMP_NUM_THREADS, or all cores. It does not change a bit of the result.
    progress
        Whether to show a bar. By default it appears on long runs in terminals and notebooks.
    callback
        Called as callback(t, u) at each time in `t`, with a read-only view of that frame.
    comm
        An mpi4py communicator. All its ranks make the same call, and each gets some rows along x,
        which `gather()` joins. An array `u0` may be the whole grid, or just the rank's rows.
    """
    ranks = ALONE if comm is None else Ranks(comm)
    with ranks.together():
        checks.instance("model", model, Model, "Model(flux, filter, grid)")
        checks.choice("method", method, _core.method_orders())
        dt = None if dt is None else checks.positive("dt", dt)
        cfl = None if cfl is None else checks.positive("cfl", cfl)
        if threads is not None:
            threads = checks.integer("threads", threads, 1, _core.max_threads)
        if not isinstance(progress, bool | np.bool_ | None):
            raise TypeError(
                f"progress must be True, False or None, not {checks.describe(progress)}"
            )
        if callback is not None and not callable(callback):
            raise TypeError(
                f"callback must be a function of (t, u), not {checks.describe(callback)}"
            )
        asked = _output_times(t)
        times = np.concatenate([[0.0], asked[asked > 0]])

        _require_one_call(ranks, (model.grid.shape, times.tobytes(), method, dt, cfl))
        slab, arrays = Slab(model, method, threads, ranks), len(times) + _core.work_arrays(method)
        what = f"a run with {len(times)} frames of shape {model.grid.shape}"
        slab.require_memory(arrays, what, "use fewer output times or fewer cells")
        frames, passed = np.empty((len(times), *slab.shape)), np.zeros(len(times))
        start, own = _first_frame(u0, slab, frames[0]), frames[:, slab.own]

        def on_frame(k: int, at: _core.Position) -> None:
            passed[k] = next(iter(at.scalars), 0.0)
            if callback is not None and times[k] >= asked[0]:
                callback(float(times[k]), checks.read_only(own[k]))

        slab.require_engine_memory(arrays - 1)
        with contextlib.closing(
            Progress(float(times[-1]), progress if ranks.rank == 0 else False)
        ) as bar:
            stepping = method, dt, cfl, slab.threads
            steps = _core.solve(
                slab.compiled, start, times, frames, *stepping, bar, on_frame, slab.peers
            )
            bar.finish()
        passed = ranks.everyone(passed)[0]
    run = {"time": {"method": method, "dt": dt, "cfl": cfl}}
    if ranks.size == 1:
        return Solution(times, frames, steps, model, _run=run, _passed=passed)
    return PartialSolution(
        times, own, steps, model, _run=run, _passed=passed, _slab=slab, _frames=frames
    )
