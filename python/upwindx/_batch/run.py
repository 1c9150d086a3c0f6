"""Running a case into a result file."""

import contextlib
import math
import shutil
import time
from pathlib import Path
from typing import Any

import numpy as np

from upwindx import _core
from upwindx._batch import console, restart
from upwindx._batch.restart import State
from upwindx._batch.stops import Stopped, Stops
from upwindx._case import document
from upwindx._case.case import Case
from upwindx._files import records, results, safety, writing
from upwindx._files.text import blame
from upwindx._parallel.communication import ALONE, Alone
from upwindx._parallel.slab import Slab
from upwindx._support import memory
from upwindx._support.progress import Progress


def own_slab(case: Case, ranks: Alone = ALONE) -> Slab:
    with blame(f"{case.path}: [grid]"):
        slab = Slab(case.model, case.stepping.method, case.options.threads, ranks)
        slab.require_memory(1 + _core.work_arrays(case.stepping.method), "the run")
    return slab


def first_state(case: Case, slab: Slab) -> State:
    with blame(f"{case.path}:"):
        u = np.empty(slab.shape)
    case.fill(slab, u[slab.own])
    slab.fill_halo(u)
    low, high = slab.summary(u)[1:3]
    if math.isnan(low):
        raise ValueError(f"{case.path}: [initial] the data must be finite")
    return State(u, _core.Position(0, 0, low, high, 0, 0, []), 0, case.times)


class Job:
    """A run that is checked and ready, and has not touched the disk yet."""

    def __init__(self, case: Case, slab: Slab, state: State, stops: Stops) -> None:
        self._case, self._slab, self._state, self._stops = case, slab, state, stops
        self._progress = Progress(1, show=False)
        self._checkpoint_due = math.inf
        self.attributes: dict[str, Any] = results.attributes(
            document.dumps(case.document()), state.times
        )
        step = case.stepping
        with blame(f"{case.path}:"):
            slab.require_engine_memory(_core.work_arrays(step.method))
            stepping = step.method, step.dt, step.cfl, slab.threads
            self._run = _core.Run(slab.compiled, state.position, *stepping, self._poll, slab.peers)
            self.steps = self._run.plan(state.times)

    def _poll(self, t: float) -> None:
        self._progress(t)
        if self._stops.signal or time.monotonic() >= self._checkpoint_due:
            self._run.pause()

    def _record(self) -> records.Record:
        return writing.record(self._slab, self._state.u, self._run.position)

    def _wait_for_next_checkpoint(self) -> None:
        self._checkpoint_due = time.monotonic() + self._case.options.checkpoint_interval

    def _wishes(self) -> tuple[str | None, bool]:
        """The signal that any process has had, and whether a checkpoint is due for any."""
        own = self._stops.signal, time.monotonic() >= self._checkpoint_due
        signals, due = zip(*self._slab.ranks.everyone(own), strict=True)
        return next(filter(None, signals), None), any(due)

    def create(self, path: Path) -> None:
        # The old checkpoint goes first, so that it is never found beside the new result.
        self._slab.ranks.first(lambda: restart.checkpoint_path(path).unlink(missing_ok=True))
        writing.write(path, self._slab, self.attributes, 1, [self._record()])

    def finish(self, path: Path) -> int:
        """Adds the remaining frames to the file, and returns the steps of the whole run."""
        u, times, ranks = self._state.u, self._state.times, self._slab.ranks
        show = self._case.options.progress and ranks.rank == 0
        self._progress = console.progress(self._run.position.time, times[-1], show)
        self._wait_for_next_checkpoint()
        with (
            contextlib.closing(self._progress),
            contextlib.closing(records.Appender(path, ranks)) as file,
        ):
            signal = self._wishes()[0]
            while file.written < times.size and not signal:
                with blame(f"{self._case.path}:"):
                    arrived = self._run.advance(u, times[file.written])
                if arrived:
                    file.append(self._record())
                    self._wait_for_next_checkpoint()  # a frame is as good
                signal, due = self._wishes()
                if not arrived and (signal or due):
                    file.flush()
                    state = State(u, self._run.position, file.written, times)
                    restart.write_checkpoint(path, self._slab, self.attributes, state)
                    self._wait_for_next_checkpoint()
            if file.written < times.size:
                raise Stopped(
                    f"stopped by {signal} at t = {self._run.position.time:.6g} of {times[-1]:g}, "
                    "with all work saved; go on with --resume"
                )
            self._progress.finish()
        return self._run.position.steps


def _warn_of_space(path: Path, case: Case, state: State) -> None:
    needed = (state.times.size - state.frames) * 8 * math.prod(case.model.grid.shape)
    if needed > (free := shutil.disk_usage(path.parent).free):
        sizes = f"{memory.show(needed)}, but the disk has {memory.show(free)} free"
        console.say(f"warning: the frames to come take {sizes}", error=True)


def _tidy(path: Path) -> None:
    checkpoint = restart.checkpoint_path(path)
    for leftover in (
        checkpoint,
        safety.beside(checkpoint, "partial"),
        safety.beside(path, "partial"),
    ):
        leftover.unlink(missing_ok=True)


def _claim(case: Case, output: Path, stack: contextlib.ExitStack) -> tuple[Path, bool]:
    """Locks the result. Returns its real path, and whether it exists."""
    path = safety.writable(output)
    if path.exists() and any(path.samefile(file) for file in case.inputs):
        raise ValueError(f"{output}: the case reads this file, so the result must go elsewhere")
    stack.enter_context(safety.locked(path))
    return path, path.exists()


def run(
    case: Case, output: Path, stops: Stops, resume: bool, overwrite: bool, ranks: Alone = ALONE
) -> str:
    """Returns a line on what was done."""
    began, slab = time.monotonic(), own_slab(case, ranks)
    with contextlib.ExitStack() as stack:
        path, exists = ranks.first(lambda: _claim(case, output, stack))
        if exists and resume:
            with results.Result(path) as result:
                times = restart.planned_times(result, case, slab)
                if result.count == times.size:
                    ranks.first(lambda: _tidy(path))
                    return f"{output}: already finished"
                state = restart.find_state(result, case, slab, times)
                later = times.size > result.planned.size
            console.say(f"{output}: resuming at t = {state.position.time:.6g}", error=True)
        elif exists and not overwrite:
            advice = "go on with --resume, or replace it with --overwrite"
            raise ValueError(f"{output}: it exists; {advice}")
        else:
            state, later = first_state(case, slab), False
        job = Job(case, slab, state, stops)
        _warn_of_space(path, case, state)
        try:
            with stops.deferred():
                if state.frames == 0:
                    job.create(path)
                elif later:
                    ranks.first(lambda: restart.extend(path, case, job.attributes))
                steps = job.finish(path)
        except OSError as error:
            if error.strerror is None:  # from another rank, which has said all this
                raise
            cause = error.strerror
            advice = "The finished frames are kept; make room or mend the fault, and use --resume"
            raise OSError(f"{output}: cannot write: {cause}. {advice}") from None
        ranks.first(lambda: _tidy(path))
    took, times = console.duration(time.monotonic() - began), state.times
    return f"{output}: {times.size} frames up to t = {times[-1]:g}, {steps} steps, in {took}"
