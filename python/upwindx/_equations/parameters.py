"""The numbers in a model that can be varied, by dotted names."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from upwindx import filters, fluxes
from upwindx._equations import speed_laws
from upwindx._equations.speed_laws import SpeedLaw
from upwindx._formula.expression import Expression
from upwindx._formula.series import Series
from upwindx._mesh import conditions
from upwindx._mesh.conditions import Flow
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._support.frozen import spec_of
from upwindx.filters import Filter
from upwindx.fluxes import Flux

Number = float | Array
_FIXED = {"name", "negated", "expression", "python", "support", "parameters", "u", "r", "density"}


@dataclass(frozen=True)
class Part:
    """A flux, speed law or filter, or what gives values. `role` is its name in the core."""

    given: Any
    role: str
    is_sampled: bool = False  # a filter whose weights come from an adaptive quadrature


def of_sides(
    sides: Mapping[str, conditions.Side], species: int, ending: str = ""
) -> dict[str, Part]:
    first = 6 - len(sides)  # the core has three axes
    return {
        f"boundary.{name}{ending}": Part(conditions.given(side), f"side {first + k} {species}")
        for k, (name, side) in enumerate(sides.items())
    }


def _of_spec(spec: Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(spec.get("speed"), Mapping):
        inner = _of_spec(spec["speed"])
        return {f"speed.{key}": value for key, value in inner.items() if key != "speed"}
    found = {key: value for key, value in spec.items() if key not in _FIXED}
    # What has one entry for each axis is bare in 1D.
    found = {key: v[0] if np.shape(v)[:1] == (1,) else v for key, v in found.items()}
    return found | dict(spec.get("parameters", {}))


def values_of(given: Any) -> dict[str, Any]:
    """By their last names. Plain values have the name "", and a formula has none."""
    if isinstance(given, Flux | SpeedLaw | Filter):
        return _of_spec(spec_of(given))
    if isinstance(given, Flow):
        return values_of(given.q)
    if isinstance(given, Expression) and not any(map(given.uses, given.variables)):
        return {"": given(*[0] * len(given.variables))}
    if isinstance(given, Series):
        return {"": given.values}
    return {"": given} if isinstance(given, float | np.ndarray) else {}


def _speed_law(spec: Mapping[str, Any], values: Mapping[str, Any]) -> SpeedLaw:
    if "name" in spec:
        return speed_laws.NAMED[spec["name"]](**values)
    if "expression" in spec:
        return speed_laws.from_expression(spec["expression"], parameters=values)
    return speed_laws.from_table(spec["density"], values["speed"])


def _flux(spec: Mapping[str, Any], values: Mapping[str, Any]) -> Flux:
    if "speed" in spec:
        law = {key.removeprefix("speed."): value for key, value in values.items()}
        flux = _speed_law(spec["speed"], law).flux
    elif "name" in spec:
        flux = getattr(fluxes, spec["name"])(**values)
    elif "expression" in spec:
        flux = fluxes.from_expression(*spec["expression"], parameters=values)
    else:
        flux = fluxes.from_table(spec["u"], values["f"])
    return -flux if spec.get("negated") else flux


def _filter(given: Filter, values: Mapping[str, Any]) -> Filter:
    old = values_of(given)
    if all(np.array_equal(values[key], old[key]) for key in old.keys() - {"alpha"}):
        return given.scaled(values["alpha"])
    if "name" in spec_of(given):
        named: Filter = getattr(filters, spec_of(given)["name"])(**values)
        return named
    return filters.from_table(spec_of(given)["r"], **values)


def _rebuilt(given: Any, changes: Mapping[str, Any]) -> Any:
    values = values_of(given) | dict(changes)
    if isinstance(given, Flux):
        return _flux(spec_of(given), values)
    if isinstance(given, SpeedLaw):
        return _speed_law(spec_of(given), values)
    if isinstance(given, Filter):
        return _filter(given, values)
    if isinstance(given, Flow):
        return Flow(_rebuilt(given.q, changes))
    return Series(given.t, values[""], given.kind) if isinstance(given, Series) else values[""]


def locate(parts: Mapping[str, Part]) -> dict[str, tuple[str, str]]:
    """For each name: its part, and its last name there."""
    return {
        f"{prefix}.{key}" if key else prefix: (prefix, key)
        for prefix, part in parts.items()
        for key in values_of(part.given)
    }


def listed(parts: Mapping[str, Part]) -> dict[str, Number]:
    found = {name: values_of(parts[at].given)[key] for name, (at, key) in locate(parts).items()}
    return {k: np.array(v, dtype=float) if np.ndim(v) else float(v) for k, v in found.items()}


def require_known(name: Any, known: Mapping[str, Any]) -> None:
    if not isinstance(name, str) or name not in known:
        raise ValueError(
            f"the model has no parameter {checks.describe(name)}: it has "
            f"{', '.join(known) or 'none'}. A formula or a function cannot be varied as a whole; "
            "give it as a number, an array or a Series"
        )


def changed(parts: Mapping[str, Part], values: Mapping[str, Any]) -> dict[str, Any]:
    """What to give for the parts that those values change."""
    checks.instance("parameters", values, Mapping, '{"filter.alpha": 0.1}')  # type: ignore[type-abstract]
    places, old = locate(parts), listed(parts)
    changes: dict[str, dict[str, Any]] = {}
    for name, given in values.items():
        require_known(name, old)
        value = checks.finite_array(name, given)
        if value.shape != np.shape(old[name]):
            raise ValueError(f"{name} must have the shape {np.shape(old[name])}, not {value.shape}")
        if not np.array_equal(value, old[name]):
            prefix, key = places[name]
            changes.setdefault(prefix, {})[key] = value if value.ndim else float(value)
    return {prefix: _rebuilt(parts[prefix].given, new) for prefix, new in changes.items()}
