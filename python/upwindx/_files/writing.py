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
from upwindx._equations.model import Model
from upwindx._files import records, safety
from upwindx._files.results import BY_CELL, SERIES, SHORTFALLS, budget_series, library_lock, netCDF4
from upwindx._mesh.grid import AXES
from upwindx._parallel.slab import Slab
from upwindx._support.checks import Array

_CHUNK = 2**16

Variables = dict[str, tuple[tuple[str, ...], dict[str, str]]]


def record(slab: Slab, u: Array, t: float, at: _core.Position, scalars: Array) -> records.Record:
    """u has the slab's shape, with its halo filled. `scalars` are those of the whole equation."""
    steps = at.steps if at.steps >= 0 else math.nan
    figures = np.concatenate([[t, *slab.summary(u), steps, at.low, at.high], scalars])
    return records.Record(figures, u[slab.own], slab.rows.start)


def variables(model: Model, attributes: Mapping[str, Any]) -> Variables:
    """Dimensions and attributes. Only the last variable of a record may take over 4 GiB."""
    grid, version = model.grid, attributes["format_version"]
    axes = ("i", "j") if grid.is_hexagonal else tuple(AXES[: grid.dimension])
    series = SERIES | (budget_series(grid.dimension) if version > 1 else {})
    series |= SHORTFALLS if model._has_flow() else {}
    found: Variables = {name: (("time",), {"long_name": text}) for name, text in series.items()}
    if version > 1 and grid.dimension == 1 and model._source:
        found[BY_CELL] = ("time", "x"), {"long_name": "integral of the source over time"}
    found["time"][1]["axis"] = "T"
    found["u"] = ("time", *axes), {"coordinates": "x y"} if grid.is_hexagonal else {}
    found |= {x: (axes if grid.is_hexagonal else (x,), {}) for x in AXES[: grid.dimension]}
    for name in found.keys() & {"u", "time", *AXES}:
        if unit := attributes.get(f"units_{name}"):
            found[name][1]["units"] = unit
    return found


def header(model: Model, attributes: Mapping[str, Any]) -> tuple[bytes, records.Layout]:
    """The library lays it out in a file of its own, in which the coordinates are a hole."""
    grid, wanted = model.grid, variables(model, attributes)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "header.nc")
        with library_lock, netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as dataset:
            dataset.set_fill_off()
            dataset.setncatts(dict(attributes))
            for name, size in zip(wanted["u"][0], (None, *grid.shape), strict=True):
                dataset.createDimension(name, size)
            for name, (dimensions, labels) in wanted.items():
                variable = dataset.createVariable(name, "f8", dimensions)
                for key, text in labels.items():
                    variable.setncattr(key, text)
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
    for axis, name in enumerate(AXES[: grid.dimension]):
        size = math.prod(grid.shape) if grid.is_hexagonal else grid.shape[axis]
        for first in range(0, size, _CHUNK):
            cells = np.arange(first, min(first + _CHUNK, size))
            index = (
                np.unravel_index(cells, grid.shape)
                if grid.is_hexagonal
                else [cells] * grid.dimension
            )
            records.write_doubles(
                file.fileno(), grid._positions(index)[axis], layout.fixed[name] + 8 * first
            )
    return layout


def write(
    path: Path,
    slab: Slab,
    attributes: Mapping[str, Any],
    count: int,
    frames: Iterable[records.Record],
) -> None:
    """A whole file, in place of any that is there. The first process holds the lock."""
    with contextlib.ExitStack() as stack:
        model, enter = slab.model, stack.enter_context
        layout = slab.ranks.first(
            lambda: begin(enter(safety.replacing(path)), model, attributes, count)
        )
        with safety.beside(path, "partial").open("r+b") as own:
            for k, frame in enumerate(frames):
                frame.write(own.fileno(), layout.end(k))
            os.fsync(own.fileno())
        slab.ranks.everyone(None)
    slab.ranks.everyone(None)
