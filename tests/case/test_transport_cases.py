"""Transport in case files, results, commands, plots and studies."""

import csv
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray

import upwindx as ux
from cases import LANES, PLANE, read, write_case
from helpers import unit_grid
from upwindx import diagnostics, filters, kernels, studies

pytestmark = pytest.mark.usefixtures("folder")

DATA = {"Cars": "0.3*(x < 0)", "trucks": 0.2}


def lanes():
    return ux.Transport(
        {"Cars": "u", "trucks": "u*(1 - u)"},
        {"Cars": "V*(1 - w)", "trucks": "0.5 - w/2 + t"},
        ux.Grid(40, (-1, 1)),
        averages={"w": kernels.ahead(filters.box(0.2), of="Cars + trucks")},
        parameters={"V": 1.5},
        source={"Cars": "-w*Cars", "trucks": "w*Cars*(1 - u)"},
        boundary={"x-": {"Cars": "0.2 + t/9", "trucks": 0.1}},
    )


def test_a_case_gives_the_bits_of_the_same_model_in_python(cli):
    write_case(**LANES)
    assert "Cars" in cli("check case.toml")
    cli("run case.toml")
    stored, expected = ux.load("case.nc"), ux.solve(lanes(), DATA, [0.25, 0.5])
    assert np.array_equal(stored.u, expected.u)
    assert np.array_equal(ux.solve(stored.model, DATA, [0.25, 0.5]).u, expected.u)
    assert np.array_equal(read().u.sel(species="trucks"), expected["trucks"])
    assert np.array_equal(stored.budget.added, expected.budget.added)
    assert stored.check()
    assert "0.3 | 0.4 at first" in cli("info case.nc")


def test_a_restart_gives_the_same_bits(cli):
    write_case(**LANES, model={"order": 2})
    later = "--set time.end=1 --set time.frames=4"
    cli(f"run case.toml -o whole.nc {later}")
    cli("run case.toml")
    assert "V" in cli(f"run case.toml --resume {later} --set transport.parameters.V=2", code=2)
    cli(f"run case.toml --resume {later}")
    assert read().equals(read("whole.nc"))


def test_a_result_starts_another_case_and_a_sweep_sums_over_species(cli):
    ux.solve(lanes(), DATA, 0.3).save("first.nc")
    write_case(**LANES | {"initial": {"file": "first.nc"}})
    cli("sweep case.toml --vary transport.parameters.V=1,2 -o runs")
    rows = list(csv.DictReader(Path("runs/summary.csv").read_text().splitlines()))
    last = ux.load(Path("runs", rows[1]["file"]))
    assert np.array_equal(last.u[0], ux.load("first.nc").final)
    assert float(rows[1]["mass"]) == pytest.approx(last.final.sum() / 20)


def test_arrays_come_from_files_and_stay_in_the_result(cli, rng):
    arrays = {"vx": rng.random((7, 4)), "p": rng.random((6, 4)), "solid": np.eye(6, 4)}
    for name, values in arrays.items():
        np.save(name, values)
    transport = {
        "mobility": {"name": "lwr"},
        "velocity": [{"file": "vx.npy"}, "p - w + s"],
        "parameters": {"p": {"file": "p.npy"}, "s": {"t": [0, 1], "values": [0, 2]}},
        "averages": {"w": {"kernel": "own", "expression": "x + 1", "support": 0.6, "walls": 2}},
        "obstacles": {"file": "solid.npy"},
    }
    write_case(
        grid=PLANE["grid"],
        flux=None,
        filter=None,
        boundary=None,
        transport=transport,
        initial={"values": 0.4},
    )
    cli("run case.toml")
    model = ux.Transport(
        ux.fluxes.lwr(),
        (arrays["vx"], "p - w + s"),
        ux.Grid((6, 4), [(0, 3), (0, 1)]),
        parameters={"p": arrays["p"], "s": ux.Series([0, 1], [0, 2])},
        averages={"w": kernels.from_callable("x + 1", 0.6, walls=2)},
        obstacles=arrays["solid"],
    )
    for name in arrays:
        Path(f"{name}.npy").unlink()
    stored = ux.load("case.nc")
    for again in (model, stored.model):
        assert np.array_equal(ux.solve(again, 0.4, [0.25, 0.5]).u, stored.u)


def test_labelled_face_values_are_aligned(cli, rng):
    grid, faces = unit_grid(4, 5), rng.random((5, 5))
    labelled = xarray.DataArray(faces, {"x": np.linspace(0, 1, 5), "y": grid.centers[1]}, name="v")
    turned = labelled[::-1].T
    turned.to_netcdf("v.nc")
    write_case(
        **dict.fromkeys(["flux", "filter", "boundary"]),
        grid={"shape": [4, 5], "bounds": [[0, 1], [0, 1]]},
        transport={"mobility": "u", "velocity": [{"file": "v.nc"}, 0]},
    )
    cli("run case.toml")
    assert np.array_equal(ux.load("case.nc").model.velocity[0], faces)
    assert np.array_equal(ux.Transport("u", (turned, 0), grid).velocity[0], faces)
    series = ux.Series([0, 1], turned.expand_dims(t=2))
    assert np.array_equal(ux.Transport("u", (series, 0), grid).velocity[0].values[1], faces)


def test_a_result_with_python_functions_opens_but_does_not_run():
    kernel = kernels.from_callable(lambda x: 1 - x, 0.2, of=lambda u: u * u)
    model = ux.Transport(
        lambda u: u,
        lambda w: 1 - w,
        unit_grid(20),
        averages={"w": kernel},
        obstacles=lambda x: x > 0.9,
    )
    solution = ux.solve(model, "x", 0.1)
    solution.save("lost.nc")
    stored = ux.load("lost.nc")
    assert np.array_equal(stored.u, solution.u)
    assert stored.plot().get_lines()
    with pytest.raises(ValueError, match="Python"):
        ux.solve(stored.model, 0, 1)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"initial": {"Cars": 1}}, "[initial] it has no entry for the species 'trucks'"),
        ({"source": {"car": "1"}}, "'Cars'"),
        ({"flux": {"name": "burgers"}}, "[flux]"),
        ({"filter": {"name": "dirac"}}, "[filter]"),
        (
            {"transport": {"mobility": "u", "velocity": [1, 2]}, "source": None, "boundary": None},
            "but has 2",
        ),
        ({"transport": LANES["transport"] | {"parameters": {"Vv": 1}}}, "'Vv'"),
        ({"transport": LANES["transport"] | {"averages": {"w": {"kernel": "ahed"}}}}, "'ahead'"),
    ],
)
def test_a_bad_case_is_named(sections, message, cli):
    write_case(**LANES | sections)
    assert message in cli("check case.toml", code=2)


def test_the_room_empties(cli):
    cli("init case.toml -e room")
    cli("run case.toml --set grid.shape=[52,30] --set time.end=60 --set", "time.until=mass < 0.5")
    solution = ux.load("case.nc")
    assert solution.t[-1] < 60
    assert solution.budget.passed["x+"][-1] == pytest.approx(40, abs=0.5)
    assert solution.check()


@pytest.mark.parametrize(
    "shape", [(12,), (12, 8), pytest.param((6, 5, 4), marks=pytest.mark.long)], ids=str
)
def test_each_species_gets_a_colour_or_a_panel(shape, cli):
    model = ux.Transport(
        dict.fromkeys("ab", "u"),
        dict.fromkeys("ab", [1] * len(shape)),
        unit_grid(*shape),
        obstacles="x > 0.8",
    )
    solution = ux.solve(model, {"a": "x", "b": 2}, [0.05, 0.1])
    solution.plot(frame=-1)
    labels = {text.get_text() for text in plt.gcf().findobj(plt.Text)}
    assert {"a", "b"} <= labels
    solution.plot(species="b", frame=-1)
    assert "a" not in {text.get_text() for text in plt.gcf().findobj(plt.Text)}
    solution.save("two.nc")
    for picture in ("two.png", "two.gif"):
        cli(f"plot two.nc -o {picture}")
        assert plt.imread(picture).std() > 0.02


def test_diagnostics_have_a_value_for_each_species():
    solution = ux.solve(lanes(), DATA, [0.1, 0.2])
    np.testing.assert_allclose(diagnostics.mass(solution), solution.u.sum(axis=2) / 20)
    np.testing.assert_allclose(
        diagnostics.total_variation(solution), np.abs(np.diff(solution.u)).sum(axis=2)
    )


def test_studies_find_the_order_and_the_local_limit():
    averages = {"w": kernels.ahead(filters.triangular(0.1))}
    model = ux.Transport("u", "1 - w", ux.Grid(800, (-1, 1)), averages=averages, order=2)
    assert (
        studies.zero_filter_limit(model, "where(x < 0, 0.2, 0.7)", 0.5, [0.1, 0.05, 0.025]).rates
        > 0.8
    ).all()
    ring = ux.Transport(
        {"a": "u", "b": "u"},
        {"a": "1 - w", "b": "w"},
        unit_grid(50),
        averages={"w": kernels.radial(filters.box(0.1), of="a*b")},
        boundary="periodic",
        order=2,
        limiter="mc",
    )
    data = {"a": "0.5 + 0.1*sin(2*pi*x)", "b": "0.5 + 0.1*cos(2*pi*x)"}
    assert (studies.grid_convergence(ring, data, 0.2, [50, 100, 200]).rates > 1.8).all()
