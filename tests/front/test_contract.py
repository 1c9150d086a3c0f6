"""What follows from a model's definition: its pickles, its kept equation, and a new model."""

from __future__ import annotations

import copy
import pickle

import numpy as np
import pytest

import upwindx as ux
from cases import read, write_case
from upwindx import _core, filters, fluxes, initial, kernels, traffic
from upwindx._equations import arguments
from upwindx._equations.filtered import Filtered
from upwindx._equations.model import MODELS, definition_of
from upwindx._equations.setup import Setup
from upwindx._equations.source import Source
from upwindx._support import checks
from upwindx._support.frozen import core_of

LINE = ux.Grid(20, (0, 1))
LAWS = [traffic.greenshields(2, 3), traffic.underwood(), traffic.triangular(1, 0.3)]
NAMED = [
    *(fluxes.linear([1, 2]), -fluxes.burgers(), fluxes.cubic(), fluxes.lwr(2), fluxes.kpp()),
    *(fluxes.buckley_leverett(2), *LAWS, LAWS[0].flux, -LAWS[2].flux),
    *(filters.dirac(), filters.box(1), filters.triangular(1), filters.exponential(0.2).scaled(2)),
    *(filters.gaussian(1), filters.power(1, 0.5), filters.algebraic(1, 3)),
    *(initial.step(1, 0, 0.3), initial.box((0, 0.5)), initial.disc(0.3), initial.kpp()),
    *(initial.gaussian(0.2), initial.sine(2)),
]
EACH_MODEL = [
    ux.Model(fluxes.lwr(), filters.gaussian(0.1), LINE, boundary=ux.Flow("t/9"), source="x/9"),
    traffic.LookAhead(LAWS[1], filters.exponential(0.1), LINE, coefficient="1 + x*t"),
    traffic.Lagrangian(LAWS[0], filters.power(0.2, 0.5), LINE, order=2),
    ux.Transport(
        {"a": fluxes.lwr(), "b": "u"},
        {"a": "1 - w", "b": 1},
        LINE,
        averages={"w": kernels.ahead(filters.gaussian(0.1), of="a + b")},
        source={"b": initial.gaussian(0.1)},
    ),
]


def holds_code(stored):
    """cloudpickle writes a function by value with helpers of its own."""
    return b"cloudpickle" in stored


@pytest.mark.parametrize("thing", NAMED, ids=repr)
def test_named_laws_filters_and_shapes_pickle_without_code(thing):
    stored = pickle.dumps(thing)
    assert not holds_code(stored)
    x = np.linspace(0, 0.9, 7)
    for again in (pickle.loads(stored), copy.deepcopy(thing)):
        assert (type(again), repr(again)) == (type(thing), repr(thing))
        np.testing.assert_array_equal(again(x), thing(x))


def test_a_function_of_the_user_still_pickles_by_value():
    stored = pickle.dumps(-fluxes.from_callable(lambda u: 3 * u))
    assert holds_code(stored)
    assert pickle.loads(stored)(2) == -6


@pytest.mark.parametrize("model", EACH_MODEL, ids=lambda model: type(model).__name__)
def test_a_model_of_named_parts_keeps_its_equation_and_pickles_without_code(model):
    stored = pickle.dumps(model)
    assert not holds_code(stored)
    u = np.full(Setup(model).shape, 0.5)
    equation = Setup(model).compile((0, 1), u)
    assert Setup(model).compile((0, 2), u) is equation
    names = [[each.name for each in of.scalars] for of in (equation, definition_of(model).layout)]
    assert names[0] == names[1]
    for start, scale in [(0, 1), (0, 1.5), (0.5, 1), (0, 1)]:
        kept, fresh = (
            ux.solve(m, scale * u, 0.7, start=start) for m in (model, pickle.loads(stored))
        )
        assert kept.u.tobytes() == fresh.u.tobytes()


def test_a_python_function_that_changes_is_read_again_by_each_run():
    rate = [1.0]
    model = ux.Model(fluxes.burgers(), filters.dirac(), LINE, source=lambda x: rate[0] + 0 * x)
    for rate[0] in (1.0, 2.0):
        assert ux.solve(model, 0, 1).final == pytest.approx(rate[0])


def test_a_warning_names_the_line_of_the_user():
    model = ux.Model(fluxes.lwr(), filters.dirac(), LINE, boundary={"x-": ux.Flow(0.9)})
    with pytest.warns(RuntimeWarning, match="cannot all pass") as caught:
        ux.vjp(model, 0.3, 0.1, "u0")
    assert caught[0].filename == __file__


# "Adding to it" in docs/architecture.md, for the Python side of a new model.


class RunoffDefinition(Filtered):
    table = (
        arguments.FieldArgument("rain", field=Source, role="source 0"),
        arguments.FILTER,
        arguments.GRID,
        arguments.BOUNDARY,
        arguments.Argument("slope", checks.positive, key_of="model"),
    )
    order, limiter, engine, tolerance = 1, "minmod", "auto", 1e-12
    flux = property(lambda self: fluxes.burgers(self.slope))
    source = property(lambda self: self.rain)

    def build_filtered(self, threads):
        laws = map(core_of, (self.flux, self.filter, self.grid, self.measure))
        return _core.UpwindEquation(*laws, self.compiled_boundary, self.options, threads)


class Runoff(ux.Model, defined_by=RunoffDefinition):
    def __init__(self, rain, filter, grid, *, boundary=0, slope: float = 1):
        self._define(locals())


del MODELS[RunoffDefinition]  # other tests must not meet it


def test_a_new_model_needs_only_its_table(cli, monkeypatch):
    monkeypatch.setitem(MODELS, RunoffDefinition, Runoff)
    model = Runoff(0.5, filters.box(0.1), LINE).replace(slope=2)
    assert repr(pickle.loads(pickle.dumps(model))) == (
        "Runoff('0.5', box(0.1), Grid((20,), [(0.0, 1.0)]), boundary=0.0, slope=2.0)"
    )
    solution, pullback = ux.vjp(model, 0, 0.3, "rain", dt=0.01)
    assert solution.budget.added[-1] == pytest.approx(0.15)
    near = [ux.solve(model.with_parameters({"rain": r}), 0, 0.3, dt=0.01) for r in (0.4999, 0.5001)]
    slope = (near[1].u - near[0].u).sum() / 2e-4
    assert pullback(np.ones_like(solution.u))["rain"] == pytest.approx(slope, rel=1e-6)

    sections = {
        "grid": {"shape": 20, "bounds": [0, 1]},
        "flux": None,
        "rain": {"expression": 0.5},
        "filter": {"name": "box", "alpha": 0.1},
        "boundary": {"all": 0},
        "model": {"slope": 2},
        "initial": {"values": 0},
    }
    cli("run", write_case(**sections, time={"times": [0.1], "dt": 0.01}))
    cli("run --resume", write_case(**sections, time={"times": [0.1, 0.3], "dt": 0.01}))
    np.testing.assert_allclose(read().u[-1], solution.final, atol=1e-14)
    assert repr(ux.load("case.nc").model) == repr(model)
