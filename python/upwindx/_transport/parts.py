"""What can be varied in a Transport model."""

from collections.abc import Mapping, Sequence
from typing import Any

from upwindx._equations import parameters
from upwindx._equations.parameters import Part
from upwindx._mesh import conditions
from upwindx._transport import arrays, kernel_weights
from upwindx._transport.species import Species
from upwindx.filters import key_of
from upwindx.kernels import Kernel


def _ending(each: Species) -> str:
    return f".{each.name}" if each.name else ""


def list_parts(
    everyone: Sequence[Species],
    kernels: Mapping[str, Kernel],
    own: Mapping[str, Any],
    varied: Sequence[str],
) -> dict[str, Part]:
    filters = {name: kernel.filter for name, kernel in kernels.items() if kernel.filter is not None}
    has_area = len(everyone[0].sides) > 2
    radial = {
        name: has_area and kernel_weights.kind(kernels[name]) in ("radial", "gradient")
        for name in filters
    }
    found = {}
    if len(set(map(key_of, filters.values()))) == 1:
        found["filter"] = Part(next(iter(filters.values())), "filter", any(radial.values()))
    if len(filters) > 1:
        found |= {
            f"averages.{name}": Part(filter, "filter", radial[name])
            for name, filter in filters.items()
        }
    for k, each in enumerate(everyone):
        found["mobility" + _ending(each)] = Part(each.mobility, f"law {k}")
        found |= parameters.of_sides(each.sides, k, _ending(each))
        if each.source is not None:
            found["source" + _ending(each)] = Part(each.source.function, f"source {k}")
    as_arrays = [name for name, value in own.items() if name in varied or arrays.has_cells(value)]
    roles = {name: f"array {k}" for k, name in enumerate(as_arrays)}
    return found | {name: Part(value, roles.get(name, "")) for name, value in own.items()}


def arguments_for(
    everyone: Sequence[Species],
    kernels: Mapping[str, Kernel],
    own: Mapping[str, Any],
    parts: Mapping[str, Any],
) -> dict[str, Any]:
    def changed(kernel: Kernel, name: str) -> Kernel:
        filter = parts.get(f"averages.{name}", None if "filter" in own else parts.get("filter"))
        return (
            kernel
            if filter is None or kernel.filter is None
            else kernel_weights.with_filter(kernel, filter)
        )

    def of_species(each: Species) -> dict[str, Any]:
        ending = _ending(each)
        laws = {"mobility": each.mobility, "source": each.source}
        given = {name: getattr(law, "given", law) for name, law in laws.items()}
        sides = {
            name: parts.get(f"boundary.{name}{ending}", conditions.given(side))
            for name, side in each.sides.items()
        }
        new = {
            name: parts[name + ending]
            for name in laws
            if name + ending in parts.keys() - own.keys()
        }
        return given | new | {"boundary": sides}

    all = {each.name: of_species(each) for each in everyone}
    return {
        **all.get("", {}),
        **{
            key: {name: each[key] for name, each in all.items()}
            for key in ("mobility", "source", "boundary")
            if "" not in all
        },
        "averages": {name: changed(kernel, name) for name, kernel in kernels.items()},
        "parameters": {name: parts.get(name, value) for name, value in own.items()},
    }
