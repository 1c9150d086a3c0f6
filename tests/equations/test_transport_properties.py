"""What Transport keeps for any velocity, and what it refuses."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import upwindx as ux
from helpers import by_side, unit_grid
from upwindx import _core, filters, kernels
from upwindx._equations.setup import Setup

ORDERS = [{"order": 1}, {"order": 2}, {"order": 2, "limiter": "mc"}]
AHEAD = {"w": kernels.ahead(filters.box(0.2))}


@st.composite
def mixtures(draw):
    shape = draw(st.sampled_from([(2,), (37,), (300,), (9, 14), (35, 3), (5, 6, 7)]))
    d, rng = len(shape), np.random.default_rng(draw(st.integers(0, 2**32)))
    filter = draw(st.sampled_from([filters.box, filters.triangular]))(draw(st.floats(0.05, 0.6)))
    walls = draw(st.sampled_from([0, 1]))
    averages = {
        "w": draw(st.sampled_from([kernels.ahead, kernels.behind, kernels.radial]))(
            filter, of="a + b^2", walls=walls
        ),
        "g": kernels.gradient(filter, d - 1, of="a", walls=walls),
    }
    velocities = st.sampled_from(
        ["1 - w", "-0.1*g", "sin(9*x + 5*t) - w", "p", "sign(x - 0.5)", "-2", "0"]
    )
    kinds = st.sampled_from(["wall", "outflow", 0, 0.7])
    sides = [
        side for _ in shape for side in draw(st.just(("periodic",) * 2) | st.tuples(kinds, kinds))
    ]
    model = ux.Transport(
        {
            "a": "u*(1 - u)",
            "b": draw(st.sampled_from(["u*(1 - u)^2", "sin(pi*u)", "min(u, 0.3*(1 - u))"])),
        },
        {name: [draw(velocities) for _ in shape] for name in "ab"},
        unit_grid(*shape),
        averages=averages,
        parameters={"p": rng.normal(size=shape)},
        obstacles=rng.random(shape) < draw(st.sampled_from([0, 0.2])),
        boundary=by_side(sides),
        **draw(st.sampled_from(ORDERS)),
        engine=draw(st.sampled_from(["direct", "fft"])),
    )
    return model, np.clip(rng.uniform(-1, 2, (2, *shape)), 0, 1), sides


@settings(max_examples=settings().max_examples // 2)
@given(mixtures())
def test_mass_sign_and_upper_bound_hold(problem):
    model, u0, sides = problem
    solution = ux.solve(model, u0, np.linspace(0, 0.05, 3))
    assert -1e-12 <= solution.u.min() <= solution.u.max() <= 1 + 1e-12
    assert solution.check()
    assert (solution.final == u0)[:, model.obstacles].all()
    if set(sides) <= {"wall", "periodic"}:
        assert solution.final.reshape(2, -1).sum(1) == pytest.approx(
            u0.reshape(2, -1).sum(1), abs=1e-11
        )


@pytest.mark.parametrize("order", ORDERS, ids=str)
@pytest.mark.parametrize("mobility", ["u", "u^2/(u^2 + (1 - u)^2)", "sin(9*u)"])
def test_face_values_without_divergence_keep_the_bounds_of_the_data(mobility, order, rng):
    stream = np.pad(rng.normal(size=(19, 29)), 1)
    velocity = 30 * np.diff(stream, axis=1), -20 * np.diff(stream, axis=0)
    model = ux.Transport(mobility, velocity, unit_grid(20, 30), boundary="wall", **order)
    u0 = rng.choice([0.2, 0.7], (20, 30))
    u = ux.solve(model, u0, 0.003).final
    assert 0.2 - 1e-12 <= u.min() <= u.max() <= 0.7 + 1e-12
    assert np.abs(u - u0).mean() > 0.1


@pytest.mark.parametrize("shape", [(40000,), (150, 300), (50, 12, 30)], ids=str)
def test_the_bits_are_the_same_on_any_number_of_threads(shape, rng):
    filter = filters.triangular(2.5 / shape[0])
    model = ux.Transport(
        {"a": "u*(1 - u)", "b": "u"},
        {"a": ["1 - w + t"] * len(shape), "b": ["x - 1e-5*g"] * len(shape)},
        unit_grid(*shape),
        averages={"w": kernels.ahead(filter, of="a + b"), "g": kernels.gradient(filter, 0, of="b")},
        source={"a": "b*w - a"},
        obstacles=rng.random(shape) < 0.01,
        order=2,
    )
    u0 = rng.random((2, *shape))
    one, *more = (
        ux.solve(model, u0, 0.4 / shape[0], dt=0.05 / shape[0], threads=n) for n in (1, 2, 3)
    )
    for other in more:
        assert np.array_equal(other.u, one.u)
        assert repr(other.budget) == repr(one.budget)


def line(mobility="u", velocity="1 - w", **options):
    return ux.Transport(mobility, velocity, unit_grid(40), **{"averages": AHEAD, **options})


def two(**options):
    return ux.Transport(
        {"cars": "u", "trucks": "u"}, {"cars": 1, "trucks": 0.5}, unit_grid(40), **options
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: line(velocity="vmx*w", parameters={"vmax": 1}), "velocity.*'vmx'.*'vmax'"),
        (lambda: line(velocity=lambda vmx: vmx, parameters={"vmax": 1}), "'vmx'.*'vmax'"),
        (lambda: line(velocity="1 - u"), "velocity.*'u'"),
        (lambda: line(mobility="u*x"), "mobility.*'x'"),
        (lambda: two(source={"cars": "truck"}), "source of cars.*'truck'.*'trucks'"),
        (lambda: two(averages=AHEAD), "what w averages.*'u'"),
        (lambda: two(boundary={"cars": "periodic", "trucks": 0}), "periodic for all species"),
        (lambda: ux.solve(two(), {"cars": 1}, 1), "no entry for the species 'trucks'"),
        (lambda: ux.solve(two(), {"cars": 1, "truck": 1}, 1), "'truck'.*'trucks'"),
        (lambda: ux.solve(two(), 1, 1), "dict over the species cars, trucks"),
        (lambda: ux.solve(two(), {"cars": 1, "trucks": 1}, 0.1)["car"], "'car'.*'cars'"),
        (lambda: line(velocity=(1, 2)), "each of the grid's 1 axes, but has 2"),
        (lambda: ux.Transport("u", "x", unit_grid(4, 4)), "2 axes, but has 1"),
        (lambda: line(velocity=np.ones(40)), r"faces along x have \(41,\)"),
        (lambda: line(parameters={"w": 1}), "'w' is taken"),
        (lambda: line(averages={"w": filters.box(0.1)}), "kernels.ahead"),
        (lambda: line(averages={"w": kernels.gradient(filters.box(0.1), 1)}), "axis of a gradient"),
        (lambda: line(obstacles=np.linspace(0, 1, 40)), "True or False"),
        (lambda: ux.solve(line(velocity="sqrt(0.51 - x)"), 1, 1), "NaN at t = 0, x = 0.525"),
        (lambda: ux.solve(line(velocity="sqrt(0.5 - t)"), 1, 1), r"NaN at t = 0\.5.*x = 0"),
        (lambda: ux.solve(line(velocity="log(w - 0.5)"), "x", 1), "NaN at t = 0, x = 0"),
        (lambda: ux.solve(line(velocity=1), "x", 1, dt=0.1), "dt"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError, KeyError), match=message):
        call()


@pytest.mark.filterwarnings("ignore:the solution concentrates")
@pytest.mark.parametrize("shape", [(400,), (60, 60)], ids=str)
def test_a_collapse_ends_the_run_and_keeps_its_frames(shape):
    pull = filters.exponential(0.1) if len(shape) == 1 else filters.triangular(0.3)
    model = ux.Transport(
        "u",
        ["gx", "gy"][: len(shape)],
        unit_grid(*shape),
        averages={f"g{x}": kernels.gradient(pull, a) for a, x in enumerate("xy"[: len(shape)])},
        boundary="wall",
    )
    with pytest.raises(ValueError, match="concentrat") as raised:
        ux.solve(model, 1, np.linspace(0, 1, 401))
    kept = raised.value.solution
    assert 2 < kept.t.size < 401
    assert kept.final.mean() == pytest.approx(1)


def test_a_model_is_pickled_replaced_and_shown():
    model = two(
        averages={"w": kernels.radial(filters.box(0.1), of="cars")},
        source={"cars": "-w"},
        obstacles="x > 0.9",
    )
    u = np.linspace(0, 1, 80).reshape(2, 40)
    for copy in (pickle.loads(pickle.dumps(model)), model.replace(order=2).replace(order=1)):
        assert np.array_equal(copy.rhs(u), model.rhs(u))
    assert "radial(filter=box(" in repr(model)


@pytest.mark.parametrize("shape", [(60,), (30, 20)], ids=str)
def test_a_new_run_from_any_position_goes_on_to_the_same_bits(shape):
    rest = ["y*sin(9*t)"] * (len(shape) - 1)
    model = ux.Transport(
        {"a": "u*(1 - u)", "b": "u"},
        {"a": ["(1 - w)*(1 + (t > 0.1))", *rest], "b": ["sin(7*x) - g/20", *rest]},
        unit_grid(*shape),
        averages={
            "w": kernels.ahead(filters.box(0.1), of="a*b"),
            "g": kernels.gradient(filters.box(0.1), 0, of="b"),
        },
        source={"a": "b*(1 - a)"},
        boundary={"x-": {"a": "t", "b": 0.2}},
        order=2,
    )
    u, arrived, pauses = np.full((2, *shape), 0.2), False, 0
    whole = ux.solve(model, u, 0.3)
    equation = Setup(model).compile((0, 0.3), u)
    at = _core.Position(0, 0, np.full(2, 0.2), np.full(2, 0.2), 0, 0, np.empty(0))
    while not arrived:
        run = _core.Run(equation, at, "ssprk3", None, None, 1 + pauses % 3, abs, None, print)
        run.pause()
        arrived, at, pauses = run.advance(u, 0.3), run.position, pauses + 1
    assert pauses > 30
    assert np.array_equal(u, whole.final)
