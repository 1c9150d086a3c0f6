"""Time integration."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from upwindx import _core
from upwindx._equations.frames import Frames, settings_of, species_order
from upwindx._equations.model import Model, definition_of
from upwindx._equations.setup import ALONE, Alone, Setup
from upwindx._formula.series import Series, gap_in
from upwindx._mesh.grid import average_into, function_on
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._support.clock import Clock
from upwindx._support.progress import Progress
from upwindx._time.solution import PartialSolution, Solution


def _output_times(t: ArrayLike, start: float) -> Array:
    times = np.atleast_1d(checks.finite_array("t", t))
    if times.ndim != 1 or times.size == 0:
        raise ValueError(f"t must be an end time or a list of times, not of shape {times.shape}")
    if times[0] < start or (np.diff(times) <= 0).any():
        least = "non-negative" if start == 0 else f"no earlier than the start, {start:.15g},"
        raise ValueError(f"t must be {least} and increasing, not {checks.describe(t)}")
    return times


def _going_on(u0: Any, start: float | None, model: Model) -> tuple[Any, float]:
    """The data and the time to start from."""
    first = 0.0
    if isinstance(u0, Frames):
        if (grid := u0.model.grid) != model.grid:
            raise ValueError(f"u0 is a solution on {grid}, but the model is on {model.grid}")
        species_order(u0.model.species, model.species)
        first, u0 = u0.t[-1], {name: u0[name][-1] for name in model.species} or u0.u[-1]
    return u0, checks.finite("start", first if start is None else start)


def _require_one_call(ranks: Alone, facts: object) -> None:
    """Ranks that take different steps would wait for each other for ever."""
    if any(other != facts for other in ranks.everyone(facts)):
        raise ValueError("all ranks must call solve with the same grid, times and time steps")


def _ranks(comm: Any) -> Alone:
    if comm is None:
        return ALONE
    from upwindx._parallel.communication import Ranks

    return Ranks(comm)


def _fill(name: str, u0: Any, setup: Setup, own: Array) -> None:
    if isinstance(u0, Series):
        raise TypeError(f"{name} must be data in space, not a Series; call that at the start time")
    if callable(u0) or isinstance(u0, str):
        average_into(setup.grid, function_on(setup.grid, name, u0), own)
    elif checks.real_array(name, u0).ndim == 0:
        own.fill(checks.finite(name, u0))
    else:
        own[...] = setup.select(name, u0)


def _first_frame(u0: Any, setup: Setup, frame: Array) -> Array:
    """The frame with u0 in it, or else u0 itself for the core to copy, on all threads."""
    whole = type(u0) is np.ndarray and u0.shape == frame.shape and setup.ranks.size == 1
    if whole and u0.dtype == float and u0.flags.c_contiguous and u0.flags.aligned:
        return np.asarray(u0)
    names = [f"u0[{name!r}]" for name in setup.model.species] or ["u0"]
    given = setup.definition.per_species("u0", u0)
    for name, data, own in zip(names, given, setup.each(frame[setup.own]), strict=True):
        _fill(name, data, setup, own)
    return frame


def _check_hooks(progress: object, **functions: object) -> None:
    if not isinstance(progress, bool | np.bool_ | None):
        raise TypeError(f"progress must be True, False or None, not {checks.describe(progress)}")
    for name, function in functions.items():
        if function is not None and not callable(function):
            raise TypeError(f"{name} must be a function of (t, u), not {checks.describe(function)}")


def _is_true(answer: Any) -> bool:
    if np.size(answer) != 1:
        raise ValueError("until must return True or False, not an array; use .any() or .all()")
    return bool(answer)


class _Output:
    """The frames of a run, as they come."""

    def __init__(self, setup: Setup, times: Array, stepping: dict[str, Any], units: Any) -> None:
        self._setup, self._times = setup, times
        self._run = {"time": {**stepping, "start": float(times[0]) or None}}
        self._run |= {"units": units} if units else {}
        self._scalars = np.empty((len(times), setup.definition.layout.size))
        self.frames = np.empty((len(times), *setup.shape))
        self.count = self._steps = 0

    def add(self, at: _core.Position) -> Array:
        """Returns the own rows of the new frame."""
        self._scalars[self.count] = self._setup.whole_scalars(at.scalars)
        self.count, self._steps = self.count + 1, at.steps
        return checks.read_only(self.frames[self.count - 1][self._setup.own])

    def solution(self) -> Solution:
        setup, times, frames = self._setup, self._times[: self.count], self.frames[: self.count]
        known: dict[str, Any] = {"_run": self._run, "_scalars": self._scalars[: self.count]}
        if setup.ranks.size == 1:
            return Solution(times, frames, self._steps, setup.model, **known)
        known |= {"_slab": setup, "_frames": frames}
        return PartialSolution(times, frames[setup.own], self._steps, setup.model, **known)

    def attach_to(self, error: BaseException) -> None:
        with contextlib.suppress(AttributeError):  # an exception can be frozen
            error.solution = self.solution()  # type: ignore[attr-defined]
            if self.count > 1:
                end = self._times[self.count - 1]
                error.add_note(f"The frames up to t = {end:.12g} are in this exception's .solution")


def solve(
    model: Model,
    u0: ArrayLike | Callable[..., ArrayLike] | Mapping[str, Any] | Solution,
    t: ArrayLike,
    *,
    method: str | None = None,
    dt: float | None = None,
    cfl: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    callback: Callable[[float, Array], object] | None = None,
    comm: Any = None,
    start: float | None = None,
    until: Callable[[float, Array], object] | None = None,
) -> Solution:
    """Solves the model.

    If the run fails or is interrupted, the exception has the frames so far as its `solution`.

    Parameters
    ----------
    u0
        A number; cell averages; a formula or NumPy function of the coordinates, which is averaged
        over each cell; or a `Solution`, to go on from its last frame and time. For species, a
        dict of these by name.
    t
        The end time, or increasing output times. Each is met exactly.
    method
        "euler", "ssprk2", "ssprk3" or "ssprk104", of orders 1 to 4. The default is "ssprk3", or
        "ssprk104" for a model of order 5.
    dt, cfl
        The step, or its fraction of the method's stability bound. By default it is 0.9 of the
        bound, and less for a wide filter or at order 5, so that the error falls as the grid is
        refined. Steps end on the jumps of boundary values and sources, and but for a `dt`, follow
        how fast those vary.
    threads
        By default OMP_NUM_THREADS, or all cores. It does not change a bit of the result.
    progress
        Whether to show a bar. By default it appears on long runs in terminals and notebooks.
    callback
        Called as callback(t, u) at each time in `t`, with a read-only view of that frame.
    comm
        An mpi4py communicator. All its ranks make the same call, and each gets some rows along x,
        which `gather()` joins. An array `u0` may be the whole grid, or just the rank's rows.
    start
        The time of `u0`: 0, or that of a `Solution`. A clock time such as 1.7e9 loses no accuracy.
    until
        Called like `callback`. The run ends at the first time in `t` at which it is true.
    """
    return run(model, u0, t, method, dt, cfl, threads, progress, callback, comm, start, until)


def run(
    model: Model,
    u0: Any,
    t: ArrayLike,
    method: str | None,
    dt: float | None,
    cfl: float | None,
    threads: int | None,
    progress: bool | None,
    callback: Callable[[float, Array], object] | None,
    comm: Any,
    start: float | None,
    until: Callable[[float, Array], object] | None,
    make_tape: Callable[[_core.Equation], _core.Tape] | None = None,
) -> Solution:
    """As `solve`. A tape gets what a reverse pass needs."""
    ranks = _ranks(comm)
    kept: _Output | None = None
    try:
        with ranks.together():
            checks.instance("model", model, Model, "Model(flux, filter, grid)")
            method = definition_of(model).default_method if method is None else method
            checks.choice("method", method, _core.method_orders())
            dt = None if dt is None else checks.positive("dt", dt)
            cfl = None if cfl is None else checks.positive("cfl", cfl)
            if threads is not None:
                threads = checks.integer("threads", threads, 1, _core.max_threads)
            _check_hooks(progress, callback=callback, until=until)
            data, first = _going_on(u0, start, model)
            asked = _output_times(t, first)
            times = np.concatenate([[first], asked[asked > first]])
            span, clock = (first, float(times[-1])), Clock(first)
            for place, series in definition_of(model).series().items():
                if gap := gap_in(series, *span):
                    name = place.strip("[]").replace("]", "")
                    checks.warn(f"the Series for {name} {gap}; its end values are used beyond that")

            call = model.grid.shape, times.tobytes(), method, dt, cfl, not until
            _require_one_call(ranks, call)
            setup = ranks.set_up(model, method, threads)
            per_frame = 1 + sum(each.kind == "per_cell" for each in setup.definition.layout.scalars)
            arrays = len(times) * per_frame + _core.work_arrays(method)
            what = f"a run with {len(times)} frames of shape {model.grid.shape}"
            setup.require_memory(arrays, what, "use fewer output times or fewer cells")
            setup.require_engine_memory(setup.bare, arrays)
            units = settings_of(u0).get("units") if isinstance(u0, Frames) else None
            kept = _Output(setup, times, {"method": method, "dt": dt, "cfl": cfl}, units)
            values = _first_frame(data, setup, kept.frames[0])
            equation = setup.compile(span, values)
            setup.require_engine_memory(equation, arrays - 1)

            def on_frame(k: int, at: _core.Position) -> bool:
                u = kept.add(at)
                if times[k] < asked[0]:
                    return True
                if callback is not None:
                    callback(float(times[k]), u)
                return until is None or not any(ranks.everyone(_is_true(until(float(times[k]), u))))

            tape = make_tape(equation) if make_tape else None
            show = progress if ranks.rank == 0 else False
            with contextlib.closing(Progress(span[1], show, first)) as bar, clock.errors():
                stepping = method, dt, cfl, setup.threads
                hooks = bar, on_frame, setup.peers, clock.warn
                _core.solve(equation, values, times - first, kept.frames, *stepping, *hooks, tape)
                bar(times[kept.count - 1] - first)
    except BaseException as error:
        if kept is not None and kept.count > 0:
            kept.attach_to(error)
        raise
    return kept.solution()
