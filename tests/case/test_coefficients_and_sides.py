"""Coefficients, walls, flows and profiles in case files and results."""

from pathlib import Path

import numpy as np
import pytest
import xarray

import upwindx as ux
from cases import PLANE, read, write_case

pytestmark = pytest.mark.usefixtures("folder")

ROAD = {
    "grid": {"shape": [20], "bounds": [[0, 1000]]},
    "flux": {"name": "lwr", "v_max": 20, "rho_max": 0.15},
    "filter": {"name": "dirac"},
    "initial": {"values": 0},
    "time": {"end": 120},
    "units": {"t": "s"},
}


def run(cli, **sections):
    write_case(**ROAD | sections)
    cli("run case.toml --overwrite")
    return ux.load("case.nc")


@pytest.mark.parametrize(
    ("side", "table"),
    [
        ({"flow": 0.3}, ""),
        ({"flow": "t/200"}, ""),
        ({"flow": {"t": [0, 60], "u": [0.2, 0.4], "kind": "hold"}}, ""),
        ("a.csv", "time,flow\n0,0.2\n120,0.4"),
        ("a.csv", "Flow (veh/h);time (min)\n720;0\n1440;2"),
        ("a.csv", "timestamp,flow_vph,speed\n07:00,720,50\n07:02,1440,60"),
        ({"file": "a.csv", "kind": "hold"}, "time,count per 5 min\n0,60\n60,120"),
        ({"file": "a.csv", "columns": ["t", "flow"]}, "t,density,flow\n0,9,0.2\n120,9,0.4"),
        ({"flow": "a.csv"}, "t,density,q\n0,9,0.2\n120,9,0.4"),
        ({"flow": "a.csv"}, "0,0.2\n120,0.4"),
    ],
)
def test_a_flow_lets_in_what_was_counted(side, table, cli):
    Path("a.csv").write_text(table)
    solution = run(cli, boundary={"x-": side, "x+": "wall"})
    assert solution.budget.mass[-1] == pytest.approx(36)
    again = ux.solve(solution.model, 0, 120)
    assert (again.u == solution.u).all()


@pytest.mark.filterwarnings("default")
def test_counts_and_units_are_not_guessed(cli):
    Path("a.csv").write_text("time,volume\n0,30\n120,30")
    write_case(**ROAD, boundary={"x-": {"flow": "a.csv"}})
    assert "name their interval" in cli("check case.toml", code=2)
    Path("a.csv").write_text("time,flow (veh/h)\n0,0.3\n120,0.3")
    write_case(**ROAD | {"units": None}, boundary={"x-": "a.csv"})
    assert "to have it converted" in cli("check case.toml")


@pytest.mark.filterwarnings("default")
def test_a_shortfall_is_stored_and_told(cli):
    write_case(
        **ROAD | {"initial": {"values": 0.075}}, boundary={"x-": {"flow": 1}}, source={"values": 0}
    )
    assert "cannot all pass" in cli("run case.toml")
    solution = ux.load("case.nc")
    assert solution.budget.shortfall["x-"][-1] == pytest.approx(30)
    assert (
        read().shortfall_x_lower[-1]
        == solution.to_xarray().shortfall_x_lower[-1]
        == pytest.approx(30)
    )


@pytest.mark.parametrize(
    ("section", "table"),
    [
        ({"expression": "where(x < 500, 1, 0.5)"}, ""),
        ({"name": "step", "left": 1, "right": 0.5, "at": 500}, ""),
        ({"values": [1] * 10 + [0.5] * 10}, ""),
        ({"values": [[1] * 10 + [0.5] * 10], "t": [0], "kind": "hold"}, ""),
        ({"file": "k.csv"}, "x,k\n0,1\n500,1\n500,0.5\n1000,0.5"),
        ({"file": "k.csv", "kind": "hold"}, "position,factor\n0,1\n500,0.5"),
    ],
)
def test_a_speed_limit_can_be_given_in_any_form(section, table, cli):
    Path("k.csv").write_text(table)
    solution = run(cli, coefficient=section, boundary={"x-": 0.06}, time={"end": 2000})
    assert solution.detector(1000).flow[-1] == pytest.approx(0.375, rel=0.01)
    assert solution.check()["bounds"].held
    assert "coefficient" in cli("info case.nc")


def test_a_bad_coefficient_names_its_section(cli):
    write_case(**ROAD, coefficient={"values": -1})
    assert "[coefficient] coefficient must be finite and not negative" in cli(
        "check case.toml", code=2
    )
    write_case(**ROAD, model={"coefficient": 1})
    assert "it belongs in [coefficient]" in cli("check case.toml", code=2)


@pytest.mark.parametrize(
    "jet", ["y + x", {"values": [0.125, 0.375, 0.625, 0.875]}, "jet.csv", "jet.npy"], ids=str
)
def test_values_along_a_side_are_read_and_kept(jet, cli):
    Path("jet.csv").write_text("y,u\n0,0\n1,1")
    np.save("jet.npy", (np.arange(4) + 0.5) / 4)
    flux = {"name": "linear", "velocity": [1, 0]}
    solution = run(
        cli, **PLANE | {"flux": flux}, boundary={"all": "wall", "x": "outflow", "x-": jet}
    )
    assert solution.final[-1] == pytest.approx([0.125, 0.375, 0.625, 0.875])
    assert np.abs(solution.model.rhs(solution.final)).max() < 1e-12


def test_the_corridor_runs_and_shows_its_lights(cli):
    cli("init case.toml -e corridor")
    assert "warning" not in cli("run case.toml --set time.end=80 --set time.frames=16")
    cli("plot case.nc -o case.png")
    shown = ux.load("case.nc").plot_spacetime().images[0].get_array()
    assert np.flatnonzero(np.ma.getmaskarray(shown)[:, 202]).tolist() == [9, 10, 11, 12, 13]


@pytest.mark.parametrize("shape", [(3, 4), (3, 4, 4)], ids=str)
def test_values_along_a_side_are_aligned_by_their_labels(shape, cli, rng):
    values, d = rng.random(shape[1:]), len(shape)
    places = dict.fromkeys("yz"[: d - 1], (np.arange(4) + 0.5) / 4)
    xarray.DataArray(values, places, name="u")[::-1].T.to_netcdf("side.nc")
    write_case(
        grid={"shape": shape, "bounds": [[0, 1]] * d},
        flux={"name": "burgers", "direction": [1] * d},
        boundary={"x-": {"file": "side.nc"}},
    )
    cli("run case.toml")
    assert np.array_equal(ux.load("case.nc").model.boundary["x-"], values)
