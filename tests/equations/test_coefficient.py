"""Speed limits, lights and obstacles, against known solutions."""

import pickle

import numpy as np
import pytest

import upwindx as ux
from helpers import l1, label, line_model, on_every_engine, step, unit_grid
from upwindx import filters, fluxes, measures

LWR = fluxes.lwr()


def local_solution(grid, t, u, k, beside):
    """Each side is a Riemann problem to the state beside 0, at its own pace."""
    sides = [
        ux.exact.riemann(LWR, *pair, grid.centers[0], pace * t)
        if pace
        else np.full(grid.shape, u[1])
        for pair, pace in zip([(u[0], beside[0]), (beside[1], u[1])], k, strict=True)
    ]
    return np.where(grid.centers[0] < 0, *sides)


@pytest.mark.parametrize(
    ("u", "k", "flow", "beside", "errors"),
    [
        ((0.6, 0.6), (1, 0.8), 0.192, (0.740832, 0.6), (4.4e-3, 1.2e-3, 1.7e-4)),
        ((0.9, 0.2), (1, 0.8), 0.2, (0.723607, 0.5), (1.4e-2, 4.7e-3, 1.1e-3)),
        ((0.7, 0.6), (1, 2), 0.25, (0.5, 0.146447), (1.5e-2, 4.1e-3, 7.1e-4)),
        ((0.3, 0.3), (1, 0), 0, (1, 0.3), (3.8e-3, 9.6e-4, 1.2e-4)),
    ],
)
def test_a_jump_in_k_tends_to_the_solution_of_demand_and_supply(u, k, flow, beside, errors):
    for filter, error in zip(
        (filters.triangular(0.02), filters.triangular(0.005), filters.dirac()), errors, strict=True
    ):
        model = line_model(LWR, filter, 4000, coefficient=step(*k))
        solution = ux.solve(model, step(*u), 0.4)
        exact = local_solution(model.grid, 0.4, u, k, beside)
        assert l1(model.grid, solution.final, exact) == pytest.approx(error, rel=0.1)
        assert solution.check()
    assert solution.detector(0).flow[-1] == pytest.approx(flow, abs=1e-4)


@pytest.mark.parametrize(("order", "filter"), [(1, filters.triangular(0.2)), (2, filters.dirac())])
@pytest.mark.parametrize("k", ["1 + sin(pi*x)/2", "1 + sin(pi*x - 9*t)/2"])
def test_a_smooth_k_gives_second_order(order, filter, k):
    options = {"order": order, "limiter": "mc" if order == 2 else "minmod"}
    model = line_model(LWR, filter, boundary="periodic", coefficient=k, **options)
    study = ux.studies.grid_convergence(model, "0.2 + cos(pi*x)/10", 0.2, [200, 400, 800])
    assert study.rates[-1] == pytest.approx(2, abs=0.1 if order == 1 else 0.2)


@pytest.mark.parametrize("filter", [filters.dirac(), filters.exponential(0.1)])
@pytest.mark.parametrize(
    ("k", "elapsed"),
    [
        (3, 1.2),
        ("t < 0.13 or t > 0.31", 0.22),
        ("10*t", 0.8),
        ("t*(x < 9)", 0.08),
        ("exp(-((t - 0.3)/0.01)^2)*20", 0.2 * np.sqrt(np.pi)),
        (ux.Series([0, 0.1, 0.35], [0, 4, 0], "hold"), 1),
        (ux.Series([0, 0.4], np.outer([0, 3], np.ones(200))), 0.6),
        (lambda t: float(str(t)), 0.08),
    ],
    ids=label,
)
def test_a_coefficient_of_t_alone_is_another_clock(filter, k, elapsed):
    model = line_model(LWR, filter, 200, boundary="periodic")
    plain = ux.solve(model, "0.4 + sin(pi*x)/4", elapsed, cfl=0.05)
    paced = ux.solve(model.replace(coefficient=k), "0.4 + sin(pi*x)/4", 0.4)
    assert l1(model.grid, paced.final, plain.final) < 1e-4
    assert paced.budget.passed["x-"][-1] == pytest.approx(plain.budget.passed["x-"][-1], rel=1e-4)


def road(light, filter=None, cells=200, **options):
    """In metres and seconds."""
    flux, grid = fluxes.lwr(15, 0.15), ux.Grid(cells, (0, 2000))
    return ux.Model(flux, filter or filters.dirac(), grid, coefficient=light, **options)


@pytest.mark.parametrize(
    "light",
    [
        "1 - (1000 < x < 1040)*(mod(t, 60) < 30)",
        "where((abs(x - 1003) < 2) & (mod(t, 60) < 30), 0, 1)",
        lambda x, t: np.where((abs(x - 1020) < 20) & (t % 60 < 30), 0, 1),
        ux.Series(
            30 * np.arange(5), np.resize([np.arange(200) != 100, np.ones(200)], (5, 200)), "hold"
        ),
    ],
    ids=["formula", "within a cell", "function", "series"],
)
@pytest.mark.parametrize("start", [0, 1.7e9 - 20])
def test_nothing_passes_a_red_light_and_a_queue_leaves_at_capacity(light, start):
    if isinstance(light, ux.Series):
        light = ux.Series(start + light.t, light.values, "hold")
    solution = ux.solve(
        road(light, boundary={"x-": 0.05}), 0.05, start + 30.0 * np.arange(1, 5), start=start
    )
    passed = np.diff(solution.detector(1000).passed)
    assert np.abs(passed[::2]).max() < 1e-9 + np.spacing(start)
    assert passed[1::2] == pytest.approx(30 * 15 * 0.15 / 4, rel=0.03)
    assert solution.u.min() >= 0
    assert solution.u.max() <= 0.15
    assert solution.check()["bounds"].held


def test_pauses_and_threads_change_no_bit_of_a_run_with_a_light():
    light = "1 - (abs(x - 0.5) < 0.2)*(y < 0.7)*(mod(t, 0.02) < 0.01)"
    for filter in (filters.dirac(), filters.box(0.03)):
        problem = fluxes.burgers([1, -1]), filter, unit_grid(150, 130)
        for model in on_every_engine(*problem, coefficient=light, boundary={"y-": "wall"}).values():
            one, two = (ux.solve(model, "sin(9*x*y)", 0.025, threads=n) for n in (1, 3))
            assert (one.u == two.u).all()
            assert (one._scalars == two._scalars).all()


@pytest.mark.parametrize("hexagonal", [False, True])
def test_nothing_enters_an_obstacle(hexagonal):
    grid = ux.Grid.hexagonal((50, 50), 0.02, (-0.25, 0)) if hexagonal else unit_grid(50, 50)
    flux, k = fluxes.from_expression("u*(1 - u)", "u*(1 - u)/4"), "hypot(x - 0.5, y - 0.5) > 0.2"
    measure = None if hexagonal else measures.uniform(2, 12)
    model = ux.Model(
        flux, filters.box(0.05), grid, measure=measure, boundary={"x-": 0.4}, coefficient=k
    )
    solution = ux.solve(model, 0, 2)
    inside = grid.average(k) == 0
    assert inside.sum() > 250
    assert not solution.final[inside].any()
    assert 0.9 < solution.final.max() <= 1
    assert solution.check()
    assert (
        np.ma.getmaskarray(
            solution.plot().findobj(lambda a: hasattr(a, "cmap"))[0].get_array()
        ).sum()
        == inside.sum()
    )


def test_an_obstacle_that_holds_back_less_than_it_seems_gets_a_warning():
    with pytest.warns(RuntimeWarning, match=r"obstacle at x = 1005 is thinner .* hop"):
        ux.solve(road("1 - (1000 < x < 1020)", filters.box(30)), 0.05, 1)
    with pytest.warns(RuntimeWarning, match=r"obstacle at t = [78]\.?\d*, x = 1005"):
        ux.solve(road("1 - (1000 < x < 1020)*(t > 7)", filters.exponential(5)), 0.05, 9, dt=0.1)
    assert ux.solve(road("1 - (1000 < x < 1030)", filters.box(30)), 0.05, 9).detector(1015).passed[
        -1
    ] == pytest.approx(0, abs=1e-12)
    with pytest.warns(RuntimeWarning, match="at x = 1005 that fills no whole cell"):
        ux.solve(road("where(1002 < x < 1006, 0.5, 1)"), 0.05, 1)
    ux.solve(road("where(1002 < x < 1026, 0.5, 1)"), 0.05, 1)
    fence = ux.Model(
        fluxes.kpp(), filters.dirac(), unit_grid(20, 20), coefficient="abs(x - y - 0.3) > 0.01"
    )
    with pytest.warns(RuntimeWarning, match="fills no whole cell"):
        ux.solve(fence, 1, 0.01)


@pytest.mark.parametrize(
    ("k", "error", "message"),
    [
        (-1, ValueError, "not negative, but reaches -1"),
        (np.linspace(-0.1, 1, 50), ValueError, "reaches -0.1"),
        (ux.Series([0, 1], [1, -2]), ValueError, "reaches -2"),
        (np.nan, ValueError, "coefficient must be finite, not NaN"),
        ([np.nan] * 50, ValueError, "coefficient must be finite"),
        (np.ones(51), ValueError, r"coefficient has shape \(51,\), but the grid has \(50,\)"),
        (ux.Series([0], np.ones((1, 3))), ValueError, "each value of coefficient has shape"),
        ("x", ValueError, "coefficient is -0.98 at t = 0, x = -0.98;"),
        ("sqrt(0.5 - x)", ValueError, "coefficient is NaN at t = 0, x = 0.5"),
        ("0.5 - t", ValueError, r"coefficient is -0.\d+ at t = [01]"),
        ("1 + u", ValueError, "unknown name 'u'"),
        (lambda u: u, TypeError, "belongs in the flux"),
    ],
)
def test_a_bad_coefficient_is_refused(k, error, message):
    with pytest.raises(error, match=message):
        ux.solve(line_model(LWR, coefficient=k), 0.3, 1)


def test_a_fixed_step_must_suit_the_largest_k():
    with pytest.raises(ValueError, match=r"dt = 0\.03 is unstable"):
        ux.solve(
            line_model(fluxes.linear(1), filters.dirac(), coefficient="1 + t"), "x", 1, dt=0.03
        )


def test_check_says_which_estimates_apply():
    model = line_model(LWR, coefficient="1 + x/2", boundary="periodic")
    report = ux.solve(model, 0.3, [1, 2]).check()
    assert [estimate.name for estimate in report if estimate.held] == ["mass", "bounds"]
    assert "coefficient varies" in report["total variation"].remark
    assert all(e.held for e in ux.solve(model.replace(coefficient=3), "x^2", [1, 2]).check())
    unbounded = model.replace(flux=fluxes.from_expression("2 + sin(u)"))
    assert "no zero" in ux.solve(unbounded, 0.3, 0.1).check()["bounds"].remark
    with pytest.raises(ValueError, match="coefficient"):
        ux.diagnostics.entropy_balance(model, np.zeros(50), "u^2")


def test_a_model_keeps_its_coefficient():
    model = line_model(
        LWR, coefficient=lambda x: 1 + x**2, boundary={"x-": ux.Flow("t"), "x+": "wall"}
    )
    u = np.linspace(0, 1, 50)
    for copy in (pickle.loads(pickle.dumps(model)), model.replace(tolerance=1e-12)):
        assert (copy.rhs(u, 0.1) == model.rhs(u, 0.1)).all()
    assert "'x-': Flow('t'), 'x+': 'wall'" in repr(model)
    assert model.replace(coefficient=2).coefficient == 2
