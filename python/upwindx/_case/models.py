"""A model from the sections of a case, and the sections of a model."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from typing import Any

from upwindx._case import laws, schema, sides, sources, transport
from upwindx._case.document import Document
from upwindx._case.folder import Folder
from upwindx._equations.arguments import Argument, FieldArgument
from upwindx._equations.definition import Definition
from upwindx._equations.filtered import Upwind
from upwindx._equations.model import MODELS, Model, definition_of
from upwindx._files.results import MAX_COORDINATES
from upwindx._files.text import blame
from upwindx._formula.series import gap_in
from upwindx._mesh.grid import Grid
from upwindx._support import checks
from upwindx._support.frozen import spec_of
from upwindx._transport.model import Transport

MAX_CELLS = 10**11


@contextlib.contextmanager
def section(document: Document, name: str, required: bool = True) -> Iterator[dict[str, Any]]:
    with blame(f"[{name}]"):
        if required and name not in document:
            raise ValueError("is missing")
        if not isinstance(data := document.get(name, {}), dict):
            raise ValueError(f"must be a section, with its keys on the lines below [{name}]")
        yield data


def _grid(data: dict[str, Any]) -> Grid:
    if data.get("hexagonal") is True:
        cells = schema.check(schema.HexagonalGrid, data)
        grid = Grid.hexagonal(cells.shape, cells.spacing, cells.origin)
    else:
        box = schema.check(schema.BoxGrid, data)
        grid = Grid(box.shape, box.bounds)
    count = math.prod(grid.shape)
    if count > MAX_CELLS or (count if grid.is_hexagonal else max(grid.shape)) > MAX_COORDINATES:
        raise ValueError(
            f"shape has {count:.3g} cells; the limit is {MAX_CELLS:.0e}, and {MAX_COORDINATES:.0e} "
            "along one axis or on a hexagonal grid"
        )
    return grid


def units(document: Document) -> dict[str, str]:
    with section(document, "units", required=False) as data:
        return {name: unit for name, unit in schema.check(schema.Units, data) if unit}


def build_grid(document: Document) -> Grid:
    with section(document, "grid") as data:
        return _grid(data)


def sections(kinds: Iterable[type[Definition]] = MODELS) -> list[str]:
    """Those that give a model of any of these kinds."""
    return list(dict.fromkeys(["grid", *(row.section for kind in kinds for row in kind.table)]))


def _kind(document: Document) -> type[Definition]:
    """The one whose own section the case has, which must then have none of another kind."""
    found = [kind for kind in MODELS if kind is not Upwind and kind.table[0].section in document]
    if not found:
        return Upwind
    name = max(kind.table[0].section for kind in found)  # of several, any will do for the error
    variants = {kind.variant or "": kind for kind in found if kind.table[0].section == name}
    with section(document, name) as data:
        variant = next(iter(variants))
        if len(variants) > 1 and "model" in data:
            variant = checks.choice("model", schema.word(data["model"]), variants)
        if extra := (document.keys() & sections()) - set(sections([variants[variant]])):
            raise ValueError(f"cannot go with [{min(extra)}]")
    return variants[variant]


def _traffic(data: dict[str, Any], folder: Folder) -> dict[str, Any]:
    given = schema.check(schema.Traffic, data)
    speed = {"speed": laws.speed(given.speed, folder)}
    if given.model == "look_ahead":
        return {**speed, "average": given.average or "density"}
    if given.average:
        raise ValueError("average is for the model look_ahead")
    return speed


def _flux(data: dict[str, Any], d: int, folder: Folder) -> Any:
    if (flux := laws.flux(data, d, folder)).dimension != d:
        raise ValueError(
            f"has {flux.dimension} component(s), but the grid has {d} axes; give a formula, a "
            "column, or an entry of direction or velocity, for each"
        )
    return flux


def _transport(document: Document, grid: Grid, folder: Folder) -> dict[str, Any]:
    reader = transport.Reader(grid, folder)
    with section(document, "transport") as data:
        given = reader.laws(data)
    names = list(given["mobility"]) if isinstance(given["mobility"], dict) else []
    with blame("[boundary]"):
        given["boundary"] = reader.boundary(document.get("boundary", {}), names)
    if "source" in document:
        with section(document, "source") as data:
            given["source"] = reader.source(data, names)
    return given


def _read(
    row: Argument, kind: type[Definition], document: Document, grid: Grid, folder: Folder
) -> dict[str, Any]:
    """The arguments in that one's section. A field or a plain key needs no reader of its own."""
    if row.section == "transport":
        return _transport(document, grid, folder)
    if row.section == "boundary":
        law = document.get("flux", {"speed": None})
        of_vehicles = "speed" in law or str(law.get("name")).lower() == "lwr"
        with blame("[boundary]"):
            return {row.name: sides.build(document.get(row.name, {}), grid, folder, of_vehicles)}
    if isinstance(row, FieldArgument) and row.name not in document:
        return {}
    is_positional = row in kind.table[:3]
    with section(document, row.section, required=is_positional) as data:
        match row.section:
            case "flux":
                return {row.name: _flux(data, grid.dimension, folder)}
            case "filter":
                return {row.name: laws.filter(data, folder)}
            case "measure":
                return {row.name: laws.measure(data, grid.dimension)}
            case "traffic":
                return _traffic(data, folder)
        if isinstance(row, FieldArgument):
            return {row.name: row.parse(sources.build(row.name, data, grid, folder), grid).function}
        keys = [each.name for each in kind.table if each.section == row.section]
        return schema.keys(MODELS[kind], keys, data)


def build(document: Document, folder: Folder) -> Model:
    given: dict[str, Any] = {"grid": build_grid(document)}
    kind = _kind(document)
    for row in kind.table:
        if row.name not in given:
            given |= _read(row, kind, document, given["grid"], folder)
    if "python" in spec_of(given.get("filter")):
        given["engine"] = "auto"  # no other can be checked without the filter
    return MODELS[kind](**given)


def in_order(model: Model, species: tuple[str, ...]) -> Model:
    """With its species in that order, if they are those. TOML does not keep the order of keys."""
    if isinstance(model, Transport) and species != model.species and {*species} == {*model.species}:
        return model.replace(mobility={name: model.mobility[name] for name in species})
    return model


def check_span(model: Model, start: float, end: float) -> None:
    for name, series in definition_of(model).series().items():
        if gap := gap_in(series, start, end):
            raise ValueError(f"{name}: the table {gap}")


def describe(model: Model) -> Document:
    """Sections that need no other file: tables are written out."""
    definition = definition_of(model)
    found: Document = {"grid": None, definition.table[0].section: {"model": definition.variant}}
    for row in definition.table:
        spec = row.spec(getattr(definition, row.name))
        found[row.section] = found.get(row.section, {}) | {row.name: spec} if row.key_of else spec
    if model.order != 2:
        found["model"].pop("limiter", None)
    return found
