"""Values on the grid, from a table or an array file."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from upwindx._files.table import Table
from upwindx._files.text import blame, first_bytes
from upwindx._formula.functions import PointTable
from upwindx._mesh.grid import AXES, Grid
from upwindx._support.checks import Array

_NEAR = 0.05  # of a cell: coordinates are often written with few digits


def is_array(path: Path) -> bool:
    return first_bytes(path, 6) == b"\x93NUMPY"


def from_npy(path: Path) -> Any:
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # a damaged header raises many kinds
        raise ValueError(f"it does not hold a whole array of numbers ({error})") from None


def _profile(table: Table, grid: Grid, x: Array, u: Array) -> Array:
    """The exact averages of the piecewise-linear function through the points."""
    with blame(f"{table.path}:"):
        line = PointTable(x, u, "x")
        (centers,), (h,) = grid.centers, grid.spacing
        if line.t[0] > centers[0] + _NEAR * h or line.t[-1] < centers[-1] - _NEAR * h:
            raise ValueError(
                f"x runs from {line.t[0]:g} to {line.t[-1]:g}, which does not cover the grid, "
                f'{grid.bounds[0]}; for one column with decimal commas, add decimal = ","'
            )
    faces = np.linspace(*grid.bounds[0], grid.shape[0] + 1)
    cuts = np.union1d(faces, line.t[(line.t > faces[0]) & (line.t < faces[-1])])
    heights, firsts = line((cuts[1:] + cuts[:-1]) / 2), np.searchsorted(cuts, faces[:-1])
    means = np.add.reduceat(heights * np.diff(cuts), firsts) / np.diff(faces)
    return np.clip(
        means, np.minimum.reduceat(heights, firsts), np.maximum.reduceat(heights, firsts)
    )


def _from_points(table: Table, grid: Grid, points: list[Array], u: Array) -> Array:
    """One row for each cell, in any order."""
    first = np.ravel(grid._positions([np.zeros(1)] * grid.dimension))
    steps = np.array(grid._positions(list(np.eye(grid.dimension)))) - first[:, None]
    with np.errstate(all="ignore"):
        places = np.linalg.solve(steps, np.array(points) - first[:, None]).T
        cells = np.rint(places)
        astray = ~((np.abs(places - cells) <= _NEAR) & (cells >= 0) & (cells < grid.shape)).all(
            axis=1
        )
    if grid.dimension == 1 and (
        astray.any() or not len(u) == np.unique(cells).size == grid.shape[0]
    ):
        return _profile(table, grid, points[0], u)
    if astray.any():
        raise ValueError(f"{table.find_row(astray)} the point is not the centre of a cell")
    flat = np.ravel_multi_index(tuple(cells.astype(int).T), grid.shape)
    values = np.full(math.prod(grid.shape), np.nan)
    values[flat] = u
    if (clash := values[flat] != u).any():
        raise ValueError(f"{table.find_row(clash)} this cell has another value further down")
    if missing := np.isnan(values).sum():
        raise ValueError(f"{table.path}: it lacks {missing} of the grid's {values.size} cells")
    return values.reshape(grid.shape)


def from_table(
    table: Table, grid: Grid, columns: Sequence[str | int] | None, names: tuple[str, ...]
) -> Array:
    """`names` are the usual ones for the column of values."""
    path, cells, size = table.path, math.prod(grid.shape), (len(table), len(table.numeric))
    if columns is None and (math.prod(size) == cells or size[1] == 1):
        values = table.matrix()
    elif columns is not None and len(columns) == 1:
        (values,) = table.select({"u": names}, columns)
    elif (
        columns is None and grid.dimension > 1 and size[0] < cells and size[1] != grid.dimension + 1
    ):
        raise ValueError(
            f"{path}: it has {size[0]} rows of {size[1]}, but the grid is {grid.shape}"
        )
    else:
        roles = {axis: (axis,) for axis in AXES[: grid.dimension]}
        *points, u = table.select({**roles, "u": names}, columns)
        return _from_points(table, grid, points, u)
    with blame(f"{path}:"):
        if values.size != cells:
            raise ValueError(f"it has {values.size} values, but the grid has {cells} cells")
        # A single row or column runs through the cells with the last axis fastest.
        listed = values.size in values.shape or values.shape[1:] == grid.shape[2:]
        return values.reshape(grid.shape) if listed else values
