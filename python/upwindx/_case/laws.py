"""The flux, the speed law, the filter and the measure of a case."""

import math
from collections.abc import Callable
from typing import Any

from upwindx import filters, fluxes, measures
from upwindx._case import schema
from upwindx._case.folder import Folder
from upwindx._equations import speed_laws
from upwindx._files import roles
from upwindx._files.text import blame
from upwindx._formula.expression import Expression
from upwindx._formula.functions import LostFunction
from upwindx._mesh.grid import AXES
from upwindx._support import checks

_FLUXES: dict[str, Callable[..., fluxes.Flux]] = schema.functions_of(fluxes)
_FILTERS: dict[str, Callable[..., filters.Filter]] = schema.functions_of(filters)
_MEASURES: dict[str, Callable[..., measures.Measure]] = schema.functions_of(measures)


def speed(data: Any, folder: Folder) -> speed_laws.SpeedLaw:
    with blame("speed:"):
        if isinstance(data, str):
            return speed_laws.as_law(data.lower())
        if not isinstance(data, dict):
            raise ValueError('give a name, a formula in rho, or a table such as { file = "..." }')
        if lost := folder.lost("speed", data):
            return speed_laws.from_callable(lost)
        match schema.choose(data, "name", "expression", "file", "density"):
            case "name":
                return schema.call_named(speed_laws.NAMED, data)[0]
            case "expression":
                formula = schema.check(schema.SpeedFormula, data)
                return speed_laws.from_expression(formula.expression, formula.parameters)
            case "density":
                return speed_laws.from_table(**schema.arguments(speed_laws.from_table, data))
        source = schema.check(schema.SpeedFile, data)
        if source.jam_density is not None and not source.fit:
            raise ValueError("jam_density needs fit = true")
        if source.fit and source.missing == "interpolate":
            raise ValueError('scattered readings cannot be interpolated; say missing = "skip"')
        with folder.table(source) as readings:
            points = readings.values({"density": roles.DENSITY, "speed": roles.SPEED})
            if source.fit:
                return speed_laws.fit_speed(points[0], points[1], source.jam_density)
            return speed_laws.from_table(*points)


def flux(data: dict[str, Any], d: int, folder: Folder) -> fluxes.Flux:
    if "negated" in data:
        if not isinstance(data["negated"], bool):
            raise ValueError("negated must be true or false")
        plain = flux({key: value for key, value in data.items() if key != "negated"}, d, folder)
        return -plain if data["negated"] else plain
    if folder.lost("flux", data):
        return fluxes.from_callable(*(LostFunction("flux", str(name)) for name in data["python"]))
    match schema.choose(data, "name", "expression", "file", "u", "speed"):
        case "speed":
            return speed(schema.only(data, "speed"), folder).flux
        case "name":
            return schema.call_named(_FLUXES, data)[0]
        case "expression":
            formula = schema.check(schema.FluxFormula, data)
            return fluxes.from_expression(*formula.expression, parameters=formula.parameters)
        case "u":
            return fluxes.from_table(**schema.arguments(fluxes.from_table, data))
    components = {f"f{axis}": (f"f{axis}", f"f_{axis}") for axis in AXES[:d]}
    wanted = {"u": roles.DENSITY, **(components if d > 1 else {"f": ("f", "flux", "flow")})}
    with folder.table(schema.check(schema.TableFile, data)) as readings:
        u, *f = readings.values(wanted)
        return fluxes.from_table(u, f)


def filter(data: dict[str, Any], folder: Folder) -> filters.Filter:
    if lost := folder.lost("filter", data):
        return filters.from_callable(lost, data.get("alpha", 1), data.get("support", math.inf))
    match schema.choose(data, "name", "expression", "file", "r"):
        case "name":
            return schema.call_named(_FILTERS, data)[0]
        case "expression":
            formula = schema.check(schema.FilterFormula, data)
            profile = Expression(formula.expression, "r")
            return filters.from_callable(profile, formula.alpha, formula.support)
        case "r":
            return filters.from_table(**schema.arguments(filters.from_table, data))
    source = schema.check(schema.FilterFile, data)
    alpha = checks.positive("alpha", source.alpha)
    wanted = {"r": ("r", "distance"), "values": ("values", "value", "phi", "weight")}
    with folder.table(source) as readings:
        r, values = readings.values(wanted)
        return filters.from_table(r, values, alpha)


def measure(data: dict[str, Any], d: int) -> measures.Measure | None:
    if not data:
        return None
    if schema.choose(data, "name", "directions") == "directions":
        return measures.from_points(**schema.arguments(measures.from_points, data))
    if data.get("d", d) != d:
        raise ValueError(f"d must be the grid's dimension, {d}")
    others = {key: value for key, value in data.items() if key != "d"}
    return schema.call_named(_MEASURES, others, d=d)[0]
