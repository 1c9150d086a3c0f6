"""The [initial] section."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from upwindx import initial
from upwindx._case import document, fields, models, schema, transport
from upwindx._case.folder import Folder
from upwindx._equations.frames import species_order
from upwindx._equations.model import Model
from upwindx._equations.setup import Setup
from upwindx._files import results, roles
from upwindx._files.text import blame, first_bytes
from upwindx._formula.expression import Expression
from upwindx._formula.functions import ArrayFunction
from upwindx._mesh.grid import AXES, Grid, average_into, values_on
from upwindx._support import checks
from upwindx._support.checks import Array

_VALUE_NAMES = (*roles.DENSITY, "u0", "value")


@dataclass(frozen=True)
class Start:
    """`fill` reads or computes the cell averages of a process's own rows."""

    spec: dict[str, Any]
    fill: Callable[[Setup, Array], None]


def _averaging(function: Callable[..., Any]) -> Callable[[Setup, Array], None]:
    return lambda setup, own: average_into(setup.grid, ArrayFunction("the value", function), own)


def _copy(values: Any, setup: Setup, own: Array) -> None:
    is_number = isinstance(values, float)
    own[...] = values if is_number else values_on(setup.model.grid, "the data", values)[setup.rows]
    checks.finite_array("the data", own)


def _from_result(path: Path, frame: int | None, setup: Setup, own: Array) -> None:
    with results.Result(path) as result:
        stored, grid = models.build_grid(document.parse(result.case)), setup.model.grid
        if stored != grid or result.shape != grid.shape:
            raise ValueError(f"it is on {stored}, but the case has {grid}")
        wanted = setup.model.species if own.ndim > grid.dimension else ()
        order = species_order(result.species, wanted)
        if frame is None and not result.finished:
            raise ValueError("that run is not finished; choose one of its frames with frame = ...")
        frame = -1 if frame is None else frame
        result.read_into(own, frame, setup.rows)
        if order != sorted(order):
            own[...] = own[order]
        if setup.ranks.rank == 0:
            result.warn_of_damage(grid.cell_volume, [frame % result.count])


def _from_file(source: schema.FieldFile, folder: Folder, setup: Setup, own: Array) -> None:
    with blame(path := folder.find(source.file)):
        if source.variable is None and results.is_result(path):
            return _from_result(path, source.frame, setup, own)
        if own.ndim > setup.grid.dimension:
            raise ValueError("only a result can hold all species; give each its own data")
        _copy(fields.read(source, setup.model.grid, folder, _VALUE_NAMES), setup, own)


def reads_a_file(spec: Any) -> bool:
    return isinstance(spec, dict) and ("file" in spec or any(map(reads_a_file, spec.values())))


def build(data: dict[str, Any], model: Model, folder: Folder) -> Start:
    """With species, it has a section for each, or else names a result with all of them."""
    if not model.species or "file" in data:
        return _build(data, model.grid, folder)
    starts = {}
    for name, section in transport.by_species(data, model.species).items():
        with blame(f"{name}:"):
            starts[name.lower()] = _build(transport.as_section(section), model.grid, folder)

    def fill(setup: Setup, own: Array) -> None:
        for name, part in zip(setup.model.species, own, strict=True):
            with blame(f"{name}:"):
                starts[name.lower()].fill(setup, part)

    return Start({name: start.spec for name, start in starts.items()}, fill)


def _build(data: dict[str, Any], grid: Grid, folder: Folder) -> Start:
    match schema.choose(data, "expression", "name", "file", "values"):
        case "expression":
            text = schema.check(schema.OneFormula, data).expression
            formula = Expression(text, *AXES[: grid.dimension])
            return Start({"expression": text}, _averaging(formula))
        case "name":
            function, spec = schema.call_named(schema.functions_of(initial), data)
            return Start(spec, _averaging(function))
        case "values":
            listed = schema.check(schema.InitialValues, data).values
            return Start({"values": listed}, partial(_copy, listed))
    source = schema.check(schema.FieldFile, data)
    first_bytes(folder.find(source.file), 0)  # a missing file is reported before any long work
    return Start(source.model_dump(exclude_defaults=True), partial(_from_file, source, folder))
