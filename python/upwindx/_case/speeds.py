"""A speed law in a case: the key `speed` of [traffic] or of [flux]."""

from typing import Any

from upwindx._case import schema
from upwindx._case.folder import Folder
from upwindx._equations import speed_laws
from upwindx._files import roles
from upwindx._files.text import blame
from upwindx._formula.functions import LostFunction


def build(data: Any, folder: Folder) -> speed_laws.SpeedLaw:
    with blame("speed:"):
        if isinstance(data, str):
            return speed_laws.as_law(data.lower())
        if not isinstance(data, dict):
            raise ValueError('give a name, a formula in rho, or a table such as { file = "..." }')
        if folder.lost(data):
            return speed_laws.from_callable(LostFunction("speed", str(data["python"])))
        match schema.choose(data, "name", "expression", "file", "density"):
            case "name":
                named: speed_laws.SpeedLaw = schema.call_named(speed_laws.NAMED, data)[0]
                return named
            case "expression":
                formula = schema.check(schema.SpeedFormula, data)
                return speed_laws.from_expression(formula.expression, formula.parameters)
            case "density":
                return speed_laws.from_table(**dict(schema.check(schema.SpeedPoints, data)))
        source = schema.check(schema.SpeedFile, data)
        if source.jam_density is not None and not source.fit:
            raise ValueError("jam_density needs fit = true")
        if source.fit and source.missing == "interpolate":
            raise ValueError('scattered readings cannot be interpolated; say missing = "skip"')
        wanted = {"density": roles.DENSITY, "speed": roles.SPEED}
        with folder.columns(source, wanted) as (density, speed):
            if source.fit:
                return speed_laws.fit_speed(density, speed, source.jam_density)
            return speed_laws.from_table(density, speed)
