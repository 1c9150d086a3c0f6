"""Bad input gets an error that names the cause."""

import math
import re

import numpy as np
import pytest

import upwindx as ux
from helpers import line_model, step, unit_grid
from upwindx import filters, fluxes, measures

MODEL = line_model()
U = np.linspace(0, 1, 50)


def solve(u0=U, t=0.1, model=MODEL, **options):
    return ux.solve(model, u0, t, **options)


def spoiled(value):
    return np.where(np.arange(50) == 17, value, U)


def with_flux(text):
    return solve(model=line_model(fluxes.from_expression(text)))


def profile(function, support=np.inf):
    return filters.from_callable(function, 0.1, support)


def plane(**options):
    return ux.Model(fluxes.kpp(), filters.dirac(), unit_grid(4, 5), **options)


VALUE_ERRORS = [
    # NaN and infinity
    (lambda: solve(spoiled(np.nan)), "u0 contains NaN at flat index 17"),
    (lambda: solve(spoiled(-np.inf)), "u0 contains infinity"),
    (lambda: solve(np.log), r"u0 is NaN or infinite in the cell at \(-0.98\)"),
    (lambda: solve(np.ma.masked_less(U, 0.5)), "u0 has masked entries"),
    (lambda: MODEL.rhs(spoiled(np.nan)), "u contains NaN"),
    (lambda: MODEL.max_time_step(spoiled(np.inf)), "u contains infinity"),
    (lambda: MODEL.flux.split([0, np.nan]), "u contains NaN"),
    (lambda: solve(spoiled(1e200)), "flux is infinite"),
    (lambda: solve(step(-1.7e308, 1.7e308)), "overflows"),
    (lambda: with_flux("log(u)"), "flux is infinite at u = 0"),
    (lambda: with_flux("sqrt(0.5 - u)"), "flux is NaN at u = 0.50"),
    (lambda: fluxes.linear(np.nan), "velocity must be finite"),
    (lambda: fluxes.from_table([0, 1], [0, np.inf]), "f must be finite"),
    (lambda: line_model(boundary=np.nan), "boundary must be finite"),
    (lambda: line_model(boundary={"x+": np.inf}), r"boundary\['x\+'\] must be finite"),
    (
        lambda: solve(model=line_model(boundary={"x+": lambda t: np.nan if t > 0.05 else 0})),
        r"boundary value at x\+ is NaN at t = ",
    ),
    (lambda: solve(t=np.inf), "t must be finite"),
    # shapes and dimensions
    (lambda: solve(U[:-1]), r"u0 has shape \(49,\), but the grid has \(50,\)"),
    (lambda: solve([[1, 2], [3]]), "u0 is ragged"),
    (lambda: solve(lambda x: x[1:]), "u0 returned shape"),
    (lambda: plane().rhs(np.zeros((5, 4))), "transpose"),
    (lambda: line_model(fluxes.kpp()), "flux has dimension 2, but grid has dimension 1"),
    (lambda: line_model(measure=measures.hexagon()), "measure has dimension 2"),
    (lambda: solve(model=line_model(fluxes.from_callable(lambda u: [u, u]))), "flux returned"),
    (lambda: solve(model=line_model(boundary=lambda t: [t, t])), "must return one number"),
    (lambda: fluxes.from_callable(), "1 to 3 components"),
    (lambda: fluxes.burgers([1, 1, 1, 1]), "direction must be a number or 1 to 3"),
    (lambda: fluxes.kpp().split(U), "direction is needed"),
    (lambda: fluxes.kpp().split(U, (1, 0, 0)), "direction has 3 entries"),
    (lambda: fluxes.from_table([0, 1, 2], [0, 1]), "length of u"),
    (lambda: fluxes.from_table([1, 1], [0, 0]), "at least 2 different"),
    (lambda: ux.Grid((2, 2, 2, 2), [(0, 1)] * 4), "1 to 3 axes"),
    (lambda: ux.Grid((4, 4), (0, 1)), "pair for each of the 2 axes"),
    (lambda: ux.Grid(0, (0, 1)), "shape must be at least 1"),
    (lambda: ux.Grid(4, (1, 0)), "lower < upper"),
    (lambda: line_model(boundary={"x-": "periodic"}), "periodic on one side of axis x"),
    # filters
    (lambda: profile(lambda r: r, 1), "increasing"),
    (lambda: profile(np.exp), "increasing"),
    (lambda: profile(lambda r: r * np.exp(-r)), "increasing"),
    (lambda: profile(lambda r: np.exp(-r) + 0.01 * (abs(r - 0.7) < 0.01)), "increasing"),
    (lambda: profile(lambda r: 1 - r), "negative"),
    (lambda: profile(lambda r: -np.exp(-r)), "negative"),
    (lambda: profile(lambda r: 0 * r), "no mass"),
    (lambda: profile(lambda r: 1), "infinite mass: it must decay"),
    (lambda: profile(lambda r: 1 / (1 + r)), "infinite mass: it must decay"),
    (lambda: profile(lambda r: 1 / r, 1), "infinite mass: near r = 0"),
    (lambda: profile(lambda r: np.exp(-r) / r**2), "infinite mass: near r = 0"),
    (lambda: profile(lambda r: np.nan * r), "NaN"),
    (lambda: profile(lambda r: np.sqrt(1.5 - r)), "NaN"),
    (lambda: profile(np.exp, -1), "support must be positive"),
    (lambda: filters.from_table([0, 1], [1, 2]), "increasing"),
    (lambda: filters.from_table([0, 1], [1, -1]), "negative"),
    (lambda: filters.from_table([0, 1], [0, 0]), "no mass"),
    (lambda: filters.from_table([0, 0], [1, 1]), "no mass"),
    (lambda: filters.from_table([-1, 1], [1, 1]), "r must not be negative"),
    (lambda: filters.box(0), "alpha must be positive"),
    (lambda: filters.power(1, 1), "exponent must be at least 0 and less than 1"),
    (lambda: filters.algebraic(1, 2), "exponent must be greater than 2"),
    (lambda: solve(model=line_model(filter=filters.box(1e300))), "out of all proportion"),
    (
        lambda: solve(model=line_model(filter=filters.box(1e9), boundary="periodic", engine="fft")),
        "circles the periodic grid too often",
    ),
    # measures
    (lambda: measures.from_points(np.eye(2), [0.5, 0.5]), "not normalised"),
    (lambda: measures.from_points([(1, 0), (1, 1)], [1, 1]), "not normalised"),
    (lambda: measures.from_points([(1, 0), (1, 1), (1, 0.5)]), "no non-negative weights"),
    (lambda: measures.from_points([1, -1], [2, -1]), "non-negative"),
    (lambda: measures.from_points([(1, 0), (0, 0)]), "zero vector"),
    (lambda: measures.from_points(np.eye(2), [1]), "weights has shape"),
    (lambda: measures.uniform(2, 2), "count must be at least 3"),
    # fluxes that are not Lipschitz
    (lambda: with_flux("sqrt(u)"), "not Lipschitz .* near u = 0$"),
    (lambda: with_flux("sqrt(1 - u)"), "not Lipschitz .* near u = 1$"),
    (lambda: with_flux("u**0.9"), "not Lipschitz"),
    (lambda: with_flux("cbrt(u - 0.3)"), "not Lipschitz .* near u = 0.3$"),
    (lambda: with_flux("abs(u - 0.3)**0.95"), "not Lipschitz"),
    (lambda: with_flux("where(u > 0, u*log(u), 0)"), "not Lipschitz"),
    (lambda: with_flux("u + 1e-6*(u > 0.37)"), "not Lipschitz .* near u = 0.37$"),
    (lambda: with_flux("floor(10*u)"), "not Lipschitz"),
    (lambda: with_flux("1/(u - 0.3)"), "Lipschitz"),
    (lambda: with_flux("where(u > 0, u*sin(1/u), 0)"), "not Lipschitz"),
    (lambda: with_flux("sin(1e15*u)"), "not Lipschitz"),
    (lambda: fluxes.from_table([0, 1, 1, 2], [0, 0, 1, 1]), "not Lipschitz"),
    (lambda: solve(model=line_model(fluxes.from_table([0, 0.5], [0, 1]))), "extend the table"),
    (lambda: fluxes.from_table([0, 0.5], [0, 1])(U), "table covers"),
    # names
    (lambda: solve(method="sspkr3"), "did you mean 'ssprk3'"),
    (lambda: line_model(boundary="Periodc"), "did you mean 'periodic'"),
    (lambda: line_model(boundary={"X-": 1}), "did you mean 'x-'"),
    (lambda: line_model(boundary={"y": 1}), "key for a 1D grid 'y'"),
    (lambda: line_model(engine="drect"), "did you mean 'direct'"),
    # options
    (lambda: solve(dt=1), "dt = 1 is unstable: the bound for ssprk3 is 0.12"),
    (lambda: solve(dt=0.1, model=line_model(boundary=lambda t: 50 * t)), r"in \[0, 5\]"),
    (lambda: solve(dt=0), "dt must be positive"),
    (lambda: solve(dt=1e-300), "would take"),
    (lambda: solve(cfl=1.01), r"must lie in \(0, 1\]"),
    (lambda: solve(dt=0.01, cfl=0.5), "not both"),
    (lambda: solve(t=[0.2, 0.1]), "increasing"),
    (lambda: solve(t=-1), "non-negative"),
    (lambda: solve(t=[]), "t must be an end time or a list"),
    (lambda: solve(threads=0), "threads must be at least 1"),
    (lambda: solve(threads=10**6), "threads must be .* at most"),
    (lambda: line_model(order=3), "order must be"),
    (lambda: line_model(tolerance=0), "tolerance must be between"),
]
TYPE_ERRORS = [
    (lambda: solve(U + 1j), "u0 must consist of real numbers"),
    (lambda: solve(["1"] * 50), "u0 must consist of real numbers"),
    (lambda: solve(None), "u0 must consist of real numbers"),
    (lambda: solve(math.sin), "u0 is called with 1 NumPy array"),
    (lambda: solve(model=line_model(fluxes.from_callable(math.sin))), "use np.sin for math.sin"),
    (lambda: solve(model=line_model(fluxes.from_callable(print))), "result of flux"),
    (lambda: solve(model="burgers"), "model must be a Model"),
    (lambda: solve(threads=1.5), "threads must be an integer"),
    (lambda: solve(callback=3), "callback must be a function"),
    (lambda: solve(progress="no"), "progress must be True, False or None"),
    (lambda: line_model(np.sin), "flux must be a Flux"),
    (lambda: line_model(filter=filters.box), "filter must be a Filter"),
    (lambda: line_model(boundary=(0, 1)), "boundary must be"),
    (lambda: fluxes.from_callable("u**2"), "must be a function"),
    (lambda: fluxes.from_expression(np.sin), "must be a string"),
    (lambda: filters.box("0.1"), "alpha must"),
    (lambda: ux.Grid(10.5, (0, 1)), "shape must be an integer"),
]
ATTRIBUTE_ERRORS = [
    (lambda: fluxes.burger, "did you mean 'burgers'"),
    (lambda: filters.gauss, "did you mean 'gaussian'"),
    (lambda: measures.hexagonal, "did you mean 'hexagon'"),
]


@pytest.mark.parametrize(
    ("kind", "action", "message"),
    [
        pytest.param(kind, action, message, id=message)
        for kind, cases in {
            ValueError: VALUE_ERRORS,
            TypeError: TYPE_ERRORS,
            AttributeError: ATTRIBUTE_ERRORS,
        }.items()
        for action, message in cases
    ],
)
def test_bad_input_is_refused_with_its_cause(kind, action, message):
    with pytest.raises(kind, match=message):
        action()


def test_bound_in_the_message_can_be_used_as_it_is_printed():
    with pytest.raises(ValueError, match="unstable") as refusal:
        solve(dt=1, method="ssprk104")
    bound = float(re.search(r"ssprk104 is ([^,]+),", str(refusal.value))[1])
    assert bound == pytest.approx(6 * MODEL.max_time_step(U), rel=1e-11)
    assert solve(t=3 * bound, dt=bound, method="ssprk104").steps == 3


def test_error_in_a_users_function_comes_through_as_it_is():
    with pytest.raises(ZeroDivisionError):
        solve(model=line_model(boundary=lambda t: 1 / t))


def test_tail_that_cannot_be_followed_to_the_tolerance_warns():
    model = ux.Model(
        fluxes.kpp(),
        filters.algebraic(30, 2.1),
        unit_grid(4, 4),
        measure=measures.triangle(),
        boundary="periodic",
    )
    with pytest.warns(RuntimeWarning, match="relative error of [0-9]e-1[01]"):
        model.rhs(np.eye(4))
