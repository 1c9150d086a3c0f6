"""A model from the sections of a case, and the sections of a model."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

from upwindx import filters, fluxes, measures, traffic
from upwindx._case import schema, sides, sources, speeds, transport
from upwindx._case.document import Document
from upwindx._case.folder import Folder
from upwindx._equations.coefficient import Coefficient
from upwindx._equations.model import Model
from upwindx._equations.source import Source
from upwindx._files import roles
from upwindx._files.results import MAX_COORDINATES
from upwindx._files.text import blame
from upwindx._formula.expression import Expression
from upwindx._formula.functions import LostFunction
from upwindx._mesh.grid import AXES, Grid
from upwindx._support import checks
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


def _flux(data: dict[str, Any], d: int, folder: Folder) -> fluxes.Flux:
    if "negated" in data:
        if not isinstance(data["negated"], bool):
            raise ValueError("negated must be true or false")
        flux = _flux({key: value for key, value in data.items() if key != "negated"}, d, folder)
        return -flux if data["negated"] else flux
    if folder.lost(data):
        return fluxes.from_callable(*(LostFunction("flux", str(name)) for name in data["python"]))
    match schema.choose(data, "name", "expression", "file", "u", "speed"):
        case "speed":
            return speeds.build(schema.check(schema.FluxOfSpeed, data).speed, folder).flux
        case "name":
            named: fluxes.Flux = schema.call_named(schema.functions_of(fluxes), data)[0]
            return named
        case "expression":
            formula = schema.check(schema.FluxFormula, data)
            return fluxes.from_expression(*formula.expression, parameters=formula.parameters)
        case "u":
            return fluxes.from_table(**dict(schema.check(schema.FluxPoints, data)))
    wanted: dict[str, tuple[str, ...]] = {"u": roles.DENSITY}
    if d == 1:
        wanted["f"] = ("f", "flux", "flow")
    else:
        wanted |= {f"f{axis}": (f"f{axis}", f"f_{axis}") for axis in AXES[:d]}
    with folder.columns(schema.check(schema.TableFile, data), wanted) as (u, *f):
        return fluxes.from_table(u, f)


def _filter(data: dict[str, Any], folder: Folder) -> filters.Filter:
    if folder.lost(data):
        lost = LostFunction("filter", str(data["python"]))
        return filters.from_callable(lost, data.get("alpha", 1), data.get("support", math.inf))
    match schema.choose(data, "name", "expression", "file", "r"):
        case "name":
            named: filters.Filter = schema.call_named(schema.functions_of(filters), data)[0]
            return named
        case "expression":
            formula = schema.check(schema.FilterFormula, data)
            profile = Expression(formula.expression, "r")
            return filters.from_callable(profile, formula.alpha, formula.support)
        case "r":
            return filters.from_table(**dict(schema.check(schema.FilterPoints, data)))
    source = schema.check(schema.FilterFile, data)
    alpha = checks.positive("alpha", source.alpha)
    wanted = {"r": ("r", "distance"), "values": ("values", "value", "phi", "weight")}
    with folder.columns(source, wanted) as (r, values):
        return filters.from_table(r, values, alpha)


def _measure(data: dict[str, Any], d: int) -> measures.Measure | None:
    if not data:
        return None
    if schema.choose(data, "name", "directions") == "directions":
        return measures.from_points(**dict(schema.check(schema.MeasurePoints, data)))
    if data.get("d", d) != d:
        raise ValueError(f"d must be the grid's dimension, {d}")
    named: measures.Measure = schema.call_named(
        schema.functions_of(measures), {k: v for k, v in data.items() if k != "d"}, d=d
    )[0]
    return named


def units(document: Document) -> dict[str, str]:
    with section(document, "units", required=False) as data:
        return {name: unit for name, unit in schema.check(schema.Units, data) if unit}


def build_grid(document: Document) -> Grid:
    with section(document, "grid") as data:
        return _grid(data)


def _traffic(document: Document, folder: Folder) -> Callable[..., Model]:
    with section(document, "traffic") as data:
        given = schema.check(schema.Traffic, data)
        checks.choice("model", given.model, ["look_ahead", "lagrangian"])
        lagrangian = given.model == "lagrangian"
        if (
            extra := {"flux", "measure", *(["source", "coefficient"] if lagrangian else [])}
            & document.keys()
        ):
            raise ValueError(f"cannot go with [{min(extra)}]")
        law = speeds.build(given.speed, folder)
        if not lagrangian:
            return functools.partial(traffic.LookAhead, law, average=given.average or "density")
        if given.average:
            raise ValueError("average is for the model look_ahead")
        return functools.partial(traffic.Lagrangian, law)


def _filtering(document: Document, d: int, folder: Folder) -> Callable[..., Model]:
    with section(document, "flux") as data:
        flux = _flux(data, d, folder)
        if flux.dimension != d:
            raise ValueError(
                f"has {flux.dimension} component(s), but the grid has {d} axes; give a formula, a "
                "column, or an entry of direction or velocity, for each"
            )
    with section(document, "measure", required=False) as data:
        return functools.partial(Model, flux, measure=_measure(data, d))


def _transport(document: Document, grid: Grid, folder: Folder) -> Transport:
    reader = transport.Reader(
        grid, folder, lambda data: _filter(data, folder), lambda data: _flux(data, 1, folder)
    )
    with section(document, "transport") as data:
        if extra := {"flux", "traffic", "filter", "measure", "coefficient"} & document.keys():
            raise ValueError(f"cannot go with [{min(extra)}]")
        given = reader.laws(data)
    names = list(given["mobility"]) if isinstance(given["mobility"], dict) else []
    with blame("[boundary]"):
        given["boundary"] = reader.boundary(document.get("boundary", {}), names)
    if "source" in document:
        with section(document, "source") as data:
            given["source"] = reader.source(data, names)
    with section(document, "model", required=False) as data:
        given |= dict(schema.check(schema.ModelOptions, data))
    return Transport(grid=grid, **given)


def build(document: Document, folder: Folder) -> Model:
    grid = build_grid(document)
    if "transport" in document:
        return _transport(document, grid, folder)
    d = grid.dimension
    make = _traffic(document, folder) if "traffic" in document else _filtering(document, d, folder)
    with section(document, "filter") as data:
        filter = _filter(data, folder)
    law = document.get("flux", {"speed": None})
    of_vehicles = "speed" in law or str(law.get("name")).lower() == "lwr"
    with blame("[boundary]"):
        boundary = sides.build(document.get("boundary", {}), grid, folder, of_vehicles)
    with section(document, "model", required=False) as data:
        options = dict(schema.check(schema.ModelOptions, data))
    for name, field in (("source", Source), ("coefficient", Coefficient)):
        if name in document:
            with section(document, name) as data:
                options[name] = field(sources.build(name, data, grid, folder), grid).function
    if "python" in filter._spec:
        options["engine"] = "auto"  # no other can be checked without the filter
    return make(filter, grid, boundary=boundary, **options)


def in_order(model: Model, species: tuple[str, ...]) -> Model:
    """With its species in that order, if they are those. TOML does not keep the order of keys."""
    if isinstance(model, Transport) and species != model.species and {*species} == {*model.species}:
        return model.replace(mobility={name: model.mobility[name] for name in species})
    return model


def check_span(model: Model, start: float, end: float) -> None:
    for name, series in model._series().items():
        if gap := series._gap(start, end):
            raise ValueError(f"{name}: the table {gap}")


def _laws(model: Model) -> Document:
    return {
        **model._law_spec,
        "filter": model.filter._spec,
        "source": model._source and model._source.spec,
        "coefficient": model._coefficient and model._coefficient.spec,
        "boundary": {name: sides.spec(side) for name, side in model._sides.items()},
    }


def describe(model: Model) -> Document:
    """Sections that need no other file: tables are written out."""
    return {
        "grid": model.grid._spec,
        **(transport.describe(model) if isinstance(model, Transport) else _laws(model)),
        "model": {
            "order": model.order,
            "limiter": model.limiter if model.order == 2 else None,
            "engine": model._engine,
            "tolerance": model.tolerance,
        },
    }
