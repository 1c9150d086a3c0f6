"""The [transport] section, and what its species make of [source] and [boundary]."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from upwindx import kernels
from upwindx._case import schema, sides, sources
from upwindx._case.document import Document
from upwindx._case.folder import Folder
from upwindx._files import arrays
from upwindx._files.text import blame
from upwindx._formula.expression import Expression
from upwindx._formula.functions import LostFunction, UserFunction, array_spec
from upwindx._formula.series import Series
from upwindx._mesh.grid import AXES, Grid
from upwindx._support import checks
from upwindx._transport.model import Transport
from upwindx._transport.species import Species, by_name
from upwindx.filters import Filter
from upwindx.fluxes import Flux
from upwindx.initial import _Shape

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
    given = (
        {spelled.get(key.lower(), key): v for key, v in data.items()}
        if isinstance(data, dict)
        else data
    )
    try:
        return dict(zip(names, by_name("it", given, names, optional), strict=True))
    except TypeError:
        raise ValueError(f"needs a table with a key for each species: {', '.join(names)}") from None


def _has_species(value: Any) -> bool:
    return isinstance(value, dict) and not _FORMS & value.keys()


class Reader:
    def __init__(
        self,
        grid: Grid,
        folder: Folder,
        filter: Callable[[dict[str, Any]], Filter],
        flux: Callable[[dict[str, Any]], Flux],
    ) -> None:
        self._grid, self._folder, self._filter, self._flux = grid, folder, filter, flux

    def _field(self, role: str, value: Any) -> Any:
        """A formula keeps its letter case, as the names in it do."""
        section = as_section(value)
        if isinstance(section.get("expression"), str) and len(section) == 1:
            return section["expression"]
        return sources.build(role, section, self._grid, self._folder)

    def _mobility(self, value: Any) -> Any:
        if isinstance(value, dict) and self._folder.lost(value):
            return LostFunction("mobility", str(value["python"]))
        return self._flux(value) if isinstance(value, dict) else value

    def _component(self, value: Any) -> Any:
        if (
            isinstance(value, dict)
            and isinstance(name := value.get("file"), str)
            and arrays.holds_arrays(path := self._folder.find(name))
        ):
            source = schema.check(schema.FieldFile, value)
            with blame(f"{path}:"):
                return arrays.read(path, source.variable, source.frame, self._grid.dimension)
        return self._field("velocity", value)

    def _velocity(self, value: Any) -> Any:
        return [self._component(entry) for entry in (value if isinstance(value, list) else [value])]

    def _kernel(self, data: Any) -> kernels.Kernel:
        given = schema.check(schema.Kernel, data if isinstance(data, dict) else {})
        name = checks.choice(
            "kernel", given.kernel, ["ahead", "behind", "radial", "gradient", "own"]
        )
        keys = {"own": ["expression", "support"], "gradient": ["filter", "axis"]}.get(
            name, ["filter"]
        )
        optional = ["direction"] if name in ("ahead", "behind") else []
        for key in given.model_fields_set - {"kernel", "of", "walls", *keys, *optional}:
            raise ValueError(f"the kernel {name} takes no {key}")
        for key in set(keys) - given.model_fields_set:
            raise ValueError(f"{key} is missing")
        common = {"of": self._field("quantity", given.of), "walls": given.walls}
        if name == "own":
            return kernels.from_callable(
                self._field("kernel", given.expression), given.support, **common
            )
        with blame("filter:"):
            filter = self._filter(given.filter)
        others = {key: getattr(given, key) for key in (*keys[1:], *optional)}
        kernel: kernels.Kernel = getattr(kernels, name)(filter, **others, **common)
        return kernel

    def _each(
        self, key: str, table: Mapping[str, Any], read: Callable[[Any], Any]
    ) -> dict[str, Any]:
        found = {}
        for name, value in table.items():
            with blame(f"{key}.{name}:" if key else f"{name}:"):
                found[name] = None if value is None else read(value)
        return found

    def _parameter(self, value: Any) -> Any:
        if isinstance(value, str) and not any(map(Expression(value.lower(), *AXES).uses, AXES)):
            value = {"values": value}
        return self._field("parameter", value)

    def laws(self, data: dict[str, Any]) -> dict[str, Any]:
        given = schema.check(schema.Transport, data)
        found = {
            "averages": self._each("averages", given.averages, self._kernel),
            "parameters": self._each("parameters", given.parameters, self._parameter),
        }
        if given.obstacles is not None:
            found |= self._each(
                "", {"obstacles": given.obstacles}, lambda v: self._field("obstacles", v)
            )
        if not _has_species(given.mobility) or (
            given.mobility.keys() & {"u", "speed"} and not _has_species(given.velocity)
        ):
            found |= self._each("", {"mobility": given.mobility}, self._mobility)
            return found | self._each("", {"velocity": given.velocity}, self._velocity)
        with blame("velocity:"):
            velocities = by_species(given.velocity, list(given.mobility))
        found["mobility"] = self._each("mobility", given.mobility, self._mobility)
        return found | {"velocity": self._each("velocity", velocities, self._velocity)}

    def source(self, data: dict[str, Any], names: Sequence[str]) -> Any:
        if not (names and _has_species(data)):
            return self._field("source", data)
        return self._each(
            "", by_species(data, names, True), lambda value: self._field("source", value)
        )

    def boundary(self, data: Any, names: Sequence[str]) -> Any:
        if not names:
            return sides.build(data, self._grid, self._folder, True)
        split = {}
        for key, value in (data if isinstance(data, dict) else {"all": data}).items():
            with blame(f"{key}:"):
                split[key] = (
                    by_species(value, names) if _has_species(value) else dict.fromkeys(names, value)
                )
        return {
            name: sides.build(
                {key: split[key][name] for key in split}, self._grid, self._folder, True
            )
            for name in names
        }


def _spec(given: Any) -> Any:
    """A formula is just its text."""
    if isinstance(given, np.ndarray | Series):
        return array_spec(given)
    if isinstance(given, LostFunction):
        return {"python": given.__name__}
    if isinstance(given, Flux | Filter | _Shape):
        return dict(given._spec)
    if not isinstance(given, UserFunction):
        return given
    if isinstance(given.function, Series | str | _Shape):
        return _spec(given.function)
    return given.spec.get("expression", given.spec)


def _kernel_spec(kernel: kernels.Kernel) -> dict[str, Any]:
    given = {
        "expression" if key == "kernel" else key: _spec(value)
        for key, value in kernel._arguments.items()
    }
    name = "own" if kernel.filter is None else kernel._name
    return {"kernel": name, **given, "of": _spec(kernel._of), "walls": kernel.walls}


def describe(model: Transport) -> Document:
    def source(each: Species) -> Any:
        return each.source and as_section(_spec(each.source))

    def side(name: str) -> Any:
        return model._by_species(lambda each: sides.spec(each.sides[name]))

    obstacles = (
        model._mask.astype(int)
        if model._obstacles is None and model._mask is not None
        else model._obstacles
    )
    return {
        "transport": {
            "mobility": model._by_species(lambda each: _spec(each.mobility)),
            "velocity": model._by_species(lambda each: list(map(_spec, each.velocity))),
            "obstacles": _spec(obstacles),
            "averages": {name: _kernel_spec(kernel) for name, kernel in model.averages.items()}
            or None,
            "parameters": {name: _spec(value) for name, value in model._parameters.items()} or None,
        },
        "source": model._source and model._by_species(source),
        "boundary": {name: side(name) for name in model._sides},
    }
