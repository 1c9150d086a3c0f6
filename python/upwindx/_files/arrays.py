"""Arrays from .npy, .npz and NetCDF files of any origin."""

from pathlib import Path
from typing import Any

import numpy as np

from upwindx._files import archives, results
from upwindx._files.text import first_bytes
from upwindx._support import checks, memory


def holds_arrays(path: Path) -> bool:
    is_npy = first_bytes(path, 6) == b"\x93NUMPY"
    return is_npy or results.is_netcdf(path) or archives.kind(path) == "npz"


def _only(variable: str | None, names: list[str], likely: list[str]) -> str:
    if variable is not None:
        return checks.choice("variable", variable, names)
    if len(likely) != 1:
        raise ValueError(f'it has the arrays {", ".join(names)}; choose one with variable = "..."')
    return likely[0]


def _frame(values: Any, frame: int | None, dimension: int) -> Any:
    """A further first axis counts frames."""
    if values.ndim != dimension + 1:
        if frame is not None:
            raise ValueError(f"frame picks along a further first axis, but it has {values.shape}")
        return values
    if frame is None and len(values) > 1:
        raise ValueError(
            f"it has shape {values.shape}; choose along the first axis with frame = ..."
        )
    return values[checks.integer("frame", frame or 0, -len(values), len(values) - 1)]


def _from_npz(path: Path, variable: str | None) -> Any:
    with archives.opened(path) as archive:
        sizes = {member.filename[:-4]: member.file_size for member in archive.infolist()}
        name = _only(
            variable, [*sizes], [name for name in sizes if name not in ("x", "y", "z", "t")]
        )
        memory.require(sizes[name], f"unpacking {name}", "save it as .npy")
        with archive.open(f"{name}.npy") as file:
            return np.lib.format.read_array(file, allow_pickle=False)


def _from_netcdf(path: Path, variable: str | None, frame: int | None, dimension: int) -> Any:
    """With its fill values as NaN, its packing undone, and the names of its axes."""
    import xarray

    with results.library_lock:
        results.classic_layout(path)  # the library would read what was cut off as zeros
        try:
            with xarray.open_dataset(path.absolute(), engine="netcdf4", decode_times=False) as file:
                names = [str(name) for name in file.data_vars]
                likely = [name for name in names if file[name].ndim >= dimension]
                values = file[_only(variable, names, likely)]
                frames = [d for d in values.dims if str(d).lower() in ("time", "t")]
                values = values.transpose(*frames, ...)
                spare = [d for d in values.dims if values.sizes[d] == 1 and d not in frames]
                values = values.squeeze(spare[: max(0, values.ndim - len(frames) - dimension)])
                values = _frame(values, frame, dimension)
                memory.require(16 * values.size, f"reading {values.name}", "use a larger machine")
                return values.load()
        except (OSError, RuntimeError) as error:
            raise ValueError(f"it is damaged ({error})") from None


def read(path: Path, variable: str | None, frame: int | None, dimension: int) -> Any:
    if results.is_netcdf(path):
        return _from_netcdf(path, variable, frame, dimension)
    if archives.kind(path) == "npz":
        return _frame(_from_npz(path, variable), frame, dimension)
    if variable is not None:
        raise ValueError("variable picks from a .npz or NetCDF file, but this holds one array")
    try:
        values = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # a damaged header raises many kinds
        raise ValueError(f"it does not hold a whole array of numbers ({error})") from None
    return _frame(values, frame, dimension)
