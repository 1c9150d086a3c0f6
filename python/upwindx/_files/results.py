"""The result format, which checkpoints share, and reading it. docs/results.md describes it."""

import math
import warnings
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
BY_CELL = "added_in_cell"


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


def provenance() -> dict[str, Any]:
    """What can change the last bits of a result."""
    from upwindx import __version__

    return {
        "upwindx_version": __version__,
        "instruction_set": _core.instruction_set(),
        "fft_library": _core.fft_library(),
    }


def attributes(case: str, times: Array, version: int = FORMAT_VERSION) -> dict[str, Any]:
    return {
        "format_version": np.int32(version),
        **provenance(),
        "case": case,
        "output_times": times,
    }


class Result:
    """An open result or checkpoint, whose frames are read on demand. A run may still be adding to
    it. It may also have been converted to another kind of NetCDF, and then has no `layout`."""

    def __init__(self, path: Path) -> None:
        self.path, self.layout = path, None
        if not is_netcdf(path):
            raise ValueError(f"{path}: this is not a NetCDF file, so it is no upwindx result")
        with blame(f"{path}:"):
            with path.open("rb") as file:
                if file.read(4) in (b"CDF\x01", b"CDF\x02"):
                    self.layout = records.read_layout(file)
            try:
                # The library would take a path that begins like a URL for one.
                self._dataset = netCDF4.Dataset(path.absolute())
            except (OSError, RuntimeError) as error:
                raise ValueError(f"it is damaged ({getattr(error, 'strerror', error)})") from None
            try:
                self._read_header()
            except BaseException:
                self._dataset.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._dataset.close()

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
        dimension = self._dataset["u"].ndim - 1 if "u" in self._dataset.variables else 1
        self._budget = [*budget_series(max(dimension, 1))] if version > 1 else []
        if missing := {"u", "case", "output_times", *SERIES, *self._budget} - present:
            raise ValueError(f"it lacks {', '.join(sorted(missing))}")
        u = self._dataset["u"]
        shapes = {self._dataset[name].shape for name in (*SERIES, *self._budget)}
        if u.ndim < 2 or shapes != {u.shape[:1]}:
            raise ValueError("its variables do not share the dimension time")
        if BY_CELL in present and self._dataset[BY_CELL].shape != u.shape:
            raise ValueError(f"its {BY_CELL} does not have the shape of u")
        self.case = str(self.attributes["case"])
        self.planned = np.atleast_1d(
            checks.finite_array("output_times", self.attributes["output_times"])
        )
        self.shape: tuple[int, ...] = u.shape[1:]
        # A file whose time dimension is fixed has no records.
        self.count: int = self.layout.count if self.layout and self.layout.fields else u.shape[0]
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
        columns = [self._read(name, frames)[:, None] for name in ("passed", *self._budget)]
        by_cell = [self._read(BY_CELL, frames)] if BY_CELL in self._dataset.variables else []
        return np.hstack([*columns, *by_cell])

    def last(self) -> dict[str, float]:
        return {name: float(self._read(name, self.count - 1)) for name in SERIES}

    def frame(self, index: int) -> Array:
        memory.require(8.0 * math.prod(self.shape), "a frame", "use a larger machine")
        u = np.empty(self.shape)
        self.read_into(u, index, slice(0, len(u)))
        return u

    def read_into(self, u: Array, index: int, rows: slice) -> None:
        """Some rows along x of one frame."""
        index = checks.integer("frame", index, -self.count, self.count - 1) % self.count
        block = max(1, 2**20 // u[0].size)
        for first in range(0, len(u), block):
            some = slice(rows.start + first, min(rows.start + first + block, rows.stop))
            u[first : first + block] = self._read("u", (index, some))

    def frames(self) -> Array:
        size = 8 * math.prod(self.shape)
        memory.require(size * self.count, f"{self.path}", "read parts of it with xarray")
        u, block = np.empty((self.count, *self.shape)), max(1, 2**23 // size)
        for first in range(0, self.count, block):
            u[first : first + block] = self._read("u", slice(first, min(first + block, self.count)))
        return u

    def _read(self, name: str, index: Any) -> Array:
        try:
            return checks.float_array(name, self._dataset[name][index])
        except (RuntimeError, IndexError) as error:
            raise ValueError(f"{name} is damaged ({error})") from None
