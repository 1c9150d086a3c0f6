"""A Transport model's formulas and arrays, as the core takes them for one run."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from upwindx import _core
from upwindx._equations.assembly import Assembly
from upwindx._equations.field import time_proxy_of
from upwindx._equations.source import Source
from upwindx._formula import programs
from upwindx._formula.expression import Expression
from upwindx._formula.functions import ArrayFunction, LostFunction
from upwindx._formula.series import Series
from upwindx._mesh import conditions
from upwindx._mesh.grid import AXES, Grid, placement_of, ranges_of
from upwindx._support.frozen import core_of
from upwindx._transport import arrays, kernel_weights
from upwindx._transport.called import CalledVelocity
from upwindx._transport.formulas import Formula
from upwindx._transport.species import Species
from upwindx.fluxes import Flux
from upwindx.kernels import Kernel


class Laws:
    """The slots of the formulas are those of the core's laws.hpp."""

    def __init__(
        self,
        assembly: Assembly,
        species: Sequence[Species],
        averages: Sequence[str],
        parameters: Mapping[str, Any],
    ) -> None:
        self.compiled, self._assembly, self._grid = _core.Laws(), assembly, assembly.whole
        self._start, d = assembly.span[0], self._grid.dimension
        self._slots = {x: 3 - d + k for k, x in enumerate(AXES[:d])} | {"t": programs.TIME}
        fields = [*(each.name or "u" for each in species), *averages]
        self._slots |= {name: programs.FIRST_FIELD + k for k, name in enumerate(fields)}
        self._next_slot = programs.FIRST_FIELD + len(fields)
        self._typical = dict.fromkeys(averages, 0.3)
        self._known: dict[str, float | Series] = {}
        self._numbers: dict[str, float | Series] = {}
        for name, value in parameters.items():
            if isinstance(value, LostFunction):
                value()
            values = value.values if isinstance(value, Series) else value
            if not arrays.has_cells(value):
                self._numbers[name] = value
            if name in assembly.varied and not arrays.has_cells(value):
                # The core has gradients for arrays.
                values = np.multiply.outer(values, np.ones(self._grid.shape))
                value = Series(value.t, values, value.kind) if isinstance(value, Series) else values
            if arrays.has_cells(value):
                self._slots[name], self._typical[name] = (
                    self._add_array(value, -1),
                    float(np.mean(values)),
                )
            else:
                self._known[name] = value

    def _add_array(self, given: Any, face_axis: int) -> int:
        """Returns its slot."""
        values = np.ascontiguousarray(given.values if isinstance(given, Series) else given)
        self.compiled.add_array(values, face_axis, values.min(), values.max())
        if isinstance(given, Series):
            self.compiled.time_last_array(*time_proxy_of(given, self._start))
        self._next_slot += 1
        return self._next_slot - 1

    def _program(self, formula: Formula, slots: Mapping[str, int]) -> _core.Program | None:
        function, names = formula.bind(self._known)
        ranges = ranges_of(self._grid) | {programs.TIME: self._assembly.span}
        trusted = isinstance(formula.function, Expression)
        return programs.program_of(
            function, [slots[name] for name in names], ranges, self._start, trusted
        )

    def _recorded(self, formula: Formula, slots: Mapping[str, int]) -> _core.Program:
        if (program := self._program(formula, slots)) is None:
            raise TypeError(
                f"{formula.name} does more than NumPy's elementwise arithmetic; write it as a "
                "formula, with np.where for a choice and np.interp for a table"
            )
        return program

    def add_averages(
        self, averages: Sequence[tuple[Kernel, Formula]], kernels: Sequence[object]
    ) -> None:
        """Those that differ in their derivative alone share a sum. `kernels` are keys, in order."""
        quantities: dict[object, int] = {}
        sums: dict[tuple[int, int], int] = {}
        for kernel, formula in averages:
            given = formula.given
            key = "".join(given.split()) if isinstance(given, str) else id(given), kernel.walls
            if key not in quantities:
                quantities[key] = len(quantities)
                self.compiled.add_quantity(self._recorded(formula, self._slots), kernel.walls)
            pair = kernels.index(kernel_weights.key(kernel, self._grid.dimension)), quantities[key]
            if pair not in sums:
                sums[pair] = len(sums)
                self.compiled.add_sum(*pair)
            self.compiled.add_average(
                sums[pair], kernel_weights.derivative(kernel, self._grid.dimension)
            )

    def mobility(self, given: Formula | Flux) -> Callable[..., Any]:
        """As a function of u alone."""
        if isinstance(given, Flux):
            return given
        function, names = given.bind(self._numbers)
        return ArrayFunction(given.name, lambda u: function(*[u] * len(names)))

    def compiled_mobility(self, given: Formula | Flux) -> _core.Flux:
        mobility = self.mobility(given)
        return (
            core_of(mobility)
            if isinstance(mobility, Flux)
            else _core.Flux.from_functions([mobility])
        )

    def _velocity(self, species: Species, axis: int, own: Grid) -> _core.Velocity:
        given, ring = species.velocity[axis], species.sides[AXES[axis] + "-"] == "periodic"
        if isinstance(given, Formula):
            if (program := self._program(given, self._slots)) is not None:
                return _core.Velocity(program)
            function, names = given.bind(self._known)
            called = CalledVelocity(given.name, function, names, self._grid, axis, ring)
            if not set(names) <= set(AXES):
                return called.compile(own, self._slots, self._start, self._typical)
            given = called.everywhere()
        if ring:
            name = f"the velocity along {AXES[axis]}"
            given = (
                Series(given.t, arrays.round_a_ring(name, given.values, axis + 1), given.kind)
                if isinstance(given, Series)
                else arrays.round_a_ring(name, given, axis)
            )
        builder = _core.ProgramBuilder()
        slot = self._add_array(given, 3 - self._grid.dimension + axis)
        return _core.Velocity(builder.finish(builder.input(slot)))

    def add_species(self, species: Species, own: Grid) -> None:
        kinds = {
            name: side if isinstance(side, str) else "outflow"
            for name, side in species.sides.items()
        }
        self.compiled.add_species(
            species.name,
            self.compiled_mobility(species.mobility),
            [self._velocity(species, axis, own) for axis in range(self._grid.dimension)],
            conditions.compile_sides(kinds),
            [self._assembly.side_values(name, side) for name, side in species.sides.items()],
        )

    def source(
        self, species: Species, own: Grid, values: tuple[float, float]
    ) -> _core.Source | None:
        given, assembly = species.source, self._assembly
        if given is None:
            return None
        if isinstance(given, Source):
            return given.compile(own, self._grid, assembly.span, values, assembly.threads)
        program = self._recorded(
            given, self._slots | {"u": programs.VALUE, species.name: programs.VALUE}
        )
        return _core.Source.from_formula(
            program, placement_of(own), placement_of(self._grid), assembly.threads
        )
