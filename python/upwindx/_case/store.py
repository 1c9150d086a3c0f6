"""Solutions to and from result files. Its libraries are slow to import, so it is loaded on use."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from upwindx import _core
from upwindx._case import document, models
from upwindx._case.document import Document
from upwindx._case.folder import Folder
from upwindx._equations.frames import Frames, for_model, scalars_of, settings_of, species_order
from upwindx._equations.model import Model, definition_of
from upwindx._equations.setup import Setup
from upwindx._files import records, results, safety, writing
from upwindx._files.text import blame
from upwindx._support import checks
from upwindx._support.checks import Array


def _path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a Path, not {checks.describe(path)}")
    return Path(path).expanduser()


def stored_model(result: results.Result, given: Model | None = None) -> tuple[Model, Document]:
    """A model that is `given` stands in for one that the case cannot build."""
    with blame(f"{result.path}: its case:"):
        case = document.parse(result.case)
        try:
            model = models.build(case, Folder(None))
        except ValueError:
            if given is None or given.grid != models.build_grid(case):
                raise
            model = given
        model = models.in_order(model, result.species)
        if model.grid.shape != result.shape:
            raise ValueError(f"the grid is {model.grid.shape}, but the frames are {result.shape}")
        species_order(result.species, model.species)
    return model, case


def load(path: object, model: Model | None) -> Frames:
    if model is not None:
        checks.instance("model", model, Model, "solution.model")
    with results.Result(_path(path)) as result:
        stored, case = stored_model(result, model)
        model = model or stored
        if model.grid != stored.grid:
            raise ValueError(f"model is on {model.grid}, but {result.path} is on {stored.grid}")
        if not result.finished:
            reach = f"it reaches t = {result.times[-1]:g} of {result.planned[-1]:g}"
            checks.warn(f"{result.path} is unfinished: {reach}")
        steps = result.last()["steps"]
        kept = case.keys() & {"initial", "time"} if result.finished else ()
        run = {name: section for name, section in case.items() if name in kept}
        count = int(steps) if math.isfinite(steps) else 0
        layout = definition_of(stored).layout
        with blame(result.path):
            named = result.scalars(layout, slice(result.count))
        scalars = layout.packed(named, result.count, missing=math.nan)
        is_whole = np.isfinite(scalars).all()
        known: dict[str, Any] = (
            {"_scalars": scalars} if is_whole else {"_passed": named["passed_x_lower"]}
        )
        run |= {"units": units} if (units := models.units(case)) else {}
        u = result.frames()
        result.warn_of_damage(stored.grid.cell_volume, u=u)
        with blame(result.path):
            return for_model(Frames(result.times, u, count, stored, _run=run, **known), model)


def _attributes(solution: Frames, name: str) -> dict[str, Any]:
    case = (
        models.describe(solution.model)
        | {"initial": {"file": name, "frame": 0}}
        | settings_of(solution)
    )
    if "end" not in (time := case.get("time", {})):
        case["time"] = {**time, "start": float(solution.t[0]) or None, "times": solution.t}
    return results.attributes(
        document.dumps(case), solution.t, settings_of(solution).get("units", {})
    )


def _warn_if_lost(model: Model, path: object) -> None:
    """The frames are worth saving even if their case does not give their model back."""
    written = document.plain(models.describe(model))
    try:
        again = models.build(document.fold(written), Folder(None))
        found = document.differences(written, document.plain(models.describe(again)))
        faults = [each for each in found if not each.startswith("model.engine")]  # of a lost filter
    except (ValueError, TypeError) as error:
        faults = [str(error)]
    if faults:
        advice = "to read it, pass the model as in upwindx.load(path, model=model)"
        message = f"{path} cannot hold this model ({faults[0]}); {advice}"
        checks.warn(message)


def _records(solution: Frames, setup: Setup, frames: Array) -> Iterator[records.Record]:
    """Only the last frame's steps are known."""
    layout = setup.definition.layout
    scalars = layout.packed(scalars_of(solution), len(frames), missing=math.nan)
    unknown = np.array([math.nan])
    for t, u, row in zip(solution.t, frames, scalars, strict=True):
        steps = solution.steps if t == solution.t[-1] else -1
        if u.shape != setup.shape:
            raise ValueError(f"a frame has shape {u.shape}, but the grid has {setup.shape}")
        at = _core.Position(0, steps, unknown, unknown, 0, 0, row[:0])
        yield writing.record(setup, u, t, at, layout.named(row))


def save(solution: Frames, setup: Setup, frames: Array, path: object, overwrite: bool) -> None:
    with setup.ranks.together(), contextlib.ExitStack() as stack:

        def claim() -> Path:
            real = safety.writable(_path(path))
            stack.enter_context(safety.locked(real))
            if real.exists() and not overwrite:
                raise safety.OccupiedError(f"{path} exists; pass overwrite=True to replace it")
            safety.beside(real, "checkpoint").unlink(missing_ok=True)
            return real

        real = setup.ranks.first(claim)
        attributes = _attributes(solution, real.name)
        writing.write(real, setup, attributes, len(frames), _records(solution, setup, frames))
    _warn_if_lost(solution.model, path)


def to_xarray(solution: Frames) -> Any:
    import xarray

    grid = solution.model.grid
    rows = [record.figures for record in _records(solution, Setup(solution.model), solution.u)]
    values = {name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]}
    values |= {"u": solution.u, **dict(zip("xyz", grid.centers, strict=False))}
    attributes = _attributes(solution, "result.nc")
    variables = {
        name: (dimensions, values[name], {k: v for k, v in labels.items() if k != "coordinates"})
        for name, (dimensions, labels) in writing.variables(solution.model, attributes).items()
    }
    dataset = xarray.Dataset(variables, attrs=attributes)
    if solution.model.species:
        dataset.coords["species"] = np.array(solution.model.species, dtype=object)
    return dataset.set_coords(list("xyz"[: grid.dimension]))
