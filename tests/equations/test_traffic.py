"""The traffic models, against plain sums, their theorems, the local law and a published table."""

import itertools
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oracle
import upwindx as ux
from cases import read, write_case
from helpers import METHODS, by_side, l1, relative_error, unit_grid
from random_problems import random_filter
from upwindx import exact, filters, initial, traffic
from upwindx.traffic import Lagrangian, LookAhead

KINDS = ["density", "speed", "lagrangian"]
LINEAR = traffic.greenshields()


def make(kind, *arguments, **options):
    if kind == "lagrangian":
        return Lagrangian(*arguments, **options)
    return LookAhead(*arguments, average=kind, **options)


def plain_rate(kind, speed, shape, model, u, sides):
    (h,), faces = model.grid.spacing, len(u) + 1
    masses, tilts = oracle.cell_moments(shape, model.filter.alpha, h)
    reach = len(masses) + 2
    wide = oracle.extended(u, sides, reach)

    def slopes(v):
        return oracle.slopes(v, model.limiter) * (model.order - 1)

    v = speed(wide) if kind == "speed" else wide
    ahead = oracle.face_average(v, slopes(v), masses, tilts, reach, faces, 1)
    if kind == "lagrangian":
        return np.diff(speed(1 / ahead)) / h
    behind = (wide + slopes(wide) / 2)[reach - 1 : reach - 1 + faces]
    return -np.diff(behind * (ahead if kind == "speed" else speed(ahead))) / h


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("shape", "filter", "cells"),
    [
        (None, filters.dirac(), 1025),
        (oracle.BOX, filters.box(0.31), 1),
        (oracle.TRIANGULAR, filters.triangular(0.013), 2500),
        (oracle.EXPONENTIAL, filters.exponential(0.2), 37),
        (oracle.GAUSSIAN, filters.gaussian(0.01), 1024),
    ],
)
def test_rate_is_the_difference_of_the_flows(kind, order, shape, filter, cells, rng):
    def speed(rho):
        return 1 - rho**2 if kind == "lagrangian" else 2 - rho - rho**2

    values = rng.uniform(0.1, 1, cells + 2) ** (-1 if kind == "lagrangian" else 1)
    u, (left, right) = values[2:], values[:2]
    for sides in (["periodic"] * 2, [left, "outflow"], ["outflow", right]):
        for engine in ["direct", "fft"] + ["recursive"] * (shape is not oracle.GAUSSIAN):
            options = {"boundary": by_side(sides), "order": order, "engine": engine}
            model = make(kind, speed, filter, unit_grid(cells), **options)
            expected = plain_rate(kind, speed, shape, model, u, sides)
            assert np.abs(model.rhs(u) - expected).max() < 2e-12 * cells, (engine, sides)


LAWS = [
    traffic.greenshields(110, 140),
    traffic.underwood(2, 0.3),
    traffic.triangular(1, 0.2, 1),
    traffic.from_table([0.1, 0.3, 0.6, 1], [1, 0.5, 0.5, 0]),
    traffic.from_expression("(1 - rho)^3"),
]


@st.composite
def runs(draw, ring):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    kind, law = draw(st.sampled_from(KINDS)), draw(st.sampled_from(LAWS))
    top = 140 if law is LAWS[0] else 1
    rho = top * rng.choice([rng.random(60), rng.choice([0, 0.3, 1], 60)])[: rng.integers(3, 60)]
    *u, left, right = 1 / np.maximum(rho, top / 50) if kind == "lagrangian" else rho
    sides = (
        ["periodic"] * 2 if ring else [[end, "outflow"][rng.integers(2)] for end in (left, right)]
    )
    order = draw(st.integers(1, 2))
    limiter = draw(st.sampled_from(["minmod", "superbee"][:order]))
    options = {"boundary": by_side(sides), "order": order, "limiter": limiter}
    model = make(kind, law, random_filter(rng), unit_grid(len(u)), **options)
    method = draw(st.sampled_from(list(METHODS)))
    dt = min(model.max_time_step(u), 1) * (6 if method == "ssprk104" else 1)
    solution = ux.solve(model, u, dt * np.array([1, 2, 9]), dt=dt, method=method)
    return solution.u / max(solution.u.max(), 1), [
        s / max(solution.u.max(), 1) for s in sides if not isinstance(s, str)
    ]


@given(runs(ring=True))
def test_vehicles_are_conserved_on_a_ring(run):
    assert np.ptp(run[0].mean(axis=1)) < 1e-14


@given(runs(ring=True) | runs(ring=False))
def test_density_keeps_its_bounds_at_the_step_bound(run):
    frames, outside = run
    for before, after in itertools.pairwise(frames):
        assert after.max() <= max([before.max(), *outside]) + 1e-11
        assert after.min() >= min([before.min(), *outside]) - 1e-11


@pytest.mark.parametrize("method", METHODS)
def test_open_road_gains_what_comes_in_while_nothing_leaves(method):
    boundary = {"x-": lambda t: 0.3 + 0.2 * np.sin(9 * t), "x+": 1}
    model = LookAhead(LINEAR, filters.box(0.1), unit_grid(200), boundary=boundary, order=2)
    solution = ux.solve(model, np.zeros(200), [0.5, 1, 3], method=method)
    np.testing.assert_allclose(
        solution.to_xarray().passed, ux.diagnostics.mass(solution), atol=1e-13
    )
    assert solution.final[-1] == pytest.approx(1, abs=1e-3)


GOWDA = {
    "box": (10, [1.3011e-2, 3.199e-3, 7.94e-4]),
    "triangular": (20, [1.4857e-2, 3.436e-3, 8.35e-4]),
}


@pytest.mark.parametrize("name", GOWDA)
def test_errors_against_the_table_of_gowda_kenettinkara_and_manoj(name):
    factor, published = GOWDA[name]

    def final(n, order, method):
        filter, h = getattr(filters, name)(0.1), 2 / n
        model = LookAhead(LINEAR, filter, ux.Grid(n, (-1, 1)), boundary="periodic", order=order)
        u0 = initial.sine(amplitude=0.4, mean=0.5)
        return ux.solve(model, u0, 0.15, method=method, dt=h / (2 + factor * h)).final

    fine = final(10240, 2, "ssprk3")
    first, second = (
        np.array(
            [2 * abs(final(n, *how) - fine.reshape(n, -1).mean(1)).mean() for n in (40, 160, 640)]
        )
        for how in ((1, "euler"), (2, "ssprk2"))
    )
    assert (first <= published).all()
    assert (first > 0.6 * np.array(published)).all()
    assert np.log2(second[1] / second[2]) / 2 > 1.85


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("states", [(0.3, 1), (1, 0.05)], ids=["queue", "green light"])
def test_all_three_tend_to_the_local_law(kind, states, order):
    law, road, window = (
        traffic.from_expression("1 - rho^2"),
        ux.Grid(3000, (-3, 3)),
        slice(1000, 2000),
    )
    u0, expected = initial.step(*states), exact.riemann(law.flux, *states, road.centers[0], 0.4)

    def error(alpha):
        filter = filters.triangular(alpha)
        if kind != "lagrangian":
            found = ux.solve(make(kind, law, filter, road, order=order), u0, 0.4).final
        else:
            grid, y0, start = traffic.to_spacing(u0, road, 6000)
            model = Lagrangian(law, filter.scaled(alpha / 4), grid, order=order)
            found = model.to_density(ux.solve(model, y0, 0.4), road, start)[-1]
        return l1(road, found[window], expected[window])

    wide, narrow, within_a_cell = map(error, (0.2, 0.04, 1e-4))
    assert wide > 2 * narrow > 2 * within_a_cell
    assert within_a_cell < 4 * road.spacing[0]


@pytest.mark.parametrize("boundary", ["periodic", "outflow", {"x+": 4.0}])
@pytest.mark.parametrize("filter", [filters.exponential(0.05), filters.power(0.2, 0.5)], ids=repr)
def test_filtered_spacing_solves_the_upwind_filtered_law(filter, boundary):
    grid, options = unit_grid(300), {"dt": 0.002}
    model = Lagrangian(LINEAR, filter, grid, boundary=boundary)
    w = model.filtered_spacing(ux.solve(model, initial.box((0.3, 0.6), 1, 3), [0.2, 1], **options))
    other = ux.Model(ux.fluxes.from_expression("-(1 - 1/u)"), filter, grid, boundary=boundary)
    assert relative_error(w, ux.solve(other, w[0], [0.2, 1], **options).u) < 1e-11
    assert abs(w[2] - w[0]).max() > 0.5


@pytest.mark.parametrize("kind", KINDS)
def test_vehicles_move_at_their_speeds_round_a_ring(kind):
    road, times = ux.Grid(800, (2, 3)), np.linspace(0, 3, 601)
    rho0 = initial.sine(2 * np.pi, 0.2, 0.4)
    if kind == "lagrangian":
        grid, u0, start = traffic.to_spacing(rho0, road)
        model = Lagrangian(LINEAR, filters.box(0.1), grid, boundary="periodic")
        solution = ux.solve(model, u0, times)
        paths = model.trajectories(solution, start)[:, :-1:200]
        speeds = LINEAR(1 / model.filtered_spacing(solution))[:, ::200]
        np.testing.assert_allclose(model.to_density(solution, road, start).mean(axis=1), 0.4)
    else:
        model = make(kind, LINEAR, filters.box(0.2), road, boundary="periodic", order=2)
        solution = ux.solve(model, rho0, times)
        paths = model.trajectories(solution, [2, 2.3, 2.8])
        x, pairs = np.linspace(2, 3, 801), zip(paths, model.speeds(solution), strict=True)
        speeds = np.array([np.interp(place % 1 + 2, x, v) for place, v in pairs])
    assert paths[0, 0] == 2
    assert paths[-1].max() > 4
    np.testing.assert_allclose(
        np.diff(paths, axis=0) / 0.005, (speeds[1:] + speeds[:-1]) / 2, atol=5e-4
    )


def test_trajectories_do_not_depend_on_the_frames_and_end_with_the_road():
    model = LookAhead(LINEAR, filters.box(0.1), unit_grid(100))
    paths = model.trajectories(ux.solve(model, np.full(100, 0.25), 0.8), [0.1, 0.9])
    np.testing.assert_allclose(paths, [[0.1, 0.9], [0.7, np.nan]])


def test_density_and_spacing_convert_into_each_other():
    road = ux.Grid(10, (0, 5))
    rho = np.array([0, 0, 40, 40, 20, 20, 20, 20, 0, 0])
    grid, y, start = traffic.to_spacing(rho, road, 8)
    assert (grid, start) == (ux.Grid(8, (0, 80)), 1)
    np.testing.assert_allclose(y, [1 / 40] * 4 + [1 / 20] * 4)
    back = Lagrangian(traffic.greenshields(1, 99), filters.dirac(), grid).to_density(y, road, start)
    np.testing.assert_allclose(back, rho, atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_real_units_give_the_scaled_solution(kind):
    def final(v, jam, length):
        size = 1 / jam if kind == "lagrangian" else jam
        extent = length * jam if kind == "lagrangian" else length
        law, grid = traffic.triangular(v, jam / 5, jam), ux.Grid(300, (0, extent))
        model = make(kind, law, filters.exponential(extent / 20), grid, order=2)
        u0 = initial.step(size, 9 * size if kind == "lagrangian" else 0, extent / 2)
        return ux.solve(model, u0, 0.3 * length / v).final / size

    np.testing.assert_allclose(final(110, 140, 5), final(1, 1, 1), atol=1e-9)
    np.testing.assert_allclose(final(30, 0.14, 5000), final(1, 1, 1), atol=1e-9)


@pytest.mark.parametrize(
    "speed",
    [
        lambda r: 1 - r,
        "1 - rho",
        "1 - u",
        "Greenshields",
        ([1, 0], [0, 1]),
        [[0, 1], [0.5, 0.5], [1, 0]],
    ],
)
def test_speed_may_be_given_in_any_form(speed):
    model = pickle.loads(pickle.dumps(LookAhead(speed, filters.box(0.2), unit_grid(20))))
    u = np.linspace(0, 1, 20)
    assert relative_error(model.rhs(u), model.replace(speed=LINEAR).rhs(u)) < 1e-13


def run(speed=LINEAR, u0=(0.2, 0.9), kind="density", **options):
    return ux.solve(make(kind, speed, filters.box(0.1), unit_grid(2), **options), u0, 0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LookAhead(lambda r: r, filters.box(1), unit_grid(9)), "must not increase"),
        (
            lambda: run("1 + (rho - 0.5)^2"),
            "must not increase with the density, but it does from 0.5",
        ),
        (lambda: run("1 + (rho - 0.5)^2", (1, 4), "lagrangian"), "must not increase"),
        (lambda: run(([0, 0.5, 1], [1, 0, 0.5])), "0 at 0.5 and 0.5 at 1; scattered"),
        (lambda: run(u0=(-0.1, 0.5)), "must not be negative, but reaches -0.1"),
        (
            lambda: run(u0=(0.5, 1.2), kind="speed"),
            "reaches 1.2, which is above the jam density, 1",
        ),
        (lambda: run("1 - rho", (1.2, 1.2)), "above the jam density"),
        (lambda: run("max(1 - rho, 0)", (0, 1.2)), "above the jam density"),
        (lambda: run(([0, 0.5], [1, 0.5])), "above the speed table's end"),
        (lambda: run(boundary=lambda t: 20 * t), "above the jam density"),
        (lambda: run(u0=(0.5, 2), kind="lagrangian"), "reaches 2, which is above the jam density"),
        (lambda: run(u0=(0, 2), kind="lagrangian"), "spacing must be positive"),
        (lambda: run("1 - sqrt(rho)", (0, 1)), "speed is not Lipschitz"),
        (lambda: run(kind="speeds"), "did you mean 'speed'"),
        (lambda: run(ux.fluxes.lwr()), "not a flux"),
        (lambda: LookAhead(LINEAR, filters.box(1), unit_grid(3, 3)), "1D grid"),
        (lambda: traffic.triangular(1, 2, 1), "below rho_max"),
        (lambda: traffic.fit_speed([1, 2], [3, np.nan]), "speed must be finite"),
        (lambda: traffic.fit_speed([1, 1], [3, 2]), "2 different values"),
        (lambda: traffic.fit_speed([1, 2], [3, 2], 1.5), "above the largest density"),
    ],
)
def test_what_is_not_traffic_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_studies_and_checks_take_traffic_models():
    model = LookAhead(
        LINEAR, filters.box(0.1), ux.Grid(2000, (-1, 1)), boundary="periodic", order=2
    )
    u0 = initial.sine(amplitude=0.4, mean=0.5)
    assert (ux.studies.zero_filter_limit(model, u0, 0.3, [0.2, 0.1, 0.05]).rates > 0.8).all()
    assert ux.studies.grid_convergence(model, u0, 0.15, [200, 400]).rates[0] > 1.8
    assert [estimate.held for estimate in ux.solve(model, u0, 1).check()] == [True] * 2 + [None] * 4


def measurements(rng, count):
    rho = np.round(rng.gamma(2, 15, count).clip(0, 130))
    return rho, (LAWS[0](rho) + rng.normal(0, 5, count)).clip(0)


def test_fit_finds_the_law_behind_scattered_measurements(rng):
    rho, v = measurements(rng, 5000)
    law, order = traffic.fit_speed(rho, v, 140), rng.permutation(5000)
    assert np.sqrt(np.mean((law(rho) - LAWS[0](rho)) ** 2)) < 0.5
    np.testing.assert_allclose(traffic.fit_speed(rho[order], v[order])(rho), law(rho), atol=1e-9)
    assert (law(140), law.jam_density, law.flux(50)) == (0, 140, 50 * law(50))
    np.testing.assert_allclose(traffic.fit_speed(rho, LAWS[0](rho))(rho), LAWS[0](rho), atol=1e-8)


@given(
    st.lists(
        st.tuples(st.integers(0, 40), st.floats(0, 100)),
        min_size=2,
        max_size=60,
        unique_by=lambda row: row[0],
    )
)
def test_any_fit_does_not_increase_and_beats_the_mean(rows):
    rho, v = np.transpose(rows)
    law = traffic.fit_speed(rho, v)
    speeds = law(np.linspace(0, 50, 501))
    assert (np.diff(speeds) <= 1e-13).all()
    assert speeds[-1] >= 0
    assert np.mean((law(rho) - v) ** 2) <= v.var() + 1e-7


@pytest.mark.parametrize("kind", [*KINDS, "upwind"])
def test_case_file_fits_measurements_and_runs_like_the_api(kind, cli, rng):
    rho, v = measurements(rng, 200)
    np.savetxt(
        "loops.csv", np.transpose([rho * v, v, rho]), "%.17g", ",", header="Flow,Speed,Density"
    )
    speed, law = {"file": "loops.csv", "fit": True}, traffic.fit_speed(rho, v)
    problem = filters.exponential(0.1), ux.Grid(40, (-1, 1))
    if kind == "upwind":
        sections, model = {"flux": {"speed": speed}}, ux.Model(law.flux, *problem)
    else:
        keys = {"model": kind} if kind == "lagrangian" else {"average": kind}
        sections, model = (
            {"flux": None, "traffic": {"speed": speed, **keys}},
            make(kind, law, *problem),
        )
    u0 = np.linspace(20, 60, 40) ** (-1 if kind == "lagrangian" else 1)
    start, time = {"values": u0.tolist()}, {"end": 1e-3}
    cli("run", write_case(**sections, boundary=None, initial=start, time=time))
    Path("loops.csv").unlink()
    expected, loaded = ux.solve(model, u0, 1e-3), ux.load("case.nc")
    np.testing.assert_array_equal(read().u, expected.u)
    assert repr(loaded.model) == repr(model)
    assert type(model).__name__ in cli("info case.nc")
    cli("plot case.nc")
    if kind != "upwind":
        np.testing.assert_array_equal(*(s.model.trajectories(s, 0) for s in (loaded, expected)))


def test_vehicles_beside_empty_road_start_where_they_are_and_drive_off():
    model = LookAhead(
        traffic.greenshields(15, 0.15), filters.triangular(20), ux.Grid(1000, (-500, 1500))
    )
    solution = ux.solve(model, ux.initial.box((-200, 0), 0.15), np.linspace(0, 60, 13))
    far, last, next_to_last, leader, ahead = model.trajectories(
        solution, [-480, -200, -197, 0, 900]
    ).T
    np.testing.assert_allclose(leader, 15 * solution.t)
    assert last[:2].tolist() == pytest.approx([-200, -200], abs=0.5)
    # In the local law it waits for 40/3 s, and is then at v t - 2 √(200 v t).
    assert last[-1] == pytest.approx(900 - 2 * np.sqrt(200 * 900), abs=30)
    assert (last <= next_to_last).all()
    assert far[:3].tolist() == [-480, -405, -330]
    assert far[-1] == pytest.approx(last[-1], abs=1)
    assert np.isnan(ahead).tolist() == (900 + 15 * solution.t > 1500).tolist()


@pytest.mark.parametrize("u0", [0, 0.2])
def test_vehicles_that_enter_later_follow_the_traffic(u0):
    model = LookAhead(LINEAR, filters.box(0.01), unit_grid(400), boundary={"x-": 0.2})
    solution = ux.solve(model, u0, np.linspace(0, 1, 11))
    found = model.trajectories(solution, 0, times=[0.45, 0.7])
    wanted = 0.8 * (solution.t[:, None] - [0.45, 0.7])
    np.testing.assert_allclose(found, np.where(wanted < -1e-9, np.nan, wanted), atol=2e-3)


@given(st.integers(0, 10**6), st.sampled_from([1e-4, 1, 1e4]))
def test_no_falling_line_on_the_same_knots_fits_better(seed, unit):
    rng = np.random.default_rng(seed)
    rho = rng.uniform(0, 1, rng.integers(5, 400)) ** 2
    v = unit * np.abs(np.minimum(1, 1.5 - 2 * rho) + rng.normal(0, 0.1, rho.size))
    knots, speeds = traffic.fit_speed(rho, v)._spec.values()

    def error(values):
        return np.sum((np.interp(rho, knots, values) - v) ** 2)

    for nudge in rng.normal(0, 1e-3 * unit, (20, knots.size)):
        other = np.minimum.accumulate(np.maximum(speeds + nudge, 0))
        assert error(other) >= error(speeds) - 1e-10 * unit**2


def test_first_and_last_vehicle_of_a_green_phase_stay_with_it():
    green = ux.Series([0, 0.2, 0.4], [0, 0.2, 0], "hold")
    model = LookAhead(LINEAR, filters.box(0.01), unit_grid(800), boundary={"x-": green})
    solution = ux.solve(model, 0, np.arange(9) / 10)
    found = model.trajectories(solution, 0, times=[0.2, 0.4])
    np.testing.assert_allclose(found[-1], [0.6, 0.32], atol=0.015)
