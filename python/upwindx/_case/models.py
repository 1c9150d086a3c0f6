"""A model from the sections of a case, and the sections of a model."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

from upwindx import traffic
from upwindx._case import laws, schema, sides, sources, transport
from upwindx._case.document import Document
from upwindx._case.folder import Folder
from upwindx._equations.coefficient import Coefficient
from upwindx._equations.model import Model
from upwindx._equations.source import Source
from upwindx._files.results import MAX_COORDINATES
from upwindx._files.text import blame
from upwindx._mesh.grid import Grid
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


def units(document: Document) -> dict[str, str]:
    with section(document, "units", required=False) as data:
        return {name: unit for name, unit in schema.check(schema.Units, data) if unit}


def build_grid(document: Document) -> Grid:
    with section(document, "grid") as data:
        return _grid(data)


def _exclude(document: Document, *sections: str) -> None:
    if extra := document.keys() & sections:
        raise ValueError(f"cannot go with [{min(extra)}]")


def _traffic(document: Document, folder: Folder) -> Callable[..., Model]:
    with section(document, "traffic") as data:
        given = schema.check(schema.Traffic, data)
        checks.choice("model", given.model, ["look_ahead", "lagrangian"])
        _exclude(document, "flux", "measure")
        law = laws.speed(given.speed, folder)
        if given.model == "look_ahead":
            return functools.partial(traffic.LookAhead, law, average=given.average or "density")
        _exclude(document, "source", "coefficient")
        if given.average:
            raise ValueError("average is for the model look_ahead")
        return functools.partial(traffic.Lagrangian, law)


def _filtering(document: Document, d: int, folder: Folder) -> Callable[..., Model]:
    with section(document, "flux") as data:
        flux = laws.flux(data, d, folder)
        if flux.dimension != d:
            raise ValueError(
                f"has {flux.dimension} component(s), but the grid has {d} axes; give a formula, a "
                "column, or an entry of direction or velocity, for each"
            )
    with section(document, "measure", required=False) as data:
        return functools.partial(Model, flux, measure=laws.measure(data, d))


def _transport(document: Document, grid: Grid, folder: Folder) -> dict[str, Any]:
    reader = transport.Reader(grid, folder)
    with section(document, "transport") as data:
        _exclude(document, "flux", "traffic", "filter", "measure", "coefficient")
        given = reader.laws(data)
    names = list(given["mobility"]) if isinstance(given["mobility"], dict) else []
    with blame("[boundary]"):
        given["boundary"] = reader.boundary(document.get("boundary", {}), names)
    if "source" in document:
        with section(document, "source") as data:
            given["source"] = reader.source(data, names)
    return given


def build(document: Document, folder: Folder) -> Model:
    grid = build_grid(document)
    with section(document, "model", required=False) as data:
        options = dict(schema.check(schema.ModelOptions, data))
    if "transport" in document:
        return Transport(grid=grid, **_transport(document, grid, folder), **options)
    d = grid.dimension
    make = _traffic(document, folder) if "traffic" in document else _filtering(document, d, folder)
    with section(document, "filter") as data:
        filter = laws.filter(data, folder)
    law = document.get("flux", {"speed": None})
    of_vehicles = "speed" in law or str(law.get("name")).lower() == "lwr"
    with blame("[boundary]"):
        boundary = sides.build(document.get("boundary", {}), grid, folder, of_vehicles)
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
    scheme = {"order": model.order, "limiter": model.limiter if model.order == 2 else None}
    engine = {"engine": model._engine, "tolerance": model.tolerance}
    terms = transport.describe(model) if isinstance(model, Transport) else _laws(model)
    return {"grid": model.grid._spec, **terms, "model": scheme | engine}
