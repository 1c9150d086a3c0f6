"""What the objects and arrays that users hold can rely on."""

import ast
import copy
import pickle
from importlib import resources

import numpy as np
import pytest

import upwindx as ux
from helpers import line_model, run_python, unit_grid
from upwindx import filters, fluxes, measures

DATA = np.arange(42.0).reshape(6, 7) % 5
MODEL = ux.Model(fluxes.kpp(), filters.box(0.3), unit_grid(6, 7))


def read_only(array):
    array.flags.writeable = False
    return array


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), offset=1).reshape(array.shape)


@pytest.mark.parametrize(
    "convert",
    [
        np.array,
        np.ndarray.tolist,
        np.asfortranarray,
        np.ma.array,
        read_only,
        unaligned,
        lambda u: u.astype(np.uint8),
        lambda u: u.astype(np.float32),
        lambda u: u.astype(">f8"),
        lambda u: np.repeat(u, 3, axis=1)[:, ::3],
        lambda u: u[::-1].copy()[::-1],
    ],
)
def test_any_kind_of_array_is_accepted_and_left_unchanged(convert):
    u = convert(DATA.copy())
    solution = ux.solve(MODEL, u, 0.3)
    assert np.array_equal(solution.u, ux.solve(MODEL, DATA, 0.3).u)
    assert np.array_equal(MODEL.rhs(u), MODEL.rhs(DATA))
    assert MODEL.max_time_step(u) == MODEL.max_time_step(DATA)
    assert np.array_equal(MODEL.flux.split(u, (1, 0)), MODEL.flux.split(DATA, (1, 0)))
    solution.u[:] = -1
    assert np.array_equal(u, DATA)


def test_solution_has_time_first_and_starts_with_the_data():
    solution = ux.solve(MODEL, DATA, [0.1, 0.2])
    assert solution.u.shape == (3, 6, 7)
    assert np.array_equal(solution.u[0], DATA)
    assert np.array_equal(solution.final, solution.u[2])
    assert (solution.model, MODEL.engine) == (MODEL, "direct")


@pytest.mark.parametrize(
    ("thing", "name"),
    [
        (MODEL, "flux"),
        (MODEL, "boundary"),
        (MODEL.grid, "shape"),
        (MODEL.flux, "dimension"),
        (MODEL.filter, "alpha"),
        (MODEL.measure, "weights"),
        (ux.solve(MODEL, DATA, 0), "steps"),
    ],
)
def test_objects_are_immutable(thing, name):
    with pytest.raises(AttributeError):
        setattr(thing, name, None)
    with pytest.raises(AttributeError):
        delattr(thing, name)


def test_objects_do_not_share_the_arrays_they_were_made_from():
    knots, values, weights = np.array([0.0, 1, 2]), np.array([2.0, 1, 0]), np.ones(2)
    boundary = {"x-": 1.0}
    flux, filter = fluxes.from_table(knots, values), filters.from_table(knots, values)
    measure, model = measures.from_points(np.eye(2), weights), line_model(boundary=boundary)
    knots[:] = values[:] = weights[:] = boundary["x-"] = model.boundary["x+"] = 9
    assert (flux(1), filter(1), measure.weights[0]) == (1, 0.5, 1)
    assert model.boundary == {"x-": 1, "x+": "outflow"}
    assert not measure.directions.flags.writeable
    assert not model.grid.centers[0].flags.writeable


def test_a_sides_key_overrides_that_of_its_axis():
    model = ux.Model(MODEL.flux, MODEL.filter, MODEL.grid, boundary={"y+": 2, "y": 1})
    assert model.boundary == {"x-": "outflow", "x+": "outflow", "y-": 1, "y+": 2}


@pytest.mark.parametrize(
    "model",
    [
        line_model(-fluxes.lwr(2, 3), filters.power(0.1, 0.5), boundary="periodic"),
        line_model(fluxes.from_expression("where(u < 0, u, u**2)"), filters.dirac()),
        line_model(fluxes.from_table([-1, 0, 1], [1, 0, 2]), filters.from_table([0, 1], [1, 0])),
        line_model(
            fluxes.from_callable(lambda u: u**3),
            filters.from_callable(lambda r: 2 - r, 0.1, 1),
            boundary={"x-": lambda t: np.sin(t)},
        ),
    ],
)
def test_used_model_and_its_solution_can_be_pickled_and_copied(model):
    solution = ux.solve(model, np.sin, 0.2)
    for restored in (pickle.loads(pickle.dumps(solution)), copy.deepcopy(solution)):
        assert np.array_equal(ux.solve(restored.model, np.sin, 0.2).u, solution.u)
        assert np.array_equal(restored.u, solution.u)


def test_objects_print_how_they_were_made():
    assert repr(line_model(-fluxes.burgers())) == (
        "Model(-burgers(1.0), exponential(0.1), Grid((50,), [(-1.0, 1.0)]), measure=axes(1), "
        "boundary='outflow', order=1, engine='auto', tolerance=1e-12)"
    )


def test_import_loads_no_heavy_package():
    code = "import sys, upwindx; print({'scipy', 'matplotlib', 'tqdm'} & set(sys.modules))"
    assert run_python("-c", code) == "set()\n"


def test_stub_has_the_names_of_the_extension():
    def declared(body):
        named = (getattr(node, "target", node) for node in body)
        return {getattr(node, "name", None) or getattr(node, "id", "_") for node in named}

    def public(names):
        return {name for name in names if not name.startswith("_")}

    stub = ast.parse((resources.files("upwindx") / "_core.pyi").read_text(encoding="utf-8")).body
    assert public(declared(stub)) == public(vars(ux._core))
    for node in stub:
        if isinstance(node, ast.ClassDef) and not hasattr(
            getattr(ux._core, node.name), "__members__"
        ):
            assert public(declared(node.body)) == public(vars(getattr(ux._core, node.name))), (
                node.name
            )
