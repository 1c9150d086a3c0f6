"""The result format, which checkpoints share, and reading it. docs/results.md describes it."""

import contextlib
import math
import os
import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from upwindx import _core
from upwindx._equations.layout import Layout
from upwindx._files import records
from upwindx._files.text import blame, first_bytes, require_known_version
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
_JOINED: dict[str, Any] = {
    "time": np.max,
    "mass": np.sum,
    "u_min": np.min,
    "u_max": np.max,
    "total_variation": np.sum,
}


def over_species(figures: Mapping[str, Any]) -> dict[str, float]:
    return {name: float(join(figures[name])) for name, join in _JOINED.items()}


def variable_of(scalar: str) -> str:
    """Version 1 has only the first scalar, which keeps the name that it has there."""
    return "passed" if scalar == "passed_x_lower" else scalar


def is_netcdf(path: Path) -> bool:
    return first_bytes(path, 4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


@contextlib.contextmanager
def open_netcdf(path: Path) -> Iterator[tuple[Any, records.Layout | None]]:
    """The dataset, and its layout if it is of a classic format."""
    with path.open("rb") as file:
        layout = records.read_layout(file) if file.read(3) == b"CDF" else None
    try:
        # The library would take a path that begins like a URL for one.
        with library_lock, netCDF4.Dataset(path.absolute()) as dataset:
            yield dataset, layout
    except (OSError, RuntimeError, AttributeError) as error:
        raise ValueError(f"it is damaged ({getattr(error, 'strerror', error)})") from None


def is_result(path: Path) -> bool:
    """Whether it claims to be one."""
    if not is_netcdf(path):
        return False
    with open_netcdf(path) as (file, _):
        return "upwindx_version" in file.ncattrs() and "time" in file.dimensions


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
        with blame(path), contextlib.ExitStack() as stack:
            self._dataset, self.layout = stack.enter_context(open_netcdf(path))
            self._read_header()
            self._closing = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._closing.close()

    def _find_axes(self, dimensions: tuple[str, ...]) -> None:
        """Another program may have transposed u, or turned an axis round."""
        leading = ("time", "species") if "species" in dimensions else ("time",)
        axes = ("ij" if "i" in dimensions else "xyz")[: len(dimensions) - len(leading)]
        self._axes, self._reversed = (*leading, *axes), set()
        if sorted(dimensions) != sorted(self._axes):
            found, wanted = ", ".join(dimensions), ", ".join(self._axes)
            raise ValueError(f"u has the dimensions {found}, not {wanted}")
        for axis, name in zip(axes, "xyz", strict=False):
            places = self._dataset.variables.get(name)
            if places is not None and axis in places.dimensions:
                line = places[tuple(slice(2) if d == axis else 0 for d in places.dimensions)]
                if line[0] > line[-1]:
                    self._reversed.add(axis)
        self.rearranged = dimensions != self._axes or bool(self._reversed)

    def _read_header(self) -> None:
        self._dataset.set_auto_mask(False)
        self.attributes: dict[str, Any] = dict(self._dataset.__dict__)
        version = self.attributes.get("format_version")
        if not isinstance(version, np.integer) or "upwindx_version" not in self.attributes:
            raise ValueError("this NetCDF file is no upwindx result")
        require_known_version(int(version), FORMAT_VERSION)
        self.version, present = int(version), {*self._dataset.variables, *self.attributes}
        axes = self._dataset["u"].dimensions if "u" in self._dataset.variables else ()
        dimension = len(set(axes) - {"time", "species"})
        budget = _core.budget_scalars(min(max(dimension, 1), 3), False, False)
        needed = [variable_of(scalar.name) for scalar in budget] if version > 1 else []
        if missing := {"u", "case", "output_times", *SERIES, *needed} - present:
            raise ValueError(f"it lacks {', '.join(sorted(missing))}")
        u = self._dataset["u"]
        each = {"time", "species"} & set(axes)
        astray = (
            set(self._dataset[name].dimensions) != ({"time"} if name in SHARED else each)
            for name in (*SERIES, *needed)
        )
        if dimension < 1 or "time" not in axes or any(astray):
            raise ValueError("its variables do not share the dimension time")
        self._find_axes(u.dimensions)
        self.case = str(self.attributes["case"])
        self.planned = checks.finite_array("output_times", self.attributes["output_times"]).ravel()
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

    def scalars(self, layout: Layout, frames: slice) -> dict[str, Array]:
        """Those of a model that it has, for some frames."""
        found = {}
        for scalar in layout.scalars:
            if (name := variable_of(scalar.name)) not in self._dataset.variables:
                continue
            like = "u" if scalar.kind == "per_cell" else "mass"
            if set(self._dataset[name].dimensions) != set(self._dataset[like].dimensions):
                raise ValueError(f"its {name} does not have the shape of {like}")
            found[scalar.name] = self._read(name, frames)
        return found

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
        for some in self._blocks(rows):
            own = slice(some.start - rows.start, some.stop - rows.start)
            u[self._cells(own)] = self._read("u", slice(index, index + 1), some)[0]

    def _blocks(self, rows: slice) -> list[slice]:
        """Of about a million cells, so that no second copy of a frame is needed."""
        size = max(1, 2**20 // math.prod(self.shape[1:]))
        return [slice(k, min(k + size, rows.stop)) for k in range(rows.start, rows.stop, size)]

    def _cells(self, rows: slice) -> Any:
        """The index of those rows in a frame, for all species."""
        return ..., rows, *[slice(None)] * (len(self.shape) - 1)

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
        cells = tuple(range(-len(self.shape), 0))

        def measure(k: int, rows: slice) -> list[Array]:
            v = self._read("u", slice(k, k + 1), rows)[0] if u is None else u[k][self._cells(rows)]
            return [v.sum(cells), np.abs(v).sum(cells), v.min(cells), v.max(cells)]

        def is_whole(k: int) -> bool:
            figures = [measure(k, rows) for rows in self._blocks(slice(0, self.shape[0]))]
            sums, sizes, low, high = np.swapaxes(figures, 0, 1)
            has_mass = (abs(sums.sum(0) - mass[k] / cell_volume) <= slack * sizes.sum(0)).all()
            has_bounds = np.allclose([low.min(0), high.max(0)], [lows[k], highs[k]], slack, 0)
            return bool(has_mass and has_bounds)

        with np.errstate(all="ignore"):
            chosen = range(self.count) if frames is None else frames
            damaged = [k for k in chosen if not (is_whole(k) or np.isnan(mass[k]).any())]
        if damaged:
            checks.warn(
                f"{self.path}: {len(damaged)} frame(s) are damaged or were altered, the first "
                f"being frame {damaged[0]} at t = {self.times[damaged[0]]:.13g}: u does not have "
                "the mass and the bounds that are stored with it"
            )

    def _read(self, name: str, *parts: slice) -> Array:
        """Along time, x and so on, however the file has them."""
        variable = self._dataset[name]
        asked = dict(zip((axis for axis in self._axes if axis != "species"), parts, strict=False))
        index = dict.fromkeys(variable.dimensions, slice(None)) | asked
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
