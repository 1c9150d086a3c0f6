"""Data as other libraries hold them."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr

import upwindx as ux
from helpers import line_model, unit_grid
from upwindx import filters, fluxes, initial, traffic

PLANE = ux.Model(fluxes.burgers([1, 1]), filters.dirac(), unit_grid(4, 4))


def test_labelled_arrays_are_aligned_by_names_and_coordinates(rng):
    u, (x, y) = rng.random((4, 4)), PLANE.grid.centers
    straight = xr.DataArray(u, {"x": x, "y": y}, ("x", "y"))
    for labelled in (
        straight.T,
        straight[::-1],
        straight[[2, 0, 3, 1], ::-1].T,
        xr.DataArray(u.T, dims=("Y", "X")),
        xr.DataArray(u.T, dims=("north", "x")),
        straight.T[::-1].to_pandas(),
    ):
        np.testing.assert_array_equal(ux.solve(PLANE, labelled, 0).final, u)
        np.testing.assert_array_equal(PLANE.replace(source=labelled).rhs(0 * u), u)
        np.testing.assert_array_equal(PLANE.rhs(labelled), PLANE.rhs(u))
    series = ux.Series([0, 1], xr.concat([straight.T[::-1]] * 2, "time"))
    np.testing.assert_array_equal(PLANE.replace(source=series).rhs(0 * u), u)
    column = pd.Series(u[0], pd.Index(x, name="x"))[::-1]
    np.testing.assert_array_equal(
        ux.solve(line_model().replace(grid=unit_grid(4)), column, 0).final, u[0]
    )
    with pytest.warns(RuntimeWarning, match="coordinates x of u0.*not the grid's"):
        ux.solve(PLANE, straight.assign_coords(x=1000 * x), 0)


UNITS = pint.UnitRegistry()


@pytest.mark.parametrize(
    "call",
    [
        lambda: filters.box(100 * UNITS.m),
        lambda: ux.solve(PLANE, 0, 1 * UNITS.min),
        lambda: ux.solve(PLANE, np.ones((4, 4)) * UNITS.percent, 1),
        lambda: ux.solve(PLANE, xr.DataArray(np.ones((4, 4)) * UNITS.m), 1),
        lambda: ux.Grid(4, (0, 2 * UNITS.km)),
        lambda: ux.Series([0, 1] * UNITS.hour, [1, 2]),
        lambda: fluxes.lwr(60 * UNITS.kph),
        lambda: PLANE.replace(boundary=3 * UNITS.m),
        lambda: PLANE.replace(source=3 * UNITS.m),
        lambda: ux.solve(PLANE.replace(boundary=lambda t: t * UNITS.m), 0, 1),
    ],
)
def test_a_unit_is_never_dropped(call):
    with pytest.raises(TypeError, match="has a unit"):
        call()


def test_round_off_at_the_end_of_a_flux_is_forgiven():
    s = "((u - 0.1)/(1 - 0.1 - 0.2))"
    corey = fluxes.from_expression(f"{s}^2.5/({s}^2.5 + 0.5*(1 - {s})^1.8)")
    flood = ux.solve(
        ux.Model(corey, filters.dirac(), unit_grid(100), boundary={"x-": 0.8}), 0.1, 0.3
    )
    assert ux.diagnostics.mass(flood)[-1] == pytest.approx(0.4, rel=1e-9)
    data = np.float32([0.8] * 5 + [0.1] * 5)
    for flux in (corey, fluxes.from_table([0.1, 0.4, 0.8], [0, 1, 0])):
        assert ux.solve(ux.Model(flux, filters.box(0.2), unit_grid(10)), data, 0.1).check()
    for law in (traffic.greenshields(1, 0.8), ([0, 0.8], [1, 0]), "(1 - rho/0.8)^1.5"):
        assert ux.solve(traffic.LookAhead(law, filters.box(0.2), unit_grid(10)), data, 0.1).check()
    with pytest.raises(ValueError, match="flux is NaN"):
        ux.solve(flood.model, 0.8001, 0.1)


@pytest.mark.parametrize(
    "function", [initial.sine(), initial.gaussian(0.1), initial.kpp(), ux.diagnostics.kruzhkov(0)]
)
def test_functions_of_the_package_pickle(function):
    assert pickle.loads(pickle.dumps(function))(0.3) == function(0.3)


@pytest.mark.parametrize("options", ["", ", source=lambda u: -np.asarray(u)"])
def test_python_exits_cleanly_while_a_daemon_thread_solves(options):
    script = f"""
import threading, time, numpy as np, upwindx as ux
model = ux.Model(ux.fluxes.burgers(), ux.filters.dirac(), ux.Grid(20000, (0, 1)){options})
threading.Thread(target=ux.solve, args=(model, np.sin, 1e3), daemon=True).start()
class Slow:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)
last = Slow()
time.sleep(0.3)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, timeout=60, check=False
    )
    assert (done.returncode, done.stderr) == (0, b"")
