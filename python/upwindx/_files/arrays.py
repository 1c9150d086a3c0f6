"""Arrays from .npy, .npz and NetCDF files of any origin."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from upwindx._files import archives, results
from upwindx._files.text import blame, first_bytes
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


def _frame(shape: tuple[int, ...], frame: int | None, dimension: int) -> int | None:
    """The index along a further first axis, which counts frames."""
    if len(shape) != dimension + 1:
        if frame is not None:
            raise ValueError(f"frame picks along a further first axis, but it has {shape}")
        return None
    if frame is None and shape[0] > 1:
        raise ValueError(f"it has shape {shape}; choose along the first axis with frame = ...")
    return checks.integer("frame", frame or 0, -shape[0], shape[0] - 1)


def _from_npz(path: Path, variable: str | None) -> Any:
    with archives.opened(path) as archive:
        sizes = {member.filename[:-4]: member.file_size for member in archive.infolist()}
        name = _only(variable, [*sizes], [n for n in sizes if n not in ("x", "y", "z", "t")])
        memory.require(sizes[name], f"unpacking {name}", "save it as .npy")
        with archive.open(f"{name}.npy") as file:
            return np.lib.format.read_array(file, allow_pickle=False)


def _from_npy(path: Path, variable: str | None) -> Any:
    if variable is not None:
        raise ValueError("variable picks from a .npz or NetCDF file, but this holds one array")
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # a damaged header raises many kinds
        raise ValueError(f"it does not hold a whole array of numbers ({error})") from None


def _from_netcdf(file: Any, variable: str | None, frame: int | None, dimension: int) -> Any:
    """With the names of its axes. The library undoes its packing, and masks the cells that were
    never written or are not valid."""
    import xarray

    every = file.variables
    attached = " ".join(str(getattr(each, "coordinates", "")) for each in (file, *every.values()))
    names = [name for name in every if name not in (*file.dimensions, *attached.split())]
    values = every[_only(variable, names, [n for n in names if every[n].ndim >= dimension])]
    sizes = dict(zip(values.dimensions, values.shape, strict=True))
    frames = [d for d in sizes if d.lower() in ("time", "t")]
    spare = [d for d in sizes if sizes[d] == 1 and d not in frames]
    index = dict.fromkeys(spare[: max(0, len(sizes) - len(frames) - dimension)], 0)
    rest = [d for d in dict.fromkeys([*frames, *sizes]) if d not in index]
    if (picked := _frame(tuple(sizes[d] for d in rest), frame, dimension)) is not None:
        index[rest[0]] = picked
    axes = [d for d in sizes if d not in index]
    size = 24 * math.prod(sizes[d] for d in axes)
    memory.require(size, f"reading {values.name}", "use a larger machine")
    data = values[tuple(index.get(d, slice(None)) for d in values.dimensions)]
    if count := np.sum(getattr(data, "mask", 0)):
        raise ValueError(f"{values.name} must be finite, but {count} cell(s) have no valid value")
    places = {d: np.asarray(every[d][:]) for d in axes if d in every and every[d].ndim == 1}
    return xarray.DataArray(np.asarray(data), places, axes)


def read(path: Path, variable: str | None, frame: int | None, dimension: int) -> Any:
    with blame(path):
        if results.is_netcdf(path):
            with results.open_netcdf(path) as (file, layout):
                if layout and layout.is_cut:
                    raise ValueError("it is cut short")  # the library would read the rest as zeros
                return _from_netcdf(file, variable, frame, dimension)
        values = _from_npz(path, variable) if archives.kind(path) else _from_npy(path, variable)
        index = _frame(values.shape, frame, dimension)
        return values if index is None else values[index]
