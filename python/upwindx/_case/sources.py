"""The [source] section."""

from typing import Any

import numpy as np

from upwindx import initial
from upwindx._case import fields, schema
from upwindx._case.folder import Folder
from upwindx._files import results
from upwindx._files.table import Table
from upwindx._files.text import blame
from upwindx._formula.functions import LostFunction, PointTable
from upwindx._formula.series import Series
from upwindx._mesh.grid import AXES, Grid
from upwindx._support import checks
from upwindx._support.checks import Array

TIME_NAMES = ("t", "time")
_VALUE_NAMES = ("s", "source", "value", "values", "rate", "u")


def series(t: Any, values: Any, kind: str) -> Series:
    """The rows of a table may be in any order."""
    times, given = checks.finite_array("t", t), checks.finite_array("the values", values)
    if given.ndim > 1:
        return Series(times, given, kind)
    table = PointTable(times, given)
    return Series(table.t, table.u, kind)


def _from_file(source: schema.SourceFile, grid: Grid, folder: Folder) -> Series | Array:
    path = folder.find(source.file)
    if results.is_netcdf(path):
        raise ValueError(f"{path}: a source is read from a table or a .npy file, not from NetCDF")
    if fields.is_array(path):
        with blame(f"{path}:"):
            return np.array(fields.from_npy(path))
    table = Table(path, source.decimal)
    first = source.columns[0] if source.columns else None
    says_time = table.has(TIME_NAMES) if first is None else str(first).lower() in TIME_NAMES
    says_place = table.has(tuple(AXES[: grid.dimension]))
    if source.over is None and says_time == says_place and len(table.numeric) > 1:
        raise ValueError(
            f"{path}: its header does not tell whether it is a table in time or in space; "
            'add over = "t" or over = "x"'
        )
    if source.over == "x" or (source.over is None and not says_time):
        return fields.from_table(table, grid, source.columns, _VALUE_NAMES)
    t, values = table.select({"t": TIME_NAMES, "s": _VALUE_NAMES}, source.columns)
    with blame(f"{path}:"):
        return series(t, values, source.kind)


def build(data: dict[str, Any], grid: Grid, folder: Folder) -> Any:
    if folder.lost(data):
        return LostFunction("source", str(data["python"]))
    match schema.choose(data, "expression", "name", "file", "values"):
        case "expression":
            return schema.check(schema.OneFormula, data).expression
        case "name":
            return schema.call_named(schema.functions_of(initial), data)[0]
        case "file":
            return _from_file(schema.check(schema.SourceFile, data), grid, folder)
    given = schema.check(schema.SourceValues, data)
    return given.values if given.t is None else series(given.t, given.values, given.kind)
