"""The result format, which checkpoints share, and reading it. docs/results.md describes it."""

import contextlib
import math
import os
import threading
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from upwindx import _core
from upwindx._files import records
from upwindx._files.text import blame, first_bytes
from upwindx._support import checks, memory
from upwindx._support.checks import Array

with warnings.catch_warnings():
    # Cython's check of NumPy's struct sizes, which NumPy itself silences unless filters were reset.
    warnings.filterwarnings("ignore", "numpy.* size changed")
    import netCDF4 as netCDF4

# The NetCDF library is not thread-safe, even on different files. A fork waits for it too.
library_lock = threading.RLock()
os.register_at_fork(
    before=library_lock.acquire,
    after_in_parent=library_lock.release,
    after_in_child=library_lock.release,
)

FORMAT_VERSION = 2
MAX_COORDINATES = 500_000_000  # the format gives each coordinate variable up to 4 GiB

# What each record begins with, in every version. Version 1 has `passed` only for traffic.
SERIES = {
    "time": "time",
    "mass": "integral of u",
    "u_min": "least value of u",
    "u_max": "greatest value of u",
    "total_variation": "total variation of u",
    "steps": "time steps taken",
    "fit_min": "lower end of the range on which the flux is fitted",
    "fit_max": "upper end of the range on which the flux is fitted",
    "passed": "mass that came in at x-, or the way that the rear vehicle of a platoon has gone",
}
SHARED = ("time", "steps")  # the others have a value for each species, if there are any
BY_CELL = "added_in_cell"
_JOINED: dict[str, Any] = {
    "time": np.max,
    "mass": np.sum,
    "u_min": np.min,
    "u_max": np.max,
    "total_variation": np.sum,
}


def over_species(figures: Mapping[str, Any]) -> dict[str, float]:
    return {name: float(join(figures[name])) for name, join in _JOINED.items()}


# With a prescribed flow, these come after the rest of the budget.
SHORTFALLS = {
    "shortfall_x_lower": "flow that was prescribed at the side x-, and did not pass",
    "shortfall_x_upper": "flow that was prescribed at the side x+, and did not pass",
}


def budget_series(dimension: int) -> dict[str, str]:
    """The rest of the equation's scalars, which follow `passed` from version 2 on."""
    sides = {
        f"passed_{axis}_{end}": f"mass that passed the side {axis}{sign}, along {axis}"
        for axis in "xyz"[:dimension]
        for end, sign in (("lower", "-"), ("upper", "+"))
    }
    del sides["passed_x_lower"]
    return sides | {"added": "integral of the source", "turnover": "integral of its absolute value"}


def is_netcdf(path: Path) -> bool:
    return first_bytes(path, 4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def classic_layout(path: Path) -> records.Layout | None:
    with path.open("rb") as file:
        return records.read_layout(file) if file.read(3) == b"CDF" else None


def is_result(path: Path) -> bool:
    """Whether it claims to be one, or is too damaged to tell."""
    if not is_netcdf(path):
        return False
    with (
        library_lock,
        contextlib.suppress(OSError, RuntimeError, AttributeError),
        netCDF4.Dataset(path.absolute()) as file,
    ):
        return "upwindx_version" in file.ncattrs() and "time" in file.dimensions
    return True


def provenance() -> dict[str, Any]:
    """What can change the last bits of a result."""
    from upwindx import __version__

    return {
        "upwindx_version": __version__,
        "instruction_set": _core.instruction_set(),
        "fft_library": _core.fft_library(),
    }


def attributes(
    case: str, times: Array, units: Mapping[str, str], version: int = FORMAT_VERSION
) -> dict[str, Any]:
    # xarray would turn a time in "seconds" or "hours" into a timedelta.
    short = {"seconds": "s", "minutes": "min", "hours": "h", "days": "d", "milliseconds": "ms"}
    named = {"time" if name == "t" else name: short.get(unit, unit) for name, unit in units.items()}
    return {
        "format_version": np.int32(version),
        **provenance(),
        "case": case,
        "output_times": times,
        **{f"units_{name}": unit for name, unit in named.items()},
    }


class Result:
    """An open result or checkpoint, whose frames are read on demand. A run may still be adding to
    it. It may also have been converted to another kind of NetCDF, and then has no `layout`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not is_netcdf(path):
            raise ValueError(f"{path}: this is not a NetCDF file, so it is no upwindx result")
        with blame(f"{path}:"), contextlib.ExitStack() as stack:
            self.layout = classic_layout(path)
            stack.enter_context(library_lock)
            try:
                # The library would take a path that begins like a URL for one.
                self._dataset = stack.enter_context(netCDF4.Dataset(path.absolute()))
            except (OSError, RuntimeError) as error:
                raise ValueError(f"it is damaged ({getattr(error, 'strerror', error)})") from None
            self._read_header()
            self._closing = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._closing.close()

    def _find_axes(self, dimensions: tuple[str, ...]) -> None:
        """Another program may have transposed u, or turned an axis round."""
        hexagonal = "i" in dimensions
        self._leading = ("time", "species") if "species" in dimensions else ("time",)
        self._axes = (
            *self._leading,
            *("ij" if hexagonal else "xyz")[: len(dimensions) - len(self._leading)],
        )
        if sorted(dimensions) != sorted(self._axes):
            raise ValueError(
                f"u has the dimensions {', '.join(dimensions)}, not {', '.join(self._axes)}"
            )
        self._reversed = set()
        for axis, name in zip(self._axes[len(self._leading) :], "xyz", strict=False):
            if (
                places := self._dataset.variables.get(name)
            ) is None or axis not in places.dimensions:
                continue
            line = np.asarray(
                places[tuple(slice(2) if d == axis else 0 for d in places.dimensions)]
            )
            if line[0] > line[-1]:
                self._reversed.add(axis)
        self.rearranged = dimensions != self._axes or bool(self._reversed)

    def _read_header(self) -> None:
        self._dataset.set_auto_mask(False)
        try:
            self.attributes: dict[str, Any] = dict(self._dataset.__dict__)
        except (AttributeError, RuntimeError):
            raise ValueError("its attributes are damaged") from None
        version = self.attributes.get("format_version")
        if not isinstance(version, np.integer) or "upwindx_version" not in self.attributes:
            raise ValueError("this NetCDF file is no upwindx result")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"it has format version {version}, but this upwindx reads up to {FORMAT_VERSION}; "
                "upgrade upwindx"
            )
        self.version, present = int(version), {*self._dataset.variables, *self.attributes}
        axes = self._dataset["u"].dimensions if "u" in self._dataset.variables else ()
        dimension = len(set(axes) - {"time", "species"})
        self._budget = [*budget_series(max(dimension, 1))] if version > 1 else []
        self._budget += [*SHORTFALLS] if present & SHORTFALLS.keys() else []
        if missing := {"u", "case", "output_times", *SERIES, *self._budget} - present:
            raise ValueError(f"it lacks {', '.join(sorted(missing))}")
        u = self._dataset["u"]
        each = {"time", "species"} & set(axes)
        astray = (
            set(self._dataset[name].dimensions) != ({"time"} if name in SHARED else each)
            for name in (*SERIES, *self._budget)
        )
        if dimension < 1 or "time" not in axes or any(astray):
            raise ValueError("its variables do not share the dimension time")
        self._find_axes(u.dimensions)
        if BY_CELL in present and set(self._dataset[BY_CELL].dimensions) != set(u.dimensions):
            raise ValueError(f"its {BY_CELL} does not have the shape of u")
        self.case = str(self.attributes["case"])
        self.planned = np.atleast_1d(
            checks.finite_array("output_times", self.attributes["output_times"])
        )
        frames, *shape = (u.shape[u.dimensions.index(axis)] for axis in self._axes)
        self.shape: tuple[int, ...] = tuple(shape[-dimension:])  # of the grid
        self.frame_shape = tuple(shape)
        names = self._dataset.variables.get("species") if "species" in axes else None
        self.species = () if names is None else tuple(map(str, names[:]))
        # A file whose time dimension is fixed has no records.
        self.count: int = self.layout.count if self.layout and self.layout.fields else frames
        if not 0 < self.count <= self.planned.size:
            raise ValueError("it has more frames than times" if self.count else "it has no frame")
        self.times = self.series("time")
        if not np.isfinite(self.times).all() or (np.diff(self.times) <= 0).any():
            raise ValueError("its times are damaged")

    @property
    def finished(self) -> bool:
        return bool(self.times[-1] == self.planned[-1])

    def series(self, name: str) -> Array:
        return self._read(name, slice(self.count))

    def scalars(self, frames: slice) -> Array:
        """The equation's, for some frames. Version 1 has only the first."""
        columns = [self._read(name, frames)[..., None] for name in ("passed", *self._budget)]
        by_cell = [self._read(BY_CELL, frames)] if BY_CELL in self._dataset.variables else []
        return np.concatenate([*columns, *by_cell], axis=-1).reshape(len(columns[0]), -1)

    def last(self) -> dict[str, Any]:
        """Each is a number, or has one for each species."""
        return {name: self._read(name, slice(self.count - 1, self.count))[0] for name in SERIES}

    def frame(self, index: int) -> Array:
        memory.require(8.0 * math.prod(self.frame_shape), "a frame", "use a larger machine")
        u = np.empty(self.frame_shape)
        self.read_into(u, index, slice(0, self.shape[0]))
        return u

    def read_into(self, u: Array, index: int, rows: slice) -> None:
        """Some rows along x of one frame."""
        index = checks.integer("frame", index, -self.count, self.count - 1) % self.count
        target = np.moveaxis(u, -len(self.shape), 0)
        block = max(1, 2**20 // target[0].size)
        for first in range(0, len(target), block):
            some = slice(rows.start + first, min(rows.start + first + block, rows.stop))
            target[first : first + block] = np.moveaxis(
                self._read("u", slice(index, index + 1), some)[0], -len(self.shape), 0
            )

    def frames(self) -> Array:
        size = 8 * math.prod(self.frame_shape)
        memory.require(size * self.count, f"{self.path}", "read parts of it with xarray")
        u, block = np.empty((self.count, *self.frame_shape)), max(1, 2**23 // size)
        for first in range(0, self.count, block):
            u[first : first + block] = self._read("u", slice(first, min(first + block, self.count)))
        return u

    def warn_of_damage(
        self, cell_volume: float, frames: Iterable[int] | None = None, u: Array | None = None
    ) -> None:
        """A frame must have the mass and the bounds that are stored beside it. `u` has all frames,
        if they have been read."""
        mass, lows, highs = (self.series(name) for name in ("mass", "u_min", "u_max"))
        slack = 1e-12 if self._dataset["u"].dtype == float else 1e-6
        block, damaged = max(1, 2**20 // math.prod(self.shape[1:])), []
        for k in range(self.count) if frames is None else frames:
            figures = []
            for first in range(0, self.shape[0], block):
                rows = slice(first, min(first + block, self.shape[0]))
                own: Any = (k, ..., rows, *[slice(None)] * (len(self.shape) - 1))
                part = self._read("u", slice(k, k + 1), rows)[0] if u is None else u[own]
                cells = tuple(range(-len(self.shape), 0))
                with np.errstate(all="ignore"):
                    figures.append(
                        [part.sum(cells), np.abs(part).sum(cells), part.min(cells), part.max(cells)]
                    )
            sums, sizes, low, high = np.swapaxes(figures, 0, 1)
            with np.errstate(all="ignore"):
                bounds = np.allclose([low.min(0), high.max(0)], [lows[k], highs[k]], slack, 0)
                whole = (
                    bounds
                    and (abs(sums.sum(0) - mass[k] / cell_volume) <= slack * sizes.sum(0)).all()
                )
            if not whole and not np.isnan(mass[k]).any():
                damaged.append(k)
        if damaged:
            warnings.warn(
                f"{self.path}: {len(damaged)} frame(s) are damaged or were altered, the first "
                f"being frame {damaged[0]} at t = {self.times[damaged[0]]:.13g}: u does not have "
                "the mass and the bounds that are stored with it",
                RuntimeWarning,
                stacklevel=4,
            )

    def _read(self, name: str, *parts: slice) -> Array:
        """Along time, x and so on, however the file has them."""
        variable = self._dataset[name]
        index = dict.fromkeys(variable.dimensions, slice(None)) | dict(
            zip((axis for axis in self._axes if axis != "species"), parts, strict=False)
        )
        for axis in self._reversed & index.keys():
            size = len(self._dataset.dimensions[axis])
            first, end, _ = index[axis].indices(size)
            index[axis] = slice(size - end, size - first)
        try:
            values = np.asarray(variable[tuple(index.values())])
        except (RuntimeError, IndexError) as error:
            raise ValueError(f"{name} is damaged ({error})") from None
        axes = [axis for axis in self._axes if axis in index]
        values = values.transpose([variable.dimensions.index(axis) for axis in axes])
        flips = tuple(k for k, axis in enumerate(axes) if axis in self._reversed)
        return checks.float_array(name, np.flip(values, flips))
