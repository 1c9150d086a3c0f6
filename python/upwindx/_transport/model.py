"""The standard nonlocal law, with any velocity and any number of species."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from upwindx import _core, fluxes
from upwindx._equations import weights
from upwindx._equations.assembly import Assembly
from upwindx._equations.model import Model
from upwindx._equations.parameters import Part
from upwindx._formula.functions import LostFunction, UserFunction
from upwindx._formula.series import Series
from upwindx._mesh import conditions
from upwindx._mesh.grid import AXES, Grid
from upwindx._mesh.remap import remap
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._transport import arrays, formulas, parts, species
from upwindx._transport.formulas import Formula
from upwindx._transport.laws import Laws
from upwindx._transport.obstacles import closed_cells
from upwindx._transport.species import Species, Vocabulary
from upwindx.filters import Filter
from upwindx.fluxes import Flux
from upwindx.kernels import Kernel

_MOST_SPECIES = 32


def _given(entry: Any) -> Any:
    return getattr(entry, "given", entry)


def _named(name: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise TypeError(f"{name} must be a dict by name, not {checks.describe(given)}")
    return dict(given or {})


class Transport(Model):
    """u_t + div(m(u) V(x, t, w₁, w₂, …)) = s, with the averages w_k = K_k ∗ q_k(u).

    For several species, `mobility`, `velocity` and the data u0 are dicts by name. So may
    `source` and boundary values be. Formulas use those names, and u is a species' own density.

    Parameters
    ----------
    mobility
        m: a formula or function of u, or a flux of one component.
    velocity
        An entry for each axis, bare in 1D: a number; an array over the faces along that axis; a
        `Series` of either; or a formula or function of the coordinates, t, and the names in
        `averages` and `parameters`.
    averages
        A kernel from `upwindx.kernels` for each name.
    parameters
        For each name a number, an array over the cells, or a `Series` of either.
    obstacles
        A boolean array, or a formula or function of the coordinates that is true inside them.
    source
        As for `Model`. It may also use the other species, the averages and the parameters.

    The other keywords are those of `Model`. An exit is a side with the value 0.
    """

    _all: tuple[Species, ...]
    _averages: dict[str, tuple[Kernel, Formula]]
    _parameters: dict[str, Any]
    _obstacles: Any
    _mask: NDArray[np.bool_] | None
    _not_monotone = "a velocity that varies does not keep the paper's estimates"
    _gains_order_from_filter = False
    _orders = (1, 2)

    def __init__(
        self,
        mobility: Any,
        velocity: Any,
        grid: Grid,
        *,
        averages: Mapping[str, Kernel] | None = None,
        parameters: Mapping[str, Any] | None = None,
        obstacles: str | Callable[..., ArrayLike] | ArrayLike | None = None,
        boundary: Any = "outflow",
        order: int = 1,
        engine: str = "auto",
        tolerance: float = 1e-12,
        limiter: str = "minmod",
        source: Any = None,
    ) -> None:
        if checks.instance("grid", grid, Grid, "Grid(400, (-1, 1))").is_hexagonal:
            raise ValueError("Transport needs a Cartesian grid, not a hexagonal one")
        self._set_numerics(grid, order, engine, tolerance, limiter)
        names = list(mobility) if isinstance(mobility, Mapping) else []
        if isinstance(mobility, Mapping) and not 1 <= len(names) <= _MOST_SPECIES:
            raise ValueError(f"mobility must name 1 to {_MOST_SPECIES} species, not {len(names)}")
        kernels, values = _named("averages", averages), _named("parameters", parameters)
        formulas.check_names(names, kernels, values)
        mask = closed_cells(obstacles, grid)
        values = {name: arrays.parameter(name, value, grid, mask) for name, value in values.items()}
        words = Vocabulary(grid, names or ["u"], list(kernels), values, mask)
        for name, kernel in kernels.items():
            checks.instance(
                f"averages[{name!r}]", kernel, Kernel, "kernels.ahead(filters.box(0.1))"
            )
            kernel._key(grid.dimension), kernel._derivative(grid.dimension)  # for their errors
        if not names and any(isinstance(given, Mapping) for given in (velocity, source)):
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
        everyone = tuple(
            Species(
                name,
                words.mobility(name, m),
                words.velocity(name, v),
                conditions.parse(sides, grid),
                words.source(name, s),
            )
            for name, m, v, sides, s in laws
        )
        self._set(
            species=tuple(names),
            _all=everyone,
            _averages={name: (k, words.quantity(name, k.of)) for name, k in kernels.items()},
            _parameters=values,
            _obstacles=UserFunction("obstacles", obstacles)
            if callable(obstacles)
            else obstacles
            if isinstance(obstacles, str)
            else None,
            _mask=mask,
            _sides=everyone[0].sides,
            _source=next((each.source for each in everyone if each.source), None),
        )
        self._check_sides()

    def _check_sides(self) -> None:
        for each in self._all:
            conditions.compile_sides(each.sides)  # checks that periodic sides come in pairs
            for name, side in each.sides.items():
                if isinstance(side, conditions.Flow):
                    raise ValueError(
                        f"Transport takes no Flow; give u at {name}, or use Model or LookAhead"
                    )
                if (side == "periodic") != (self._sides[name] == "periodic"):
                    raise ValueError(
                        f"the side {name} must be periodic for all species, or for none"
                    )

    def _by_species(self, entry: Callable[[Species], Any]) -> Any:
        return (
            {each.name: entry(each) for each in self._all} if self.species else entry(self._all[0])
        )

    @property
    def mobility(self) -> Any:
        return self._by_species(lambda each: _given(each.mobility))

    @property
    def velocity(self) -> Any:
        def entries(each: Species) -> Any:
            given = tuple(map(_given, each.velocity))
            return given if len(given) > 1 else given[0]

        return self._by_species(entries)

    @property
    def averages(self) -> dict[str, Kernel]:
        return {name: kernel for name, (kernel, _) in self._averages.items()}

    @property
    def obstacles(self) -> NDArray[np.bool_] | None:
        """True in the cells that are closed."""
        return None if self._mask is None else self._mask.copy()

    @property
    def boundary(self) -> Any:
        return self._by_species(lambda each: conditions.describe(each.sides))

    @property
    def source(self) -> Any:
        return self._source and self._by_species(lambda each: _given(each.source))

    @property
    def engine(self) -> str:
        """Those of its kernels, such as "fft" or "direct, recursive"."""
        found = {self._bare().kernel(k)[0].name for k in range(len(self._kernels))}
        return ", ".join(sorted(found)) or "direct"

    @property
    def filter(self) -> Filter:  # type: ignore[override]
        """The one filter of all its kernels."""
        found = {repr(kernel.filter): kernel.filter for kernel in self.averages.values()}
        if len(found) != 1 or (only := found.popitem()[1]) is None:
            raise AttributeError("this needs a Transport model whose kernels all have one filter")
        return only

    @property
    def flux(self) -> Flux:  # type: ignore[override]
        """m(u) V(q(u)) of the local law, in which a gradient is 0."""
        numbers = {k: v for k, v in self._parameters.items() if isinstance(v, float)}
        only, mobility = (
            self._all[0],
            self._laws(Assembly(self.grid)).mobility(self._all[0].mobility),
        )
        speeds = [
            v.bind(numbers) if isinstance(v, Formula) else (None, ["x"]) for v in only.velocity
        ]
        quantities = {name: formula.bind(numbers) for name, (_, formula) in self._averages.items()}
        used = {name for _, names in (*speeds, *quantities.values()) for name in names}
        if (
            self.species
            or used - {"u", *quantities}
            or any(k.filter is None for k in self.averages.values())
        ):
            raise AttributeError(
                "only a Transport model of one species, whose velocity depends on averages "
                "by filters alone, has a local flux"
            )

        def average(name: str, u: Array) -> Any:
            function, names = quantities[name]
            return function(*[u] * len(names)) * (self.averages[name]._name != "gradient") + 0 * u

        return fluxes.from_callable(
            *(
                lambda u, v=v, names=names: mobility(u) * v(*(average(w, u) for w in names))
                for v, names in speeds
            )
        )

    def plot_stencil(self, ax: Any = None) -> NoReturn:
        raise TypeError("a Transport model has no stencil; that of a filter is drawn by Model")

    def _with_filter(self, filter: Filter, **others: Any) -> Transport:
        return self.replace(
            averages={name: k._with_filter(filter) for name, k in self.averages.items()}, **others
        )

    def _arguments(self) -> dict[str, Any]:
        names = (
            "mobility",
            "velocity",
            "grid",
            "averages",
            "boundary",
            "order",
            "limiter",
            "source",
            "tolerance",
        )
        obstacles = (
            self._mask
            if self._obstacles is None
            else getattr(self._obstacles, "function", self._obstacles)
        )
        given = {name: getattr(self, name) for name in names}
        return given | {
            "parameters": dict(self._parameters),
            "obstacles": obstacles,
            "engine": self._engine,
        }

    def _arrays_on(self, grid: Grid) -> dict[str, Any]:
        def velocity(each: Species) -> list[Any]:
            return [remap(_given(v), grid.shape, axis) for axis, v in enumerate(each.velocity)]

        found = {
            "velocity": self._by_species(velocity),
            "parameters": {k: remap(value, grid.shape) for k, value in self._parameters.items()},
            "source": self._by_species(lambda each: remap(_given(each.source), grid.shape)),
            "boundary": self._by_species(lambda each: conditions.remapped(each.sides, grid)),
        }
        if self._obstacles is None and self._mask is not None:
            found["obstacles"] = remap(self._mask, grid.shape) >= 0.5
        return found

    def _parts(self, varied: Sequence[str] = ()) -> dict[str, Part]:
        return parts.list_parts(self._all, self.averages, self._parameters, varied)

    def _arguments_for(self, changed: Mapping[str, Any]) -> dict[str, Any]:
        return parts.arguments_for(self._all, self.averages, self._parameters, changed)

    def _law(self, role: str) -> _core.Flux:
        mobility = self._all[int(role.split()[1])].mobility
        return self._laws(Assembly(self.grid)).compiled_mobility(mobility)

    def _laws_with(self, name: str) -> list[str]:
        uses = (name in getattr(each.mobility, "_names", ()) for each in self._all)
        return [f"law {k}" for k, used in enumerate(uses) if used]

    def _with_taps(self) -> _core.Equation:
        return self.replace(engine="direct")._sourceless()

    def _every_side(self) -> list[conditions.Side]:
        return [side for each in self._all for side in each.sides.values()]

    def _is_uneven(self) -> bool:
        return True

    def _is_plain(self) -> bool:
        return False

    def _closed(self, t: float) -> NDArray[np.bool_] | None:
        return self._mask

    def _series(self) -> dict[str, Series]:
        given = {f"[transport] {name}": value for name, value in self._parameters.items()}
        for each in self._all:
            given |= {
                f"[boundary] {side} {each.name}".strip(): conditions.given(v)
                for side, v in each.sides.items()
            }
            given |= {
                f"[transport] velocity {x} {each.name}".strip(): _given(v)
                for x, v in zip(AXES, each.velocity, strict=False)
            }
            given[f"[source] {each.name}".strip()] = _given(each.source)
        return {name: each for name, each in given.items() if isinstance(each, Series)}

    @cached_property
    def _kernels(self) -> dict[object, Kernel]:
        return {kernel._key(self.grid.dimension): kernel for kernel in self.averages.values()}

    def _bare(self, threads: int = 0) -> Any:
        """With the weights of its kernels, and no laws yet."""
        if not self._cache:
            self.grid._require_memory(1, "the model")
            kinds = {
                name: side if side == "periodic" else "outflow"
                for name, side in self._sides.items()
            }
            compiled = _core.TransportEquation(
                [kernel._compiled(self.grid) for kernel in self._kernels.values()],
                len(self._all),
                self.grid._compiled,
                conditions.compile_sides(kinds),
                self._options(self._engine),
                threads,
            )
            for k, kernel in enumerate(self._kernels.values()):
                if kernel.filter is not None:
                    weights.require_resolved(kernel.filter, compiled.kernel(k)[1], self.tolerance)
            self._cache.append(compiled.placed(self.grid._placement))
        return self._cache[0]

    def _laws(self, assembly: Assembly) -> Laws:
        return Laws(assembly, self._all, list(self._averages), self._parameters)

    def _assemble(
        self, bare: Any, assembly: Assembly, ranges: Callable[[], Array] | None
    ) -> _core.Equation:
        laws, own = self._laws(assembly), assembly.own or self.grid
        laws.add_averages(list(self._averages.values()), list(self._kernels))
        for each in self._all:
            laws.add_species(each, own)
        if isinstance(lost := getattr(self._obstacles, "function", None), LostFunction):
            lost()
        if self._mask is not None:
            laws.compiled.set_open(np.where(self._mask, 0.0, 1.0))
        equation: _core.Equation = bare.with_laws(laws.compiled)
        if ranges is None or self._source is None:
            return equation
        for k, (each, (low, high)) in enumerate(zip(self._all, ranges().tolist(), strict=True)):
            if (source := laws.source(each, own, (low, high))) is not None:
                equation = equation.with_source(source, k)
        return equation

    def _sourceless(self, t: float = 0) -> _core.Equation:
        if "sourceless" not in self._equations:
            self._equations["sourceless"] = self._assemble(self._bare(), Assembly(self.grid), None)
        return self._equations["sourceless"]

    def _compiled(self, t: float = 0) -> _core.Equation:
        if "whole" not in self._equations:
            ranges = np.tile([0.0, 1.0], (len(self._all), 1))
            self._equations["whole"] = self._assemble(
                self._bare(), Assembly(self.grid), lambda: ranges
            )
        return self._equations["whole"]

    def _per_species(self, name: str, given: Any) -> list[Any]:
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

    def __repr__(self) -> str:
        given = {
            k: v
            for k, v in self._arguments().items()
            if v is not None and not (isinstance(v, dict) and not v)
        }
        first = [checks.brief(given.pop(name)) for name in ("mobility", "velocity", "grid")]
        return (
            f"Transport({', '.join(first + [f'{k}={checks.brief(v)}' for k, v in given.items()])})"
        )
