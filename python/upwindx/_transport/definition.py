"""The definition of a Transport model."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from upwindx import _core, fluxes
from upwindx._equations import weights
from upwindx._equations.assembly import Assembly
from upwindx._equations.definition import Definition, Ranges
from upwindx._equations.parameters import Part
from upwindx._formula.functions import LostFunction, UserFunction
from upwindx._formula.series import Series
from upwindx._mesh import conditions
from upwindx._mesh.grid import AXES, Grid, require_arrays
from upwindx._mesh.remap import remap
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._support.frozen import core_of
from upwindx._transport import arrays, formulas, kernel_weights, species
from upwindx._transport.arguments import TABLE, as_given
from upwindx._transport.formulas import Formula
from upwindx._transport.laws import Laws
from upwindx._transport.obstacles import closed_cells
from upwindx._transport.parts import arguments_for, list_parts
from upwindx._transport.species import Species, Vocabulary
from upwindx.filters import Filter
from upwindx.fluxes import Flux
from upwindx.kernels import Kernel

_MOST_SPECIES = 32


def _named(name: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise TypeError(f"{name} must be a dict by name, not {checks.describe(given)}")
    return dict(given or {})


def _by_species(everyone: Sequence[Species], entry: Callable[[Species], Any]) -> Any:
    return {each.name: entry(each) for each in everyone} if everyone[0].name else entry(everyone[0])


def _by_argument(everyone: Sequence[Species]) -> dict[str, Any]:
    has_source = any(each.source for each in everyone)
    return {
        "mobility": _by_species(everyone, lambda each: each.mobility),
        "velocity": _by_species(everyone, lambda each: each.velocity),
        "boundary": _by_species(everyone, lambda each: each.sides),
        "source": _by_species(everyone, lambda each: each.source) if has_source else None,
    }


class TransportDefinition(Definition):
    table = TABLE
    not_monotone = "a velocity that varies does not keep the paper's estimates"
    averages: dict[str, Kernel]
    parameters: dict[str, Any]
    obstacles: Any

    def __init__(self, given: Mapping[str, Any]) -> None:
        """Its laws use each other's names, so they are parsed together."""
        super().__init__({**given, "boundary": "outflow", "source": None})
        grid, mobility, velocity = self.grid, given["mobility"], given["velocity"]
        boundary, source, obstacles = given["boundary"], given["source"], given["obstacles"]
        names = list(mobility) if isinstance(mobility, Mapping) else []
        if isinstance(mobility, Mapping) and not 1 <= len(names) <= _MOST_SPECIES:
            raise ValueError(f"mobility must name 1 to {_MOST_SPECIES} species, not {len(names)}")
        kernels, values = _named("averages", self.averages), _named("parameters", self.parameters)
        formulas.check_names(names, kernels, values)
        mask = closed_cells(obstacles, grid)
        values = {name: arrays.parameter(name, value, grid, mask) for name, value in values.items()}
        words = Vocabulary(grid, names or ["u"], list(kernels), values, mask)
        for name, kernel in kernels.items():
            checks.instance(
                f"averages[{name!r}]", kernel, Kernel, "kernels.ahead(filters.box(0.1))"
            )
            kernel_weights.key(kernel, grid.dimension)  # for its errors
            kernel_weights.derivative(kernel, grid.dimension)
        if not names and any(isinstance(law, Mapping) for law in (velocity, source)):
            raise TypeError("with species, mobility must be a dict by their names too")
        laws = zip(
            names or [""],
            species.by_name("mobility", mobility, names) if names else [mobility],
            species.by_name("velocity", velocity, names) if names else [velocity],
            species.boundaries(boundary, names) if names else [boundary],
            species.by_name("source", source, names, True)
            if isinstance(source, Mapping)
            else [source] * max(len(names), 1),
            strict=True,
        )
        self._all = tuple(
            Species(
                name,
                words.mobility(name, m),
                words.velocity(name, v),
                conditions.parse(sides, grid),
                words.source(name, s),
            )
            for name, m, v, sides, s in laws
        )
        vars(self).update(_by_argument(self._all))
        self.species, self.averages, self.parameters = tuple(names), kernels, values
        self._quantities = {name: words.quantity(name, k.of) for name, k in kernels.items()}
        self._mask = mask
        if callable(obstacles):
            self.obstacles = UserFunction("obstacles", obstacles)
        elif not isinstance(obstacles, str):
            self.obstacles = mask
        self._check_sides()

    def _check_sides(self) -> None:
        for each in self._all:
            conditions.compile_sides(each.sides)  # checks that periodic sides come in pairs
            for name, side in each.sides.items():
                if isinstance(side, conditions.Flow):
                    raise ValueError(
                        f"Transport takes no Flow; give u at {name}, or use Model or LookAhead"
                    )
                if (side == "periodic") != (self.sides[name] == "periodic"):
                    raise ValueError(
                        f"the side {name} must be periodic for all species, or for none"
                    )

    @classmethod
    def arguments_in(cls, attributes: Mapping[str, Any]) -> dict[str, Any]:
        kept = {**attributes, **_by_argument(attributes["_all"])}
        kept["_averages"] = {name: kernel for name, (kernel, _) in kept["_averages"].items()}
        kept["_obstacles"] = kept["_obstacles"] or kept["_mask"]
        return super().arguments_in(kept | {"_source": kept["source"]})

    @property
    def closed_cells(self) -> NDArray[np.bool_] | None:
        return None if self._mask is None else self._mask.copy()

    @property
    def engine_in_use(self) -> str:
        """Those of its kernels, such as "fft" or "direct, recursive"."""
        found = {self.bare().kernel(k)[0].name for k in range(len(self._kernels))}
        return ", ".join(sorted(found)) or "direct"

    @property
    def filter(self) -> Filter:
        """The one filter of all its kernels."""
        found = {repr(kernel.filter): kernel.filter for kernel in self.averages.values()}
        if len(found) != 1 or (only := found.popitem()[1]) is None:
            raise AttributeError("this needs a Transport model whose kernels all have one filter")
        return only

    @property
    def flux(self) -> Flux:
        """m(u) V(q(u)) of the local law, in which a gradient is 0."""
        numbers = {k: v for k, v in self.parameters.items() if isinstance(v, float)}
        only = self._all[0]
        mobility = self._laws(Assembly(self.grid)).mobility(only.mobility)
        speeds = [
            v.bind(numbers) if isinstance(v, Formula) else (None, ["x"]) for v in only.velocity
        ]
        quantities = {name: formula.bind(numbers) for name, formula in self._quantities.items()}
        used = {name for _, names in (*speeds, *quantities.values()) for name in names}
        has_own_kernel = any(kernel.filter is None for kernel in self.averages.values())
        if self.species or has_own_kernel or used - {"u", *quantities}:
            raise AttributeError(
                "only a Transport model of one species, whose velocity depends on averages "
                "by filters alone, has a local flux"
            )

        def average(name: str, u: Array) -> Any:
            function, names = quantities[name]
            is_mean = kernel_weights.kind(self.averages[name]) != "gradient"
            return function(*[u] * len(names)) * is_mean + 0 * u

        return fluxes.from_callable(
            *(
                lambda u, v=v, names=names: mobility(u) * v(*(average(w, u) for w in names))
                for v, names in speeds
            )
        )

    def with_filter(self, filter: Filter) -> dict[str, Any]:
        changed = {name: kernel_weights.with_filter(k, filter) for name, k in self.averages.items()}
        return {"averages": changed}

    def shown(self) -> dict[str, str]:
        return {name: checks.brief(given) for name, given in self.nonempty_arguments().items()}

    def arrays_on(self, grid: Grid) -> dict[str, Any]:
        def velocity(each: Species) -> list[Any]:
            return [remap(as_given(v), grid.shape, axis) for axis, v in enumerate(each.velocity)]

        found = super().arrays_on(grid) | {
            "velocity": _by_species(self._all, velocity),
            "parameters": {k: remap(value, grid.shape) for k, value in self.parameters.items()},
        }
        if isinstance(self.obstacles, np.ndarray):
            found["obstacles"] = remap(self.obstacles, grid.shape) >= 0.5
        return found

    def parts(self, varied: Sequence[str] = ()) -> dict[str, Part]:
        return list_parts(self._all, self.averages, self.parameters, varied)

    def arguments_for(self, changed: Mapping[str, Any]) -> dict[str, Any]:
        return arguments_for(self._all, self.averages, self.parameters, changed)

    def law(self, role: str) -> _core.Flux:
        mobility = self._all[int(role.split()[1])].mobility
        return self._laws(Assembly(self.grid)).compiled_mobility(mobility)

    def laws_with(self, name: str) -> list[str]:
        uses = (name in getattr(each.mobility, "names", ()) for each in self._all)
        return [f"law {k}" for k, used in enumerate(uses) if used]

    def weights(self) -> _core.Equation:
        return self.sourceless()

    def closed(self, t: float) -> NDArray[np.bool_] | None:
        return self._mask

    def series(self) -> dict[str, Series]:
        given = {f"[transport] {name}": value for name, value in self.parameters.items()}
        for each in self._all:
            given |= {
                f"[boundary] {side} {each.name}".strip(): conditions.given(v)
                for side, v in each.sides.items()
            }
            given |= {
                f"[transport] velocity {x} {each.name}".strip(): as_given(v)
                for x, v in zip(AXES, each.velocity, strict=False)
            }
            given[f"[source] {each.name}".strip()] = as_given(each.source)
        return {name: each for name, each in given.items() if isinstance(each, Series)}

    @cached_property
    def _kernels(self) -> dict[object, Kernel]:
        return {
            kernel_weights.key(kernel, self.grid.dimension): kernel
            for kernel in self.averages.values()
        }

    def build(self, threads: int) -> _core.Equation:
        """With the weights of its kernels, and no laws yet."""
        require_arrays(self.grid, 1, "the model")
        kinds = {k: side if side == "periodic" else "outflow" for k, side in self.sides.items()}
        equation = _core.TransportEquation(
            [kernel_weights.compiled(kernel, self.grid) for kernel in self._kernels.values()],
            len(self._all),
            core_of(self.grid),
            conditions.compile_sides(kinds),
            self.options,
            threads,
        )
        for k, kernel in enumerate(self._kernels.values()):
            if kernel.filter is not None:
                weights.require_resolved(kernel.filter, equation.kernel(k)[1], self.tolerance)
        return equation

    def _laws(self, assembly: Assembly) -> Laws:
        return Laws(assembly, self._all, list(self.averages), self.parameters)

    def add_terms(self, bare: Any, assembly: Assembly) -> _core.Equation:
        laws = self._laws(assembly)
        averages = zip(self.averages.values(), self._quantities.values(), strict=True)
        laws.add_averages(list(averages), list(self._kernels))
        for each in self._all:
            laws.add_species(each, assembly.own or self.grid)
        if isinstance(lost := getattr(self.obstacles, "function", None), LostFunction):
            lost()
        if self._mask is not None:
            laws.compiled.set_open(np.where(self._mask, 0.0, 1.0))
        equation: _core.Equation = bare.with_laws(laws.compiled)
        return equation

    def add_sources(
        self, equation: _core.Equation, assembly: Assembly, ranges: Ranges
    ) -> _core.Equation:
        if self.source is None:
            return equation
        laws, own = self._laws(assembly), assembly.own or self.grid
        for k, (each, (low, high)) in enumerate(zip(self._all, ranges().tolist(), strict=True)):
            if (source := laws.source(each, own, (low, high))) is not None:
                equation = equation.with_source(source, k)
        return equation

    def per_species(self, name: str, given: Any) -> list[Any]:
        if not self.species:
            if isinstance(given, Mapping):
                raise TypeError(f"{name} is a dict, but the model has no species")
            return [given]
        if "species" in getattr(given, "indexes", ()):  # a frame from xarray
            given = {str(each): given.sel(species=each) for each in given.indexes["species"]}
        if (
            not isinstance(given, Mapping | str)
            and np.ndim(given) == self.grid.dimension + 1
            and len(given) == len(self.species)
        ):
            return list(given)
        return species.by_name(name, given, self.species)
