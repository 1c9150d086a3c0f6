import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import oracle
import upwindx as ux
from helpers import line_model, on_every_engine, relative_error, unit_grid
from random_problems import random_data, random_filter, random_flux, random_measure
from upwindx import diagnostics, filters, fluxes, initial, measures

ENTROPIES = [
    ("u^2", lambda u: 2 * u),
    (np.exp, np.exp),
    (diagnostics.kruzhkov(0.123), lambda u: np.sign(u - 0.123)),
    ("max(u, 0)^3 - u", lambda u: 3 * np.maximum(u, 0) ** 2 - 1),
]


@pytest.mark.parametrize("shape", [(40_001,), (300, 170), (5, 1, 7)])
def test_sums_are_those_of_numpy(shape, rng):
    grid = ux.Grid(shape, [(0, 1 + a) for a in range(len(shape))])
    u, v = rng.uniform(-1, 2, (2, *shape))
    size = grid.cell_volume
    assert diagnostics.mass(u, grid) == pytest.approx(size * u.sum())
    assert diagnostics.bounds(u) == (u.min(), u.max())
    assert diagnostics.l1_distance(u, v, grid) == pytest.approx(size * abs(u - v).sum())
    assert diagnostics.total_entropy(u, "u^4", grid) == pytest.approx(size * (u**4).sum())
    ring = ux.Model(fluxes.linear([1] * len(shape)), filters.dirac(), grid, boundary="periodic")
    for place, jumps in ((grid, np.diff), (ring, lambda u, axis: u - np.roll(u, 1, axis))):
        expected = sum(abs(jumps(u, axis=a)).sum() * size / h for a, h in enumerate(grid.spacing))
        assert diagnostics.total_variation(u, place) == pytest.approx(expected, rel=1e-12)


def random_problem(seed, boundary):
    rng = np.random.default_rng(seed)
    d = rng.integers(1, 4)
    shape = rng.integers(2, [0, 90, 20, 9][d], d)
    grid = ux.Grid.hexagonal(shape, 0.1) if d == 2 and rng.integers(2) else unit_grid(*shape)
    models = on_every_engine(
        random_flux(rng, d),
        random_filter(rng),
        grid,
        measure=random_measure(rng, d),
        boundary=boundary,
    )
    return rng.choice(list(models.values())), random_data(rng, shape)


@given(
    st.integers(0, 2**32), st.sampled_from(["periodic", "outflow", 0.7]), st.sampled_from(ENTROPIES)
)
def test_flux_term_and_dissipation_add_up_to_the_entropy_rate(seed, boundary, entropy):
    model, u = random_problem(seed, boundary)
    balance = diagnostics.entropy_balance(model, u, entropy[0])
    error = 1e-9 * max(1 / model.max_time_step(u), 1e-3)
    assert balance.dissipation.min() >= 0
    assert (
        abs(balance.flux_term - balance.dissipation - entropy[1](u) * model.rhs(u)).max() <= error
    )
    if boundary == "periodic":
        assert abs(balance.flux_term.mean()) <= error


@pytest.mark.parametrize(("entropy", "slope"), ENTROPIES)
def test_dissipation_is_the_sum_of_the_papers_integrals(entropy, slope, rng):
    u = rng.uniform(-1, 1, 12)
    expected = np.zeros(12)
    for (j,), weight in oracle.weights(oracle.TRIANGULAR, 0.3, np.ones(1), (1 / 12,)).items():
        for i, sign in np.ndindex(12, 2):
            side = 2 * sign - 1  # g⁺ looks behind, and g⁻ ahead

            def density(s, here=u[i], side=side):
                return (slope(s) - slope(here)) * max(side * (3 * s * s - 0.75), 0)

            expected[i] += (
                weight
                * quad(density, u[i], u[(i - side * j) % 12], points=[-0.5, 0, 0.123, 0.5])[0]
            )
    flux = fluxes.from_expression("u^3 - 0.75*u")
    for model in on_every_engine(
        flux, filters.triangular(0.3), unit_grid(12), boundary="periodic"
    ).values():
        assert (
            relative_error(diagnostics.entropy_balance(model, u, entropy).dissipation, expected)
            < 1e-9
        )


def test_a_shock_dissipates_at_the_rate_of_the_local_law():
    model = line_model(cells=4000, filter=filters.exponential(0.02))
    u = model.grid.average(lambda x: ux.exact.travelling_wave(0.02, 1.5, 0.25, x, 0))
    dissipation = diagnostics.entropy_balance(model, u, "u^2/2").dissipation
    assert diagnostics.mass(dissipation, model) == pytest.approx(1.25**3 / 12, rel=1e-4)


def test_bounds_have_the_papers_constants():
    model = ux.Model(
        fluxes.kpp(),
        filters.triangular(0.5),
        unit_grid(40, 40),
        measure=measures.hexagon(),
        boundary="periodic",
    )
    solution = ux.solve(model, initial.box([(0.25, 0.75)] * 2, 3), [0.01, 0.03])
    growth, moved = diagnostics.lipschitz_growth(solution), diagnostics.time_continuity(solution)
    assert growth.bound == pytest.approx(120 * np.exp(4 * 2 * 1 * 4 * solution.t))
    assert moved.bound == pytest.approx([2 * 2 * 1 * 6 * dt for dt in (0.01, 0.02)])
    assert moved.measured == pytest.approx(abs(np.diff(solution.u, axis=0)).mean(axis=(1, 2)))
    assert len(str(moved).splitlines()) == 3


@given(st.integers(0, 2**32), st.sampled_from(["periodic", "outflow", 0.7]))
def test_check_passes_on_random_problems(seed, boundary):
    model, u = random_problem(seed, boundary)
    report = ux.solve(
        model, u, min(1, model.max_time_step(u)) * np.array([0.1, 2, 5]), cfl=1
    ).check()
    assert report, report
    assert report["bounds"].held


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    ("flux", "filter", "u0", "options"),
    [
        ("u*(1 - u)", filters.exponential(0.1), "0", {"boundary": {"x+": "0.3*S"}}),
        ("u*(1 - u)", filters.exponential(0.1), "0", {"boundary": {"x+": "0.3*S*sin(pi*t)^2"}}),
        (
            "u*(1 - u)",
            filters.dirac(),
            "0.6*exp(-50*(x - 0.25)^2)",
            {"coefficient": "1 - (0.8 < x < 0.9)"},
        ),
        ("u^2*(1 - u)", filters.dirac(), "1e-6 + (0.2 < x < 0.4)/2", {"boundary": "wall"}),
        ("u*(1 - u)", filters.box(0.1), "1 - 1e-12 - 0.6*(x > 0.5)", {"boundary": "wall"}),
    ],
)
def test_round_off_fails_no_estimate_but_a_millionth_does(flux, filter, u0, options, scale):
    flux = fluxes.from_expression(f"{scale}*" + flux.replace("u", f"(u/{scale})"))
    if isinstance(sides := options.get("boundary"), dict):
        options = {"boundary": {"x+": sides["x+"].replace("S", str(scale))}}
    solution = ux.solve(
        ux.Model(flux, filter, unit_grid(37), **options), f"{scale}*({u0})", [1, 20]
    )
    assert solution.check(), solution.check()
    u = solution.u.copy()
    u[-1, 0] = -1e-6 * scale
    report = dataclasses.replace(solution, u=u).check()
    assert not report["mass"].held
    assert not report["bounds"].held


def spike(u):
    u[2, 100] = 1.01


def wiggle(u):
    u[2, 10:50] += 0.2 * (-1) ** np.arange(40)


@pytest.mark.parametrize(
    ("corrupt", "name"),
    [
        (lambda u: np.add(u[1], 1e-9, out=u[1]), "mass"),
        (spike, "bounds"),
        (wiggle, "total variation"),
        (wiggle, "Lipschitz growth"),
        (lambda u: np.copyto(u[2], u[0]), "entropy"),
        (lambda u: np.copyto(u[2], np.roll(u[2], 60)), "time continuity"),
        (lambda u: u.put(7, np.nan), "finite values"),
    ],
)
def test_check_fails_on_a_corrupted_solution(corrupt, name):
    solution = ux.solve(line_model(cells=200, boundary="periodic"), initial.sine(), [0.01, 0.02])
    assert [estimate.held for estimate in solution.check()] == [True] * 6
    u = solution.u.copy()
    corrupt(u)
    report = dataclasses.replace(solution, u=u).check()
    assert not report
    assert report[name].held is False
    assert "FAILED" in repr(report)


@pytest.mark.parametrize(
    ("boundary", "skipped"),
    [
        ("outflow", {"entropy"}),
        (2.0, {"entropy", "total variation", "time continuity", "Lipschitz growth"}),
        (
            np.cos,
            {"entropy", "total variation", "time continuity", "Lipschitz growth", "bounds"},
        ),
    ],
)
def test_check_says_when_the_boundary_makes_an_estimate_inapplicable(boundary, skipped):
    report = ux.solve(line_model(boundary=boundary), initial.step(1, 0), 0.5).check()
    assert report
    assert {e.name for e in report if e.held is None and "boundary" in e.remark} == skipped


@pytest.mark.parametrize(
    ("entropy", "message"),
    [
        ("u^3", "must be convex"),
        ("-1e-6*u^2 + u", "must be convex"),
        ("-log(u)", "not finite"),
        ("-sqrt(u + 1)", "bounded slope"),
    ],
)
def test_bad_entropy_is_refused(entropy, message):
    with pytest.raises(ValueError, match=message):
        diagnostics.entropy_balance(line_model(), np.linspace(-1, 1, 50), entropy)
