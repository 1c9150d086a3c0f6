"""The [transport] section, and what its species make of [source] and [boundary]."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from upwindx import kernels
from upwindx._case import laws, schema, sides, sources
from upwindx._case.folder import Folder
from upwindx._files import arrays
from upwindx._files.text import blame
from upwindx._formula.expression import Expression
from upwindx._mesh.grid import AXES, Grid
from upwindx._support import checks
from upwindx._transport.species import by_name

# The keys that each kernel needs, and those that it may have.
_KERNELS = {
    "ahead": (["filter"], ["direction"]),
    "behind": (["filter"], ["direction"]),
    "radial": (["filter"], []),
    "gradient": (["filter", "axis"], []),
    "own": (["expression", "support"], []),
}
# No species can have one of these names.
_FORMS = {"expression", "name", "file", "values", "python", "t", "flow"}


def as_section(value: Any) -> dict[str, Any]:
    """A formula, a number or a list stands for the section that holds it."""
    if isinstance(value, dict):
        return value
    return {"expression": value} if isinstance(value, str) else {"values": value}


def by_species(data: Any, names: Sequence[str], optional: bool = False) -> dict[str, Any]:
    """Keys are matched in any letter case."""
    spelled = {name.lower(): name for name in names}
    if isinstance(data, dict):
        data = {spelled.get(key.lower(), key): value for key, value in data.items()}
    try:
        return dict(zip(names, by_name("it", data, names, optional), strict=True))
    except TypeError:
        raise ValueError(f"needs a table with a key for each species: {', '.join(names)}") from None


def _has_species(value: Any) -> bool:
    return isinstance(value, dict) and not _FORMS & value.keys()


def _each(prefix: str, table: Mapping[str, Any], read: Callable[[Any], Any]) -> dict[str, Any]:
    found = {}
    for name, value in table.items():
        with blame(f"{prefix}{name}:"):
            found[name] = None if value is None else read(value)
    return found


class Reader:
    def __init__(self, grid: Grid, folder: Folder) -> None:
        self._grid, self._folder = grid, folder

    def _field(self, role: str, value: Any) -> Any:
        """A formula keeps its letter case, as the names in it do."""
        section = as_section(value)
        if isinstance(section.get("expression"), str) and len(section) == 1:
            return section["expression"]
        return sources.build(role, section, self._grid, self._folder)

    def _mobility(self, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        return self._folder.lost("mobility", value) or laws.flux(value, 1, self._folder)

    def _component(self, value: Any) -> Any:
        """An array from a file is at the faces, so it does not have the shape of the grid."""
        name = value.get("file") if isinstance(value, dict) else None
        if isinstance(name, str) and arrays.holds_arrays(path := self._folder.find(name)):
            source = schema.check(schema.FieldFile, value)
            return arrays.read(path, source.variable, source.frame, self._grid.dimension)
        return self._field("velocity", value)

    def _velocity(self, value: Any) -> Any:
        return [self._component(entry) for entry in (value if isinstance(value, list) else [value])]

    def _kernel(self, data: Any) -> kernels.Kernel:
        given = schema.check(schema.Kernel, data if isinstance(data, dict) else {})
        name = checks.choice("kernel", given.kernel, _KERNELS)
        keys, optional = _KERNELS[name]
        for key in given.model_fields_set - {"kernel", "of", "walls", *keys, *optional}:
            raise ValueError(f"the kernel {name} takes no {key}")
        for key in set(keys) - given.model_fields_set:
            raise ValueError(f"{key} is missing")
        common = {"of": self._field("quantity", given.of), "walls": given.walls}
        if name == "own":
            formula = self._field("kernel", given.expression)
            return kernels.from_callable(formula, given.support, **common)
        with blame("filter:"):
            filter = laws.filter(given.filter, self._folder)
        others = {key: getattr(given, key) for key in (*keys[1:], *optional)}
        kernel: kernels.Kernel = getattr(kernels, name)(filter, **others, **common)
        return kernel

    def _parameter(self, value: Any) -> Any:
        if isinstance(value, str) and not any(map(Expression(value.lower(), *AXES).uses, AXES)):
            value = {"values": value}
        return self._field("parameter", value)

    def laws(self, data: dict[str, Any]) -> dict[str, Any]:
        given = schema.check(schema.Transport, data)
        obstacles = functools.partial(self._field, "obstacles")
        found = {
            "averages": _each("averages.", given.averages, self._kernel),
            "parameters": _each("parameters.", given.parameters, self._parameter),
            **_each("", {"obstacles": given.obstacles}, obstacles),
        }
        # A flux has keys that a species may be called by, but then there is only one velocity.
        if not _has_species(given.mobility) or (
            given.mobility.keys() & {"u", "speed"} and not _has_species(given.velocity)
        ):
            found |= _each("", {"mobility": given.mobility}, self._mobility)
            return found | _each("", {"velocity": given.velocity}, self._velocity)
        with blame("velocity:"):
            velocities = by_species(given.velocity, list(given.mobility))
        found["mobility"] = _each("mobility.", given.mobility, self._mobility)
        return found | {"velocity": _each("velocity.", velocities, self._velocity)}

    def source(self, data: dict[str, Any], names: Sequence[str]) -> Any:
        read = functools.partial(self._field, "source")
        if names and _has_species(data):
            return _each("", by_species(data, names, optional=True), read)
        return read(data)

    def boundary(self, data: Any, names: Sequence[str]) -> Any:
        def read(section: Any) -> Any:
            return sides.build(section, self._grid, self._folder, of_vehicles=True)

        def split(value: Any) -> Any:
            return by_species(value, names) if _has_species(value) else dict.fromkeys(names, value)

        if not names:
            return read(data)
        given = _each("", data if isinstance(data, dict) else {"all": data}, split)
        return {name: read({side: given[side][name] for side in given}) for name in names}
