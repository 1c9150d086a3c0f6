"""The sections [source] and [coefficient]."""

from typing import Any

import numpy as np

from upwindx import initial
from upwindx._case import fields, schema
from upwindx._case.folder import Folder
from upwindx._files import arrays, roles
from upwindx._files.text import blame
from upwindx._formula.functions import LostFunction, PointTable
from upwindx._formula.series import Series
from upwindx._mesh.grid import Grid
from upwindx._support import checks
from upwindx._support.checks import Array

_VALUE_NAMES = {
    "source": ("s", "source", "value", "values", "rate", "u", "q"),
    "coefficient": ("coefficient", "k", "factor", "value", "values"),
}


def series(t: Any, values: Any, kind: str) -> Series:
    """The rows of a table may be in any order."""
    times, given = checks.finite_array("t", t), checks.finite_array("the values", values)
    if given.ndim > 1 or (times.ndim == 1 and (np.diff(times) >= 0).all()):
        return Series(times, given, kind)
    table = PointTable(times, given)
    return Series(table.t, table.u, kind)


def _from_file(
    source: schema.SourceFile, names: tuple[str, ...], grid: Grid, folder: Folder
) -> Series | Array:
    path = folder.find(source.file)
    if arrays.holds_arrays(path):
        return np.array(fields.read(path, source, grid, folder, names))
    readings = folder.read(path, source)
    table, over = readings.table, source.over
    if over is None:
        with blame(f"{path}:"):
            first = [roles.find(table, column) for column in (source.columns or [])[:1]]
        found = {x: roles.named(table, names) for x, names in (("t", roles.TIME), ("x", ("x",)))}
        said = [x for x, columns in found.items() if set(columns) & set(first or columns)]
        if len(said) != 1 and len(source.columns or table.numeric) == 2:
            raise ValueError(
                f"{path}: its header does not tell whether it is a table in time or in space; "
                'add over = "t" or over = "x"'
            )
        over = "t" if said == ["t"] else "x"
    if over == "x":
        return fields.from_table(readings, source, grid, names)
    t, values = folder.over_time(readings, source, {"t": roles.TIME, names[0]: names})
    with blame(f"{path}:"):
        return series(t, values, source.kind)


def build(name: str, data: dict[str, Any], grid: Grid, folder: Folder) -> Any:
    if folder.lost(data):
        return LostFunction(name, str(data["python"]))
    match schema.choose(data, "expression", "name", "file", "values"):
        case "expression":
            return schema.check(schema.OneFormula, data).expression
        case "name":
            return schema.call_named(schema.functions_of(initial), data)[0]
        case "file":
            return _from_file(
                schema.check(schema.SourceFile, data),
                _VALUE_NAMES.get(name, (name, "value", "values")),
                grid,
                folder,
            )
    given = schema.check(schema.SourceValues, data)
    return given.values if given.t is None else series(given.t, given.values, given.kind)
