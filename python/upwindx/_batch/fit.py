"""`upwindx fit`: a case's parameters, from a table of readings."""

import itertools
import os
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from upwindx._batch import console, run
from upwindx._batch.stops import Stopped
from upwindx._case import document, models, schema
from upwindx._case.case import Case
from upwindx._case.document import Document
from upwindx._case.folder import CaseTable
from upwindx._equations.model import definition_of
from upwindx._files import roles, safety
from upwindx._files.text import blame
from upwindx._gradients.calibration import Calibration
from upwindx._gradients.fitting import Fit
from upwindx._gradients.misfit import Misfit, observation
from upwindx._gradients.pullback import names_in
from upwindx._mesh.grid import AXES
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._support.progress import Runs
from upwindx._time.solve import solve

_VALUES = {"speed": roles.SPEED, "flow": roles.FLOW, "u": roles.DENSITY}


class _Lines(Runs):
    """A plain line every few seconds."""

    def __call__(self, runs: int, loss: float) -> None:
        if self._due is not None and time.monotonic() > self._due + 2:
            console.say(f"run {runs}: loss {loss:.6g}", error=True)
            self._due = time.monotonic() + 3


def _read(case: Case, table: schema.TableFile, observe: str) -> list[Array]:
    """The times, the coordinates and the values."""
    axes = AXES[: case.model.grid.dimension]
    names = ("value", "values", *_VALUES.get(observe, ()))
    with blame(path := Path(table.file)):
        readings = CaseTable(path, table, case.folder.calendar)
        t, *others = readings.values({"t": roles.TIME, **{x: (x,) for x in axes}, "value": names})
    console.say(f"{path}: {readings.report}")
    ranges = [(case.times[0], case.times[-1]), *case.model.grid.bounds]
    for name, values, (low, high) in zip(("t", *axes), (t, *others), ranges, strict=False):
        if (outside := np.abs(values - np.clip(values, low, high)) > 1e-9 * (high - low)).any():
            raise ValueError(
                f"{readings.place(outside)} {name} = {values[outside][0]:.12g} is outside the "
                f"case, which covers {low:.12g} to {high:.12g}"
            )
    return [np.clip(t, *ranges[0]), *others]


def _misfit(
    case: Case, frames: Any, places: list[Array], values: Array, observe: str, species: str | None
) -> Misfit:
    """Each reading is taken between the nearest centres."""
    model, grid = case.model, case.model.grid
    if model.species:
        which = checks.choice("--species", species or "", model.species)
        frames = frames * len(model.species) + model.species.index(which)
    elif species:
        raise ValueError("--species needs a case with species")
    cells, shares = [], []
    for corner in itertools.product((0, 1), repeat=grid.dimension):
        cell, share = frames, np.ones(values.size)
        for a, (x, upper, n) in enumerate(zip(places, corner, grid.shape, strict=True)):
            below, later = np.divmod((x - grid.centers[a][0]) / grid.spacing[a], 1)
            mode: Any = (
                "wrap" if definition_of(model).sides[f"{AXES[a]}-"] == "periodic" else "clip"
            )
            cell = cell * n + np.arange(n).take(below.astype(int) + upper, mode=mode)
            share = share * (later if upper else 1 - later)
        cells.append(cell)
        shares.append(share)
    weights = np.full(values.size, 1 / values.size)
    function = observation(None if observe == "u" else observe)
    return Misfit(values, weights, np.transpose(cells), np.transpose(shares), *function)


def _moved(value: Any, old: Path, new: Path) -> Any:
    """With its files named as seen from another folder."""
    if not isinstance(value, dict) or old.resolve() == new.resolve():
        return value
    moved = {key: _moved(item, old, new) for key, item in value.items()}
    name = value.get("file")
    if isinstance(name, str) and not name.startswith("~/") and not os.path.isabs(name):
        moved["file"] = os.path.relpath((old / name).resolve(), new.resolve())
    return moved


def _fitted(case: Case, given: Document, found: Calibration, folder: Path) -> Document:
    """The case as it was given, but for the sections that the fit has changed."""
    old, new = (document.plain(models.describe(model)) for model in (case.model, found.model))
    changed = {name: section for name, section in new.items() if section != old.get(name)}
    sections: Document = _moved(given, case.path.parent, folder) | changed
    if (u0 := found.parameters.get("u0")) is not None:
        pairs = zip(case.model.species, u0, strict=False)
        sections["initial"] = {name.lower(): {"values": u} for name, u in pairs} or {"values": u0}
    if origin := case.folder.calendar.origin:  # the table that set it may be gone
        sections["time"] = sections["time"] | {"origin": origin}
    return sections


def _bounds(settings: Sequence[str]) -> dict[str, Any]:
    found = {}
    for setting in settings:
        name, _, ends = setting.partition("=")
        try:
            low, high = (float(end) if end.strip() else None for end in ends.split(","))
        except ValueError:
            example = "filter.alpha=0.01,0.5"
            raise ValueError(f"--bound must look like {example}, not {setting!r}") from None
        found[name.strip()] = low, high
    return found


def fit(
    case: Case,
    given: Document,
    output: Path,
    *,
    overwrite: bool,
    data: Path,
    columns: str | None,
    vary: Sequence[str],
    bounds: Sequence[str],
    observe: str,
    species: str | None,
    iterations: int,
) -> None:
    path = safety.writable(output)
    if path.exists() and not overwrite:
        raise ValueError(f"{output}: it exists; replace it with --overwrite")
    if case.model.grid.is_hexagonal:
        raise ValueError("fit needs a Cartesian grid; on hexagons, use upwindx.calibrate")
    asked = [name.strip() for text in vary for name in text.split(",")]
    names = names_in("--vary", asked, case.model)
    keys: dict[str, Any] = {"file": str(data), "missing": "skip"}
    if columns:
        keys["columns"] = [roles.name_or_number(text) for text in columns.split(",")]
    t, *places, values = _read(case, schema.check(schema.TableFile, keys), observe)
    if path in {each.resolve() for each in (data, *case.folder.used)}:
        raise ValueError(f"{output}: the fit reads that file; choose another name")
    times, frames = np.unique(np.append(case.times[0], t), return_inverse=True)
    misfit = _misfit(case, frames[1:], places, values, observe, species)
    u0 = run.first_state(case, run.set_up(case)).u
    options = {name: getattr(case.stepping, name) for name in ("method", "dt", "cfl")}
    options["threads"] = case.options.threads
    with warnings.catch_warnings(action="ignore"):  # those of the best run are passed on
        first = solve(case.model, u0, times, start=times[0], progress=False, **options)
    search = Fit(first, misfit, names, _bounds(bounds), **options)
    found = search.run(iterations, _Lines(case.options.progress), Stopped)
    with safety.locked(path), safety.replacing(path) as file:
        file.write(document.dumps(_fitted(case, given, found, path.parent)).encode())
    rows = {name: checks.brief(value) for name, value in found.parameters.items()}
    rows["RMS error"] = f"{found.loss**0.5:.6g}, from {found.history[0] ** 0.5:.6g}"
    console.table(rows | {"fit": found.message})
    console.say(f"{output}: written. Next: upwindx run {output}")
