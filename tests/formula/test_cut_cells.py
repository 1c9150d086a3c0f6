"""Averages over cells with a jump or a narrow feature, against known volumes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import upwindx as ux
from helpers import unit_grid

PI = np.pi
R2, R3 = "hypot(x - 0.5123, y - 0.47)", "sqrt((x - 0.5123)^2 + (y - 0.47)^2 + (z - 0.5)^2)"
# The dimension, a formula with the width w, and its integral.
FEATURES = {
    "interval": (1, "0.5123 < x < 0.5123 + w", lambda w: w),
    "bump": (1, "exp(-((x - 0.5123)/w)^2)", lambda w: PI**0.5 * w),
    "root": (1, "hypot(x - 0.5 - 9*w, 0.6*w) < w", lambda w: 1.6 * w),
    "pole": (1, "1/(1 + ((x - 0.5)/w)^2)", lambda w: 2 * w * np.arctan(0.5 / w)),
    "disc": (2, f"{R2} < w", lambda w: PI * w**2),
    "ring": (2, f"abs({R2} - 0.3) < w", lambda w: 1.2 * PI * w),
    "cone": (2, f"max(0, 1 - {R2}/w)", lambda w: PI * w**2 / 3),
    "dome": (2, f"where({R2} < w, sqrt(1 - ({R2}/w)^2), 0)", lambda w: 2 * PI * w**2 / 3),
    "diamond": (2, "(abs(x - y - 0.03) < w) & (abs(x + y - 1.01) < w)", lambda w: 2 * w**2),
    "ellipse": (2, "((x + y - 1.01)/w)^2 + ((x - y)/(5*w))^2 < 1", lambda w: 2.5 * PI * w**2),
    "wedge": (2, f"(0.3 < atan2(y - 0.47, x - 0.5123) < 2) & ({R2} < w)", lambda w: 0.85 * w**2),
    "ball": (3, f"{R3} < w", lambda w: 4 / 3 * PI * w**3),
    "cloud": (3, f"exp(-({R3}/w)^2)", lambda w: PI**1.5 * w**3),
    "cube": (3, "(0.51 < x < 0.51 + w)*(0.33 < y < 0.33 + w)*(0.2 < z < 0.2 + w)", lambda w: w**3),
}


def total(grid, f):
    return ux.diagnostics.mass(grid.average(f), grid)


@pytest.mark.parametrize("width", [1e-6, 0.004, 0.05])
@pytest.mark.parametrize("name", FEATURES)
def test_feature_of_any_size_keeps_its_total(name, width):
    d, text, integral = FEATURES[name]
    text = text.replace("where", "WHERE").replace("w", repr(width)).replace("WHERE", "where")
    assert total(unit_grid(*[10] * d), text) == pytest.approx(integral(width), rel=6e-4, abs=0)


@given(st.floats(-4, -0.7), st.floats(0.4, 0.6), st.floats(0.35, 0.5), st.booleans())
def test_each_cell_gets_its_share_of_a_disc(exponent, x0, y0, hexagons):
    grid = ux.Grid.hexagonal((9, 11), 0.1, (-0.2, 0)) if hexagons else unit_grid(7, 12)
    radius = 10**exponent
    exact = grid.average(ux.initial.disc(radius, (x0, y0)))
    found = grid.average(lambda x, y: (x - x0) ** 2 + (y - y0) ** 2 < radius**2)
    assert np.abs(found - exact).sum() < 1e-3 * exact.sum()


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("norm", [2, np.inf])
def test_function_that_can_only_be_called_is_subdivided_too(d, norm):
    def inside(*x):
        return np.linalg.norm(np.transpose(x) - [0.5123, 0.47, 0.5][:d], norm, axis=1) < 0.13

    volume = 0.13**d * ([2, PI, 4 / 3 * PI][d - 1] if norm == 2 else 2**d)
    assert total(unit_grid(*[10] * d), inside) == pytest.approx(volume, rel=6e-4)


def test_called_function_is_sampled_finely_on_a_coarse_grid():
    ramp = total(ux.Grid(100, (0, 20000)), lambda x: np.array([5050 < a < 5055 for a in x]))
    assert ramp == pytest.approx(5, rel=1e-6)


def test_jump_on_a_face_leaves_both_cells_pure():
    assert set(ux.Grid(10, (0.1, 1.1)).average("where(x < 0.4, 0.7, 0.1)")) == {0.7, 0.1}


def test_thin_curved_valley_is_followed():
    found = total(unit_grid(10, 10), "hypot(x + y - 1.012, 0.0024) < 0.004")
    assert found == pytest.approx(0.0064 * 0.988, rel=6e-4)


def test_detail_that_cannot_be_followed_is_warned_of():
    with pytest.warns(RuntimeWarning, match="more detail within a cell"):
        unit_grid(1, 1).average("sin(1e5*x*y) > 0")


@pytest.mark.parametrize(("a", "length"), [(5090, 20), (5050, 50), (5030, 250)])
def test_ramp_adds_its_rate(a, length):
    source = f"0.1/{length}*({a} < x < {a + length})"
    problem = ux.fluxes.lwr(15, 0.15), ux.filters.dirac(), ux.Grid(100, (0, 20000))
    solution = ux.solve(ux.Model(*problem, boundary="periodic", source=source), 0, 600)
    assert ux.diagnostics.mass(solution)[-1] == pytest.approx(60, rel=1e-12)


@pytest.mark.parametrize("radius", [3, 5])
@pytest.mark.parametrize("x", ["510", "510 + t/2"])
def test_well_adds_its_rate_at_rest_or_moving(radius, x):
    source = f"(hypot(x - ({x}), y - 510) < {radius})/(pi*{radius}^2)"
    problem = ux.fluxes.burgers([1, 1]), ux.filters.dirac(), ux.Grid((50, 50), [(0, 1000)] * 2)
    solution = ux.solve(ux.Model(*problem, source=source), 0, 100)
    assert ux.diagnostics.mass(solution)[-1] == pytest.approx(100, rel=1e-4)
