"""Values on the grid, from a table or an array file."""

import math
from typing import Any

import numpy as np

from upwindx._case import schema
from upwindx._case.folder import CaseTable, Folder
from upwindx._files import arrays, roles
from upwindx._files.text import blame
from upwindx._formula.functions import PointTable
from upwindx._formula.series import Series
from upwindx._mesh.grid import AXES, Grid, positions_of, values_on
from upwindx._support.checks import Array

_NEAR = 0.05  # of a cell: coordinates are often written with few digits


def read(source: schema.FieldFile, grid: Grid, folder: Folder, names: tuple[str, ...]) -> Any:
    """`names` are the usual ones for the values. A .npy file is mapped, and not read."""
    with blame(path := folder.find(source.file)):
        if arrays.holds_arrays(path):
            values = arrays.read(path, source.variable, source.frame, grid.dimension)
            return values_on(grid, "the data", values)
        if (source.frame, source.variable) != (None, None):
            raise ValueError("frame and variable pick from a result or arrays, but it is a table")
    with folder.table(source) as readings:
        return from_table(readings, grid, names)


def _profile(readings: CaseTable, grid: Grid, x: Array, u: Array) -> Array:
    """The exact averages of the piecewise-linear function through the points, or of the one that
    holds each value up to the next point."""
    holds = getattr(readings.keys, "kind", None) == "hold"
    readings.require_one_curve(x, u)
    line = PointTable(x, u, "x")
    (centers,), (h,) = grid.centers, grid.spacing
    if line.t[0] > centers[0] + _NEAR * h or (line.t[-1] < centers[-1] - _NEAR * h and not holds):
        raise ValueError(
            f"x runs from {line.t[0]:g} to {line.t[-1]:g}, which does not cover the grid, "
            f'{grid.bounds[0]}; for one column with decimal commas, add decimal = ","'
        )
    faces = np.linspace(*grid.bounds[0], grid.shape[0] + 1)
    cuts = np.union1d(faces, line.t[(line.t > faces[0]) & (line.t < faces[-1])])
    curve = Series(line.t, line.u, "hold") if holds else line
    heights, firsts = curve((cuts[1:] + cuts[:-1]) / 2), np.searchsorted(cuts, faces[:-1])
    means = np.add.reduceat(heights * np.diff(cuts), firsts) / np.diff(faces)
    lows, highs = np.minimum.reduceat(heights, firsts), np.maximum.reduceat(heights, firsts)
    return np.clip(means, lows, highs)


def _from_points(readings: CaseTable, grid: Grid, points: list[Array], u: Array) -> Array:
    """One row for each cell, in any order."""
    first = np.ravel(positions_of(grid, [np.zeros(1)] * grid.dimension))
    steps = np.array(positions_of(grid, list(np.eye(grid.dimension)))) - first[:, None]
    with np.errstate(all="ignore"):
        places = np.linalg.solve(steps, np.array(points) - first[:, None]).T
        cells = np.rint(places)
        astray = ~((abs(places - cells) <= _NEAR) & (cells >= 0) & (cells < grid.shape)).all(axis=1)
    has_each_cell_once = not astray.any() and len(u) == np.unique(cells).size == grid.shape[0]
    if grid.dimension == 1 and not has_each_cell_once:
        return _profile(readings, grid, points[0], u)
    if astray.any():
        raise ValueError(f"{readings.place(astray)} the point is not the centre of a cell")
    flat = np.ravel_multi_index(tuple(cells.astype(int).T), grid.shape)
    values = np.full(math.prod(grid.shape), np.nan)
    values[flat] = u
    if (clash := values[flat] != u).any():
        raise ValueError(f"{readings.place(clash)} this cell has another value further down")
    if missing := np.isnan(values).sum():
        raise ValueError(f"it lacks {missing} of the grid's {values.size} cells")
    if repeats := len(u) - values.size:
        readings.notes.append(f"{repeats} row(s) repeat another")
    return values.reshape(grid.shape)


def from_table(readings: CaseTable, grid: Grid, names: tuple[str, ...], axes: str = AXES) -> Array:
    """`axes` are what the table calls those of the grid."""
    table, cells, columns = readings.table, math.prod(grid.shape), readings.keys.columns
    size, d = (len(table), len(table.numeric)), grid.dimension
    if d > 1 and readings.keys.missing == "interpolate":
        raise ValueError("gaps are interpolated only along one axis")
    # A block of values could be as large as some rows of points.
    has_points = size[1] > d and (bool(roles.named(table, (axes[0],))) or (d == 1 and size[0] > 1))
    if columns is None and not has_points and (math.prod(size) == cells or size[1] == 1):
        if size[1] == 1 and table.numeric in (roles.named(table, (name,)) for name in "xt"):
            only = roles.label(table, table.numeric[0])
            raise ValueError(
                f"only {only} has numbers, and by its name those are no values; "
                "if they are meant, name it in columns = [...]"
            )
        values = readings.matrix()
    elif columns is not None and len(columns) == 1:
        (values,) = readings.values({"u": names})
    elif columns is None and d > 1 and size[0] < cells and size[1] != d + 1:
        raise ValueError(f"it has {size[0]} rows of {size[1]}, but the grid is {grid.shape}")
    else:
        *points, u = readings.values({**{axis: (axis,) for axis in axes[:d]}, "u": names})
        return _from_points(readings, grid, points, u)
    if values.size != cells:
        raise ValueError(f"it has {values.size} values, but the grid has {cells} cells")
    # A single row or column runs through the cells with the last axis fastest.
    listed = values.size in values.shape or values.shape[1:] == grid.shape[2:]
    return values_on(grid, "the data", values.reshape(grid.shape) if listed else values)
