"""Writing results and checkpoints, each process its own rows."""

import contextlib
import math
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from upwindx import _core
from upwindx._equations.model import Model, definition_of
from upwindx._equations.setup import Setup
from upwindx._files import records, results, safety
from upwindx._files.results import SERIES, SHARED, library_lock, netCDF4
from upwindx._mesh.grid import AXES, positions_of
from upwindx._support.checks import Array

_CHUNK = 2**16

Variables = dict[str, tuple[tuple[str, ...], dict[str, str]]]


def record(
    setup: Setup, u: Array, t: float, at: _core.Position, scalars: Mapping[str, Array]
) -> records.Record:
    """u has the setup's shape, with its halo filled. `scalars` are those of the whole equation."""
    steps = at.steps if at.steps >= 0 else math.nan
    ends = (np.resize(end, setup.definition.leading) for end in (at.low, at.high))
    figures = dict(zip(SERIES, [t, *setup.summary(u), steps, *ends], strict=False))
    figures |= {results.variable_of(name): values for name, values in scalars.items()}
    own = setup.each(u[setup.own])
    return records.Record(figures, own, setup.rows.start, setup.model.grid.shape[0])


def variables(model: Model, attributes: Mapping[str, Any]) -> Variables:
    """Dimensions and attributes. Only the last variable of a record may take over 4 GiB."""
    grid, version = model.grid, attributes["format_version"]
    axes = ("i", "j") if grid.is_hexagonal else tuple(AXES[: grid.dimension])
    each = ("time", "species") if model.species else ("time",)
    found: Variables = {
        name: (("time",) if name in SHARED else each, {"long_name": text})
        for name, text in SERIES.items()
    }
    for scalar in definition_of(model).layout.scalars if version > 1 else ():
        dimensions = (*each, *axes) if scalar.kind == "per_cell" else each
        found.setdefault(
            results.variable_of(scalar.name), (dimensions, {"long_name": scalar.meaning})
        )
    found["time"][1]["axis"] = "T"
    found["u"] = (*each, *axes), {"coordinates": "x y"} if grid.is_hexagonal else {}
    found |= {x: (axes if grid.is_hexagonal else (x,), {}) for x in AXES[: grid.dimension]}
    for name in found.keys() & {"u", "time", *AXES}:
        if unit := attributes.get(f"units_{name}"):
            found[name][1]["units"] = unit
    return found


def header(model: Model, attributes: Mapping[str, Any]) -> tuple[bytes, records.Layout]:
    """The library lays it out in a file of its own, in which the coordinates are a hole."""
    wanted = variables(model, attributes)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "header.nc")
        with library_lock, netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as dataset:
            dataset.set_fill_off()
            dataset.setncatts(dict(attributes))
            sizes = None, *definition_of(model).frame_shape
            for name, size in zip(wanted["u"][0], sizes, strict=True):
                dataset.createDimension(name, size)
            if model.species:
                dataset.createDimension("letter", max(map(len, model.species)))
                names = dataset.createVariable("species", "S1", ("species", "letter"))
                names.setncattr("_Encoding", "ascii")
            for name, (dimensions, labels) in wanted.items():
                dataset.createVariable(name, "f8", dimensions).setncatts(labels)
        with path.open("rb") as file:
            layout = records.read_layout(file)
            file.seek(0)
            return file.read(min(layout.fixed.values())), layout


def begin(
    file: BinaryIO, model: Model, attributes: Mapping[str, Any], count: int
) -> records.Layout:
    """Writes all that comes before the records, announcing `count` of them."""
    grid, (start, layout) = model.grid, header(model, attributes)
    records.write_at(file.fileno(), start, 0)
    records.write_count(file.fileno(), count)
    if model.species:
        names = np.array(model.species, dtype="S").tobytes()
        records.write_at(file.fileno(), names, layout.fixed["species"])
    for axis, name in enumerate(AXES[: grid.dimension]):
        size = math.prod(grid.shape) if grid.is_hexagonal else grid.shape[axis]
        for first in range(0, size, _CHUNK):
            cells = np.arange(first, min(first + _CHUNK, size))
            index = divmod(cells, grid.shape[1]) if grid.is_hexagonal else [cells] * grid.dimension
            places = positions_of(grid, index)[axis]
            records.write_doubles(file.fileno(), places, layout.fixed[name] + 8 * first)
    return layout


def write(
    path: Path,
    setup: Setup,
    attributes: Mapping[str, Any],
    count: int,
    frames: Iterable[records.Record],
) -> None:
    """A whole file, in place of any that is there. The first process holds the lock."""
    with contextlib.ExitStack() as stack:
        model, enter = setup.model, stack.enter_context
        layout = setup.ranks.first(
            lambda: begin(enter(safety.replacing(path)), model, attributes, count)
        )
        with safety.beside(path, "partial").open("r+b") as own:
            for k, frame in enumerate(frames):
                frame.write(own.fileno(), layout.end(k))
            os.fsync(own.fileno())
        setup.ranks.everyone(None)
    setup.ranks.everyone(None)
