"""The estimate from coarser runs, against true errors."""

import warnings

import numpy as np
import pytest

import upwindx as ux
from helpers import l1, line_model, unit_grid
from upwindx import exact, filters, fluxes, studies

SMOOTH = filters.exponential(0.05)
PROBLEMS = {
    "wave": (fluxes.burgers(), SMOOTH, lambda x, t: exact.travelling_wave(0.05, 1.5, 0.25, x, t)),
    "standing": (fluxes.burgers(), SMOOTH, lambda x, t: exact.standing_shock(0.05, x)),
    "step": (fluxes.linear(1), SMOOTH, lambda x, t: exact.exponential_step(0.05, x, t)),
    "contact": (fluxes.linear(1), filters.dirac(), lambda x, t: np.where(x < t, 1, 0)),
    "shock": (fluxes.burgers(), filters.dirac(), lambda x, t: np.where(x < t / 2, 1, 0)),
}


@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_estimate_is_within_a_factor_of_two_or_says_that_it_may_not_be(name, order):
    flux, filter, truth = PROBLEMS[name]
    for cells in (64, 101, 200, 400, 999, 3200):
        grid = ux.Grid(cells, (-2, 2))
        u0 = "x < 0" if name == "step" else lambda x: truth(x, 0)
        solution = ux.solve(ux.Model(flux, filter, grid, order=order), u0, 0.8)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            estimate = studies.error_estimate(solution)
        assert [str(warning.message) for warning in said] == [estimate.doubt][
            : bool(estimate.doubt)
        ]
        share = estimate.error / l1(grid, solution.final, grid.average(lambda x: truth(x, 0.8)))
        if "round-off" in estimate.doubt:
            assert estimate.error / share < float(estimate.doubt.split()[-1]) < 1e-10
        else:
            # At order 5, the error at the standing shock does not fall steadily.
            may_doubt = cells < 3200 or (name, order) == ("standing", 5)
            assert 0.5 < share < 2 or (may_doubt and "too coarse" in estimate.doubt)


def test_it_keeps_the_method_the_step_and_the_start(tmp_path):
    model = line_model(fluxes.linear(1), filters.dirac(), 800, boundary="periodic")
    ux.solve(model, "sin(pi*x)", 12, start=10, method="euler", dt=0.002).save(tmp_path / "a.nc")
    solution = ux.load(tmp_path / "a.nc")
    estimate = studies.error_estimate(solution)
    assert estimate.error == pytest.approx(l1(model.grid, *solution.u), rel=0.05)
    assert estimate.order == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cfl": 0.5},
        {"dt": 0.02},
        {"dt": 0.001},
        {"method": "euler", "cfl": 0.01},
        {"method": "ssprk2", "dt": 0.005},
        {"method": "ssprk104", "cfl": 1},
    ],
    ids=str,
)
@pytest.mark.parametrize("order", [1, 5])
def test_the_estimate_includes_the_error_in_time(order, options):
    grid, filter = unit_grid(256), filters.exponential(0.1)
    model = ux.Model(fluxes.linear(1), filter, grid, boundary="periodic", order=order)
    if order == 5:
        options = {name: value / 2 if name == "dt" else value for name, value in options.items()}
    solution = ux.solve(model, "sin(2*pi*x)", 0.5, **options)
    growth = 0.5 * exact.fourier_rate(1, filter, 2 * np.pi)
    truth = grid.average(lambda x: np.exp(growth + 2j * np.pi * x).imag)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "it is too near round-off" if options else "")
        error = studies.error_estimate(solution).error
    assert error == pytest.approx(l1(grid, solution.final, truth), rel=0.25, abs=1e-12)


@pytest.mark.parametrize("method", ["euler", "ssprk3"])
def test_it_sees_the_error_of_steps_that_a_source_decides(method):
    model = ux.Model(fluxes.linear(1e-3), filters.dirac(), unit_grid(64), source="-u")
    solution = ux.solve(model, 1, 5, method=method)
    expected = abs(solution.final[0] - np.exp(-5))
    assert studies.error_estimate(solution).error == pytest.approx(expected, rel=0.1)


def test_arrays_of_a_model_follow_to_the_coarser_grids():
    grid = unit_grid(130, 100)
    x, y = np.meshgrid(np.linspace(0, 1, 131), grid.centers[1], indexing="ij")
    estimates = [
        studies.error_estimate(ux.solve(model, {"a": "1 + x*y"}, 0.3))
        for model in (
            ux.Transport({"a": "u"}, {"a": ("1 + x*y", "y")}, grid, boundary={"x-": 1}),
            ux.Transport(
                {"a": "u"},
                {"a": (1 + x * y, "p*y")},
                grid,
                parameters={"p": np.ones(grid.shape)},
                obstacles=np.zeros(grid.shape, bool),
                boundary={"x-": np.ones(100)},
            ),
        )
    ]
    assert estimates[1].error == pytest.approx(estimates[0].error, rel=1e-3)


def test_an_exact_run_has_no_error_and_a_thin_axis_is_doubted():
    assert studies.error_estimate(ux.solve(line_model(cells=64), 0.3, 1)).error < 1e-13
    model = ux.Model(fluxes.linear((1, 1)), filters.dirac(), unit_grid(256, 4), boundary="periodic")
    assert not studies.error_estimate(ux.solve(model, "sin(2*pi*x)", 0.1)).doubt
    with pytest.warns(RuntimeWarning, match="y has just 4 cells"):
        studies.error_estimate(ux.solve(model, "sin(2*pi*(x + y))", 0.1))
    with pytest.raises(ValueError, match="64 cells"):
        studies.error_estimate(ux.solve(line_model(), 0, 1))
