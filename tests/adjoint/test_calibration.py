"""Parameters by name, and recovering them from synthetic measurements."""

import pickle
import tomllib

import numpy as np
import pytest

import upwindx as ux
from helpers import line_model, unit_grid
from upwindx import Flow, Series, filters, fluxes, kernels, traffic

TIMES = np.linspace(0, 0.6, 31)
WAVES = "0.45 + 0.3*sin(2*pi*x) + 0.15*cos(6*pi*x)"


def ring(speed="greenshields", filter=None, cells=80):
    filter = filter or filters.exponential(0.05)
    return traffic.LookAhead(speed, filter, unit_grid(cells), boundary="periodic")


def at_detectors(values, every=10):
    found = np.full_like(values, np.nan)
    found[..., 3::every] = values[..., 3::every]
    return found


def test_parameters_are_listed_and_replaced_by_name():
    inflow, k = Series([0, 1], [0.1, 0.2], "hold"), np.linspace(1, 2, 50)
    flux = -fluxes.from_expression("a*u^2 + B", parameters={"a": 1, "B": 2})
    sides = {"x-": Flow(inflow), "x+": 0.3}
    model = line_model(flux, filters.power(0.1, 0.5), boundary=sides, coefficient=k, source=2)
    assert list(model.parameters) == [
        *("flux.a", "flux.B", "filter.exponent", "filter.alpha"),
        *("boundary.x-", "boundary.x+", "source", "coefficient"),
    ]
    wanted = {name: value / 2 for name, value in model.parameters.items()}
    other = pickle.loads(pickle.dumps(model.with_parameters(wanted)))
    np.testing.assert_equal(other.parameters, wanted)
    assert other.flux(2) == -3
    assert other.boundary["x-"].q.kind == "hold"
    assert model.flux(2) == -6


def test_transport_has_its_own_names():
    ahead = kernels.ahead(filters.box(0.1), of="a + b")
    given = {"averages": {"v": ahead, "w": ahead}, "parameters": {"c": 2}, "boundary": {"x-": 0.1}}
    model = ux.Transport(
        {"a": "u", "b": fluxes.linear(2)}, {"a": "c*v", "b": "w"}, unit_grid(9), **given
    )
    assert set(model.parameters) == {
        *("filter.alpha", "averages.v.alpha", "averages.w.alpha", "mobility.b.velocity"),
        *("boundary.x-.a", "boundary.x-.b", "c"),
    }
    other = model.with_parameters(model.parameters | {"filter.alpha": 0.2, "boundary.x-.b": 1})
    assert [kernel.filter.alpha for kernel in other.averages.values()] == [0.2, 0.2]
    assert [sides["x-"] for sides in other.boundary.values()] == [0.1, 1]


def test_named_parameters_are_stored_with_a_result(tmp_path):
    law = traffic.from_expression("V*(1 - rho)", parameters={"V": 3})
    for model in (ring(law), line_model(fluxes.from_expression("A*u", parameters={"A": 3}))):
        ux.solve(model, 0.5, 0.01).save(tmp_path / "run.nc", overwrite=True)
        assert ux.load(tmp_path / "run.nc").model.parameters == model.parameters


def test_width_and_speed_law_are_recovered_from_speeds_in_real_units():
    def road(v_max, rho_max, alpha):
        law, grid = traffic.greenshields(v_max, rho_max), ux.Grid(60, (0, 3000))
        return traffic.LookAhead(law, filters.gaussian(alpha), grid, boundary="periodic")

    true, times, u0 = road(31, 0.14, 120), np.arange(0, 121, 5), "0.06 + 0.04*sin(pi*x/750)"
    speeds = at_detectors(true.speed(ux.solve(true, u0, times).u))
    names = ["speed.v_max", "speed.rho_max", "filter.alpha"]
    fit = ux.calibrate(road(25, 0.18, 60), u0, times, speeds, names, observe="speed")
    assert fit.converged
    assert fit.parameters == pytest.approx(true.parameters, rel=1e-4)
    assert fit.model.parameters == fit.parameters
    assert len(fit.plot()[0].lines[0].get_xdata()) == np.isfinite(speeds).sum()


def test_shape_of_a_filter_is_recovered():
    r = np.linspace(0, 1, 5)
    true = filters.from_table(r, [3, 2.8, 1, 0.8, 0], 0.25)
    observed = at_detectors(ux.solve(ring(filter=true), WAVES, TIMES, dt=0.005).u)
    start = ring(filter=filters.from_table(r, np.ones(5), 0.25))
    fit = ux.calibrate(start, WAVES, TIMES, observed, "filter.values", dt=0.005)
    values = fit.parameters["filter.values"]
    np.testing.assert_allclose(values, 0.25 * true(0.25 * r), atol=5e-3)
    assert (np.diff(values) <= 0).all()


def test_table_of_speeds_is_recovered():
    densities, speeds = np.linspace(0, 1, 6), np.array([1, 0.95, 0.6, 0.3, 0.12, 0])
    observed = at_detectors(ux.solve(ring((densities, speeds)), WAVES, TIMES, dt=0.004).u)
    start = ring((densities, 1 - densities))
    fit = ux.calibrate(start, WAVES, TIMES, observed, "speed.speed", dt=0.004)
    np.testing.assert_allclose(fit.parameters["speed.speed"], speeds, atol=2e-3)


def test_inflow_of_400_unknowns_gives_the_wanted_density_downstream():
    knots, times = np.linspace(0, 4, 400), np.linspace(0, 4, 201)

    def road(flows):
        sides = {"x-": Flow(Series(knots, flows))}
        return traffic.LookAhead("1 - rho", filters.box(0.1), unit_grid(30), boundary=sides)

    best = 0.12 + 0.06 * np.sin(2 * knots)
    wanted = at_detectors(ux.solve(road(best), 0.1, times).u, every=99)
    options = {"bounds": {"boundary.x-": (0, 0.25)}, "penalty": {"boundary.x-": 0.01}}
    fit = ux.calibrate(road(np.full(400, 0.1)), 0.1, times, wanted, "boundary.x-", **options)
    assert fit.loss < 1e-4 * fit.history[0]
    assert np.abs(fit.parameters["boundary.x-"] - best)[5:360].max() < 2e-3


def test_weights_and_a_penalty_give_the_least_squares_solution(rng):
    """The solution is linear in a source."""
    model = line_model(fluxes.linear(1), cells=6, source=np.zeros(6), boundary="periodic")
    basis = [ux.solve(model.replace(source=s), 0, 0.5, dt=0.05).final for s in np.eye(6)]
    observed, weights = np.array([[np.nan] * 6, rng.normal(size=6)]), rng.uniform(1, 3, 6)
    rows = np.transpose(basis) * np.sqrt(weights / weights.sum())[:, None]
    target = observed[1] * np.sqrt(weights / weights.sum())
    smoothing = np.diff(np.eye(6), axis=0) * np.sqrt(0.02 / 6)
    expected = np.linalg.lstsq(np.vstack([rows, smoothing]), np.append(target, np.zeros(5)), None)[
        0
    ]

    def own(values):
        rough = smoothing @ values["source"]
        return rough @ rough, {"source": 2 * smoothing.T @ rough}

    for penalty in ({"source": 0.02}, own):
        fit = ux.calibrate(
            model, 0, 0.5, observed, "source", weights=weights, penalty=penalty, dt=0.05
        )
        np.testing.assert_allclose(fit.parameters["source"], expected, atol=1e-4)


def fit_alpha(**options):
    observed = at_detectors(ux.solve(ring(filter=filters.exponential(0.1)), WAVES, TIMES).u)
    return ux.calibrate(
        ring(),
        WAVES,
        TIMES,
        options.pop("observed", observed),
        options.pop("vary", "filter.alpha"),
        **options,
    )


def test_fit_says_when_it_ends_on_a_bound_or_early(capsys):
    with pytest.warns(RuntimeWarning, match="filter.alpha ended on a bound"):
        fit = fit_alpha(bounds={"filter.alpha": (None, 0.07)}, progress=True)
    assert fit.on_bound == ("filter.alpha",)
    assert fit.parameters["filter.alpha"] == pytest.approx(0.07)
    assert "runs, loss" in capsys.readouterr().err
    with pytest.warns(RuntimeWarning, match="limit on iterations"):
        assert not fit_alpha(iterations=1).converged


def test_interrupted_fit_keeps_its_best_point():
    calls = iter(range(3 * TIMES.size + 40, -1, -1))

    def interrupt(t, u):
        if next(calls) == 0:
            raise KeyboardInterrupt

    with pytest.warns(RuntimeWarning, match="interrupted"):
        fit = fit_alpha(callback=interrupt)
    assert fit.loss == fit.history.min() < fit.history[0]


def test_parameter_without_any_effect_is_named():
    model = line_model(fluxes.linear(1), filters.dirac(), boundary={"x+": 1})
    with pytest.warns(RuntimeWarning, match=r"do not depend on boundary.x\+"):
        ux.calibrate(model, 0, 0.1, np.ones((2, 50)), "boundary.x+")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observed": np.ones((30, 80))}, "shape of solution.u"),
        ({"observed": np.full((31, 80), np.nan)}, "no measurement"),
        ({"weights": -1}, "not negative"),
        ({"vary": []}, "something to vary"),
        ({"vary": "alpha"}, "no parameter 'alpha'"),
        ({"bounds": {"filter.alpha": (0.2, 1)}}, "start within"),
        ({"bounds": {"speed.v_max": (0, 1)}}, "name in bounds"),
        ({"penalty": {"filter.alpha": 1}}, "needs an array"),
        ({"observe": lambda u: np.cumsum(u, axis=0)}, "each value of u alone"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fit_alpha(**options)


CASE = """
grid = { shape = [80], bounds = [[0, 1]] }
traffic = { speed = "greenshields" }
filter = { name = "exponential", alpha = 0.05 }
boundary = "periodic"
initial = { file = "start.npy" }
time = { end = 0.6, frames = 30 }
units = { t = "min" }
"""


@pytest.fixture
def readings(folder):
    """Speeds between the centres, with clock times and a gap, for α = 0.1 and v_max = 0.8."""
    true = ring(traffic.greenshields(0.8), filters.exponential(0.1))
    run = ux.solve(true, WAVES, np.arange(13) / 20)
    np.save("start.npy", run.u[0])
    rows = [
        f"07:00:{60 * t:02.0f},{x},{np.interp(x, true.grid.centers[0], true.speed(u), period=1)}"
        for t, u in zip(run.t, run.u, strict=True)
        for x in (0.002, 0.3, 0.71)
    ]
    (folder / "case.toml").write_text(CASE)
    (folder / "readings.csv").write_text("\n".join(["time,x,speed", *rows, "07:00:36,0.5,"]))
    return "fit case.toml --data readings.csv --observe speed --vary filter.alpha"


def test_command_writes_a_case_that_runs_as_it_is(readings, cli, folder):
    (folder / "fits").mkdir()
    said = cli(f"{readings},speed.v_max -o fits/best.toml")
    assert "1 row(s) with a missing reading skipped" in said
    case = tomllib.loads((folder / "fits/best.toml").read_text())
    assert case["filter"]["alpha"] == pytest.approx(0.1, rel=1e-3)
    cli("run fits/best.toml")
    assert ux.load("fits/best.nc").model.speed(0) == pytest.approx(0.8, rel=1e-4)
    assert "it exists" in cli(f"{readings} -o fits/best.toml", code=2)


def test_command_names_what_is_wrong(readings, cli):
    assert "t = 0.35 is outside" in cli(f"{readings} --set time.end=0.3", code=2)
    assert "it has u0, speed.v_max" in cli(f"{readings} --vary alpha", code=2)
    assert "--bound must look like" in cli(f"{readings} --bound filter.alpha=1", code=2)
    assert "the fit reads that file" in cli(f"{readings} -o readings.csv --overwrite", code=2)


@pytest.mark.filterwarnings("default")
def test_command_says_that_it_ended_on_a_bound(readings, cli):
    assert "ended on a bound" in cli(f"{readings} --bound filter.alpha=,0.051")
