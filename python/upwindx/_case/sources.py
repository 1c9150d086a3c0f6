"""The sections [source] and [coefficient]."""

from typing import Any

import numpy as np

from upwindx import initial
from upwindx._case import fields, schema
from upwindx._case.folder import CaseTable, Folder
from upwindx._files import arrays, roles
from upwindx._formula.functions import PointTable
from upwindx._formula.series import Series
from upwindx._mesh.grid import Grid
from upwindx._support import checks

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


def over_time(readings: CaseTable, role: str, names: tuple[str, ...], kind: str) -> Series:
    t, values = readings.values({"t": roles.TIME, role: names})
    readings.require_one_curve(t, values)
    return series(t, readings.calendar.rates(readings, values) if role == "flow" else values, kind)


def _is_over_time(readings: CaseTable) -> bool:
    table, columns = readings.table, readings.keys.columns
    first = {roles.find(table, column) for column in (columns or [])[:1]}
    found = (set(roles.named(table, names)) for names in (roles.TIME, ("x",)))
    in_time, in_space = (bool(each & (first or each)) for each in found)
    if in_time == in_space and len(columns or table.numeric) == 2:
        raise ValueError(
            "its header does not tell whether it is a table in time or in space; "
            'add over = "t" or over = "x"'
        )
    return in_time and not in_space


def build(name: str, data: dict[str, Any], grid: Grid, folder: Folder) -> Any:
    if lost := folder.lost(name, data):
        return lost
    match schema.choose(data, "expression", "name", "file", "values"):
        case "expression":
            return schema.check(schema.OneFormula, data).expression
        case "name":
            return schema.call_named(schema.functions_of(initial), data)[0]
        case "values":
            given = schema.check(schema.SourceValues, data)
            return given.values if given.t is None else series(given.t, given.values, given.kind)
    source = schema.check(schema.SourceFile, data)
    names = _VALUE_NAMES.get(name, (name, "value", "values"))
    if arrays.holds_arrays(folder.find(source.file)):
        return np.array(fields.read(source, grid, folder, names))
    with folder.table(source) as readings:
        if source.over == "t" or (source.over is None and _is_over_time(readings)):
            return over_time(readings, names[0], names, source.kind)
        return fields.from_table(readings, grid, names)
