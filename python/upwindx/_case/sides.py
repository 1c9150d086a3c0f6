"""The [boundary] section."""

import re
from dataclasses import dataclass
from typing import Any

from upwindx._case import fields, schema, sources
from upwindx._case.folder import CaseTable, Folder
from upwindx._files import arrays, roles, words
from upwindx._files.text import blame
from upwindx._mesh import conditions
from upwindx._mesh.conditions import Condition, Flow
from upwindx._mesh.grid import AXES, Grid
from upwindx._support import checks

_FILE_NAME = re.compile(r".*\.((csv|tsv|txt|dat)(\.gz)?|xlsx|npy)", re.IGNORECASE)
_VALUE_NAMES = (*roles.DENSITY, "value")
_FLOW_NAMES = (*roles.FLOW, "value")


def _is_of_flows(readings: CaseTable, of_vehicles: bool) -> bool:
    """A table with no values of u is, if it has flows. One that `columns` picks may be u itself, as
    the discharge of a river is, but never a density of vehicles."""
    table = readings.table
    asked = [roles.find(table, column) for column in (readings.keys.columns or [])[1:]]
    if not asked and roles.named(table, _VALUE_NAMES):
        return False
    found = any(words.is_rate(name) for k in asked or table.numeric for name in table.names(k)[-2:])
    if found and asked and not of_vehicles:
        readings.notes.append(
            "that flow is taken as the value of u; if it passes the side, "
            "write { flow = { file = ... } }"
        )
    return found and (of_vehicles or not asked)


def _along(readings: CaseTable, key: str, grid: Grid) -> Any:
    """The values along a side, if the table has its coordinates and no time."""
    others = [a for a in range(grid.dimension) if AXES[a] != key[0]]
    axes, table = "".join(AXES[a] for a in others), readings.table
    timed = roles.named(table, roles.TIME)
    if key == "all" or not others or timed or not all(roles.named(table, (x,)) for x in axes):
        return None
    if grid.is_hexagonal:
        raise ValueError("a side of hexagons takes a formula or a list of values")
    side = Grid([grid.shape[a] for a in others], [grid.bounds[a] for a in others])
    return fields.from_table(readings, side, _VALUE_NAMES, axes)


@dataclass(frozen=True)
class _Reader:
    """For one key of the section."""

    key: str
    grid: Grid
    folder: Folder
    of_vehicles: bool

    def _from_file(self, source: schema.SeriesFile, flows: bool) -> Any:
        path, d = self.folder.find(source.file), self.grid.dimension
        if d > 1 and arrays.holds_arrays(path):
            return arrays.read(path, None, None, d - 1)
        with self.folder.table(source) as readings:
            if (profile := _along(readings, self.key, self.grid)) is not None:
                return profile
            if flows or _is_of_flows(readings, self.of_vehicles):
                return Flow(sources.over_time(readings, "flow", _FLOW_NAMES, source.kind))
            return sources.over_time(readings, "u", _VALUE_NAMES, source.kind)

    def condition(self, value: Any, flows: bool = False) -> Any:
        if isinstance(value, str):
            value = {"file": value} if _FILE_NAME.fullmatch(value) else {"expression": value}
        if not isinstance(value, dict):
            return checks.finite("the value", value)
        if lost := self.folder.lost("flow" if flows else "boundary value", value):
            return lost
        kinds = ["expression", "name", "file", "values" if "values" in value else "t"]
        match schema.choose(value, *kinds, *([] if flows else ["flow"])):
            case "flow":
                inner = self.condition(schema.only(value, "flow"), True)
                return inner if isinstance(inner, Flow) else Flow(inner)
            case "expression":
                text = schema.check(schema.OneFormula, value).expression.strip()
                side = conditions.from_text("condition", text, self.grid.dimension)
                return text if flows else conditions.given(side)
            case "t":
                points = schema.check(schema.SidePoints, value)
                return sources.series(points.t, points.u, points.kind)
            case "values" | "name":
                return sources.build("boundary value", value, self.grid, self.folder)
        return self._from_file(schema.check(schema.SeriesFile, value), flows)


def build(data: Any, grid: Grid, folder: Folder, of_vehicles: bool) -> dict[str, Condition]:
    axes = AXES[: grid.dimension]
    allowed = ["all", *(axis + end for axis in axes for end in ("", "-", "+"))]
    given = {}
    for key, value in (data if isinstance(data, dict) else {"all": data}).items():
        if key not in allowed:
            raise schema.unknown_key(key, allowed)
        with blame(f"{key}:"):
            given[key] = _Reader(key, grid, folder, of_vehicles).condition(value)
    rest = given.pop("all", "outflow")
    return {axis: rest for axis in axes if {axis + "-", axis + "+"} - given.keys()} | given
