"""Running a case into a result file."""

import contextlib
import dataclasses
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
from upwindx._case import document, models
from upwindx._case.case import Case
from upwindx._equations.model import definition_of
from upwindx._equations.setup import ALONE, Alone, Setup
from upwindx._files import records, results, safety, writing
from upwindx._files.text import blame
from upwindx._support import clock, memory
from upwindx._support.checks import Array
from upwindx._support.progress import Progress


def set_up(case: Case, ranks: Alone = ALONE) -> Setup:
    arrays = 1 + _core.work_arrays(case.stepping.method)
    with blame(f"{case.path}: [grid]"):
        setup = ranks.set_up(case.model, case.stepping.method, case.options.threads)
        setup.require_memory(arrays, "the run")
    with blame(case.path):
        setup.require_engine_memory(setup.bare, arrays)
    return setup


def first_state(case: Case, setup: Setup) -> State:
    u = np.empty(setup.shape)
    case.fill(setup, u[setup.own])
    setup.fill_halo(u)
    low, high = setup.summary(u)[1:3]
    if np.isnan(low).any():
        raise ValueError(f"{case.path}: [initial] the data must be finite")
    return State(u, _core.Position(0, 0, low, high, 0, 0, np.empty(0)), 0, case.times)


class Job:
    """A run that is checked and ready, and has not touched the disk yet."""

    def __init__(self, case: Case, setup: Setup, state: State, stops: Stops) -> None:
        self._case, self._setup, self._state, self._stops = case, setup, state, stops
        self._progress = Progress(1, show=False)
        self._checkpoint_due = math.inf
        self.attributes: dict[str, Any] = results.attributes(
            document.dumps(case.document(), state.version), state.times, case.units, state.version
        )
        step, self._start = case.stepping, float(state.times[0])
        self._clock = clock.Clock(self._start)
        with blame(f"{case.path}:"), self._clock.errors():
            self.equation = setup.compile((self._start, state.times[-1]), state.u)
            setup.require_engine_memory(self.equation, _core.work_arrays(step.method))
            stepping = step.method, step.dt, step.cfl, setup.threads
            self._run = _core.Run(
                self.equation, state.position, *stepping, self._poll, setup.peers, self._clock.warn
            )
            self.steps = self._run.plan(state.times - self._start, state.u)

    def _poll(self, t: float) -> None:
        self._progress(t)
        if self._stops.signal or time.monotonic() >= self._checkpoint_due:
            self._run.pause()

    def _now(self, frames: int) -> State:
        return dataclasses.replace(self._state, position=self._run.position, frames=frames)

    def _record(self, frame: int) -> records.Record:
        return restart.record(self._setup, self._now(frame), self._state.times[frame])

    def _wait_for_next_checkpoint(self) -> None:
        self._checkpoint_due = time.monotonic() + self._case.options.checkpoint_interval

    def _pending(self) -> tuple[str | None, bool]:
        """The signal that any process has had, and whether a checkpoint is due for any."""
        own = self._stops.signal, time.monotonic() >= self._checkpoint_due
        signals, due = zip(*self._setup.ranks.everyone(own), strict=True)
        return next(filter(None, signals), None), any(due)

    def create(self, path: Path) -> None:
        # The old checkpoint goes first, so that it is never found beside the new result.
        self._setup.ranks.first(lambda: restart.checkpoint_path(path).unlink(missing_ok=True))
        writing.write(path, self._setup, self.attributes, 1, [self._record(0)])

    def finish(self, path: Path) -> tuple[int, int]:
        """Adds the remaining frames to the file. Returns the frames and steps of the whole run."""
        u, times, ranks = self._state.u, self._state.times, self._setup.ranks
        show = self._case.options.progress and ranks.rank == 0
        self._progress = console.progress(self._start, times[-1], self._run.position.time, show)
        self._wait_for_next_checkpoint()
        with (
            contextlib.closing(self._progress),
            contextlib.closing(records.Appender(path, ranks)) as file,
        ):
            signal, over = self._pending()[0], False
            while file.written < times.size and not (signal or over):
                with blame(f"{self._case.path}:"), self._clock.errors():
                    arrived = self._run.advance(u, times[file.written] - self._start)
                if arrived:
                    file.append(record := self._record(file.written))
                    over = self._case.is_over(record.figures)
                    self._wait_for_next_checkpoint()  # a frame is as good
                signal, due = self._pending()
                if not arrived and (signal or due):
                    file.flush()
                    state = self._now(file.written)
                    restart.write_checkpoint(path, self._setup, self.attributes, state)
                    self._wait_for_next_checkpoint()
            if file.written < times.size and not over:
                reached = clock.show(self._start + self._run.position.time, self._start)
                end = clock.show(times[-1], self._start)
                raise Stopped(
                    f"stopped by {signal} at t = {reached} of {end}, "
                    "with all work saved; go on with --resume"
                )
            self._progress.finish()
        return file.written, self._run.position.steps


def warn_of_space(folder: Path, case: Case, state: State) -> None:
    frame_bytes = 8 * math.prod(definition_of(case.model).frame_shape)
    needed = (state.times.size - state.frames) * frame_bytes
    if needed > (free := shutil.disk_usage(folder).free):
        sizes = f"{memory.show(needed)}, but the disk has {memory.show(free)} free"
        console.say(f"warning: the frames to come take {sizes}", error=True)


def _close(path: Path, case: Case, attributes: dict[str, Any], times: Array) -> None:
    """A run that `until` has ended is given a header by which it is finished."""
    if np.size(attributes["output_times"]) > times.size:
        restart.extend(path, case, attributes | {"output_times": times})
    checkpoint = restart.checkpoint_path(path)
    for leftover in (checkpoint, *(safety.beside(each, "partial") for each in (checkpoint, path))):
        leftover.unlink(missing_ok=True)


def _claim(case: Case, output: Path, stack: contextlib.ExitStack) -> tuple[Path, bool]:
    """Locks the result. Returns its real path, and whether it exists."""
    path = safety.writable(output)
    if path.exists() and any(path.samefile(file) for file in [case.path, *case.folder.used]):
        raise ValueError(f"{output}: the case reads this file, so the result must go elsewhere")
    stack.enter_context(safety.locked(path))
    return path, path.exists()


def run(
    case: Case, output: Path, stops: Stops, resume: bool, overwrite: bool, ranks: Alone = ALONE
) -> str:
    """Returns a line on what was done."""
    if resume and overwrite:
        raise ValueError("give --resume or --overwrite, not both")
    began, setup = time.monotonic(), set_up(case, ranks)
    with contextlib.ExitStack() as stack:
        path, exists = ranks.first(lambda: _claim(case, output, stack))
        if exists and resume:
            with results.Result(path) as result:
                if (model := models.in_order(case.model, result.species)) is not case.model:
                    case = dataclasses.replace(case, model=model)
                    setup = set_up(case, ranks)
                times = restart.planned_times(result, case, setup)
                ranks.first(lambda: result.warn_of_damage(case.model.grid.cell_volume))
                over = result.count > 1 and case.is_over(result.last())
                if result.count == times.size or over:
                    attributes, reached = result.attributes, result.times
                    ranks.first(lambda: _close(path, case, attributes, reached))
                    return f"{output}: already finished"
                state = restart.find_state(result, case, setup, times)
                later = times.size > result.planned.size
            now = clock.show(times[0] + state.position.time, times[0])
            console.say(f"{output}: resuming at t = {now}", error=True)
        elif exists and not overwrite:
            advice = "go on with --resume, or replace it with --overwrite"
            raise ValueError(f"{output}: it exists; {advice}")
        else:
            state, later = first_state(case, setup), False
        job = Job(case, setup, state, stops)
        warn_of_space(path.parent, case, state)
        for table in case.folder.tables.values():
            if table.gaps or table.stamps or len(table.notes) > 1:
                console.say(f"{table.path}: {table.report}", error=True)
        try:
            with stops.deferred():
                if state.frames == 0:
                    job.create(path)
                elif later:
                    ranks.first(lambda: restart.extend(path, case, job.attributes))
                frames, steps = job.finish(path)
                ranks.first(lambda: _close(path, case, job.attributes, state.times[:frames]))
        except OSError as error:
            if error.strerror is None:  # from another rank, which has said all this
                raise
            advice = "The finished frames are kept; make room or mend the fault, and use --resume"
            raise OSError(f"{output}: cannot write: {error.strerror}. {advice}") from None
    took = console.duration(time.monotonic() - began)
    end = clock.show(state.times[frames - 1], state.times[0])
    return f"{output}: {frames} frames up to t = {end}, {steps} steps, in {took}"
