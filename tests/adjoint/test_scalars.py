"""Gradients of the counts that a run keeps beside its frames, against central differences."""

import numpy as np
import pytest

import upwindx as ux
from upwindx import Flow, filters, fluxes, kernels, traffic
from upwindx._equations.frames import scalars_of
from upwindx._gradients.pullback import DifferentiableRun

LINE, SQUARE = ux.Grid(16, (0, 1)), ux.Grid((7, 6), [(0, 1), (0, 1)])
TIMES, DT = [0.04, 0.1], 0.005
SIDES = {
    "values": {"x-": 0.3, "x+": 0.7},
    "open": "outflow",
    "ring": "periodic",
    "wall": {"x-": 0.3, "x+": "wall"},
    "flows": {"x-": Flow(0.1), "x+": Flow(0.12)},
    "shortfall": {"x-": Flow(0.9), "x+": 0.7},
}
FILTERS = {
    "dirac": filters.dirac(),
    "box": filters.box(0.21),
    "exponential": filters.exponential(0.4),  # some of it passes over the whole grid
}


def assert_counts_have_gradients(model, names, method="ssprk3"):
    rng, options = np.random.default_rng(0), {"dt": DT, "method": method}
    u0 = rng.uniform(0.1, 0.9, (len(model.species),) * bool(model.species) + model.grid.shape)
    run = DifferentiableRun(model, u0, TIMES, ["u0", *names], None, options)
    weights = {k: rng.normal(size=v.shape) for k, v in scalars_of(run.solution).items()}
    del weights["turnover"]
    found = run.pull_back(0 * run.solution.u, **weights)

    def loss(name, change):
        values = {} if name == "u0" else {name: model.parameters[name] + change}
        data = u0 + change if name == "u0" else u0
        counts = scalars_of(ux.solve(model.with_parameters(values), data, TIMES, **options))
        return sum(np.vdot(weights[k], counts[k]) for k in weights)

    for name, gradient in found.items():
        step = 1e-6 * rng.uniform(0.5, 1, np.shape(gradient))
        difference = (loss(name, step) - loss(name, -step)) / 2
        assert np.vdot(gradient, step) == pytest.approx(difference, rel=1e-5, abs=1e-13), name


@pytest.mark.filterwarnings("ignore:the flow that is prescribed")
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("filter", FILTERS)
@pytest.mark.parametrize("sides", SIDES)
@pytest.mark.parametrize("kind", ["upwind", "density", "speed"])
def test_counts_on_a_road_have_gradients(kind, sides, filter, order):
    given = FILTERS[filter], LINE
    options = {"boundary": SIDES[sides], "order": order, "source": 0.1}
    if kind == "upwind":
        model, law = ux.Model(fluxes.lwr(), *given, **options), "flux.v_max"
    else:
        model, law = (
            traffic.LookAhead("greenshields", *given, average=kind, **options),
            "speed.v_max",
        )
    others = model.parameters.keys() & {"filter.alpha", "boundary.x-", "boundary.x+", "source"}
    assert_counts_have_gradients(model, [law, *sorted(others)])
    assert_counts_have_gradients(model, [])


@pytest.mark.parametrize("method", ["euler", "ssprk2", "ssprk104"])
def test_counts_have_gradients_with_a_coefficient_and_each_method(method):
    k = np.linspace(0.6, 1, 16)
    model = ux.Model(fluxes.lwr(), FILTERS["box"], LINE, boundary=0.3, coefficient=k, source="-u*u")
    assert_counts_have_gradients(model, ["coefficient"], method)


def test_counts_of_each_species_have_gradients_at_each_side():
    model = ux.Transport(
        {"a": "u*(1 - u)", "b": "u"},
        {"a": ("c - w", "0.3"), "b": ("-w", "0.4 - w/4")},
        SQUARE,
        averages={"w": kernels.radial(filters.gaussian(0.2), of="a + b")},
        parameters={"c": 1.9},
        boundary={"x": 0.3, "y+": "wall"},
        source={"a": "-a*b", "b": "a*b"},
    )
    assert_counts_have_gradients(model, ["c"])


@pytest.mark.parametrize(
    "model",
    [
        ux.Model(fluxes.burgers([1, 1]), filters.dirac(), SQUARE),
        ux.Model(fluxes.lwr(), filters.dirac(), LINE, boundary="periodic", coefficient="1 + x"),
    ],
)
def test_a_count_whose_rate_is_not_recorded_is_refused(model):
    run = DifferentiableRun(model, "x/2", 0.01, ["u0"], None, {})
    with pytest.raises(ValueError, match="no gradient for the mass that passed the side x-"):
        run.pull_back(0 * run.solution.u, passed_x_lower=np.ones(2))
