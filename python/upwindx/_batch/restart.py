"""Where a run goes on from: its result's last frame, or a checkpoint beyond that."""

import math
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from upwindx import _core
from upwindx._batch.console import say
from upwindx._case import document, models, schema, start, store
from upwindx._case.case import Case
from upwindx._equations.setup import Setup
from upwindx._files import records, results, safety, writing
from upwindx._files.text import blame
from upwindx._support.checks import Array

_ENDS = ("time.end ", "time.frames ", "time.times ")


@dataclass(frozen=True, eq=False)
class State:
    """A run with `frames` frames on the disk, of those at `times`. u has its halo filled.

    The position counts from the first time, and has this process's share of the scalars. A result
    stays in the format `version` in which it was begun.
    """

    u: Array
    position: _core.Position
    frames: int
    times: Array
    version: int = results.FORMAT_VERSION


def checkpoint_path(path: Path) -> Path:
    return safety.beside(path, "checkpoint")


def record(setup: Setup, state: State, t: float) -> records.Record:
    scalars = setup.definition.layout.named(setup.whole_scalars(state.position.scalars))
    if state.version == 1:  # it has the first scalar alone, and only for traffic
        name, value = next(iter(scalars.items()))
        scalars = {name: value * (setup.definition.not_monotone is not None)}
    return writing.record(setup, state.u, t, state.position, scalars)


def write_checkpoint(path: Path, setup: Setup, attributes: dict[str, Any], state: State) -> None:
    at = state.position
    place = [state.frames, at.origin, at.taken, at.time][: 3 if state.version == 1 else 4]
    frame = record(setup, state, state.times[0] + at.time)
    attributes = attributes | {"checkpoint": np.array(place, dtype=float)}
    writing.write(checkpoint_path(path), setup, attributes, 1, [frame])


def _changes(result: results.Result, case: Case) -> tuple[list[str], list[str]]:
    """The others, and those of the output times. The name of an initial file does not count."""
    # Described anew, since a later version may have more defaults to fill in.
    model, stored = store.stored_model(result)
    old, new = stored | document.plain(models.describe(model)), case.document()
    for sections in (old, new):
        if start.reads_a_file(sections.get("initial")):
            sections["initial"] = "a file"
        sections.pop("units", None)  # what they do to a table shows in its times
    found = document.differences(old, new)
    return [c for c in found if not c.startswith(_ENDS)], [c for c in found if c.startswith(_ENDS)]


def _starts_alike(result: results.Result, case: Case, setup: Setup) -> bool:
    given, stored = np.empty((2, *setup.definition.leading, *setup.grid.shape))
    case.fill(setup, given)
    result.read_into(stored, 0, setup.rows)
    return all(setup.ranks.everyone(np.array_equal(given, stored)))


def planned_times(result: results.Result, case: Case, setup: Setup) -> Array:
    """The stored ones, and the case's beyond them. Throws if the case has changed otherwise."""
    with blame(result.path):
        if "checkpoint" in result.attributes:
            raise ValueError("this is a checkpoint; name the result that it belongs to")
        if np.isnan(result.last()["fit_min"]).any():
            raise ValueError("it was saved from Python; to go on, name it as the [initial] file")
    changes, new_ends = _changes(result, case)
    planned, later = result.planned, case.times[case.times > result.planned[-1]]
    keeps_list = np.array_equal(case.times[: planned.size], planned)
    if not keeps_list and not (later.size and isinstance(case.stepping, schema.EvenTimes)):
        changes += new_ends
    is_from_file = start.reads_a_file(case.start.spec)
    if not changes and is_from_file and not _starts_alike(result, case, setup):
        changes.append("the initial file has other values")
    if changes:
        raise ValueError(
            f"{result.path}: it is the result of another case: {'; '.join(changes[:4])}. Only a "
            "later end can be resumed; write to another file, or start again with --overwrite"
        )
    return np.append(planned, later)


def _state(result: results.Result, setup: Setup, times: Array) -> State:
    """Of the file's last frame, which must still have the mass and bounds stored beside it."""
    last, u, grid = result.last(), np.empty(setup.shape), setup.model.grid
    result.read_into(u[setup.own], -1, setup.rows)
    setup.fill_halo(u)
    elapsed = last["time"] - times[0]
    place = [*np.ravel(result.attributes.get("checkpoint", [result.count, elapsed, 0])), elapsed]
    layout = setup.definition.layout
    scalars = layout.packed(result.scalars(layout, slice(result.count - 1, result.count)), 1)[0]
    is_finite = np.isfinite(np.hstack([*last.values(), *place, scalars], dtype=float)).all()
    if len(place) not in (4, 5) or not is_finite or max(last["steps"], *place[:3:2]) >= 2**53:
        raise ValueError("its last frame is damaged")
    frames, origin, taken, elapsed = place[:4]
    own = setup.own_scalars(scalars)
    fitted = last["fit_min"], last["fit_max"]
    at = _core.Position(elapsed, int(last["steps"]), *fitted, origin, int(taken), own)
    mass, low, high, _ = setup.summary(u)
    # Another build may add up in another order.
    scale = 1e-9 * np.maximum(-low, high) * grid.cell_volume * math.prod(grid.shape)
    if np.any([low != last["u_min"], high != last["u_max"], abs(mass - last["mass"]) > scale]):
        raise ValueError("its last frame is damaged")
    return State(u, at, int(frames), times, result.version)


def _from_checkpoint(
    result: results.Result, case: Case, setup: Setup, times: Array
) -> State | None:
    if not setup.ranks.first((path := checkpoint_path(result.path)).exists):
        return None
    try:
        with results.Result(path) as checkpoint, blame(path):
            if _changes(checkpoint, case)[0] or checkpoint.species != result.species:
                raise ValueError("it belongs to another case")
            state = _state(checkpoint, setup, times)
    except ValueError as error:
        say(f"warning: {error}; going on from the last frame", error=True)
        return None
    follows = (state.frames, state.version) == (result.count, result.version)
    same_goal = np.array_equal(checkpoint.planned[: result.count + 1], times[: result.count + 1])
    return state if follows and same_goal else None


def find_state(result: results.Result, case: Case, setup: Setup, times: Array) -> State:
    with blame(result.path):
        fields = tuple(
            (name, 8 * math.prod(setup.definition.frame_shape[: len(axes) - 1]))
            for name, (axes, _) in writing.variables(case.model, result.attributes).items()
            if axes[0] == "time"
        )
        whole = np.array_equal(result.times, result.planned[: result.count])
        if result.rearranged or not result.layout or result.layout.fields != fields or not whole:
            raise ValueError("another program has rewritten it; name it as the [initial] file")
        state = _from_checkpoint(result, case, setup, times) or _state(result, setup, times)
    for key, value in results.provenance().items():
        if (before := result.attributes.get(key)) != value:
            message = f"{result.path} was begun with {key} {before}, and this is {value}"
            say(f"warning: {message}, so the last bits may differ from a single run's", error=True)
    return state


def extend(path: Path, case: Case, attributes: dict[str, Any]) -> None:
    """A header cannot change in place without risk, so the frames are copied under a new one."""
    with path.open("rb") as old, safety.replacing(path) as new:
        layout = records.read_layout(old)
        new.seek(writing.begin(new, case.model, attributes, layout.count).start)
        old.seek(layout.start)
        shutil.copyfileobj(old, new, 2**22)
